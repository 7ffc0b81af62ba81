"""Reading one picture: a radiograph or a projection, as PNG, JPEG, TIFF or DICOM."""

import warnings
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike, existing_file
from CochleaCommonLib.jobs.progress import Progress

from .formats import is_dicom, is_volume_file
from .inputs import input_kind
from .volumes import read_volume

MAX_PIXELS = 50_000_000
_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
_DAMAGED = "{} is cut short, damaged or no picture; save it again as PNG."


def read_scan_or_picture(
    path: PathLike, series: str | None, progress: Progress, side: str | None = None
) -> sitk.Image:
    """A picture is one slice, whose LPS coordinates are its pixels. An unoriented scan needs a side."""
    if _is_picture(path):
        return sitk.GetImageFromArray(_read_picture(path)[None])
    if (kind := input_kind(path)) != "ct":
        shown = "label map" if kind == "labelmap" else kind
        raise InputError(f"{path} is a {shown}; give a CT, or one picture as PNG, JPEG or DICOM.")
    return read_volume(path, series=series, progress=progress, assume_axial=side is not None)


def read_before(
    path: PathLike | None, series: str | None, later: sitk.Image, progress: Progress, side: str | None
) -> sitk.Image | None:
    if path is None:
        return None
    try:
        before = read_scan_or_picture(path, series, progress, side)
    except InputError as error:
        raise InputError(str(error).replace("--series", "--before-series")) from None
    if before.GetDepth() == 1 < later.GetDepth():
        raise InputError(
            f"{path} is one picture; give a CT or an MRI from before the operation, or leave it out."
        )
    return before


def _is_picture(path: PathLike) -> bool:
    """One slice of a CT is none, since it stands for its series."""
    path = Path(path)
    if path.is_dir() or is_volume_file(existing_file(path)):
        return False
    if path.suffix.lower() in _SUFFIXES or not is_dicom(path):
        return path.suffix.lower() in _SUFFIXES
    from .dicom import is_single_image

    return is_single_image(path)


def _read_picture(path: PathLike) -> np.ndarray:
    """Grey values as [y, x], the way up that a viewer shows them. No tag of the file is kept."""
    path = existing_file(path)
    try:
        values = _decoded(path) if path.suffix.lower() in _SUFFIXES else _from_dicom(path)
    except (InputError, MemoryError):
        raise
    except Exception:  # the decoders' own words may quote the file's tags
        raise InputError(_DAMAGED.format(path)) from None
    return np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)


def _check_size(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{path} has {width} × {height} pixels, over {MAX_PIXELS / 1e6:.0f} million; crop it."
        )


def _decoded(path: Path) -> np.ndarray:
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as file:
            _check_size(path, *file.size)
            upright = ImageOps.exif_transpose(file)
            return np.asarray(upright if upright.mode[0] in "IF" else upright.convert("RGB").convert("F"))
    except Image.DecompressionBombError:
        raise InputError(
            f"{path} is far over the limit of {MAX_PIXELS / 1e6:.0f} million pixels; crop it."
        ) from None


def _from_dicom(path: Path) -> np.ndarray:
    import pydicom

    from .dicom_frames import quiet_pydicom
    from .dicom_pixels import stored_values
    from .jpeg import JpegDecoder

    with quiet_pydicom(), JpegDecoder() as decoder:
        header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
        _check_size(path, header.Columns, header.Rows)
        if header.get("SamplesPerPixel", 1) == 1:
            return next(stored_values(path, [0], decoder))
        colours = pydicom.dcmread(path, force=True).pixel_array  # a screen that was saved
        return colours.mean(axis=2)
