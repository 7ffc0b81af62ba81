import re

import numpy as np
import pytest
import SimpleITK as sitk

from CochleaCommonLib.files.surfaces import read_surface
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.mrml.host import current_scene
from CochleaPlannerLib.anatomy.landmarks import read_landmarks
from CochleaPlannerLib.anatomy.synthetic_ct import demo_ct
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.imaging.labelmaps import read_label_surface
from support.images import IDENTIFIER, dicom_slices, save_dicom

POINTS = ["--round-window", "0", "0", "0", "--apex", "4", "4", "4"]


def segment(*words):
    return main(["segment", *map(str, words)])


@pytest.fixture(scope="module")
def a_dicom_ear(tmp_path_factory):
    (ct, landmarks), folder = demo_ct(), tmp_path_factory.mktemp("ear") / f"{IDENTIFIER} é"
    steps = np.reshape(ct.GetDirection(), (3, 3)) * ct.GetSpacing()
    save_dicom(dicom_slices(sitk.GetArrayFromImage(ct), steps, np.array(ct.GetOrigin()), intercept=0), folder)
    return folder, landmarks


def test_one_click_on_a_dicom_folder(a_dicom_ear, tmp_path, capfd):
    folder, truth = a_dicom_ear
    assert segment(folder, "--near", *(truth.round_window_mm + truth.apex_mm) / 2, "--out", tmp_path) == 0
    said = capfd.readouterr()
    assert "Proposed: --round-window" in said.out and "Quality: good" in said.out
    assert IDENTIFIER not in said.out + said.err
    assert not any(IDENTIFIER.encode() in path.read_bytes() for path in tmp_path.iterdir())
    proposed = read_landmarks(tmp_path / "proposed_landmarks.mrk.json")
    assert np.linalg.norm(proposed.round_window_mm - truth.round_window_mm) < 1

    surface, labels = read_surface(tmp_path / "scala_tympani.stl"), tmp_path / "scala_tympani.seg.nrrd"
    assert max(sitk.ReadImage(labels).GetSpacing()) <= 0.1
    again = read_label_surface(labels)
    assert to_mesh(again).volumes().sum() == pytest.approx(to_mesh(surface).volumes().sum(), rel=0.02)
    assert again.GetBounds() == pytest.approx(surface.GetBounds(), abs=0.15)

    scene = current_scene()
    node, storage = (scene.AddNewNodeByClass(f"vtkMRMLSegmentation{kind}Node") for kind in ("", "Storage"))
    storage.SetFileName(str(labels))
    assert storage.ReadData(node)
    assert node.GetSegmentation().GetNthSegment(0).GetName() == "Scala tympani"
    node.GetRASBounds(bounds := [0.0] * 6)
    assert bounds == pytest.approx(surface.GetBounds(), abs=0.5)
    scene.Clear()


def test_a_bad_verdict_writes_nothing(a_dicom_ear, tmp_path, capfd):
    folder, truth = a_dicom_ear
    assert (
        segment(folder, "--round-window", *truth.apex_mm, "--apex", *truth.round_window_mm, "--out", tmp_path)
        == 2
    )
    assert "quality check" in capfd.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("gone.nrrd", POINTS, "does not exist"),
        ("empty.nrrd", POINTS, "is empty"),
        ("text.nrrd", POINTS, "damaged"),
        ("text.txt", POINTS, "no CT"),
        ("text.stl", POINTS, "a surface, not a CT"),
        ("labels.nrrd", POINTS, "a label map, not a CT"),
        ("ct.nrrd", [], "needs two landmarks"),
        ("ct.nrrd", POINTS[:4], "needs two landmarks"),
        ("ct.nrrd", [*POINTS, "--near", 1, 1, 1], "more than one way"),
        ("ct.nrrd", ["--near", 1, "nan", 1], "not a point"),
        ("ct.nrrd", ["--near", 1, 1, 500], "outside the CT"),
        ("ct.nrrd", ["--landmarks", "gone.fcsv"], "does not exist"),
        ("ct.nrrd", [*POINTS, "--series", 2], "not a DICOM folder"),
    ],
)
def test_unusable_input_gets_one_sentence(tmp_path, capfd, name, options, cause):
    (tmp_path / "empty.nrrd").touch()
    for suffix in ("nrrd", "txt", "stl"):
        (tmp_path / f"text.{suffix}").write_text("words")
    ct = sitk.GetImageFromArray(np.arange(1000, dtype=np.int16).reshape(10, 10, 10))
    sitk.WriteImage(ct, tmp_path / "ct.nrrd")
    sitk.WriteImage(ct > 500, tmp_path / "labels.nrrd")
    assert segment(tmp_path / name, *options, "--out", tmp_path / "out") == 2
    lines = [
        line
        for line in capfd.readouterr().err.splitlines()
        if not re.match(r" *\d+% (Reading|Looking)", line)
    ]
    assert len(lines) == 1 and cause in lines[0]
    assert not (tmp_path / "out").exists()
