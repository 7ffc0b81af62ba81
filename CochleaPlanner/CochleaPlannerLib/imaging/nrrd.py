"""The header of a NRRD file, attached or detached."""

import re
from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import Verdict

from .grid import Grid, judge_voxel_size
from .stored import Encoding, Stored, companion, damaged, header_lines

_TYPE_NAMES = {
    "i1": "signed char,int8,int8_t",
    "u1": "uchar,unsigned char,uint8,uint8_t",
    "i2": "short,short int,signed short,signed short int,int16,int16_t",
    "u2": "ushort,unsigned short,unsigned short int,uint16,uint16_t",
    "i4": "int,signed int,int32,int32_t",
    "u4": "uint,unsigned int,uint32,uint32_t",
    "i8": "longlong,long long,long long int,signed long long,signed long long int,int64,int64_t",
    "u8": "ulonglong,unsigned long long,unsigned long long int,uint64,uint64_t",
    "f4": "float",
    "f8": "double",
}
_TYPES = {name: code for code, names in _TYPE_NAMES.items() for name in names.split(",")}
_ENCODINGS: dict[str, Encoding] = {
    "raw": "raw",
    "gzip": "gzip",
    "gz": "gzip",
    "bzip2": "bzip2",
    "bz2": "bzip2",
    "ascii": "text",
    "text": "text",
    "txt": "text",
}
_TO_LPS = {
    **dict.fromkeys(("right-anterior-superior", "ras"), (-1, -1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las"), (1, -1, 1)),
    **dict.fromkeys(("left-posterior-superior", "lps", "scanner-xyz", "3d-right-handed", ""), (1, 1, 1)),
}
_MILLIMETRES = {
    **dict.fromkeys(("", "mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("um", "µm", "μm", "micron", "micrometer", "micrometre"), 0.001),
    "cm": 10.0,
    "m": 1000.0,
}


def read_header(path: Path) -> Stored:
    fields, notes = {}, {}
    with path.open("rb") as file:
        for line in header_lines(file):
            if not line:
                break
            if found := re.match(r"([^#:][^:]*):(=?)(.*)", line):
                if found[2]:
                    notes[found[1]] = found[3]
                else:
                    fields[found[1].lower().replace(" ", "")] = found[3].strip()
        offset = file.tell()

    sizes = [int(word) for word in fields["sizes"].split()]
    axes, steps, origin, verdict = _geometry(path, fields, len(sizes))
    if axes not in ([0, 1, 2], [1, 2, 3]) or len(sizes) > 4:
        raise InputError(f"{path} has {len(sizes)} axes and is no volume; give a 3D scan.")
    if (encoding := _ENCODINGS.get(fields["encoding"].lower())) is None:
        raise InputError(f"{path} has an encoding that cannot be read; save it as raw or gzip.")
    dtype = np.dtype(_TYPES[fields["type"].lower()])
    if dtype.itemsize > 1 and encoding != "text":
        dtype = dtype.newbyteorder("<" if ("big", "little").index(fields["endian"].lower()) else ">")

    data_path = companion(path, fields["datafile"]) if "datafile" in fields else path
    with data_path.open("rb") as file:
        file.seek(offset if data_path == path else 0)
        for _ in zip(range(int(fields.get("lineskip", 0))), header_lines(file), strict=False):
            pass
        offset = file.tell()
    skip = int(fields.get("byteskip", 0))
    if encoding == "text":  # the skip counts characters, so it comes before they become numbers
        if skip < 0:
            raise damaged(path, "does not say where its voxels start")
        offset, skip = offset + skip, 0
    grid = Grid(tuple(sizes[axis] for axis in axes), origin, steps)
    layers = next((count for axis, count in enumerate(sizes) if axis not in axes), 1)
    return Stored(
        path,
        grid,
        dtype,
        data_path,
        offset,
        encoding,
        skip,
        layers,
        axes[0] == 0,
        notes=notes,
        verdict=verdict,
        is_oriented=bool(fields.get("space")),
    )


def _geometry(
    path: Path, fields: dict[str, str], dimension: int
) -> tuple[list[int], Array, Array, Verdict | None]:
    """Which axes run through space, their steps, the origin, and any doubt about them."""
    if "spacedirections" in fields:
        entries = re.findall(r"none|\([^)]*\)", fields["spacedirections"].lower())
        axes = [axis for axis, entry in enumerate(entries) if entry != "none"]
        steps = np.array([_vector(entries[axis]) for axis in axes]).T
    elif "spacings" in fields:
        entries = fields["spacings"].lower().split()
        axes = [axis for axis, entry in enumerate(entries) if entry != "nan"]
        steps = np.diag([float(entries[axis]) for axis in axes])
    else:
        raise InputError(f"{path} states no voxel size; set it in Slicer's Volumes module and save it again.")
    if len(entries) != dimension or steps.shape != (3, 3):
        return [], steps, np.zeros(3), None
    units = re.findall(r'"([^"]*)"', fields.get("spaceunits", fields.get("units", "")).lower())
    scales = {_MILLIMETRES.get(unit if unit in _MILLIMETRES else unit.rstrip("s")) for unit in units if unit}
    scale = scales.pop() if scales else 1.0
    if scale is None or scales:
        raise InputError(f"{path} has an unknown unit of length; save it with its voxel size in mm.")
    to_lps = scale * np.array(_TO_LPS[fields.get("space", "").lower()])
    verdict = None
    if "spacedirections" in fields and "spacings" in fields:
        spacings = np.array(fields["spacings"].split(), dtype=float).reshape(dimension)[axes]
        verdict = judge_voxel_size("space directions", scale * steps, "spacings", scale * spacings)
    origin = _vector(fields.get("spaceorigin", "(0,0,0)")).reshape(3)
    return axes, to_lps[:, None] * steps, to_lps * origin, verdict


def _vector(text: str) -> Array:
    return np.array([float(word) for word in text.strip("() ").split(",")])
