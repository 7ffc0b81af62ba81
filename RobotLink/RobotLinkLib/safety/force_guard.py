"""The checks for too much force while the robot is armed. All thresholds here are assumptions."""

import math

from InsertionSimLib.mechanics.resolution import support_of
from InsertionSimLib.mechanics.results import Plan

from ..motion.routes import feed_speed
from ..motion.slowdown import Slowdown
from ..run.states import Reason, Stop
from ..sensing.force_samples import DEVIATIONS, SMOOTHING_S
from ..sensing.readings import Readings
from ..sensing.trail import Trail
from ..settings import HARMLESS_MN, Options
from .belief import Belief
from .force_band import ForceBand

_TOUCH_MN, _TOUCH_SHARE = 3.0, 0.05  # outside the cochlea: contact is this force, or this share of the limit
_MOST_DRIFT = 0.15  # of the limit: a larger change at rest is never put down to drift
# Deep in a phantom, real forces are many times those of `surgery`. In 1.5 mm, they grew at most 3.1 times.
_GROWS_FROM_MM, _GROWTH_MM, _MOST_GROWTH = 16.0, 1.5, 5.0
_BOWED_SHARE = 0.75  # of the largest share of the plan's force that the array has borne
_BOWING_MM = 0.2  # of feed with too little force, on top of the time in which a dead sensor shows as dead


class ForceGuard:
    def __init__(self, plan: Plan, options: Options) -> None:
        speed, limits = feed_speed(plan, options), options.limits
        self.band = ForceBand(plan, limits, speed)
        self.force_limit_mN = limits.force_limit_mN or plan.settings.force_limit_mN
        # An array without a support buckles at a few millinewtons, so no force is too small to tell of that.
        usual = 0.0 if support_of(plan.electrode, plan.settings).kind == "none" else HARMLESS_MN
        self.harmless_mN = usual if limits.harmless_mN is None else limits.harmless_mN
        self.belief = Belief(plan, options, self.band, self.force_limit_mN, supported=usual > 0)
        self._plan, self._limits, self._slowdown = plan, limits, Slowdown(self.force_limit_mN, speed)
        self._bowing_mm = _BOWING_MM + SMOOTHING_S * speed
        self._best_share = self._borne_mN = 0.0
        self._went_to_mm = math.inf  # the last advance at which the array seemed to go deeper
        self.begin_insertion()

    def begin_insertion(self) -> None:
        self.trail = Trail(float(self._plan.travel_mm[-1]))
        self.outgrown_mm: float | None = None  # where the force first left the band, at a real one's pace
        self._rose_too_fast = False

    def touch_mN(self, readings: Readings) -> float:
        """The most that an array which touches nothing may seem to bear, apart from the drift."""
        return max(_TOUCH_MN, _TOUCH_SHARE * self.force_limit_mN) + readings.error_mN(DEVIATIONS)

    def drift_mN(self, duration_s: float) -> float:
        """The most by which a resting sensor's reading may change in this time."""
        return min(self._limits.drift_mN_s * duration_s, _MOST_DRIFT * self.force_limit_mN)

    def pace(self, readings: Readings) -> float:
        error, travel = readings.tared.margin_mN + readings.bias_mN, readings.travel_mm
        return self._slowdown.share(readings.limited_mN, error, self.band.total_mN(travel), travel)

    def check_sample(self, readings: Readings, push_mN: float | None) -> Stop | None:
        """`push_mN` is the allowance of an array that is being unloaded. A pull never gets it."""
        pushes = readings.force_mN is not None and readings.force_mN[0] > 0
        limit = (push_mN if push_mN and pushes else self.force_limit_mN) + readings.unweighed_mN
        if (force := readings.limited_mN) > limit:
            return Stop(
                Reason.FORCE_LIMIT, f"The force reached {force:.2f} mN, over the limit of {limit:.4g} mN."
            )
        if readings.repeating:
            return Stop(
                Reason.SENSOR_FROZEN, "The sensor repeats itself, so it is frozen or plays old samples."
            )
        return None

    def check_free(self, readings: Readings) -> Stop | None:
        """Outside the cochlea."""
        measured, drift = math.hypot(*readings.steady_mN), self.drift_mN(readings.drift.elapsed_s)
        if measured <= self.touch_mN(readings) + drift + readings.unweighed_mN:
            return None
        return Stop(Reason.CONTACT, f"The force is {measured:.1f} mN where the array should touch nothing.")

    def band_top_mN(self, readings: Readings) -> float:
        error = readings.error_mN(DEVIATIONS) + readings.drift.most_mN
        return max(self.band.most_mN(readings.travel_mm) + error, self.harmless_mN)

    def grows_freely(self, travel_mm: float) -> bool:
        """Whether the band's top follows the measured force here."""
        return self.harmless_mN > 0 and self._plan.support_mm is None and travel_mm >= _GROWS_FROM_MM

    def most_mN(self, readings: Readings) -> float:
        top, travel = self.band_top_mN(readings), readings.travel_mm
        if not self.grows_freely(travel):
            return top
        return max(top, _MOST_GROWTH * self.trail.peak_mN(travel - _GROWTH_MM))

    def check_insertion(self, readings: Readings, *, goes_deeper: bool) -> Stop | None:
        """An array that rests, or that was drawn back, bears less than one that goes deeper."""
        force, travel, drift = readings.steady_mN, readings.travel_mm, readings.drift
        if goes_deeper:
            self.trail.add(travel, force, drift.now)
            if travel < self.band.free_mm:
                drift.note_free(readings.tared.smoothed_mN)
            else:
                drift.conclude(readings.tared.smoothed_noise_mN)
            if (cause := self.belief.check(readings, self.trail)) is not None:
                return cause
        if (measured := math.hypot(*force)) <= self.band_top_mN(readings):
            return None
        if measured <= self.most_mN(readings):
            self.outgrown_mm = None if self._rose_too_fast else self.outgrown_mm or travel
            return None
        self.outgrown_mm, self._rose_too_fast = None, True
        return Stop(
            Reason.FORCE_RISE,
            f"The force rose to {measured:.2f} mN where the plan has "
            f"{self.band.total_mN(travel):.2f} mN: the array may be locking or buckling.",
        )

    def has_bowed(self, readings: Readings) -> bool:
        """Past the nominal stop, the plan's force rises, a bowed array's stays, and a dead sensor's goes."""
        advance, planned = readings.travel_mm, self.band.total_mN(readings.travel_mm)
        if advance <= self.band.nominal_end_mm or not self._limits.least_fraction or not planned:
            self._best_share, self._borne_mN, self._went_to_mm = 0.0, 0.0, advance
            return False
        measured, error = math.hypot(*readings.steady_mN), readings.error_mN(DEVIATIONS / 4)
        self._best_share = max(self._best_share, (measured - error) / planned)
        self._borne_mN = max(self._borne_mN, measured)
        if (measured + error) / planned >= _BOWED_SHARE * self._best_share or measured < self._borne_mN / 2:
            self._went_to_mm = advance
        return advance - self._went_to_mm > self._bowing_mm
