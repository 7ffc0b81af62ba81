"""The names and commands that a planner and a robot exchange. Docs/robot-protocol.md describes them."""

import math
import re
import time
from dataclasses import asdict, dataclass, fields
from typing import Self

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from ..settings import POSE
from .igtl.messages import Position, Status, String, Transform

VERSION, SECOND_AXIS_VERSION = 1, 2  # the second is asked for by a pre-curved array's plan alone
START_UP, ARM, STOP = "START_UP", "ARM", "STOP"
TARGET, CURRENT, HEARTBEAT = "TARGET_POSITION", POSE, "HEARTBEAT"
TARGET_SUPPORT, CURRENT_SUPPORT = "TARGET_SUPPORT", "CURRENT_SUPPORT"
FIDUCIALS, FRAMES, FAULT, DROPPED, BENCH = "FIDUCIALS", "FRAMES", "FAULT", "DROPPED", "BENCH"
SOLVER_FAILED = "solver_failed"  # the error name with which the bench says that the fault is its own


@dataclass(frozen=True)
class Command:
    number: int
    verb: str
    options: dict[str, str]

    def message(self) -> String:
        words = [self.verb, *(f"{key}={value}" for key, value in self.options.items())]
        return String(f"CMD_{self.number}", " ".join(words), time.time())

    @classmethod
    def of(cls, message: object) -> Self | None:
        if not isinstance(message, String) or not re.fullmatch(r"CMD_[0-9]+", message.device):
            return None
        verb, *options = message.text.split() or [""]
        return cls(int(message.device[4:]), verb, dict(option.partition("=")[::2] for option in options))


@dataclass(frozen=True)
class Arming:
    """The terms under which a robot may move."""

    watchdog_s: float
    period_s: float
    speed_mm_s: float
    turn_deg_s: float

    def options(self) -> dict[str, str]:
        return {key: f"{value:.6g}" for key, value in asdict(self).items()}

    @classmethod
    def of(cls, command: Command) -> Self | None:
        try:
            values = [float(command.options[field.name]) for field in fields(cls)]
        except (KeyError, ValueError):
            return None
        return cls(*values) if all(0 < value < math.inf for value in values) else None


def status_in(message: String) -> Status | None:
    """The STATUS that a STRING stands for, from a peer that cannot send that type."""
    found = re.fullmatch(
        r"\s*code=([0-9]{1,5})(?:\s+subcode=([0-9]{1,18}))?(?:\s+(.*))?", message.text, re.DOTALL
    )
    if not found or message.device not in (START_UP, ARM, STOP, FAULT):
        return None
    return Status(message.device, int(found[1]), int(found[2] or 0), text=found[3] or "")


def pose_of(message: Transform | Position) -> Array | None:
    """The rigid pose in a message; None for a NaN, a scale, a mirror, no orientation or a sender's flag."""
    if message.flaw:
        return None
    if isinstance(message, Transform):
        return message.matrix if is_rigid(message.matrix) else None
    if message.quaternion is None or not abs((length := math.hypot(*message.quaternion)) - 1) < 1e-3:
        return None
    x, y, z, w = (part / length for part in message.quaternion)
    cross, pose = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), np.eye(4)
    pose[:3, :3] += 2 * (w * cross + cross @ cross)
    pose[:3, 3] = message.position_mm
    return pose if is_rigid(pose) else None


def along_x(position_mm: float) -> Array:
    """The pose that stands for the position of one axis."""
    pose = np.eye(4)
    pose[0, 3] = position_mm
    return pose


def is_rigid(matrix: Array) -> bool:
    """In plain floats, like `separation`: both run for every pose, at up to 1 kHz."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z), _ = matrix.tolist()
    errors = (
        a * a + d * d + g * g - 1,
        b * b + e * e + h * h - 1,
        a * b + d * e + g * h,
        d * h - g * e - c,  # the third column is the cross product of the others
        g * b - a * h - f,
        a * e - d * b - i,
    )
    return math.hypot(*errors) < 4e-3 and math.isfinite(x + y + z)


def separation(first: Array, second: Array) -> tuple[float, float]:
    """The distance (mm) and the angle (°) between two poses."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z), _ = (first - second).tolist()
    chord = math.hypot(a, b, c, d, e, f, g, h, i) / math.sqrt(8)
    return math.hypot(x, y, z), math.degrees(2 * math.asin(min(chord, 1.0)))
