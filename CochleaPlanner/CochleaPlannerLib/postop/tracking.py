"""One array's contacts in the metal of a CT: the likeliest rows of crests, and then the picture that fits."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import Array, unit
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib import curves

from .beads import is_beaded
from .chain import best_chains
from .metal import Metal
from .relief import Relief
from .settling import Settled, settled
from .winding import windings

# Assumptions. Heights are those of the relief.
_BONE_CREST, _SURE_LEAD = 0.06, 0.12
_ODD, _DIMMEST, _OFF_PATH_MM = 20.0, 0.35, 0.45  # a weight; a share of the median height; a usual distance
_LEAD_MM = 4.0  # of it that is fitted
_CLOSE_SECOND = 8.0  # the cost by which a second row may be behind, and still be tried


def track(metal: Metal, electrode: Electrode) -> Settled | None:
    """None if the metal holds no such row at all."""
    pitches, relief = np.diff(electrode.contacts_mm), metal.relief
    beaded = is_beaded(pitches)
    crests = relief.crests(0.04, 0.3 if beaded else 0.18, 900)
    if len(crests) <= len(pitches):
        return None
    bright = float(relief.at(crests[[min(30 if beaded else 60, len(crests) - 1)]])[0])
    if not (chains := best_chains(relief, crests, pitches, bright, _BONE_CREST, beaded, 3 if beaded else 1)):
        return None
    first, *others = (
        _nodes(one.points_mm, relief, pitches) for one in chains if one.cost < chains[0].cost + _CLOSE_SECOND
    )
    if len(first) <= len(electrode.contacts_mm):  # a row that zigzags is too short once it is smooth
        return None
    return settled(
        [first, *(_spliced(one, first) for one in others)],
        pitches,
        metal.voxels(first, beaded),
        partial(_oddness, relief, electrode),
    )


def _oddness(relief: Relief, electrode: Electrode, contacts_mm: Array) -> float:
    """Where a scale is clipped, a picture gains a little from a bead on bone, or one that leaves the coil."""
    if not is_beaded(np.diff(electrode.contacts_mm)):
        return 0.0
    heights = np.nan_to_num(relief.at(contacts_mm))
    dimness = np.maximum(1 - heights / max(_DIMMEST * np.median(heights), 1e-6), 0).sum()
    return _ODD * (float(dimness) + max(windings(contacts_mm, electrode)[0].off_path_mm - _OFF_PATH_MM, 0))


def _spliced(tip_mm: Array, rest_mm: Array) -> Array:
    """The first half of one row, and from there on the other."""
    half = len(tip_mm) // 2
    return np.vstack([tip_mm[:half], rest_mm[np.argmin(np.linalg.norm(rest_mm - tip_mm[half], axis=1)) :]])


def _nodes(points_mm: Array, relief: Relief, pitches_mm: Array) -> Array:
    """From the tip into the lead. The base is the end from which metal runs on, or else lies further out."""
    rows = [row for whole in (points_mm, points_mm[::-1]) for row in (whole, _unhooked(whole))]
    leads = [_lead(relief, row) for row in rows]
    out = np.linalg.norm([row[-1] - points_mm.mean(axis=0) for row in rows], axis=1)
    which = int(
        np.argmax(
            [
                4 * min(height / _SURE_LEAD, 1) + len(row) / 2
                for (height, _), row in zip(leads, rows, strict=True)
            ]
            + out
        )
    )
    count = max(round(_LEAD_MM / pitches_mm[-1]), 3) + len(points_mm) - len(rows[which])
    nodes = np.vstack(
        [rows[which], rows[which][-1] + pitches_mm[-1] * np.outer(np.arange(1, count + 1), leads[which][1])]
    )
    if is_beaded(pitches_mm):
        return nodes
    line = curves.smooth(nodes, 0.5)
    arcs = curves.arc_lengths(line)
    return curves.interpolate(np.linspace(0, arcs[-1], round(arcs[-1] / pitches_mm.mean()) + 1), arcs, line)


def _unhooked(row_mm: Array) -> Array:
    """Without a sharp hook at its end, which a base does not have."""
    ahead = unit(np.diff(row_mm[-5:], axis=0))
    sharp = np.flatnonzero(np.sum(ahead[1:] * ahead[:-1], axis=1) < 0.2)
    return row_mm[: sharp[0] - 3] if len(sharp) else row_mm


def _lead(relief: Relief, row_mm: Array) -> tuple[float, Array]:
    """The straight way on from a row's end whose lowest point is highest. The scan's edge may hide one."""
    ahead, fan = unit(row_mm[-1] - row_mm[-2]), np.argwhere(np.ones((13, 13, 13))) / 6 - 1
    ways = unit(ahead + 0.8 * fan[(np.abs(fan @ ahead) < 0.12) & (np.linalg.norm(fan, axis=1) <= 1)])
    points = row_mm[-1] + np.arange(1.0, _LEAD_MM, 0.4)[:, None, None] * ways
    heights = np.nan_to_num(relief.at(points), nan=_SURE_LEAD) * (KDTree(row_mm).query(points)[0] > 0.9)
    best = np.argmax((heights.min(axis=0) + 0.2 * heights.mean(axis=0) + 0.02) * (ways @ ahead))
    return float(heights[:, best].min()), ways[best]
