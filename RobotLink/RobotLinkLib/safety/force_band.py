"""The plan's force by travel, and the least and the most that a sound insertion may show there."""

import math
from collections.abc import Callable

import numpy as np

from CochleaCommonLib.geometry.arrays import Array, angle_between_deg
from InsertionSimLib.mechanics.results import Outcome, Plan, nominal_end

from ..sensing.force_samples import SMOOTHING_S
from ..settings import Limits

# Assumptions. A real array touches, snaps and sticks at other places than the model does.
ZERO_MM = 2.0  # by which the zero of the depth may be off
_NEARBY_MM = ZERO_MM + 0.5
_FREE_MN, _FREE_AT_WORST_MN = 0.3, 1.0  # of the nominal force and the band's top, before the first contact
_FELT_MN = 0.5  # below this, the plan's force has no direction to speak of


class ForceBand:
    """From the 5th and 95th percentile of the plan's replays; from its one force if it has no forecast."""

    def __init__(self, plan: Plan, limits: Limits, speed_mm_s: float) -> None:
        self._travel, self._total = plan.travel_mm, plan.force_total_mN
        lag_mm = SMOOTHING_S * speed_mm_s
        low = high = self._total
        self.nominal_end_mm = math.inf  # past this, the plan's force is that of an array that has not bowed
        if plan.forecast is not None:
            fifth, _, ninety_fifth = plan.forecast.force_bands_mN
            low, high = np.fmin(low, fifth), np.fmax(high, ninety_fifth)
        if plan.forecast is not None and plan.outcome == Outcome.BUCKLED:
            self.nominal_end_mm = float(self._travel[nominal_end(plan)])
        most = self._nearby(np.max, high, _NEARBY_MM + lag_mm, _NEARBY_MM)
        self._most = most * (1 + limits.rise_fraction) + limits.rise_margin_mN
        if plan.support_mm is not None:
            # A curl pulls the array along its support. A sensor feels that or not, by where it is mounted,
            # so only the lateral force is sure to show.
            low = plan.force_lateral_mN * low / np.maximum(self._total, _FELT_MN)
        self._least = self._nearby(np.min, low, _NEARBY_MM + lag_mm, _NEARBY_MM)
        self._low_peaks = np.maximum.accumulate(low)
        touched = self._travel[(self._total > _FREE_MN) | (high > _FREE_AT_WORST_MN)]
        self.free_mm = float(touched.min(initial=self._travel[-1])) - ZERO_MM  # nothing touches before this
        slant = angle_between_deg(plan.base_wrench[:, 3:], np.array([1.0, 0, 0]))
        self._slant = self._nearby(np.max, np.where(self._total > _FELT_MN, slant, 0), _NEARBY_MM, _NEARBY_MM)

    def total_mN(self, travel_mm: float) -> float:
        return float(np.interp(travel_mm, self._travel, self._total))

    def most_mN(self, travel_mm: float) -> float:
        return float(np.interp(travel_mm, self._travel, self._most))

    def least_mN(self, travel_mm: float) -> float:
        """Before the share that the limits allow below it."""
        return float(np.interp(travel_mm, self._travel, self._least))

    def least_rise_mN(self, travel_mm: float, over_mm: float) -> float:
        """Of the band's bottom over the stretch that ends here, wherever the zero of the depth is."""
        ends = np.minimum(travel_mm + np.linspace(-ZERO_MM, ZERO_MM, 9), self._travel[-1])
        after, before = np.interp([ends, ends - over_mm], self._travel, self._low_peaks)
        return float((after - before).min())

    def slant_deg(self, travel_mm: float) -> float | None:
        """The planned force's largest angle from the array's axis nearby; None where the plan has none."""
        if self.total_mN(travel_mm) < _FELT_MN:
            return None
        return float(np.interp(travel_mm, self._travel, self._slant))

    def _nearby(self, pick: Callable[[Array], float], values: Array, behind: float, ahead: float) -> Array:
        firsts = np.maximum(np.searchsorted(self._travel, self._travel - behind, "right") - 1, 0)
        lasts = np.searchsorted(self._travel, self._travel + ahead) + 1
        return np.array([pick(values[first:last]) for first, last in zip(firsts, lasts, strict=True)])
