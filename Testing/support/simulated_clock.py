"""A whole rehearsal in this process: the real session and bench, with no sockets and on a simulated clock."""

import time
from functools import partial

import pytest

from RobotLinkLib.bench.model import PERIOD_S, Bench
from RobotLinkLib.devices.igtl.endpoint import Address
from RobotLinkLib.run import session

from .robot import Wire

ROBOT, SENSOR = Address("127.0.0.1", 1), Address("127.0.0.1", 2)  # names only: nothing connects


class _Connection:
    """In place of the planner's `Endpoint`."""

    behind = False

    def __init__(self, address, inbound, outbound):
        self.address, self._inbound = address, inbound
        self.receive, self.send, self.interrupt = inbound.take, outbound.send, outbound.interrupt
        self.close = outbound.hang_up
        inbound.open()
        outbound.open()

    def greet(self):
        pass

    @property
    def connected(self):
        return self._inbound.up


class SimulatedRehearsal:
    """Stands in for all that the session has of the world: the time, its waits, and the bench's process."""

    def __init__(self):
        self.bench, self.said = None, []
        self._now, self._stepped_at, self._epoch_s = 0.0, 0.0, time.time()
        self._to_robot, self._from_robot, self._from_sensor = Wire(), Wire(), Wire()

    def perf_counter(self):
        return self._now

    def time(self):
        return self._epoch_s + self._now

    def wait(self, _endpoints, timeout_s, _waker):
        end = self._now + max(timeout_s, 0.0)
        while self.bench is not None and self._stepped_at + PERIOD_S <= end:
            self._now = self._stepped_at = self._stepped_at + PERIOD_S
            self.bench.receive(self._to_robot.take())
            self.bench.step(self._now)
        self._now = end
        return False

    def start_bench(self, plan, virtual):
        world = (virtual, self._from_robot, self._from_sensor)
        self.bench = Bench(plan, *world, clock=self.perf_counter, say=self.said.append)
        return _StartedBench()

    def connect(self, address, *_, **__):
        if address == ROBOT:
            return _Connection(address, self._from_robot, self._to_robot)
        return _Connection(address, self._from_sensor, Wire())


class _StartedBench:
    message = "Starting the bench"

    def addresses(self):
        return [ROBOT, SENSOR]

    def close(self):
        pass


@pytest.fixture
def a_simulated_clock(monkeypatch):
    """For one run in this process: with `--virtual`, or at `ROBOT` and `SENSOR` after `start_bench`."""
    rehearsal = SimulatedRehearsal()
    monkeypatch.setattr(session, "time", rehearsal)
    monkeypatch.setattr(session, "wait", rehearsal.wait)
    monkeypatch.setattr(session, "Endpoint", rehearsal.connect)
    monkeypatch.setattr(session, "BenchProcess", rehearsal.start_bench)
    for name in ("Controller", "Watcher"):
        monkeypatch.setattr(session, name, partial(getattr(session, name), clock=rehearsal.perf_counter))
    return rehearsal
