"""The mean cochlea, laid on an array by its winding alone."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from CochleaCommonLib.geometry.arrays import Array, unit
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib import curves

from ..anatomy.cochlea_model.shape import Cochlea, cartesian, mean_sections

# Assumptions. An array runs this share of the way from the scala's middle to its outer wall, by angle.
_SHARES = {"straight": ([0, 45, 140], [0.9, 0.2, 0.75]), "curled": ([0, 45, 110], [0.9, -0.2, -0.55])}
_OUTSIDE_MM = 30.0
_OFF_PATH_MM, _OUTSIDE_WEIGHT = 0.2, 0.05  # the spread of a contact about that path; outside it is far more
_ONWARD_MM = 3.0
_HAIRPIN, _ACROSS_FOLD = -0.85, 0.55  # the cosine of its turn; a wide pitch's share that is left across it
_AGAINST = -0.5  # the cosine between a fold's two limbs, at its tip
_ALIKE_MM = 3.0  # the length over which those departures are alike
_SIZE_SD, _SIZES = 0.07, np.linspace(0.82, 1.18, 7)
_SHORT_MM = (0.5, 1.0)  # by which an insertion usually stops before its marker, and the spread of that


@dataclass(frozen=True, eq=False)
class Winding:
    cochlea: Cochlea  # whose axes have its size, in the points' units
    off_path_mm: float  # the root mean square, over the contacts inside
    cost: float


@cache
def array_path(is_curled: bool) -> tuple[Array, Array]:
    """Lengths from the round window, and points in the cochlea's own frame. It starts well outside."""
    angles = np.arange(0.0, 880, 10)
    middles, walls = np.stack(
        [Cochlea(mean_sections(), np.eye(3), np.zeros(3)).middle_and_wall(a) for a in angles], axis=1
    )
    shares = np.interp(angles, *_SHARES["curled" if is_curled else "straight"])[:, None]
    points = middles + shares * (walls - middles)
    points = cartesian(np.maximum(np.hypot(*points[:, :2].T), 0.4), angles, points[:, 2])
    points = np.vstack([points[0] + _OUTSIDE_MM * unit(points[0] - points[5]), points])
    return curves.arc_lengths(points) - _OUTSIDE_MM, points


def windings(
    points: Array, electrode: Electrode, unit_mm: float = 1.0, window: Array | None = None
) -> list[Winding]:
    """For every depth and either side, the best first. In a picture, `unit_mm` is about the size of a pixel.

    `window` is the round window, where that is known. Contacts that a fold has turned back do not count.
    """
    first, flat = folded_contacts(points), points.shape[1] == 2
    seen, places = unit_mm * points[first:], np.array(electrode.contacts_mm[first:])
    # The array came through the round window, so that lies about straight on from its base.
    seen = np.vstack([seen, seen[-1] + _ONWARD_MM * unit(seen[-1] - seen[-2])])
    places = np.append(places, places[-1] + _ONWARD_MM)
    arcs, path = array_path(electrode.support is not None)
    marker = electrode.marker_mm or electrode.contacts_mm[-1] + 2.0
    fed, sizes = (a.ravel() for a in np.meshgrid(np.arange(places[0] + 4, marker + 5, 0.25), _SIZES))
    depths = (fed[:, None] - places) / sizes[:, None]
    model = sizes[:, None, None] * curves.interpolate(depths, arcs, path)[..., : points.shape[1]]
    weights = np.where(depths > 0, 1, _OUTSIDE_WEIGHT) * np.gradient(places) / _ALIKE_MM
    prior = 0.5 * ((sizes - 1) / _SIZE_SD) ** 2 + 1.5 * np.log1p(
        ((marker - fed - _SHORT_MM[0]) / _SHORT_MM[1]) ** 2 / 2
    )
    if window is not None:
        start = (
            sizes[:, None, None] * curves.interpolate(np.zeros((1, 1)), arcs, path)[..., : points.shape[1]]
        )
        model, seen = np.hstack([model, start]), np.vstack([seen, unit_mm * window])
        weights = np.column_stack([weights, np.full(len(fed), 0.2)])
    shares = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    centres, middles = np.sum(shares * model, axis=1), np.sum(shares * seen, axis=1)
    left, _, right = np.linalg.svd(
        (shares * (seen - middles[:, None])).swapaxes(1, 2) @ (model - centres[:, None])
    )
    found = []
    for mirror in [np.eye(2)] if flat else [np.eye(3), np.diag([1.0, 1, -1])]:
        turns = left @ mirror @ right
        squares = np.sum(
            ((model - centres[:, None]) @ turns.swapaxes(1, 2) + middles[:, None] - seen) ** 2, axis=2
        )
        costs = prior + 0.5 * np.sum(weights * squares, axis=1) / _OFF_PATH_MM**2
        for k in np.argsort(costs)[:40]:
            axes, origin = np.eye(3), np.zeros(3)
            axes[: len(mirror), : len(mirror)], origin[: len(mirror)] = (
                turns[k],
                middles[k] - turns[k] @ centres[k],
            )
            cochlea = Cochlea(mean_sections(), axes * sizes[k] / unit_mm, origin / unit_mm)
            found.append(Winding(cochlea, float(np.sqrt(shares[k, :, 0] @ squares[k])), float(costs[k])))
    return sorted(found, key=lambda one: one.cost)


def folded_contacts(points: Array) -> int:
    """How many contacts lie before a hairpin near the tip, judged without the cochlea."""
    chords, reach, third = np.diff(points, axis=0), len(points) // 7, len(points) // 3 + 1
    lengths = np.linalg.norm(chords, axis=1)
    cosines = np.sum(unit(chords[:-reach]) * unit(chords[reach:]), axis=1)[:third]
    if reach < 3 and lengths[:third].min() < _ACROSS_FOLD * np.median(lengths):
        return int(lengths[:third].argmin()) + 1
    if cosines.min() < _HAIRPIN:
        return int(cosines.argmin()) + (reach + 1) // 2
    # Wide contacts may show no sharp turn, but then the tip lies beside the array and points the other way.
    places = np.arange(2, min(2 * third, len(chords)), 0.25)
    apart = np.linalg.norm(
        curves.interpolate(places, np.arange(0.0, len(points)), points) - points[0], axis=1
    )
    beside = places[apart.argmin()]
    is_against = unit(chords[0]) @ unit(chords[int(beside) - 1]) < _AGAINST
    return int(beside / 2) + 1 if is_against and apart.min() < _ACROSS_FOLD * np.median(lengths) else 0
