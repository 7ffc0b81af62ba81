"""What a user can set about running a plan. The defaults are assumptions: no standard gives them."""

from dataclasses import dataclass
from typing import Literal

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.parameters import Checked, parameter

FORCE, POSE = "FORCE", "CURRENT_POSITION"  # the device names under which they are expected
REAL_TIMEOUT_S = 0.25
BENCH_TIMEOUT_S = 5.0  # the bench shares the computer with whatever else runs on it
USUAL_DRIFT_MN_S = 0.07  # of a real Nano17
HARMLESS_MN = 40.0  # puncturing the basilar membrane took 42 mN at the least (PMC4359032)
RigKind = Literal["arm", "feeder", "watch"]  # six axes; one axis; one axis that is only watched


@dataclass(frozen=True, kw_only=True)
class StreamSettings(Checked):
    """How a plan is sent to a robot, and how the devices' messages are read."""

    speed_mm_s: float | None = parameter(None, "mm/s", 0.001, 100, "Feed speed; by default the plan's")
    rate_hz: float = parameter(50.0, "Hz", 5, 500, "Targets sent per second")
    approach_speed_mm_s: float = parameter(
        2.0, "mm/s", 0.01, 50, "Speed of any part of the tool on the way to the start"
    )
    tare_s: float = parameter(0.5, "s", 0.05, 60, "Time over which the sensor's zero is averaged")
    mode: Literal["open-loop", "closed-loop"] = "open-loop"
    header_version: int = parameter(1, "", 1, 2, "Version of the OpenIGTLink header to send; both are read")
    force_unit: Literal["N", "mN"] = "N"  # of samples that state none; the safer guess is the larger one
    sensor_device: str = FORCE
    robot_device: str = POSE
    allow_zero_crc: bool = False  # for senders that compute none
    draw_back_mm: float = parameter(1.0, "mm", 0.1, 10, "How far to draw back before trying again")
    test_weight_g: float = parameter(10.0, "g", 5, 500, "Mass that the guided check puts on the sensor")
    phantom_removed: bool = False  # the guided check then runs the path at its true place
    rig: RigKind = "arm"
    entrance_mm: float | None = parameter(
        None, "mm", -1000, 1000, "A feeder's position with the tip at the opening; by default where it stands"
    )
    push_axis: Literal["x", "y", "z", "minus-x", "minus-y", "minus-z"] = "x"  # on which a feeder's push reads

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rig != "arm" and self.mode == "closed-loop":
            raise InputError("Closed loop turns the tool, which a feeder cannot; follow the plan instead.")
        for role, name in (("sensor", self.sensor_device), ("robot", self.robot_device)):
            if not 0 < len(name.encode()) <= 20:
                raise InputError(
                    f"The {role}'s device name has 1 to 20 bytes; give it as the {role} sends it."
                )


@dataclass(frozen=True, kw_only=True)
class Limits(Checked):
    """What stops a run, or keeps it from starting."""

    force_limit_mN: float | None = parameter(
        None, "mN", 0.001, 1e6, "Total force that stops the robot; by default the plan's"
    )
    rise_margin_mN: float = parameter(1.0, "mN", 0.001, 1e6, "Force allowed above the plan's band")
    rise_fraction: float = parameter(0.5, "", 0, 100, "Share of the band's top allowed on top of that")
    least_fraction: float = parameter(
        0.35, "", 0, 1, "Share of the band's bottom that the sensor must show; 0 trusts it blindly"
    )
    harmless_mN: float | None = parameter(
        None,
        "mN",
        0,
        1e6,
        f"Force that is never too much for the band; by default {HARMLESS_MN:g} mN for an array in a guide "
        "tube, sheath or stylet, and otherwise 0",
    )
    drift_mN_s: float = parameter(0.15, "mN/s", 0, 100, "Fastest drift that a sound sensor may have")
    timeout_s: float | None = parameter(
        None, "s", 0.02, 60, "Silence that stops either side; by default 0.25 s, and 5 s on the bench"
    )
    tracking_mm: float = parameter(0.2, "mm", 0.005, 5, "Distance allowed between the tool and its path")
    tracking_deg: float = parameter(1.0, "°", 0.02, 10, "Angle allowed between the tool and its path")
    max_speed_mm_s: float = parameter(
        20.0, "mm/s", 0.01, 200, "Fastest motion of the tool, pivoting included"
    )
    max_turn_deg_s: float = parameter(45.0, "°/s", 0.01, 300, "Fastest turn of the tool")
    rcm_mm: float = parameter(
        0.05, "mm", 0.001, 2, "Distance allowed between the plan's axis and the entrance"
    )
    max_approach_mm: float = parameter(50.0, "mm", 0.1, 500, "Longest way to the start")
    registration_mm: float = parameter(0.3, "mm", 0.001, 5, "Largest error of a registration")


@dataclass(frozen=True, kw_only=True)
class CorrectionLaw(Checked):
    """Closed loop: how the measured lateral force turns the tool away from the plan's direction."""

    gain_per_mm: float = parameter(4.0, "1/mm", 0.01, 20, "Decay of the lateral error per millimetre of feed")
    dead_band_mN: float | None = parameter(
        None, "mN", 0, 1000, "Lateral error that is ignored; by default from the sensor's noise"
    )
    max_correction_deg: float = parameter(20.0, "°", 0.1, 30, "Largest turn away from the plan")
    max_correction_deg_per_mm: float = parameter(20.0, "°/mm", 0.01, 30, "Fastest correction")


@dataclass(frozen=True, kw_only=True)
class Options:
    settings: StreamSettings = StreamSettings()
    limits: Limits = Limits()
    law: CorrectionLaw = CorrectionLaw()
