"""`demo` and `run`: their files, their scene and their report."""

# ruff: noqa: F811
import base64
import io
import json
import re
import zipfile
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from matplotlib.image import imread

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.files.surfaces import write_surface
from CochleaCommonLib.mrml import host, provenance
from CochleaCommonLib.verdict import Verdict
from CochleaPlannerLib.case import steps
from CochleaPlannerLib.case.audiogram_file import read_audiogram
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.logic import CochleaPlannerLogic
from CochleaPlannerLib.mrml import reporting
from CochleaPlannerLib.report.page import write_report
from CochleaPlannerLib.report.sections import report_of
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.figures import Figures
from InsertionSimLib.studies.summaries import Summary
from LumenFitLib.mesh import lumen_surface
from LumenFitLib.mrml.generated import hook_lumen
from qt_host import a_slicer_app  # noqa: F401
from support.quick import STEERED_FLAGS
from support.scenes import a_scene, ball, folder_of, node_ids  # noqa: F401

pytestmark = pytest.mark.usefixtures("cheap_cases")
FIT_FILES = {"lumen.json", "lumen.stl", "centerline.mrk.json", "anatomy.json"}
PLAN_FILES = {"plan.json", "trace.csv", "summary.json"}
QUICK = ["--starts", "2", "--friction", "0.2", *STEERED_FLAGS]


def text_of(path):
    page = re.sub(r"<style>.*</style>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split())


def names_in(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture(scope="module")
def a_demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo") / "Jane Doe é"
    assert main(["demo", "--out", str(out), *QUICK]) == 0
    return out


def test_the_demo_writes_a_report_that_agrees_with_its_files(a_demo):
    assert (
        names_in(a_demo)
        >= {"scala_tympani.seg.nrrd", "scala_tympani.stl", "scene.mrb"} | FIT_FILES | PLAN_FILES
    )
    assert not [name for name in names_in(a_demo) if name.startswith(".")]
    summary, anatomy = (json.loads((a_demo / name).read_text()) for name in ("summary.json", "anatomy.json"))
    text = text_of(a_demo / "report.html")
    finding = text[: text.index("Measurements")]
    assert (
        f"is expected at {summary['apical_contact_p50_deg']:.0f}°" in finding and "this right ear" in finding
    )
    assert f"friction {summary['settings']['friction']:g}" in finding and "surgery" in finding
    assert set(re.findall(r"\bA (?:is )?([\d.]+) mm", text)) == {f"{anatomy['a_clinical_mm']:.1f}"}
    assert f"diameter {anatomy['a_mm']:.1f} mm" in text

    page = (a_demo / "report.html").read_text(encoding="utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="(.*?)"', page))
    pictures = [
        imread(io.BytesIO(base64.b64decode(data)), "jpeg") for data in re.findall(r'jpeg;base64,(.*?)"', page)
    ]
    assert len(pictures) == 7
    for picture in pictures[1:4]:
        red, green, blue = picture.astype(int).transpose(2, 0, 1)
        assert np.std(blue) > 30, "The slice shows no CT"
        assert np.sum((red - blue > 100) & (green - blue > 80)) > 200, "The slice shows no yellow outline"
    for picture in (pictures[0], *pictures[4:]):
        assert 0.05 < np.mean(picture.min(axis=2) < 240) < 0.7, "The 3D view is empty, or shows no background"

    with zipfile.ZipFile(a_demo / "scene.mrb") as bundle:
        [scene] = [bundle.read(name).decode() for name in bundle.namelist() if name.endswith(".mrml")]
    assert "Jane" not in page + scene


def test_the_demos_scene_opens_ready_to_go_on_with(a_slicer_app, a_demo):
    app = a_slicer_app
    ui = app.open("CochleaPlanner").panel.ui
    host.open_scene(a_demo / "scene.mrb")
    app.settle()
    assert (
        "right" in ui.anatomyLabel.text
        and "is expected at" in ui.findingLabel.text
        and ui.reportButton.enabled
    )
    results = [node for node in app.scene.GetNodes() if node.GetAttribute(provenance.STEP_ATTRIBUTE)]
    assert not any(map(provenance.is_node_stale, results))
    assert len({folder_of(node) for node in results if not node.GetHideFromEditors()} - {0}) == 1
    kinds = {"Segmentation", "MarkupsCurve", "Model", "Sequence", "SequenceBrowser", "Table", "Text"}
    assert {node.GetClassName() for node in results} >= {f"vtkMRML{kind}Node" for kind in kinds}
    red = app.scene.GetSingletonNode("Red", "vtkMRMLSliceNode").GetSliceToRAS()
    assert (
        np.array([red.GetElement(i, 2) for i in range(3)]) @ InsertionSimLogic().lumen().spiral.axis > 0.9999
    )

    before = node_ids()
    app.click(ui.runButton)
    assert not ui.progressFrame.visible and node_ids() == before, "Nothing was left to do"
    app.click(ui.playButton)
    insertion = app.open("InsertionSim").panel.ui
    assert (insertion.frictionBox.value, insertion.shownCombo.currentText) == (0.2, "Planned")

    landmarks = CochleaPlannerLogic().landmarkList()
    landmarks.SetNthControlPointPosition(1, *np.add(landmarks.GetNthControlPointPosition(1), 0.2))
    app.settle()
    assert "Stale" in insertion.planLabel.text
    app.open("CochleaPlanner")
    assert "stale" in ui.reportButton.toolTip and "reaches" not in ui.findingLabel.text


@pytest.fixture
def a_case(a_scene, a_demo):
    host.open_scene(a_demo / "scene.mrb")
    return reporting.content_of(CochleaPlannerLogic())


def test_the_label_and_this_ears_hearing_are_in_the_answer(a_case, tmp_path):
    (tmp_path / "a.csv").write_text("Hz,left,right\n125,100,30\n500,100,70\n2000,110,90\n")
    reporting.describe_case(CochleaPlannerLogic(), "<i>17</i>", read_audiogram(tmp_path / "a.csv"))
    report = report_of(reporting.content_of(CochleaPlannerLogic()))
    assert "is left up to 1000 Hz" in dict(report.answer)["Hearing"][0]
    [row] = report.sections[0].blocks[0].rows
    listed = [float(cells[2].split()[0]) for cells in a_case.studies["contacts"].tables[0][1:] if cells[2]]
    assert row.contacts_hz == pytest.approx(listed, rel=0.01) and row.tip_hz < listed[0]
    assert ("into" in row.note) == (row.tip_hz < 900)
    write_report(report, None, tmp_path / "report.html")
    assert "plan: &lt;i&gt;17" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_panels_label_and_audiogram_go_with_the_patient(a_slicer_app, a_demo, tmp_path, monkeypatch):
    app, panel = a_slicer_app, a_slicer_app.open("CochleaPlanner").panel
    (tmp_path / "a.csv").write_text("Hz,dB\n250,30\n500,90\n")
    monkeypatch.setattr(panel, "ask_path", lambda *_: tmp_path / "a.csv")
    app.type(panel.ui.labelEdit, "Case 17")
    app.click(panel.ui.audiogramButton)
    app.screenshot("CochleaPlanner-label")
    content = reporting.content_of(CochleaPlannerLogic())
    assert (content.case_label, content.audiogram) == ("Case 17", {"": [[250, 30], [500, 90]]})
    CochleaPlannerLogic().openFile(a_demo / "scala_tympani.stl")
    app.settle()
    assert panel.ui.labelEdit.text == "" and panel.ui.audiogramButton.text.startswith("Add")


def test_a_bad_verdict_or_a_failure_is_never_a_finding(a_case):
    a_case.studies = {"compare": Summary("Extra", ["More."])}
    assert "Extra" in [section.title for section in report_of(a_case).sections]
    for broken in (
        replace(a_case, verdicts={"Segmentation": Verdict("bad", ("There is metal in it.",))}),
        replace(a_case, failure="No start could be solved."),
    ):
        report = report_of(broken)
        assert report.finding.level == "bad" and report.finding.headline.startswith("No finding")
        assert not {"Extra", "Planned against constant insertion"} & {
            section.title for section in report.sections
        }
        assert ("Measurements" in [section.title for section in report.sections]) == (not broken.rejected)


def test_a_failed_comparison_has_no_numbers_and_users_text_stays_text(a_case, tmp_path):
    failed = Figures(outcome="solver_failed", explanation="It did not converge.")
    a_case.insertions["constant"] = type(a_case.insertions["constant"])(failed, (0, 0, 0))
    a_case.settings = {"<b>Mine</b>": replace(a_case.plan.electrode, name="<script>alert(1)</script>")}
    write_report(report_of(a_case), None, tmp_path / "report.html")
    text = text_of(tmp_path / "report.html")
    assert "no constant insertion to compare" in text and re.search(r"Angular depth \d+° –", text)
    assert "<script>alert(1)</script>" in text and "<script>" not in (tmp_path / "report.html").read_text()


def test_without_opengl_the_report_says_so(a_case, tmp_path, monkeypatch, capfd):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("VTK_DEFAULT_OPENGL_WINDOW", "vtkXOpenGLRenderWindow")
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_DIRS", str(tmp_path))
    capfd.readouterr()
    CochleaPlannerLogic().saveReport(tmp_path / "report.html")
    text = text_of(tmp_path / "report.html")
    assert "OpenGL does not work" in text and "is expected at" in text
    assert capfd.readouterr().err == ""


@pytest.fixture
def a_tube_file(tmp_path, monkeypatch):
    """A quick input, and no pictures."""

    def no_pictures(shots, image):
        yield from ()

    write_surface(lumen_surface(hook_lumen(), capped=True), tmp_path / "tube.stl")
    monkeypatch.setattr(reporting, "_pictures", no_pictures)
    return str(tmp_path / "tube.stl")


def test_a_solver_failure_exits_1_and_sets_an_earlier_plan_aside(a_tube_file, tmp_path, monkeypatch, capfd):
    out = tmp_path / "out"
    arguments = ["run", a_tube_file, "--out", str(out), "--round-window", "0", "0", "0", *QUICK]
    assert main(arguments) == 0
    assert "In this lumen" in capfd.readouterr().out
    earlier = {path.name: path.read_bytes() for path in out.iterdir()}

    def fail_with(error):
        def plan_and_reach(*arguments, **keywords):
            raise error

        monkeypatch.setattr("InsertionSimLib.steps.plan_and_reach", plan_and_reach)
        return main(arguments)

    assert fail_with(KeyboardInterrupt()) == 130
    assert {path.name: path.read_bytes() for path in out.iterdir()} == earlier
    assert fail_with(SolverError("No start of the plan could be solved.")) == 1
    others = {
        "scene.mrb",
        "report.html",
        "superseded",
        "manifest.json",
        "lumen.verdict.json",
    }  # it is no spiral
    assert names_in(out) == FIT_FILES | others
    assert (out / "superseded/1/plan.json").read_bytes() == earlier["plan.json"]
    assert "No finding: the computation failed" in text_of(out / "report.html")


def test_studies_reach_the_report_and_no_direction_is_told(a_tube_file, tmp_path):
    out, nerve = tmp_path / "out", tmp_path / "Jane's nerve.stl"
    write_surface(ball((-8, 2.5, 0), 1.0), nerve)
    arguments = [
        "run",
        a_tube_file,
        "--out",
        str(out),
        "--round-window",
        "0",
        "0",
        "0",
        *QUICK,
        "--advance",
        "9",
    ]
    studies = ["--compare", "straight-20", "--confidence", "--draws", "4"]
    assert main([*arguments, "--avoid", str(nerve), "0.4", *studies]) == 0
    text, reach = text_of(out / "report.html"), json.loads((out / "reachability.json").read_text())
    assert f"structure 1 {reach['least_clearance_mm']:.2f} mm" in text and "Jane" not in text
    assert "Arrays compared" in text and "straight-20" in text and "4 draws" in text
    assert {"comparison.csv", "confidence.json"} <= names_in(out)

    assert main([*arguments, "--avoid", str(nerve), "20"]) == 2
    assert "No plan can be made" in text_of(out / "report.html")
    assert not {"plan.json", "reachability.json", "confidence.json"} & names_in(out)


def test_a_bad_verdict_exits_2_with_something_to_look_at(a_tube_file, tmp_path, monkeypatch, capfd):
    trace = steps.trace_scala
    bad = Verdict("bad", ("It is too wide.",))
    monkeypatch.setattr(
        steps, "trace_scala", lambda *given, **named: replace(trace(*given, **named), verdict=bad)
    )
    assert main(["run", a_tube_file, "--out", str(tmp_path / "out")]) == 2
    assert "It is too wide." in capfd.readouterr().err.splitlines()[-1]
    assert names_in(tmp_path / "out") == {"scene.mrb", "report.html", "manifest.json"}
    assert "No finding: the scala tympani failed" in text_of(tmp_path / "out" / "report.html")


@pytest.mark.parametrize(
    ("name", "content"), [("none.nrrd", None), ("empty.stl", ""), ("notes.txt", "x"), ("a.nrrd", "x")]
)
def test_unusable_input_is_one_sentence_and_writes_nothing(tmp_path, capfd, name, content):
    if content is not None:
        (tmp_path / name).write_text(content)
    assert main(["run", str(tmp_path / name), "--out", str(tmp_path / "out")]) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert name in line and not (tmp_path / "out").exists()
