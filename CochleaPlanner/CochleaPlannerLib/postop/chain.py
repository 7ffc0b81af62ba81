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
_BEADS, _TUBE_POINTS = 160, 350  # the likeliest crests, among which the row is sought
_LONGEST = 1.25  # of the pitch
# Each pair is at the tip, and toward the base.
_CHORDS, _TUBE_CHORD_SD = ((0.88, 0.97), (0.12, 0.07)), 0.2  # their share of the pitch, and its spread
_CURVATURES, _CURVATURE_SD = {"least": (0.25, 0.0), "most": (0.9, 0.25)}, 0.17  # 1/mm
_DIM, _DIM_TIP = 3.0, 0.45  # the weight of dimness, and the tip's usual share of a plain contact's height
_CLUTTER, _GAP = 5.0, 6.0  # a crest that hardly tops bone or noise; a gap in a tube
_FLAT, _SWELLING = 3.5, 0.35  # metal that does not swell, as on the lead; the prominence of a plain contact
_FAR_OUT, _COIL_MM = 0.15, 5.0  # each millimetre beyond the coil
_FOLD, _IN_FOLD, _FOLD_MM = 4.0, 0.7, 2.0  # a fold, each further step in it, and its length
_SLID, _BEYOND_MM, _TOUCHING_MM = 8.0, np.array([1.0, 1.7, 2.4, 3.1]), 1.3
_LEFT_OUT, _BESIDE = 3.0, (0.45, 1.3)  # a bead that is not in the row, at these shares of the pitch from it


@dataclass(frozen=True, eq=False)
class Chain:
    points_mm: Array  # from the tip
    cost: float
    left_out: bool  # whether a bead lies beside its tip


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


class _Costs:
    """Of the crests as contacts, and of the steps between them."""

    def __init__(
        self, relief: Relief, crests_mm: Array, pitches_mm: Array, bright: float, clutter: float, beaded: bool
    ) -> None:
        self._relief, self._pitches_mm, self._bright, self._beaded = relief, pitches_mm, bright, beaded
        heights = np.maximum(relief.at(crests_mm), 1e-6)
        swelling = np.clip(relief.prominences(crests_mm, 0.3 * pitches_mm.mean()) / _SWELLING, -1, 1)
        self.beads_mm = crests_mm[beaded & (swelling > 0.6) & (heights > max(2 * clutter, 0.15 * bright))][
            :60
        ]
        from_middle = np.linalg.norm(crests_mm - relief.middle_mm, axis=1)
        self._heights, self._fixed = heights, _CLUTTER * np.clip((1.8 - heights / clutter) / 0.8, 0, 2)
        self._fixed += _FLAT * (1 - swelling) if beaded else 0
        if crests_mm.shape[1] == 3:  # a volume is centred on the coil, which tells a tube from its lead
            self._fixed += _FAR_OUT * np.maximum(from_middle - _COIL_MM, 0)
        kept = np.argsort(self.own(0.1) + 0.05 * from_middle)[: _BEADS if beaded else _TUBE_POINTS]
        self.crests_mm, self._heights, self._fixed = crests_mm[kept], heights[kept], self._fixed[kept]
        self.closest_mm = (0.3 if beaded else 0.65) * pitches_mm.min()
        steps = self.steps = _Steps.between(self.crests_mm, self.closest_mm, _LONGEST * pitches_mm.max())
        middles = np.nan_to_num(relief.at((self.crests_mm[steps.starts] + self.crests_mm[steps.ends]) / 2))
        dips = 1 - middles / np.minimum(self._heights[steps.starts], self._heights[steps.ends])
        self.gaps = 0 * dips if beaded else _GAP * np.maximum(dips - 0.15, 0)

    def own(self, share: float) -> Array:
        """At this share of the way from the tip, which has the least metal and no wires but its own."""
        usual = self._bright * np.interp(share, [0, 0.6], [_DIM_TIP, 1])
        return self._fixed + _DIM * np.log(np.minimum(self._heights / usual, 1)) ** 2

    def stretch(self, taken: np.ndarray, number: int) -> Array:
        usual, spread = (np.interp(number / len(self._pitches_mm), [0, 0.5], ends) for ends in _CHORDS)
        off = self.steps.lengths_mm[taken] / self._pitches_mm[number] - usual
        return 3 * np.log1p((off / (spread if self._beaded else _TUBE_CHORD_SD)) ** 2 / 6)

    def bend(
        self, before: np.ndarray, taken: np.ndarray, windings: Array, number: int
    ) -> tuple[Array, Array]:
        """And the turn, as a vector. `windings` sum up the turns before it."""
        first, second, pitch = self.steps.ahead[before], self.steps.ahead[taken], self._pitches_mm.mean()
        angles, turns = np.arccos(np.clip(np.sum(first * second, axis=1), -1, 1)), np.cross(first, second)
        share, size = number / len(self._pitches_mm), np.linalg.norm(windings, axis=1)
        least, most = (pitch * np.interp(share, [0, 0.9], ends) for ends in _CURVATURES.values())
        with_winding = np.maximum(np.sum(turns * windings, axis=1), 0) / np.maximum(size, 1e-9)
        against = np.where(size > 0.2, np.sum(turns**2, axis=1) - with_winding**2, 0)
        off = np.maximum(least - angles, 0) ** 2 + np.maximum(angles - most, 0) ** 2 + 0.5 * against
        return 4 * np.log1p(np.maximum(off, 0) / (8 * _CURVATURE_SD**2 * max(pitch, 1.0))), turns

    def slid(self) -> Array:
        """Of each step as a row's first: metal goes on behind it, so the row has slid off the tip."""
        steps, every = self.steps, np.arange(len(self.gaps))
        ahead = steps.ahead[:, : self.crests_mm.shape[1]]
        behind = self._relief.at(self.crests_mm[steps.starts] - _BEYOND_MM[:, None, None] * ahead)
        costs = _SLID * np.clip(5 * np.nan_to_num(behind / self._bright, nan=1).min(axis=0) - 0.5, 0, 1)
        if not self._beaded:  # a tube also goes on around a bend
            taken, before = steps.after(every)
            earlier = (self.own(0)[steps.starts] + self.gaps + self.stretch(every, 0))[before]
            costs[taken[earlier + self.bend(before, taken, np.zeros((len(taken), 3)), 0)[0] < 1.5]] = _SLID
        return costs


def best_chains(
    relief: Relief,
    crests_mm: Array,
    pitches_mm: Array,
    bright: float,
    clutter: float,
    beaded: bool,
    each: int = 1,
) -> list[Chain]:
    """The best few rows without a fold and with one, which differ at their tips. The best is first.

    `bright` is the height of a plain contact, and `clutter` that of a crest that is no metal. Contacts that
    are not `beaded` merge into one tube.
    """
    judged, pitch = _Costs(relief, crests_mm, pitches_mm, bright, clutter, beaded), float(pitches_mm.mean())
    crests, steps, slid = judged.crests_mm, judged.steps, judged.slid()
    free = np.linalg.norm(crests[:, None] - crests, axis=2) > judged.closest_mm
    last, rows = np.arange(len(slid)), np.column_stack([steps.starts, steps.ends])
    shape, folds = _with_fold(judged.stretch(last, 0), np.full(len(last), np.inf), 0.0, beaded)
    costs, windings = shape + slid + judged.gaps + judged.own(0)[rows].sum(axis=1), np.zeros((len(last), 3))
    for number, place in enumerate(np.cumsum(pitches_mm[:-1]), 1):
        best = _survivors(costs, 2 * last + np.isinf(folds), rows[:, 0], 3 if beaded else 1)
        taken, which = steps.after(last[best])
        is_new = free[rows[best[which]], steps.ends[taken, None]].all(axis=1)
        parents, taken = best[which][is_new], taken[is_new]
        bends, turns = judged.bend(last[parents], taken, windings[parents], number)
        shape, folds = _with_fold(bends + judged.stretch(taken, number), folds[parents], place, beaded)
        own = judged.own(number / len(pitches_mm))[steps.ends[taken]]
        costs, last, slid = costs[parents] + own + judged.gaps[taken] + shape, taken, slid[parents]
        rows = np.column_stack([rows[parents], steps.ends[taken]])
        in_fold = np.abs(place - folds) <= max(_FOLD_MM, pitch)
        windings = np.where(in_fold[:, None], 0, 0.7 * windings[parents] + turns)
    # The metal ahead of a tightly curled tip is the array's own first turn.
    first_turn = crests[rows[:, int(FOLD_WITHIN_MM / pitch) :]] - crests[rows[:, :1]]
    costs -= 0.7 * slid * (np.linalg.norm(first_turn, axis=2).min(axis=1, initial=np.inf) < _TOUCHING_MM)
    best = np.argsort(costs)[:_KEPT]
    to_beads = np.linalg.norm(crests[:, None] - judged.beads_mm, axis=2)[rows[best]] / pitch
    is_beside = (to_beads.min(axis=1) > _BESIDE[0])[:, None] & (to_beads < _BESIDE[1])
    costs = costs[best] + _LEFT_OUT * is_beside.any(axis=1).sum(axis=1)
    rows, is_folded, left_out = rows[best], np.isfinite(folds[best]), is_beside[:, :3].any(axis=(1, 2))
    best = np.argsort(costs)
    chosen: list[int] = []
    for _ in range(each * 2):
        chosen += best[:1].tolist()
        is_other = (
            np.linalg.norm(crests[rows[best]] - crests[rows[best[:1]]], axis=2)[:, :4].max(axis=1) > pitch / 2
        )
        best = best[is_other & ((is_folded[best, None] == is_folded[chosen]).sum(axis=1) < each)]
        if not len(best):
            break
    return [Chain(crests[rows[one]], float(costs[one]), bool(left_out[one])) for one in chosen]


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
