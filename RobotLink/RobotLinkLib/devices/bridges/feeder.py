"""A laboratory's own stage and load cell as the robot and the sensor of the protocol."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial

from CochleaCommonLib.geometry.arrays import Array

from ...settings import FORCE
from .. import protocol
from ..igtl.endpoint import Address, Endpoint
from ..igtl.messages import MILLINEWTON, Code, Message, Sensor, Transform
from ..protocol import Arming
from ..robot_side import DriveError, RobotSide

_PERIOD_S = 0.005
_HASTE = 1.2  # a move is a little faster than the targets come, so that the stage does not fall behind
_SLOWEST_MM_S = 0.01
_OFF_AXIS = 0.01  # mm and °, for the rounding in a message


class Feeder:
    """Derive from this to connect your own stage and load cell, and give it to `serve_feeder`.

    Every method but `stop` must return within about 20 ms. An exception in any of them stops the run.
    A rig that is only watched needs just `position_mm` and `force_mN`.
    """

    def position_mm(self) -> float:
        """Where the stage is, as measured. It rises as the array goes in, from any zero."""
        raise NotImplementedError("position_mm is missing")

    def force_mN(self) -> float | None:
        """The newest force, untared and positive when the array pushes. None if there is no new sample."""
        raise NotImplementedError("force_mN is missing")

    def move_to(self, position_mm: float, speed_mm_s: float) -> None:
        """Set out for this position in place of any earlier one, and return at once."""
        raise NotImplementedError("move_to is missing")

    def stop(self) -> None:
        """Halt every axis, and return once they stand still."""
        raise NotImplementedError("stop is missing")

    def stroke_mm(self) -> float | None:
        """With a second axis: how far it has drawn the sheath or stylet back from where that is loaded."""
        return None

    def move_support_to(self, stroke_mm: float, speed_mm_s: float) -> None:
        """With a second axis: as `move_to`."""
        raise NotImplementedError("move_support_to is missing")


def serve_feeder(feeder: Feeder, address: str = "127.0.0.1:18944") -> None:
    """Serve a feeder to `cochleaplanner stream --feeder` or `--watch` at HOST:PORT, until Ctrl-C.

    It is halted when the planner says so, falls silent or hangs up, and when this function ends.
    """
    drive, say = _Drive(feeder), partial(print, flush=True)
    with (
        contextlib.closing(Endpoint(Address.parse(address, listen=True))) as planner,
        contextlib.suppress(KeyboardInterrupt),
    ):
        second_axis = None if feeder.stroke_mm() is None else drive
        side, fault = RobotSide(drive, planner.send, time.perf_counter, say, second_axis), None
        say(f"Ready: --robot {planner.address}")
        try:
            while True:
                now = time.perf_counter()
                side.handle(planner.receive_all())
                side.watch(now)
                try:
                    drive.report(planner.send)
                    fault = None
                except DriveError as error:
                    side.fail(Code.HARDWARE, str(error))
                    if fault != (fault := str(error)):
                        say(fault)
                time.sleep(max(now + _PERIOD_S - time.perf_counter(), 0.0))
        finally:
            drive.halt()


class _Drive:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self._terms: Arming | None = None
        self._position_mm = self._stroke_mm = 0.0  # the last targets

    def report(self, send: Callable[[Message], None]) -> None:
        samples: list[Message] = []
        with _as_drive_error():
            if (force := self._feeder.force_mN()) is not None:
                samples.append(Sensor(FORCE, (float(force),), MILLINEWTON, time.time()))
            axes = {protocol.CURRENT: float(self._feeder.position_mm())}
            if (stroke := self._feeder.stroke_mm()) is not None:
                axes[protocol.CURRENT_SUPPORT] = float(stroke)
        for sample in samples + [
            Transform(name, protocol.along_x(mm), time.time()) for name, mm in axes.items()
        ]:
            send(sample)

    def enable(self, terms: Arming) -> Array:
        with _as_drive_error():
            self._feeder.stop()  # a feeder that cannot stop is not armed
            self._terms, self._position_mm = terms, float(self._feeder.position_mm())
        return protocol.along_x(self._position_mm)

    def stroke_mm(self) -> float:
        with _as_drive_error():
            self._stroke_mm = float(self._feeder.stroke_mm() or 0.0)
        return self._stroke_mm

    def move_to(self, pose: Array) -> None:
        if max(protocol.separation(pose, protocol.along_x(position := float(pose[0, 3])))) > _OFF_AXIS:
            raise DriveError("A feeder moves along its one axis only; run the plan with --feeder.")
        self._position_mm = self._move(self._feeder.move_to, self._position_mm, position)

    def move_support_to(self, stroke_mm: float) -> None:
        self._stroke_mm = self._move(self._feeder.move_support_to, self._stroke_mm, stroke_mm)

    def halt(self) -> None:
        if self._terms is not None:
            with _as_drive_error():
                self._feeder.stop()
            self._terms = None

    def _move(self, move: Callable[[float, float], None], last_mm: float, target_mm: float) -> float:
        assert self._terms is not None
        if target_mm != last_mm:
            speed = max(_HASTE * abs(target_mm - last_mm) / self._terms.period_s, _SLOWEST_MM_S)
            with _as_drive_error():
                move(target_mm, min(speed, self._terms.speed_mm_s))
        return target_mm


@contextlib.contextmanager
def _as_drive_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the laboratory's own code, which may raise anything
        raise DriveError(f"The feeder failed ({type(error).__name__}: {error}).") from None
