# ruff: noqa: F811
import csv
from html import unescape
from unittest import mock

import numpy as np
import pytest
import SimpleITK as sitk
import slicer
from PyQt5.QtCore import QPoint

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.surfaces import write_surface
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import unit
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.mrml import views, world
from CochleaCommonLib.verdict import Verdict
from CochleaPlannerLib import Landmarks, Segmentation, mean_scala_surface
from CochleaPlannerLib.case.state import Case
from CochleaPlannerLib.logic import CochleaPlannerLogic
from CochleaPlannerLib.mrml import landmark_list, reporting, segments
from CochleaPlannerLib.mrml.steps import SegmentInScene
from InsertionSimLib.files.forecast_file import headline_of
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.settings import Cone, Search, Settings
from LumenFitLib.logic import LumenFitLogic, spiral_of
from LumenFitLib.mesh import lumen_surface
from LumenFitLib.mrml.generated import hook_lumen
from qt_host import a_slicer_app  # noqa: F401
from qt_host.pythonqt import unwrap
from support.scenes import MOTION, a_scene, put_under, reopen  # noqa: F401

pytestmark = pytest.mark.usefixtures("cheap_cases")
BRIEF = {"starts": 1, "objective": "steered", "replays": 4}


def test_from_a_scan_to_a_report_in_the_first_panel(a_slicer_app, tmp_path):
    app = a_slicer_app
    app.load("CochleaPlanner")
    app.settle()
    app.samples["GeneratedCochleaCT"](None)
    app.wait_for_work()
    ui, logic, insertion = app.open("CochleaPlanner").panel.ui, CochleaPlannerLogic(), InsertionSimLogic()
    ct = ui.ctSelector.currentNode()
    truth = se3.transform(MOTION, world.points_of(ui.landmarksSelector.currentNode()))
    app.screenshot("CochleaPlanner-sample")

    put_under(MOTION, ct)
    logic.landmarkList().RemoveAllControlPoints()
    app.click(ui.proposeButton)
    app.click_in_view(truth.mean(axis=0))
    app.wait_until(lambda: ui.runButton.enabled)
    assert np.linalg.norm(np.array(landmark_list.positions(logic.landmarkList())) - truth, axis=1).max() < 1.5
    app.expand(ui.stepsSection)
    app.click(ui.segmentButton)
    app.screenshot("CochleaPlanner-busy")
    app.wait_for_work()
    assert "Quality: good" in ui.segmentationLabel.text
    app.choose(ui.scanKindCombo, "An MRI")
    assert "Stale" in ui.segmentationLabel.text
    app.choose(ui.scanKindCombo, "Find out")

    app.click(ui.correctButton)
    editor = app.segment_editor
    assert (app.selected_module, editor.volume) == ("SegmentEditor", ct)
    labelmap = editor.segmentation.GetBinaryLabelmapInternalRepresentation(editor.segment_id)
    voxels = world.voxels_of(labelmap)
    voxels[tuple(np.argwhere(voxels)[:20].T)] = 0
    labelmap.Modified()
    editor.segmentation.Modified()
    app.open("CochleaPlanner")
    assert "Corrected" in ui.segmentationLabel.text
    app.confirmations.append(False)
    app.click(ui.segmentButton)
    assert "corrections" in app.dialogs[-1] and not ui.progressFrame.visible

    insertion.changeSettings((Cone, Search), BRIEF)
    app.choose(ui.electrodeCombo, "flex24")
    app.click(ui.runButton)
    app.wait_for_work()
    plan, anatomy = insertion.currentPlan(), logic.scala().anatomy
    assert logic.isCorrected() and (plan.scenario, plan.electrode.name) == ("surgery", "flex24")
    assert np.linalg.norm(plan.entrance_mm - truth[0]) < 2
    assert f"In this right ear, {headline_of(plan)}" in unescape(ui.findingLabel.text)
    order = [ui.ctSelector, ui.apexPlace, ui.scenarioCombo, ui.runButton, ui.findingLabel, ui.reportButton]
    heights = [unwrap(control).mapTo(app.window, QPoint()).y() for control in order]
    assert heights == sorted(heights) and all(app.window.shows(unwrap(control)) for control in order[:-1])
    app.follow_link(ui.findingLabel, r"\d+ more")
    assert "The tool starts" in ui.findingLabel.text and "out of the basal turn" in ui.findingLabel.text

    lines = [app.scene.GetFirstNodeByName(f"Clinical {name}") for name in "AB"]
    lengths = [line.GetLineLengthWorld() for line in lines]
    assert lengths == pytest.approx([anatomy.a_clinical_mm, anatomy.b_clinical_mm], abs=1e-3)
    assert np.linalg.norm(world.points_of(lines[0]) - truth[0], axis=1).min() < 1.5

    for section in (ui.measurementSection, ui.arraysSection, ui.displaySection):
        app.expand(section)
    app.follow_link(ui.anatomyLabel, "Copy")
    assert f"\nA\t{anatomy.a_clinical_mm:.1f} mm\t" in slicer.app.clipboard().text()
    app.click(ui.diametersCheck)
    assert not lines[1].GetDisplayVisibility()
    app.click(ui.playButton)
    assert app.sequences.browser_in_tool_bar is insertion.insertionNodes("planned").browser
    insertion.pause()

    with mock.patch("InsertionSimLib.mrml.steps.compared_by_default", return_value=["flex20"]):
        app.click(ui.compareButton)
    app.wait_for_work()
    assert "flex20" in ui.compareLabel.text
    app.file_answers.append(tmp_path / "report")
    app.click(ui.reportButton)
    app.wait_for_work()
    assert (
        app.opened_urls == [(tmp_path / "report.html").as_uri()] and app.selected_module == "CochleaPlanner"
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "and then corrected" in page and headline_of(plan) in unescape(page)
    app.screenshot("CochleaPlanner-unfolded")
    app.choose(ui.scenarioCombo, "paper")
    assert "Stale" in ui.findingLabel.text and "reaches" not in ui.findingLabel.text
    app.screenshot("CochleaPlanner-stale")


def test_a_scan_is_opened_and_a_cancelled_placement_loses_no_landmark(a_slicer_app, tmp_path):
    app, logic = a_slicer_app, CochleaPlannerLogic()
    sitk.WriteImage(
        sitk.GetImageFromArray(np.arange(-500, 500, dtype="i2").reshape(10, 10, 10)), tmp_path / "ct.nrrd"
    )
    ui = app.open("CochleaPlanner").panel.ui
    app.file_answers.append(tmp_path / "ct.nrrd")
    app.click(ui.openButton)
    app.wait_for_work()
    assert ui.runHint.text == "Place the round window and the apex."

    for widget, point in (
        (ui.apexPlace, (4, 5, 6)),
        (ui.roundWindowPlace, (1, 2, 3)),
        (ui.apexPlace, (7, 8, 9)),
    ):
        app.click(widget.placeButton())
        assert "Click" in ui.placeHint.text
        app.click_in_view(point)
    app.click(ui.roundWindowPlace.placeButton())
    app.screenshot("CochleaPlanner-placing")
    landmark_list.interaction().SwitchToViewTransformMode()  # a right click
    app.settle()
    assert ui.runButton.enabled and not ui.placeHint.visible and ui.apexState.text

    reopen(tmp_path)
    app.open("LumenFit")
    np.testing.assert_allclose(landmark_list.positions(logic.landmarkList()), [[1, 2, 3], [7, 8, 9]])
    assert app.scene.GetNumberOfNodesByClass("vtkMRMLMarkupsFiducialNode") == 1


def test_a_phantom_is_opened_in_the_first_panel_and_entered_through_its_mouth(a_slicer_app, real_data):
    app, logic = a_slicer_app, CochleaPlannerLogic()
    ui = app.open("CochleaPlanner").panel.ui
    logic.setImage(sitk.Image(6, 6, 6, sitk.sitkInt16))
    app.file_answers.append(real_data / "phantom/solid.stl")
    app.click(ui.openButton)
    app.wait_for_work()
    assert "Surface, as given" in ui.givenLabel.text and ui.runButton.enabled and not ui.reportButton.enabled
    with pytest.raises(InputError, match="scala, labyrinth, phantom"):
        logic.setKind("mri")
    logic.trace()
    opening = LumenFitLogic().opening()
    assert opening.diameter_mm == pytest.approx(1.3, abs=0.03)
    assert opening.direction == pytest.approx((1, 0, 0), abs=0.02)
    app.click(ui.useScanButton)
    assert not ui.givenLabel.visible and ui.runHint.text == "Place the round window and the apex."


def test_a_label_map_is_opened_where_it_lies(a_scene, tmp_path):
    voxels = np.zeros((20, 22, 24), np.uint8)
    voxels[4:12, 6:16, 10:22] = 3
    ijk_to_ras = MOTION @ np.diag([0.1, 0.1, 0.1, 1])
    sitk.WriteImage(world.image_from(voxels, ijk_to_ras), tmp_path / "ear.nrrd")
    node, bounds = CochleaPlannerLogic().openFile(tmp_path / "ear.nrrd"), np.zeros(6)
    node.GetRASBounds(bounds)
    middle = se3.transform(ijk_to_ras, np.array([15.5, 10.5, 7.5]))
    assert bounds.reshape(3, 2).mean(axis=1) == pytest.approx(middle, abs=0.01)
    assert CochleaPlannerLogic().givenScala() is node
    assert views.view_node("vtkMRMLCameraNode", "1").GetFocalPoint() == pytest.approx(middle, abs=0.01)


def test_a_correction_keeps_the_doubts_about_the_scan(a_scene):
    logic, mask = CochleaPlannerLogic(), sitk.Image(6, 6, 6, sitk.sitkUInt8) + 1
    landmarks, verdict = Landmarks((0, 0, 0), (4, 4, 4)), Verdict("bad", ("There is metal.",))
    found = Segmentation(mask, lumen_surface(hook_lumen()), "left", landmarks, verdict, 0.5)
    SegmentInScene().adopt(Case(segmentation=found))
    assert logic.segmentationVerdict() == verdict
    mask[0, 0, 0] = 0
    segments.set_mask(logic.state.reference("segmentation"), mask)
    content = reporting.content_of(logic)
    assert not content.rejected and content.warnings == ["Found before your correction: There is metal."]


def test_without_a_bony_wall_the_diameters_end_on_the_scalas_outline(a_scene):
    logic = CochleaPlannerLogic()
    scala = logic.trace(logic.setSurface(mean_scala_surface(a_mm=9.0, b_mm=6.5, side="left")[0]))
    spiral, wall = spiral_of(scala.centerline), to_mesh(scala.surface.GetPolyData()).points
    (a_far, a_near), b_ends = (world.points_of(a_scene.GetFirstNodeByName(name)) for name in "AB")
    assert np.linalg.norm(a_far - a_near) == pytest.approx(scala.anatomy.a_mm)
    for end in (a_far, *b_ends):
        outward = unit(np.cross(spiral.axis, np.cross(end - spiral.axis_point_mm, spiral.axis)))
        beside = np.abs((wall - end) @ np.cross(spiral.axis, outward)) < 0.1
        assert ((wall - end)[beside] @ outward).max() == pytest.approx(0, abs=0.1)


def test_the_sample_replaces_no_scan_of_the_users(a_scene, monkeypatch):
    logic, sample = CochleaPlannerLogic(), (sitk.Image(4, 4, 4, sitk.sitkInt16), ((0.0, 0, 0), (4, 4, 4)))
    monkeypatch.setattr(
        "CochleaPlannerLib.logic.demo_ct", lambda: (sample[0], Landmarks(*np.array(sample[1])))
    )
    mine = logic.setImage(sitk.Image(6, 6, 6, sitk.sitkInt16))
    assert logic.loadSample()[0] is logic.loadSample()[0] is not mine
    assert mine.GetImageData().GetDimensions() == (6, 6, 6)


def test_the_only_scan_in_the_scene_is_chosen_once(a_slicer_app):
    ui = a_slicer_app.open("CochleaPlanner").panel.ui
    scan = a_slicer_app.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Dropped")
    a_slicer_app.settle()
    assert ui.ctSelector.currentNode() is scan
    a_slicer_app.choose(ui.ctSelector, None)
    assert ui.ctSelector.currentNode() is None


def test_a_segment_of_ones_own_is_chosen_and_traced_in_world_coordinates(a_slicer_app):
    app = a_slicer_app
    node = app.scene.AddNewNodeByClass("vtkMRMLSegmentationNode", "Mine")
    node.GetSegmentation().SetSourceRepresentationName("Closed surface")
    for name, radius in (("Thick", 0.7), ("Thin", 0.5)):
        node.AddSegmentFromClosedSurfaceRepresentation(
            lumen_surface(hook_lumen(radius, 3.5), capped=True), name
        )
    put_under(MOTION, node)
    ui = app.open("CochleaPlanner").panel.ui
    app.expand(ui.stepsSection)
    app.choose(ui.scalaSelector, node)
    assert "segment" in ui.centerlineHint.text
    app.choose(ui.segmentCombo, "Thin")
    app.click(ui.centerlineButton)
    app.wait_for_work()
    scala = CochleaPlannerLogic().scala()
    assert scala.anatomy.volume_mm3 == pytest.approx(np.pi * 0.5**2 * 20, rel=0.03)
    assert np.abs(se3.transform(se3.inverse(MOTION), world.points_of(scala.centerline))[:, 2]).max() < 0.05
    app.choose(ui.kindCombo, "The scala tympani")
    assert "Stale" in ui.anatomyLabel.text
    app.choose(ui.kindCombo, "Find out")
    assert "Stale" not in ui.anatomyLabel.text
    app.choose(ui.segmentCombo, "Thick")
    assert "Stale" in ui.anatomyLabel.text
    app.click(ui.nextButton)
    assert app.open("LumenFit").panel.ui.surfaceSelector.currentNode() is scala.surface


def test_a_table_of_cases_is_planned_with_the_scenes_settings(a_slicer_app, tmp_path):
    write_surface(lumen_surface(hook_lumen(), capped=True), tmp_path / "tube.stl")
    (tmp_path / "cases.csv").write_text("case,input\none,tube.stl\n")
    InsertionSimLogic().changeSettings((Settings, Cone, Search), BRIEF | {"advance_mm": 4.0})
    ui = a_slicer_app.open("CochleaPlanner").panel.ui
    a_slicer_app.expand(ui.batchSection)
    a_slicer_app.file_answers += [tmp_path / "cases.csv", tmp_path / "out"]
    a_slicer_app.click(ui.batchButton)
    a_slicer_app.wait_for_work()
    assert "done" in ui.batchLabel.text and a_slicer_app.opened_urls == [
        (tmp_path / "out/report.html").as_uri()
    ]
    [row] = csv.DictReader((tmp_path / "out" / "results.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(row["advance_mm"]) == 4


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Cochlea", "Left tympani", "Chorda tympani"], "Left tympani"),
        (["ST backup", "Scala tympani"], "Scala tympani"),
        (["Facial nerve", "Cochlea"], "Cochlea"),
    ],
)
def test_the_default_segment_is_the_releases_wherever_that_had_one(a_scene, names, expected):
    node = a_scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    for name in names:
        node.GetSegmentation().AddEmptySegment(name, name)
    assert segments.default_segment(node) == expected


def test_a_given_surface_has_the_releases_name(a_scene):
    model = CochleaPlannerLogic().setSurface(lumen_surface(hook_lumen()))
    assert model.GetName() == "Scala tympani, as given"


def test_a_mask_keeps_its_place_in_a_segmentation(a_scene):
    voxels = np.zeros((20, 22, 24), np.uint8)
    voxels[4:12, 6:16, 10:22] = 1
    ijk_to_ras = MOTION @ np.diag([0.1, 0.1, 0.1, 1])
    node = a_scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    segments.set_mask(node, world.image_from(voxels, ijk_to_ras))
    expected = se3.transform(ijk_to_ras, np.array([15.5, 10.5, 7.5]))
    node.CreateClosedSurfaceRepresentation()
    by_slicer = to_mesh(node.GetClosedSurfaceInternalRepresentation(segments.SEGMENT_ID)).points.mean(axis=0)
    np.testing.assert_allclose(by_slicer, expected, atol=0.01)
    mask = segments.content_of(node, segments.SEGMENT_ID)
    middle = np.argwhere(sitk.GetArrayFromImage(mask)).mean(axis=0)[::-1]
    np.testing.assert_allclose(
        np.multiply(mask.TransformContinuousIndexToPhysicalPoint(middle), [-1, -1, 1]), expected
    )


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["F-1", "F-2"], [0, 1]),
        (["apex", "RW"], [1, 0]),
        (["Apex", "F-2"], [1, 0]),
        (["oval", "Round_Window", "x"], [1, None]),
    ],
)
def test_landmarks_are_known_by_label_or_order(labels, expected):
    points = slicer.vtkMRMLMarkupsFiducialNode()
    for label in labels:
        points.AddControlPoint(0, 0, 0, label)
    assert landmark_list.indices(points) == expected
