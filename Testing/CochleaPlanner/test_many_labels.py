# ruff: noqa: F811
"""One file with many labels gives the ear and the structures to avoid, which keep their names."""

import json

import numpy as np
import pytest
import SimpleITK as sitk
import slicer

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.mrml import segment_data
from CochleaPlannerLib import CaseOptions, mean_scala_surface, run_batch
from CochleaPlannerLib.anatomy.cochlea_model.voxels import inside, ras_image
from CochleaPlannerLib.case.structures import read_structures
from CochleaPlannerLib.cli import main
from InsertionSimLib import Cone, InsertionSimLogic, read_plan
from InsertionSimLib.mrml import structures
from qt_host import a_slicer_app  # noqa: F401
from support.quick import STEERED, STEERED_FLAGS

pytestmark = pytest.mark.usefixtures("cheap_cases")
NERVE = "N. facialis <b>"
BALLS_MM = {2: np.array([8.0, -3.0, 4.0]), 3: np.array([9.0, 3.0, -3.5])}  # of radius 1, beside the entrance


@pytest.fixture(scope="module")
def a_label_file(tmp_path_factory):
    corner, spacing, shape = np.array([-6.0, -6.0, -5.0]), 0.15, (115, 80, 72)
    labels = inside(mean_scala_surface()[0], corner, spacing, shape).astype(np.uint8)
    points = corner + spacing * np.moveaxis(np.indices(shape), 0, -1)
    for value, centre in BALLS_MM.items():
        labels[np.linalg.norm(points - centre, axis=-1) < 1] = value
    image, folder = ras_image(labels, corner, spacing), tmp_path_factory.mktemp("labels")
    sitk.WriteImage(image, folder / "Jane-Doe.nii.gz")
    for number, name in enumerate(("Scala tympani", NERVE, "Chorda_Tympani")):
        for key, text in (("ID", f"S{number}"), ("Name", name), ("Layer", 0), ("LabelValue", number + 1)):
            image.SetMetaData(f"Segment{number}_{key}", str(text))
        image.SetMetaData(f"Segment{number}_Extent", "0 114 0 79 0 71")
    sitk.WriteImage(image, folder / "Jane-Doe.seg.nrrd", True)
    return folder / "Jane-Doe.seg.nrrd"


def test_each_way_to_give_a_structure(a_label_file):
    plain = a_label_file.with_name("Jane-Doe.nii.gz")
    given = ["chorda tympani", "2", f"{plain}:3", f"jugular bulb={plain}:2"]
    found = read_structures(CaseOptions(avoid=[(one, 0.5) for one in given]), a_label_file)
    assert [one.name for one in found] == ["Chorda_Tympani", NERVE, "label 3", "jugular bulb"]
    for structure, value in zip(found, (3, 2, 3, 2), strict=True):
        radii = np.linalg.norm(to_mesh(structure.surface).points - BALLS_MM[value], axis=1)
        assert radii == pytest.approx(1, abs=0.09)


@pytest.mark.parametrize(
    ("given", "is_own", "cause"),
    [("carotid", True, 'no segments called "carotid".*Chorda_Tympani'), ("carotid", False, "FILE:SEGMENT")],
)
def test_a_structure_that_is_not_there_is_refused(a_label_file, given, is_own, cause):
    with pytest.raises(InputError, match=cause):
        read_structures(CaseOptions(avoid=[(given, 0.5)]), a_label_file if is_own else None)


def test_names_and_clearances_reach_the_terminal_the_report_and_the_plan(a_label_file, tmp_path, capfd):
    avoid = ["--avoid", NERVE, "0.4", "--avoid", "3", "0.2", "--starts", "1"]
    assert main(["run", str(a_label_file), *avoid, *STEERED_FLAGS, "--out", str(tmp_path)]) == 0
    said, page = capfd.readouterr().out, (tmp_path / "report.html").read_text()
    found = json.loads((tmp_path / "reachability.json").read_text())["structures"]
    assert [one["name"] for one in found] == [NERVE, "Chorda_Tympani"]
    assert all(f"{one['name']} {one['clearance_mm']:.2f} mm" in said for one in found)
    assert "N. facialis &lt;b&gt;" in page and NERVE not in page and "Jane-Doe" not in page
    assert [one.name for one in read_plan(tmp_path / "plan.json").keep_out.structures] == [
        NERVE,
        "Chorda_Tympani",
    ]


def test_a_cohort_takes_segments_from_each_row_s_input(a_label_file, tmp_path):
    table = a_label_file.with_name("cases.csv")
    table.write_text(
        "input,segment,avoid\nJane-Doe.nii.gz,1,nerve=2 0.4 | Jane-Doe.seg.nrrd:chorda tympani 0.2\n"
    )
    [row] = run_batch(table, tmp_path, CaseOptions(cone=Cone(starts=1), search=STEERED))
    assert row["status"] == "done"
    [plan] = tmp_path.rglob("plan.json")
    assert [(one.name, one.margin_mm) for one in read_plan(plan).keep_out.structures] == [
        ("nerve", 0.4),
        ("Chorda_Tympani", 0.2),
    ]


def test_the_panel_avoids_a_segment_where_the_command_does(a_slicer_app, a_label_file):
    app, node = a_slicer_app, slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    node.AddDefaultStorageNode(str(a_label_file))
    assert node.GetStorageNode().ReadData(node)
    ui, logic = app.open("InsertionSim").panel.ui, InsertionSimLogic()
    app.expand(ui.avoidSection)
    app.choose(ui.structureSelector, node)
    app.choose(ui.structureSegmentCombo, "Chorda_Tympani")
    app.click(ui.avoidButton)
    logic.avoid(node, 0.3, 2)
    app.settle()
    app.screenshot("InsertionSim-segments")
    assert "Chorda_Tympani" in ui.structuresLabel.text and "&lt;b&gt;" in ui.structuresLabel.text
    by_command = read_structures(CaseOptions(avoid=[("3", 0.5), ("2", 0.3)]), a_label_file)
    for own, other in zip(structures.in_world(logic), by_command, strict=True):
        assert (own.name, own.margin_mm) == (other.name, other.margin_mm)
        assert own.surface.GetBounds() == pytest.approx(other.surface.GetBounds(), abs=1e-4)
    node.GetSegmentation().RemoveSegment(segment_data.chosen(node, NERVE))
    with pytest.raises(InputError, match="no longer in the scene"):
        structures.in_world(logic)
