"""Drawing back an array that is under load, with a sensor whose zero may have jumped.

A zero that has jumped by some push lets a snag pull that much over the limit. So a force must be the one that
the last motion left, and a push must go as the array is drawn back. All thresholds here are assumptions.
"""

import math

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from ..run.states import Reason, Stop
from ..sensing.readings import Readings
from ..sensing.zero import CaseZero
from .force_guard import ForceGuard

_ALLOWED = 1.05  # times the limit or the present push, whichever is more
_MOST_ALLOWED = 5.0  # times the limit
_UNLOADED = 0.8  # of the limit
_OVERSHOT = 1.1  # of the limit, and
_OVER_BAND = 1.5  # of the band's top: the most that a run can have left behind when it was killed
_SLACK_MM, _SLACK_SHARE = (
    0.5,
    0.5,
)  # of the feed in which a push doubled: it may take that much longer to halve
_BY_HAND = "If the sensor has taken a new bias, undo that; otherwise withdraw the array by hand."


class WayOut:
    def __init__(self, guard: ForceGuard, readings: Readings) -> None:
        self._guard, self._readings = guard, readings
        self._least_push_mN = 0.0  # since the arming; 0 in an insertion, where every push is a new one

    def leave(self, case: CaseZero) -> None:
        """Note the force that a motion has left."""
        readings = self._readings
        case.left_mN, case.left_age_s = readings.present_mN, case.age_s
        case.drift_mN, push = readings.drift.at(readings.drift.now), float(case.left_mN[0])
        if push > self._guard.touch_mN(readings) + self._least_push_mN:
            rise_mm = readings.travel_mm - self._guard.trail.last_below_mm(push / 2, readings.travel_mm)
            case.unloading = np.array([push, readings.advance_mm - (1 + _SLACK_SHARE) * rise_mm - _SLACK_MM])

    def refusal(self, case: CaseZero) -> str | None:
        """Of an arming with the array inside."""
        readings, guard = self._readings, self._guard
        total = math.hypot(*readings.present_mN)
        doubt = guard.touch_mN(readings) + guard.drift_mN(case.age_s - case.left_age_s)
        if (jump := math.hypot(*self._jump_mN(case))) > doubt:
            return (
                f"The sensor's reading has jumped by {jump:.0f} mN since the last motion, so the force limit "
                f"cannot be kept. {_BY_HAND}"
            )
        if total > _MOST_ALLOWED * guard.force_limit_mN / _ALLOWED:
            return (
                f"The sensor shows {total:.0f} mN, and at most {_MOST_ALLOWED * guard.force_limit_mN:g} mN "
                f"are ever allowed for drawing back. {_BY_HAND}"
            )
        cause = self._check_unloading(case)
        return cause.explanation if cause else None

    def allowance_mN(self, case: CaseZero) -> float | None:
        """The limit for the push of an array that is at the force limit. Retrying never raises it."""
        limit, force = self._guard.force_limit_mN, self._readings.present_mN
        total = max(math.hypot(*force), self._readings.limited_mN) + self._readings.tared.margin_mN
        if total < _UNLOADED * limit or force[0] < math.hypot(*force) / 4:
            return None
        return min(_ALLOWED * max(limit, total), case.way_out_mN or math.inf)

    def arm(self, case: CaseZero) -> None:
        """What has changed at rest is put down to drift, so that it cannot hide a pull."""
        if self._readings.inside and case.left_mN is not None:
            self._readings.drift.shift(self._jump_mN(case))
        case.way_out_mN, case.left_mN = self.allowance_mN(case), None
        self.take_present_push()

    def take_present_push(self) -> None:
        """As the one that a retraction starts from."""
        self._least_push_mN = max(float(self._readings.present_mN[0]), 0.0)

    def end(self, case: CaseZero) -> None:
        """Any motion but one that draws back has the plain limit."""
        case.way_out_mN, case.unloading, self._least_push_mN = None, None, 0.0

    def check(self, case: CaseZero) -> Stop | None:
        """While the array is drawn back. The allowance shrinks with the push."""
        readings, push = self._readings, float(self._readings.present_mN[0])
        if case.way_out_mN is not None:
            case.way_out_mN = self.allowance_mN(case)
        if case.unloading is not None and push < case.unloading[0] / 2:
            case.unloading = None
        self._least_push_mN = min(self._least_push_mN, max(readings.steady_mN[0], 0.0))
        rise = self._guard.band_top_mN(readings) + self._guard.touch_mN(readings)
        if readings.steady_mN[0] > self._least_push_mN + rise:
            text = f"The push rose to {push:.0f} mN while the array was drawn back. {_BY_HAND}"
            return Stop(Reason.SENSOR_IMPLAUSIBLE, text)
        return self._check_unloading(case)

    def _check_unloading(self, case: CaseZero) -> Stop | None:
        readings, push = self._readings, float(self._readings.present_mN[0])
        if case.unloading is None or readings.advance_mm > case.unloading[1]:
            return None
        if push < case.unloading[0] / 2 + self._guard.drift_mN(case.age_s):
            return None
        return Stop(
            Reason.SENSOR_IMPLAUSIBLE,
            f"The sensor still shows a push of {push:.0f} mN, though the array is back where it had less "
            f"than half of that, so its zero may have jumped. {_BY_HAND}",
        )

    def _jump_mN(self, case: CaseZero) -> Array:
        """The part of the force that the last motion does not explain. A push may have relaxed since."""
        guard, force, left = self._guard, self._readings.present_mN, case.left_mN
        if left is None:
            most = max(_OVERSHOT * guard.force_limit_mN, case.way_out_mN or 0.0)
            if force[0] > 0 and not (case.way_out_mN or guard.grows_freely(self._readings.travel_mm)):
                most = min(most, _OVER_BAND * guard.band_top_mN(self._readings))
            return force * max(1 - most / (math.hypot(*force) or most), 0.0)
        return force - left * (np.clip(force @ left / (left @ left), 0, 1) if left[0] > 0 else 1.0)
