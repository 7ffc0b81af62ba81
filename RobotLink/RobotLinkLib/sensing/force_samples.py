"""The running means of a sensor's forces."""

import math

from CochleaCommonLib.geometry.arrays import Array

from ..settings import StreamSettings
from .baseline import Baseline

SMOOTHING_S = 0.25
DEVIATIONS = 6.0  # noise of three axes passes this once in 10⁷ samples
_WILD_MN = 8.0  # on top of the noise: a leap away from both neighbours that is no force; an assumption


class _Mean:
    """Of the last samples by count: samples that arrive in bursts say nothing by their arrival times."""

    def __init__(self, count: int, start: Array) -> None:
        self.value = (float(start[0]), float(start[1]), float(start[2]))
        self._ring, self._next = [self.value] * count, 0

    def add(self, x: float, y: float, z: float) -> None:
        (a, b, c), (mean_x, mean_y, mean_z), n = self._ring[self._next], self.value, len(self._ring)
        self._ring[self._next], self._next = (x, y, z), (self._next + 1) % n
        self.value = mean_x + (x - a) / n, mean_y + (y - b) / n, mean_z + (z - c) / n
        if self._next == 0:  # a huge sample leaves rounding errors behind
            a, b, c = (sum(axis) / n for axis in zip(*self._ring, strict=True))
            self.value = a, b, c


class ForceFilter:
    """Vectors are averaged before their length is taken, since noise adds to every sample's length."""

    def __init__(self, baseline: Baseline, settings: StreamSettings, start_mN: Array) -> None:
        self.baseline = baseline
        self.filtered_mN = math.hypot(*start_mN)  # what the force limit is compared with
        self.smoothed_noise_mN = baseline.noise_of_mean_mN(SMOOTHING_S)
        self.filtered_noise_mN = baseline.noise_of_mean_mN(1 / settings.rate_hz)
        self.margin_mN = DEVIATIONS * self.filtered_noise_mN  # how far noise alone can raise `filtered_mN`
        self._short = _Mean(baseline.samples_in(1 / settings.rate_hz), start_mN)
        self._long = _Mean(baseline.samples_in(SMOOTHING_S), start_mN)
        self.last_was_wild = False  # of the sample before the newest, which needs both its neighbours
        self._before = self._last = start_mN.tolist()

    def add(self, force: Array) -> None:
        """One sample counts at once if noise cannot explain it; else the mean of one control period does."""
        sample = force.tolist()
        self._short.add(*sample)
        leap = min(math.dist(self._last, self._before), math.dist(self._last, sample))
        least = max(_WILD_MN + DEVIATIONS * self.baseline.noise_mN, 4 * math.dist(self._before, sample))
        self.last_was_wild = leap > least
        self._before, self._last = self._before if self.last_was_wild else self._last, sample
        self._long.add(*self._before)
        beyond_noise = math.hypot(*sample) - DEVIATIONS * self.baseline.noise_mN
        self.filtered_mN = max(beyond_noise, math.hypot(*self._short.value))

    @property
    def smoothed_mN(self) -> tuple[float, float, float]:
        return self._long.value

    @property
    def present_mN(self) -> tuple[float, float, float]:
        """The smoothed force, unless that has yet to catch up with a sudden change."""
        lags = math.dist(self._short.value, self._long.value) > self.margin_mN
        return self._short.value if lags else self._long.value

    @property
    def smoothed_total_mN(self) -> float:
        return math.hypot(*self._long.value)
