"""The images in a DICOM folder, from their headers.

File names, descriptions and pydicom's own complaints can hold identifiers, so none is passed on.
"""

import logging
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress

from .formats import is_dicom
from .grid import check_size

MAX_FILES = 100_000
_AXIAL = (1, 0, 0, 0, 1, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    path: Path
    index: int  # within a multi-frame file
    instance: str
    series: str
    number: str
    description: str
    modality: str
    acquisition: str
    size: tuple[int, int]  # columns, rows
    position: Array  # of the first pixel, LPS
    steps: Array  # (3, 2): to the next column, and to the next row
    slope: float
    intercept: float
    study: str
    is_oriented: bool  # otherwise `steps` are those of an axial slice
    is_placed: bool = True  # otherwise its position is the first frame's, plus slice thicknesses


@contextmanager
def quiet_pydicom() -> Iterator[None]:
    logger = logging.getLogger("pydicom")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def files_in(folder: Path, *, nested: bool) -> list[Path]:
    files: list[Path] = []
    for parent, _, names in os.walk(folder):
        files += [Path(parent, name) for name in names]
        if len(files) > MAX_FILES:
            raise InputError(f"The folder has over {MAX_FILES:,} files; name the folder of one study.")
        if not nested:
            break
    return sorted(files)


def frames_in(files: list[Path], progress: Progress) -> list[Frame]:
    """Every grey image with a place in the patient, once, even if its file was copied."""
    frames: dict[Any, Frame] = {}
    for count, path in enumerate(files):
        progress(count / len(files), "Reading the CT")
        for frame in frames_of(path):
            frames.setdefault((frame.series, frame.instance or path, *frame.position), frame)
    # Some anonymisers give each slice a series of its own. Its study and its number still tell its fellows.
    counts = Counter(frame.series for frame in frames.values())
    return [
        replace(one, series=f"{one.study}/{one.number}/{one.description}") if counts[one.series] == 1 else one
        for one in frames.values()
    ]


def frames_of(path: Path) -> list[Frame]:
    """None for a stray or unreadable file. If that was a slice, its series has a gap, which is caught."""
    try:
        if not path.is_file() or not is_dicom(path):
            return []
        header = pydicom.dcmread(path, stop_before_pixels=True, force=True, defer_size=100_000)
        if header.get("SamplesPerPixel", 1) != 1 or "LOCALIZER" in header.get("ImageType", ""):
            return []
        if header.get("Modality") in ("SEG", "RTDOSE"):
            return []
        if (count := int(header.get("NumberOfFrames") or 1)) > 1:
            check_size("A DICOM file", (header.Columns, header.Rows, count))
        return [_frame(path, header, index) for index in range(count)] if count <= MAX_FILES else []
    except InputError:
        raise
    except Exception:  # pydicom has no one exception for a broken file
        return []


def _frame(path: Path, header: Any, index: int) -> Frame:
    own = header.get("PerFrameFunctionalGroupsSequence")
    groups = [*([own[index]] if own else []), *header.get("SharedFunctionalGroupsSequence", [])]

    def value(sequence: str, keyword: str, default: Any = None) -> Any:
        places = [*(item for group in groups for item in group.get(sequence, [])), header]
        return next((place.get(keyword) for place in places if place.get(keyword) is not None), default)

    orientation = value("PlaneOrientationSequence", "ImageOrientationPatient")
    axes = np.array(orientation or _AXIAL, dtype=float).reshape(2, 3)
    between_rows, between_columns = np.array(value("PixelMeasuresSequence", "PixelSpacing"), dtype=float)
    position = np.array(value("PlanePositionSequence", "ImagePositionPatient"), dtype=float).reshape(3)
    if index and not own:  # cone-beam scanners write one position and a step for all frames
        step = header.get("SpacingBetweenSlices") or header.SliceThickness
        position = position + index * float(step) * np.cross(*axes)
    steps = axes.T * [between_columns, between_rows]
    slope = float(value("PixelValueTransformationSequence", "RescaleSlope", 1) or 1)
    intercept = float(value("PixelValueTransformationSequence", "RescaleIntercept", 0))
    area = np.linalg.norm(np.cross(*steps.T))
    if not (np.all(np.abs([*position, *steps.ravel(), slope, intercept]) < 1e7) and area > 1e-12):
        raise ValueError
    texts = ("SOPInstanceUID", "SeriesInstanceUID", "SeriesNumber", "SeriesDescription", "Modality")
    instance, series, number, description, modality = (str(header.get(key) or "").strip() for key in texts)
    return Frame(
        path,
        index,
        instance,
        series,
        number,
        description,
        modality,
        str(header.get("AcquisitionNumber")),
        (int(header.Columns), int(header.Rows)),
        position,
        steps,
        slope,
        intercept,
        str(header.get("StudyInstanceUID") or ""),
        bool(orientation),
        bool(own or not index or header.get("SpacingBetweenSlices")),
    )
