"""The sections for structures to avoid, comparing arrays, confidence and calibration."""

from collections.abc import Collection
from functools import partial

from slicer.i18n import tr as _

from CochleaCommonLib.mrml import segment_data
from CochleaCommonLib.panel import dialogs, rich_text
from CochleaCommonLib.panel.base import Panel, show_text

from ..files.force_log.reading import FORCE_UNITS
from ..files.force_log.units import DEPTH_UNITS_MM
from ..logic import InsertionSimLogic
from ..mechanics.settings import LogSettings, Tool, Uncertainty
from ..mrml import layout, structures, summary_nodes
from ..mrml.steps import AssessInScene, CalibrateInScene, CompareInScene
from ..steps import STEP_OF_STUDY

_PANEL_COLUMNS = 5  # the whole table can be copied, and is in the scene and the report


class StudySections:
    def __init__(self, panel: Panel[InsertionSimLogic]) -> None:
        self._panel, self._logic = panel, panel.logic
        ui, bind, logic, solver = panel.ui, panel.bind, panel.logic, ("numba", "cmaes")
        bind.node(ui.structureSelector, "candidate")
        bind.listed(
            ui.structureSegmentCombo,
            {},
            self._segment,
            partial(logic.state.set, "candidate_segment"),
            self._segments,
        )
        bind.form(ui.toolGroup, Tool)
        bind.form(ui.uncertaintyGroup, Uncertainty, without=["draws", "success_deg"])
        bind.number(ui.drawsBox, Uncertainty, "draws")
        bind.number(ui.successBox, Uncertainty, "success_deg")
        bind.check(ui.robustCheck, "robust")
        for combo, name, units in (
            (ui.unitCombo, "force_unit", FORCE_UNITS),
            (ui.depthUnitCombo, "depth_unit", DEPTH_UNITS_MM),
        ):
            bind.choice(
                combo, LogSettings, name, {"": _("As the header says")} | {unit: unit for unit in units}
            )
        bind.words(ui.depthColumnEdit, LogSettings, "depth_column")
        bind.words(ui.forceColumnsEdit, LogSettings, "force_columns")
        arrays = {False: _("One that reaches the logs' depth"), True: _("The chosen one")}
        bind.choice(ui.startCombo, LogSettings, "chosen_array", arrays)
        zeros = {False: _("As under Expert settings"), True: _("From the first contact with the wall")}
        bind.choice(ui.zeroCombo, LogSettings, "zero_at_contact", zeros)
        bind.form(ui.logGroup, LogSettings)

        panel.action(
            ui.avoidButton,
            lambda: logic.avoid(logic.state.reference("candidate"), ui.marginBox.value, self._segment()),
            self._lacks_model,
        )
        panel.action(
            ui.clearButton,
            logic.clearStructures,
            lambda: None if structures.listed(logic) else _("The list is empty."),
        )
        panel.action(
            ui.compareButton, lambda: panel.start(CompareInScene().run(), needs=solver), logic.lacksLumen
        )
        panel.action(
            ui.assessButton,
            lambda: panel.start(AssessInScene().run(), needs=solver),
            logic.lacksPlan,
            ui.assessHint,
        )
        panel.action(ui.saveRobustButton, self._save_robust, logic.lacksRobustPlan)
        panel.action(ui.calibrateButton, self._calibrate, logic.lacksLumen)
        panel.action(ui.useButton, logic.useCalibration, partial(self._lacks_chart, "calibrate"))
        for study, button in (
            ("directions", ui.directionsButton),
            ("membrane", ui.membraneButton),
            ("reach", ui.reachPlotButton),
            ("confidence", ui.bandsButton),
            ("calibrate", ui.fitPlotButton),
        ):
            panel.action(
                button, partial(self._plot, study), partial(self._lacks_chart, study), while_busy=True
            )

    def update(self) -> None:
        ui, logic = self._panel.ui, self._logic
        rows = [
            (
                f"{n}.",
                _("(removed)") if one.node is None else one.name or one.node.GetName(),
                f"{one.margin_mm:g} mm",
            )
            for n, one in enumerate(structures.listed(logic), 1)
        ]
        ui.structureSegmentCombo.visible = ui.structureSegmentComboTitle.visible = bool(self._segments())
        show_text(ui.structuresLabel, rich_text.table(rows) if rows else None)
        labels = {
            "tolerances": ui.tolerancesLabel,
            "contacts": ui.contactsLabel,
            "reach": ui.reachLabel,
            "compare": ui.compareLabel,
            "confidence": ui.confidenceLabel,
            "calibrate": ui.calibrationLabel,
        }
        for study, label in labels.items():
            show_text(label, study_text(study, self._panel.unfolded))

    def _segments(self) -> dict[str, str]:
        return segment_data.names_of(self._logic.state.reference("candidate"))

    def _segment(self) -> str | None:
        wanted, segments = self._logic.state.get("candidate_segment"), self._segments()
        return wanted if wanted in segments else next(iter(segments), None)

    def _lacks_model(self) -> str | None:
        return _("Choose a model first.") if self._logic.state.reference("candidate") is None else None

    def _lacks_chart(self, study: str) -> str | None:
        return _("There is no result yet.") if summary_nodes.chart_of(self._logic, study) is None else None

    def _plot(self, study: str) -> None:
        layout.show_plots(summary_nodes.chart_of(self._logic, study))

    def _save_robust(self) -> None:
        if path := self._panel.ask_path(
            _("Save the robust plan"), "JSON (*.json)", save_as="robust_plan.json"
        ):
            self._logic.saveRobustPlan(path)

    def _calibrate(self) -> None:
        pattern = _("Force logs") + " (*.csv *.tsv *.txt);;" + _("All files") + " (*)"
        if paths := dialogs.files_to_open(self._panel.root, _("Choose force logs"), pattern):
            self._panel.start(CalibrateInScene(paths).run(), needs=("numba",))


def study_text(study: str, unfolded: Collection[str]) -> str | None:
    logic = InsertionSimLogic()
    if (summary := logic.summary(study)) is None:
        return None
    headline, *details = [summary.title, *summary.sentences] if study == "contacts" else summary.sentences
    shown = 1 if study == "compare" else len(details)
    return (
        rich_text.stale(logic.isStale(STEP_OF_STUDY[study]))
        + rich_text.folded_finding("result", headline, details, shown, study, unfolded)
        + "".join(
            rich_text.table_to_copy(rows, header, _PANEL_COLUMNS) for header, *rows in summary.tables[:1]
        )
    )
