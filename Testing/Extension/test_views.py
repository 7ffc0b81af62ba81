"""What the views show and what the mouse does there, on Slicer's own displayable managers."""

# ruff: noqa: F811
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import slicer
from PyQt5 import QtCore, QtTest
from scipy import ndimage

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.jobs.progress import silent
from CochleaCommonLib.mrml import host, markups, plots, views, world
from CochleaCommonLib.mrml.observers import nodes_of_class, remove_every_observer
from CochleaPlannerLib import Landmarks, mean_scala_surface
from CochleaPlannerLib.case.state import Case
from CochleaPlannerLib.logic import CochleaPlannerLogic
from CochleaPlannerLib.mrml import diameters, landmark_list
from CochleaPlannerLib.mrml.steps import ProposeInScene, TraceInScene
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.settings import Aim
from InsertionSimLib.mrml.shapes import LOAD_ARRAY, axis_of
from LumenFitLib.logic import LumenFitLogic
from LumenFitLib.mrml.generated import bent_tube_nodes, hook_lumen
from LumenFitLib.opening import Opening
from qt_host import a_slicer_app  # noqa: F401
from qt_host.pythonqt import unwrap
from support.scenes import a_scene  # noqa: F401
from support.views import a_view  # noqa: F401

BRIEF = {"starts": 1, "objective": "steered", "replays": 2, "advance_mm": 4.0, "elements": 24}
X, Y = np.eye(3)[:2]


def users_list():
    points = host.current_scene().AddNewNodeByClass("vtkMRMLMarkupsCurveNode", "Mine")
    return points.GetClassName(), points.GetID()


def simulated(lumen=None, advance_mm=14.0):
    logic = InsertionSimLogic()
    insertion = logic.simulate(
        lumen or hook_lumen(0.6), scenario="surgery", advance_mm=advance_mm, step_mm=0.1
    )
    return logic.insertionNodes("simulated"), insertion


def test_a_finished_case_shows_its_array_its_diameters_and_its_legend_also_when_reopened(
    a_scene, a_view, tmp_path
):
    three_d, basal, mine = a_view("1"), a_view("Red"), users_list()
    logic = CochleaPlannerLogic()
    logic.setSurface(mean_scala_surface(9.0)[0])
    scala = logic.finish(TraceInScene().run(), silent).scala
    LumenFitLogic().fit(opening=Opening(), stations=30)
    nodes, _ = simulated(LumenFitLogic().nodes(), 25.0)
    assert markups.active_list() == mine

    contacts = nodes.contacts.GetDisplayNode()
    seen = three_d.changed_by(contacts)
    nodes.load.SetDisplayVisibility(False)
    uncovered = three_d.changed_by(contacts)
    nodes.load.SetDisplayVisibility(True)
    assert ndimage.label(uncovered)[1] >= 10 and seen.sum() > 0.9 * uncovered.sum()
    legend = three_d.changed_by(
        slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(nodes.load.GetDisplayNode())
    )
    assert legend[5:-5, 5:-5].sum() == legend.sum() > 500 and not (legend & seen).any()
    labelled = [node.GetDisplayNode() for node in nodes_of_class("vtkMRMLMarkupsNode")]
    assert not three_d.changed_by(*labelled).any()

    normal = slicer.util.arrayFromVTKMatrix(basal.node.GetSliceToRAS())[:3, 2]
    ends = np.vstack([world.points_of(logic.state.reference(role)) for role in diameters.ROLES])
    ends += np.outer([0.6, 0.3, -0.5, -0.2], normal)
    diameters.draw(logic, replace(scala, anatomy=replace(scala.anatomy, clinical_ends_mm=ends.tolist())))
    mm_per_pixel = basal.node.GetFieldOfView()[0] / basal.size[0]
    for role, (start, end) in zip(diameters.ROLES, ends.reshape(2, 2, 3), strict=True):
        line, length_mm = logic.state.reference(role), np.linalg.norm(end - start)
        shown = basal.changed_by(line.GetDisplayNode())
        assert max(shown.any(axis=0).sum(), shown.any(axis=1).sum()) * mm_per_pixel > 0.9 * length_mm
        assert line.GetLineLengthWorld() == pytest.approx(length_mm)

    logic.saveScene(tmp_path / "scene.mrb")
    a_scene.Clear()
    three_d.pixels()
    host.open_scene(tmp_path / "scene.mrb")
    contacts = InsertionSimLogic().insertionNodes("simulated").contacts.GetDisplayNode()
    assert three_d.changed_by(contacts).sum() == pytest.approx(seen.sum(), rel=0.1)


def test_each_proposed_landmark_is_cut_by_a_slice_and_shows_in_all(a_scene, a_view):
    slices, logic = [a_view(name, (300, 300)) for name in host.SLICE_VIEWS], CochleaPlannerLogic()
    logic.setImage(sitk.Image(40, 40, 40, sitk.sitkInt16))
    logic.showScan(whole=True)
    ProposeInScene().adopt(Case(landmarks=Landmarks([-5, -6, 30], [-9, -9, 33])))
    points = logic.landmarkList()
    for point in world.points_of(points):
        heights = [
            np.linalg.solve(slicer.util.arrayFromVTKMatrix(v.node.GetSliceToRAS()), [*point, 1])[2]
            for v in slices
        ]
        assert np.abs(heights).min() < 1e-6
    points.GetDisplayNode().SetPointLabelsVisibility(False)
    assert [ndimage.label(view.changed_by(points.GetDisplayNode()))[1] for view in slices] == [2, 2, 2]


def test_frames_that_are_not_stored_follow_the_tool_bar_or_vanish_without_the_extension(a_scene, tmp_path):
    nodes, insertion = simulated()
    deepest = slicer.util.arrayFromModelPointData(nodes.load, LOAD_ARRAY).max()
    host.save_scene(tmp_path / "scene.mrb")
    stored = {one.filename: one.file_size for one in zipfile.ZipFile(tmp_path / "scene.mrb").infolist()}
    frames = {name: size for name, size in stored.items() if "frames" in name}
    assert sum(frames.values()) < 1.5 * sum(size for name, size in frames.items() if "array" in name)

    a_scene.Clear()
    remove_every_observer()
    host.open_scene(tmp_path / "scene.mrb")
    browser, load = (
        a_scene.GetFirstNodeByName("Simulated insertion"),
        a_scene.GetFirstNodeByName("Simulated wall load"),
    )
    browser.SetSelectedItemNumber(20)
    assert load.GetPolyData() is None and a_scene.GetFirstNodeByName("Simulated array").GetPolyData()

    nodes = InsertionSimLogic().insertionNodes("simulated")
    for index in (20, 30, 30, 0):
        browser.SetSelectedItemNumber(index)
        browser.Modified()
        row = np.argmin(np.abs(insertion.travel_mm - nodes.advances_mm()[index]))
        np.testing.assert_allclose(axis_of(nodes.array.GetPolyData())[0], insertion.nodes_mm[row], atol=1e-3)
        rings = to_mesh(nodes.contacts.GetPolyData()).points
        from_tip_mm = np.linalg.norm(rings - insertion.nodes_mm[row, -1], axis=1).min()
        assert from_tip_mm == pytest.approx(min(insertion.electrode.contacts_mm), abs=0.3)
        assert load.GetAttribute("CochleaPlanner.Step") == "InsertionSim/simulate"
    last = nodes.frame(nodes.load, insertion.travel_mm[insertion.useful_steps - 1])
    assert last.GetPointData().GetArray(LOAD_ARRAY).GetRange()[1] == pytest.approx(deepest)


def test_a_scene_of_an_earlier_release_plays_and_can_be_planned_again(a_scene):
    host.open_scene(Path(__file__).parents[1] / "Releases/a7b3115/case/scene.mrb")
    logic = InsertionSimLogic()
    for _ in range(2):
        nodes, tips = logic.insertionNodes("planned"), []
        for advance_mm in nodes.advances_mm()[1:6:2]:
            logic.setAdvance(advance_mm)
            tips.append(axis_of(nodes.array.GetPolyData())[0][-1])
            assert nodes.forces.GetPolyData().GetBounds() == nodes.frame(nodes.forces, advance_mm).GetBounds()
        assert np.linalg.norm(np.diff(tips, axis=0), axis=1).min() > 0.1
        logic.plan(**BRIEF)


def test_a_drag_takes_the_handle_and_not_the_landmark_under_it_and_can_be_undone(a_slicer_app, a_view):
    app, view, case, fitting = a_slicer_app, a_view("Red"), CochleaPlannerLogic(), LumenFitLogic()
    case.setInputs(None, ([4, 0.5, 0], [0, 0, 0]))
    landmarks = case.landmarkList()
    fitting.fit(*bent_tube_nodes(), opening=Opening(), stations=12)
    line = fitting.state.reference("opening.line")
    window = world.points_of(line)
    landmark_list.set_position(landmarks, 0, window[0])
    views.aim_slice(view.node, window[0], X, Y, 20.0)
    placed, panel = world.points_of(landmarks), app.open("LumenFit").panel
    undo = panel.status_undo.button

    def drag(point_mm):
        view.drag(point_mm, [5, 3])
        app.settle()

    app.expand(panel.ui.openingSection)
    app.click(panel.ui.dragCheck)
    assert not undo.visible
    drag(window[0])
    assert fitting.isStale("fit") and (world.points_of(landmarks) == placed).all()
    app.click(undo)
    assert fitting.opening() == Opening() and not fitting.isStale("fit") and not undo.visible
    drag(window[0])
    app.click(panel.ui.windowButton)
    np.testing.assert_allclose(world.points_of(fitting.state.reference("opening.line")), window, atol=1e-6)
    assert not fitting.isStale("fit") and not undo.visible

    app.click(panel.ui.editCheck)
    wall = to_mesh(fitting.nodes().model.GetPolyData()).points
    views.aim_slice(view.node, station := world.points_of(fitting.nodes().stations)[-2], X, Y, 10.0)
    drag(station)
    assert fitting.nodes().edited and not panel.ui.dragCheck.checked
    app.click(undo)
    np.testing.assert_allclose(to_mesh(fitting.nodes().model.GetPolyData()).points, wall, atol=1e-4)
    assert not fitting.nodes().edited
    app.click(panel.ui.editCheck)

    panel = app.open("InsertionSim").panel
    app.expand(panel.ui.simulateSection)
    app.click(panel.ui.lineCheck)
    for point_mm in (placed[0], world.points_of(panel.state.reference("aim.line"))[0]):
        views.aim_slice(view.node, point_mm, X, Y, 10.0)
        drag(point_mm)
    assert panel.state.settings(Aim) != Aim() and (world.points_of(landmarks) != placed).any()
    app.dock()
    for _ in range(2):
        QtTest.QTest.keyClick(app.window, QtCore.Qt.Key_Z, QtCore.Qt.ControlModifier)
        app.wait_until(lambda: not unwrap(panel.status_undo.button).isDown())
        QtTest.QTest.qWait(150)  # a button's key clicks it after a moment
    assert panel.state.settings(Aim) == Aim() and (world.points_of(landmarks) == placed).all()


def test_the_users_list_stays_active_around_a_placement(a_slicer_app):
    app, mine = a_slicer_app, users_list()
    ui = app.open("CochleaPlanner").panel.ui
    assert markups.active_list() == mine
    for finish in (
        lambda: app.click_in_view([1, 2, 3]),
        landmark_list.interaction().SwitchToViewTransformMode,
    ):
        app.click(ui.apexPlace.placeButton())
        assert markups.active_list() != mine
        finish()
        app.settle()
        assert markups.active_list() == mine
    assert ui.apexState.text


def test_the_tool_bar_follows_the_ear_and_no_legend_covers_a_curve(a_slicer_app, monkeypatch):
    app, logic = a_slicer_app, InsertionSimLogic()
    monkeypatch.setattr(
        "CochleaCommonLib.mrml.module_logic.in_application", lambda: False
    )  # spares a process
    logic.plan(hook_lumen(), **BRIEF)
    first = logic.insertionNodes("planned").browser
    for ear, browser in ((1, first), (2, None), (1, first)):
        CochleaPlannerLogic().useEar(ear)
        assert app.sequences.browser_in_tool_bar is browser

    chart = logic.state.reference("charts.depth")
    constant, planned = (chart.GetNthPlotSeriesNode(index) for index in (1, 2))
    assert planned.GetName() == "Planned depth" and constant.GetLineWidth() > planned.GetLineWidth() + 2
    assert not chart.GetLegendVisibility() and chart.GetTitle() == "Blue: planned. Orange: constant."
    table = logic.output("test.table", "vtkMRMLTableNode", "One point")
    world.set_columns(table, {"x": [1.0], "y": [1.0]})
    chart = plots.chart(
        logic,
        "test.chart",
        "",
        "",
        "",
        [planned, plots.series(logic, "test.line", "y", table, "x", "y", (0, 0, 0))],
    )
    peak = world.columns_of(planned.GetTableNode())[planned.GetYColumnName()].max()
    assert chart.GetNumberOfPlotSeriesNodes() == 1 and peak < 0.8 * chart.GetYAxisRange()[1]


def test_a_failure_stays_told_cancel_stays_in_sight_and_every_panel_is_narrow(a_slicer_app):
    app = a_slicer_app

    def failing():
        raise SolverError("No <start> could be solved.")
        yield

    for name in ("LumenFit", "InsertionSim", "RobotLink", "CochleaPlanner"):
        panel = app.open(name).panel
        assert app.window.least_width() <= 350, name
    panel.start(failing())
    assert (
        "could be solved" in app.take_error()
        and "No &lt;start&gt; could be solved." in panel.ui.failureLabel.text
    )
    app.screenshot("CochleaPlanner-failed")
    panel.load_sample()
    assert not panel.ui.failureLabel.visible
    app.open("LumenFit")
    app.click(panel.status_cancel.button)
    assert not panel.busy and not panel.status_cancel.button.visible and panel.state.reference("ct") is None
