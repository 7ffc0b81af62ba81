"""The section for the scan after the operation."""

from typing import Any

from slicer.i18n import tr as _

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.panel import rich_text
from CochleaCommonLib.panel.base import Panel, show_text
from InsertionSimLib.files.electrode_file import MARKETED

from ..logic import CochleaPlannerLogic
from ..mrml import postop_nodes, reporting
from ..mrml.steps import PostopInScene
from ..postop import sentences

_PANEL_COLUMNS = 4


class PostopSection:
    def __init__(self, panel: Panel[CochleaPlannerLogic]) -> None:
        self._panel, self._logic = panel, panel.logic
        ui, bind, logic = panel.ui, panel.bind, panel.logic
        bind.node(ui.postopSelector, postop_nodes.SCAN)
        arrays: dict[Any, str] = {None: _("As planned")} | {name: name for name in MARKETED}
        bind.option(ui.postopArrayCombo, "postop_electrode", arrays)
        bind.option(
            ui.postopSideCombo, "postop_side", {None: _("Find out"), "left": _("Left"), "right": _("Right")}
        )
        bind.check(ui.postopBeforeCheck, "postop_before", default=True)
        panel.action(ui.postopOpenButton, self._open)
        panel.action(ui.postopSampleButton, lambda: panel.start(logic.postopSampleSteps()))
        panel.action(ui.postopButton, self._find, logic.lacksForPostop, ui.postopHint)

    def update(self) -> None:
        self._panel.ui.postopBeforeCheck.enabled = self._logic.lacksCt() is None
        try:
            show_text(self._panel.ui.postopLabel, self._summary())
        except InputError as error:
            show_text(self._panel.ui.postopLabel, rich_text.finding("bad", str(error)))

    def _open(self) -> None:
        if path := self._panel.ask_path(
            _("Open a scan or a picture from after the operation"), _("All files") + " (*)"
        ):
            self._panel.start(self._logic.postopOpenSteps(path))

    def _find(self) -> None:
        self._panel.start(PostopInScene().run(), lambda case: postop_nodes.show(self._logic))

    def _summary(self) -> str | None:
        if (postop := self._logic.currentPostop()) is None:
            return None
        against = reporting.against_current_plan(postop)
        level = "result" if sentences.level(postop) == "good" else "doubtful"
        details, shown = (
            [*against[:1], *sentences.details(postop), *against[1:]],
            2 + len(postop.verdict.doubts),
        )
        return (
            rich_text.stale(self._logic.isStale("postop"))
            + rich_text.folded_finding(
                level, sentences.headline(postop), details, shown, "postop", self._panel.unfolded
            )
            + rich_text.note(_("Drag a contact, or the round window, to correct it."))
            + rich_text.table_to_copy(sentences.rows(postop), sentences.HEADER, _PANEL_COLUMNS)
        )
