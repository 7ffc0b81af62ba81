"""Pre-curved arrays: where they come to lie, their curl from a trace, their plan, and its way to the user."""

# ruff: noqa: F811
import csv
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import angle_between_deg
from CochleaPlannerLib import CochleaPlannerLogic, mean_scala_surface, trace_scala
from CochleaPlannerLib.case.curl_file import traced
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.mrml.reporting import content_of
from CochleaPlannerLib.report.page import write_report
from CochleaPlannerLib.report.sections import report_of
from InsertionSimLib import (
    Electrode,
    PlanRequest,
    Search,
    Settings,
    Structure,
    Uncertainty,
    load_electrode,
    load_scenario,
    make_plan,
    read_plan,
    replay,
    simulate,
    with_curl,
)
from InsertionSimLib.mechanics.directions import from_basal_angles
from InsertionSimLib.mechanics.loads import membrane_load_by_angle, peak_loads
from InsertionSimLib.mechanics.placement import placement_of, wrapping_factor
from InsertionSimLib.mrml.shapes import axis_of
from LumenFitLib import LumenFitLogic, Opening, fit_lumen, write_lumen
from LumenFitLib.mesh import lumen_surface
from LumenFitLib.spiral import Spiral
from LumenFitLib.wall_error import wall_error
from qt_host import a_slicer_app  # noqa: F401
from support.browser import a_browser  # noqa: F401
from support.scenes import ball, reopen
from support.tubes import channel, mirrored

SLIM, SURGERY = load_electrode("slim-modiolar"), load_scenario("surgery").settings()
COARSE = replace(SURGERY, elements=36, step_mm=0.2)
COARSE_FLAGS = ["--scenario", "surgery", "--elements", "38", "--step", "0.2"]


@cache
def ear():
    scala = trace_scala(mean_scala_surface(9.2, side="left")[0])
    return fit_lumen(scala.surface, scala.centerline_mm, spiral=scala.spiral, opening=Opening()).lumen


@cache
def ring(bore=0.8):
    """Three quarters of a circle of 3 mm about the z axis through (0, 3)."""
    spiral = Spiral(np.array([0.0, 3, 0]), np.array([0.0, 0, 1]), np.zeros(3), "right")
    return replace(channel(straight=0, arc=14, bore=bore), spiral=spiral)


def told(capsys, *words, code=0):
    assert main([str(word) for word in words]) == code
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("radius", [2.4, 3.0, 3.6])
def test_on_a_circle_the_distance_and_the_wrapping_are_those_of_its_radius(radius):
    sizes = {"length_mm": 10, "base_diameter_mm": 0.4, "tip_diameter_mm": 0.4, "young_modulus_mpa": 2}
    array, turns = Electrode(contacts_mm=(1, 4, 7), **sizes), np.linspace(0, 10 / radius, 101)
    nodes = np.column_stack([radius * np.sin(turns), 3 - radius * np.cos(turns), 0 * turns])
    placed = placement_of(ring(), array, 3 * turns, nodes)
    assert placed.modiolar_distances_mm == pytest.approx(radius - 2.2 - 0.2, abs=0.003)
    assert wrapping_factor(ring(), array, placed) == pytest.approx(radius / 3.8, rel=0.01)


def test_the_inner_walls_error_is_that_of_the_inner_wall_alone():
    """The other tube shares the outer wall, and lies 0.2 mm off at the inner one."""
    shifted = np.eye(4)
    shifted[1, 3] = -0.1
    narrower = replace(ring(0.7), poses=ring().poses @ shifted)
    error = wall_error(ring(), lumen_surface(narrower))
    # Over the third of the circle that is nearest the axis, the gap is 0.1 (1 + cos) mm.
    assert error.inner_mean_mm == pytest.approx(0.1 * (1 + np.sin(np.pi / 3) / (np.pi / 3)), abs=0.012)
    assert error.mean_up_to() < 0.6 * error.inner_mean_mm


def test_a_pre_curved_array_hugs_the_modiolus_and_a_straight_one_the_outer_wall():
    curled, straight = simulate(ear(), SLIM, COARSE), simulate(ear(), load_electrode("flex24"), COARSE)
    assert (
        curled.outcome == "inserted"
        and curled.modiolar_distance_mm < 0.4 < 0.8 < straight.modiolar_distance_mm
    )
    assert curled.wrapping_factor < 0.7 < 0.85 < straight.wrapping_factor < 1
    assert (curled.support_mm.max(), curled.support_mm[-1], curled.advance_mm[-1]) == (5.5, -1, 16.4)
    again = replay(ear(), SLIM, COARSE, curled.base_poses)
    assert again.contact_angles_deg == pytest.approx(curled.contact_angles_deg, abs=0.5)


def test_a_roll_turns_the_curl_toward_the_apex_in_either_ear():
    early = replace(COARSE, advance_mm=7.0, roll_deg=60.0)
    for lumen in (ear(), mirrored(ear())):
        rolled, level = (simulate(lumen, SLIM, replace(early, roll_deg=roll)) for roll in (60.0, -60.0))
        step = rolled.advance_mm.argmax()
        assert (rolled.nodes_mm[step, -1] - level.nodes_mm[step, -1]) @ lumen.spiral.axis > 0.3


def test_a_reversed_roll_folds_the_tip():
    level, reversed_ = (simulate(ear(), SLIM, replace(COARSE, friction=0.3, roll_deg=r)) for r in (0, 180))
    assert (level.outcome, reversed_.outcome) == ("inserted", "tip_fold_over")


def test_the_load_toward_the_membrane_by_angle_has_the_peak_and_ends_with_the_tip():
    run = simulate(ear(), SLIM, COARSE)
    angles, loads = membrane_load_by_angle(ear(), run)
    assert loads.max() == peak_loads(ear(), run).membrane_mN > 0
    assert angles[-1] == pytest.approx(run.angle_max_deg, abs=20)


def clothoid(count=30):
    """Its curvature falls from 1/mm at the tip to 0 after 12 mm."""
    s = np.linspace(0, 14, 1401)
    heading = np.cumsum(np.maximum(1 - s / 12, 0)) * s[1]
    points = np.cumsum([np.cos(heading), np.sin(heading)], axis=1).T * s[1]
    return points[np.linspace(0, 1400, count).astype(int)]


@pytest.mark.parametrize(
    "points",
    [
        clothoid(),
        clothoid()[::-1] * [1, -1],
        clothoid() @ np.array([[0.6, 0, 0.8], [0, 1, 0]]) + 40,
        clothoid(60) + np.random.default_rng(0).normal(0, 0.02, (60, 2)),
    ],
    ids=["from the tip", "mirrored, from the base", "in space", "by an unsteady hand"],
)
def test_a_traced_curl_has_the_curves_curvature(points):
    array, places = with_curl(SLIM, points), np.arange(1.5, 16)
    turned = np.cumsum(array.rest_curvature_at(places) - np.maximum(1 - places / 12, 0))
    assert np.degrees(np.abs(turned).max()) < (8 if len(points) > 30 else 1.5)
    assert array.diameter_at(places) == pytest.approx(SLIM.diameter_at(places)) and array.name != SLIM.name


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (clothoid() * 40, "in millimetres"),
        (clothoid() / 1000, "in millimetres"),
        (clothoid(5), "5 points"),
        (np.random.default_rng(0).permutation(clothoid()), "in order"),
        (np.column_stack([clothoid(), np.sin(np.linspace(0, 14, 30))]), "one plane"),
    ],
)
def test_a_trace_that_is_no_curl_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        with_curl(SLIM, points)


def test_a_curl_is_the_same_from_a_table_and_from_markups(tmp_path):
    points = clothoid().round(4).tolist()
    rows = "".join(f"{n};{x};{y}\n".replace(".", ",") for n, (x, y) in enumerate(points))
    (tmp_path / "curl.csv").write_text("Our array\n\nPoint;X (mm);Y (mm)\n" + rows, encoding="utf-16")
    markup = {"coordinateSystem": "LPS", "controlPoints": [{"position": [x, y, 2]} for x, y in points]}
    (tmp_path / "curl.mrk.json").write_text(json.dumps({"markups": [markup]}))
    for name in ("curl.csv", "curl.mrk.json"):
        assert traced(SLIM, tmp_path / name) == with_curl(SLIM, points)
    (tmp_path / "pixels.csv").write_text("x (px),y (px)\n1,2\n")
    with pytest.raises(InputError, match=r"pixels\.csv.*x_mm"):
        traced(SLIM, tmp_path / "pixels.csv")


def test_the_plan_mends_a_bad_standard_and_keeps_what_was_set():
    """This array's own sheath goes so deep that it jams against the outer wall."""
    jamming = replace(SLIM, support=replace(SLIM.support, depth_mm=8))
    request = PlanRequest(
        settings=replace(COARSE, force_limit_mN=60, roll_deg=10.0, advance_mm=16.4),
        uncertainty=Uncertainty(friction_sd=0.02),
        search=Search(generations=1, replays=8),
    )
    planning = make_plan(ear(), jamming, request)
    chosen = planning.plan.settings
    assert (planning.constant.outcome, planning.planned.outcome) == ("force_limit", "inserted")
    assert chosen.support_depth_mm < 8 and (chosen.roll_deg, chosen.advance_mm) == (10, 16.4)
    assert (
        planning.plan.forecast.full_insertion_chance > 0.8 and planning.plan.forecast.fold_over_chance is None
    )
    assert planning.tolerances["support_depth_mm"][1] < 8 - chosen.support_depth_mm


def test_the_plan_keeps_clear_of_a_structure_on_the_entrances_axis():
    centre = ear().poses[0, :3, 3] - 10 * from_basal_angles(ear(), np.array([[0.0, 5]]))[0]
    request = PlanRequest(
        settings=COARSE,
        search=Search(generations=0, replays=2),
        structures=[Structure("nerve", ball(centre, 1.5), 0.5)],
    )
    plan = make_plan(ear(), SLIM, request).plan
    away = angle_between_deg(plan.directions, (plan.entrance_mm - centre) / 10)
    assert 10 * np.sin(np.radians(away.min())) > 1.5 + 0.5 + 0.5 - 0.02 and plan.structures_avoided == 1


def test_the_commands_plan_compare_and_refuse_to_stream(tmp_path, capsys):
    write_lumen(ear(), lumen := tmp_path / "lumen.json")
    quick = [*COARSE_FLAGS, "--generations", "0", "--replays", "4", "--out", tmp_path]
    technique = [
        "--electrode",
        "contour-advance",
        "--support-depth",
        "6",
        "--roll",
        "-20",
        "--draw-back",
        "1",
    ]
    text = told(capsys, "plan", lumen, *technique, *quick)
    assert (
        "Set the stylet 6.0 mm past the opening, with the curl facing 20° from the modiolus toward the base"
        in text
    )
    assert "18.2 mm and withdraw the stylet, then draw the array back to 17.2 mm (its first marker)" in text
    assert "no chance of a fold-over" in text and "GOID" not in text and "guide tube" not in text
    summary, plan = json.loads((tmp_path / "summary.json").read_text()), read_plan(tmp_path / "plan.json")
    with (tmp_path / "contacts.csv").open() as file:
        gaps = [float(row["modiolar_distance_mm"]) for row in csv.DictReader(file)]
    assert summary["modiolar_distance_mm"] == pytest.approx(np.mean(gaps), abs=1e-3) and len(gaps) == 22
    assert summary["fold_over_chance"] is None and summary["formula_angle_deg"] is None
    assert (plan.support_mm.max(), plan.advance_mm.max(), plan.advance_mm[-1]) == pytest.approx(
        (6, 18.2, 17.2)
    )
    assert "4 draws" in told(
        capsys, "confidence", lumen, tmp_path / "plan.json", "--draws", "4", "--out", tmp_path
    )
    streamed = ["stream", tmp_path / "plan.json", "--virtual", lumen, "--out", tmp_path / "robot"]
    assert "cannot be steered" in told(capsys, *streamed, "--closed-loop", code=2)
    assert not (tmp_path / "robot").exists()

    text = told(
        capsys, "compare", lumen, "flex24", "slim-modiolar", "--advance", "23", "--starts", "1", *quick
    )
    assert "slim-modiolar: Set the sheath 5.5 mm" in text
    text = told(capsys, "simulate", lumen, "--roll", "30", *COARSE_FLAGS, "--out", tmp_path / "straight")
    assert "for pre-curved arrays, and were not used" in text


def test_the_panel_and_the_film_show_the_sheath_going_in_and_out(a_slicer_app, a_browser, tmp_path):
    app = a_slicer_app
    LumenFitLogic().setLumen(ear())
    widget = app.open("InsertionSim")
    ui, logic = widget.panel.ui, widget.logic
    assert not ui.curledGroup.visible
    logic.changeSettings((Settings, Search), {"elements": 36, "step_mm": 0.2, "generations": 0, "replays": 2})
    app.choose(ui.electrodeCombo, "slim-modiolar")
    app.type(ui.supportDepthBox, 5)
    app.click(ui.planButton)
    app.wait_for_work()
    reopen(tmp_path)
    assert "Set the sheath 5.0 mm" in ui.planLabel.text and "Stale" not in ui.planLabel.text
    app.screenshot("InsertionSim-pre-curved")
    entrance, heading, ends = ear().poses[0, :3, 3], logic.currentPlan().directions[0], []
    for travel in (10, ui.advanceSlider.maximum):
        logic.setAdvance(travel)
        sheath = axis_of(logic.insertionNodes("planned").support.GetPolyData(), capped=False)[0]
        ends.append((sheath[-1] - entrance) @ heading)
    assert ends == pytest.approx([5, -1], abs=0.05)

    write_report(report_of(content_of(CochleaPlannerLogic())), None, tmp_path / "report.html")
    a_browser.get((tmp_path / "report.html").as_uri())
    drawn = []
    for keys in ([Keys.END], [Keys.HOME]):
        a_browser.find_element(By.CSS_SELECTOR, "[type=range]").send_keys(*keys)
        drawn.append(a_browser.execute_script("return document.querySelector('.support').getTotalLength()"))
    assert drawn == pytest.approx([21.4 - 16.4 - 1, 21.4], rel=0.05) and a_browser.get_log("browser") == []

    curve = app.scene.AddNewNodeByClass("vtkMRMLMarkupsCurveNode")
    for x, y in clothoid():
        curve.AddControlPoint(x, y, 0)
    app.choose(ui.curlSelector, curve)
    app.click(ui.curlButton)
    assert logic.electrode() == with_curl(SLIM, clothoid()) and "Stale" in ui.planLabel.text
