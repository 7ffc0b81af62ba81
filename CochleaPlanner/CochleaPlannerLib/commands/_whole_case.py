"""What `run` and `demo` share: every step of a case, while what its report needs gets ready."""

import importlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from CochleaCommonLib.jobs.process import standing_ready
from CochleaCommonLib.jobs.progress import Progress, portion

from ..anatomy.tracing import vmtk_path
from ..case.pipeline import run_whole
from ..case.state import Case
from ._report_options import About

# They take seconds to load, which the anatomy leaves to the second core.
_RENDERER = "CochleaCommonLib.mrml.offscreen"
_FOR_LATER = (
    "numba",
    f"{__package__}._reporting",
    "matplotlib.figure",
    "matplotlib.backends.backend_svg",
    "jinja2",
)


def run_and_report(case: Case, out: Path, progress: Progress, about: About) -> int:
    children = [_RENDERER] if case.lumen is not None else [vmtk_path.__name__, _RENDERER]
    with standing_ready(*children):
        with ThreadPoolExecutor(1) as loader:
            loader.map(importlib.import_module, _FOR_LATER)  # a failure shows where the module is used
            stop = run_whole(case, portion(progress, 0.05, 0.88))

        from ._reporting import report_case

        report_case(case, stop, out, portion(progress, 0.88, 1), about)
    if stop is not None:
        raise stop
    return 0
