"""The cochlea in a scan from before the operation, and the rigid motion between both scans."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.stamps import image_verdict
from CochleaCommonLib.verdict import doubt, worst

from ..anatomy.cochlea_model.bony_wall import round_window
from ..anatomy.cochlea_model.examination import examined
from ..anatomy.cochlea_model.patch import AIR_HU, LPS, SPACING_MM, Patch, covers, patch_of
from ..anatomy.cochlea_model.quality import DOUBTFUL, judge
from ..anatomy.cochlea_model.registration import Registration, register
from ..anatomy.cochlea_model.search import Guesses, poses_like, poses_near
from ..anatomy.cochlea_model.shape import MIDDLE, Cochlea
from ..anatomy.cochlea_model.voxels import ras_image
from ..anatomy.locating import likely_places
from ..anatomy.proposal import PATCH_MM, REACH_MM, is_cochlea
from .ear import Ear, moved, spiral_of

# Assumptions.
_PLACES, _SEARCHED_PLACES = 12, 3  # that are tried as the head lay in the later scan, and in every pose
_GOOD, _FITS = 0.83, 3  # an agreement that ends the search, and the fits after which the best one does
_LIKELY = 0.7  # a correlation that is worth a fit
_ALIKE = 0.65  # the correlation of two CTs of one ear; those of two ears had about 0.5
_UNLIKE = "The bone around the cochlea differs between both scans; check that they are of one patient."
_MATCHED_MM = 9.5  # around the cochlea: its capsule and the vestibule, with little that a surgeon drills
_SAMPLES, _SPINS_DEG = 12_000, np.array([0.0, -9, 9, -18, 18, -27, 27])


def ears_before(
    before: sitk.Image, masked: Patch, later: list[Cochlea], near_mm: Array | None, progress: Progress
) -> Iterator[Ear]:
    """Each cochlea of the earlier scan that can be one of the `later` ones, in the later scan's frame."""
    poses, fair = {one.side: one for one in reversed(later)}, list[Registration]()
    for patch, guesses in _sightings(before, list(poses.values()), near_mm):
        progress(0.3, "Fitting the cochlea in the earlier scan")
        found = register(patch, guesses, None, silent, enough=_GOOD)
        if found.fit.cochlea.side in poses and is_cochlea(before, found):
            fair.append(found)
            if found.agreement > (DOUBTFUL if found.patch.is_coarse else _GOOD) or len(fair) == _FITS:
                progress(0.7, "Registering both scans")
                best = max(fair, key=lambda one: one.agreement)
                yield _ear(before, best, masked, poses[best.fit.cochlea.side])
                fair = []
    for found in sorted(fair, key=lambda one: -one.agreement)[:1]:
        yield _ear(before, found, masked, poses[found.fit.cochlea.side])


def _sightings(
    before: sitk.Image, later: list[Cochlea], near_mm: Array | None
) -> Iterator[tuple[Patch, Guesses]]:
    tried = []
    for place, bright in _places(before, near_mm):
        try:
            tried.append((patch := patch_of(before, place, PATCH_MM), place, bright))
        except InputError:  # at the scan's edge
            continue
        for pose in later:
            if (guesses := poses_like(patch, pose.axes, place, REACH_MM, bright)).correlation > _LIKELY:
                yield patch, guesses
    for patch, place, bright in tried[:_SEARCHED_PLACES]:
        yield patch, next(poses_near(patch, place, REACH_MM, bright))


def _places(before: sitk.Image, near_mm: Array | None) -> Iterator[tuple[Array, bool]]:
    """Each with whether the fluid is bright. Only a CT has values as low as air's Hounsfield units."""
    kinds = [False] if sitk.GetArrayViewFromImage(before)[::3, ::3, ::3].min() < AIR_HU else [True, False]
    if near_mm is not None and covers(before, near_mm):
        yield from ((near_mm, bright) for bright in kinds)
    lists = [[(place, bright) for _, place in likely_places(before, bright, _PLACES)] for bright in kinds]
    yield from (one for row in zip_longest(*lists) for one in row if one is not None)


def _ear(before: sitk.Image, found: Registration, masked: Patch, later: Cochlea) -> Ear:
    found = examined(found, None)
    cochlea, window = found.fit.cochlea, round_window(found)
    # A spiral fits nearly as well when it is turned about its axis.
    turns = (
        cochlea.axes @ Rotation.from_euler("z", _SPINS_DEG[:, None], degrees=True).as_matrix() @ later.axes.T
    )
    starts = [se3.pose(turn, cochlea.origin_mm - turn @ later.origin_mm) for turn in turns]
    to_before = _registered(masked, found.patch, later.to_ras(MIDDLE), starts)
    verdict = worst(
        judge(before, found, np.array([window, cochlea.to_ras(cochlea.own_landmarks()[1])])),
        image_verdict(before),
    )
    if (
        not found.patch.bright_fluid
        and _likeness(masked, found.patch, later.to_ras(MIDDLE), to_before) < _ALIKE
    ):
        verdict = worst(doubt(_UNLIKE), verdict)
    if verdict.level == "bad":  # that is for planning an insertion, and this one has been made
        verdict = replace(verdict, level="doubtful")
    return Ear(
        *moved(cochlea, spiral_of(cochlea, window), se3.inverse(to_before)), "before", verdict, to_before
    )


def _registered(later: Patch, earlier: Patch, middle_mm: Array, starts: list[Array]) -> Array:
    """By mutual information, which serves an MRI too, from the start that has most of it."""
    fixed, fixed_mask = _images(later, middle_mm, _MATCHED_MM)
    moving, moving_mask = _images(earlier, se3.transform(starts[0], middle_mm), _MATCHED_MM + 2)
    method = sitk.ImageRegistrationMethod()
    method.SetNumberOfWorkUnits(1)  # so that a result repeats
    method.SetMetricAsMattesMutualInformation(24)
    method.SetMetricFixedMask(fixed_mask)
    method.SetMetricMovingMask(moving_mask)
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentage(min(_SAMPLES / fixed.GetNumberOfPixels(), 1), 1)
    method.SetMetricUseFixedImageGradientFilter(False)
    method.SetMetricUseMovingImageGradientFilter(False)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(0.25, 0.01, 150, 0.7)
    method.SetOptimizerScales([100.0] * 3 + [1.0] * 3)

    def mismatch(motion: sitk.Transform) -> float:
        method.SetInitialTransform(motion)
        return method.MetricEvaluate(fixed, moving)

    try:
        motion = min((_motion(start, middle_mm) for start in starts), key=mismatch)
        method.SetInitialTransform(motion)
        method.Execute(fixed, moving)
    except RuntimeError:  # they do not overlap; whether the duct holds the array then tells
        return starts[0]
    turn = LPS[:, None] * np.reshape(motion.GetMatrix(), (3, 3)) * LPS
    return se3.pose(turn, np.array(motion.TransformPoint([0.0] * 3)) * LPS)


def _likeness(later: Patch, earlier: Patch, middle_mm: Array, to_before: Array) -> float:
    points, values = later.grid_near(middle_mm, _MATCHED_MM, 3)
    others = earlier.values_at(se3.transform(to_before, points))
    return float(np.corrcoef(values[np.isfinite(others)], others[np.isfinite(others)])[0, 1])


def _motion(pose: Array, middle_mm: Array) -> sitk.Transform:
    motion = sitk.VersorRigid3DTransform()
    motion.SetCenter((middle_mm * LPS).tolist())
    motion.SetMatrix((LPS[:, None] * pose[:3, :3] * LPS).ravel().tolist(), 1e-6)
    motion.SetTranslation(((se3.transform(pose, middle_mm) - middle_mm) * LPS).tolist())
    return motion


def _images(patch: Patch, middle_mm: Array, reach_mm: float) -> tuple[sitk.Image, sitk.Image]:
    """A ball of the patch without its noise, at half its resolution, and where that is known."""
    part = patch.around(middle_mm[None], reach_mm).blurred(0.2)
    values = part.values[::2, ::2, ::2]
    points = part.corner_mm + 2 * SPACING_MM * np.moveaxis(np.indices(values.shape), 0, -1)
    known = np.isfinite(values) & (np.linalg.norm(points - middle_mm, axis=-1) < reach_mm)
    filled = np.nan_to_num(values, nan=float(np.nanmean(values))).astype(np.float32)
    return ras_image(filled, part.corner_mm, 2 * SPACING_MM), ras_image(
        known.astype(np.uint8), part.corner_mm, 2 * SPACING_MM
    )
