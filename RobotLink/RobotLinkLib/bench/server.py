"""The bench on its two sockets, in this process or in one of its own."""

import gc
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NoReturn

from CochleaCommonLib.jobs.process import Job
from CochleaCommonLib.jobs.progress import Progress, silent
from InsertionSimLib.mechanics.results import Plan

from ..devices.igtl.endpoint import Address, Broadcast, Endpoint
from .settings import VirtualBench

ANY_LOOPBACK_PORT = Address("127.0.0.1", 0, listen=True)
_LISTENING = "listening"


def serve_bench(
    plan: Plan,
    virtual: VirtualBench,
    robot_at: Address,
    sensor_at: Address,
    ready: Callable[[Address, Address], None],
    say: Callable[[str], None],
    progress: Progress = silent,
) -> NoReturn:
    from .model import PERIOD_S, Bench  # only the bench's own process loads the solver

    with closing(Endpoint(robot_at, drop_silent=True)) as robot, closing(Broadcast(sensor_at)) as sensor:
        bench = Bench(plan, virtual, robot, sensor, say=say, progress=progress)
        gc.freeze()
        ready(robot.address, sensor.address)
        while True:
            now = time.perf_counter()
            bench.receive(robot.receive_all())
            sensor.receive()
            bench.step(now)
            time.sleep(max(now + PERIOD_S - time.perf_counter(), 0.0))


class BenchProcess:
    """It ends when closed, or when this process does."""

    def __init__(self, plan: Plan, virtual: VirtualBench) -> None:
        self._job = Job(partial(_serve_for_parent, plan, virtual))

    @property
    def message(self) -> str:
        return self._job.message or "Starting the bench"

    def addresses(self) -> list[Address] | None:
        """The robot's and the sensor's, once it listens. Raises the error that kept it from starting."""
        if self._job.poll():
            self._job.result()
        word, *rest = self.message.split()
        return [Address.parse(text) for text in rest] if word == _LISTENING else None

    def close(self) -> None:
        self._job.close()


def _serve_for_parent(plan: Plan, virtual: VirtualBench, progress: Progress) -> None:
    def ready(robot: Address, sensor: Address) -> None:
        progress(1.0, f"{_LISTENING} {robot} {sensor}")

    serve_bench(plan, virtual, ANY_LOOPBACK_PORT, ANY_LOOPBACK_PORT, ready, print, progress)
