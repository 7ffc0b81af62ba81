"""The planner's half of the protocol: numbered commands, and what the robot has confirmed."""

import math
import time
from collections.abc import Callable

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from ..settings import Limits
from . import protocol
from .igtl.endpoint import Sender
from .igtl.messages import Status, String, Transform
from .protocol import Arming, Command

_CONFIRM_S = 1.0  # on top of the timeout
_WATCHED_S = (0.1, 0.5)  # after a confirmed stop, the poses of this time must agree with it
_STILL = 0.25  # of the tracking limits
_POSES = 5  # whose median counts, so that one wild pose is no motion
_NOISES = 2.5  # times the rms noise: over five deviations of a difference along one axis


class RobotClient:
    def __init__(
        self, robot: Sender, version: int, limits: Limits, timeout_s: float, clock: Callable[[], float]
    ) -> None:
        self.version = version
        self.started = False
        self.armed = False
        self.stopping = False  # whether the last stop is unconfirmed
        self._answers_in_strings = False
        self._robot, self._limits, self._timeout_s, self._clock = robot, limits, timeout_s, clock
        self._number = 0
        self._awaited: str | None = None
        self._confirm_by = self._confirmed_at = -math.inf
        self._may_move = False
        self._halted: list[tuple[Array, float]] = []  # the poses and strokes since the last confirmed stop

    @property
    def arming(self) -> bool:
        return self._awaited == protocol.ARM

    @property
    def stop_failed(self) -> bool:
        """Whether it is too late to hope for a confirmation."""
        return self.stopping and self._clock() > self._confirm_by

    @property
    def settling(self) -> bool:
        """Whether it is too early to say how the last stop went."""
        if self.stopping:
            return not self.stop_failed
        return self._clock() < self._confirmed_at + _WATCHED_S[1]

    def start_up(self) -> None:
        self._robot.send(self._command(protocol.START_UP, {"version": str(self.version)}).message())

    def arm(self, terms: Arming) -> None:
        self.stopping, self._may_move, self._confirmed_at = False, True, -math.inf
        self._robot.send(self._command(protocol.ARM, terms.options()).message())

    def stop(self) -> None:
        self.armed = False
        if self.started:
            self._robot.interrupt(self._command(protocol.STOP, {}).message())
            if not self.stopping:
                self.stopping, self._confirm_by = True, self._clock() + self._timeout_s + _CONFIRM_S

    def move(self, flange_pose: Array, stroke_mm: float | None) -> None:
        self._robot.send(Transform(protocol.TARGET, flange_pose, time.time()))
        if stroke_mm is not None:
            self._robot.send(Transform(protocol.TARGET_SUPPORT, protocol.along_x(stroke_mm), time.time()))

    def beat(self) -> None:
        if self._answers_in_strings:
            self._robot.send(String(protocol.HEARTBEAT, "OK", time.time()))
        else:
            self._robot.send(Status(protocol.HEARTBEAT, name="OK", time_s=time.time()))

    def confirm(self, status: Status, *, in_string: bool) -> None:
        """Only the answer to the latest command counts, so a late one cannot undo a stop."""
        self._answers_in_strings |= in_string and status.device == protocol.START_UP
        if (status.device, status.subcode) == (self._awaited, self._number):
            self.started |= status.device == protocol.START_UP
            self.armed, self._awaited, self.stopping = status.device == protocol.ARM, None, False
            if self._may_move and not self.armed:
                self._may_move, self._confirmed_at, self._halted = False, self._clock(), []

    def moves_on(self, flange: Array, stroke_mm: float | None, noise: Array) -> bool:
        """Whether this pose belies the stop that was just confirmed. If so, it is confirmed no longer.

        `noise` is that of a pose at rest, in millimetres and degrees.
        """
        if not _WATCHED_S[0] <= self._clock() - self._confirmed_at <= _WATCHED_S[1]:
            return False
        self._halted.append((flange, stroke_mm or 0.0))
        (first, first_stroke), (last, last_stroke) = (
            [np.median(values, axis=0) for values in zip(*some, strict=True)]
            for some in (self._halted[:_POSES], self._halted[-_POSES:])
        )
        distance, angle = protocol.separation(first, last)
        still = _STILL * np.array([self._limits.tracking_mm, self._limits.tracking_deg]) + _NOISES * noise
        if max(distance, abs(last_stroke - first_stroke)) <= still[0] and angle <= still[1]:
            return False
        self.stop()
        self._awaited, self._may_move = None, True  # its word no longer counts
        self._confirm_by = self._confirmed_at = -math.inf
        return True

    def lose(self) -> None:
        self.started = self.armed = False
        self.stopping, self._awaited, self._confirm_by = self._may_move, None, -math.inf

    def _command(self, verb: str, options: dict[str, str]) -> Command:
        self._number += 1
        self._awaited = verb
        return Command(self._number, verb, options)
