"""One CT volume from a DICOM folder."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent

from .dicom_frames import Frame, files_in, frames_in, frames_of, quiet_pydicom
from .dicom_pixels import stored_values
from .dicom_series import Stack, choose, even_part, stacks_of
from .grid import Box, Grid, check_geometry, check_size
from .jpeg import JpegDecoder
from .stored import rescaled

_MOST_DIFFERENCE, _NOISE_HU = 0.2, 40.0  # assumed: of a slice's spread, and what noise alone can do


def read_dicom(
    path: Path,
    points_mm: Array | None,
    margin_mm: float,
    series: str | int | None,
    assume_axial: bool,
    progress: Progress,
) -> tuple[Stack, Grid, np.ndarray]:
    """`path` is a folder, a DICOMDIR, a multi-frame file, or one slice, which stands for its series."""
    with quiet_pydicom(), JpegDecoder() as decoder:
        frames = _frames_at(path, portion(progress, 0.0, 0.5))
        if not (stacks := stacks_of([one for one in frames if one.is_oriented]) or stacks_of(frames)):
            cause = "single images but no stack of slices" if frames else "no DICOM slice with a position"
            raise InputError(
                f"The {'folder' if path.is_dir() else 'file'} holds {cause}; "
                "give the folder of a whole CT series, or name a NRRD, NIfTI or MHA file."
            )
        stack = choose(stacks, None if series is None else str(series).strip(), points_mm)
        if not (assume_axial or stack.frames[0].is_oriented):
            raise InputError(
                "The DICOM series states no orientation (ImageOrientationPatient), so left may be right; to "
                "read it as axial slices, as Slicer does, say which ear it is with --side."
            )
        check_size("The DICOM series", stack.grid.size)
        stack = even_part(stack, points_mm)
        check_geometry("The DICOM series", stack.grid)
        box = stack.grid.box_around(points_mm, margin_mm)
        wanted = stack.frames[box[2].start : box[2].stop]
        for pair in stack.repeats:
            if pair[0] in wanted:
                _check_alike(*_voxels(list(pair), box, decoder, silent))
        return stack, stack.grid.cropped(box), _voxels(wanted, box, decoder, portion(progress, 0.5, 1.0))


def is_single_image(path: Path) -> bool:
    """Whether a file holds one image that is part of no stack, as a radiograph is."""
    with quiet_pydicom():
        return (
            path.name.upper() != "DICOMDIR"
            and len(frames_of(path)) <= 1
            and not stacks_of(_frames_at(path, silent))
        )


def _check_alike(first: np.ndarray, second: np.ndarray) -> None:
    """Two slabs that overlap make one volume only if the patient lay still between them."""
    first, second = (ndimage.gaussian_filter(values.astype(float), 1.5) for values in (first, second))
    if np.std(first - second) > max(_MOST_DIFFERENCE * first.std(), _NOISE_HU):
        raise InputError(
            "The DICOM series has several slices in one place, and they differ, as if the patient had "
            "moved; export one reconstruction."
        )


def _frames_at(path: Path, progress: Progress) -> list[Frame]:
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        return frames_in(files_in(path if path.is_dir() else path.parent, nested=True), progress)
    if len(own := frames_of(path)) != 1:
        return own
    beside = frames_in(files_in(path.parent, nested=False), progress)
    series = next((frame.series for frame in beside if frame.path == path), own[0].series)
    return [frame for frame in beside if frame.series == series]


def _voxels(frames: list[Frame], box: Box, decoder: JpegDecoder, progress: Progress) -> np.ndarray:
    (x, y, _), places, done = box, defaultdict(list), 0
    for place in sorted(range(len(frames)), key=lambda place: frames[place].index):
        places[frames[place].path].append(place)
    voxels = np.empty(0)
    for path, own in places.items():
        for place, values in zip(
            own, stored_values(path, [frames[at].index for at in own], decoder), strict=True
        ):
            progress((done := done + 1) / len(frames), "Reading the CT")
            values = rescaled(
                values[y.start : y.stop, x.start : x.stop], frames[place].slope, frames[place].intercept
            )
            if values.dtype.kind == "f" and np.array_equal(short := values.astype(np.int16), values):
                values = short  # Hounsfield units mostly fit, in half the memory
            if done == 1:
                voxels = np.zeros((len(frames), *values.shape), values.dtype)
            voxels = voxels.astype(np.promote_types(voxels.dtype, values.dtype), copy=False)
            voxels[place] = values
    return voxels
