"""Finding the cochleae in a whole head or a temporal bone, with no point to start from.

The thresholds are assumptions, between what true cochleae and other cavities reached in one real head.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, silent
from LumenFitLib.spiral import Side

from .cochlea_model.examination import across_gaps
from .cochlea_model.patch import AIR_HU, THIN_AIR_HU, is_coarse, patch_of
from .cochlea_model.registration import register
from .cochlea_model.search import glance, poses_near
from .cochlea_model.shape import MIDDLE
from .landmarks import Landmarks
from .locating import likely_places
from .proposal import ENOUGH, PATCH_MM, REACH_MM, is_cochlea, landmarks_of
from .segmentation import check_volume

_PLACES = 60  # that get a glance; the marrow of a skull and the teeth come before some cochleae
_SURE, _HOPELESS = 0.78, 0.55  # the correlation of a glance
_DOUBTFUL_PLACES, _SEARCHED_PLACES = 4, 2  # that are fitted after all have had their glance
_NEAR_MM = 3.0  # from a glance's middle to the true one
# Correlation plus agreement. Cochleae had 1.41 or more in a coarse scan, and cavities in dense bone 1.37.
_CONVINCING, _CONVINCING_IF_COARSE = 1.5, 1.39
_SIDE_MARGIN = 0.1  # of agreement; a plain cavity fits from either side
_LEAST_CAPSULE_HU = 1100.0  # in a coarse scan, where marrow can pass for a cochlea; capsules had 1650
_SAME_EAR_MM = 35.0  # a child's cochleae are about 50 mm apart
_NARROW = 0.05  # from the lower quartile of a CT's tissue to its median, over that median's distance from air
_LOOKING = "Looking for the ears"


class _Sighting(NamedTuple):
    place_mm: Array
    reach_mm: float
    bright_fluid: bool
    correlation: float = 0.0


def find_ears(
    scan: sitk.Image,
    side: Side | None = None,
    progress: Progress = silent,
    *,
    bright_fluid: bool | None = None,
) -> dict[Side, Landmarks]:
    """The landmarks of each cochlea in a CT or an MRI, by its side. A scan without one gives none.

    With a `side`, the search ends at that ear. Whether the fluid is bright is found unless it is given.
    """
    check_volume(scan)
    if side not in (None, "left", "right"):
        raise InputError(f'The side is "{side}"; give left or right.')
    ears: dict[Side, Landmarks] = {}
    for sighting in _sightings(scan, side, bright_fluid, ears, progress):
        ears |= {one: marks for one, marks in _fitted(scan, sighting).items() if one not in ears}
        if side in ears or len(ears) == 2:
            break
    return dict(sorted(ears.items()))


def listed(ears: dict[Side, Landmarks]) -> str:
    """What was found, as the start of a sentence."""
    if not ears:
        return "No cochlea was found in the scan"
    places = (
        f"a {side} ear near {' '.join(f'{x:.1f}' for x in marks.middle_mm)}" for side, marks in ears.items()
    )
    return f"The scan shows {'only ' if len(ears) == 1 else ''}{' and '.join(places)}"


def _sightings(
    scan: sitk.Image,
    side: Side | None,
    bright_fluid: bool | None,
    ears: dict[Side, Landmarks],
    progress: Progress,
) -> Iterator[_Sighting]:
    """Those that are worth a fit, away from the `ears` that are found meanwhile.

    A sure one of the wanted side comes as soon as it is seen. A glance can miss a cochlea that is unlike the
    mean, so the likeliest places get a whole search in the end.
    """
    sample = sitk.GetArrayViewFromImage(scan)[::3, ::5, ::5].ravel()
    tried: list[Array] = []

    def is_new(point_mm: Array) -> bool:
        return all(np.linalg.norm(point_mm - ear.apex_mm) > _SAME_EAR_MM for ear in ears.values())

    def untried(sightings: list[_Sighting]) -> Iterator[_Sighting]:
        for one in sightings:
            if is_new(one.place_mm) and all(np.linalg.norm(one.place_mm - old) > _NEAR_MM for old in tried):
                tried.append(one.place_mm)
                yield one

    for bright in _kinds(sample) if bright_fluid is None else [bright_fluid]:
        progress(0.0, _LOOKING)
        places, waiting = [place for _, place in likely_places(scan, bright, _PLACES)], []
        for count, place in enumerate(filter(is_new, places)):
            progress(0.1 + 0.8 * count / _PLACES, _LOOKING)
            guesses = glance(scan, place, bright, None if bright else _air_level(scan, sample))
            seen = _Sighting(guesses.poses[0].to_ras(MIDDLE), _NEAR_MM, bright, guesses.correlation)
            if seen.correlation > _SURE and side in (None, guesses.poses[0].side):
                yield from untried([seen])
            elif seen.correlation > _HOPELESS:
                waiting.append(seen)
        yield from islice(untried(sorted(waiting, key=lambda one: -one.correlation)), _DOUBTFUL_PLACES)
        likeliest = islice(filter(is_new, places), _SEARCHED_PLACES)
        yield from (_Sighting(place, REACH_MM, bright) for place in likeliest)
        if ears:
            return


def _kinds(sample: np.ndarray) -> list[bool]:
    """Whether the fluid is bright, the likelier first. Only a CT has values as low as air's."""
    if sample.min() < AIR_HU:
        return [False]
    darkest = np.percentile(sample, 0.5)
    tissue = sample[sample >= sample.mean()]
    lower, middle = np.percentile(tissue, [25, 50])
    is_like_ct = middle - lower < _NARROW * (middle - darkest)
    return [not is_like_ct, bool(is_like_ct)]


def _air_level(scan: sitk.Image, sample: np.ndarray) -> float | None:
    """None without Hounsfield units, where what is darkest may be the duct."""
    if sample.min() >= AIR_HU:
        return None
    return THIN_AIR_HU if is_coarse(scan) else AIR_HU


def _fitted(scan: sitk.Image, sighting: _Sighting) -> dict[Side, Landmarks]:
    """Stricter than for a click, since nobody has said that a cochlea is here."""
    try:
        patch = patch_of(scan, sighting.place_mm, PATCH_MM)
        guesses = next(poses_near(patch, sighting.place_mm, sighting.reach_mm, sighting.bright_fluid))
        found = register(patch, guesses, None, silent, enough=ENOUGH)
    except InputError:  # at the scan's edge
        return {}
    if not is_cochlea(scan, found) or found.agreement < found.other_side + _SIDE_MARGIN:
        return {}
    if patch.is_coarse and patch.in_hounsfield and found.patch.bone < _LEAST_CAPSULE_HU:
        return {}
    found = found if patch.is_coarse else across_gaps(found, None)
    if guesses.correlation + found.agreement < (_CONVINCING_IF_COARSE if patch.is_coarse else _CONVINCING):
        return {}
    return {found.fit.cochlea.side: landmarks_of(found)}
