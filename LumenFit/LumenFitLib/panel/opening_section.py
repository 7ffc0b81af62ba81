"""The Opening section of the Lumen Fit panel."""

from collections.abc import Callable
from dataclasses import asdict, replace

from slicer.i18n import tr as _

from CochleaCommonLib.panel.base import Panel

from ..logic import LumenFitLogic
from ..mrml.opening_line import LINE_ROLE
from ..opening import DIAMETER_RANGE_MM, Opening

_LAST_KEY = "last_opening"  # comes back when the opening is switched on again
_DECIMALS = 2


def one_mode(logic: LumenFitLogic, ticked: str) -> None:
    """The opening lies on the first station, so only one of them can be dragged at a time."""
    if logic.state.get(ticked):
        logic.state.set("editing" if ticked == "dragging" else "dragging", False)
    logic.updateDisplay()


class OpeningSection:
    def __init__(self, panel: Panel[LumenFitLogic], fit: Callable[[], None]) -> None:
        self._fit = fit
        self.ui, self.logic, self.state = panel.ui, panel.logic, panel.state
        box = self.ui.diameterBox
        box.decimals, box.singleStep, box.suffix, box.keyboardTracking = _DECIMALS, 0.1, " mm", False
        box.setRange(DIAMETER_RANGE_MM[0] - 10**-_DECIMALS, DIAMETER_RANGE_MM[1])
        box.specialValueText = _("automatic")
        self._drag_tip = self.ui.dragCheck.toolTip
        panel.bind.custom(self.ui.openingCheck, "toggled(bool)", self._show, self._switch)
        panel.bind.custom(box, "valueChanged(double)", self._show_diameter, self._resize)
        panel.bind.check(self.ui.dragCheck, "dragging", then=lambda: one_mode(self.logic, "dragging"))
        panel.action(self.ui.windowButton, self._use_window, self._lacks_change)

    def _show(self) -> None:
        ui, is_on = self.ui, self.logic.opening() is not None
        is_drawn = self.state.reference(LINE_ROLE) is not None
        ui.openingCheck.setChecked(is_on)
        ui.diameterBox.enabled, ui.dragCheck.enabled = is_on, is_drawn
        ui.dragCheck.toolTip = self._drag_tip if is_drawn else _("Fit the lumen with an opening first.")
        ui.dragHelp.visible = is_drawn and self.state.get("dragging", False)

    def _show_diameter(self) -> None:
        box, diameter = self.ui.diameterBox, (self.logic.opening() or Opening()).diameter_mm
        value = box.minimum if diameter is None else round(diameter, _DECIMALS)
        if box.value != value:  # setting it would undo what the user is typing
            box.value = value

    def _switch(self, is_on: bool) -> None:
        if (opening := self.logic.opening()) is not None:
            self.state.set(_LAST_KEY, asdict(opening))
        self.logic.setOpening(Opening(**self.state.get(_LAST_KEY, {})) if is_on else None)

    def _resize(self, value: float) -> None:
        diameter = None if value == self.ui.diameterBox.minimum else value
        self.logic.setOpening(replace(self.logic.opening() or Opening(), diameter_mm=diameter))

    def _use_window(self) -> None:
        had_line = self.state.reference(LINE_ROLE) is not None
        self.logic.setOpening(Opening())
        if had_line and self.state.reference(LINE_ROLE) is None and not self.logic.lacksForFit():
            self._fit()  # which alone can say where that is

    def _lacks_change(self) -> str | None:
        return "The opening is already at the round window." if self.logic.opening() == Opening() else None
