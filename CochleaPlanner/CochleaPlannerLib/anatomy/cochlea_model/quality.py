"""Whether a fitted cochlea can be believed. The thresholds are assumptions."""

from collections.abc import Iterator

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import Level, Verdict, worst

from ..norms import HUMAN_A_MM
from ..stretches import stretch_text
from .bony_wall import diameters, round_window
from .capsule import capsule_findings, core_findings, densest_bone
from .fitting import band_of
from .patch import Patch, covers
from .patency import patency_findings, proportions
from .registration import Registration
from .shape import ANGLES_DEG, STEP_DEG, at, cartesian, stretches

UNEXPLAINED, DOUBTFUL = 0.55, 0.7  # agreement
# Strangeness. Sound ears have 0.27, times or over 1.7 in a deviation. A scan stretched by a quarter has 1.2.
STRANGE, MALFORMED = 1.15, 2.0
MISPLACED_MM = 2.0
_BLURRED_MM = 0.48
_MOST_AREA = 1.7  # of the duct, over the mean's at the same size; real ears have up to 1.5
_CHECK = "check the outline on the scan"


def judge(ct: sitk.Image, found: Registration, landmarks_mm: Array) -> Verdict:
    metal, closures = list(_metal(found)), list(patency_findings(found))
    if any(level == "bad" for level, _ in metal):
        closures = []  # metal is as bright as bone
    fit = [*_landmarks(found, landmarks_mm), *_shape(found)]
    # The first finding is told as the cause, and a closure means little in a model that does not fit.
    findings = [
        *_scan(ct, found),
        *metal,
        *(closures + fit if found.agreement > DOUBTFUL else fit + closures),
    ]
    return worst(*(Verdict(level, (sentence,)) for level, sentence in findings))


def _scan(ct: sitk.Image, found: Registration) -> Iterator[tuple[Level, str]]:
    finest, _, coarsest = sorted(ct.GetSpacing())
    if found.patch.is_coarse:
        yield (
            "bad" if coarsest > 1.05 or finest > 0.65 else "doubtful",
            f"The scan is too coarse, with {finest:.2g} mm voxels and {coarsest:.2g} mm slices; "
            "use voxels of at most 0.4 mm and slices of at most 0.6 mm.",
        )
    elif found.fit.blur_mm > _BLURRED_MM:
        yield (
            "doubtful",
            "The scan is too blurred to place the wall well; use a bone reconstruction. If it is one, the "
            "otic capsule itself is indistinct, as in otosclerosis that reaches the duct.",
        )
    cochlea = found.fit.cochlea
    outside = 1 - covers(ct, cochlea.to_ras(cochlea.scala_rings()), 0.1).mean(axis=1)
    missing = outside[: round(360 / STEP_DEG) + 1].mean()
    if missing > 0.02:
        yield (
            "bad" if missing > 0.08 else "doubtful",
            f"The volume's edge cuts off {missing:.0%} of the basal turn; use a larger scan or crop.",
        )
    elif len(cut := np.flatnonzero(outside > 0.25)):
        yield (
            "doubtful",
            f"The volume's edge cuts the scala tympani at {cut[0] * STEP_DEG:.0f}°, so the model's shape is "
            "assumed there; use a larger scan or crop.",
        )


def _metal(found: Registration) -> Iterator[tuple[Level, str]]:
    if found.patch.bright_fluid:
        return
    band = band_of(found.patch, found.fit.cochlea, 1.5, 1)
    density = (1 - band.darkness) / max(densest_bone(found.patch), 1)  # since the capsule may be spongy
    if np.count_nonzero((band.distance_mm < -0.2) & (density > 1.35)) > 40:
        yield (
            "bad",
            "There is metal in the cochlea, which hides its wall; use a scan from before the implant.",
        )
    elif np.count_nonzero(density > 2) > 20:
        yield "doubtful", f"There is metal next to the cochlea, which can distort its wall; {_CHECK}."


def in_bone(patch: Patch, point_mm: Array) -> bool:
    _, values = patch.grid_near(point_mm, 1.1)
    return len(values) > 0 and bool(np.percentile(patch.darkness(values), 99) < 0.35)


def landmark_errors(found: Registration, landmarks_mm: Array) -> Array:
    cochlea = found.fit.cochlea
    return np.linalg.norm(cochlea.to_own(landmarks_mm) - cochlea.own_landmarks(), axis=1)


def _landmarks(found: Registration, landmarks_mm: Array) -> Iterator[tuple[Level, str]]:
    apart = landmark_errors(found, landmarks_mm)
    for name, point, distance in zip(("round window", "apex"), landmarks_mm, apart, strict=True):
        if in_bone(found.patch, point):
            level: Level = "bad" if name == "round window" or distance > 2.5 else "doubtful"
            yield level, f"The {name} landmark lies in solid bone; move it to the {name}."
        elif distance > MISPLACED_MM:
            yield (
                "bad" if distance > 3.0 else "doubtful",
                f"The {name} landmark is {distance:.1f} mm from the fitted cochlea's; check its place.",
            )


def strangeness(found: Registration) -> float:
    """The mean squared amount of the modes, in standard deviations. A flexible model can fill any cavity."""
    return float(np.mean(found.fit.amounts**2))


def least_agreement(found: Registration) -> float:
    """A coarse scan mixes the duct with its neighbours, which the model lacks. It is doubtful already."""
    return UNEXPLAINED if found.patch.is_coarse else DOUBTFUL


def _shape(found: Registration) -> Iterator[tuple[Level, str]]:
    if found.agreement < least_agreement(found):
        yield (
            "bad" if found.agreement < UNEXPLAINED else "doubtful",
            f"The model of a normal cochlea explains only {max(found.agreement, 0):.0%} of the image; "
            "check the landmarks, and segment a malformed ear by hand.",
        )
    elif strangeness(found) > STRANGE:
        yield (
            "bad" if strangeness(found) > MALFORMED else "doubtful",
            "The model of a normal cochlea had to be bent far out of shape; check the voxel size, "
            "and segment a malformed ear by hand.",
        )
    if found.other_side > found.agreement - 0.03:
        yield "doubtful", f"A cochlea of the other side fits almost as well; {_CHECK}."
    if found.agreement >= UNEXPLAINED:
        yield from wall_findings(found, _CHECK)
    if found.agreement > DOUBTFUL:
        yield from size_findings(found)


def size_findings(found: Registration) -> Iterator[tuple[Level, str]]:
    (low, high), a_mm = HUMAN_A_MM, diameters(found.fit.cochlea, round_window(found)).a_mm
    if not low <= a_mm <= high:
        yield (
            "doubtful",
            f"The cochlea is unusually {'small' if a_mm < low else 'large'}, with an A outside {low:g} to "
            f"{high:g} mm; check the voxel size or the units, and whether the ear is malformed.",
        )


def wall_findings(found: Registration, way_out: str) -> Iterator[tuple[Level, str]]:
    """Where the bone that should bound the duct is missing or unsound."""
    yield from capsule_findings(found, way_out)
    if found.fit.blur_mm < _BLURRED_MM:
        yield from core_findings(found, way_out)
    swollen = (proportions(found.fit).prod(axis=0) > _MOST_AREA) & (ANGLES_DEG >= 15) & (ANGLES_DEG <= 720)
    if runs := stretches(swollen):
        yield "doubtful", f"{stretch_text(runs)} the duct is too large for one turn; {way_out}."


def septa(found: Registration, angles_deg: Array) -> Array:
    """The least darkness on the way from the duct's centre at each angle to that of the next turn."""
    cochlea = found.fit.cochlea
    here, above = (at(cochlea.sections[:2], angles_deg + turn) for turn in (0, 360))
    r, z = np.linspace(here, above, 21).swapaxes(0, 1)
    return found.patch.darkness(found.patch.values_at(cochlea.to_ras(cartesian(r, angles_deg, z)))).min(
        axis=0
    )
