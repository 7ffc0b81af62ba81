import os
from pathlib import Path

import pytest

# The longest files start first, so that no worker is left alone with one at the end.
_LONGEST = (
    *("packaging", "segmentation", "robot_panel", "batch", "stream_command", "case_panel", "robot_bridges"),
    *("postop_case", "postop", "one_pipeline", "whole_case", "verdicts", "every_panel", "robot_hazards"),
    *("robot_surgery", "robot_feeders", "console_recipes", "promises"),
)


def pytest_collection_modifyitems(items):
    order = {f"test_{name}": place for place, name in enumerate(_LONGEST)}
    items.sort(key=lambda item: order.get(item.path.stem, len(order)))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real anatomy and measurements, which may not be shipped with the project."""
    folder = os.environ.get("COCHLEAPLANNER_TEST_DATA")
    if not folder:
        pytest.skip("COCHLEAPLANNER_TEST_DATA does not name the folder of real test data")
    return Path(folder).resolve()
