"""`cochleaplanner postop`: the contacts in a scan or a picture after the operation."""

import argparse
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress, portion

from ._options import Commands, add_out


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "postop", help="find the contacts after the operation, and hold a plan to them"
    )
    parser.add_argument("scan", type=Path, metavar="SCAN", help="a CT, or one picture as PNG, JPEG or DICOM")
    parser.add_argument(
        "--electrode", required=True, metavar="NAME|FILE", help="the array that was implanted"
    )
    parser.add_argument("--before", type=Path, metavar="SCAN", help="a CT or an MRI to take the anatomy from")
    add_out(parser)
    parser.add_argument(
        "--side", type=str.lower, choices=("left", "right"), help="which ear, if both have an implant"
    )
    text = "x y in a picture, in pixels from the top left; or R A S in the scan that gives the anatomy"
    parser.add_argument("--round-window", type=float, nargs="+", metavar="N", help=text)
    text = "a point in the cochlea, in the scan that gives the anatomy, if it is not found by itself"
    parser.add_argument("--near", type=float, nargs=3, metavar=("R", "A", "S"), help=text)
    for flag, scan in (("--series", "later"), ("--before-series", "earlier")):
        parser.add_argument(
            flag, metavar="N", help=f"the number or description of the {scan} scan's DICOM series"
        )


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from LumenFitLib.lumen_file import read_lumen

    from ..case.folder import current_records
    from ..case.manifest import LINKS
    from ..case.options import CaseOptions
    from ..case.state import Case
    from ..case.steps import POSTOP
    from ..imaging.pictures import read_before, read_scan_or_picture
    from ..postop.finding import with_contacts
    from ._sentences import postop_lines
    from ._steps import run_and_store

    out, reading = arguments.out, portion(progress, 0, 0)
    case = Case(
        options=CaseOptions(side=arguments.side, near_mm=arguments.near),
        electrode=with_contacts(arguments.electrode),
    )
    held = {name for record in current_records(out).values() for name in record.files}
    case.lumen = read_lumen(out / LINKS["lumen"]) if LINKS["lumen"] in held else None
    case.later, case.postop_window = (
        read_scan_or_picture(arguments.scan, arguments.series, reading, arguments.side),
        arguments.round_window,
    )
    case.ct = read_before(arguments.before, arguments.before_series, case.later, reading, arguments.side)
    run_and_store(case, [POSTOP], out, progress)
    if case.lumen is not None and held & {LINKS["plan"], "report.html"}:
        from ._reporting import report_again

        report_again(out, progress, case)
    else:
        print(*postop_lines(case), f"Open {out / 'postop.png'} to check them.", sep="\n")
    return 0
