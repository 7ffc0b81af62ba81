# ruff: noqa: F811
"""Ears are found in a whole scan, and a scan that may be mirrored needs its side."""

import numpy as np
import pytest
import SimpleITK as sitk
import slicer
from scipy.spatial.transform import Rotation

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.mrml import world
from CochleaPlannerLib import CochleaPlannerLogic, find_ears, read_landmarks, read_volume
from CochleaPlannerLib.anatomy.synthetic_ct import BONE_HU, demo_ct, demo_model
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.mrml import landmark_list
from qt_host import a_slicer_app  # noqa: F401
from support.heads import MIDDLES_MM, filled, tilted_head
from support.scans import as_mri, painted, turned

MIRROR = np.diag([-1.0, 1, 1])
RAW = "endian: little\nencoding: raw\n\n"
BARE_MHA = "DimSize = 4 4 4\nElementSpacing = 1 1 1\nElementType = MET_SHORT\nElementDataFile = LOCAL\n"


@pytest.fixture(scope="module")
def a_demo():
    return demo_ct()


@pytest.fixture(scope="module")
def two_ears(a_demo, tmp_path_factory):
    """The demo's right ear and its mirror image, in one file. Also each one's true round window."""
    ct, marks = a_demo
    grid = ([280, 70, 70], sitk.Transform(), sitk.sitkLinear, (-42.0, -2.5, -35.0), (0.3,) * 3)
    both = sitk.Maximum(
        *(sitk.Resample(one, *grid, defaultPixelValue=-1100) for one in (ct, turned(ct, MIRROR)))
    )
    sitk.WriteImage(both, path := tmp_path_factory.mktemp("head") / "head.nrrd")
    return path, {"right": marks.round_window_mm, "left": MIRROR @ marks.round_window_mm}


def segment(*words):
    return main(["segment", *map(str, words)])


def test_without_a_side_the_ears_are_listed_and_a_side_chooses(two_ears, tmp_path, capfd):
    path, windows = two_ears
    assert segment(path, "--out", tmp_path) == 2
    assert "a left ear near -3" in (said := capfd.readouterr().err) and "--side left or --side right" in said
    assert segment(path, "--side", "left", "--out", tmp_path) == 0
    assert "side left" in (said := capfd.readouterr().out) and "Quality: good" in said
    found = read_landmarks(tmp_path / "proposed_landmarks.mrk.json")
    assert np.linalg.norm(found.round_window_mm - windows["left"]) < 0.5


def test_an_mri_in_any_pose(a_demo):
    turn = Rotation.from_euler("xyz", [120, 40, -70], degrees=True).as_matrix()
    found = find_ears(turned(as_mri(a_demo[0]), turn), "right")["right"]
    assert np.linalg.norm(found.apex_mm - turn @ a_demo[1].apex_mm) < 0.6


def test_a_vestibule_is_no_ear(a_demo, tmp_path, capfd):
    def cochlea(points):
        return (np.linalg.norm(points - [0.5, 1, 1], axis=1) < 5.8) & (points[:, 2] > -1.5)

    sitk.WriteImage(painted(a_demo[0], demo_model(), cochlea, BONE_HU), tmp_path / "ct.nrrd")
    assert segment(tmp_path / "ct.nrrd", "--side", "right", "--out", tmp_path / "out") == 2
    assert "No cochlea was found" in capfd.readouterr().err


def test_the_real_head_tilted_and_with_one_cochlea_filled(real_data):
    slab = read_volume(real_data / "head-ct/ears_slab.nrrd")
    head, middles = tilted_head(
        filled(slab, MIDDLES_MM["left"]), (25, -15, 30), (0.5, 0.5, 0.8), (280, 200, 70)
    )
    found = find_ears(head)
    assert list(found) == ["right"] and np.linalg.norm(found["right"].middle_mm - middles["right"]) < 3


def bare_nrrd(shape):
    sizes = " ".join(map(str, shape[::-1]))
    return f"NRRD0004\ntype: short\ndimension: 3\nsizes: {sizes}\nspacings: .2 .2 .2\n{RAW}"


@pytest.mark.parametrize(("name", "header"), [("a.nrrd", bare_nrrd((4, 4, 4))), ("a.mha", BARE_MHA)])
def test_a_scan_without_an_orientation_is_refused_until_its_side_is_given(tmp_path, name, header):
    (tmp_path / name).write_bytes(header.encode() + np.arange(64, dtype="<i2").tobytes())
    with pytest.raises(InputError, match="states no orientation.*--side"):
        read_volume(tmp_path / name)
    assert read_volume(tmp_path / name, assume_axial=True).GetSize() == (4, 4, 4)


def test_such_a_scan_becomes_the_ear_that_was_named(a_demo, tmp_path, capfd):
    voxels = sitk.GetArrayFromImage(a_demo[0])[::-1]  # a right ear, which now reads as a left one
    (tmp_path / "ct.nrrd").write_bytes(bare_nrrd(voxels.shape).encode() + voxels.astype("<i2").tobytes())
    assert segment(tmp_path / "ct.nrrd", "--side", "right", "--out", tmp_path / "out") == 0
    assert "side right" in (said := capfd.readouterr().out) and "was mirrored" in said


def test_the_panel_shows_both_ears_and_waits_for_the_choice(a_slicer_app, two_ears, monkeypatch):
    app, (path, windows) = a_slicer_app, two_ears
    panel = app.open("CochleaPlanner").panel
    ui, logic = panel.ui, CochleaPlannerLogic()
    monkeypatch.setattr(panel, "ask_path", lambda *_: path)
    app.click(ui.openButton)
    app.wait_for_work()
    shown = slicer.util.getNode("Ears found")
    assert [shown.GetNthControlPointLabel(index) for index in range(2)] == ["Left ear", "Right ear"]
    assert (
        world.points_of(shown)[0, 0] < -25 and "Both ears" in ui.placeHint.text and not ui.runButton.enabled
    )
    app.screenshot("CochleaPlanner-two-ears")
    app.click(ui.rightButton)
    app.wait_for_work()
    assert np.linalg.norm(landmark_list.positions(logic.landmarkList())[0] - windows["right"]) < 0.5
    logic.useEar(2)
    assert (
        np.linalg.norm(
            landmark_list.positions(logic.proposeLandmarks(None, side="left"))[0] - windows["left"]
        )
        < 0.5
    )
