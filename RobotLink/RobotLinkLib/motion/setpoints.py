"""One motion under way: the next target on its route, as fast as the robot follows."""

from collections.abc import Callable

from CochleaCommonLib.geometry.arrays import Array

from ..run.states import State
from ..safety.tracking import Tracker
from ..settings import Limits
from .routes import Route, is_near

MOTIONS = {
    "approach": State.APPROACHING,
    "insert": State.INSERTING,
    "retract": State.RETRACTING,
    "draw_back": State.RETRACTING,
    "weigh": State.CHECKING,
    "fly": State.CHECKING,
}
_SETTLED = 0.1  # of the tracking limits
_SETTLING_S = 0.5

type MoreAt = Callable[[float], tuple[Array | None, float | None]]
"""At a time of the insertion: closed loop's turn, and the stroke of the second axis."""


class Motion:
    def __init__(
        self, name: str, route: Route, tracker: Tracker, limits: Limits, timeout_s: float, time_s: float = 0.0
    ) -> None:
        self.name, self.state = name, MOTIONS[name]
        self.paused = False
        self.time_s = time_s
        self._route, self._tracker, self._limits, self._timeout_s = route, tracker, limits, timeout_s
        self._waited_s = 0.0

    @property
    def fraction(self) -> float:
        return self.time_s / self._route.duration_s

    @property
    def stalled(self) -> bool:
        return self._waited_s > self._timeout_s + _SETTLING_S * (self.fraction >= 1)

    def has_arrived(self, tool: Array, stroke_mm: float | None) -> bool:
        share, tracker = 1.0 if self._waited_s >= _SETTLING_S else _SETTLED, self._tracker
        if abs((stroke_mm or 0.0) - (tracker.stroke_mm or 0.0)) > share * self._limits.tracking_mm:
            return False
        return self.fraction >= 1 and is_near(tool, tracker.target, self._limits, share)

    def next_target(
        self, tool: Array, stroke_mm: float | None, step_s: float, pace: float, more_at: MoreAt | None
    ) -> Array | None:
        """None while the robot has to catch up."""
        self._tracker.locate(tool)
        left_behind = self._tracker.trailing and not is_near(tool, self._tracker.target, self._limits)
        left_behind |= self._tracker.stroke_miss_mm(stroke_mm) > self._limits.tracking_mm / 2
        if left_behind or self.fraction >= 1:
            self._waited_s += step_s
            return None
        self._waited_s = 0.0
        self.time_s = min(self.time_s + pace * step_s, self._route.duration_s)
        turn, stroke = more_at(self.time_s) if more_at else (None, None)
        self._tracker.aim(self._route.pose_at(self.time_s, turn), step_s, stroke)
        return self._tracker.target
