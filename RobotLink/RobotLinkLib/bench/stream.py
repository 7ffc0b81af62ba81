"""The way from the bench's gauges to its socket, and the faults that a stream can have there."""

from collections import deque
from collections.abc import Container

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

_DRIFT_MN_S = 0.1 * np.array([1.0, -1.0, 1.0]) / np.sqrt(3)
_CLIPS_MN = 50.0

type Sample = tuple[Array, float]  # a reading and its time stamp


class Stream:
    def __init__(self, rate_hz: float, rest_mN: Array) -> None:
        self._range_mN = rest_mN - _CLIPS_MN, rest_mN + _CLIPS_MN
        self._period_s = 1 / rate_hz
        self._last_second: deque[Array] = deque(maxlen=round(rate_hz))
        self._queued: deque[Sample] = deque()
        self._drift_mN, self._count = np.zeros(3), 0

    def carry(self, readings: Array, stamp_s: float, faults: Container[str]) -> list[Sample]:
        samples = []
        for reading in readings:
            self._count += 1
            self._queued.append((self._spoil(reading, faults), stamp_s))
            if "sensor-late" not in faults or self._count % 2:
                samples.append(self._queued.popleft())
        return samples

    def _spoil(self, reading: Array, faults: Container[str]) -> Array:
        kept = self._last_second
        if "sensor-frozen" in faults and kept:
            return kept[-1]
        if "sensor-replay" in faults and len(kept) == kept.maxlen:
            reading = kept[0]
        kept.append(reading)
        if "sensor-drift" in faults:
            self._drift_mN += _DRIFT_MN_S * self._period_s
            reading = reading + self._drift_mN
        if "sensor-clips" in faults:
            reading = reading.clip(*self._range_mN)
        if "sensor-zeros" in faults:
            return np.zeros(3)
        return reading / 1000 if "sensor-units" in faults else reading
