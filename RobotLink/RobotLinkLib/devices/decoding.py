"""What a message from the robot or the sensor means. Nothing here has a state."""

import math
import re
from typing import Literal, NamedTuple

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from ..run.states import Reason, Stop
from ..settings import StreamSettings
from . import protocol
from .igtl.messages import METRE, Code, Message, Position, Sensor, Status, String, Transform
from .igtl.wire import Damaged

Role = Literal["robot", "sensor"]
_SCALES = {"N": 1000.0, "mN": 1.0}


class PoseSample(NamedTuple):
    flange: Array | None  # None if it cannot be used
    stamp_s: float


class StrokeSample(NamedTuple):
    stroke_mm: float | None  # None if it cannot be used
    stamp_s: float


class ForceSample(NamedTuple):
    reading_mN: Array  # NaN if it cannot be used
    stamp_s: float


class Confirmation(NamedTuple):
    status: Status
    in_string: bool  # from a robot that cannot send a STATUS


class Notice(NamedTuple):
    topic: Literal["frames", "dropped"]
    text: str


type Meaning = PoseSample | StrokeSample | ForceSample | Confirmation | Notice | Stop


def decode(roles: tuple[Role, ...], message: Message | Damaged, settings: StreamSettings) -> Meaning | None:
    """None for a message that is not for us. Whatever reports a fault becomes the stop for it."""
    if isinstance(message, Damaged):
        return Stop(Reason.DAMAGED_MESSAGE, f"From the {roles[0]}, {message.cause}.")
    if isinstance(message, Status):
        return _decode_status(roles[0], message, in_string=False)
    if isinstance(message, String) and (status := protocol.status_in(message)) is not None:
        return _decode_status(roles[0], status, in_string=True)
    if "robot" in roles:
        if isinstance(message, String) and message.device == protocol.FRAMES:
            return Notice("frames", _printable(message.text))
        if isinstance(message, Transform | Position) and message.device == settings.robot_device:
            return PoseSample(protocol.pose_of(message), message.time_s)
        if isinstance(message, Transform | Position | Sensor | String):
            if message.device == protocol.CURRENT_SUPPORT:
                return StrokeSample(_position_of(message), message.time_s)
            if message.device == settings.robot_device and settings.rig != "arm":
                position = _position_of(message)
                return PoseSample(None if position is None else protocol.along_x(position), message.time_s)
    if "sensor" in roles and (reading := reading_of(message, settings)) is not None:
        return ForceSample(reading, message.time_s)
    return None


def _decode_status(role: Role, status: Status, *, in_string: bool) -> Meaning | None:
    words = _printable(status.text or status.name)
    if status.code == Code.OK:
        if status.device == protocol.DROPPED:
            return Notice("dropped", words)
        return Confirmation(status, in_string) if role == "robot" else None
    if status.name == protocol.SOLVER_FAILED:
        return Stop(Reason.SOLVER_FAILED, words)
    reason = Reason.ROBOT_ERROR if role == "robot" else Reason.SENSOR_ERROR
    return Stop(reason, f"The {role} reported status {status.code}: {words.rstrip('.')}.")


def reading_of(message: Message, settings: StreamSettings) -> Array | None:
    """The force (mN) in the sensor's axes. NaN if garbled or marked invalid; None if it is no force."""
    if message.device.casefold() != settings.sensor_device.casefold():
        return None
    scale = _SCALES[settings.force_unit]
    values: list[float]
    if isinstance(message, Sensor):
        stated = message.millinewtons_per_unit
        if message.unit and stated is None:
            return None  # a torque, say, under the same name
        values, scale = list(message.values), stated or scale
    elif isinstance(message, Transform):
        values = message.matrix[:3, 3].tolist()
    elif isinstance(message, String):
        values, scale = _typed(message.text, scale)
    else:
        return None
    if len(values) == 1 and settings.rig != "arm":
        values = [values[0] if axis == settings.push_axis[-1] else 0.0 for axis in "xyz"]
    if message.flaw or len(values) not in (3, 6) or not all(abs(value) < 1e100 for value in values):
        return np.full(3, np.nan)
    return np.array(values[:3]) * scale


def _position_of(message: Transform | Position | Sensor | String) -> float | None:
    """Of one axis, in millimetres: a pose's x, or a single number."""
    if isinstance(message, Transform | Position):
        return None if (pose := protocol.pose_of(message)) is None else float(pose[0, 3])
    if isinstance(message, Sensor):
        values, scale = list(message.values), message.thousandths_per_unit(METRE) if message.unit else 1.0
    else:
        values, scale = _typed(message.text.strip().removesuffix("mm"), 1.0)[0], 1.0
    usable = len(values) == 1 and math.isfinite(values[0]) and not message.flaw
    return values[0] * scale if usable and scale else None


def _typed(text: str, scale: float) -> tuple[list[float], float]:
    text = text.strip()
    if unit := re.search(r"(?<=[\d\s\])])m?N$", text):
        text, scale = text[: unit.start()], _SCALES[unit[0]]
    text = text.strip("[]() \t")
    # "1,5 2,5 0,5" is three numbers with decimal commas, and must not pass for six.
    if re.search(r"\d,\d", text) and re.search(r"[\s;]", text):
        words = re.split(r"[\s;]+", text.replace(",", "."))
    else:
        words = re.split(r"\s*[,;]\s*|\s+", text)
    try:
        return [float(word) for word in words], scale
    except ValueError:
        return [], scale


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)[:300]
