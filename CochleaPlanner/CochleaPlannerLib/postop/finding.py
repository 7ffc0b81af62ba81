"""From a scan or a picture after the operation to a `Postop`. The limits are assumptions."""

from dataclasses import replace

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike

from CochleaCommonLib.errors import InputError, warn
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from CochleaCommonLib.verdict import Verdict, doubt, worst
from InsertionSimLib.files.electrode_file import MARKETED, load_electrode
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib.spiral import Spiral

from ..anatomy.segmentation import check_point
from ..imaging.pictures import read_scan_or_picture
from ..imaging.volumes import read_volume
from .before import ears_before
from .ear import Ear, moved
from .implanted import ear_in, holds
from .naming import Track
from .placing import Postop, fold_apex, placed
from .radiograph import find_in_picture
from .sighting import Sighting, sighted

_LEAST_CONTACTS, _MOST_CONTACTS = 8, 40
_OTHER_ROW_MM = 0.4  # the mean distance from which another row of contacts is another answer
_SAME_WINDOW_MM, _WINDOW_REACH_MM = 1.5, 3.0
_BEFORE = "The anatomy is from the earlier scan, registered rigidly with the metal masked."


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
    image = scan if isinstance(scan, sitk.Image) else read_scan_or_picture(scan, None, progress, side)
    if image.GetDepth() <= 1:
        if before is not None:
            warn("One picture cannot be registered to an earlier scan, so that was not used.")
        values = sitk.GetArrayFromImage(image).astype(np.float32).reshape(image.GetHeight(), -1)
        window = _point(round_window, 2, "two numbers for a picture, x and y in pixels")
        ear, points = find_in_picture(values, array, window, progress)
        return placed(ear, array, points)

    window = _point(round_window, 3, "three numbers, R A S in millimetres")
    earlier = (
        before
        if before is None or isinstance(before, sitk.Image)
        else read_volume(before, assume_axial=side is not None)
    )
    near = None if near_mm is None else np.asarray(near_mm, dtype=float)
    if near is not None:
        check_point(image if earlier is None else earlier, near, "point near the cochlea")
    wanted, fitting = side or (None if planned is None else planned.side), portion(progress, 0.5, 1)
    progress(0.0, "Looking for the array")
    found = sighted(image, array, wanted, near if earlier is None else None)
    if earlier is None:
        ear = ear_in(found.masked, found.guesses, found.track.windings[0], found.track.contacts_mm, fitting)
    else:
        ear = _from_before(earlier, found, near, planned, fitting)
    if ear.shows_wall and wanted not in (None, ear.spiral.side):
        raise InputError(
            f"The array lies in a {ear.spiral.side} ear, and {'--side' if side else 'the plan'} has the "
            "other; check that it is the right scan, and that it was not mirrored on export."
        )
    ear = ear if window is None else _with_window(ear, window)
    verdict = worst(found.verdict, _other_rows(found.track, ear), ear.verdict)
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


def _point(given: ArrayLike | None, count: int, form: str) -> Array | None:
    point = None if given is None else np.asarray(given, dtype=float)
    if point is not None and (point.shape != (count,) or not np.isfinite(point).all()):
        raise InputError(f"The round window is not a point; give {form}.")
    return point


def _from_before(
    before: sitk.Image, found: Sighting, near_mm: Array | None, planned: Spiral | None, progress: Progress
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
        f"The earlier scan shows no {found.side} cochlea that holds this array; check "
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
