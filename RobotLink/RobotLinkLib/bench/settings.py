"""How the bench differs from the plan's ideal world, and what goes wrong on it."""

import contextlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.parameters import Checked, parameter

from ..settings import RigKind

if TYPE_CHECKING:  # the command line reads this file for its options, and must start quickly
    from LumenFitLib.lumen import Lumen

NANO17_RESOLUTION_MN = 3.125  # the paper's 0.318 gf
NANO17_NOISE_MN = 1.0  # an assumption; Docs/robot.md compares it with a real record
# At 50 Hz and at rest, in three records of a Nano17 at Vanderbilt University: the noisiest of each axis, with
# z along the array, and a slow wander whose time constant is assumed.
REAL_NOISE_MN, REAL_RATE_HZ, REAL_WANDER_MN, REAL_WANDER_S = (0.2, 0.24, 0.44), 50.0, 0.1, 3.0
QUIET_NOISE_MN = 0.2  # too little to make the same steps flicker

FAULTS = {
    "force-spike": "one sample reads 500 mN more",
    "blockage": "the axial force grows by 5 mN with each further millimetre",
    "sensor-silent": "the sensor sends nothing more",
    "sensor-nan": "one force is NaN",
    "sensor-error": "the sensor reports a hardware failure",
    "sensor-disconnect": "the sensor hangs up",
    "sensor-corrupt": "one force message has a flipped bit",
    "robot-silent": "the robot reports no more poses",
    "robot-nan": "one pose is NaN",
    "robot-error": "the robot reports a hardware failure",
    "robot-disconnect": "the robot hangs up",
    "robot-drift": "the tool veers sideways by 0.5 mm with each further millimetre",
    "robot-stall": "the tool sticks",
    "solver-failure": "the simulation behind the bench fails",
}
SILENT_FAULTS = {  # no device reports these
    "sensor-frozen": "the sensor repeats its last sample",
    "sensor-zeros": "the sensor sends zeros",
    "sensor-replay": "the sensor loops over its last second, with fresh time stamps",
    "sensor-late": "the sensor's samples and their time stamps fall behind by half a second each second",
    "sensor-units": "the sensor's readings are a thousand times too small",
    "sensor-weak": "the sensor shows a tenth of the force",
    "sensor-reversed": "the sensor's sign is reversed",
    "sensor-axes": "the sensor's axes are turned, so that a push reads as a force from the side",
    "sensor-unplugged": "the sensor no longer carries the load, and goes on sending its noise",
    "sensor-stuck": "a cable takes all further load, and the sensor keeps its reading and its noise",
    "sensor-clips": "each axis of the sensor ends 50 mN from its reading at rest",
    "sensor-bias": "the sensor's driver takes a new bias, which reads as a push of 1.5 N",
    "sensor-drift": "the sensor's zero drifts by 0.1 mN each second",
    "knock": "a knock of 60 mN for 0.1 s, half a second after the tool next comes to rest",
    "obstacle": "the axial force grows by 50 mN with each further millimetre",
    "snag": "past here the array is caught, and pulls by 50 mN with each millimetre that it is drawn back",
    "tool-weight": "the tool weighs 2% more than the setup says",
    "robot-spike": "one pose is 5 mm off",
    "support-stall": "the second axis sticks",
    "robot-deaf": "the robot ignores STOP, and halts only by its watchdog",
    "robot-creep": "the robot confirms a stop, and creeps on by 0.2 mm",
}
ALL_FAULTS = FAULTS | SILENT_FAULTS


@dataclass(frozen=True)
class Fault:
    kind: str
    advance_mm: float

    @classmethod
    def parse(cls, text: str) -> Self:
        kind, _, place = text.strip().lower().replace("_", "-").partition("@")
        with contextlib.suppress(ValueError):
            if kind.strip() in ALL_FAULTS and math.isfinite(float(place)):
                return cls(kind.strip(), float(place))
        raise InputError(
            f'"{text}" is no fault; write KIND@MM, the kind being one of {", ".join(ALL_FAULTS)}.'
        )


@dataclass(frozen=True, kw_only=True)
class BenchSettings(Checked):
    """The virtual bench's sensor and latency, and how its phantom differs from the plan's."""

    sensor: Literal["nano17", "quiet", "ideal", "real"] = "nano17"
    sensor_mount: Literal["phantom", "tool"] = "phantom"
    sensor_rate_hz: float = parameter(1000.0, "Hz", 20, 7000, "Force samples per second")
    latency_ms: float = parameter(5.0, "ms", 0, 500, "Delay of every message, each way")
    friction: float | None = parameter(None, "", 0, 2, "The phantom's friction; by default the plan's")
    stiffness: float = parameter(1.0, "", 0.1, 10, "The array's stiffness, as a multiple of the plan's")
    tilt_deg: float = parameter(0.0, "°", 0, 30, "Misregistration: the phantom's tilt about its entrance")
    shift_mm: float = parameter(0.0, "mm", 0, 2, "Misregistration: the phantom's shift across its entrance")
    depth_mm: float = parameter(
        0.0, "mm", -3, 3, "Misregistration: how much deeper the array is than it seems"
    )
    drift_mN_s: float = parameter(
        0.0, "mN/s", 0, 10, "The sensor's drift, in a direction that the seed chooses"
    )
    pose_noise_mm: float = parameter(0.0, "mm", 0, 1, "Deviation of each reported coordinate")
    seed: int = parameter(0, "", 0, 1_000_000, "Chooses the noise and the directions of the misregistration")


@dataclass(frozen=True)
class VirtualBench:
    lumen: "Lumen"
    settings: BenchSettings = BenchSettings()
    faults: tuple[Fault, ...] = ()
    rig: RigKind = "arm"
    pedal_mm_s: float | None = None  # at which a watched feeder goes by itself; by default the plan's speed
