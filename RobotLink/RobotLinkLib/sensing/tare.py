"""Taring. The first tare of a case gives its zero, and later ones are compared with that."""

import math
from collections.abc import Callable

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from ..devices.protocol import separation
from ..motion.routes import is_near
from ..safety.force_guard import ForceGuard
from ..settings import Options
from .baseline import Baseline, knock_mN
from .readings import Readings
from .zero import CaseZero

_LEAST_SAMPLES = 25
_LONGER_S = 2.0  # for a sensor that flickers too little to show its noise sooner


class Taring:
    def __init__(self, readings: Readings, guard: ForceGuard, options: Options) -> None:
        self.case: CaseZero | None = None
        self.stored: CaseZero | None = None  # by an earlier program
        self.keep: Callable[[CaseZero], None] = lambda zero: None  # for a later one
        self.refusal: str | None = None  # why the last tare was not accepted
        self.running = False
        self._readings, self._guard, self._options = readings, guard, options
        self._began, self._duration_s, self._pose = 0.0, 0.0, np.eye(4)
        self._samples: list[Array] = []
        self._flanges: list[Array] = []
        self._aged_at = math.inf
        self._seen_free = False  # whether a retraction has shown the drift since the last tare

    def begin(self, now: float) -> None:
        assert self._readings.tool is not None
        self.running, self._began, self._pose, self._samples = True, now, self._readings.tool, []
        self._duration_s, self._flanges = self._options.settings.tare_s, []
        self.refusal = "The tare was not finished; tare again."

    def add(self, reading: Array, now: float) -> None:
        readings = self._readings
        if (zero := self.case or self.stored) is not None:
            zero.age_s += max(now - self._aged_at, 0.0)
        self._aged_at = now
        if not self.running or readings.tool is None or readings.flange is None:
            return
        waits = self._options.settings.rig != "watch"
        if waits and not is_near(readings.tool, self._pose, self._options.limits):
            self.begin(now)  # a zero taken in motion holds inertial forces
            return
        self._samples.append(reading)
        self._flanges.append(readings.flange)
        if now - self._began < self._duration_s or len(self._samples) < _LEAST_SAMPLES:
            return
        samples = np.array(self._samples)
        tare, knock = Baseline.of(samples, readings.flange, now - self._began), knock_mN(samples)
        middle = np.median(self._flanges, axis=0)
        misses = [separation(pose, middle) for pose in self._flanges]
        readings.pose_noise = np.sqrt(np.mean(np.square(misses), axis=0))
        if knock is not None and not readings.inside:
            self.running = False
            self.refusal = (
                f"The force moved by {knock:.1f} mN during the tare; let nothing touch the array, the tool "
                "or the table, and tare again."
            )
        elif self.case is None and tare.noise_mN > 1e-6 and not tare.dither and self._duration_s < _LONGER_S:
            self._duration_s = _LONGER_S
        else:
            self.running, self.refusal = False, self._judge(tare)

    def end_case(self, *, retracted: bool) -> None:
        """The array is out and free, so the next program may take its own zero."""
        if (case := self.case) is None:
            return
        case.under_way, case.way_out_mN, case.unloading = False, None, None
        if retracted:  # what the sensor shows now is drift, of which a slow run can gather much
            case.drift_mN, case.tared_age_s = np.array(self._readings.tared.smoothed_mN), case.age_s
            self._readings.drift.restart(case.drift_mN)
            self._seen_free = True

    def _judge(self, tare: Baseline) -> str | None:
        readings, stored = self._readings, self.stored
        if self.case is None and stored is not None and stored.holds(tare.flange, inside=readings.inside):
            self.case, stored.left_at = stored, None
            readings.set_zero(stored.tare, tare.zero_mN)
            readings.drift.restart(stored.drift_mN, stored.age_s - stored.tared_age_s)
        if self.case is not None and not readings.inside and self._has_drifted_away(tare, self.case):
            self.case = self.stored = None
            self._seen_free = False
        if self.case is not None:
            return None if readings.inside else self._compare(tare, self.case)
        if readings.inside:
            return "The array is inside, where no zero can be taken; withdraw it by hand."
        readings.set_zero(tare, tare.zero_mN)  # also if refused, so that the guided check can find the cause
        if (doubt := self._doubt(tare)) is None:
            self.case = CaseZero(tare=tare)
        return doubt

    def _has_drifted_away(self, tare: Baseline, case: CaseZero) -> bool:
        """Too far to keep the zero, no faster than a sensor drifts, and all before a retraction's end."""
        readings, guard, drift = self._readings, self._guard, self._readings.drift
        offset, touch = readings.force_of(tare.zero_mN, case.tare), guard.touch_mN(readings)
        apart, since = math.hypot(*offset) - touch, math.dist(offset, drift.at(drift.now)) - touch
        return (
            self._seen_free
            and not readings.repeating
            and guard.drift_mN(case.age_s) < apart <= self._options.limits.drift_mN_s * case.age_s
            and since <= guard.drift_mN(drift.elapsed_s)
        )

    def _compare(self, tare: Baseline, case: CaseZero) -> str | None:
        readings = self._readings
        apart = math.hypot(*(offset := readings.force_of(tare.zero_mN, case.tare)))
        if readings.drift.rate_mN_s is not None:  # an insertion has measured it since
            apart = min(apart, math.dist(offset, readings.drift.at(readings.drift.now)))
        if readings.repeating:
            return "The sensor repeats itself, so it is frozen or plays old samples; restart it."
        if apart > self._guard.touch_mN(readings) + self._guard.drift_mN(case.age_s):
            return (
                f"The sensor reads {apart:.1f} mN away from this case's zero. Free the array of whatever "
                "touches it, and tare again. If you see that nothing does, take a new zero (--new-zero)."
            )
        readings.drift.restart(offset)
        case.drift_mN, case.tared_age_s, self._seen_free = offset, case.age_s, False
        return None

    def _doubt(self, tare: Baseline) -> str | None:
        readings = self._readings
        assert readings.frames is not None and readings.filter is not None
        checked = readings.frames.check
        if checked is None and tare.all_zeros:
            return (
                "The sensor sends nothing but zeros; check that it measures. If it is sound, the guided "
                "check (cochleaplanner check) will show that."
            )
        if checked is None and tare.too_faint:
            return (
                f"The sensor's noise is {tare.noise_mN:.2g} mN, as if newtons were read as millinewtons; "
                "check --force-unit. If it is sound, the guided check (cochleaplanner check) will show that."
            )
        if checked is not None and checked.noise_mN > 0 and tare.noise_mN < checked.noise_mN / 10:
            return (
                f"The sensor's noise is {tare.noise_mN:.2g} mN, and was {checked.noise_mN:.2g} mN at the "
                "guided check, so it is frozen or has another scale; restart it, or check it again."
            )
        if readings.filter.filtered_noise_mN > self._guard.force_limit_mN / 2:
            return (
                f"The sensor's noise of {tare.noise_mN:.3g} mN would hide the force limit; check "
                "--force-unit, and that nothing shakes the sensor."
            )
        return None
