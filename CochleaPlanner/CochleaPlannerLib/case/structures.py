"""The structures to avoid, from surface files or from the segments of a label map.

Each is given as `[NAME=]SOURCE`. The source is a file, `FILE:SEGMENT`, or a segment of the case's own input.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.files.surfaces import SURFACE_SUFFIXES, read_surface
from InsertionSimLib.planning.clearance import Structure

from ..imaging.formats import VOLUME_SUFFIXES, is_volume_file
from ..imaging.labelmaps import read_structure
from .options import CaseOptions

_IN_FILE = re.compile(rf"(.+?(?:{'|'.join(map(re.escape, VOLUME_SUFFIXES))})):(.+)", re.IGNORECASE)


class Source(NamedTuple):
    name: str
    file: Path | None  # None for the case's own input
    segment: str

    def __str__(self) -> str:
        return (self.name and f"{self.name}=") + ":".join(filter(None, (str(self.file or ""), self.segment)))


def source_of(given: PathLike, folder: Path = Path()) -> Source:
    """A file is looked for in `folder`."""
    name, text = "", str(given).strip()
    if not os.path.isfile(folder / text) and re.match(r"[^=/\\]+=", text):
        name, text = (part.strip() for part in text.split("=", 1))
    if found := _IN_FILE.fullmatch(text):
        return Source(name, folder / Path(found[1]).expanduser(), found[2].strip())
    is_file = os.path.isabs(text) or os.path.exists(folder / text)
    if is_file or text.lower().endswith((*SURFACE_SUFFIXES, *VOLUME_SUFFIXES)):
        return Source(name, folder / Path(text).expanduser(), "")
    return Source(name, None, text)


def read_structures(options: CaseOptions, label_map: PathLike | None) -> list[Structure]:
    """One without a name is numbered, since its file's name may hold a patient's."""
    structures = []
    for number, (given, margin_mm) in enumerate(options.avoid, 1):
        name, file, segment = source_of(given)
        if file is None and label_map is None:
            raise InputError(
                f'There is no file "{segment}" to avoid, and the input has no segments; give a surface, or a '
                "label map and its segment as FILE:SEGMENT."
            )
        try:
            if file is None or is_volume_file(file):
                units = options.volume_units if file is None else options.avoid_units
                own, surface = read_structure(file or label_map or "", segment, units)
            else:
                own, surface = None, read_surface(file, units=options.avoid_units)
        except InputError as error:
            message = re.sub("--(mesh|volume)-units", "--avoid-units", str(error)) if file else str(error)
            raise InputError(message) from None
        structures.append(Structure(name or own or f"structure {number}", surface, margin_mm))
    return structures
