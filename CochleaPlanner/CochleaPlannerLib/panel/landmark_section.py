"""The Landmarks section.

Each click goes into a hidden point list of its own, and only then replaces a landmark. So a placement that
is cancelled loses nothing, and each of Slicer's place widgets has a list to itself.
"""

from functools import partial
from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _

from CochleaCommonLib.mrml import markups, world
from CochleaCommonLib.mrml.module_logic import remove_node
from CochleaCommonLib.panel.base import Panel, show_text

from ..logic import CochleaPlannerLogic
from ..mrml import found_ears, landmark_list
from ..mrml.steps import ProposeInScene

_PICTURE = Path(__file__).parents[2] / "Resources" / "Icons" / "Landmarks.png"
_ANYWHERE = 2  # the third click, from which both landmarks are proposed


class LandmarkSection:
    def __init__(self, panel: Panel[CochleaPlannerLogic]) -> None:
        self._panel, self._ui, self._logic = panel, panel.ui, panel.logic
        self._clicks: list[slicer.vtkMRMLMarkupsFiducialNode] = []
        self._users_list: markups.ActiveList = (None, None)
        self._widgets = (self._ui.roundWindowPlace, self._ui.apexPlace)
        self._hints = (
            _("Click the middle of the round window's membrane, in a slice view."),
            _("Click the tip of the cochlea, in a slice view."),
            _("Click anywhere in the cochlea, in a slice view."),
        )
        self._ui.landmarkPicture.setPixmap(qt.QPixmap(str(_PICTURE)))
        for widget, title, hint in zip(
            self._widgets, (_("Round window"), _("Apex")), self._hints, strict=False
        ):
            widget.placeMultipleMarkups, widget.buttonsVisible = widget.ForcePlaceSingleMarkup, False
            widget.deleteButton().maximumWidth = 0  # the widget shows this button again at each update
            button = widget.placeButton()
            button.text, button.toolTip, button.visible = title, hint, True
            button.setToolButtonStyle(qt.Qt.ToolButtonTextBesideIcon)
        panel.action(
            self._ui.proposeButton,
            lambda: landmark_list.start_placing(self._clicks[_ANYWHERE]),
            self._logic.lacksCt,
        )
        for side, button in (("left", self._ui.leftButton), ("right", self._ui.rightButton)):
            panel.action(button, partial(self._choose, side), self._logic.lacksCt)

    def _choose(self, side: str) -> None:
        self._panel.start(found_ears.choose(self._logic, side))

    def _found(self) -> str | None:
        """What the search gave, until a landmark is placed."""
        found = found_ears.known(self._logic)
        if found is None or self._logic.lacksForSegment() is None:
            return None
        if len(found) == 2:
            return _("Both ears were found. Press Left ear or Right ear.")
        return None if found else _("No cochlea was found. If the scan shows one, click in it.")

    def prepare(self) -> None:
        """Called from the panel's timer, when Slicer's widget has done with the click."""
        if not self._clicks or any(click.GetScene() is None for click in self._clicks):
            self.exit()
            self._clicks = [_hidden_list() for _hint in self._hints]
            for widget, click in zip(self._widgets, self._clicks, strict=False):
                widget.setCurrentNode(click)
        for which, click in enumerate(self._clicks):
            if not landmark_list.is_placing(click) and len(points := world.points_of(click)):
                click.RemoveAllControlPoints()
                if which == _ANYWHERE:
                    self._panel.start(ProposeInScene(points[-1]).run())
                else:
                    landmark_list.set_position(self._logic.landmarkList(), which, points[-1])
        self._give_back_the_mouse()

    def _give_back_the_mouse(self) -> None:
        """Once a placement is done or cancelled, the list that was active before it is so again."""
        active = markups.active_list()
        if all(click.GetID() != active[1] for click in self._clicks):
            self._users_list = active
        elif not any(map(landmark_list.is_placing, self._clicks)):
            markups.activate(*self._users_list)

    def update(self) -> None:
        placing = (
            hint
            for hint, click in zip(self._hints, self._clicks, strict=True)
            if landmark_list.is_placing(click)
        )
        show_text(self._ui.placeHint, next(placing, None) or self._found())
        positions = landmark_list.positions(self._logic.state.reference("landmarks"))
        for label, position in zip((self._ui.roundWindowState, self._ui.apexState), positions, strict=True):
            label.text = "" if position is None else "✓"
            label.toolTip = "" if position is None else "R {:.1f}, A {:.1f}, S {:.1f} mm".format(*position)

    def exit(self) -> None:
        if any(map(landmark_list.is_placing, self._clicks)):
            landmark_list.interaction().SwitchToViewTransformMode()
        self._give_back_the_mouse()
        clicks, self._clicks = self._clicks, []
        for widget in self._widgets:
            widget.setCurrentNode(None)
        for click in clicks:
            remove_node(click)


def _hidden_list() -> slicer.vtkMRMLMarkupsFiducialNode:
    points = slicer.vtkMRMLMarkupsFiducialNode()
    points.SetName("Click")
    points.SetHideFromEditors(True)
    points.SetSaveWithScene(False)
    with markups.keeping_active_list():
        slicer.mrmlScene.AddNode(points)
    points.CreateDefaultDisplayNodes()
    points.GetDisplayNode().SetSaveWithScene(False)
    points.GetDisplayNode().SetPointLabelsVisibility(False)
    return points
