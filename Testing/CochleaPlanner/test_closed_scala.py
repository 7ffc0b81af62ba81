"""A scala that the scan shows to be closed, missing or no scala at all is never called good."""

import re

import numpy as np
import pytest

from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaPlannerLib.anatomy.cochlea_model import shape
from CochleaPlannerLib.anatomy.segmentation import segment_ct
from CochleaPlannerLib.anatomy.synthetic_ct import BONE_HU, FLUID_HU
from support.scans import as_mri, generated_ear, in_duct, painted


@pytest.fixture(scope="module")
def an_ear():
    return generated_ear(1)


def segmented_with(an_ear, first_deg, last_deg, part, value=BONE_HU, scan=lambda ct: ct):
    ct, landmarks, cochlea = an_ear
    ct = painted(ct, cochlea, in_duct(cochlea, first_deg, last_deg, part), value)
    return segment_ct(scan(ct), landmarks)


def verdict_with(*arguments, **keywords):
    return segmented_with(*arguments, **keywords).verdict


def angles_reached(cochlea, found):
    distances, angles = shape.turn_distances(cochlea.sections, cochlea.to_own(to_mesh(found.surface).points))
    return np.take_along_axis(angles, distances.argmin(axis=0)[None], 0)[0]


def angles_in(finding):
    return [float(angle) for angle in re.findall(r"(\d+)°", finding)]


@pytest.mark.parametrize("span", [(10, 100), (150, 170), (300, 400)])
def test_a_plug_in_the_scala_tympani_is_named_with_its_angles(an_ear, span):
    found = segmented_with(an_ear, *span, "tympani")
    verdict = found.verdict
    assert np.percentile(angles_reached(an_ear[2], found), 95) < span[0] + 5
    assert verdict.level == "bad" and "scala tympani holds bone" in verdict.findings[0]
    assert angles_in(verdict.findings[0]) == pytest.approx(span, abs=15)


def test_a_plug_in_an_mri_is_no_fluid(an_ear):
    verdict = verdict_with(an_ear, 90, 135, "tympani", scan=as_mri)
    assert verdict.level == "bad" and "holds no fluid" in verdict.findings[0]


def test_thin_bone_is_doubtful(an_ear):
    verdict = verdict_with(an_ear, 90, 135, "tympani", 0.45 * BONE_HU)
    assert verdict.level == "doubtful" and "a part of the scala tympani" in verdict.findings[0]


def test_a_plug_in_the_scala_vestibuli_is_told_apart(an_ear):
    verdict = verdict_with(an_ear, 60, 150, "vestibuli")
    assert verdict.level == "doubtful" and "scala vestibuli holds bone" in verdict.findings[0]


def test_the_scala_ends_where_the_turns_do(an_ear):
    ct, landmarks, cochlea = an_ear
    found = segment_ct(painted(ct, cochlea, in_duct(cochlea, 560, 1000, "both"), BONE_HU), landmarks)
    assert found.verdict.level == "doubtful"
    assert 480 < np.percentile(angles_reached(cochlea, found), 99) < 565


def test_the_model_does_not_coil_into_the_modiolus_in_place_of_missing_turns(an_ear):
    ct, landmarks, cochlea = an_ear
    ct = painted(ct, cochlea, lambda p: (np.hypot(p[:, 0], p[:, 1]) < 1.1) & (p[:, 2] > -1), 350)
    ct = painted(ct, cochlea, lambda p: (np.hypot(p[:, 0], p[:, 1]) < 2.4) & (p[:, 2] > 1.8), BONE_HU)
    found = segment_ct(ct, landmarks)
    x, y, _ = cochlea.to_own(to_mesh(found.surface).points[:-2:40]).T  # a point of each ring
    assert found.verdict.level != "good" and np.ptp(np.unwrap(np.arctan2(y, x))) < np.radians(560)


def test_a_cystic_apex_is_doubtful(an_ear):
    ct, landmarks, cochlea = an_ear

    def cyst(points):
        return (np.linalg.norm((points - [0, 0, 1.2]) / 2.1, axis=1) < 1) & (points[:, 2] > 0.6)

    verdict = segment_ct(painted(ct, cochlea, cyst, FLUID_HU), landmarks).verdict
    assert verdict.level == "doubtful" and "upper turns are not separate" in verdict.findings[0]
