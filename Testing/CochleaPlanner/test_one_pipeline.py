"""The commands and the logic classes run the same steps, and a folder can be reported on at any time."""

# ruff: noqa: F811
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from CochleaCommonLib import open_scene, write_surface
from CochleaCommonLib.case import Step
from CochleaCommonLib.mrml.scene_step import scene_step
from CochleaPlannerLib import CochleaPlannerLogic, mean_scala_surface
from CochleaPlannerLib.case.manifest import RECORDED, read_manifest, taken_over
from CochleaPlannerLib.case.pipeline import STEPS
from CochleaPlannerLib.cli import main
from InsertionSimLib import (
    Cone,
    InsertionSimLogic,
    PlanRequest,
    Search,
    Settings,
    load_scenario,
    make_plan,
    read_plan,
)
from LumenFitLib import LumenFitLogic, read_lumen
from support.scenes import a_scene, ball  # noqa: F401

pytestmark = pytest.mark.usefixtures("cheap_cases")
KEYWORDS = {"generations": 0, "replays": 2, "starts": 1, "step_mm": 0.5, "elements": 30, "advance_mm": 12}
QUICK = ["--step", 0.5, "--elements", 30, "--advance", 12]
FLAGS = ["--scenario", "surgery", "--generations", 0, "--replays", 2, "--starts", 1, *QUICK]
STEERED = [*FLAGS, "--objective", "steered"]  # where any plan will do


def command(*words):
    return main(list(map(str, words)))


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def the_run(tmp_path_factory):
    """A folder with every step on a lumen, and its inputs beside it."""
    top = tmp_path_factory.mktemp("run")
    write_surface(mean_scala_surface(9.2, side="left")[0], top / "scala.stl")
    write_surface(ball((40, 40, 40), 1.0), top / "nerve.stl")
    depth = np.arange(0, 12, 0.1)
    rows = (f"{mm / 0.4:.3f},{mm:.1f},{max(mm - 6, 0) ** 2 / 30:.4f}" for mm in depth)
    (top / "log.csv").write_text("\n".join(["time_s,depth_mm,force_mN", *rows]))
    studies = ["--compare", "flex20", "--robust", "--draws", 2, "--force-logs", top / "log.csv"]
    avoid = ["--avoid", top / "nerve.stl", 0.5]
    assert command("run", top / "scala.stl", *FLAGS, *studies, *avoid, "--out", top / "case") == 0
    return top


@pytest.fixture
def a_case(the_run, tmp_path):
    return Path(shutil.copytree(the_run / "case", tmp_path / "case"))


def test_every_step_that_computes_has_its_place_in_a_scene():
    computing = [step for step in STEPS if type(step).compute is not Step.compute]
    assert len(computing) > 8 and [scene_step(step.name).step for step in computing] == computing


def test_the_logic_classes_give_what_the_command_gives(the_run, a_scene):
    case, logic, insertion = the_run / "case", CochleaPlannerLogic(), InsertionSimLogic()
    insertion.useScenario("surgery")
    logic.trace(logic.openFile(the_run / "scala.stl"))
    lumen, stored = LumenFitLogic().fit().lumen(), read_lumen(case / "lumen.json")
    np.testing.assert_allclose(lumen.poses, stored.poses, atol=1e-9)
    assert lumen.opening is not None and lumen.verdict == stored.verdict

    nerve = a_scene.AddNewNodeByClass("vtkMRMLModelNode")
    nerve.SetAndObservePolyData(ball((40, 40, 40), 1.0))
    insertion.avoid(nerve, 0.5)
    plan, planned = insertion.plan(stored, **KEYWORDS).plan, read_plan(case / "plan.json")
    np.testing.assert_allclose(plan.base_poses, planned.base_poses, atol=1e-9)
    assert plan.warnings == planned.warnings and plan.verdict == planned.verdict
    assert plan.forecast.expected_angle_deg == pytest.approx(planned.forecast.expected_angle_deg)
    insertion.compare("flex20")
    insertion.assess(robust=True, draws=2)
    insertion.calibrate(the_run / "log.csv", chosen_array=True)
    for study in ("reach", "compare", "confidence", "calibrate"):
        assert (
            insertion.summary(study).sentences == read(case / f"report_parts/{study}_part.json")["sentences"]
        )


def test_a_calibration_keeps_the_array_the_logs_speed_and_the_way_in(the_run):
    found = load_scenario(the_run / "case/calibration/scenario.json")
    assert (found.electrode.name, found.speed_mm_s, found.through_round_window) == ("flex28", 0.4, True)


def test_a_scenario_of_ones_own_says_that_it_enters_by_the_cut_end(tmp_path, capfd):
    (own := tmp_path / "own.json").write_text('{"friction": 0.2, "electrode": "flex20", "guide_gap_mm": 1}')
    assert command("mean", "--side", "left", "--scenario", own, "--out", tmp_path) == 0
    assert command("plan", tmp_path / "lumen.json", *STEERED[2:], "--scenario", own, "--out", tmp_path) == 0
    assert "Warning: This lumen has no opening" in capfd.readouterr().out
    assert any("cut end" in warning for warning in read_plan(tmp_path / "plan.json").warnings)


def test_a_named_scenario_lifts_a_short_feed_and_a_remembered_one_is_told(the_run, a_scene):
    logic, quick = InsertionSimLogic(), KEYWORDS | {"objective": "steered"}
    del quick["advance_mm"]
    logic.simulate(read_lumen(the_run / "case/lumen.json"), scenario="surgery", advance_mm=8, step_mm=0.5)
    assert "limited to 8 mm of the array's 28 mm" in " ".join(logic.plan(**quick).plan.warnings)
    plan = logic.plan(scenario="surgery").plan
    assert plan.advance_mm[-1] > 25 and "limited" not in " ".join(plan.warnings)


@pytest.mark.parametrize("own", [{}, {"friction": 0.1}])
def test_a_request_that_names_a_scenario_is_planned_under_it(the_run, own):
    surgery, search = load_scenario("surgery"), Search(objective="steered", replays=2)
    settings = Settings(step_mm=0.5, elements=30, advance_mm=5, **own)
    request = PlanRequest(scenario="surgery", settings=settings, search=search, cone=Cone(starts=1))
    plan = make_plan(read_lumen(the_run / "case/lumen.json"), request=request).plan
    assert (plan.electrode, plan.friction_sd) == (surgery.electrode, surgery.friction_sd)
    assert plan.settings.friction == own.get("friction", surgery.friction) and plan.settings.guide_gap_mm == 1


def test_without_its_manifest_every_file_of_a_folder_is_still_known(a_case, tmp_path, capfd):
    listed = {name: record.files for name, record in read_manifest(a_case).items()}
    assert {name: record.files for name, record in taken_over(a_case).items()} == listed
    not_run = {"given", "landmarks", "segment", "simulate", "bench", "stream", "postop"}
    assert listed.keys() == RECORDED.keys() - not_run
    (a_case / "manifest.json").write_text('{"format": "cochlea')
    assert command("mean", "--side", "right", "--out", a_case) == 0
    assert "Warning: manifest.json was damaged" in capfd.readouterr().err
    assert not (a_case / "contacts.csv").exists() and (a_case / "superseded/1/contacts.csv").exists()


def test_a_new_plan_tells_what_it_drops_and_the_report_shows_it(a_case, capfd, a_scene):
    plan = ["plan", a_case / "lumen.json", *STEERED, "--friction", 0.05, "--out", a_case]
    assert command(*plan) == 0
    assert "Warning: Structures to avoid: the earlier plan kept clear of 1" in capfd.readouterr().out
    assert not (a_case / "report.html").exists()
    friction = load_scenario("surgery").friction
    assert read(a_case / "comparison.json")["arrays"][0]["friction"] == friction

    assert command("report", "--out", a_case) == 0
    told, page = capfd.readouterr().out, (a_case / "report.html").read_text(encoding="utf-8")
    assert "friction 0.05" in told and f"friction {friction:g}" in told and "Simulated again" not in told
    assert all(title in page for title in ("Measurements", "Arrays compared", "Calibration"))
    assert "Least clearance" not in page and "Confidence" not in page
    open_scene(a_case / "scene.mrb")
    logic = InsertionSimLogic()
    assert logic.currentPlan().settings.friction == 0.05 and not logic.isStale("plan")
    assert logic.figures("planned").angle_deg == pytest.approx(
        read(a_case / "summary.json")["plan_angle_deg"]
    )
    assert (
        CochleaPlannerLogic().scala().anatomy.side == "left"
        and a_scene.GetFirstNodeByName("Robust plan") is None
    )

    for _ in range(3):
        assert command(*plan) == 0
    plans = [path.read_bytes() for path in a_case.rglob("plan.json")]
    assert len(plans) == len(set(plans)) == 3  # the run's, the one with the warning, and the repeated one


def test_the_report_brings_back_a_plans_summary_and_is_kept_once(a_case):
    before = (a_case / "summary.json").read_bytes()
    assert command("simulate", a_case / "lumen.json", *QUICK, "--out", a_case) == 0
    for _ in range(2):
        assert command("report", "--out", a_case) == 0
        assert (a_case / "summary.json").read_bytes() == before
    assert "Least clearance" in (a_case / "report.html").read_text(encoding="utf-8")
    assert len(list(a_case.rglob("scene.mrb"))) <= 2 and len(list((a_case / "superseded").iterdir())) == 2


@pytest.mark.parametrize("release", ["f963ec6", "a7b3115"])
def test_a_releases_folder_gets_a_report_without_its_scene(release, tmp_path, capfd):
    case = Path(shutil.copytree(Path(__file__).parents[1] / "Releases" / release / "case", tmp_path / "case"))
    (case / "scene.mrb").unlink()
    assert command("report", "--out", case) == 0
    assert "leaves out the older `compare`" in capfd.readouterr().out and (case / "comparison.json").exists()
    assert f"{read(case / 'anatomy.json')['a_mm']:.1f} mm" in (case / "report.html").read_text(
        encoding="utf-8"
    )


def test_a_folder_without_results_has_no_report(tmp_path, capfd):
    assert command("report", "--out", tmp_path) == 2
    assert "holds no results" in capfd.readouterr().err and not list(tmp_path.iterdir())
