"""The row of crests that is most like an array: bright, at its pitch, and winding one way from a free tip.

Every way of going on from every crest is tried, one contact at a time, and the best row that ends in each
pair of crests is kept. So neither the lead nor a neighbouring turn can lure the row away. The costs are
assumptions, in units of about one implausible contact.
"""

from dataclasses import dataclass

import numpy as np

from CochleaCommonLib.geometry.arrays import Array, unit

from .relief import Relief

FOLD_WITHIN_MM = 8.0  # of the tip
_KEPT = 1000  # rows at each step
_LONGEST = 1.25  # of the pitch
_FOLD, _IN_FOLD, _FOLD_MM = 4.0, 0.7, 2.0  # the cost of a fold, of each further step in it, and its length
_CURVATURES = {"least": (0.25, 0.0), "most": (0.9, 0.25)}  # 1/mm, at the tip and at the base
_CHORDS = (
    (0.88, 0.97),
    (0.12, 0.07),
)  # their share of the pitch, and its spread: at the tip, and from half way
_CURVATURE_SD = 0.17
_BEADS, _TUBE_POINTS = 160, 350  # the likeliest crests, among which the row is sought
_DIM_TIP = 0.45  # of a plain contact's height
_SLID = 8.0  # the cost of a tip from which the metal goes on
_TOUCHING_MM = 1.3
_SWELLING = 0.35  # the prominence of a plain contact
_LEFT_OUT = 3.0  # the cost of a bead that lies beside the row, and is not in it
_BEYOND_MM = np.array([1.0, 1.7, 2.4, 3.1])
_FLAT = 3.5  # the cost of a contact where the metal does not swell, as on the lead


@dataclass(frozen=True, eq=False)
class Chain:
    points_mm: Array  # from the tip
    cost: float
    is_folded: bool


@dataclass(frozen=True, eq=False)
class _Steps:
    """From every crest to those near it, in the order of their starts."""

    starts: np.ndarray
    ends: np.ndarray
    lengths_mm: Array
    ahead: Array  # in three dimensions, also in a picture
    first: np.ndarray  # the index of each crest's first step

    @classmethod
    def between(cls, crests_mm: Array, least_mm: float, most_mm: float) -> "_Steps":
        apart = np.linalg.norm(crests_mm[:, None] - crests_mm, axis=2)
        starts, ends = np.nonzero((apart > least_mm) & (apart < most_mm))
        ahead = np.pad(unit(crests_mm[ends] - crests_mm[starts]), [(0, 0), (0, 3 - crests_mm.shape[1])])
        return cls(
            starts, ends, apart[starts, ends], ahead, np.searchsorted(starts, np.arange(len(apart) + 1))
        )

    def after(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every step that follows one of these, and which of them it follows."""
        first = self.first[self.ends[steps]]
        ways = self.first[self.ends[steps] + 1] - first
        which = np.repeat(np.arange(len(steps)), ways)
        return first[which] + np.arange(ways.sum()) - (ways.cumsum() - ways)[which], which


def best_chains(
    relief: Relief, crests_mm: Array, pitches_mm: Array, bright: float, clutter: float, beaded: bool
) -> list[Chain]:
    """The best row without a fold and the best with one, the better first.

    `bright` is the height of a plain contact. Contacts that are not `beaded` merge into one tube."""
    pitch, heights = float(pitches_mm.mean()), np.maximum(relief.at(crests_mm), 1e-6)
    swelling = np.clip(relief.prominences(crests_mm, 0.3 * pitch) / _SWELLING, -1, 1)
    flat = _FLAT * (1 - swelling)
    is_bead = beaded & (swelling > 0.6) & (heights > 2 * clutter) & (heights > 0.15 * bright)
    beads_mm = crests_mm[is_bead][:60]

    from_middle = np.linalg.norm(crests_mm - relief.middle_mm, axis=1)
    flat = flat if beaded else 0.15 * np.maximum(from_middle - 5, 0)  # only that tells a tube from its lead
    flat = flat + 5 * np.clip((1.8 - heights / clutter) / 0.8, 0, 2)

    def own_cost(share: float) -> Array:
        """The tip has the least metal, and no wires but its own."""
        return (
            flat
            + 3 * np.log(np.minimum(heights / (bright * np.interp(share, [0, 0.6], [_DIM_TIP, 1])), 1)) ** 2
        )

    kept = np.argsort(own_cost(0.1) + 0.05 * from_middle)
    kept = kept[: _BEADS if beaded else _TUBE_POINTS]
    crests_mm, heights, flat = crests_mm[kept], heights[kept], flat[kept]
    closest = (0.3 if beaded else 0.65) * pitches_mm.min()
    steps = _Steps.between(crests_mm, closest, _LONGEST * pitches_mm.max())
    middles = np.nan_to_num(relief.at((crests_mm[steps.starts] + crests_mm[steps.ends]) / 2))
    gaps = (
        6
        * np.maximum(0.85 - middles / np.minimum(heights[steps.starts], heights[steps.ends]), 0)
        * (not beaded)
    )
    free = np.linalg.norm(crests_mm[:, None] - crests_mm, axis=2) > closest

    def step_cost(taken: np.ndarray, number: int) -> Array:
        usual, spread = (np.interp(number / len(pitches_mm), [0, 0.5], ends) for ends in _CHORDS)
        stretch = (steps.lengths_mm[taken] / pitches_mm[number] - usual) / (spread if beaded else 0.2)
        return 3 * np.log1p(stretch**2 / 6)

    def bend_cost(before: np.ndarray, taken: np.ndarray, windings: Array, number: int) -> tuple[Array, Array]:
        return _bend_cost(steps.ahead[before], steps.ahead[taken], windings, pitch, number / len(pitches_mm))

    last, rows = np.arange(len(gaps)), np.column_stack([steps.starts, steps.ends])
    shape, folds = _with_fold(step_cost(last, 0), np.full(len(last), np.inf), 0.0, beaded)
    back = crests_mm[steps.starts] - _BEYOND_MM[:, None, None] * steps.ahead[:, : crests_mm.shape[1]]
    slid = _SLID * np.clip(
        np.nan_to_num(relief.at(back), nan=bright).min(axis=0) / (0.2 * bright) - 0.5, 0, 1
    )
    if not beaded:  # a row that could well start earlier has slid off the tip, along the tube
        taken, before = steps.after(last)
        earlier = (own_cost(0)[steps.starts] + gaps + step_cost(last, 0))[before]
        earlier += bend_cost(before, taken, np.zeros((len(taken), 3)), 0)[0]
        slid[np.unique(taken[earlier < 1.5])] = _SLID
    costs, windings = shape + slid + gaps + own_cost(0)[rows].sum(axis=1), np.zeros((len(last), 3))
    for number, place in enumerate(np.cumsum(pitches_mm[:-1]), 1):
        best = _survivors(costs, 2 * last + np.isinf(folds), rows[:, 0], 3 if beaded else 1)
        taken, which = steps.after(last[best])
        is_new = free[rows[best[which]], steps.ends[taken, None]].all(axis=1)
        parents, taken = best[which][is_new], taken[is_new]
        bends, turns = bend_cost(last[parents], taken, windings[parents], number)
        shape, folds = _with_fold(bends + step_cost(taken, number), folds[parents], place, beaded)
        own = own_cost(number / len(pitches_mm))[steps.ends[taken]]
        costs, last, slid = costs[parents] + own + gaps[taken] + shape, taken, slid[parents]
        rows = np.column_stack([rows[parents], steps.ends[taken]])
        in_fold = np.abs(place - folds) <= max(_FOLD_MM, pitch)
        windings = np.where(in_fold[:, None], 0, 0.7 * windings[parents] + turns)
    # The metal ahead of a tightly curled tip is the array's own first turn.
    first_turn = crests_mm[rows[:, int(FOLD_WITHIN_MM / pitch) :]] - crests_mm[rows[:, :1]]
    costs -= 0.7 * slid * (np.linalg.norm(first_turn, axis=2).min(axis=1, initial=np.inf) < _TOUCHING_MM)
    best = np.argsort(costs)[:_KEPT]
    to_beads = np.linalg.norm(crests_mm[:, None] - beads_mm, axis=2)[rows[best]].min(axis=1) / pitch
    costs[best] += _LEFT_OUT * np.count_nonzero((to_beads > 0.35) & (to_beads < 1.3), axis=1)
    best = best[np.argsort(costs[best])]
    best = best[np.sort(np.unique(np.isinf(folds[best]), return_index=True)[1])]
    return [Chain(crests_mm[rows[one]], float(costs[one]), bool(np.isfinite(folds[one]))) for one in best]


def _survivors(costs: Array, ends: np.ndarray, starts: np.ndarray, each: int) -> np.ndarray:
    """A few for each end, from different starts: the best may have used a crest that it needs later."""
    best = np.argsort(costs)[: 12 * _KEPT]
    best = best[
        np.sort(np.unique(ends[best] * (starts.max(initial=0) + 1) + starts[best], return_index=True)[1])
    ]
    by_end = np.argsort(ends[best], kind="stable")
    ranks = np.arange(len(best)) - np.searchsorted(ends[best][by_end], ends[best][by_end])
    return best[np.sort(by_end[ranks < each])][:_KEPT]


def _with_fold(costs: Array, folds_mm: Array, place_mm: float, beaded: bool) -> tuple[Array, Array]:
    """A row may fold once, at a fixed cost. `folds_mm` say where, and are infinite before.

    A tube may kink anywhere, but beads could so jump to the next turn.
    """
    starts = np.isinf(folds_mm) & (costs > _FOLD) & (place_mm < FOLD_WITHIN_MM or not beaded)
    goes_on = np.abs(place_mm - folds_mm) <= 1.25 * _FOLD_MM
    costs = np.where(starts, _FOLD, np.where(goes_on, np.minimum(costs, _IN_FOLD), costs))
    return costs, np.where(starts, place_mm, folds_mm)


def _bend_cost(
    before: Array, after: Array, windings: Array, pitch_mm: float, share: float
) -> tuple[Array, Array]:
    """And the turn, as a vector. `windings` sum up the turns before; `share` is of the way to the base."""
    angles, turns = np.arccos(np.clip(np.sum(before * after, axis=1), -1, 1)), np.cross(before, after)
    least, most = (pitch_mm * np.interp(share, [0, 0.9], ends) for ends in _CURVATURES.values())
    size = np.linalg.norm(windings, axis=1)
    with_winding = np.maximum(np.sum(turns * windings, axis=1), 0) / np.maximum(size, 1e-9)
    against = np.where(size > 0.2, np.sum(turns**2, axis=1) - with_winding**2, 0)
    off = np.maximum(least - angles, 0) ** 2 + np.maximum(angles - most, 0) ** 2 + 0.5 * against
    return 4 * np.log1p(np.maximum(off, 0) / (8 * _CURVATURE_SD**2 * max(pitch_mm, 1.0))), turns
