"""What a user can set about an insertion, each declared once with its unit, range and help."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from CochleaCommonLib.parameters import Checked, check_parameters, parameter

MAX_TILT_DEG = 80.0


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """The physical conditions of an insertion, and how finely it is solved."""

    friction: float = parameter(0.58, "", 0, 2, "Coulomb friction between the array and the wall")
    advance_mm: float | None = parameter(
        None, "mm", 0.01, 1000, "How far to feed the array; by default as far as the array allows"
    )
    speed_mm_s: float = parameter(1.0, "mm/s", 0.001, 100, "Feed speed")
    force_limit_mN: float = parameter(100.0, "mN", 0.001, 1e6, "Total force that ends the insertion")
    guide_gap_mm: float | None = parameter(
        None, "mm", 0, 1000, "Distance from the end of a guide tube to the entrance; by default no tube"
    )
    step_mm: float = parameter(0.05, "mm", 0.001, 1, "Feed between two rows of the trace")
    longest_step_mm: float = parameter(
        0.5,
        "mm",
        0,
        2,
        "Longest step of the solver, where the insertion is smooth; rows within it are interpolated",
    )
    elements: int = parameter(50, "", 8, 5000, "Elements along the array")
    relaxation_s: float = parameter(1e-3, "s", 1e-6, 1, "Viscous damping over stiffness")
    smoothing: float = parameter(
        1.0, "", 0.01, 100, "Width of the contact smoothing, relative to the default"
    )
    # For a pre-curved array. A plan chooses what is not set, and one insertion takes the standard technique.
    support_depth_mm: float | None = parameter(
        None, "mm", 0, 100, "How far the sheath or stylet goes past the entrance"
    )
    roll_deg: float | None = parameter(
        None, "°", -180, 180, "Turn of the array's curl about its axis, from the modiolus toward the apex"
    )
    draw_back_mm: float | None = parameter(None, "mm", 0, 20, "How far the array is drawn back at the end")


@dataclass(frozen=True, kw_only=True)
class SteeringLaw(Checked):
    """The feedback that turns the tool about the entrance so that the lateral force decays."""

    sensitivity: Literal["exact", "lagged"] = "exact"
    gain_per_mm: float = parameter(
        4.0, "1/mm", 0.01, 100, "Decay of the lateral force per millimetre of feed"
    )
    damping: float = parameter(0.05, "", 1e-6, 100, "Damping of the pseudoinverse, relative to a cantilever")
    straightening: float = parameter(
        2.0, "", 0, 10, "Weight of the base's moment, which keeps the free span straight near buckling"
    )
    straightening_onset: float = parameter(
        4.5,
        "",
        0,
        10,
        "Thrust, in Euler loads, at which straightening sets in once the array lies on the wall",
    )
    max_turn_deg_per_mm: float = parameter(20.0, "°/mm", 0.01, 90, "Fastest turn per millimetre of feed")
    max_tilt_deg: float = parameter(
        60.0, "°", 0, 80, "Largest angle from the centre of the allowed directions"
    )
    centre_yaw_deg: float = parameter(0.0, "°", -80, 80, "Yaw of the centre of the allowed directions")
    centre_pitch_deg: float = parameter(0.0, "°", -80, 80, "Pitch of the centre of the allowed directions")


PAPER_LAW = SteeringLaw(sensitivity="lagged", straightening=0.0)
"""The steering law as the paper has it."""


@dataclass(frozen=True, kw_only=True)
class Cone(Checked):
    """The directions from which the planner starts: the centre of the allowed ones, and a ring around it."""

    half_angle_deg: float = parameter(20.0, "°", 0, 45, "Angle between the ring of starts and its centre")
    starts: int = parameter(8, "", 1, 1000, "Starting directions, the centre included")


@dataclass(frozen=True, kw_only=True)
class Uncertainty(Checked):
    """Standard deviations of what a plan cannot know. The defaults are assumed; success is the paper's."""

    friction_sd: float = parameter(0.08, "", 0, 1, "Deviation of the friction")
    stiffness_sd_percent: float = parameter(15.0, "%", 0, 100, "Deviation of Young's modulus")
    size_sd_percent: float = parameter(3.0, "%", 0, 15, "Deviation of the lumen's size")
    registration_sd_mm: float = parameter(0.1, "mm", 0, 0.3, "Deviation of the tool's place along each axis")
    registration_sd_deg: float = parameter(
        1.0, "°", 0, 10, "Deviation of the tool's direction about each axis"
    )
    success_deg: float = parameter(280.0, "°", 0, 900, "Angular depth that counts as success")
    draws: int = parameter(100, "", 2, 100_000, "Replays of the confidence study")
    seed: int = parameter(0, "", 0, 2**31 - 1, "Seed of the draws")
    roll_sd_deg: float = parameter(15.0, "°", 0, 60, "Deviation of a pre-curved array's roll")
    depth_sd_mm: float = parameter(0.3, "mm", 0, 1, "Deviation of its depth, and of its sheath's or stylet's")


@dataclass(frozen=True, kw_only=True)
class Search(Checked):
    """What the planner aims at, and how long it looks."""

    objective: Literal["dependable", "steered"] = "dependable"  # the replayed depth, or the paper's planner
    generations: int = parameter(12, "", 0, 1000, "Most rounds of the search for a dependable path")
    replays: int = parameter(
        100,
        "",
        2,
        100_000,
        "Fresh replays to judge on; up to thrice that if they scatter. By default 30 do, if all go in",
    )


@dataclass(frozen=True, kw_only=True)
class Tool(Checked):
    """The straight tool that holds the array. The defaults are assumed."""

    radius_mm: float = parameter(0.5, "mm", 0, 20, "Radius of the tool, and of its guide tube")
    length_mm: float = parameter(30.0, "mm", 0, 200, "Length of the tool behind the array's base")


@dataclass(frozen=True)
class Aim(Checked):
    """The direction of a trial insertion."""

    yaw_deg: float = parameter(
        0.0, "°", -MAX_TILT_DEG, MAX_TILT_DEG, "Turn from the entry tangent toward the first station's y axis"
    )
    pitch_deg: float = parameter(0.0, "°", -MAX_TILT_DEG, MAX_TILT_DEG, "Lift from there toward its z axis")


@dataclass(frozen=True)
class LogSettings:
    """How force logs are read and fitted. An empty text leaves the choice to the log's header."""

    force_unit: str = ""
    chosen_array: bool = False  # otherwise one is picked that reaches the logs' depth
    zero_mm: float = parameter(0.0, "mm", -1000, 1000, "The logs' depth when the tip is at the entrance")
    from_mm: float | None = parameter(None, "mm", 0, 1000, "The depth from which to fit")
    to_mm: float | None = parameter(None, "mm", 0, 1000, "The depth up to which to fit")
    zero_at_contact: bool = False  # find it from each log's first contact with the wall
    depth_unit: str = ""
    depth_column: str = ""
    force_columns: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_parameters(self)
        columns = [self.force_columns] if isinstance(self.force_columns, str) else self.force_columns
        object.__setattr__(self, "force_columns", tuple(columns))
