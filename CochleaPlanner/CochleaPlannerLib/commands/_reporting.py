"""The scene of a whole case, its report, and their summary."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from CochleaCommonLib.errors import CochleaError, InputError
from CochleaCommonLib.jobs.process import standing_ready
from CochleaCommonLib.jobs.progress import Progress, portion
from CochleaCommonLib.mrml import offscreen
from CochleaCommonLib.mrml.host import current_scene
from InsertionSimLib.files.result_files import write_planning
from InsertionSimLib.steps import PLAN, SIMULATE
from LumenFitLib.steps import FIT

from ..anatomy.measurements import Anatomy
from ..case.anatomy_files import read_anatomy
from ..case.folder import StepResult, current_records, files_from, files_set_aside
from ..case.manifest import RECORDED, RUN_FILES, Record
from ..case.state import Case
from ..case.steps import POSTOP, REPORT
from ..logic import CochleaPlannerLogic
from ..mrml import reporting, whole_case
from ..mrml.rebuilding import rebuild, rebuild_postop
from ..postop import sentences
from ..report.finding import finding_of
from ._report_options import About
from ._sentences import opening_line, table_lines, warning_lines
from ._steps import store


@contextmanager
def getting_ready() -> Iterator[None]:
    """For a process that will be asked for `reported`."""
    with standing_ready(offscreen.__name__):
        for name in ("matplotlib.figure", "matplotlib.backends.backend_svg", "jinja2"):
            importlib.import_module(name)
        current_scene()
        yield


def reported(
    case: Case, failure: CochleaError | None, about: About, progress: Progress
) -> tuple[dict[str, bytes], list[str]]:
    """The files of the scene and the report, and the lines for the terminal."""
    current_scene().Clear()
    whole_case.show_case(case)
    reporting.describe_case(CochleaPlannerLogic(), *about)
    return _files(progress, failure, None), _summary(with_plan=True)


def report_again(
    out: Path, progress: Progress, after: Case | None = None, about: About = (None, None)
) -> None:
    """`after` is a case whose contacts have just been found. Only it has their scan."""
    if not (records := current_records(out)):
        raise InputError(f"{out} holds no results; give the folder that `run`, `fit` or `plan` wrote to.")
    planning, remarks = rebuild(out, records, portion(progress, 0, 0.5))
    remarks += rebuild_postop(out, records, after)
    reporting.describe_case(CochleaPlannerLogic(), *about)
    results = []
    if planning is not None and not records[PLAN.name].files.keys() >= set(RUN_FILES):
        files = files_set_aside(out, PLAN.name, records[PLAN.name]) or files_from(
            partial(write_planning, planning)
        )
        results.append(StepResult(PLAN.name, {name: files[name] for name in RUN_FILES}, completes=True))
    anatomy = (
        read_anatomy(out / "anatomy.json")
        if "anatomy.json" in records.get(FIT.name, Record()).files
        else None
    )
    shown = [name for name in records if RECORDED[name].outdates and name not in (REPORT.name, SIMULATE.name)]
    shown += [POSTOP.name] if CochleaPlannerLogic().currentPostop() else []
    report = StepResult(REPORT.name, _files(portion(progress, 0.5, 1), None, anatomy), shows=tuple(shown))
    store([*results, report], out)
    print(*warning_lines(remarks), *_summary(with_plan=after is None), opening_line(out), sep="\n")


def _files(progress: Progress, failure: CochleaError | None, anatomy: Anatomy | None) -> dict[str, bytes]:
    return files_from(
        lambda folder: reporting.write_both(CochleaPlannerLogic(), folder, failure, anatomy, progress)
    )


def _summary(with_plan: bool) -> list[str]:
    lines: list[str] = []
    content = reporting.content_of(CochleaPlannerLogic(), with_frames=False)
    if content.plan is not None and with_plan:
        finding = finding_of(content)
        lines += [finding.headline, *finding.details, *content.notes]
        lines += warning_lines(warning for warning in content.warnings if warning not in finding.details)
    if (postop := content.postop) is not None:
        lines += [
            sentences.headline(postop),
            *sentences.details(postop),
            *reporting.against_current_plan(postop),
        ]
        lines += [] if with_plan else [*table_lines(postop), f"Quality: {postop.verdict.level}."]
    return lines
