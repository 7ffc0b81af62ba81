"""Watching a feeder that is worked by pedal or hand. Whatever would stop a robot is an alarm here."""

import math
from typing import Any

from CochleaCommonLib.geometry.arrays import Array

from ..devices.decoding import Role
from ..devices.igtl.endpoint import Event, Opened
from ..devices.protocol import separation
from ..sensing.readings import UNLOADED_MM
from .controller import Controller
from .states import Reason, State, Stop

CANNOT_STOP = "Watching only: this program commands nothing and cannot stop anything. At an alarm, you must."
_ENDINGS = (Reason.OPERATOR, Reason.INTERRUPTED, Reason.CLOSED, Reason.UNATTENDED)
_LOSSES = (Reason.CONNECTION_LOST, Reason.ROBOT_SILENT, Reason.SENSOR_SILENT)
# Assumptions.
_STEP_MM, _RESTS_S = 0.05, 1.0  # a feeder that takes longer for such a step is at rest
_BEHIND_MM = 0.25  # of the deepest place so far, from where the array counts as drawn back
_PAST_MM = 0.5  # of the plan's end
_ASIDE_MM = _WILD_MM = 1.0
_ALARM_S = 2.0  # for which an alarm outlasts its cause
_OVER_S = 5.0  # of rest at the end, or outside again


class Watcher(Controller):
    """It sends nothing to the feeder."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.alarms: list[Stop] = []  # each time that one began
        self.ended = False  # by the operator, or because the devices have gone
        self._end_mm = float(self.plan.travel_mm[-1])
        self._deepest_mm = self._stood_mm = self._silent_s = 0.0
        self._dropped_pose = False
        self._fed_at = self._moved_at = self._alarmed_at = -math.inf

    @property
    def now(self) -> float:
        return self._clock()

    @property
    def failed_to_start(self) -> bool:
        return self.readings.filter is None and (
            self.ended or self._silent_s > self.timeout_s and self.taring.running
        )

    @property
    def at_end(self) -> bool:
        """Whether it is time to stop feeding."""
        return State.INSERTING in self.measurement.finished

    @property
    def is_over(self) -> bool:
        """Whether the array rests at the plan's end or outside again, or a device has long been silent."""
        rests = self._clock() - self._moved_at > _OVER_S
        return rests and (self.at_end or self._is_out or self._silent_s > self.timeout_s + _OVER_S)

    @property
    def _is_out(self) -> bool:
        return self._deepest_mm > 2 * UNLOADED_MM and self._stood_mm < _PAST_MM

    @property
    def state(self) -> State:
        if not self.connected or not self._guarding:
            return super().state if self.stop_cause is None else State.STOPPED
        if self.readings.travel_mm < self._deepest_mm - _BEHIND_MM:
            return State.RETRACTING
        if self._clock() - self._fed_at < _RESTS_S:
            return State.INSERTING
        return State.INSERTED if self.at_end else State.PAUSED

    @property
    def _guarding(self) -> bool:
        return self._deepest_mm > 0 and self.readings.filter is not None

    def refusal(self, command: str) -> str | None:
        if command not in ("register", "tare", "new_zero"):
            return "A watched feeder takes no commands."
        return (
            "The feed has begun; connect anew for another run."
            if self._guarding
            else super().refusal(command)
        )

    def receive(self, roles: tuple[Role, ...], event: Event) -> None:
        if not isinstance(event, Opened):
            super().receive(roles, event)
        self.robot.started |= isinstance(event, Opened) and "robot" in roles

    def stop(self, cause: Stop) -> None:
        self.ended |= cause.reason in (*_ENDINGS, Reason.CONNECTION_LOST)
        if cause.reason in _ENDINGS or (cause.reason in _LOSSES and (self.at_end or self._is_out)):
            return
        if self.stop_cause is None or all(cause.reason != known.reason for known in self.alarms):
            self.alarms.append(cause)
            self.stop_cause = cause
            self.measurement.note_stop(cause, armed=True)
            self._note(cause.reason, cause.explanation)
        self._alarmed_at = self._clock()

    def close(self, cause: Stop) -> None:
        """Nothing moves by our doing."""

    def tick(self, now: float, backlog_s: dict[Role, float] | None = None) -> None:
        readings = self.readings
        if self._logs.failure is not None:
            self.stop(Stop(Reason.LOG_FAILED, f"The log cannot be written ({self._logs.failure})."))
        self._silent_s, silence = self._silence(now, backlog_s)
        if readings.frames is not None and silence is not None:
            self.stop(silence)
        if readings.tool is not None and readings.filter is not None and self.connected:
            self._feel_touch(now)
            self._follow(now)
            for cause in filter(None, [self._check_axis(), *(self._causes() if self._guarding else ())]):
                self.stop(cause)
        if now - self._alarmed_at > _ALARM_S:
            self.stop_cause = None

    def _on_pose(self, flange: Array | None, stamp_s: float) -> None:
        """One wild depth must not pass for the deepest place so far."""
        last = self.readings.flange
        leaps = flange is not None and last is not None and separation(flange, last)[0] > _WILD_MM
        self._dropped_pose = leaps and not self._dropped_pose
        if not self._dropped_pose:
            super()._on_pose(flange, stamp_s)

    def _follow(self, now: float) -> None:
        travel, limits = self.readings.travel_mm, self.options.limits
        step_mm = _STEP_MM + min(3 * self.readings.pose_noise[0], _STEP_MM)  # it may have moved in the tare
        if abs(travel - self._stood_mm) > step_mm:
            self._stood_mm, self._moved_at = travel, now
        if travel > max(self._deepest_mm + step_mm, limits.tracking_mm):
            self.measurement.touched = self.touch.felt
            self._deepest_mm, self._fed_at, self.touch.wanted = travel, now, False
        if self._end_mm - travel < limits.tracking_mm and not self.at_end:
            self.measurement.finished.add(State.INSERTING)
            self._note("arrived")

    def _check_axis(self) -> Stop | None:
        assert self.readings.tool is not None
        start = self.plan.base_poses[0]
        _, left, up = (self.readings.tool[:3, 3] - start[:3, 3]) @ start[:3, :3]
        if math.hypot(left, up) < _ASIDE_MM:
            return None
        text = "The feeder moves across its x axis, so its depth is not known; have it report the depth as x."
        return Stop(Reason.TRACKING_ERROR, text)

    def _causes(self) -> list[Stop | None]:
        readings, goes_deeper = self.readings, self.state == State.INSERTING
        pulls = self.state == State.RETRACTING and readings.steady_mN[0] < 0  # the band is for pushing
        causes = [None if pulls else self.guard.check_insertion(readings, goes_deeper=goes_deeper)]
        if goes_deeper and not self.at_end and self.guard.has_bowed(readings):
            self.measurement.bowed = True
            self.measurement.finished.add(State.INSERTING)
        past_mm = readings.advance_mm - float(self.plan.advance_mm.max())
        if past_mm > _PAST_MM:
            causes.append(Stop(Reason.PAST_END, f"The array is {past_mm:.1f} mm past the plan's end."))
        return causes

    def _excuse(self, cause: Stop) -> None:
        """The watch goes on in any case."""
