"""What the duct holds, and whether it has a wall of sound bone: named by degree, with its angles."""

import re

import numpy as np
import pytest
import SimpleITK as sitk

from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaPlannerLib.anatomy.cochlea_model import shape
from CochleaPlannerLib.anatomy.cochlea_model.voxels import mask_of
from CochleaPlannerLib.anatomy.segmentation import segment_ct
from CochleaPlannerLib.anatomy.stretches import stretch_text, stretches_in
from CochleaPlannerLib.anatomy.synthetic_ct import AIR_HU, BONE_HU, FLUID_HU
from CochleaPlannerLib.report.content import ReportContent
from CochleaPlannerLib.report.marks import marks_of
from support.scans import as_mri, dice, generated_ear, in_duct, painted


@pytest.fixture(scope="module")
def an_ear():
    return generated_ear(1)


def found_with(an_ear, where, value, scan=sitk.Image):
    ct, landmarks, cochlea = an_ear
    return segment_ct(scan(painted(ct, cochlea, where, value)), landmarks)


def only_doubt(found, level="doubtful"):
    assert (found.verdict.level, len(found.verdict.doubts)) == (level, 1), found.verdict
    return found.verdict.doubts[0]


def overlap(an_ear, found):
    return dice(found.mask, mask_of(an_ear[2].scala_surface(), 0.05))


def outside_mm(cochlea, points):
    return shape.turn_distances(cochlea.sections, points, 2.0)[0].min(axis=0)


def test_the_angles_of_a_finding_are_read_back():
    assert stretches_in(stretch_text([(-4.0, 31.2), (100.0, 100.0)]) + " it is so.") == [(0, 31), (100, 102)]


def test_early_bone_is_measured_and_the_outline_does_not_shrink_from_it(an_ear):
    ct, landmarks, cochlea = an_ear
    added = painted(ct * 0, cochlea, in_duct(cochlea, 100, 200, "tympani", 0.0), 600 - FLUID_HU)
    found = segment_ct(sitk.Cast(ct, added.GetPixelID()) + added, landmarks)
    doubt = only_doubt(found)
    assert "ossification" in doubt and stretches_in(doubt)[0] == pytest.approx((100, 200), abs=15)
    assert float(re.search(r"(\d+) HU", doubt)[1]) == pytest.approx(600, abs=150)
    assert overlap(an_ear, found) > 0.88


@pytest.mark.parametrize(("signal", "span", "level"), [(0.5, (20, 110), "doubtful"), (0.1, (10, 360), "bad")])
def test_fibrosis_is_graded_in_an_mri(an_ear, signal, span, level):
    tissue = BONE_HU + signal * (FLUID_HU - BONE_HU)
    doubt = only_doubt(found_with(an_ear, in_duct(an_ear[2], *span, "tympani", 0.0), tissue, as_mri), level)
    assert "fibrosis" in doubt and stretches_in(doubt)[0] == pytest.approx(span, abs=20)


def test_air_is_not_taken_for_the_fluid(an_ear):
    found = found_with(an_ear, in_duct(an_ear[2], 0, 150, "both", 0.0), AIR_HU)
    doubt = only_doubt(found)
    assert "pneumolabyrinth" in doubt and stretches_in(doubt)[0] == pytest.approx((0, 150), abs=20)
    assert overlap(an_ear, found) > 0.88


@pytest.mark.parametrize(("angle_deg", "neighbour"), [(40, "jugular"), (160, "carotid")])
def test_a_missing_wall_is_named_and_the_outline_does_not_bulge(an_ear, angle_deg, neighbour):
    middle, wall = an_ear[2].middle_and_wall(angle_deg)
    centre = wall + 2.7 * (wall - middle) / np.linalg.norm(wall - middle)
    found = found_with(an_ear, lambda points: np.linalg.norm(points - centre, axis=1) < 3, FLUID_HU)
    doubt = only_doubt(found)
    assert "dehiscence" in doubt and neighbour in doubt
    assert np.mean(stretches_in(doubt)) == pytest.approx(angle_deg, abs=12)
    assert overlap(an_ear, found) > 0.88


def test_a_finding_is_marked_where_it_lies(an_ear):
    found = found_with(an_ear, in_duct(an_ear[2], 200, 260, "tympani"), BONE_HU)
    [mark] = marks_of(ReportContent(verdicts={"Segmentation": found.verdict}, duct_mm=found.duct_mm))
    ends = an_ear[2].duct_middles(np.array([200.0, 260.0]))
    assert np.linalg.norm(to_mesh(mark.sleeve.surface).points[[0, -1]] - ends, axis=1).max() < 0.7


def test_a_round_window_under_bone_is_closed(an_ear):
    cochlea = an_ear[2]

    def plate(points):
        is_near = np.linalg.norm(points - cochlea.own_landmarks()[0] - [0.8, 0, 0], axis=1) < 1.7
        return is_near & (outside_mm(cochlea, points) > 0) & (points[:, 1] > -1.2)

    assert "round window is closed" in only_doubt(found_with(an_ear, plate, BONE_HU))


def test_a_halo_is_otosclerosis_and_no_metal(an_ear):
    def halo(points):
        apart = outside_mm(an_ear[2], points)
        return (apart > 0.3) & (apart < 1.3) & (np.hypot(*points[:, :2].T) > 1.2) & (points[:, 0] < 4.5)

    doubt = only_doubt(found_with(an_ear, halo, 750))
    assert "otic capsule" in doubt and "otosclerosis" in doubt


def test_a_fused_top_is_an_incomplete_partition(an_ear):
    top = an_ear[2].own_landmarks()[1, 2]

    def cyst(points):
        return (np.linalg.norm((points - [0, 0, top - 2.2]) / [2, 2, 2.2], axis=1) < 1) & (
            points[:, 2] > top - 2.2
        )

    assert "incomplete partition" in only_doubt(found_with(an_ear, cyst, FLUID_HU))


def test_an_effusion_with_streaks_is_sound(an_ear):
    ct, landmarks, _ = an_ear
    voxels = np.maximum(sitk.GetArrayFromImage(ct), -100.0)
    streaked = sitk.GetImageFromArray(voxels + 200 * np.sin(0.6 * np.arange(voxels.shape[2])))
    streaked.CopyInformation(ct)
    assert segment_ct(streaked, landmarks).verdict.level == "good"
