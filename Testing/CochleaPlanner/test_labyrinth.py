"""The scala tympani of a labyrinth or a whole cochlea, and what is refused as one."""

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.surfaces import read_surface
from CochleaCommonLib.geometry.meshes import Mesh, to_polydata
from CochleaPlannerLib.anatomy.cochlea_model.voxels import mask_of
from CochleaPlannerLib.anatomy.labyrinth import segment_if_labyrinth, segment_labyrinth
from CochleaPlannerLib.anatomy.mean_cochlea import mean_scala_surface
from CochleaPlannerLib.anatomy.scala import trace_scala
from support.labyrinths import (
    COCHLEA,
    cohort,
    cohort_window,
    generated_labyrinth,
    mirror_image,
    real_labyrinth,
    through_to_lumen,
)
from support.scalae import Coil, joined, real_mesh, straightened, voxelised
from support.scans import EAR_WINDOW, dice


def test_a_generated_labyrinth_gives_its_scala_tympani_and_the_window_in_front_of_its_vestibule():
    surface = to_polydata(generated_labyrinth(window_deg=9.0))
    found = segment_if_labyrinth(surface)
    assert (found.side, found.verdict.level) == ("left", "good")
    assert dice(found.mask, mask_of(COCHLEA.scala_surface(4.0), 0.05)) > 0.93
    window = COCHLEA.to_ras(COCHLEA.middle_and_wall(9.0)[1])
    assert np.linalg.norm(found.landmarks.round_window_mm - window) < 0.3


def test_a_whole_cochlea_with_a_closed_scala_is_bad():
    def plug(points):
        return (np.abs(points[:, 0] + 0.8) < 0.6) & (points[:, 1] > 1.8) & (points[:, 2] < 0.6)

    verdict = segment_labyrinth(to_polydata(generated_labyrinth(vestibule=False, bone=plug))).verdict
    assert verdict.level == "bad" and "closed or missing" in verdict.findings[0]
    assert float(verdict.findings[0].split()[1].rstrip("°")) == pytest.approx(95, abs=10)


def test_a_plug_that_looks_like_the_scalas_end_is_bad():
    def plug(points):
        angles = np.degrees(np.arctan2(points[:, 1], points[:, 0]))
        return (angles > 12) & (angles < 37) & (np.hypot(*points[:, :2].T) > 3.2) & (points[:, 2] < 0.2)

    verdict = segment_labyrinth(to_polydata(generated_labyrinth(window_deg=18.0, bone=plug))).verdict
    assert verdict.level == "bad" and "closed or missing" in " ".join(verdict.findings)


def test_the_real_ear_s_two_scalae_give_the_true_one(real_data):
    found = segment_labyrinth(to_polydata(real_labyrinth(real_data)))
    assert (found.side, found.verdict.level) == ("left", "good")
    assert dice(found.mask, mask_of(to_polydata(real_mesh(real_data, "temporal-bone")), 0.05)) >= 0.85
    assert np.linalg.norm(found.landmarks.round_window_mm - EAR_WINDOW) < 0.3


def test_a_cochlea_whose_upper_turns_lean_is_followed_to_its_apex(real_data):
    mesh, side, apex = cohort(real_data)["ear08"]
    found, scala, fit = through_to_lumen(mirror_image(mesh))
    assert (side, found.side, scala.anatomy.side) == ("right", "left", "left")
    assert np.linalg.norm(found.landmarks.apex_mm * [-1, 1, 1] - apex) < 0.5
    # The fit slides by 10° in this ear, which alone would put the window 1.1 mm off.
    assert (
        np.linalg.norm(found.landmarks.round_window_mm * [-1, 1, 1] - cohort_window(real_data, "ear08")) < 0.6
    )
    assert {found.verdict.level, scala.verdict.level, fit.verdict.level} == {"good"}
    assert fit.lumen.angle_deg(fit.lumen.length_mm) > 720


def test_a_generous_outline_does_not_make_the_model_slide_along_the_spiral(real_data):
    mesh, side, apex = cohort(real_data)["ear05"]
    found = segment_if_labyrinth(to_polydata(voxelised([mesh], 0.2, blur=0.45, level=0.33)))
    assert found.side == side and found.verdict.level != "bad" and found.agreement > 0.9
    assert np.linalg.norm(found.landmarks.apex_mm - apex) < 0.7


def test_a_large_scala_tympani_is_not_cut_in_two():
    with pytest.raises(InputError, match="too low to hold both scalae"):
        segment_labyrinth(mean_scala_surface(11.0)[0])


def test_a_phantom_with_a_round_bore_is_no_labyrinth():
    assert segment_if_labyrinth(to_polydata(Coil(800, rise_mm=1.7, tallness=2.0).mesh())) is None


def test_a_thick_tube_holds_no_cochlea():
    tube = straightened(12.0)
    with pytest.raises(InputError, match="No cochlea"):
        segment_labyrinth(to_polydata(Mesh(tube.points * [1, 2, 3], tube.triangles)))


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (Coil().mesh(), "not one scala"),
        (Mesh(Coil().mesh().points / 1000, Coil().mesh().triangles), "in millimetres"),
        (joined(straightened(), Mesh(straightened().points + 60, straightened().triangles)), "one ear"),
        (Mesh(np.empty((0, 3)), np.empty((0, 3), dtype=int)), "empty"),
    ],
)
def test_a_surface_of_another_size_is_refused(mesh, cause):
    assert segment_if_labyrinth(to_polydata(mesh)) is None
    with pytest.raises(InputError, match=cause):
        segment_labyrinth(to_polydata(mesh))


@pytest.mark.parametrize("name", ["temporal-bone/scala_tympani", "phantom/cavity", "phantom/solid"])
def test_real_scalae_and_phantoms_are_no_labyrinths(real_data, name):
    assert segment_if_labyrinth(read_surface(real_data / f"{name}.stl")) is None


def test_a_labyrinth_in_voxel_units_is_told_by_its_size(real_data):
    mesh = cohort(real_data)["ear01"][0]
    with pytest.raises(InputError, match=r"^The surface is \d\d\.\d mm across.*voxel size"):
        trace_scala(to_polydata(Mesh(4 * mesh.points, mesh.triangles)))


def test_an_outline_that_includes_the_modiolus_gets_a_remark():
    def modiolus(mask, points):
        own = COCHLEA.to_own(points)
        return mask | (np.hypot(own[..., 0], own[..., 1]) < 1.5) & (np.abs(own[..., 2] - 1.7) < 1.6)

    verdict = segment_labyrinth(
        to_polydata(voxelised([generated_labyrinth()], 0.2, 0.1, edit=modiolus))
    ).verdict
    assert verdict.level == "good" and "cannot show a cystic apex" in verdict.findings[0]
