"""The force along the way in, for the checks that look back."""

import math

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from .drift import Vector

STEP_MM = 0.25
_PAUSE_S = 2.0  # without a sample. What the sensor drifts or the array relaxes by meanwhile is left out.


class Trail:
    """Means over each `STEP_MM` of travel."""

    def __init__(self, length_mm: float) -> None:
        # Per step, the sums of 1, the travel, the time and the axial force without pauses, and the total.
        self._sums = np.zeros((int(length_mm / STEP_MM) + 1, 5))
        self._last: tuple[float, float] | None = None
        self._paused_s = self._paused_mN = 0.0

    def add(self, travel_mm: float, force_mN: Vector, now: float) -> None:
        if self._last is not None and now - self._last[0] > _PAUSE_S:
            self._paused_s += now - self._last[0]
            self._paused_mN += force_mN[0] - self._last[1]
        self._last = now, force_mN[0]
        row = 1.0, travel_mm, now - self._paused_s, force_mN[0] - self._paused_mN, math.hypot(*force_mN)
        self._sums[min(max(int(travel_mm / STEP_MM), 0), len(self._sums) - 1)] += row

    def between(self, from_mm: float, to_mm: float) -> Array:
        """The rows of travel, time, axial force and total force, of the whole steps in this stretch."""
        sums = self._sums[max(round(from_mm / STEP_MM), 0) : max(int(to_mm / STEP_MM), 0)]
        sums = sums[sums[:, 0] > 0]
        return (sums[:, 1:] / sums[:, :1]).T

    def peak_mN(self, to_mm: float) -> float:
        return float(self.between(0, to_mm)[3].max(initial=0.0))

    def last_below_mm(self, force_mN: float, to_mm: float) -> float:
        """`to_mm` itself, if nothing is known of the way there."""
        travel, _, _, total = self.between(0, to_mm)
        return float(travel[total < force_mN].max(initial=0.0)) if len(travel) else to_mm
