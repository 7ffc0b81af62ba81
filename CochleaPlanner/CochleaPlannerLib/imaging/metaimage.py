"""The header of a MetaImage file, .mha or .mhd."""

from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array

from .grid import Grid
from .stored import Encoding, Stored, companion, header_lines

_AXES = "transformmatrix rotation orientation"
_TYPES = {
    "met_char": "i1",
    "met_uchar": "u1",
    "met_short": "i2",
    "met_ushort": "u2",
    "met_int": "i4",
    "met_uint": "u4",
    "met_long": "i4",
    "met_ulong": "u4",
    "met_long_long": "i8",
    "met_ulong_long": "u8",
    "met_float": "f4",
    "met_double": "f8",
}


def read_header(path: Path) -> Stored:
    fields = {}
    with path.open("rb") as file:
        for line in header_lines(file):
            key, _, value = line.partition("=")
            fields[key.strip().lower()] = value.strip()
            if "elementdatafile" in fields:
                break
        offset = file.tell()

    def numbers(keys: str, default: Array) -> Array:
        stated = [fields[key] for key in keys.split() if key in fields]
        return np.array(stated[0].split(), dtype=float).reshape(default.shape) if stated else default

    def flag(key: str, default: str = "false") -> bool:
        return fields.get(key, default).lower().startswith(("t", "1"))

    name, sizes = fields["elementdatafile"], tuple(int(word) for word in fields["dimsize"].split())
    if len(sizes) != 3:
        raise InputError(f"{path} has {len(sizes)} axes and is no volume; give a 3D scan.")
    if "elementspacing" not in fields and "elementsize" not in fields:
        raise InputError(f"{path} states no voxel size; set it in Slicer's Volumes module and save it again.")
    axes = numbers(_AXES, np.eye(3)).T
    steps = axes * numbers("elementspacing elementsize", np.ones(3))
    grid = Grid(sizes, numbers("offset origin position", np.zeros(3)), steps)
    big_endian = flag("binarydatabyteordermsb") or flag("elementbyteordermsb")
    dtype = np.dtype("<>"[big_endian] + _TYPES[fields["elementtype"].lower().removesuffix("_array")])
    encoding: Encoding = "zlib" if flag("compresseddata") else "raw" if flag("binarydata", "true") else "text"
    data_path = path if name.lower() == "local" else companion(path, name)
    header_size = int(fields.get("headersize", 0))  # -1 if the voxels end with the file
    offset = max(header_size, 0) or (offset if data_path == path else 0)
    layers = int(fields.get("elementnumberofchannels", 1))
    # ITK writes "RAI" for the axes that it assumes, and reads nothing from any other letters.
    is_oriented = bool(fields.keys() & _AXES.split()) or fields.get("anatomicalorientation") == "RAI"
    skip = -1 if header_size < 0 else 0
    return Stored(path, grid, dtype, data_path, offset, encoding, skip, layers, is_oriented=is_oriented)
