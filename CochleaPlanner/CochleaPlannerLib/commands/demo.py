"""`cochleaplanner demo`: what `run` does, for a generated CT, under the scenario `surgery`."""

import argparse
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress

from . import _case_options as flags
from ._options import Commands
from ._report_options import about_from, add_report_options


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "demo", help="run a generated CT of the mean cochlea, under the scenario surgery"
    )
    text = "folder for the results (default: %(default)s)"
    parser.add_argument("--out", type=Path, default=Path("demo-output"), metavar="DIR", help=text)
    flags.add_run_options(parser)
    add_report_options(parser)
    parser.add_argument(
        "--postop", action="store_true", help="also find the contacts in a generated scan after the operation"
    )
    parser.set_defaults(scenario="surgery")


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from ..anatomy.synthetic_ct import demo_ct
    from ..case.reading import new_case
    from ..postop.finding import with_contacts
    from ..postop.sample import demo_implanted
    from ._whole_case import run_and_report, whole_case

    case, about = new_case(flags.options_from(arguments)), about_from(arguments)
    with whole_case():
        progress(0.0, "Generating a CT")
        case.ct, case.landmarks = demo_ct()
        if arguments.postop:
            case.later = demo_implanted(with_contacts(case.electrode))[0]
        return run_and_report(case, arguments.out, progress, about)
