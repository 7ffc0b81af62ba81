"""The voxels of a volume file, a slice at a time.

This holds one slice, and reads a compressed stream to its end, where the checksum is. Docs/development.md
says why SimpleITK does not do the reading.
"""

import bz2
import gzip
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Literal, Protocol

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.verdict import Verdict

from .grid import Box, Grid

Encoding = Literal["raw", "gzip", "zlib", "bzip2", "text"]
MAX_HEADER_BYTES = 4_000_000
_CHUNK = 1 << 20
_BEST_COMPRESSION = {"raw": 1, "gzip": 1040, "zlib": 1040, "bzip2": math.inf, "text": 8}


class _Stream(Protocol):
    def read(self, count: int, /) -> bytes: ...


@dataclass(frozen=True, eq=False)
class Stored:
    """What a header says. `layers` are channels or overlapping segments, stored first or last."""

    path: Path
    grid: Grid
    dtype: np.dtype
    data_path: Path
    offset: int  # in the file
    encoding: Encoding = "raw"
    skip: int = 0  # in the unpacked stream; -1 if the voxels end with it, -2 if one byte follows, and so on
    layers: int = 1
    layers_last: bool = False
    slope: float = 1.0
    intercept: float = 0.0
    notes: dict[str, str] = field(default_factory=dict)
    verdict: Verdict | None = None  # on a header that contradicts itself
    is_oriented: bool = True  # otherwise its axes are taken for LPS, and it may be mirrored

    def slices(self, wanted: range, layer: int = 0) -> Iterator[np.ndarray]:
        """Each as [y, x], in native byte order and rescaled."""
        nx, ny, nz = self.grid.size
        shape = (ny, nx, 1 if self.layers_last else self.layers)
        step = math.prod(shape) * self.dtype.itemsize
        before = (wanted.start + nz * layer * self.layers_last) * step
        self.check_length()
        try:
            with self.data_path.open("rb") as file:
                start = self._first_voxel(file)
                stream = self._unpacked(file)
                self._pass_over(file, stream, start + before)
                for _ in wanted:
                    values = np.frombuffer(_exactly(stream, step), self.dtype).reshape(shape)
                    yield rescaled(values[..., layer * (not self.layers_last)], self.slope, self.intercept)
                self._pass_over(file, stream, self._voxel_bytes - before - len(wanted) * step)
                stream.read(1)
        except (EOFError, OSError, zlib.error, ValueError, OverflowError):
            raise damaged(self.path) from None

    def voxels(self, box: Box) -> np.ndarray:
        """As [z, y, x]."""
        x, y, z = box
        self.check_length()
        kind = rescaled(np.zeros(1, self.dtype), self.slope, self.intercept).dtype
        voxels = np.empty((len(z), len(y), len(x)), kind)
        for index, values in enumerate(self.slices(z)):
            voxels[index] = values[y.start : y.stop, x.start : x.stop]
        return voxels

    def check_length(self) -> None:
        held = self.data_path.stat().st_size - self.offset
        stated = self._voxel_bytes + max(self.skip, 0)
        if held <= 0 or held * _BEST_COMPRESSION[self.encoding] < stated:
            raise damaged(self.path)

    @property
    def _voxel_bytes(self) -> int:
        return math.prod(self.grid.size) * self.layers * self.dtype.itemsize

    def _first_voxel(self, file: IO[bytes]) -> int:
        """Its place in the unpacked stream. To count from the end, a packed stream is read once more."""
        if self.skip >= 0:
            return self.skip
        if self.encoding == "raw":
            length = self.data_path.stat().st_size - self.offset
        else:
            stream, length = self._unpacked(file), 0
            while chunk := stream.read(_CHUNK):
                length += len(chunk)
        if (start := length - self._voxel_bytes + self.skip + 1) < 0:
            raise EOFError
        return start

    def _unpacked(self, file: IO[bytes]) -> _Stream:
        file.seek(self.offset)
        if self.encoding == "gzip":
            return gzip.GzipFile(fileobj=file)
        if self.encoding == "bzip2":
            return bz2.BZ2File(file)
        if self.encoding == "text":
            return _Numbers(file, self.dtype)
        return _Inflated(file) if self.encoding == "zlib" else file

    def _pass_over(self, file: IO[bytes], stream: _Stream, count: int) -> None:
        if self.encoding == "raw":
            file.seek(count, 1)
        else:
            for start in range(0, count, _CHUNK):
                _exactly(stream, min(_CHUNK, count - start))


def rescaled(values: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    if (slope, intercept) == (1, 0):
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    with np.errstate(all="ignore"):
        return values.astype(np.float32) * np.float32(slope) + np.float32(intercept)


def damaged(path: Path, cause: str = "is cut short or damaged") -> InputError:
    return InputError(f"{path} {cause}; export or copy it again.")


def companion(header: Path, name: str) -> Path:
    """The file of voxels that a detached header names."""
    if name.upper().startswith("LIST") or ("%" in name and len(name.split()) > 3):
        raise InputError(f"{header} spreads its voxels over several files; save it as one NRRD file.")
    if not (path := header.parent / name).is_file():
        raise InputError(f"{header} lacks its file of voxels, {name[:80]}; keep both in one folder.")
    return path


def header_lines(file: IO[bytes]) -> Iterator[str]:
    """The file stays just after the line last given."""
    while line := file.readline(max(MAX_HEADER_BYTES - file.tell(), 0)):
        try:
            yield line.decode("utf-8").rstrip("\r\n")
        except UnicodeDecodeError:
            yield line.decode("latin-1").rstrip("\r\n")


def _exactly(stream: _Stream, count: int) -> bytes:
    if len(data := stream.read(count)) < count:
        raise EOFError
    return data


class _Inflated:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._inflater = file, zlib.decompressobj(zlib.MAX_WBITS | 32)

    def read(self, count: int) -> bytes:
        parts = []
        while count and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(_CHUNK // 16)
            parts.append(self._inflater.decompress(packed, count))
            if not packed and not parts[-1]:
                raise EOFError
            count -= len(parts[-1])
        return b"".join(parts)


class _Numbers:
    """Numbers written out, as the bytes that they stand for."""

    def __init__(self, file: IO[bytes], dtype: np.dtype) -> None:
        self._file, self._dtype, self._ready, self._unfinished = file, dtype, bytearray(), b""

    def read(self, count: int) -> bytes:
        while len(self._ready) < count and ((chunk := self._file.read(_CHUNK)) or self._unfinished):
            words = (self._unfinished + chunk).split()
            self._unfinished = words.pop() if chunk[-1:].strip() else b""
            if len(self._unfinished) > 100:
                raise ValueError
            self._ready += np.array([float(word) for word in words], self._dtype).tobytes()
        data = bytes(self._ready[:count])
        del self._ready[:count]
        return data
