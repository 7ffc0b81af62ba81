"""From a first row of contacts to the one that explains the metal best, by changes at its tip."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array, unit
from LumenFitLib import curves

from .beads import Beads, Voxels, cost_of, first_beads, fitted, shape_costs, unexplained
from .chain import FOLD_WITHIN_MM

# Assumptions.
_MOST_CHANGES = 14
_WORTH = 2.0  # the least gain in cost for which a change is kept
_FOLDS_MM, _LIMBS_MM = (1.5, 2.8, 4.2), 0.6  # lengths that point back, and how far the limbs are apart
_REORDERED = 6  # nodes at the tip
_TOUCHING_MM, _TURNS_MM = 0.35, 0.8  # no array is thinner, and no two turns of one lie closer
_USUAL_MISFIT, _MOST_TRUST = 80.0, 2.0


@dataclass(frozen=True, eq=False)
class Settled:
    beads: Beads
    rivals: list[Beads]  # other rows that explain the metal about as well
    voxels: Voxels


def settled(
    starts: list[Array], pitches_mm: Array, voxels: Voxels, oddness: Callable[[Array], float]
) -> Settled:
    """Each start has nodes at the pitch, from the tip into the lead. `oddness` is a further cost."""

    @cache
    def whole_cost(beads: Beads) -> float:
        return _cost(beads) + oddness(beads.contacts_mm)

    best = fitted(first_beads(starts[0], pitches_mm, voxels), voxels, 10)
    # A scan that beads describe poorly must not outweigh what is known of the array.
    voxels = replace(voxels, trust=min((_USUAL_MISFIT / max(best.misfit, 1)) ** 0.7, _MOST_TRUST))
    best = fitted(best, voxels, 3)
    others, seen = [*starts[1:], *_folds(best, voxels)], list[Beads]()
    for _ in range(_MOST_CHANGES):
        changes = [
            nodes
            for nodes in (*others, *_changes(best, voxels))
            if len(nodes) > best.count + 1 and np.diff(nodes, axis=0).any(axis=1).all()  # none twice
        ]
        tried = sorted((fitted(_even(best, nodes), voxels, 2) for nodes in changes), key=whole_cost)
        found = [
            fitted(one, voxels, 8) for one in tried[: 2 + bool(others)] if _cost(one) < 1.3 * best.cost + 10
        ]
        others, seen, better = [], [*seen, best, *found], min(found, key=whole_cost, default=best)
        if whole_cost(better) > whole_cost(best) - _WORTH:
            break
        best = better
    best = fitted(min([best, *seen], key=whole_cost), voxels, 6)
    return Settled(best, [one for one in seen if whole_cost(one) < whole_cost(best) + 1.5 * _WORTH], voxels)


def _even(beads: Beads, nodes_mm: Array) -> Beads:
    sizes = beads.sizes.copy()
    sizes[: beads.count] = np.median(sizes[: beads.count]) + np.linspace(-0.2, 0.2, beads.count)
    return replace(beads, nodes_mm=nodes_mm, sizes=sizes)


def _cost(beads: Beads) -> float:
    """Two contacts in one place would explain a bright one, but cannot be. Turns lie further apart still.

    Two turns run the same way, and the two limbs of a long fold against each other.
    """
    pairs = KDTree(beads.nodes_mm).query_pairs(_TURNS_MM, output_type="ndarray")
    apart = np.linalg.norm(np.diff(beads.nodes_mm[pairs], axis=1)[:, 0], axis=1)
    along = np.ptp(pairs, axis=1) * beads.pitches_mm.mean()
    is_against = np.gradient(beads.nodes_mm, axis=0)[pairs].prod(axis=1).sum(axis=1) < 0
    is_other_turn = along > np.where(is_against, 2, 1.3) * FOLD_WITHIN_MM
    return beads.cost + 30 * np.count_nonzero(
        (apart < _TOUCHING_MM) | (is_other_turn & (beads.beaded | (apart < 0.6)))
    )


def _changes(beads: Beads, voxels: Voxels) -> Iterator[Array]:
    nodes, pitch = beads.nodes_mm, float(beads.pitches_mm[0])
    yield from (nodes[1:], nodes[2:]) if beads.beaded else [nodes[1:]]
    left = unexplained(beads, voxels) * (KDTree(nodes).query(voxels.points_mm)[0] > 0.5)
    peaks = _peaks(voxels.points_mm, voxels.each_mm3, left, nodes[: max(round(4 / pitch), 3)], 1.1 * pitch)
    for count in range(1, len(peaks) + 1):
        yield _reordered(beads, np.vstack([*peaks[:count], nodes]))
    # The two limbs of a fold, exchanged.
    ends = [
        k
        for k in range(3, round(1.3 * FOLD_WITHIN_MM / pitch))
        if np.linalg.norm(nodes[k] - nodes[0]) < pitch + 0.8
    ]
    if swapped := [np.vstack([nodes[k - 1 :: -1], nodes[k:]]) for k in ends if k < beads.count]:
        yield swapped[int(shape_costs(beads, np.array(swapped)).argmin())]
    if not beads.beaded:
        yield from sorted(
            _respaced(nodes, beads.pitches_mm.mean()),
            key=lambda one: cost_of(_even(beads, one), voxels) if len(one) > beads.count else np.inf,
        )[:2]
    elif not np.array_equal(other := _reordered(beads, nodes), nodes):
        yield other


def _respaced(nodes_mm: Array, pitch_mm: float) -> Iterator[Array]:
    """Along the same curve. In a scan that shows the contacts faintly, a fit cannot slide past them."""
    curve = curves.spline(np.vstack([3 * nodes_mm[0] - 3 * nodes_mm[1] + nodes_mm[2], nodes_mm]))
    for start in np.linspace(0, curve.x[2], 7):
        for stretch in (0.96, 1.0, 1.04):
            yield curve(np.arange(start, curve.x[-1] + pitch_mm / 2, stretch * pitch_mm))


def _folds(beads: Beads, voxels: Voxels) -> Iterator[Array]:
    """Where the end is fatter than a tip should be: that end as two limbs, which the scan has merged."""
    nodes, pitch = beads.nodes_mm, float(beads.pitches_mm[0])
    line = curves.resample(np.vstack([nodes[0] + 0.8 * unit(nodes[0] - nodes[1]), nodes]), 0.2)
    apart, nearest = KDTree(line).query(voxels.points_mm)
    metal, arcs = np.maximum(voxels.bounds[0], 0) * (apart < 1.3), 0.2 * nearest - 0.8
    reach = max(2.5, 1.5 * pitch)
    tip, body = (
        metal[(arcs > a) & (arcs < b)].sum() / (b - max(a, -pitch / 2))
        for a, b in ((-1, reach), (reach + 2, reach + 2 + 2 * max(pitch, 2)))
    )
    if tip < 0.95 * body:
        return
    ahead = unit(np.gradient(nodes, axis=0))
    winding = unit(np.cross(ahead[:-1], ahead[1:])[: beads.count // 2].sum(axis=0))
    inward, offsets, at_tip = (
        unit(np.cross(winding, ahead)),
        voxels.points_mm - line[nearest],
        metal * (arcs < reach),
    )
    own = np.clip(np.rint(arcs / pitch), 0, len(nodes) - 1).astype(int)
    across = np.column_stack([np.sum(offsets * inward[own], axis=1), offsets @ winding])
    widest = np.linalg.eigh((across.T * at_tip) @ across)[1][:, 1]
    for count in sorted({max(round(length / pitch), 1) for length in _FOLDS_MM}):
        for sign in (1, -1):
            for apex in range(1 + beads.beaded):  # a fold may turn at a contact, or between two
                both = slice(apex, apex + count)
                aside = sign * _LIMBS_MM / 2 * (widest[0] * inward[both] + widest[1] * winding)
                yield np.vstack(
                    [(nodes[both] + aside)[::-1], nodes[:apex], nodes[both] - aside, nodes[both.stop :]]
                )


def _peaks(points_mm: Array, each_mm3: float, values: Array, near_mm: Array, reach_mm: float) -> list[Array]:
    """The middles of up to three clumps of unexplained metal, the largest first."""
    close = (KDTree(near_mm).query(points_mm)[0] < reach_mm + 0.3) & (values > 0.15)
    points, values, peaks = points_mm[close], values[close], list[Array]()
    squares = np.sum((points[:, None] - points) ** 2, axis=2)
    while (
        len(peaks) < 3
        and (around := np.exp(-0.5 * squares / 0.3**2) * values).sum(axis=1).max(initial=0) * each_mm3 > 0.016
    ):
        best = around.sum(axis=1).argmax()
        peaks.append(around[best] @ points / around[best].sum())
        values = values * (squares[best] > 0.7**2)
    return peaks


def _reordered(beads: Beads, nodes_mm: Array) -> Array:
    """With the nodes near the tip in the order that suits the pitch best."""
    span = min(_REORDERED, len(nodes_mm) - 3)
    orders = np.array([(*order, span, span + 1, span + 2) for order in permutations(range(span))])
    best = orders[shape_costs(beads, nodes_mm[orders]).argmin()]
    return np.vstack([nodes_mm[best], nodes_mm[span + 3 :]])
