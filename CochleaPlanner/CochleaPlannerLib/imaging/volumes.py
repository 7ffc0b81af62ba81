"""Reading a scan: a DICOM folder, or a NRRD, NIfTI or MetaImage file."""

import os
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike, existing_file
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.stamps import image_verdict, stamped_image
from CochleaCommonLib.verdict import Verdict, doubt, worst

from .formats import in_millimetres, is_dicom, is_volume_file, open_volume
from .grid import LPS, Grid, grid_of, image_on

MARGIN_MM = 20.0
_UNORIENTED = "CochleaPlanner.Unoriented"
_MIRRORED = (
    "The scan states no orientation, and was mirrored to be the ear that --side names. So the results fit "
    "the scan in the scene, and not its file or anything that was drawn on that; export it again."
)


def read_volume(
    path: PathLike,
    *,
    around_mm: ArrayLike | None = None,
    series: str | int | None = None,
    progress: Progress = silent,
    units: str | None = None,
    assume_axial: bool = False,
) -> sitk.Image:
    """A scan from a DICOM folder or a NRRD, NIfTI or MetaImage file, with perpendicular axes and no metadata.

    With `around_mm`, one RAS point or several, only a box that reaches 20 mm beyond them is loaded. `series`
    is the number or description of one series in a DICOM folder. `units` ("m" or "um") are for a file whose
    millimetres are none. `assume_axial` reads a scan that states no orientation, and so may be mirrored. An
    unusable file raises InputError.
    """
    path, points = Path(path), None if around_mm is None else _points(around_mm)
    progress(0.0, "Reading the CT")
    try:
        if os.path.isdir(path) or (not is_volume_file(existing_file(path)) and is_dicom(path)):
            from .dicom import read_dicom

            if units not in (None, "mm"):
                raise InputError("DICOM is always in millimetres; leave out --volume-units.")
            stack, grid, voxels = read_dicom(path, points, MARGIN_MM, series, assume_axial, progress)
            return _image(grid, voxels, stack.verdict, stack.frames[0].is_oriented)
        return _read_file(path, points, series, units, assume_axial)
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "alloc" not in str(error):
            raise
        raise InputError("The CT does not fit in this computer's memory; crop it to the ear.") from None


def _read_file(
    path: Path, points: Array | None, series: str | int | None, units: str | None, assume_axial: bool
) -> sitk.Image:
    stored = in_millimetres(open_volume(path), units)
    if series is not None:
        raise InputError(f"{path} is one volume, not a DICOM folder; leave out --series.")
    if stored.layers > 1:
        raise InputError(f"{path} has {stored.layers} values in each voxel; give one volume of grey values.")
    if not (stored.is_oriented or assume_axial):
        raise InputError(
            f"{path} states no orientation, so left may be right; say which ear it is with --side."
        )
    box = stored.grid.box_around(points, MARGIN_MM)
    return _image(stored.grid.cropped(box), stored.voxels(box), stored.verdict, stored.is_oriented)


def _image(grid: Grid, voxels: np.ndarray, verdict: Verdict | None, is_oriented: bool) -> sitk.Image:
    image = stamped_image(image_on(grid, _finite(voxels)), verdict)
    if not is_oriented:
        image.SetMetaData(_UNORIENTED, "")
    return image


def may_be_mirrored(scan: sitk.Image) -> bool:
    return bool(scan.HasMetaDataKey(_UNORIENTED))


def mirrored(scan: sitk.Image, points_mm: Array) -> sitk.Image:
    """About a plane through two RAS points, which so stay where they are."""
    first, line = points_mm[0] * LPS, unit(np.diff(points_mm, axis=0)[0] * LPS)
    axis = np.eye(3)[int(abs(line[0]) > 0.9)]
    normal = unit(axis - (axis @ line) * line)
    mirror, grid = np.eye(3) - 2 * np.outer(normal, normal), grid_of(scan)
    moved = Grid(grid.size, first + mirror @ (grid.origin - first), mirror @ grid.steps)
    verdict = worst(image_verdict(scan), doubt(_MIRRORED))
    return stamped_image(image_on(moved, sitk.GetArrayViewFromImage(scan)), verdict)


def cropped(scan: sitk.Image, points_mm: Array) -> sitk.Image:
    """What `read_volume` would have loaded about these points."""
    box = grid_of(scan).box_around(points_mm, MARGIN_MM)
    part = scan[tuple(slice(axis.start, axis.stop) for axis in box)]
    for key in scan.GetMetaDataKeys():
        part.SetMetaData(key, scan.GetMetaData(key))
    return part


def _points(around_mm: ArrayLike) -> Array:
    points = np.atleast_2d(np.asarray(around_mm, dtype=float))
    if points.shape[1:] != (3,) or len(points) == 0 or not np.all(np.abs(points) < 1e9):
        raise InputError("A landmark is not a point; give three finite numbers, R A S in millimetres.")
    return points


def _finite(voxels: np.ndarray) -> np.ndarray:
    """Resampling tools mark what was not scanned as NaN. It becomes the darkest value, like air."""
    if voxels.dtype.kind == "f" and not np.isfinite([voxels.min(), voxels.max()]).all():
        known = np.isfinite(voxels)
        if not known.any():
            raise InputError("The CT holds no numbers at the landmarks; check the scan and the landmarks.")
        voxels[~known] = voxels.min(where=known, initial=np.inf)
    return voxels
