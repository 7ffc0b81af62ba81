from collections.abc import Callable
from typing import Any

import slicer
from slicer.i18n import tr as _

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.panel import rich_text
from CochleaCommonLib.panel.base import Panel, show_text
from CochleaCommonLib.panel.display_rows import Row, add_display_rows

from ..logic import FitInScene, LumenFitLogic
from ..mrml.nodes import LumenNodes
from ..settings import FitSettings
from .opening_section import OpeningSection, one_mode


class LumenFitPanel(Panel[LumenFitLogic]):
    def __init__(self, widget: Any) -> None:
        super().__init__(widget, LumenFitLogic())

    def setup(self) -> None:
        ui, bind = self.ui, self.bind
        bind.node(ui.surfaceSelector, "surface")
        bind.node(ui.centerlineSelector, "centerline")
        bind.number(ui.stationsBox, FitSettings, "stations")
        bind.choice(
            ui.spacingCombo, FitSettings, "adaptive", {True: _("Closer in bends"), False: _("Uniform")}
        )
        bind.form(ui.expertSection, FitSettings, without=["stations"])
        bind.check(ui.errorCheck, "show_error", then=self.logic.updateDisplay)
        bind.check(ui.editCheck, "editing", then=lambda: one_mode(self.logic, "editing"))
        self._opening = OpeningSection(self, self.fit)
        surface = Row(
            "surface",
            _("Surface"),
            _("The surface that is fitted."),
            lambda: [self.state.reference("surface")],
        )
        add_display_rows(self, [wall_row(self.logic.nodes), surface])
        self.action(ui.resetButton, lambda: bind.reset({}), lambda: bind.lacks_for_reset({}))
        self._error_tip, self._edit_tip = ui.errorCheck.toolTip, ui.editCheck.toolTip
        self.action(ui.fitButton, self.fit, self.logic.lacksForFit, ui.fitHint)
        self.action(ui.loadButton, self.load)
        self.action(ui.saveButton, self.save, self.lacks_lumen)
        self.action(ui.nextButton, lambda: slicer.util.selectModule("InsertionSim"), self.lacks_lumen)

    def update(self) -> None:
        ui, nodes = self.ui, self.logic.nodes()
        fitted = nodes is not None and nodes.error() is not None
        ui.errorCheck.enabled, ui.editCheck.enabled = fitted, nodes is not None
        ui.errorCheck.toolTip = self._error_tip if fitted else _("Fit the lumen to a surface first.")
        ui.editCheck.toolTip = self._edit_tip if nodes else _("Fit or load a lumen first.")
        ui.editHelp.visible = nodes is not None and self.state.get("editing", False)
        show_text(ui.lumenLabel, self._summary(nodes) if nodes else None)

    def lacks_lumen(self) -> str | None:
        try:
            self.logic.lumen()
        except InputError as error:
            return str(error)
        return None

    def fit(self) -> None:
        if self._may_replace():
            self.start(FitInScene().run())

    def load(self) -> None:
        if self._may_replace() and (path := self.ask_path(_("Load a lumen"), "JSON (*.json)")):
            self.logic.load(path)

    def save(self) -> None:
        if path := self.ask_path(_("Save the lumen"), "JSON (*.json)", save_as="lumen.json"):
            self.logic.save(path)

    def _may_replace(self) -> bool:
        nodes = self.logic.nodes()
        question = _("This replaces the lumen that you edited. Go on?")
        return nodes is None or not nodes.edited or slicer.util.confirmOkCancelDisplay(question)

    def _summary(self, nodes: LumenNodes) -> str:
        try:
            lumen = nodes.lumen()
        except InputError as fault:
            return rich_text.note(str(fault), "bad")
        length = f"{lumen.length_mm:.1f} mm"
        if lumen.spiral is not None:
            length += f", {float(lumen.angle_deg(lumen.length_mm)):.0f}°"
        rows = [(_("Stations"), str(len(lumen.s_mm))), (_("Length"), length)]
        if lumen.opening is not None:
            rows.append((_("Opening"), f"{lumen.opening.diameter_mm:.2f} mm"))
        if (error := nodes.error()) is not None:
            rows.append((_("Mean fit error"), f"{error.mean_up_to():.3f} mm"))
        if lumen.verdict is not None:
            remark = rich_text.verdict(lumen.verdict.level, lumen.verdict.findings)
        else:
            remark = rich_text.verdict("doubtful", lumen.warnings) if lumen.warnings else ""
        return rich_text.stale(self.logic.isStale("fit")) + remark + rich_text.table_to_copy(rows)


def wall_row(lumen: Callable[[], LumenNodes | None]) -> Row:
    tip = _("The smooth tube that stands for the scala tympani in the simulation.")
    return Row("wall", _("Simulated wall"), tip, lambda: [(nodes := lumen()) and nodes.model])
