"""A cohort's arrays and scenarios side by side, and its page when it is large."""

import csv
import json
import re
from dataclasses import replace

import pytest

from CochleaPlannerLib.case import cohort
from CochleaPlannerLib.case.cohort_case import _compared, solve_case
from CochleaPlannerLib.case.options import CaseOptions
from CochleaPlannerLib.report.agreement import agreement_of
from CochleaPlannerLib.report.cohort_page import cohort_page
from InsertionSimLib.mechanics.settings import Cone, Settings
from InsertionSimLib.studies.comparison import ArrayResult
from LumenFitLib.lumen_file import write_lumen
from support.quick import STEERED
from support.tubes import spiral_tube

BRIEF = CaseOptions(cone=Cone(starts=1), search=STEERED, settings=Settings(elements=24, step_mm=0.1))


@pytest.fixture
def in_this_process(monkeypatch):
    def solved(waiting, *_):
        return ((key, solve_case(row)) for key, row in waiting.items())

    monkeypatch.setattr(cohort, "_in_processes", solved)


def test_the_table_and_the_page_give_each_array_and_keep_namesakes_apart(
    tmp_path, in_this_process, monkeypatch
):
    monkeypatch.setattr(cohort, "_MOST_INLINE", 1)
    write_lumen(spiral_tube(0), tmp_path / "ear.json")
    for name, contacts_mm in (("near", [1, 3]), ("far", [2, 4])):
        array = {"name": "<mine>", "length_mm": 12, "base_diameter_mm": 0.4, "tip_diameter_mm": 0.3}
        (tmp_path / f"{name}.json").write_text(
            json.dumps(array | {"young_modulus_mpa": 20, "contacts_mm": contacts_mm})
        )
    (tmp_path / "cases.csv").write_text(
        "input,electrode,scenario\near.json,near.json,surgery\near.json,far.json,surgery"
    )
    options = replace(BRIEF, compare=[tmp_path / "far.json", tmp_path / "near.json"])
    cohort.run_batch(tmp_path / "cases.csv", tmp_path, options)

    near, far = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert near["set_up"] != far["set_up"] and near["suited_electrode"] == "<mine> (2)"
    for row, name in ((far, "<mine>"), (near, "<mine> (2)")):
        for figure in ("apical_contact_deg", "full_insertion_chance"):
            assert float(near[f"compare_{name}_{figure}"]) == pytest.approx(float(row[figure]), rel=0.01)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(re.findall(r"<h2>&lt;mine&gt;, scenario surgery, friction [\d.]+, set-up", page)) == 2
    assert "<mine>" not in page and "Scenario: surgery" in page
    assert re.search(r"Chance of going fully in: (over )?\d+%", page)
    assert page.count("The array that suits: <b>&lt;mine&gt; (2)</b>") == 2
    pictures = re.findall(r'<img loading="lazy"[^>]* src="([^"]*)"', page)
    assert len(pictures) == 2 and all((tmp_path / name).is_file() for name in pictures)


def test_no_array_is_said_to_suit_or_not_where_the_solver_failed_on_one():
    good = ArrayResult(
        electrode="a", outcome="inserted", explanation="", apical_contact_deg=400, contacts_outside=0
    )
    failed = ArrayResult(electrode="b", outcome="solver_failed", explanation="")
    assert _compared([good])["suited_electrode"] == "none"
    assert "suited_electrode" not in _compared([good, failed])


def test_arrays_and_scenarios_share_no_statistic_and_no_chart():
    def row(array, scenario, angle_deg):
        told = {"case": "x", "status": "done", "electrode": array, "scenario": scenario, "a_mm": 8.0}
        after = {"postop_apical_contact_deg": 300, "postop_tip_fold_over": "no", "postop_quality": "good"}
        return told | after | {"angle_deg": angle_deg}

    rows = [
        row("a", "surgery", 400),
        row("a", "paper", 200),
        row("a", "surgery", 420),
        row("b", "surgery", 600),
    ]
    assert len(agreement_of(rows).plots) == 3
    rows = [one | {"postop_apical_contact_deg": None} for one in rows]
    page = cohort_page(rows, [None] * 4).decode()
    assert re.findall(r"Planned depth of the tip, °</td><td>(\d)</td><td>([^<]*)", page) == [
        ("2", "410 ± 14"),
        ("1", "200"),
        ("1", "600"),
    ]
    assert page.count('alt="Planned depth of the tip against') == 3
