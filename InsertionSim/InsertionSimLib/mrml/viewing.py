"""The insertions in the views: which are shown, with what, and at which advance."""

from dataclasses import asdict

import slicer

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.mrml import colors, ears, provenance
from CochleaCommonLib.mrml.host import in_application
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from CochleaCommonLib.parameters import known_fields
from LumenFitLib.lumen import Lumen

from ..mechanics.figures import Figures, figures_of
from ..mechanics.results import Insertion, Outcome
from . import charts, layout, playback
from .following import BrowserFollower

# What the views show, by key of the parameter node, with the defaults.
SHOW = {
    "show_array": True,
    "show_contacts": True,
    "show_support": True,
    "show_forces": True,
    "show_load": True,
    "show_paths": False,
    "show_goid": False,
}
PLAN_ROLES = {"paths": ("plan.starts", "plan.path"), "goid": ("plan.goid",)}  # by the name in that key
_SAME_ADVANCE_MM = 1e-3


class ViewingLogic(ModuleLogic):
    moduleName = "InsertionSim"

    def figures(self, kind: str) -> Figures | None:
        """Of the "planned", "constant" or "simulated" insertion."""
        stored = self.state.get(f"figures.{kind}")
        return stored and known_fields(Figures, stored)

    def insertionNodes(self, kind: str) -> playback.InsertionNodes | None:
        """The table, sequence browser and models of the "planned", "constant" or "simulated" insertion."""
        return playback.find(self, kind)

    def shown(self) -> list[str]:
        """The kinds of insertion in the views. Forces and load are those of the first."""
        present = [kind for kind in playback.KINDS if self.insertionNodes(kind)]
        return [kind for kind in self.state.get("shown", []) if kind in present] or present[:1]

    def shownNodes(self) -> list[playback.InsertionNodes]:
        return [nodes for kind in self.shown() if (nodes := self.insertionNodes(kind))]

    def show(self, *kinds: str) -> None:
        """Show these of "planned", "constant" and "simulated" in the views."""
        self.state.set("shown", list(kinds))
        self.updateDisplay()
        self.updateToolBar()

    def setAdvance(self, advance_mm: float) -> None:
        """Show the insertions at this feed, or at their nearest frame."""
        with follower.muted():
            for nodes in self.shownNodes():
                nodes.seek(advance_mm)
        charts.move_cursor(self, advance_mm)

    def play(self) -> slicer.vtkMRMLSequenceBrowserNode:
        """Play the insertions on show, as Slicer's Sequences tool bar does. Returns their leading browser."""
        if not (shown := self.shownNodes()):
            raise InputError("There is no insertion to play; plan or simulate first.")
        follower.watch()
        browser = max(shown, key=lambda nodes: nodes.advances_mm()[-1]).browser
        browser.SetPlaybackActive(True)
        return browser

    def pause(self) -> None:
        """Stop playing, at the frame on show."""
        with follower.muted():
            for kind in playback.KINDS:
                if (nodes := self.insertionNodes(kind)) is not None:
                    nodes.browser.SetPlaybackActive(False)

    def showPlots(self) -> None:
        """Switch to the layout that has the force and depth plots beside the views."""
        layout.show_plots()
        self.updatePlots()

    def updatePlots(self) -> None:
        layout.assign_plots(*charts.update_charts(self))
        charts.move_cursor(self, max((nodes.advance_mm() for nodes in self.shownNodes()), default=0))

    def updateDisplay(self) -> None:
        """Apply the parameter node's `shown` and `show_…` keys."""
        shown, wanted = self.shown(), {key: self.state.get(key, default) for key, default in SHOW.items()}
        for kind in playback.KINDS:
            if (nodes := self.insertionNodes(kind)) is not None:
                leading = shown[:1] == [kind]
                nodes.array.SetDisplayVisibility(kind in shown and wanted["show_array"])
                for name, model in (("contacts", nodes.contacts), ("support", nodes.support)):
                    if model is not None:
                        model.SetDisplayVisibility(kind in shown and wanted[f"show_{name}"])
                nodes.forces.SetDisplayVisibility(leading and wanted["show_forces"])
                nodes.load.SetDisplayVisibility(leading and wanted["show_load"])
                colors.show_colors(nodes.load, leading and wanted["show_load"])
        for name, roles in PLAN_ROLES.items():
            for model in filter(None, map(self.state.reference, roles)):
                model.SetDisplayVisibility(wanted[f"show_{name}"])

    def updateToolBar(self) -> None:
        """Turn Slicer's Sequences tool bar to the insertion on show, unless it has the user's own."""
        if not (in_application() and ears.is_on_show()):
            return
        active = slicer.modules.sequences.toolBar().activeBrowserNode()
        shown = [nodes.browser for nodes in self.shownNodes()]
        if active not in shown and (active is None or active.GetAttribute(provenance.STEP_ATTRIBUTE)):
            slicer.modules.sequences.setToolBarActiveBrowserNode(shown[0] if shown else None)

    def storeInsertion(self, kind: str, lumen: Lumen, insertion: Insertion) -> None:
        self.state.set(f"figures.{kind}", asdict(figures_of(insertion)))
        with follower.muted():
            if insertion.outcome == Outcome.SOLVER_FAILED:
                playback.remove(self, kind)  # a curve that stops would read as an array that stops
            else:
                playback.store(self, kind, lumen, insertion)
        follower.watch()

    def present(self, kind: str) -> None:
        self.pause()
        self.show(kind)
        self.updatePlots()


def _follow(browser: slicer.vtkMRMLSequenceBrowserNode, has_started: bool, has_ended: bool) -> None:
    """An insertion rests at its deepest: a playback starts over from there, and returns there."""
    logic = ViewingLogic()
    for kind in playback.KINDS:
        nodes, figures = logic.insertionNodes(kind), logic.figures(kind)
        if nodes is None or figures is None or nodes.browser is not browser:
            continue
        if kind not in logic.shown():
            logic.show(kind)
        advance_mm, deepest_mm = nodes.advance_mm(), figures.end_mm
        ends_mm = (deepest_mm, nodes.advances_mm()[-1])
        if has_started and any(abs(advance_mm - end) < _SAME_ADVANCE_MM for end in ends_mm):
            advance_mm = 0.0
        logic.setAdvance(deepest_mm if has_ended else advance_mm)


follower = BrowserFollower(_follow)
