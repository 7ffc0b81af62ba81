"""A button in Slicer's status bar, where no panel can scroll it away."""

from collections.abc import Callable

import qt
import slicer


class StatusButton:
    def __init__(self, slot: Callable[[], None], key: str = "") -> None:
        """The key works only while the button is shown."""
        self.button, self._key = qt.QPushButton(), key
        self.button.visible = False
        self.button.connect("clicked()", slot)
        self._window = slicer.util.mainWindow()
        if self._window is not None:
            self._window.statusBar().insertPermanentWidget(0, self.button)
            self.button.visible = False

    def show(self, text: str | None) -> None:
        """None hides it."""
        self.button.text = (text or "").replace("&", "&&")
        self.button.shortcut = qt.QKeySequence(self._key)  # which a new text clears
        self.button.visible = bool(text) and self._window is not None

    def close(self) -> None:
        self.show(None)
        self._window = None
        self.button.deleteLater()
