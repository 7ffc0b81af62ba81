"""Comparing the robot's reported pose with the targets that it was sent."""

import math
from collections import deque

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from ..devices.protocol import separation
from ..run.states import Reason, Stop
from ..settings import Limits

_LAG_S = 0.25  # of the route's time, by which the robot may trail before the targets wait for it
_AS_NEAR = 0.25  # of the limits


def nearest_on_path(path: Array, pose: Array, limits: Limits) -> tuple[float, float, float]:
    """The fractional index of the place on `path` (n ≥ 2, 4, 4) nearest to a pose; its distance and angle."""
    weights = np.array([*[1 / math.radians(limits.tracking_deg) / math.sqrt(2)] * 3, 1 / limits.tracking_mm])
    points = ((path[:, :3] - pose[:3]) * weights).reshape(-1, 12)
    starts, spans = points[:-1], points[1:] - points[:-1]
    shares = (-(starts * spans).sum(axis=1) / ((spans * spans).sum(axis=1) + 1e-30)).clip(0, 1)
    gaps = starts + shares[:, None] * spans
    misses = np.linalg.norm(gaps, axis=1)
    # Where the path doubles back, a trailing robot is near both passes, and has yet to finish the first.
    passes = np.flatnonzero((misses[:-1] < misses[1:] - 1e-9) & (misses[:-1] < misses.min() + _AS_NEAR))
    index = int(min([*passes[:1], misses.argmin()]))
    nearest = path[index] + shares[index] * (path[index + 1] - path[index])
    return index + float(shares[index]), *separation(nearest, pose)


class Tracker:
    """Latency makes a robot trail its targets, so it is judged by its distance from their recent path."""

    def __init__(self, pose: Array, limits: Limits, stroke_mm: float | None = None) -> None:
        self.stroke_mm = stroke_mm  # the second axis's target
        self._limits, self._strokes = limits, deque([(0.0, stroke_mm or 0.0)])  # with their times
        self._targets = deque([pose, pose])
        self._times = deque([0.0, 0.0])
        self._path: Array | None = None
        self._reached_s = 0.0
        self.worst_mm = 0.0

    @property
    def target(self) -> Array:
        return self._targets[-1]

    @property
    def trailing(self) -> bool:
        return self._times[-1] - self._reached_s > _LAG_S

    def aim(self, target: Array, step_s: float, stroke_mm: float | None = None) -> None:
        if sum(separation(target, self.target)) > 1e-9:  # it rests while a support is withdrawn
            self._targets.append(target)
            self._times.append(self._times[-1] + step_s)
            self._path = None
        if stroke_mm is not None:
            self.stroke_mm = stroke_mm
            self._strokes.append((self._strokes[-1][0] + step_s, stroke_mm))
            while self._strokes[-1][0] - self._strokes[0][0] > _LAG_S:
                self._strokes.popleft()

    def stroke_miss_mm(self, stroke_mm: float | None) -> float:
        """How far the second axis is from its recent targets."""
        if stroke_mm is None or self.stroke_mm is None:
            return 0.0
        recent = [stroke for _, stroke in self._strokes]
        return max(min(recent) - stroke_mm, stroke_mm - max(recent), 0.0)

    def check_stroke(self, stroke_mm: float) -> Stop | None:
        """From half the limit on, the targets wait for it."""
        if (miss := self.stroke_miss_mm(stroke_mm)) <= self._limits.tracking_mm:
            return None
        text = f"The second axis is {miss:.2f} mm off its path; the limit is {self._limits.tracking_mm:g} mm."
        return Stop(Reason.TRACKING_ERROR, text)

    def check(self, pose: Array) -> Stop | None:
        limits = self._limits
        distance, angle = separation(pose, self.target)  # enough in the usual case, at a tenth of the cost
        if distance > limits.tracking_mm or angle > limits.tracking_deg:
            distance, angle = self.locate(pose)
        if distance <= limits.tracking_mm and angle <= limits.tracking_deg:
            return None
        return Stop(
            Reason.TRACKING_ERROR,
            f"The tool is {distance:.2f} mm and {angle:.2f}° off its path; the limits are "
            f"{limits.tracking_mm:g} mm and {limits.tracking_deg:g}°.",
        )

    def locate(self, pose: Array) -> tuple[float, float]:
        """The distance (mm) and angle (°) from the path. The part that the robot has passed is forgotten."""
        if self._path is None:
            self._path = np.array(self._targets)
        place, distance, angle = nearest_on_path(self._path, pose, self._limits)
        self._reached_s, self.worst_mm = self._times[math.floor(place)], max(self.worst_mm, distance)
        for _ in range(min(math.floor(place), len(self._targets) - 2)):
            self._targets.popleft()
            self._times.popleft()
            self._path = None
        return distance, angle
