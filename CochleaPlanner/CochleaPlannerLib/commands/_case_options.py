"""The flags of a case, in the groups that commands share, and the `CaseOptions` that they stand for."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.parameters import choices_of
from InsertionSimLib.files.electrode_file import electrode_names
from InsertionSimLib.files.force_log.reading import DEPTH_UNITS, FORCE_UNITS
from InsertionSimLib.files.scenario_file import SCENARIO_NAMES
from InsertionSimLib.mechanics.settings import (
    Aim,
    Cone,
    LogSettings,
    Search,
    Settings,
    SteeringLaw,
    Tool,
    Uncertainty,
)
from LumenFitLib.opening import Opening
from LumenFitLib.settings import FitSettings

from ._options import add_parameters, given_parameters, only_with, parameters_from

if TYPE_CHECKING:
    from ..case.options import CaseOptions

_POINT: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("R", "A", "S")}
_UNITS: dict[str, Any] = {"type": str.lower, "choices": ("mm", "m", "um", "cm", "in")}
_SCALES = (0.5, 5.0)  # an assumption: beyond these, a number is more likely a slip than a phantom
type Parser = argparse.ArgumentParser
type Actions = list[argparse.Action]
FOR_ITS_OPENING = "start the lumen at the round window, if this scenario enters there"


def add_ct_options(parser: Parser) -> None:
    group = parser.add_argument_group("CT and landmarks (RAS, in millimetres)")
    group.add_argument("--round-window", **_POINT, help="the centre of the round window")
    group.add_argument("--apex", **_POINT, help="the apex of the cochlea")
    group.add_argument(
        "--near", **_POINT, help="instead of both: one point on the cochlea, from which they are proposed"
    )
    group.add_argument("--landmarks", type=Path, metavar="FILE", help="both, from a .mrk.json or .fcsv file")
    group.add_argument(
        "--series", metavar="N", help="the number or description of a series in a DICOM folder"
    )


def add_fit_options(parser: Parser, round_window: bool) -> None:
    group = parser.add_argument_group("surface and lumen")
    if round_window:
        group.add_argument("--round-window", **_POINT, help="its centre, in millimetres")
    group.add_argument(
        "--segment", metavar="NAME", help="the name or number of the scala or labyrinth in a label map"
    )
    group.add_argument(
        "--mesh-space", type=str.upper, choices=("RAS", "LPS"), help="default: as the header says, else LPS"
    )
    group.add_argument("--mesh-units", **_UNITS, help="default: mm")
    add_parameters(group, FitSettings, {"stations": "--stations", "smoothing": "--wall-smoothing"})
    group.add_argument("--even-stations", action="store_true", help="not closer where the tube bends")
    add_opening_options(parser)


def add_opening_options(parser: Parser) -> None:
    group = parser.add_argument_group(
        "the opening (a part that is left out is chosen as for the round window)"
    )
    group.add_argument("--entry", **_POINT, help="its centre, about which the tool pivots")
    group.add_argument("--entry-direction", **_POINT, help="into the cochlea")
    group.add_argument("--entry-diameter", type=float, metavar="MM")


def add_scale_option(parser: Parser) -> None:
    text = "enlarge the ear by this factor, for a phantom; give points and sizes as they are before that"
    parser.add_argument("--scale", type=_scale, default=1.0, metavar="X", help=text)


def add_input_options(parser: Parser) -> None:
    kinds = ("ct", "mri", "scala", "labyrinth", "phantom")
    parser.add_argument(
        "--kind", type=str.lower, choices=kinds, help="what the input shows (default: found by itself)"
    )
    parser.add_argument(
        "--side",
        type=str.lower,
        choices=("left", "right"),
        help="find this ear in a scan, and refuse an ear of the other side",
    )
    parser.add_argument(
        "--volume-units",
        type=str.lower,
        choices=("mm", "m", "um"),
        help="of a scan or label map whose header is wrong (default: mm)",
    )


def add_scenario_option(
    group: Any, meaning: str = "the array and the conditions, which options override"
) -> None:
    group.add_argument(
        "--scenario", metavar="NAME|FILE", help=f"{meaning}: {', '.join(SCENARIO_NAMES)}, or a file"
    )


def add_insertion_options(parser: Parser, electrode: bool = True) -> None:
    group = parser.add_argument_group("insertion")
    add_scenario_option(group)
    if electrode:
        text = f"the array: {', '.join(electrode_names())} (default: the scenario's, or else paper)"
        group.add_argument("--electrode", metavar="NAME|FILE", help=text)
    flags = {
        "friction": "--friction",
        "advance_mm": "--advance",
        "speed_mm_s": "--speed",
        "force_limit_mN": "--force-limit",
        "guide_gap_mm": "--guide-gap",
    }
    add_parameters(group, Settings, flags)
    group = parser.add_argument_group(
        "pre-curved arrays (a plan chooses what is left out, and --advance too)"
    )
    flags = {"support_depth_mm": "--support-depth", "roll_deg": "--roll", "draw_back_mm": "--draw-back"}
    add_parameters(group, Settings, flags)
    if electrode:
        text = "the array's curl at rest, as points along it in a table or a Markups file"
        group.add_argument("--curl", type=Path, metavar="FILE", help=text)
    add_solver_options(parser)


def add_solver_options(parser: Parser) -> None:
    flags = {
        "step_mm": "--step",
        "longest_step_mm": "--longest-step",
        "elements": "--elements",
        "relaxation_s": "--relaxation",
        "smoothing": "--contact-smoothing",
    }
    add_parameters(parser.add_argument_group("solver"), Settings, flags)


def add_steering_options(parser: Parser) -> Actions:
    group = parser.add_argument_group("steering")
    sensitivity = group.add_argument(
        "--sensitivity",
        choices=choices_of(SteeringLaw)["sensitivity"],
        help="the derivative that steering uses; lagged is the paper's (default: exact)",
    )
    flags = {
        "gain_per_mm": "--gain",
        "straightening": "--straightening",
        "straightening_onset": "--straightening-onset",
        "max_turn_deg_per_mm": "--max-turn",
        "max_tilt_deg": "--max-tilt",
    }
    return [sensitivity, *add_parameters(group, SteeringLaw, flags)]


def add_aim_options(parser: Parser) -> Actions:
    return add_parameters(
        parser.add_argument_group("direction"), Aim, {"yaw_deg": "--yaw", "pitch_deg": "--pitch"}
    )


def add_planning_options(parser: Parser, electrode: bool = True) -> None:
    add_insertion_options(parser, electrode)
    add_steering_options(parser)
    group = parser.add_argument_group("planning")
    text = "the depth that replays without feedback reach, or the paper's planner (default: dependable)"
    group.add_argument("--objective", type=str.lower, choices=choices_of(Search)["objective"], help=text)
    add_parameters(group, Search, {"generations": "--generations", "replays": "--replays"})
    add_parameters(group, Cone, {"half_angle_deg": "--cone", "starts": "--starts"})
    add_uncertainty_options(parser)


def add_avoid_options(parser: Parser, switches: str = "--avoid") -> None:
    group = parser.add_argument_group("structures to avoid")
    group.add_argument(
        "--avoid",
        nargs=2,
        action="append",
        default=[],
        metavar=("[NAME=]STRUCTURE", "MARGIN_MM"),
        help="a surface, a segment of the input by name or number, or LABELMAP:SEGMENT; repeat for each",
    )
    units = group.add_argument("--avoid-units", **_UNITS, help="of those files (default: mm)")
    tool = add_parameters(group, Tool, {"radius_mm": "--tool-radius", "length_mm": "--tool-length"})
    only_with(parser, switches, [units, *tool])


def add_confidence_options(parser: Parser) -> Actions:
    group = parser.add_argument_group("confidence")
    group.add_argument(
        "--robust", action="store_true", help="also offer the plan that does best over the draws"
    )
    return add_parameters(group, Uncertainty, {"draws": "--draws"})


def add_uncertainty_options(parser: Parser) -> None:
    flags = {
        "seed": "--seed",
        "success_deg": "--success",
        "friction_sd": "--friction-sd",
        "stiffness_sd_percent": "--stiffness-sd",
        "size_sd_percent": "--size-sd",
        "registration_sd_mm": "--shift-sd",
        "registration_sd_deg": "--turn-sd",
        "roll_sd_deg": "--roll-sd",
        "depth_sd_mm": "--depth-sd",
    }
    add_parameters(parser.add_argument_group("uncertainty"), Uncertainty, flags)


def add_log_options(parser: Parser) -> Actions:
    group, unnamed = parser.add_argument_group("force logs"), "for logs whose header does not name it: "
    return [
        group.add_argument("--force-unit", metavar="UNIT", help=unnamed + ", ".join(FORCE_UNITS)),
        group.add_argument("--depth-unit", metavar="UNIT", help=unnamed + ", ".join(DEPTH_UNITS)),
        group.add_argument("--depth-column", metavar="COLUMN", help="its name, or its number from 1"),
        group.add_argument(
            "--force-columns", nargs="+", metavar="COLUMN", help="one force, or its components"
        ),
        *add_parameters(group, LogSettings, {"from_mm": "--from", "to_mm": "--to"}),
        group.add_argument(
            "--zero",
            type=_zero,
            metavar="MM|contact",
            help="the logs' depth when the tip is at the entrance, or contact to find it "
            "from the first contact with the wall (default 0)",
        ),
        *add_aim_options(parser),
    ]


def add_run_options(parser: Parser, table: bool = False) -> None:
    """From the lumen on. In a `table`, a cell can name the structures or logs that an option is for."""
    add_planning_options(parser)
    add_avoid_options(parser, "--avoid or --table" if table else "--avoid")
    group = parser.add_argument_group("further studies")
    group.add_argument(
        "--compare",
        nargs="*",
        metavar="NAME|FILE",
        help="compare these arrays (default: the marketed ones under --scenario surgery, else all)",
    )
    group.add_argument("--confidence", action="store_true", help="assess the plan's chance of success")
    group.add_argument(
        "--force-logs",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="calibrate on forces measured in this lumen",
    )
    only_with(parser, "--confidence or --robust", add_confidence_options(parser))
    only_with(parser, "--force-logs or --table" if table else "--force-logs", add_log_options(parser))


def options_from(arguments: argparse.Namespace) -> "CaseOptions":
    """A flag that the command lacks has its default."""
    from ..case.options import CaseOptions
    from ..case.structures import source_of

    given: Callable[..., Any] = vars(arguments).get
    texts = {
        name: given(name)
        for name in ("force_unit", "depth_unit", "depth_column", "force_columns")
        if given(name)
    }
    zero = (
        {}
        if given("zero") is None
        else {"zero_at_contact": True}
        if given("zero") == "contact"
        else {"zero_mm": given("zero")}
    )
    entry = [given(name) for name in ("entry", "entry_direction", "entry_diameter")]
    overrides = [*given_parameters(arguments, Settings), *given_parameters(arguments, Uncertainty)]
    return CaseOptions(
        kind=given("kind"),
        side=given("side"),
        opening=None if entry == [None] * 3 else Opening(*entry),
        scenario=given("scenario") and _name_or_file(given("scenario")),
        overrides=[*overrides, "electrode"] if given("electrode") else overrides,
        round_window_mm=given("round_window"),
        apex_mm=given("apex"),
        near_mm=given("near"),
        landmarks=_absolute(given("landmarks")),
        series=given("series"),
        segment=given("segment"),
        mesh_space=given("mesh_space"),
        volume_units=given("volume_units"),
        mesh_units=given("mesh_units"),
        fit=parameters_from(arguments, FitSettings, adaptive=not given("even_stations")),
        electrode=_name_or_file(given("electrode") or "paper"),
        curl=_absolute(given("curl")),
        settings=parameters_from(arguments, Settings),
        search=parameters_from(arguments, Search, objective=given("objective") or "dependable"),
        steering=parameters_from(arguments, SteeringLaw, sensitivity=given("sensitivity") or "exact"),
        cone=parameters_from(arguments, Cone),
        avoid=[
            (str(source_of(path, Path.cwd())), _margin(path, margin)) for path, margin in given("avoid", ())
        ],
        avoid_units=given("avoid_units"),
        tool=parameters_from(arguments, Tool),
        compare=given("compare") and [_name_or_file(name) for name in given("compare")],
        confidence=given("confidence", False),
        robust=given("robust", False),
        uncertainty=parameters_from(arguments, Uncertainty),
        force_logs=[_absolute(path) for path in given("force_logs", ())],
        logs=parameters_from(
            arguments,
            LogSettings,
            chosen_array=given("electrode") not in given("unchosen_arrays", (None, "paper")),
            **texts,
            **zero,
        ),
        aim=parameters_from(arguments, Aim),
        steer=given("steer", False),
    )


def _absolute(path: Any) -> Any:
    """A cohort's workers may run in another folder."""
    return path and Path(path).absolute()


def _name_or_file(name: str) -> Any:
    return _absolute(name) if Path(name).suffix else name


def _scale(typed: str) -> float:
    low, high = _SCALES
    with suppress(ValueError):
        if low <= float(typed) <= high:
            return float(typed)
    raise InputError(
        f"--scale is {typed}; give a factor from {low:g} to {high:g}, such as 1.24 for 124% of life size."
    )


def _zero(typed: str) -> float | str:
    return "contact" if typed.strip().lower() == "contact" else float(typed)


def _margin(path: str, typed: str) -> float:
    try:
        return float(typed)
    except ValueError:
        raise InputError(f'The margin after {path} is "{typed}"; give millimetres, such as 0.5.') from None
