# ruff: noqa: F811
import numpy as np
import pytest

from CochleaCommonLib.geometry import se3
from InsertionSimLib.files.plan_file import read_plan
from InsertionSimLib.mechanics.electrode import PAPER_ELECTRODE
from InsertionSimLib.mechanics.insertion import simulate
from InsertionSimLib.mechanics.settings import Cone, Search, Settings
from LumenFitLib.logic import LumenFitLogic
from LumenFitLib.mrml.generated import hook_lumen
from qt_host import a_slicer_app  # noqa: F401
from support.scenes import MOTION, ball, put_under, reopen

pytestmark = pytest.mark.usefixtures("cheap_cases")
QUICK = {"advance_mm": 12.0, "elements": 24, "step_mm": 0.1, "friction": 0.3}
BRIEF = {"starts": 1, "objective": "steered", "replays": 2}


@pytest.fixture
def widget(a_slicer_app):
    LumenFitLogic().setLumen(hook_lumen())
    widget = a_slicer_app.open("InsertionSim")
    widget.logic.useScenario("paper")
    widget.logic.changeSettings((Settings, Cone, Search), QUICK | BRIEF)
    return widget


def test_a_plan_around_a_structure_and_its_confidence(a_slicer_app, widget, tmp_path):
    app, ui, logic, centre = a_slicer_app, widget.panel.ui, widget.logic, np.array([-15.0, -1, 0])
    nerve = app.scene.AddNewNodeByClass("vtkMRMLModelNode", "Nerve <b>")
    nerve.SetAndObservePolyData(ball(se3.transform(se3.inverse(MOTION), centre), 2.0))
    put_under(MOTION, nerve)
    for section in (ui.avoidSection, ui.confidenceSection):
        app.expand(section)
    app.choose(ui.structureSelector, nerve)
    app.type(ui.marginBox, 0.8)
    app.click(ui.avoidButton)
    assert "Nerve &lt;b&gt;" in ui.structuresLabel.text
    app.click(ui.planButton)
    app.wait_for_work()
    from_axis = np.linalg.norm(np.cross(logic.currentPlan().directions, centre), axis=1)
    assert from_axis.min() > 2.0 + 0.8 + 0.5 - 0.02
    assert "Least clearance" in ui.reachLabel.text
    app.click(ui.reachPlotButton)

    app.type(ui.drawsBox, 4)
    app.click(ui.robustCheck)
    app.click(ui.assessButton)
    app.wait_for_work()
    reopen(tmp_path)
    app.file_answers.append(tmp_path / "robust.json")
    app.click(ui.saveRobustButton)
    assert "4 draws" in ui.confidenceLabel.text and "Stale" not in ui.confidenceLabel.text
    assert read_plan(tmp_path / "robust.json").advance_mm[-1] > 5
    app.screenshot("InsertionSim-studies")

    app.scene.RemoveNode(app.scene.GetFirstNodeByName("Nerve <b>"))
    app.click(ui.planButton)
    assert "no longer in the scene" in app.take_error()
    assert "Stale" in ui.confidenceLabel.text and not ui.saveRobustButton.enabled
    app.click(ui.clearButton)
    app.click(ui.planButton)
    app.wait_for_work()
    assert not ui.reachLabel.text and app.scene.GetFirstNodeByName("Clear cone") is None


def test_calibrating_and_comparing(a_slicer_app, widget, tmp_path, monkeypatch):
    app, ui = a_slicer_app, widget.panel.ui
    truth = simulate(hook_lumen(), PAPER_ELECTRODE, Settings(**QUICK | {"friction": 0.2, "advance_mm": 16.0}))
    rows = "".join(
        f"{force},0,{x}\n" for x, force in zip(truth.advance_mm, truth.force_total_mN, strict=True)
    )
    (tmp_path / "log.csv").write_text("a,b,c\n" + rows)
    for section in (ui.calibrateSection, ui.compareSection):
        app.expand(section)
    app.choose(ui.unitCombo, "mN")
    app.choose(ui.depthUnitCombo, "mm")
    app.type(ui.depthColumnEdit, "3")
    app.type(ui.forceColumnsEdit, "A, b")
    app.choose(ui.startCombo, "The chosen one")
    app.file_answers.append([tmp_path / "log.csv"])
    app.click(ui.calibrateButton)
    app.wait_for_work()
    app.click(ui.useButton)
    assert ui.frictionBox.value == pytest.approx(0.2, abs=0.02) and "Stale" not in ui.calibrationLabel.text

    monkeypatch.setattr("InsertionSimLib.mrml.steps.compared_by_default", lambda scenario: ["straight-20"])
    app.click(ui.compareButton)
    app.wait_for_work()
    assert "calibrated" in ui.compareLabel.text and "straight-20" in ui.compareLabel.text
    assert app.scene.GetFirstNodeByName("Arrays compared").GetNumberOfRows() == 2
    app.screenshot("InsertionSim-compare")
