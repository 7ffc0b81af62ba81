"""From first guesses to the best fitted cochlea, coarse to fine."""

from dataclasses import dataclass, replace

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress
from LumenFitLib.spiral import Side

from .deformation import GLOBAL_MODES, deformed, modes
from .fitting import Fit, agreement, refine, with_levels
from .patch import Patch
from .search import Guesses, is_turned
from .shape import MIDDLE

_FITTING = "Fitting the cochlea to the bony wall"
_REACH_MM = 9.0  # from the middle of a first guess
_HOPELESS = 0.3  # an agreement that no further fit mends
_SLID_DEG = 20.0  # a fit that has turned this far from the best guess may have slid along the spiral


@dataclass(frozen=True, eq=False)
class Registration:
    fit: Fit
    patch: Patch  # with the grey levels that the fit found
    agreement: float
    other_side: float  # the agreement of the best cochlea of the other side
    hidden: np.ndarray | bool = False  # the voxels at a gap in the wall, which no fit may follow


def register(
    patch: Patch, guesses: Guesses, landmarks_mm: Array | None, progress: Progress, *, enough: float = 1.0
) -> Registration:
    """No further fit is tried once one has an agreement of `enough`."""
    if guesses.bright_fluid:
        patch = patch.inverted()
    patch = patch.around(np.array([guess.to_ras(MIDDLE) for guess in guesses.poses]), _REACH_MM)
    blur = 0.7 if patch.is_coarse else 0.35
    starts = [Fit(pose, np.array([guesses.size, 0.0]), blur) for pose in guesses.poses]
    progress(0.0, _FITTING)
    placed = _placed(with_levels(patch, starts[0]).without_air(), starts, landmarks_mm)
    progress(0.4, _FITTING)
    # A guess that lies partly in bone reads the fluid too bright, and so takes some of it for air.
    whole = with_levels(patch, placed[0])
    patch = whole.without_air()
    # The side is decided only after both have had their chance to deform.
    shaped = [_shaped(patch, fit, landmarks_mm) for fit in placed]
    (score, fit, patch), *others = sorted(shaped, key=lambda entry: -entry[0])
    progress(0.6, _FITTING)
    patch = with_levels(patch, fit)
    fits = [refine(patch, fit, landmarks_mm, width_mm=0.6, stride=1, steps=4)]
    if _HOPELESS < score < enough and not patch.is_coarse:  # which does not show the turns apart
        progress(0.7, _FITTING)
        fits += _freely_fitted(patch, fits[0], starts[0], landmarks_mm)
    (score, fit), *worse = sorted(((agreement(patch, one), one) for one in fits), key=lambda pair: -pair[0])
    worse += [(other, one) for other, one, _ in others]
    mirrored = [other for other, one in worse if one.cochlea.side != fit.cochlea.side]
    return Registration(fit, replace(patch, values=whole.values), score, max(mirrored, default=0.0))


def _placed(patch: Patch, starts: list[Fit], landmarks_mm: Array | None) -> list[Fit]:
    """Of each side, the best fit that changes only the pose, the size and the pitch. The better is first."""
    blurred, scored = patch.blurred(0.3), []
    for start in starts:
        fit = replace(start, blur_mm=start.blur_mm + 0.1)
        for _ in range(2):
            fit = refine(blurred, fit, landmarks_mm, width_mm=0.9, stride=3, steps=5)
        scored.append((agreement(with_levels(blurred, fit), fit), replace(fit, blur_mm=start.blur_mm)))
    best: dict[Side, Fit] = {}
    for _, fit in sorted(scored, key=lambda pair: -pair[0]):
        best.setdefault(fit.cochlea.side, fit)
    return list(best.values())


def _shaped(patch: Patch, fit: Fit, landmarks_mm: Array | None) -> tuple[float, Fit, Patch]:
    fit = replace(fit, amounts=np.pad(fit.amounts, (0, len(modes()) - GLOBAL_MODES)))
    for _ in range(3):
        patch = with_levels(patch, fit)
        fit = refine(patch, fit, landmarks_mm, width_mm=0.7, stride=2, steps=4)
    return agreement(patch, fit), fit, patch


def _freely_fitted(patch: Patch, first: Fit, guess: Fit, landmarks_mm: Array | None) -> list[Fit]:
    """New fits that have every mode free from their start, since a rigid start can go wrong in two ways.

    It puts upper turns that lean on the wrong turn. And in a wide duct it grows, and slides along the spiral.
    """
    has_slid = is_turned(guess.cochlea.axes, first.cochlea.axes, _SLID_DEG)
    blurred, fits = patch.blurred(0.3), []
    for start in (first, guess) if has_slid else (first,):
        amounts = np.zeros(len(modes()))
        amounts[:GLOBAL_MODES] = start.amounts[0], 1.0  # a tall start keeps the turns apart
        fit = Fit(replace(start.cochlea, sections=deformed(amounts)), amounts, max(first.blur_mm, 0.45))
        for _ in range(3):
            fit = refine(blurred, fit, landmarks_mm, width_mm=0.9, stride=3, steps=4)
        for stride in (2, 2, 1):
            fit = refine(patch, fit, landmarks_mm, width_mm=0.7, stride=stride, steps=4)
        fits.append(fit)
    return fits
