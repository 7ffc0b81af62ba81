"""`cochleaplanner calibrate`: friction and stiffness from measured forces."""

import argparse
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress
from InsertionSimLib.mechanics.settings import Settings

from . import _case_options as flags
from ._options import Commands, add_out, add_parameters


def register(commands: Commands) -> None:
    parser = commands.add_parser("calibrate", help="fit friction and stiffness to measured force logs")
    parser.add_argument("lumen", type=Path, metavar="LUMEN", help="the lumen.json of the phantom or ear")
    parser.add_argument(
        "force_logs", type=Path, nargs="+", metavar="FORCES.csv", help="depth and force of an insertion"
    )
    add_out(parser)
    parser.add_argument(
        "--electrode", metavar="NAME|FILE", help="the array's shape (default: one that reaches)"
    )
    flags.add_scenario_option(parser, "the array, support, speed and force limit to start from")
    conditions = {"guide_gap_mm": "--guide-gap", "speed_mm_s": "--speed", "force_limit_mN": "--force-limit"}
    add_parameters(parser, Settings, conditions)
    group = parser.add_argument_group("pre-curved arrays (a robot's log gives the support's depth)")
    add_parameters(group, Settings, {"support_depth_mm": "--support-depth", "roll_deg": "--roll"})
    flags.add_log_options(parser)
    flags.add_solver_options(parser)
    parser.set_defaults(unchosen_arrays=(None,))


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from InsertionSimLib.files.calibration_files import describe_calibration
    from InsertionSimLib.steps import CALIBRATE

    from ._steps import case_from, run_and_store

    case = case_from(arguments, arguments.lumen, ["lumen"], progress)
    run_and_store(case, [CALIBRATE], arguments.out, progress)
    assert case.calibration is not None
    print(*describe_calibration(case.calibration), sep="\n")
    print(f"To plan with these values, pass --scenario {arguments.out / 'scenario.json'}")
    return 0
