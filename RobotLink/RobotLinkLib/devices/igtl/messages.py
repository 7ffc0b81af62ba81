"""The six message types that we speak, and their content in bytes (big-endian, as the specification asks)."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Self

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

_TRANSFORM = struct.Struct(">12f")
_STRING = struct.Struct(">HH")
_STATUS = struct.Struct(">Hq20s")
_SENSOR = struct.Struct(">BBQ")
_POINT = struct.Struct(">64s32s4B3ff20s")
_ASCII, _UTF8 = 3, 106
_ENCODINGS = {4: "latin-1", 1013: "utf-16-be", 1014: "utf-16-le"}  # by MIBenum; any other is read as UTF-8

NEWTON = 0x0B << 54 | 1 << 50
METRE = 0x01 << 54 | 1 << 50
_POWERS_OF_TEN = (0, 1, 2, 3, 6, 9, 12, 15, None, -1, -2, -3, -6, -9, -12, -15)  # by prefix
MILLINEWTON = 0xB << 60 | NEWTON


class Code(IntEnum):
    """The STATUS codes that we send. Every code but OK is an error."""

    OK = 1
    ERROR = 2
    TIME_OUT = 7
    OUT_OF_REACH = 8
    CHECKSUM = 9
    ILLEGAL = 12
    NOT_READY = 13
    UNKNOWN_VERSION = 17
    HARDWARE = 18


@dataclass(frozen=True, eq=False)
class Transform:
    TYPE: ClassVar[str] = "TRANSFORM"
    device: str
    matrix: Array  # (4, 4), in mm
    time_s: float = 0.0  # since 1970; 0 if not stated
    flaw: str = ""  # what the metadata holds against it, as in "MISSING"

    def content(self) -> bytes:
        return _TRANSFORM.pack(*self.matrix[:3].T.ravel().tolist())

    @classmethod
    def parse(cls, device: str, content: bytes, time_s: float) -> Self:
        values = _TRANSFORM.unpack(content)
        return cls(device, np.array([values[0::3], values[1::3], values[2::3], (0, 0, 0, 1)]), time_s)


@dataclass(frozen=True)
class Position:
    TYPE: ClassVar[str] = "POSITION"
    device: str
    position_mm: tuple[float, ...]
    quaternion: tuple[float, ...] | None  # x, y, z, w; None in the short form without an orientation
    time_s: float = 0.0
    flaw: str = ""

    def content(self) -> bytes:
        values = (*self.position_mm, *(self.quaternion or ()))
        return struct.pack(f">{len(values)}f", *values)

    @classmethod
    def parse(cls, device: str, content: bytes, time_s: float) -> Self:
        if len(content) not in (12, 24, 28):
            raise ValueError("a POSITION has 12, 24 or 28 bytes")
        values = struct.unpack(f">{len(content) // 4}f", content)
        if len(values) == 6:
            values += (max(1 - sum(v * v for v in values[3:]), 0.0) ** 0.5,)
        return cls(device, values[:3], values[3:] or None, time_s)


@dataclass(frozen=True)
class String:
    TYPE: ClassVar[str] = "STRING"
    device: str
    text: str
    time_s: float = 0.0
    flaw: str = ""

    def content(self) -> bytes:
        data = self.text.encode()
        return _STRING.pack(_ASCII if self.text.isascii() else _UTF8, len(data)) + data

    @classmethod
    def parse(cls, device: str, content: bytes, time_s: float) -> Self:
        encoding, length = _STRING.unpack_from(content)
        if len(content) < _STRING.size + length:
            raise ValueError("the text is shorter than stated")
        data = content[_STRING.size : _STRING.size + length]
        return cls(device, data.decode(_ENCODINGS.get(encoding, "utf-8"), "replace").rstrip("\0"), time_s)


@dataclass(frozen=True)
class Status:
    TYPE: ClassVar[str] = "STATUS"
    device: str
    code: int = Code.OK
    subcode: int = 0
    name: str = ""
    text: str = ""
    time_s: float = 0.0

    def content(self) -> bytes:
        return _STATUS.pack(self.code, self.subcode, field_of(self.name, 20)) + self.text.encode() + b"\0"

    @classmethod
    def parse(cls, device: str, content: bytes, time_s: float) -> Self:
        code, subcode, name = _STATUS.unpack_from(content)
        return cls(device, code, subcode, text_of(name), text_of(content[_STATUS.size :]), time_s)


@dataclass(frozen=True)
class Sensor:
    TYPE: ClassVar[str] = "SENSOR"
    device: str
    values: tuple[float, ...]
    unit: int = 0  # the specification's 64-bit field; 0 if not stated
    time_s: float = 0.0
    flaw: str = ""

    @property
    def millinewtons_per_unit(self) -> float | None:
        return self.thousandths_per_unit(NEWTON)

    def thousandths_per_unit(self, base: int) -> float | None:
        """None unless the unit is this one, with any prefix."""
        power = _POWERS_OF_TEN[self.unit >> 60]
        return 10.0 ** (power + 3) if power is not None and self.unit % (1 << 60) == base else None

    def content(self) -> bytes:
        return struct.pack(f">BBQ{len(self.values)}d", len(self.values), 0, self.unit, *self.values)

    @classmethod
    def parse(cls, device: str, content: bytes, time_s: float) -> Self:
        count, _, unit = _SENSOR.unpack_from(content)
        return cls(device, struct.unpack(f">{count}d", content[_SENSOR.size :]), unit, time_s)


@dataclass(frozen=True)
class Fiducial:
    name: str
    position_mm: tuple[float, ...]
    group: str = "Fiducial"
    rgba: tuple[int, ...] = (255, 255, 255, 255)
    diameter_mm: float = 0.0
    owner: str = ""


@dataclass(frozen=True)
class Points:
    TYPE: ClassVar[str] = "POINT"
    device: str
    points: tuple[Fiducial, ...]
    time_s: float = 0.0

    def content(self) -> bytes:
        return b"".join(
            _POINT.pack(
                field_of(p.name, 64),
                field_of(p.group, 32),
                *p.rgba,
                *p.position_mm,
                p.diameter_mm,
                field_of(p.owner, 20),
            )
            for p in self.points
        )

    @classmethod
    def parse(cls, device: str, content: bytes, time_s: float) -> Self:
        points = (
            Fiducial(text_of(v[0]), v[6:9], text_of(v[1]), v[2:6], v[9], text_of(v[10]))
            for v in _POINT.iter_unpack(content)
        )
        return cls(device, tuple(points), time_s)


Message = Transform | Position | String | Status | Sensor | Points
TYPES: dict[str, type[Message]] = {
    kind.TYPE: kind for kind in (Transform, Position, String, Status, Sensor, Points)
}


def field_of(text: str, size: int) -> bytes:
    """Never cut short: two names that differ past the end would become one."""
    data = text.encode()
    if len(data) > size:
        raise ValueError(f"{text!r} is longer than the {size} bytes of its field")
    return data


def text_of(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("utf-8", "replace")
