"""STOP in a tool bar of the main window, where no panel can scroll it away, and on the Escape key."""

from collections.abc import Callable

import qt
import slicer
from slicer.i18n import tr as _

_STYLE = "QPushButton { min-height: 36px; min-width: 180px; font-size: 14pt }"


class StopBar:
    def __init__(self, model: qt.QPushButton, stop: Callable[[], None]) -> None:
        """`model` is the panel's own button, whose look this one shares."""
        self._window = slicer.util.mainWindow()
        self.bar, self.label = qt.QToolBar(_("Robot stop"), self._window), qt.QLabel()
        self.bar.objectName = "RobotLinkStopBar"
        self.bar.movable = False
        self.button = qt.QPushButton(_("STOP (Esc)"))
        self.button.styleSheet, self.button.toolTip = model.styleSheet + _STYLE, model.toolTip
        self.button.connect("pressed()", stop)
        self.label.textFormat, self.label.margin = qt.Qt.PlainText, 6
        self.label.wordWrap = True  # or a narrow window would fold the words away behind an arrow
        self.label.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Preferred)
        self._button_action = self.bar.addWidget(self.button)
        self.bar.addWidget(self.label)
        self._key = qt.QShortcut(qt.QKeySequence("Esc"), self.bar)
        self._key.context = qt.Qt.ApplicationShortcut
        for signal in ("activated()", "activatedAmbiguously()"):  # also if another module uses the key
            self._key.connect(signal, stop)
        if self._window is not None:
            self._window.addToolBar(qt.Qt.BottomToolBarArea, self.bar)
        self.show(None, armed=False)

    def show(self, text: str | None, *, armed: bool, can_stop: bool = True) -> None:
        """Called again and again, so that the bar comes back if it is hidden by hand."""
        self.bar.visible, self.label.text, self._key.enabled = text is not None, text or "", armed
        self._button_action.visible = can_stop

    def obstacle(self) -> str | None:
        """Why neither the button nor the key can work. A timer can ask this even behind a dialog."""
        if qt.QApplication.activeModalWidget() is not None:
            return _("A dialog opened, which would have blocked the Stop button.")
        if qt.QApplication.activePopupWidget() is not None:
            return _("A menu or a list opened, which would have taken the click on the Stop button.")
        if self._window is not None and self._window.minimized:
            return _("The window was minimised, and the Stop button with it.")
        return None

    def close(self) -> None:
        self._key.enabled = False
        if self._window is not None:
            self._window.removeToolBar(self.bar)
        self.bar.deleteLater()
