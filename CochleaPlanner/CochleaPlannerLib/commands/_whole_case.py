"""What `run` and `demo` share: every step of a case, and then its scene and its report.

Slicer's libraries take seconds to load. So another process loads them meanwhile, and makes those two files.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from CochleaCommonLib.errors import CochleaError
from CochleaCommonLib.jobs.process import job_for, standing_ready
from CochleaCommonLib.jobs.progress import Progress, portion
from CochleaCommonLib.verdict import QualityError

from ._report_options import About

if TYPE_CHECKING:
    from ..case.state import Case

_REPORTING, _VMTK = f"{__package__}._reporting", "CochleaPlannerLib.anatomy.tracing.vmtk_path"


@contextmanager
def whole_case() -> Iterator[None]:
    """Enter it before the case is read."""
    with standing_ready(*([] if _has_mrml() else [_REPORTING]), _VMTK):
        yield


def run_and_report(case: "Case", out: Path, progress: Progress, about: About) -> int:
    from ..case.folder import StepResult
    from ..case.pipeline import run_whole
    from ..case.results import results_of
    from ..case.steps import REPORT
    from ._sentences import opening_line, proposal_lines
    from ._steps import store

    stop = run_whole(case, portion(progress, 0.05, 0.88))
    failure = None if isinstance(stop, QualityError) or case.planning is not None else stop
    reporting, progress = partial(_reported, case, failure, about), portion(progress, 0.88, 1)
    job = None if _has_mrml() else job_for(reporting, _REPORTING)
    results = results_of(case)
    files, lines = job.result(progress) if job else reporting(progress)
    report = StepResult(REPORT.name, files, shows=tuple(result.step for result in results))
    store([*results, report], out, case.sources.values())
    print(*proposal_lines(case), *lines, opening_line(out), sep="\n")
    if stop is not None:
        raise stop
    return 0


def _has_mrml() -> bool:
    return "slicer" in sys.modules


def _reported(
    case: "Case", failure: CochleaError | None, about: About, progress: Progress
) -> tuple[dict[str, bytes], list[str]]:
    from ._reporting import reported

    return reported(case, failure, about, progress)
