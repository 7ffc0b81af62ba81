"""`cochleaplanner batch`: a table of cases to a table of results."""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.jobs.progress import Progress

from . import _case_options as flags
from ._options import Commands, add_out


def register(commands: Commands) -> None:
    parser = commands.add_parser("batch", help="plan a table of cases; run it again to resume")
    parser.add_argument(
        "table", type=Path, metavar="CASES.csv", help='a row a case, with at least an "input" column'
    )
    add_out(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster, to use instead")
    flags.add_input_options(parser)
    flags.add_ct_options(parser)
    flags.add_fit_options(parser, round_window=False)
    flags.add_run_options(parser, table=True)


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from ..case.cohort import run_batch
    from ..case.cohort_table import describe_columns, read_cases
    from ..case.reading import new_case
    from ..case.structures import source_of
    from ._sentences import warning_lines

    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"--workers is {arguments.workers}; give at least 1.")
    defaults = flags.options_from(arguments)
    in_files = [one for one in defaults.avoid if source_of(one[0]).file]  # the rest are each input's segments
    new_case(replace(defaults, avoid=in_files))  # a wrong option or file is told once, and now
    cases, lines = read_cases(arguments.table, defaults), describe_columns(arguments.table)
    lines += warning_lines(remark for case in cases for remark in case.remarks)
    for line in (*dict.fromkeys(lines), *(f"Case {n}: {c.fault}" for n, c in enumerate(cases, 1) if c.fault)):
        print(line, flush=True)
    where = {"scheduler": arguments.scheduler, "workers": arguments.workers}
    rows = run_batch(arguments.table, arguments.out, defaults, progress=progress, **where)
    counts = Counter(row["status"] for row in rows)
    print(
        f"{len(rows)} cases: {', '.join(f'{n} {status}' for status, n in counts.items())}. See results.csv."
    )
    print(f"Open {arguments.out / 'report.html'} in a browser for a picture of each ear.")
    if counts["done"]:
        return 0
    return 2 if counts["bad_input"] == len(rows) else 1
