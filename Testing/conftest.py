import os
import tempfile
from functools import partial
from pathlib import Path

import pytest

from support import warm_python

# These are about starting and ending child processes, so theirs are fresh interpreters.
_COLD = {"test_jobs", "test_package_install", "test_in_the_application"}

# The longest files start first, so that no worker is left alone with one at the end.
_LONGEST = (
    *("segmentation", "robot_panel", "no_click", "postop", "anatomy_routes", "robot_surgery"),
    *("stream_command", "abnormal_ears", "postop_pictures", "batch", "one_pipeline", "postop_case"),
    *("robot_bridges", "packaging"),
    *("verdicts", "every_panel", "case_panel", "segment_command", "labyrinth", "promises", "surface_defects"),
    *("closed_scala", "whole_case", "dependable_plans", "reachability", "scala", "pre_curved"),
)


def pytest_collection_modifyitems(items):
    order = {f"test_{name}": place for place, name in enumerate(_LONGEST)}
    items.sort(key=lambda item: order.get(item.path.stem, len(order)))


@pytest.fixture(scope="session")
def a_warm_python():
    """A function that gives its path, and starts its server when it is first needed."""
    started = []

    def path():
        started[:] = started or warm_python.start(folder)
        return started[1]

    with tempfile.TemporaryDirectory() as folder:
        yield path
        if started:
            started[0].communicate()


@pytest.fixture(scope="module", autouse=True)
def _warm_children(request, a_warm_python):
    with pytest.MonkeyPatch.context() as patches:
        if request.path.stem not in _COLD and hasattr(os, "pidfd_open"):
            for module in ("CochleaCommonLib.jobs.process", "RobotLinkLib.run.session_process"):
                patches.setattr(f"{module}.python_executable", a_warm_python)
        yield


@pytest.fixture(scope="module")
def cheap_cases(tmp_path_factory):
    """For tests that run whole cases: steps on the same input are shared, and a playback has few frames."""
    from CochleaCommonLib.jobs import steps
    from support.shared_work import shared

    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "shared-work"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr(steps, "Work", partial(shared, folder, steps.Work))
        patches.setattr("InsertionSimLib.mrml.playback._MOST_FRAMES", 6)
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real anatomy and measurements, which may not be shipped with the project."""
    folder = os.environ.get("COCHLEAPLANNER_TEST_DATA")
    if not folder:
        pytest.skip("COCHLEAPLANNER_TEST_DATA does not name the folder of real test data")
    return Path(folder).resolve()
