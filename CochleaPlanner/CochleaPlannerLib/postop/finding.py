"""From a scan or a picture after the operation to a `Postop`. The limits are assumptions."""

from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike

from CochleaCommonLib.errors import InputError, warn
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from CochleaCommonLib.stamps import image_verdict
from CochleaCommonLib.verdict import Verdict, doubt, worst
from InsertionSimLib.files.electrode_file import MARKETED, load_electrode
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib.spiral import Spiral

from ..anatomy.cochlea_model.patch import Patch
from ..anatomy.cochlea_model.search import Guesses
from ..anatomy.segmentation import check_point
from ..imaging.pictures import read_scan_or_picture
from ..imaging.volumes import read_volume
from .before import ears_before
from .ear import Ear, moved
from .implanted import ear_in, guessed, holds, without_metal
from .metal import Metal, coil_places, metal_at
from .naming import MOST_STRETCH, Track, rivals, tracked
from .placing import Postop, fold_apex, placed
from .radiograph import find_in_picture

_LEAST_CONTACTS, _MOST_CONTACTS = 8, 40
_PLACES = 4
_COARSE_MM, _TOO_COARSE_MM = 0.65, 1.05  # slices
# Gains in cost by which another array is the one, and may be. One whose beads do not show needs more.
_OTHER_ARRAY, _MAYBE_OTHER = {True: 8.0, False: 25.0}, -3.0
_IN_A_COCHLEA = 0.35  # a correlation; a bare tube may as well be the lead, or the duct in an MRI
_OFF_PATH_MM, _UNCOILED_MM = 0.6, 1.5
_OTHER_ROW_MM = 0.4  # the mean distance from which another row of contacts is another answer
_SAME_WINDOW_MM, _WINDOW_REACH_MM = 1.5, 3.0
_BEFORE = "The anatomy is from the earlier scan, registered rigidly with the metal masked."


@dataclass(frozen=True, eq=False)
class _Array:
    metal: Metal
    track: Track
    masked: Patch
    guesses: Guesses
    verdict: Verdict


def find_postop(
    scan: sitk.Image | PathLike,
    electrode: Electrode | PathLike,
    before: sitk.Image | PathLike | None = None,
    *,
    side: str | None = None,
    round_window: ArrayLike | None = None,
    near_mm: ArrayLike | None = None,
    planned: Spiral | None = None,
    progress: Progress = silent,
) -> Postop:
    """Find an array's contacts in a CT, or in one picture, and tell where each lies.

    The anatomy is taken from the CT or MRI `before`, if there is one. `round_window` and `near_mm`, a point
    in the cochlea, are RAS points of the scan that gives the anatomy. In a picture, the round window is
    (x, y) in pixels. `side` chooses between two implants. Angles count about the `planned` lumen's spiral, if
    that lies in the earlier scan. A scan without this array raises InputError.
    """
    array = with_contacts(electrode)
    if side not in (None, "left", "right"):
        raise InputError(f'The side is "{side}"; give left or right.')
    image = scan if isinstance(scan, sitk.Image) else read_scan_or_picture(scan, None, progress)
    is_flat = image.GetDepth() <= 1
    window = None if round_window is None else np.asarray(round_window, dtype=float)
    if window is not None and (window.shape != (2 if is_flat else 3,) or not np.isfinite(window).all()):
        form = (
            "two numbers for a picture, x and y in pixels"
            if is_flat
            else "three numbers, R A S in millimetres"
        )
        raise InputError(f"The round window is not a point; give {form}.")
    if is_flat:
        if before is not None:
            warn("One picture cannot be registered to an earlier scan, so that was not used.")
        values = sitk.GetArrayFromImage(image).astype(np.float32)
        ear, points = find_in_picture(values.reshape(values.shape[-2:]), array, window, progress)
        return placed(ear, array, points)
    earlier = before if before is None or isinstance(before, sitk.Image) else read_volume(before)
    near = None if near_mm is None else np.asarray(near_mm, dtype=float)
    if near is not None:
        check_point(earlier or image, near, "point near the cochlea")
    wanted = side or (None if planned is None else planned.side)
    found = _array_in(
        image,
        array,
        wanted,
        near if earlier is None else None,
        portion(progress, 0, 0.5),
    )
    if earlier is None:
        ear = ear_in(
            found.masked,
            found.guesses,
            found.track.windings[0],
            found.track.contacts_mm,
            portion(progress, 0.5, 1),
        )
    else:
        ear = _from_before(earlier, found, near, planned, portion(progress, 0.5, 1))
    if ear.shows_wall and wanted not in (None, ear.spiral.side):
        raise InputError(
            f"The array lies in a {ear.spiral.side} ear, and {'--side' if side else 'the plan'} has the "
            "other; check that it is the right scan, and that it was not mirrored on export."
        )
    ear = ear if window is None else _with_window(ear, window)
    verdict = worst(found.verdict, _other_rows(found.track, ear), _of_scan(image), ear.verdict)
    progress(1.0, "Placing the contacts")
    return placed(replace(ear, verdict=verdict), array, found.track.contacts_mm)


def with_contacts(electrode: Electrode | PathLike) -> Electrode:
    array = load_electrode(electrode)
    if not _LEAST_CONTACTS <= len(array.contacts_mm) <= _MOST_CONTACTS:
        raise InputError(
            f'The array "{array.name}" has {len(array.contacts_mm) or "no"} contacts to look for; name '
            f"one of {', '.join(MARKETED)}, or a file with {_LEAST_CONTACTS} to {_MOST_CONTACTS} of them."
        )
    return array


def _array_in(
    scan: sitk.Image, electrode: Electrode, side: str | None, near_mm: Array | None, progress: Progress
) -> _Array:
    if (slices := max(scan.GetSpacing())) > _TOO_COARSE_MM:
        raise InputError(
            f"The scan is too coarse to show contacts, with {slices:.2g} mm slices; use at most 0.6 mm."
        )
    progress(0.0, "Looking for the array")
    found, refusals = list[_Array](), []
    for place in coil_places(scan)[:_PLACES] if near_mm is None else [near_mm]:
        try:
            found += filter(None, [_array_at(metal_at(scan, place), electrode)])
        except InputError as error:
            refusals.append(error)
    found = [
        one for one in found if one is found[0] or one.guesses.correlation > 0.5
    ]  # not a loop of the lead
    fitting = [one for one in found if side in (None, one.guesses.poses[0].side)]
    if len({one.guesses.poses[0].side for one in fitting}) > 1:
        raise InputError(
            "The scan shows an array in each ear; choose one with --side, or in Slicer under Side."
        )
    if fitting or (found and not refusals):
        return max(fitting or found, key=lambda one: one.guesses.correlation)
    raise (
        refusals or [InputError("The scan shows no electrode array; give a CT from after the operation.")]
    )[0]


def _array_at(metal: Metal, electrode: Electrode) -> _Array | None:
    """None where the metal is no array. Raises InputError where it is another one."""
    own, verdict = tracked(metal, electrode), Verdict()
    if np.nanmax(metal.relief.heights) < 0.12:
        return None
    other, gain = max(
        rivals(metal, electrode, own), key=lambda pair: (pair[1], pair[0].explained), default=(None, -np.inf)
    )
    if (
        other is not None
        and gain > _OTHER_ARRAY[other.shows_beads or not other.found.beads.beaded]
        and other.windings[0].off_path_mm < _UNCOILED_MM
    ):
        raise InputError(
            f'The scan does not show "{electrode.name}", which has {_layout(electrode)}. The metal fits '
            f'"{other.electrode.name}" better, with {_layout(other.electrode)}; check the array\'s name.'
        )
    if own is None or not own.is_metal:
        return None
    if abs(own.stretch - 1) > MOST_STRETCH or own.windings[0].off_path_mm > _UNCOILED_MM:
        raise InputError(
            f"The metal in the scan does not wind through a cochlea with {_layout(electrode)}, as "
            f'"{electrode.name}" would; check the array\'s name, the voxel size, and whether the array lies '
            "in the cochlea at all."
        )
    if other is not None and gain > _MAYBE_OTHER:
        verdict = doubt(f'The metal fits "{other.electrode.name}" about as well; check the array\'s name.')
    if own.windings[0].off_path_mm > _OFF_PATH_MM or not own.is_whole:
        verdict = worst(verdict, doubt("Some contacts lie oddly or hardly show; check each on the scan."))
    masked = without_metal(metal, own.found.beads.nodes_mm)
    guesses = guessed(masked, metal, own.windings)
    return (
        _Array(metal, own, masked, guesses, verdict)
        if own.shows_beads or guesses.correlation > _IN_A_COCHLEA
        else None
    )


def _layout(electrode: Electrode) -> str:
    return f"{len(electrode.contacts_mm)} contacts {np.diff(electrode.contacts_mm).mean():.2g} mm apart"


def _from_before(
    before: sitk.Image, found: _Array, near_mm: Array | None, planned: Spiral | None, progress: Progress
) -> Ear:
    hint = planned.to_ras[:3, 3] if near_mm is None and planned is not None else near_mm
    for ear in ears_before(before, found.masked, found.guesses.poses, hint, progress):
        if ear.to_before is not None and holds(ear.cochlea, found.track.contacts_mm, found.track.windings[0]):
            spiral = planned and moved(ear.cochlea, planned, se3.inverse(ear.to_before))[1]
            if (
                spiral
                and np.linalg.norm(spiral.round_window_mm - ear.spiral.round_window_mm) < _SAME_WINDOW_MM
            ):
                ear = replace(ear, spiral=spiral)
            return replace(ear, verdict=worst(ear.verdict, Verdict("good", (_BEFORE,), (_BEFORE,))))
    raise InputError(
        f"The earlier scan shows no {found.guesses.poses[0].side} cochlea that holds this array; check "
        "that it is the same patient's, give a point in its cochlea with --near, or leave it out."
    )


def _with_window(ear: Ear, window_mm: Array) -> Ear:
    point = window_mm if ear.to_before is None else se3.transform(se3.inverse(ear.to_before), window_mm)
    if (apart := np.linalg.norm(point - ear.spiral.round_window_mm)) > _WINDOW_REACH_MM:
        scan = "implanted" if ear.to_before is None else "earlier"
        raise InputError(
            f"The round window is {apart:.1f} mm from the cochlea's; give R A S in the {scan} scan."
        )
    return ear.with_window(point)


def _other_rows(track: Track, ear: Ear) -> Verdict | None:
    """What would follow from the rows that explain the metal about as well."""
    rows = [one.contacts_mm for one in track.found.rivals]
    rows = [row for row in rows if np.linalg.norm(row - track.contacts_mm, axis=1).mean() > _OTHER_ROW_MM]
    if len({fold_apex(row, track.electrode, ear) > 0 for row in (track.contacts_mm, *rows)}) > 1:
        return doubt("The scan fits about as well with the tip folded over as without; look at the tip.")
    return (
        doubt("The scan fits about as well with every contact one place on; check the tip.") if rows else None
    )


def _of_scan(scan: sitk.Image) -> Verdict:
    slices = max(scan.GetSpacing())
    coarse = doubt(f"The scan's {slices:.2g} mm slices blur the contacts; use at most 0.6 mm.")
    return worst(image_verdict(scan), coarse if slices > _COARSE_MM else None)
