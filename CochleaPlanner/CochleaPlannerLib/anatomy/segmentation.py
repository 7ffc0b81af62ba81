"""From a scan and two landmarks to the scala tympani, as part of a cochlea fitted to the bony wall."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from CochleaCommonLib.stamps import (
    WINDOW_KEY,
    RoundWindow,
    image_verdict,
    stamped,
    stamped_image,
    text_of,
    with_window,
)
from CochleaCommonLib.verdict import Verdict, worst
from LumenFitLib.spiral import Side

from .cochlea_model.bony_wall import Diameters, diameters, window_angle_deg, window_sd_mm
from .cochlea_model.examination import examined
from .cochlea_model.patch import covers, patch_of
from .cochlea_model.patency import open_to_deg
from .cochlea_model.quality import DOUBTFUL, MISPLACED_MM, judge, landmark_errors
from .cochlea_model.registration import Registration, register
from .cochlea_model.search import poses_through
from .cochlea_model.shape import SCALA_END_DEG
from .cochlea_model.voxels import mask_of
from .landmarks import Landmarks

MASK_SPACING_MM = 0.08
DUCT_STEP_DEG = 5.0
_HOOK_DEG = 5.0  # with its rounded end, the scala then reaches half a membrane behind the round window
_BRIGHT = "The scan has bright fluid, as an MRI does, so the edge of the fluid stands for the bony wall."
_SWAPPED = (
    "The landmarks are swapped: the cochlea fits with the round window and the apex exchanged; exchange them."
)


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The scala tympani of a fitted cochlea. Look at its verdict before you use it."""

    mask: sitk.Image  # 1 inside the scala, on a fine grid of its own
    surface: vtkPolyData  # the same scala, in RAS millimetres
    side: Side
    landmarks: Landmarks
    verdict: Verdict
    agreement: float  # the share of the image's variance around the visible wall that the model explains
    diameters: Diameters | None = None  # A and B on the bony wall
    bright_fluid: bool = False  # in the scan, as in an MRI
    duct_mm: Array | None = None  # the middle of the whole duct, even where it is closed: a point every 5°

    __repr__ = brief


def segment_ct(
    ct: sitk.Image, landmarks: Landmarks, progress: Progress = silent, *, bright_fluid: bool | None = None
) -> Segmentation:
    """Fit a model of the cochlea to the bony wall in a CT or an MRI, and return the model's scala tympani.

    Whether the fluid is bright, as in a T2-weighted MRI, is found from the scan unless it is given. A poor
    fit gives a doubtful or bad verdict. Landmarks that cannot belong to the scan raise InputError.
    """
    points = np.array([landmarks.round_window_mm, landmarks.apex_mm], dtype=float)
    check_point(ct, points[0], "round window")
    check_point(ct, points[1], "apex")
    if not 3 < (apart := np.linalg.norm(points[1] - points[0])) < 12:
        raise InputError(
            f"The round window and the apex are {apart:.1f} mm apart, where about 7 mm is usual; check both, "
            "and that the CT's voxel size is in millimetres."
        )
    progress(0.0, "Looking for the cochlea")
    patch = patch_of(ct, points.mean(axis=0), 11.0)
    found = register(
        patch, poses_through(patch, points[0], points[1], bright_fluid), points, portion(progress, 0.1, 0.7)
    )
    found = examined(found, points)
    verdict = judge(ct, found, points)
    is_in_place = found.agreement > DOUBTFUL and landmark_errors(found, points).max() < MISPLACED_MM
    if verdict.level != "good" and not is_in_place:
        guesses = poses_through(patch, points[1], points[0], bright_fluid)
        swapped = register(patch, guesses, points[::-1], portion(progress, 0.8, 1))
        if (
            swapped.agreement > max(found.agreement - 0.02, DOUBTFUL)
            and judge(ct, swapped, points[::-1]).level == "good"
        ):
            verdict = Verdict("bad", (_SWAPPED,))
    if found.patch.bright_fluid:
        verdict = worst(verdict, Verdict("good", (_BRIGHT,)))
    progress(1.0, "Fitting the cochlea to the bony wall")
    return segmentation_of(found, landmarks, worst(verdict, image_verdict(ct)))


def segmentation_of(found: Registration, landmarks: Landmarks, verdict: Verdict) -> Segmentation:
    cochlea = found.fit.cochlea
    # A landmark may lie behind the window that the scan shows, and the scala must be whole there too.
    x, y, _ = cochlea.to_own(landmarks.round_window_mm)
    window_deg = window_angle_deg(found) or 0.0
    start_deg = np.clip(np.degrees(np.arctan2(y, x)), -15, window_deg - _HOOK_DEG)
    # A plug at the base can look like the scala's end, and put the window past itself.
    end_deg = open_to_deg(found)
    surface = cochlea.scala_surface(min(float(start_deg), end_deg - _HOOK_DEG), end_deg)
    with_window(surface, RoundWindow(landmarks.round_window_mm, window_sd_mm(found)))
    return Segmentation(
        stamped_image(mask_of(surface, MASK_SPACING_MM), verdict, text_of(surface, WINDOW_KEY)),
        stamped(surface, verdict),
        cochlea.side,
        landmarks,
        verdict,
        found.agreement,
        diameters(cochlea, landmarks.round_window_mm),
        found.patch.bright_fluid,
        cochlea.duct_middles(window_deg + np.arange(0, SCALA_END_DEG, DUCT_STEP_DEG)),
    )


def check_volume(ct: sitk.Image) -> None:
    if ct.GetDimension() != 3 or ct.GetNumberOfComponentsPerPixel() != 1:
        raise InputError("The CT is not a volume of grey values; give a 3D scan.")


def check_point(ct: sitk.Image, point_mm: Array, name: str) -> None:
    check_volume(ct)
    if point_mm.shape != (3,) or not np.isfinite(point_mm).all():
        raise InputError(f"The {name} is not a point; give three finite numbers, R A S in millimetres.")
    if not covers(ct, point_mm, 1.0):
        as_lps = " It would be inside as LPS: change the signs of its first two numbers."
        flipped = as_lps if covers(ct, point_mm * [-1, -1, 1]) else ""
        raise InputError(
            f"The {name} lies outside the CT; give it in RAS millimetres, as Slicer shows it.{flipped}"
        )
