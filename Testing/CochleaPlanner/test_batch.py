import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from distributed import Client, LocalCluster

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.surfaces import write_surface
from CochleaCommonLib.geometry.meshes import Mesh, to_mesh, to_polydata
from CochleaPlannerLib.anatomy.mean_cochlea import mean_scala_surface
from CochleaPlannerLib.case.cohort import run_batch
from CochleaPlannerLib.case.cohort_table import read_cases
from CochleaPlannerLib.case.options import CaseOptions
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.report.cohort_page import cohort_page
from InsertionSimLib.files.plan_file import read_plan
from InsertionSimLib.mechanics.settings import Cone
from LumenFitLib.lumen_file import read_lumen, write_lumen
from support.interface import flags_of
from support.quick import STEERED, STEERED_FLAGS
from support.tubes import spiral_tube

QUICK = CaseOptions(cone=Cone(starts=2), search=STEERED)
TABLE = """Cohort 2026

Case;Input;Friction;Patient name
=cmd|x;ear 0.json;0,2;Doe
missing;Jane Doe.stl;;Doe
typo;ear 0.json;low;
b;ear 1.json;0,25;
c;ear 1.json;0,15;
"""


@pytest.fixture(scope="module")
def a_cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for seed in range(2):
        write_lumen(spiral_tube(seed), folder / f"ear {seed}.json")
    (folder / "cases.csv").write_text(TABLE, encoding="utf-16")
    run_batch(folder / "cases.csv", folder / "local", QUICK)
    return folder


def rows_of(folder):
    return list(csv.DictReader((folder / "results.csv").read_text(encoding="utf-8-sig").splitlines()))


def test_bad_cases_are_rows_and_stop_nothing(a_cohort):
    rows = rows_of(a_cohort / "local")
    assert [row["status"] for row in rows] == ["done", "bad_input", "bad_input", "done", "done"]
    assert (rows[0]["case"], rows[0]["friction"], rows[0]["outcome"]) == ("'=cmd|x", "0.2", "inserted")
    assert "The input does not exist" in rows[1]["message"] and '"low" in line 6' in rows[2]["message"]
    assert "Doe" not in str(rows)
    plan = read_plan(a_cohort / "local" / rows[3]["folder"] / "plan.json")
    assert (plan.settings.friction, plan.angle_max_deg) == pytest.approx((0.25, float(rows[3]["angle_deg"])))


def test_the_cohort_s_page_has_a_row_for_each_case_and_the_failed_ones_first(a_cohort):
    page = (a_cohort / "local/report.html").read_text(encoding="utf-8")
    assert re.findall(r"<b>(\d)\. ", page) == ["2", "3", "1", "4", "5"]
    assert page.count("data:image/jpeg") == 3 and "Doe" not in re.sub(r"base64,[^\"]*", "", page)
    assert f"Planned depth of the tip: {float(rows_of(a_cohort / 'local')[3]['angle_deg']):.0f}°" in page


def test_the_page_puts_doubtful_ears_before_good_ones_and_keeps_names_as_text():
    common = {"status": "done", "electrode": "$\\x$", "a_mm": 8.0, "angle_deg": 400.0}
    rows = [
        common | {"case": "<script>", "quality": "good", "a_clinical_mm": 8.5},
        common | {"case": "b", "quality": "doubtful", "a_clinical_mm": 9.5},
    ]
    page = cohort_page(rows, [None, None]).decode()
    assert re.findall(r"<b>(\d)\. ", page) == ["2", "1"] and "<script>" not in page
    assert "9.00 ± 0.71" in page and 'alt="Planned depth of the tip against A on the bony wall"' in page


def test_a_killed_run_resumes_where_it_was(a_cohort):
    out = a_cohort / "killed"
    options = ["--starts", "2", "--workers", "1", *STEERED_FLAGS, "--out", str(out)]
    command = [sys.executable, "-m", "CochleaPlannerLib", "batch", str(a_cohort / "cases.csv"), *options]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not (done := list(out.glob("cases/*/manifest.json"))):
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    stamp = done[0].stat().st_mtime_ns
    assert not (out / "results.csv").exists()
    subprocess.run(command, check=True, capture_output=True)
    assert done[0].stat().st_mtime_ns == stamp
    assert rows_of(out) == rows_of(a_cohort / "local")


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(a_cohort):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(fraction, message):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if fraction > 0 and busy and not killed:
                killed.append(pids[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        address = cluster.scheduler_address
        run_batch(
            a_cohort / "cases.csv", a_cohort / "dask", QUICK, scheduler=address, progress=kill_a_busy_worker
        )
    assert killed
    assert rows_of(a_cohort / "dask") == rows_of(a_cohort / "local")


def test_a_surface_is_fitted_and_a_changed_input_is_done_again(tmp_path):
    (tmp_path / "cases.csv").write_text("input,friction\nscala.stl,0.2\n")
    write_surface(mean_scala_surface(9.0, side="left")[0], tmp_path / "scala.stl")
    (row,) = run_batch(tmp_path / "cases.csv", tmp_path, QUICK)
    assert (row["side"], row["a_mm"]) == ("left", pytest.approx(9.0, abs=0.2))
    (tmp_path / "scala.stl").write_text("")
    assert run_batch(tmp_path / "cases.csv", tmp_path, QUICK)[0]["status"] == "bad_input"
    assert "data:image" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("input,frction\na,1", 'did you mean "friction"'),
        ("file\na", '"input" column'),
        ("input\n", "no cases"),
    ],
)
def test_a_table_that_cannot_be_used_is_named(tmp_path, text, cause):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_cases(tmp_path / "cases.csv")


def test_nothing_of_a_former_table_looks_current_and_a_deleted_plan_is_made_again(a_cohort, tmp_path):
    table, out = tmp_path / "cases.csv", tmp_path / "out"
    table.write_text(f"input,friction\n{a_cohort / 'ear 0.json'},0.2\n")
    (row,) = run_batch(table, out, QUICK)
    former, plan = (out / "results.csv").read_bytes(), out / row["folder"] / "plan.json"
    plan.unlink()
    assert run_batch(table, out, QUICK) == [row] and plan.is_file()

    def interrupt(fraction, message):
        raise KeyboardInterrupt

    table.write_text(f"input,friction\n{a_cohort / 'ear 1.json'},0.2\n")
    with pytest.raises(KeyboardInterrupt):
        run_batch(table, out, QUICK, progress=interrupt)
    assert [path.name for path in out.iterdir()] == ["superseded"]
    assert (out / "superseded/2/results.csv").read_bytes() == former
    assert (out / "superseded/2" / row["folder"] / "plan.json").is_file()


def test_a_case_takes_the_options_of_run_and_says_which_columns_it_left(tmp_path, capsys):
    scala = to_mesh(mean_scala_surface(9.0)[0])
    write_surface(to_polydata(Mesh(scala.points / 1000, scala.triangles)), tmp_path / "metres.stl")
    (tmp_path / "cases.csv").write_text(
        "case,input,friction_coefficient,Advance (mm),Electrode array,surgeon\n"
        "# 5,metres.stl,0.1,9,straight-20,X\nB,gone.stl,,,,\n"
    )
    options = "--mesh-units m --stations 30 --starts 1 --confidence --draws 2 --compare paper"
    command = ["batch", str(tmp_path / "cases.csv"), "--out", str(tmp_path), *STEERED_FLAGS]
    assert main([*command, *options.split()]) == 0
    said, (done, missing) = capsys.readouterr().out, rows_of(tmp_path)
    assert 'Not used: "friction_coefficient", "Electrode array", "surgeon"' in said
    assert (
        'means "friction"' in said and 'means "electrode"' in done["message"] and "surgeon" not in str(done)
    )
    assert "Case 2: The input does not exist" in said and missing["status"] == "bad_input"
    assert (done["case"], done["friction"], done["advance_mm"], done["success_chance"]) == (
        "# 5",
        "0.58",
        "9.0",
        "0.0",
    )
    assert len(read_lumen(tmp_path / done["folder"] / "lumen.json").s_mm) == 30
    assert (tmp_path / done["folder"] / "comparison.csv").is_file()


def test_batch_has_every_flag_of_run():
    flags = flags_of()
    assert flags["run"].keys() - flags["batch"].keys() == {"--label", "--audiogram"}, "Of one ear's report"


def test_a_row_names_its_scenario_and_its_own_cells_override_it(a_cohort, tmp_path):
    ear = a_cohort / "ear 0.json"
    (tmp_path / "cases.csv").write_text(
        f"input,scenario,friction,advance_mm\n{ear},Surgery,0.1,9\n{ear},,,9\n"
    )
    rows = run_batch(tmp_path / "cases.csv", tmp_path, QUICK)
    assert [(row["scenario"], row["electrode"], row["friction"]) for row in rows] == [
        ("surgery", "flex28", 0.1),
        (None, "paper", 0.58),
    ]
    assert read_plan(tmp_path / rows[0]["folder"] / "plan.json").settings.guide_gap_mm == 1


def test_a_cohort_that_was_copied_elsewhere_resumes(a_cohort, tmp_path, monkeypatch):
    moved = shutil.copytree(a_cohort, tmp_path / "moved", copy_function=shutil.copyfile)
    monkeypatch.setattr("CochleaPlannerLib.case.cohort.Job", None)  # so that starting any case fails
    run_batch(moved / "cases.csv", moved / "local", QUICK)
    assert rows_of(moved / "local") == rows_of(a_cohort / "local")


@pytest.mark.parametrize("cell", ["NA", "NaN", "#N/A", "<NA>", "NULL"])
def test_a_missing_value_is_an_empty_cell(a_cohort, tmp_path, cell):
    (table := tmp_path / "cases.csv").write_text(
        f"case,input,friction,electrode\nNA,{a_cohort}/ear 0.json,{cell},{cell}"
    )
    (row,) = read_cases(table)
    assert (row.name, row.fault, row.remarks) == ("NA", None, ())
    assert (row.options.settings, row.options.electrode) == (CaseOptions().settings, "paper")


@pytest.mark.parametrize(
    ("column", "own", "mistaken"),
    [
        ("scenario", "A", "surgey"),
        ("kind", "cadaver", None),
        ("avoid", "no", "nerve.stl 0.5"),
        ("force_logs", "yes", "gone.csv"),
        ("speed_mm_s", "slow", "1 mm/s"),
    ],
)
def test_a_users_own_column_with_one_of_our_newer_names_is_left_with_a_warning(
    a_cohort, tmp_path, column, own, mistaken
):
    lines = [f"{a_cohort}/ear 0.json,{cell}" for cell in (own, mistaken) if cell]
    (table := tmp_path / "cases.csv").write_text("\n".join([f"input,{column}", *lines]))
    first, *others = read_cases(table)
    assert first.fault is None and f'under "{column}"' in first.remarks[0]
    assert replace(first.options, overrides=None) == CaseOptions() and all(row.fault for row in others)
