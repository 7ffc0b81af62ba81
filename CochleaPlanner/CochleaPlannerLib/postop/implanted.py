"""The cochlea in the implanted scan itself. The limits are assumptions."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress
from CochleaCommonLib.verdict import Verdict, doubt
from LumenFitLib import curves

from ..anatomy.cochlea_model.bony_wall import round_window
from ..anatomy.cochlea_model.patch import SPACING_MM, Patch
from ..anatomy.cochlea_model.quality import MALFORMED, strangeness
from ..anatomy.cochlea_model.registration import register
from ..anatomy.cochlea_model.search import Guesses, poses_among
from ..anatomy.cochlea_model.shape import MIDDLE, Cochlea, turn_distances
from .ear import Ear, own_spiral, spiral_of
from .metal import Metal
from .winding import Winding

_LEAST_AGREEMENT, _ENOUGH = 0.4, 0.6
_SEARCHED_MM = 8.0
_HELD = 0.8  # the share of the coil that a fitted duct must hold
_LESS_SURE = (
    "The cochlea was fitted in the implanted scan, where metal hides much of its wall, so angles and scalae "
    "are less sure than with a scan from before the operation."
)
_NO_WALL = (
    "No cochlea fits the bone around the array, so the angles are from the array's own winding, and may be "
    "30° off; give a scan from before the operation."
)


def without_metal(metal: Metal, nodes_mm: Array) -> Patch:
    """NaN where metal, or the rim into which it blurs, hides the anatomy."""
    patch = metal.patch
    is_metal = np.nan_to_num(metal.relief.heights) > 0.12
    cells = np.rint((curves.resample(nodes_mm, 0.1) - patch.corner_mm) / SPACING_MM).astype(int)
    is_metal[tuple(cells[((cells >= 0) & (cells < is_metal.shape)).all(axis=1)].T)] = True
    return replace(patch, values=np.where(ndimage.maximum_filter(is_metal, 3), np.nan, patch.values))


def guessed(masked: Patch, metal: Metal, windings: list[Winding]) -> Guesses:
    """The array lies in fluid, so that is what the search sees in its place."""
    hidden = np.isnan(masked.values) & np.isfinite(metal.patch.values)
    filled = replace(masked, values=np.where(hidden, masked.fluid, masked.values))
    poses = [_life_size(one.cochlea) for one in windings[::4]]
    return poses_among(filled.around(poses[0].to_ras(MIDDLE)[None], _SEARCHED_MM), poses)


def ear_in(masked: Patch, guesses: Guesses, winding: Winding, contacts_mm: Array, progress: Progress) -> Ear:
    found = register(masked, guesses, None, progress, enough=_ENOUGH)
    cochlea = found.fit.cochlea
    if (
        found.agreement < _LEAST_AGREEMENT
        or strangeness(found) > MALFORMED
        or not holds(cochlea, contacts_mm, winding)
    ):
        laid = winding.cochlea
        return Ear(laid, own_spiral(laid, laid.to_ras(laid.own_landmarks()[0])), "winding", doubt(_NO_WALL))
    return Ear(
        cochlea,
        spiral_of(cochlea, round_window(found)),
        "implanted",
        Verdict("good", (_LESS_SURE,), (_LESS_SURE,)),
    )


def holds(cochlea: Cochlea, contacts_mm: Array, winding: Winding) -> bool:
    """Whether the contacts that are well into their coil lie in this duct."""
    coiled = np.hypot(*winding.cochlea.to_own(contacts_mm)[:, :2].T) < 4.3
    beyond = turn_distances(cochlea.sections, cochlea.to_own(contacts_mm[coiled]))[0].min(axis=0)
    return bool(coiled.any() and np.mean(beyond < 0.4) >= _HELD)


def _life_size(cochlea: Cochlea) -> Cochlea:
    return replace(cochlea, axes=cochlea.axes / np.linalg.norm(cochlea.axes[:, 0]))
