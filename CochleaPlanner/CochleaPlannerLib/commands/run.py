"""`cochleaplanner run`: from a CT, a label map or a surface to a plan, a scene and a report."""

import argparse
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress

from . import _case_options as flags
from ._options import Commands, add_out
from ._report_options import about_from, add_report_options
from ._whole_case import run_and_report, whole_case


def register(commands: Commands) -> None:
    parser = commands.add_parser("run", help="run every step, and write a scene and a report")
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="a CT, a label map, a surface or a lumen.json"
    )
    add_out(parser)
    flags.add_input_options(parser)
    flags.add_ct_options(parser)
    flags.add_fit_options(parser, round_window=False)
    flags.add_run_options(parser)
    add_report_options(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    with whole_case():
        from ..case.reading import KIND_NAMES
        from ._steps import case_from

        about = about_from(arguments)
        case = case_from(arguments, arguments.input, KIND_NAMES, progress)
        return run_and_report(case, arguments.out, progress, about)
