"""`cochleaplanner simulate`: one insertion."""

import argparse
from pathlib import Path

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.jobs.progress import Progress

from . import _case_options as flags
from ._options import Commands, add_out, only_with


def register(commands: Commands) -> None:
    parser = commands.add_parser("simulate", help="simulate one insertion into a lumen")
    parser.add_argument("lumen", type=Path, metavar="LUMEN", help="a lumen.json")
    add_out(parser)
    parser.add_argument("--steer", action="store_true", help="adapt the direction to the lateral force")
    flags.add_aim_options(parser)
    flags.add_insertion_options(parser)
    only_with(parser, "--steer", flags.add_steering_options(parser))


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from InsertionSimLib.steps import SIMULATE

    from ._sentences import scenario_lines
    from ._steps import case_from, run_and_store

    case = case_from(arguments, arguments.lumen, ["lumen"], progress)
    case.avoided_before = 0  # a trial insertion replaces no plan
    run_and_store(case, [SIMULATE], arguments.out, progress)
    assert case.insertion is not None
    if case.insertion.outcome == "solver_failed":
        raise SolverError(case.insertion.explanation)
    print(case.insertion, *scenario_lines(case, case.insertion.warnings), sep="\n")
    return 0
