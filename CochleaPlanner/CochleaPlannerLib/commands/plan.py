"""`cochleaplanner plan`: the direction and the path of the tool for a lumen."""

import argparse
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress

from . import _case_options as flags
from ._options import Commands, add_out


def register(commands: Commands) -> None:
    parser = commands.add_parser("plan", help="plan the insertion into a lumen")
    parser.add_argument("lumen", type=Path, metavar="LUMEN", help="a lumen.json")
    add_out(parser)
    flags.add_planning_options(parser)
    flags.add_avoid_options(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from InsertionSimLib.files.forecast_file import describe_aim, forecast_lines, headline_of
    from InsertionSimLib.files.reachability_files import describe_reachability
    from InsertionSimLib.mechanics.directions import yaw_pitch_of
    from InsertionSimLib.steps import PLAN

    from ._sentences import scenario_lines
    from ._steps import case_from, run_and_store

    case = case_from(arguments, arguments.lumen, ["lumen"], progress)
    run_and_store(case, [PLAN], arguments.out, progress)
    assert case.planning is not None and case.lumen is not None
    planning, plan = case.planning, case.planning.plan
    yaw, pitch = yaw_pitch_of(case.lumen, plan.goid_ras)
    nominal = [
        f"GOID: yaw {yaw:z.1f}°, pitch {pitch:z.1f}°, spread {plan.goid_spread_deg:.1f}°.",
        f"Steered, and fed as far as it goes: {planning.steered or planning.planned}",
        f"Constant, along the entry tangent: {planning.constant}",
    ]
    if plan.electrode.support is not None:
        nominal = [f"Planned: {planning.planned}", f"Standard: {planning.constant}"]
    print(
        f"In this lumen, {headline_of(plan)}",
        *forecast_lines(plan),
        describe_aim(case.lumen, plan),
        *(() if case.reachability is None else describe_reachability(case.reachability)),
        *nominal,
        *scenario_lines(case, plan.warnings),
        sep="\n",
    )
    return 0
