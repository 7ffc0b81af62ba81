# ruff: noqa: F811
import csv
import json
import re
import shutil
from dataclasses import replace
from html import unescape
from types import SimpleNamespace

import numpy as np
import pytest
import SimpleITK as sitk
import slicer

from CochleaCommonLib.files.surfaces import write_surface
from CochleaCommonLib.mrml import host, world
from CochleaPlannerLib import CochleaPlannerLogic, mean_scala_surface
from CochleaPlannerLib.anatomy.synthetic_ct import demo_ct
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.postop import sentences
from CochleaPlannerLib.postop.files import postop_from_json
from CochleaPlannerLib.postop.sample import demo_implanted
from CochleaPlannerLib.report.agreement import agreement_of
from InsertionSimLib import load_electrode, read_plan
from qt_host import a_slicer_app  # noqa: F401
from support.quick import STEERED_FLAGS
from support.scenes import a_scene, reopen  # noqa: F401

pytestmark = pytest.mark.usefixtures("cheap_cases")
BRIEF = ["--scenario", "surgery", "--electrode", "flex20", "--starts", "1", *STEERED_FLAGS]


@pytest.fixture(scope="module")
def a_cohort(tmp_path_factory):
    """Of a case with a scan after the operation, and one whose scan is missing."""
    folder, (ct, marks) = tmp_path_factory.mktemp("postop"), demo_ct()
    sitk.WriteImage(ct, folder / "before.nrrd")
    sitk.WriteImage(demo_implanted(load_electrode("flex20"))[0], folder / "after.nrrd")
    write_surface(mean_scala_surface()[0], folder / "mean.stl")
    window, apex = (",".join(map(str, point)) for point in (marks.round_window_mm, marks.apex_mm))
    (folder / "cases.csv").write_text(
        "input,postop,round_window_r,round_window_a,round_window_s,apex_r,apex_a,apex_s\n"
        f"before.nrrd,after.nrrd,{window},{apex}\nmean.stl,Jane Doe.nrrd\n"
    )
    assert main(["batch", str(folder / "cases.csv"), "--out", str(folder / "out"), *BRIEF]) == 0
    return folder, list(csv.DictReader((folder / "out/results.csv").read_text("utf-8-sig").splitlines()))


def text_of(page):
    return unescape(re.sub(r"<[^>]*>", " ", page.read_text("utf-8")))


def test_a_cohort_holds_each_plan_to_its_scan(a_cohort):
    folder, (measured, missing) = a_cohort
    stored = json.loads((folder / "out" / measured["folder"] / "postop.json").read_text())
    assert float(measured["postop_apical_contact_deg"]) == pytest.approx(
        stored["contacts"][0]["angle_deg"], abs=1e-3
    )
    assert (stored["anatomy_from"], measured["postop_tip_fold_over"]) == ("before", "no")
    assert (missing["status"], missing["postop_apical_contact_deg"]) == ("done", "")
    assert "later scan does not exist" in missing["message"] and "Doe" not in missing["message"]
    error = float(measured["formula_angle_deg"]) - stored["apical_contact_deg"]
    assert re.search(
        rf"Schurzig's formula\s+{re.escape(f'{error:+.0f}')}°", text_of(folder / "out/report.html")
    )


def test_bias_scatter_and_share_leave_out_folds_and_pool_no_arrays():
    def row(array, measured, predicted, within="yes", folded="no"):
        ends = {"apical_contact_p10_deg": predicted - 30, "apical_contact_p90_deg": predicted + 30}
        told = {"postop_within_forecast": within, "postop_tip_fold_over": folded, "postop_quality": "good"}
        return (
            {"electrode": array, "postop_apical_contact_deg": measured, "apical_contact_p50_deg": predicted}
            | ends
            | told
        )

    rows = [row("a", 400, 410), row("a", 400, 450, "no"), row("a", 500, 500), row("a", 100, 500, "no", "yes")]
    found = agreement_of([*rows, row("b", 300, 280), {"status": "bad_input"}])
    assert found.folded == 1 and agreement_of([{"status": "done"}]) is None
    assert [line[2:] for line in found.lines] == [
        ["+20°", "26°", "2 of 3 (67%)", "2 of 3 (67%)"],
        ["-20°", "–", "1 of 1 (100%)", "1 of 1 (100%)"],
    ]


def test_the_report_draws_the_outcome_and_keeps_it_while_the_lumen_stays(a_cohort, a_scene, capsys, tmp_path):
    folder, rows = a_cohort
    case = shutil.copytree(folder / "out" / rows[0]["folder"], tmp_path / "case")
    plan = (case / "plan.json").read_bytes()
    scans = [str(folder / "after.nrrd"), "--before", str(folder / "before.nrrd")]
    assert main(["postop", *scans, "--electrode", "flex20", "--out", str(case)]) == 0
    assert "the forecast's range of" in capsys.readouterr().out and (case / "plan.json").read_bytes() == plan
    assert main(["report", "--out", str(case)]) == 0
    page = text_of(case / "report.html")
    assert "Green squares are the plan's contacts" in page and "the forecast's range of" in page
    nominal = json.loads((case / "summary.json").read_text())["apical_contact_deg"]
    found, predicted = re.search(r"Predicted\s+Scala\s+1\s+(\d+)°\s+(\d+)°", page).groups()
    assert (int(found), int(predicted)) == pytest.approx(
        (float(rows[0]["postop_apical_contact_deg"]), nominal), abs=2
    )
    host.open_scene(case / "scene.mrb")
    assert a_scene.GetFirstNodeByName("After the operation") is not None
    assert CochleaPlannerLogic().currentPostop().apical_contact_deg == pytest.approx(int(found), abs=0.5)

    assert (
        main(["mean", "--side", "right", "--out", str(case)]) == 0
        and main(["report", "--out", str(case)]) == 0
    )
    assert "run `postop` again" in capsys.readouterr().out and "After the operation" not in text_of(
        case / "report.html"
    )


def test_only_like_is_compared_with_like(a_cohort):
    case = a_cohort[0] / "out" / a_cohort[1][0]["folder"]
    postop = postop_from_json(json.loads((case / "postop.json").read_text()), "postop.json")
    plan, angle = read_plan(case / "plan.json"), postop.apical_contact_deg

    def told(low, high, postop=postop, plan=plan, side="right"):
        forecast = replace(
            plan.forecast, apical_contact_p10_deg=angle + low, apical_contact_p90_deg=angle + high
        )
        return sentences.against_plan(postop, replace(plan, forecast=forecast), SimpleNamespace(side=side))[0]

    assert "lies within" in told(-5, 5) and "lies outside" in told(5, 15) and "lies outside" in told(-15, -5)
    assert "does not fold" in told(-5, 5, replace(postop, tip_fold_over=True))
    assert "for a left ear, so it is not compared" in told(-5, 5, side="left")
    assert "not compared" in told(-5, 5, plan=replace(plan, electrode=load_electrode("flex28")))


def test_in_the_panel_a_dragged_contact_changes_the_table(a_slicer_app, tmp_path):
    app, logic = a_slicer_app, CochleaPlannerLogic()
    ui = app.open("CochleaPlanner").panel.ui
    logic.loadSample()
    app.expand(ui.postopSection)
    assert not ui.postopButton.enabled and "after the operation" in ui.postopHint.text
    app.choose(ui.postopArrayCombo, "slimj")
    app.click(ui.postopSampleButton)
    app.wait_for_work()
    app.click(ui.postopButton)
    app.wait_for_work()
    app.screenshot("CochleaPlanner-postop")
    assert "all 16 contacts are inside" in ui.postopLabel.text and "Stale" not in ui.postopLabel.text
    found, contacts = logic.currentPostop(), slicer.mrmlScene.GetFirstNodeByName("Contacts, as found")
    window = world.points_of(slicer.mrmlScene.GetFirstNodeByName("Round window, for the contacts"))[0]
    assert np.linalg.norm(window - demo_ct()[1].round_window_mm) < 0.6, "It lies on the earlier scan"

    reopen(tmp_path)
    contacts, table = map(
        slicer.mrmlScene.GetFirstNodeByName, ("Contacts, as found", "Contacts after the operation")
    )
    contacts.SetNthControlPointPosition(3, *(found.points[3] + 1.1 * found.ear.spiral.axis))
    app.settle()
    assert (found.contacts[3].scala, table.GetCellText(3, 2)) == ("tympani", "vestibuli")
    assert "crosses into the scala vestibuli" in ui.postopLabel.text and not logic.isStale("postop")
    app.choose(ui.postopArrayCombo, "flex20")
    assert "Stale" in ui.postopLabel.text
