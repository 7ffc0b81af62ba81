"""First guesses of where the cochlea lies: the mean one, tried in many poses and as either ear."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from CochleaCommonLib.geometry.arrays import Array, unit

from .deformation import deformed, scale_of
from .patch import AIR_HU, Patch, cube_of, is_coarse
from .shape import MIDDLE, Cochlea, mean_sections
from .template import Correlator, ball

_PLACE_STEP_MM = 0.8
_SIDES = (np.eye(3), np.diag([1.0, -1.0, 1.0]))
_KEPT = 2  # poses a side
_BRIGHT_MARGIN = 0.05  # of correlation; most scans are CTs
_AIR_SHARE = 0.2  # of the way from air to bone; fluid lies at about a third
_CLOSE_MM = 3.8  # most clicks are closer than this to the middle, so these places are tried first
_SURE = 0.76  # a correlation that ends the search; a cochlea of the wrong side reaches about 0.7
_SIZES = (0.0, -2.0)  # in standard deviations; the mean fits into a large cochlea, but not into a small one
_TURNS_DEG = (41.0, 20.0)  # how far a head is turned between two scans, and the step of the search
_HOPELESS = 0.15  # how far behind the best a settled pose is dropped


class _Effort(NamedTuple):
    axes: int
    spins: int  # about each
    step_mm: float
    seeds: int  # poses that are settled, for each kind of fluid


_FULL, _GLANCE = _Effort(130, 12, _PLACE_STEP_MM, 60), _Effort(100, 12, 1.2, 24)
_GLANCE_MM, _GLANCE_SPACING_MM = 7.5, 0.4  # its reach, as from the vestibule, and its voxels


@dataclass(frozen=True, eq=False)
class Guesses:
    poses: list[Cochlea]  # the best first
    bright_fluid: bool
    correlation: float  # of the best
    size: float  # of all, in standard deviations


def poses_through(
    patch: Patch, round_window_mm: Array, apex_mm: Array, bright_fluid: bool | None = False
) -> Guesses:
    """The landmarks leave open only the side, and the roll about the line between them.

    Here and below, `bright_fluid` is None where the scan is to tell.
    """
    own = Cochlea(mean_sections(), np.eye(3), np.zeros(3)).own_landmarks()
    line = unit(apex_mm - round_window_mm)
    rolls = Rotation.from_rotvec(np.radians(np.arange(0, 360, 15))[:, None] * line)
    aligned = Rotation.align_vectors(line, unit(own[1] - own[0]))[0]
    axes = np.concatenate([(rolls * aligned).as_matrix() @ side for side in _SIDES])
    middles = (round_window_mm + apex_mm) / 2 + axes @ (MIDDLE - own.mean(axis=0))
    shifts = ball(1.0, 0.5)
    axes, middles = np.repeat(axes, len(shifts), axis=0), (middles[:, None] + shifts).reshape(-1, 3)
    return _first_sure(
        _best(axes, middles, size, *view)
        for view in _views(patch, bright_fluid, [patch.is_coarse])
        for size in _SIZES
    )


def poses_near(
    patch: Patch, point_mm: Array, reach_mm: float, bright_fluid: bool | None
) -> Iterator[Guesses]:
    """With the cochlea's middle anywhere within reach. Each item is a new try, the likeliest first."""
    coarse = [True, False] if patch.is_coarse else [False, True]
    shifts = ball(reach_mm, _PLACE_STEP_MM)
    is_close = np.linalg.norm(shifts, axis=1) < _CLOSE_MM
    for view in _views(patch, bright_fluid, coarse):
        yield _first_sure(
            _among(point_mm + shifts[part], size, *view)
            for part in (is_close, ~is_close)
            if part.any()
            for size in _SIZES
        )


def glance(scan: sitk.Image, point_mm: Array, bright_fluid: bool, air: float | None) -> Guesses:
    """A rough search near a point, for a tenth of the cost. Grey values under `air` become bone."""
    values, corner = cube_of(scan, point_mm, _GLANCE_MM + 5.0, _GLANCE_SPACING_MM)
    if air is not None:
        is_air = ndimage.maximum_filter(values < air, 5)
        values = np.where(is_air, np.nanpercentile(values[::2, ::2, ::2], 97), values)
    patch = Patch(values, corner, 0.0, 1.0)
    correlator = Correlator(patch, is_coarse(scan), _GLANCE_SPACING_MM)
    return _among(point_mm + ball(_GLANCE_MM, _GLANCE.step_mm), -0.5, correlator, bright_fluid, _GLANCE)


def poses_among(patch: Patch, poses: list[Cochlea]) -> Guesses:
    """In a CT, from rough poses of the mean cochlea."""
    rough = np.array([pose.axes for pose in poses]), np.array([pose.to_ras(MIDDLE) for pose in poses])
    correlator, _ = next(_views(patch, False, [patch.is_coarse]))
    return _best(*correlator.settled(*rough, 1.0), 0.0, correlator, False, _HOPELESS)


def poses_like(patch: Patch, axes: Array, point_mm: Array, reach_mm: float, bright_fluid: bool) -> Guesses:
    """With the middle anywhere within reach, and turned about as these axes are, which is quick."""
    correlator, _ = next(_views(patch, bright_fluid, [patch.is_coarse]))
    sign, middles = np.sign(np.linalg.det(axes)), point_mm + ball(reach_mm, _PLACE_STEP_MM)
    rotations = Rotation.from_rotvec(ball(*np.radians(_TURNS_DEG))).as_matrix() @ (sign * axes)
    table = np.split(correlator.table(rotations, middles, _PLACE_STEP_MM, 1.0), 2)[int(sign < 0)]
    places = (-table if bright_fluid else table).argmax(axis=1)
    return _best(
        *correlator.settled(sign * rotations, middles[places], 1.0), 0.0, correlator, bright_fluid, _HOPELESS
    )


def poses_at(patch: Patch, middles_mm: Array) -> Guesses:
    """In a drawing, with the cochlea's middle at or near any of these places."""
    correlator = Correlator(patch)
    return _first_sure(_among(middles_mm, size, correlator, False) for size in _SIZES)


def _views(
    patch: Patch, bright_fluid: bool | None, coarse: list[bool]
) -> Iterator[tuple[Correlator, bool | None]]:
    """The scan as it is, and with bone in place of its air, whose edge is as dark as fluid.

    Without Hounsfield units, or in a dry specimen, what is darkest may be the duct itself.
    """
    if patch.in_hounsfield and not bright_fluid:
        filled = _air_filled(patch)
        yield from ((Correlator(filled, one), False) for one in coarse)
        yield Correlator(patch, coarse[0]), False
        return
    yield Correlator(patch, coarse[0]), bright_fluid
    if not bright_fluid:
        yield Correlator(_air_filled(patch), coarse[0]), False
    yield from ((Correlator(patch, one), bright_fluid) for one in coarse[1:])


def _air_filled(patch: Patch) -> Patch:
    darkest, bone = np.nanpercentile(patch.values[::2, ::2, ::2], [0.5, 97])
    air = AIR_HU if patch.in_hounsfield else darkest + _AIR_SHARE * (bone - darkest)
    return replace(patch, values=np.where(patch.near_air(air), bone, patch.values))


def _first_sure(tries: Iterator[Guesses]) -> Guesses:
    best = next(tries)
    while best.correlation <= _SURE and (other := next(tries, None)):
        best = max(best, other, key=lambda one: one.correlation)
    return best


@cache
def _rotations(axes: int, spins: int) -> Array:
    """Spread evenly over all."""
    heights, around = 1 - (2 * np.arange(axes) + 1) / axes, np.pi * (3 - np.sqrt(5)) * np.arange(axes)
    angles = [
        (a, np.arccos(h), spin)
        for a, h in zip(around, heights, strict=True)
        for spin in 2 * np.pi * np.arange(spins) / spins
    ]
    return Rotation.from_euler("ZYZ", angles).as_matrix()


def _among(
    middles_mm: Array, size: float, correlator: Correlator, bright_fluid: bool | None, effort: _Effort = _FULL
) -> Guesses:
    """Every orientation at every place, and then the best of them, settled."""
    rotations = _rotations(effort.axes, effort.spins)
    table = correlator.table(rotations, middles_mm, effort.step_mm, scale_of(size))
    every, seeds = np.concatenate([rotations, -rotations]), []
    for sign in _signs(bright_fluid):
        places = (sign * table).argmax(axis=1)
        scores = sign * table[np.arange(len(table)), places]
        seeds += [(k, places[k]) for k in _distinct(every, middles_mm[places], scores, effort.seeds, 25.0)]
    turns, places = np.transpose(seeds)
    axes, middles = correlator.settled(every[turns], middles_mm[places], scale_of(size))
    return _best(axes, middles, size, correlator, bright_fluid, _HOPELESS)


def _signs(bright_fluid: bool | None) -> tuple[int, ...]:
    return {None: (1, -1), False: (1,), True: (-1,)}[bright_fluid]


def _best(
    axes: Array,
    middles_mm: Array,
    size: float,
    correlator: Correlator,
    bright_fluid: bool | None,
    behind: float = 2.0,
) -> Guesses:
    correlations = correlator.correlations(axes, middles_mm, scale_of(size))
    if bright_fluid is None:
        bright_fluid = bool(-correlations.min() > correlations.max() + _BRIGHT_MARGIN)
    scores, is_right = -correlations if bright_fluid else correlations, np.linalg.det(axes) > 0
    chosen = [
        side[k]
        for side in map(np.flatnonzero, (is_right, ~is_right))
        for k in _distinct(axes[side], middles_mm[side], scores[side], _KEPT, 40.0)
    ]
    chosen = sorted((k for k in chosen if scores[k] >= scores.max() - behind), key=lambda k: -scores[k])
    sections, middle = deformed(np.array([size])), scale_of(size) * MIDDLE
    poses = [Cochlea(sections, axes[k], middles_mm[k] - axes[k] @ middle) for k in chosen]
    return Guesses(poses, bright_fluid, float(scores.max()), size)


def _distinct(axes: Array, middles_mm: Array, scores: Array, count: int, apart_deg: float) -> list[int]:
    """The best poses, without any that is turned and shifted little from a better one."""
    chosen, left = list[int](), np.argsort(-scores)
    while len(left) and len(chosen) < count:
        chosen.append(best := left[0])
        turned = is_turned(axes[left], axes[best], apart_deg)
        left = left[turned | (np.linalg.norm(middles_mm[left] - middles_mm[best], axis=1) > 2)]
    return chosen


def is_turned(axes: Array, other: Array, least_deg: float) -> np.ndarray:
    """Whether axes (..., 3, 3) are turned from the other by more than this. Mirrored ones always are."""
    return np.einsum("...ij,ij->...", axes, other) < 1 + 2 * np.cos(np.radians(least_deg))
