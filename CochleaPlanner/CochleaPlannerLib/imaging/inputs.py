"""Which kind of input a path is."""

import os
from typing import Literal

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike, existing_file
from CochleaCommonLib.files.surfaces import SURFACE_SUFFIXES

from .formats import is_dicom, is_volume_file, open_volume
from .labels import is_probability, label_counts, segments_of


def input_kind(path: PathLike, is_likely_scan: bool = False) -> Literal["ct", "labelmap", "surface"]:
    """Whether a file or a DICOM folder holds a scan, a label map or a surface.

    A volume is a label map if it lists segments, or holds only a few whole values, none negative. So is one
    of probabilities, unless it is likely a scan.
    """
    if os.path.isdir(path):
        return "ct"
    path = existing_file(path)
    if path.suffix.lower() in SURFACE_SUFFIXES:
        return "surface"
    if is_volume_file(path):
        stored = open_volume(path)
        is_labelled = segments_of(stored) or label_counts(stored) is not None
        return "labelmap" if is_labelled or (not is_likely_scan and is_probability(stored)) else "ct"
    if is_dicom(path):
        return "ct"
    raise InputError(
        f"{path} is no CT, label map or surface; give DICOM, NRRD, NIfTI, MHA, STL, PLY, OBJ, VTK or VTP."
    )
