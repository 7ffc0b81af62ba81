# ruff: noqa: F811
import importlib
import re

import pytest

from InsertionSimLib.files.plan_file import read_plan
from support.scenes import a_scene  # noqa: F401
from tools.cmake_lists import ROOT

pytestmark = pytest.mark.usefixtures("cheap_cases")
PAGE = (ROOT / "Docs" / "console.md").read_text(encoding="utf-8")


def test_the_recipes_run_as_they_stand(a_scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for recipe in re.findall(r"```python\n(.*?)```", PAGE, re.S):
        exec(recipe, names)
    assert read_plan("plan.json").angle_max_deg == pytest.approx(names["planning"].plan.angle_max_deg)
    assert "is expected at" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert names["edited"].poses[20, 2, 3] == pytest.approx(names["s"] + 0.02)
    assert names["small"].anatomy.side == "left"
    assert names["small"].anatomy.a_mm == pytest.approx(9.0, abs=0.25)
    assert names["clear"].plan.goid_ras.shape == (3,) and 0 <= names["confidence"].chance <= 1
    assert [result.electrode for result in names["arrays"]] == ["flex20"]
    assert names["found"].ear.source == "before" and names["found"].contacts_outside == 0
    assert names["moved"].points[0] - names["found"].points[0] == pytest.approx([0, 0, 0.1], abs=1e-4)
    assert len(names["contacts"]) == 12 and names["used"].diameter_mm == 1.0
    assert (names["own"].scenario, names["own"].settings.friction) == ("mine", 0.3)
    assert names["logic"].currentPlan().scenario == "surgery", "The first ear keeps its plan"
    for package, listed in re.findall(r"^from (\S+Lib\S*) import (.*)", PAGE, re.M):
        assert set(listed.split(", ")) <= set(importlib.import_module(package).__all__)
