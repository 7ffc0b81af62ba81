"""`cochleaplanner report`: the report and the scene, from what a case folder holds."""

import argparse
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress

from ._options import Commands
from ._report_options import about_from, add_report_options


def register(commands: Commands) -> None:
    parser = commands.add_parser("report", help="rebuild the report and the scene from a case folder")
    parser.add_argument("--out", required=True, type=Path, metavar="CASE", help="the case folder")
    add_report_options(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from ._reporting import report_again

    report_again(arguments.out, progress, about=about_from(arguments))
    return 0
