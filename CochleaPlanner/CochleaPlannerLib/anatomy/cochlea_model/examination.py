"""Fitting again with what an abnormal ear may have: other content than fluid, and gaps in its wall.

Otherwise the model shrinks into the scala that is open, and bulges out through a gap.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import Array

from .capsule import gaps_in, is_mostly_open, wall_of
from .fitting import KNOTS_DEG, Fit, agreement, refine
from .patch import AIR, SPACING_MM, Patch
from .patency import is_suspect
from .quality import least_agreement
from .registration import Registration
from .shape import VESTIBULE, turn_distances

# Assumptions.
_AROUND_GAP_MM = 0.8
_NICHE_DEG = 15.0  # before this, air in the model's duct is that of the round window's niche
_CLEARER = 1.25  # the vestibule's darkness over the duct's; sound ears have up to 1.1
_DARKEST_FLUID_HU = -150.0  # with the overshoot of a sharp kernel


def examined(found: Registration, landmarks_mm: Array | None) -> Registration:
    """With the duct's content. A sound ear keeps its shape, which fewer unknowns place better."""
    found = across_gaps(found, landmarks_mm)
    patch, fit = _without_outer_air(found), replace(found.fit, content=np.zeros((2, len(KNOTS_DEG))))
    for _ in range(2):
        fit = refine(patch, fit, landmarks_mm, width_mm=0.7, stride=2, steps=4)
        patch, fit = _levelled(patch, fit)
    levelled = replace(found.patch, fluid=patch.fluid)
    kept = replace(found, fit=replace(found.fit, content=fit.content))
    if not is_suspect(kept) and abs(found.patch.darkness(np.array(patch.fluid)) - 1) < _CLEARER - 1:
        return kept
    fit = refine(patch, fit, landmarks_mm, width_mm=0.7, stride=2, steps=4)
    if (score := agreement(patch, fit)) < least_agreement(found):  # the content would only mirror the misfit
        return found
    return replace(found, fit=fit, patch=levelled, agreement=score)


def across_gaps(found: Registration, landmarks_mm: Array | None) -> Registration:
    """Fitted to the wall that is there."""
    wall = wall_of(found)
    if not (gaps := gaps_in(wall)).any() or is_mostly_open(gaps):
        return found
    patch, fit = found.patch.without_air(), found.fit
    cells = np.rint((wall.points_mm[:, gaps].reshape(-1, 3) - patch.corner_mm) / SPACING_MM).astype(int)
    hidden = np.zeros(patch.values.shape, dtype=bool)
    hidden.flat[np.ravel_multi_index(tuple(cells.T), hidden.shape, mode="clip")] = True
    hidden = ndimage.binary_dilation(hidden, iterations=round(_AROUND_GAP_MM / SPACING_MM))
    patch = replace(patch, values=np.where(hidden, np.nan, patch.values))
    for _ in range(2):
        fit = refine(patch, fit, landmarks_mm, width_mm=0.7, stride=2, steps=4)
    return replace(found, fit=fit, hidden=hidden, agreement=agreement(patch, fit))


def _without_outer_air(found: Registration) -> Patch:
    """Air in the duct stays, since it is content."""
    patch, cochlea = found.patch, found.fit.cochlea
    cells = np.argwhere(patch.darkness(patch.values) > AIR)
    own = cochlea.to_own(patch.corner_mm + SPACING_MM * cells)
    distances, angles = turn_distances(cochlea.sections, own, 0.2)
    wet = patch.values.copy()
    wet[tuple(cells[((distances < 0.2) & (angles > _NICHE_DEG)).any(axis=0)].T)] = patch.fluid
    hidden = np.isnan(replace(patch, values=wet).without_air().values) | found.hidden
    return replace(patch, values=np.where(hidden, np.nan, patch.values))


def _levelled(patch: Patch, fit: Fit) -> tuple[Patch, Fit]:
    """Fluid is what most of the duct holds, unless the vestibule or the Hounsfield scale says otherwise."""
    assert fit.content is not None
    level = max(float(np.median(1 + fit.content)), 0.2)
    middle = fit.cochlea.to_ras(VESTIBULE)
    _, values = patch.around(middle[None], 3.0).blurred(0.3).grid_near(middle, 2.0)
    if len(values) and (vestibule := float(np.percentile(patch.darkness(values), 90))) > _CLEARER * level:
        level = vestibule
    if patch.in_hounsfield:
        level = min(level, float(patch.darkness(np.array(_DARKEST_FLUID_HU))))
    fluid = patch.bone - level * (patch.bone - patch.fluid)
    return replace(patch, fluid=fluid), replace(fit, content=(1 + fit.content) / level - 1)
