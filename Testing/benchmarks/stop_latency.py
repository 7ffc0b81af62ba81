"""How long a stop takes under 1 kHz of inbound traffic, as a share of the control period.

    PYTHONPATH=Testing .venv/bin/python -m benchmarks.stop_latency [--trials N] [--rate HZ] [--pose-every N]

This process plays a sensor that sends `--rate` forces a second, and a robot that sends a pose with every Nth,
to the control loop in its own process, with its logs on. It times from just before it sends a force over the
limit until the planner sends STOP, by that message's time stamp, and until it has read the STOP.
Beside each stop, a process that only echoes is timed too: what that loses, a busy computer takes from anyone.
"""

import argparse
import gc
import itertools
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from RobotLinkLib.bench.rig import Rig
from RobotLinkLib.bench.server import ANY_LOOPBACK_PORT
from RobotLinkLib.bench.settings import BenchSettings
from RobotLinkLib.devices.igtl.endpoint import Address, Endpoint, wait
from RobotLinkLib.devices.igtl.messages import NEWTON, Sensor, Transform
from RobotLinkLib.devices.robot_side import RobotSide
from RobotLinkLib.run.session import Devices
from RobotLinkLib.run.session_process import SessionProcess
from RobotLinkLib.settings import Limits, Options, StreamSettings
from support.robot import rows_of
from support.robot_plans import a_plan

ECHO = "import os\nwhile data := os.read(0, 1): os.write(0, data)"


class Peers:
    """A robot that jumps to its targets, and a sensor that reads its offset until told to spike."""

    def __init__(self, pose, rate_hz, pose_every):
        self.robot, self.sensor = Endpoint(ANY_LOOPBACK_PORT), Endpoint(ANY_LOOPBACK_PORT)
        self.pose, self.latencies_s, self.forces_sent = pose, [], 0
        self.spike_due = self.ending = False
        self._period_s, self._spiked_at = 1 / rate_hz, None
        self.echoes_s, self._called_at, self._pose_turns = [], 0.0, itertools.cycle(range(pose_every))
        self._echo, theirs = socket.socketpair()
        with theirs:
            self._echoer = subprocess.Popen([sys.executable, "-c", ECHO], stdin=theirs)

    def enable(self, terms):
        return self.pose

    def move_to(self, pose):
        self.pose = pose

    def halt(self):
        pass

    def _time_stops(self, events):
        for event in events:
            if self._spiked_at is not None and getattr(event, "text", "") == "STOP":
                self.latencies_s.append((event.time_s - self._spiked_at, time.time() - self._spiked_at))
                self._spiked_at = None

    def serve(self):
        side, due = (
            RobotSide(self, self.robot.send, time.perf_counter, lambda text: None),
            time.perf_counter(),
        )
        while not self.ending:
            if wait([self.robot, self.sensor], due - time.perf_counter(), self._echo):
                self._echo.recv(100)
                self.echoes_s.append(time.time() - self._called_at)
            self._time_stops(events := self.robot.receive_all())
            side.handle(events)
            self.sensor.receive()
            if time.perf_counter() >= due:
                due += self._period_s
                if next(self._pose_turns) == 0:
                    self.robot.send(Transform("CURRENT_POSITION", self.pose))
                spike, self.spike_due = self.spike_due, False
                if spike:
                    self._spiked_at = self._called_at = time.time()
                    self._echo.send(b".")
                self.sensor.send(Sensor("FORCE", (0.1 + spike, 0.0, 0.0, 0.0, 0.0, 0.0), NEWTON))
                self.forces_sent += self.sensor.connected
        self._echo.close()
        self._echoer.wait()


def measure(trials, rate_hz, pose_every, folder):
    plan = a_plan(3.0)
    rig, random = Rig(plan, BenchSettings()), np.random.default_rng(0)
    peers = Peers(rig.parked, rate_hz, pose_every)
    serving = threading.Thread(target=peers.serve, daemon=True)
    gc.freeze()
    sys.setswitchinterval(2e-4)
    serving.start()
    devices = Devices(*(Address("127.0.0.1", end.address.port) for end in (peers.robot, peers.sensor)))
    options = Options(settings=StreamSettings(approach_speed_mm_s=0.01), limits=Limits(timeout_s=5))
    with closing(SessionProcess(plan, options, devices, folder)) as link:

        def until(condition):
            while not condition(link.call("look")):
                time.sleep(0.05)  # as often as the panel asks

        until(lambda now: now.connected)
        link.call("register", rig.setup)
        link.call("tare")
        until(lambda now: not now.busy)
        for _ in range(trials):
            link.call("arm")
            until(lambda now: now.armed)
            link.call("approach")
            time.sleep(random.uniform(0.05, 0.1))
            peers.spike_due = True
            until(lambda now: now.stop is not None and not now.stop_unconfirmed)
        peers.ending = True
        serving.join()
        time.sleep(0.5)
    return np.array(peers.latencies_s), peers.echoes_s, peers.forces_sent, 1 / options.settings.rate_hz


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--rate", type=float, default=1000.0)
    parser.add_argument("--pose-every", type=int, default=10)
    arguments = parser.parse_args()
    poses = arguments.rate / arguments.pose_every
    with tempfile.TemporaryDirectory() as scratch:
        latencies, echoes, sent, period = measure(
            arguments.trials, arguments.rate, arguments.pose_every, Path(scratch)
        )
        logged = len(rows_of(Path(scratch, "measured.csv")))
    print(f"{len(latencies)} stops under {arguments.rate:g} forces and {poses:g} poses a second")
    print(f"median, 99th percentile and longest, as shares of the {1000 * period:g} ms control period")
    for name, times in (
        ("stop sent", latencies[:, 0]),
        ("stop read", latencies[:, 1]),
        ("bare echo", echoes),
    ):
        print(f"{name}: {np.round(np.percentile(times, [50, 99, 100]) / period, 3).tolist()}")
    print(f"forces sent {sent}, logged {logged}")
    sys.exit(int(latencies[:, 0].max() > period or sent != logged or len(latencies) != arguments.trials))
