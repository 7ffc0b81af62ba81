"""The analytic lumen: an asymmetric ellipse swept along a pose curve of piecewise-constant strain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from CochleaCommonLib.brief import brief
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import Verdict

from .opening import DIAMETER_RANGE_MM, Opening
from .spiral import Spiral


@dataclass(frozen=True, eq=False)
class Lumen:
    """The tube that the array runs in, as stations along it, in RAS millimetres.

    The first station is the entrance, at s = 0. Get a lumen from `fit_lumen` or `read_lumen`.
    """

    s_mm: Array  # (n,)
    poses: Array  # (n, 4, 4); the columns are the tangent, the major axis, the minor axis, the centre
    a_mm: Array  # (n,) semi-axis along y
    b_upper_mm: Array  # (n,) semi-axis along +z, toward the apex
    b_lower_mm: Array  # (n,) semi-axis along -z
    exponent: float = 2.0
    spiral: Spiral | None = None  # None where the tube is no spiral
    warnings: tuple[str, ...] = ()
    opening: Opening | None = None  # None where the array enters through the cut end of the tube
    opening_stations: int = 0  # how many stations shape the opening; the scala's own wall follows
    verdict: Verdict | None = None  # of every step that led to it; None if it is hand-made or older

    __repr__ = brief

    @property
    def length_mm(self) -> float:
        """Along the centerline, from the entrance to the last station."""
        return float(self.s_mm[-1])

    @cached_property
    def strains(self) -> Array:
        """The constant twist per millimetre of each segment, (n - 1, 6)."""
        return se3.log(se3.inverse(self.poses[:-1]) @ self.poses[1:]) / np.diff(self.s_mm)[:, None]

    @cached_property
    def semi_axes(self) -> PchipInterpolator:
        """s ↦ (a, b_upper, b_lower). Monotone cubics have no kink at a station and never overshoot."""
        return PchipInterpolator(self.s_mm, np.column_stack([self.a_mm, self.b_upper_mm, self.b_lower_mm]))

    def pose_at(self, s_mm: ArrayLike) -> Array:
        """The 4×4 pose of the section at each arc length."""
        s = np.asarray(s_mm, dtype=float)
        segment = self._segment(s)
        return self.poses[segment] @ se3.exp(self.strains[segment] * (s - self.s_mm[segment])[..., None])

    def surface(self, s_mm: ArrayLike, beta: ArrayLike) -> Array:
        """Points of the wall. The arguments broadcast; β is in radians, from +y toward +z."""
        s = np.asarray(s_mm, dtype=float)
        return se3.transform(self.pose_at(s), self._contour(self.semi_axes(s), beta))

    def surface_derivatives(self, s_mm: ArrayLike, beta: ArrayLike) -> tuple[Array, Array]:
        """∂/∂s and ∂/∂β of `surface`, in closed form. Their cross product points into the lumen."""
        s = np.asarray(s_mm, dtype=float)
        pose, strain, axes = self.pose_at(s), self.strains[self._segment(s)], self.semi_axes(s)
        along = (
            strain[..., 3:]
            + np.cross(strain[..., :3], self._contour(axes, beta))
            + self._contour(self.semi_axes(s, 1), beta)
        )
        a, upper, lower = np.moveaxis(axes, -1, 0)
        sine, cosine, p = np.sin(beta), np.cos(beta), self.exponent
        weight = (1 + sine) / 2
        rise = cosine * (lower + (upper - lower) * weight ** (p - 1) * (weight + p * sine / 2))
        around = np.stack([np.zeros_like(rise), -a * sine, rise], axis=-1)
        return se3.rotate(pose, along), se3.rotate(pose, around)

    def angle_deg(self, s_mm: ArrayLike, points_mm: Array | None = None) -> Array:
        """Angular depth of the centerline at `s_mm`, or of points near it there. NaN without a spiral."""
        s = np.asarray(s_mm, dtype=float)
        if self.spiral is None:
            return np.full(s.shape, np.nan)
        nearby = np.interp(s, self.s_mm, self._station_angles_deg)
        azimuth = self.spiral.azimuth_deg(self.pose_at(s)[..., :3, 3] if points_mm is None else points_mm)
        return nearby + (azimuth - nearby + 180) % 360 - 180

    def resized(self, factor: float) -> "Lumen":
        """The same shape at another size, with the entrance where it is."""

        def moved(points: Array) -> Array:
            return self.poses[0, :3, 3] + factor * (points - self.poses[0, :3, 3])

        spiral = self.spiral and replace(
            self.spiral,
            axis_point_mm=moved(self.spiral.axis_point_mm),
            round_window_mm=moved(self.spiral.round_window_mm),
            diameters_mm=self.spiral.diameters_times(factor),
        )
        sizes = {name: factor * getattr(self, name) for name in ("s_mm", "a_mm", "b_upper_mm", "b_lower_mm")}
        poses = se3.pose(self.poses[:, :3, :3], moved(self.poses[:, :3, 3]))
        return with_opening_in_place(replace(self, poses=poses, spiral=spiral, **sizes))

    @cached_property
    def _station_angles_deg(self) -> Array:
        assert self.spiral is not None
        return np.unwrap(self.spiral.azimuth_deg(self.poses[:, :3, 3]), period=360)

    def _segment(self, s: Array) -> np.ndarray:
        return np.clip(np.searchsorted(self.s_mm, s, side="right") - 1, 0, len(self.s_mm) - 2)

    def _contour(self, axes: Array, beta: ArrayLike) -> Array:
        a, upper, lower = np.moveaxis(axes, -1, 0)
        sine = np.sin(beta)
        height = (lower + (upper - lower) * ((1 + sine) / 2) ** self.exponent) * sine
        return np.stack([np.zeros_like(height), a * np.cos(beta), height], axis=-1)


def with_opening_in_place(lumen: Lumen) -> Lumen:
    """After its stations have changed: the opening of a lumen that has one is its first station."""
    if lumen.opening is None:
        return lumen
    width = min(2 * lumen.a_mm[0], lumen.b_upper_mm[0] + lumen.b_lower_mm[0])
    entrance = lumen.poses[0, :3]
    return replace(lumen, opening=Opening(entrance[:, 3], entrance[:, 0], np.clip(width, *DIAMETER_RANGE_MM)))
