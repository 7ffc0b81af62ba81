"""The mean cochlea as a blurred picture, and how well a scan correlates with it in many poses at once.

A correlation needs no grey levels, and its sign tells whether the fluid is dark or bright.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

from CochleaCommonLib.geometry.arrays import Array

from .deformation import visibility
from .neighbours import coarse_darkness
from .patch import SPACING_MM, Patch
from .shape import MIDDLE, mean_sections, turn_distances

_BLUR_MM = 0.45
_SHELL_MM = 0.9  # of bone around the duct; a real capsule is about that thick
_REACH_MM = 6.0  # from the middle
_HALF = round(_REACH_MM / SPACING_MM) + 1
_SAMPLES = 800
_SETTLING_STEPS = 10
_DAMPING = np.array([0.05] * 3 + [0.005] * 3 + [1e-6])  # of turns, of shifts and of the gain


def ball(radius: float, step: float) -> Array:
    """Grid points about the origin. In reverse order they are the same points, negated."""
    reach = int(radius / step)
    points = step * (np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach)
    return points[np.linalg.norm(points, axis=1) <= radius]


@cache
def _picture(coarse: bool) -> Array:
    """Brightness in a CT, and weight, on a grid about the middle.

    In a coarse scan the duct runs together with its neighbours, so they are drawn too.
    """
    shape = (2 * _HALF + 1,) * 3
    points = MIDDLE + SPACING_MM * (np.indices(shape).reshape(3, -1).T - _HALF)
    distances, angles = turn_distances(mean_sections(), points, 2 * _SHELL_MM)
    distance = distances.min(axis=0)
    if coarse:
        darkness = coarse_darkness(points, with_duct=True)
        weights = distance < 1.4 * _SHELL_MM
    else:
        darkness = np.minimum(ndtr(-distances / _BLUR_MM).sum(axis=0), 1)
        angle = np.take_along_axis(angles, distances.argmin(axis=0)[None], 0)[0]
        weights = visibility(mean_sections(), points, angle) * (distance < _SHELL_MM)
    return np.array([1 - darkness.reshape(shape), weights.reshape(shape)], dtype=np.float32)


@cache
def _samples(coarse: bool) -> tuple[Array, Array]:
    """Offsets from the middle, and their standardised brightness."""
    brightness, weights = _picture(coarse).astype(float)
    chosen = np.random.default_rng(0).choice(weights.size, _SAMPLES, False, weights.ravel() / weights.sum())
    offsets = SPACING_MM * (np.transpose(np.unravel_index(chosen, weights.shape)) - _HALF)
    return offsets.astype(float), _standardised(brightness.take(chosen))


def _standardised(values: Array) -> Array:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.maximum(centred.std(axis=-1, keepdims=True), 1e-9)


@lru_cache(maxsize=3)
def _kernels(rotations: bytes, step_mm: float, scale: float, coarse: bool) -> tuple[Array, Array, Array]:
    """Offsets, and for each rotation their weights and the mean cochlea's standardised brightness."""
    offsets, turns = ball(scale * _REACH_MM, step_mm), np.frombuffer(rotations).reshape(-1, 3, 3)
    cells = np.rint(offsets.astype(np.float32) @ (turns / (scale * SPACING_MM)).astype(np.float32))
    side = 2 * _HALF + 1
    index = ((cells + _HALF) @ np.array([side * side, side, 1], np.float32)).astype(np.int32)
    brightness, weights = (volume.take(index) for volume in _picture(coarse))
    weights /= weights.sum(axis=1, keepdims=True)
    brightness -= (weights * brightness).sum(axis=1, keepdims=True)
    return (
        offsets,
        weights,
        weights * brightness / np.sqrt((weights * brightness**2).sum(axis=1, keepdims=True)),
    )


class Correlator:
    """Compares a patch with the mean cochlea at some scale. Poses are axes and the place of its middle."""

    def __init__(self, patch: Patch, coarse: bool = False, spacing_mm: float = SPACING_MM) -> None:
        self._coarse, self._spacing_mm = coarse, spacing_mm
        known = np.isfinite(patch.values)
        darkest, middle, brightest = np.percentile(patch.values[known][::7], [0.2, 50, 99.5])
        values = np.where(known, np.clip(patch.values, darkest, brightest) - middle, 0).astype(np.float32)
        values /= max(brightest - darkest, 1e-9)
        self._values = ndimage.gaussian_filter(values, 0.3 / spacing_mm, truncate=2.5)
        self._corner_mm = patch.corner_mm

    def _cells(self, points_mm: Array) -> np.ndarray:
        """The flat index of each point's nearest voxel."""
        places = np.rint((points_mm - self._corner_mm) / self._spacing_mm).astype(np.intp)
        return np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), self._values.shape, mode="clip")

    def _cells_around(self, middles_mm: Array, offsets_mm: Array) -> np.ndarray:
        """The same for each offset, of whole voxels, from each middle. An axis at a time is far quicker."""
        middles, offsets = (
            np.rint(a / self._spacing_mm).astype(np.int32) for a in (middles_mm - self._corner_mm, offsets_mm)
        )
        cells = np.zeros((len(offsets), len(middles)), np.int32)
        for axis, size in enumerate(self._values.shape):
            steps, which = np.unique(offsets[:, axis], return_inverse=True)
            cells = cells * size + np.clip(steps[:, None] + middles[:, axis], 0, size - 1)[which]
        return cells

    def _sampled(self, axes: Array, middles_mm: Array, scale: float) -> np.ndarray:
        return self._cells(scale * _samples(self._coarse)[0] @ axes.swapaxes(1, 2) + middles_mm[:, None])

    def correlations(self, axes: Array, middles_mm: Array, scale: float) -> Array:
        """Of poses (k, 3, 3) and (k, 3)."""
        seen = self._values.take(self._sampled(axes, middles_mm, scale))
        return _standardised(seen) @ _samples(self._coarse)[1] / _SAMPLES

    def settled(self, axes: Array, middles_mm: Array, scale: float) -> tuple[Array, Array]:
        """Each pose, moved to the nearest peak of its correlation by Gauss-Newton steps."""
        offsets, brightness = _samples(self._coarse)
        gradients = np.stack(np.gradient(self._values, self._spacing_mm), axis=-1).reshape(-1, 3)
        for _ in range(_SETTLING_STEPS):
            cells = self._sampled(axes, middles_mm, scale)
            seen, slopes = self._values.take(cells), gradients.take(cells, axis=0) @ axes
            columns = np.concatenate([np.cross(scale * offsets, slopes), slopes, seen[..., None]], axis=2)
            columns -= columns.mean(axis=1, keepdims=True)
            columns /= np.maximum(seen.std(axis=1), 1e-6)[:, None, None]
            normal = columns.swapaxes(1, 2) @ columns / _SAMPLES + np.diag(_DAMPING)
            solution = np.linalg.solve(normal, (brightness @ columns / _SAMPLES)[..., None])[..., 0]
            gain = solution[:, 6:]
            change = solution[:, :6] / np.copysign(np.maximum(np.abs(gain), 0.5), gain)
            middles_mm = middles_mm + np.einsum("kij,kj->ki", axes, change[:, 3:])
            axes = axes @ Rotation.from_rotvec(change[:, :3]).as_matrix()
        return axes, middles_mm

    def table(self, rotations: Array, middles_mm: Array, step_mm: float, scale: float) -> Array:
        """The correlations (2k, m) of k rotations, and then of their negatives, at each of m places."""
        offsets, weights, kernels = _kernels(rotations.tobytes(), step_mm, scale, self._coarse)
        seen = self._values.take(self._cells_around(middles_mm, offsets))
        tables = []
        for values in (seen, np.ascontiguousarray(seen[::-1])):
            variance = weights @ values**2 - (weights @ values) ** 2
            tables.append(kernels @ values / np.sqrt(np.maximum(variance, 1e-4)))
        return np.concatenate(tables)
