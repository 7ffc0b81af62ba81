"""How far the sensor's zero has wandered since the last tare, and how well that is known."""

import math

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

# Assumptions.
WANDER_MN = 0.3  # by which real records at rest stray from a straight line
_UNSTEADY = 0.25  # of a measured rate, by which it may change during the insertion
_USUAL = 0.5  # of the fastest drift that the limits allow: what is expected until it is measured
_LEAST_SAMPLES = 25

type Vector = tuple[float, float, float]


class Drift:
    """A straight line in time. Its slope is measured while the array is fed and still touches nothing."""

    def __init__(self, most_mN_s: float) -> None:
        self.now = 0.0
        self._most_mN_s = most_mN_s
        self.restart(np.zeros(3))

    def restart(self, offset_mN: Array, age_s: float = 0.0) -> None:
        """From an offset that was right so long ago."""
        self.rate_mN_s: Array | None = None  # until it is measured
        self.doubt_mN_s = _USUAL * self._most_mN_s
        self._offset_mN, self._since = offset_mN, self.now - age_s
        self._free: list[tuple[float, ...]] = []

    def shift(self, change_mN: Array) -> None:
        self._offset_mN = self._offset_mN + change_mN

    def at(self, time_s: float | Array) -> Array:
        rate = self.rate_mN_s
        return self._offset_mN if rate is None else self._offset_mN + rate * (time_s - self._since)

    @property
    def elapsed_s(self) -> float:
        return self.now - self._since

    @property
    def most_mN(self) -> float:
        """How far `at` may be off by now, at the worst."""
        return self._most_mN_s * self.elapsed_s

    def doubt_after(self, free_s: float, rate_mN_s: float, noise_mN: float) -> float:
        """The doubt that is left of a rate which was measured for so long, if it is less than before."""
        measured = math.hypot((WANDER_MN + noise_mN) / max(free_s, 1e-9), _UNSTEADY * rate_mN_s)
        return min(measured, _USUAL * self._most_mN_s)

    def note_free(self, force_mN: Vector) -> None:
        self._free.append((self.now, *force_mN))

    def conclude(self, noise_mN: float) -> None:
        """At the end of the free stretch. `noise_mN` is that of one noted force."""
        if not self._free:
            return
        free, self._free = np.array(self._free), []
        if len(free) >= _LEAST_SAMPLES and (span_s := free[-1, 0] - free[0, 0]) > 0:
            rate = np.polyfit(free[:, 0] - free[0, 0], free[:, 1:], 1)[0]
            doubt = self.doubt_after(span_s, size := math.hypot(*rate), noise_mN)
            if size <= self._most_mN_s and doubt < _USUAL * self._most_mN_s:  # a faster one is a contact
                self.rate_mN_s, self.doubt_mN_s = rate, doubt
