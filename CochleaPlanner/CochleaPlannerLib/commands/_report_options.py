"""What the user adds to a report."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..case.audiogram_file import Audiogram

type About = tuple[str | None, Audiogram | None]  # the label, and the audiogram


def add_report_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("report")
    group.add_argument("--label", metavar="TEXT", help="heads the report; use a pseudonym, not a name")
    text = "a table of hearing thresholds, to show where each array ends against them"
    group.add_argument("--audiogram", type=Path, metavar="FILE", help=text)


def about_from(arguments: argparse.Namespace) -> About:
    from ..case.audiogram_file import read_audiogram

    return arguments.label, None if arguments.audiogram is None else read_audiogram(arguments.audiogram)
