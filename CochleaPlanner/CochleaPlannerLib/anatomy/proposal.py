"""Proposing both landmarks from one click near the cochlea."""

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.jobs.progress import Progress, portion, silent

from .cochlea_model.bony_wall import round_window
from .cochlea_model.examination import across_gaps
from .cochlea_model.patch import covers, patch_of
from .cochlea_model.quality import DOUBTFUL, MALFORMED, STRANGE, UNEXPLAINED, strangeness
from .cochlea_model.registration import Registration, register
from .cochlea_model.search import poses_near
from .landmarks import Landmarks
from .segmentation import check_point

REACH_MM = 6.0  # from the click to the middle of the cochlea
ENOUGH = 0.83  # an agreement that places the landmarks well; segmenting fits again from them
_SIDE_MARGIN = 0.05  # of agreement
_LEAST_COVERED = 0.8  # of the scala; at the edge of a scan, the little that is seen can fit by chance
PATCH_MM = REACH_MM + 6.4  # which is from that middle to the round window


def propose_landmarks(
    ct: sitk.Image, near_mm: ArrayLike, progress: Progress = silent, *, bright_fluid: bool | None = None
) -> Landmarks:
    """The round window and the apex of the cochlea that fits a CT or an MRI best within 6 mm of a RAS point.

    Whether the fluid is bright is found from the scan unless it is given. Raises InputError if there is no
    cochlea there.
    """
    point = np.asarray(near_mm, dtype=float)
    check_point(ct, point, "point near the cochlea")
    progress(0.0, "Looking for the cochlea")
    patch = patch_of(ct, point, PATCH_MM)
    for guesses in poses_near(patch, point, REACH_MM, bright_fluid):
        found = register(patch, guesses, None, portion(progress, 0.6, 1), enough=ENOUGH)
        if is_cochlea(ct, found):
            return landmarks_of(across_gaps(found, None))
    raise InputError(
        f"No cochlea was found within {REACH_MM:g} mm of the point; click on it, or give both landmarks."
    )


def landmarks_of(found: Registration) -> Landmarks:
    cochlea = found.fit.cochlea
    return Landmarks(round_window(found).round(2), cochlea.to_ras(cochlea.own_landmarks()[1]).round(2))


def is_cochlea(ct: sitk.Image, found: Registration) -> bool:
    cochlea = found.fit.cochlea
    if covers(ct, cochlea.to_ras(cochlea.scala_rings())).mean() < _LEAST_COVERED:
        return False
    # A model that is bent far enough fills any cavity, but a round one as well from either side.
    if found.agreement < found.other_side + _SIDE_MARGIN and not found.patch.is_coarse:
        return False
    if strangeness(found) > STRANGE:
        return found.agreement >= DOUBTFUL and strangeness(found) <= MALFORMED
    return found.agreement >= UNEXPLAINED
