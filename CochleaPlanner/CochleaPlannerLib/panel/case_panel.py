"""The first panel: from a scan to the finding, from top to bottom."""

from collections import Counter
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from CochleaCommonLib.jobs.steps import Steps, within
from CochleaCommonLib.mrml import ears, markups
from CochleaCommonLib.mrml.observers import nodes_of_class
from CochleaCommonLib.panel import dialogs, packages, rich_text
from CochleaCommonLib.panel.base import Panel, ear_title, show_text
from CochleaCommonLib.panel.display_rows import Row, add_display_rows
from InsertionSimLib.logic import InsertionSimLogic
from InsertionSimLib.mechanics.settings import Settings
from InsertionSimLib.mrml import setup
from InsertionSimLib.mrml.steps import CompareInScene
from InsertionSimLib.panel.insertion_panel import save_plan
from InsertionSimLib.panel.player import insertion_rows, start_playing
from InsertionSimLib.panel.scenario_box import ElectrodeBox, ScenarioBox
from InsertionSimLib.panel.study_sections import study_text
from LumenFitLib.panel.lumen_panel import wall_row

from ..case.audiogram_file import read_audiogram
from ..logic import CochleaPlannerLogic
from ..mrml import anatomy_views, diameters, found_ears, landmark_list, reporting, whole_case
from ..report.finding import finding_of
from .landmark_section import LandmarkSection
from .postop_section import PostopSection
from .steps_section import StepsSection

_TO_PLAN = ("vmtk", "numba", "cmaes")
_MOST_WARNINGS = 3  # that show before the finding is unfolded


class CochleaPlannerPanel(Panel[CochleaPlannerLogic]):
    def __init__(self, widget: Any) -> None:
        self._insertion = InsertionSimLogic()
        super().__init__(widget, CochleaPlannerLogic())

    def setup(self) -> None:
        ui, bind, logic = self.ui, self.bind, self.logic
        self.action(ui.setupButton, lambda: packages.ensure(packages.EVERYTHING))
        bind.node(ui.ctSelector, "ct", then=self._scan_chosen)
        self.action(ui.openButton, self.open_file)
        self.action(ui.sampleButton, self.load_sample)
        self.action(ui.useScanButton, logic.useScan)
        bind.listed(ui.earCombo, {}, ears.chosen, logic.useEar, _ear_titles)
        self._landmarks = LandmarkSection(self)
        ScenarioBox(self, logic.useScenario)
        ElectrodeBox(self)
        self.action(ui.runButton, self.run, logic.lacksForRun, ui.runHint)
        self.action(ui.playButton, self.show_insertion, self._insertion.lacksPlan, while_busy=True)
        self.action(ui.compareButton, self.compare, self._insertion.lacksPlan)
        self.action(ui.reportButton, self.save_report, logic.lacksForReport)
        bind.text(ui.labelEdit, "label")
        self.action(ui.audiogramButton, self._toggle_audiogram)
        self.action(ui.savePlanButton, lambda: save_plan(self), self._insertion.lacksPlan)
        add_display_rows(
            self, [*self._anatomy_rows(), wall_row(self._insertion.lumenNodes), *insertion_rows()]
        )
        self._steps = StepsSection(self)
        self._postop = PostopSection(self)
        self.action(ui.batchButton, self.batch)
        show_text(ui.batchLabel, None)

    def prepare(self) -> None:
        setup.offer(self._insertion.state)
        self._offer_scan()
        self._landmarks.prepare()

    def watched(self) -> set[slicer.vtkMRMLNode]:
        return {landmark_list.interaction(), markups.selection()}

    def show_ear(self) -> None:
        self.ear_label.visible = False  # this panel has the list of ears

    def update(self) -> None:
        ui = self.ui
        self._show_setup()
        self._show_given()
        self._landmarks.update()
        has_audiogram = self.state.get("audiogram") is not None
        ui.audiogramButton.text = _("Drop the audiogram") if has_audiogram else _("Add an audiogram…")
        ui.conditionsLabel.text = self._conditions()
        show_text(ui.findingLabel, self._finding())
        studies = [study_text(study, self.unfolded) for study in ("compare", "contacts")]
        for label, text in zip((ui.compareLabel, ui.contactsLabel), studies, strict=True):
            show_text(label, text)
        show_text(ui.arraysHint, None if studies[0] else _("Plan, and then press Compare arrays."))
        self._steps.update()
        self._postop.update()

    def exit(self) -> None:
        super().exit()
        self._landmarks.exit()

    def open_file(self) -> None:
        if path := self.ask_path(_("Open a scan, a segmentation or a model"), _("All files") + " (*)"):
            self.start(self._opened(path))

    def _opened(self, path: Path) -> Steps[None]:
        node = yield from within(0.0, 0.3, self.logic.openSteps(path))
        if node is self.state.reference("ct"):
            yield from within(0.3, 1.0, found_ears.show(self.logic))

    def load_sample(self) -> None:
        self.start(self.logic.sampleSteps())

    def run(self) -> None:
        question = _("An input has changed, so this replaces your corrections. Go on?")
        if not whole_case.overwrites_corrections() or slicer.util.confirmOkCancelDisplay(question):
            self.start(self.logic.runSteps(), needs=_TO_PLAN)

    def show_insertion(self) -> None:
        self._insertion.show("planned")
        self._insertion.showPlots()
        start_playing()

    def compare(self) -> None:
        self.ui.arraysSection.collapsed = False
        self.start(CompareInScene().run(), needs=("numba", "cmaes"))

    def save_report(self) -> None:
        if path := self.ask_path(_("Save the report"), "HTML (*.html)", save_as="report.html"):
            steps = reporting.report_steps(self.logic, path)
            self.start(steps, lambda done: _open(path), needs=("jinja2", "matplotlib"))

    def _toggle_audiogram(self) -> None:
        if self.state.get("audiogram") is not None:
            reporting.describe_case(self.logic, None, {})
        elif path := self.ask_path(_("Choose an audiogram"), "CSV (*.csv *.tsv *.txt)"):
            reporting.describe_case(self.logic, None, read_audiogram(path))

    def batch(self) -> None:
        table = self.ask_path(_("Choose a table of cases"), "CSV (*.csv *.tsv *.txt)")
        if table and (folder := dialogs.folder(self.root, _("Folder for the results"))):
            steps = self.logic.batchSteps(table, folder)
            self.start(steps, lambda rows: self._show_batch(rows, folder), needs=packages.EVERYTHING)

    def _show_batch(self, rows: list[dict[str, Any]], folder: Path) -> None:
        counts = Counter(row["status"].replace("_", " ") for row in rows)
        where = rich_text.note(_("The results are in {path}.").format(path=folder / "results.csv"))
        show_text(
            self.ui.batchLabel, rich_text.table((status, str(n)) for status, n in counts.items()) + where
        )
        _open(folder / "report.html")

    def _show_setup(self) -> None:
        missing = packages.installable()
        self.ui.setupButton.visible = bool(missing)
        self.ui.setupFrame.visible = bool(missing) or packages.awaits_restart()
        lacking = _("Before the first plan, Slicer needs {packages}.").format(
            packages=packages.titles(missing)
        )
        self.ui.setupLabel.text = lacking if missing else packages.restart_sentence()

    def _show_given(self) -> None:
        given = self.logic.givenScala()
        sentence = _("The plan is made from “{name}”, which needs no scan and no landmarks.")
        show_text(self.ui.givenLabel, given and sentence.format(name=given.GetName()))
        self.ui.useScanButton.visible = given is not None and self.logic.lacksCt() is None

    def _scan_chosen(self, scan: slicer.vtkMRMLScalarVolumeNode | None) -> None:
        self.state.set("scan_kind", None)
        anatomy_views.show_ct(scan)

    def _offer_scan(self) -> None:
        """The scene's only scan is chosen, once: the user can still choose none."""
        if self.state.get("scan_offered") or any(map(self.state.reference, ("ct", "scala"))):
            return
        volumes = nodes_of_class("vtkMRMLScalarVolumeNode")
        scans = [node for node in volumes if node.GetClassName() == "vtkMRMLScalarVolumeNode"]
        if len(scans) == 1 and not scans[0].GetHideFromEditors():
            self.state.set("scan_offered", True)
            self.state.set_reference("ct", scans[0])

    def _anatomy_rows(self) -> list[Row]:
        def row(name: str, title: str, tip: str, *roles: str) -> Row:
            return Row(name, title, tip, lambda: map(self.state.reference, roles))

        return [
            row("landmarks", _("Landmarks"), _("The round window and the apex."), "landmarks"),
            row(
                "diameters",
                _("A and B"),
                _("The two diameters of the basal turn."),
                *diameters.ROLES,
            ),
            row("segmentation", _("Segmentation"), _("The segment in the slice views."), "segmentation"),
            Row(
                "given",
                _("As given"),
                _("Your own model or segmentation."),
                lambda: [self.logic.givenScala()],
            ),
            row("scala", _("Scala tympani"), _("The surface that was measured."), "surface"),
        ]

    def _conditions(self) -> str:
        settings = self._insertion.state.settings(Settings)
        gap = settings.guide_gap_mm
        support = _("no guide tube") if gap is None else _("guide tube {gap} mm away").format(gap=f"{gap:g}")
        if (own := self._insertion.electrode().support) is not None:
            support = _("its own sheath") if own.kind == "sheath" else _("its own stylet")
        text = _("Friction {friction}; {support}; limit {limit} mN.")
        return text.format(
            friction=f"{settings.friction:.3g}", support=support, limit=f"{settings.force_limit_mN:g}"
        )

    def _finding(self) -> str | None:
        has_plan = self._insertion.currentPlan() is not None
        if self.logic.lacksForReport():
            stale = _("Stale: an input or a setting has changed. Plan again.")
            return rich_text.finding("doubtful", stale) if has_plan else None
        content = reporting.content_of(self.logic, with_frames=False)
        if not has_plan and not content.rejected:
            return None
        finding = finding_of(content)
        # The report has a chapter for the warnings; here they come first.
        warnings = [warning for warning in content.warnings if warning not in finding.details]
        lead = int(finding.level == "doubtful")
        details = [*finding.details[:lead], *warnings, *finding.details[lead:]]
        shown = len(details) if finding.level == "bad" else 1 + min(len(warnings), _MOST_WARNINGS)
        level = "result" if finding.level == "good" else finding.level
        return rich_text.folded_finding(level, finding.headline, details, shown, "case", self.unfolded)


def _ear_titles() -> dict[int, str]:
    return {1: ear_title(1), 2: ear_title(2) if ears.has_both() else _("Add the other ear")}


def _open(path: Path) -> None:
    qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path)))
