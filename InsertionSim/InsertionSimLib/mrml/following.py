"""Keeping the plots and the other insertions in step with a sequence browser, whoever moves it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import slicer
import vtk

from CochleaCommonLib.mrml import ears, provenance
from CochleaCommonLib.mrml.host import current_scene
from CochleaCommonLib.mrml.observers import Observers, marked_nodes

from .playback import keep_drawing


class BrowserFollower:
    """Calls `moved(browser, has_started, has_ended)` when one of ours changes its frame, starts or stops."""

    def __init__(self, moved: Callable[[slicer.vtkMRMLSequenceBrowserNode, bool, bool], None]) -> None:
        self._moved = moved
        self._is_muted = False
        self._seen: dict[slicer.vtkMRMLSequenceBrowserNode, tuple[int, bool]] = {}
        self._browser_observers = Observers(lambda _: {vtk.vtkCommand.ModifiedEvent: self._changed})
        self._scene_observers = Observers(lambda scene: {scene.EndBatchProcessEvent: lambda *_: self.watch()})

    def watch(self) -> None:
        """Start, or take in new browsers."""
        browsers = marked_nodes("vtkMRMLSequenceBrowserNode", provenance.STEP_ATTRIBUTE)
        self._seen = {browser: _position(browser) for browser in browsers}
        self._browser_observers.keep(browsers)
        self._scene_observers.keep([current_scene()])
        keep_drawing()

    @contextmanager
    def muted(self) -> Iterator[None]:
        """For our own changes."""
        was_muted, self._is_muted = self._is_muted, True
        try:
            yield
        finally:
            self._is_muted = was_muted

    def _changed(self, browser: slicer.vtkMRMLSequenceBrowserNode, event: str) -> None:
        before = self._seen.get(browser)
        now = self._seen[browser] = _position(browser)
        if self._is_muted or before is None or before == now or current_scene().IsBatchProcessing():
            return
        # At its end, Slicer stops a playback and rewinds it in one step.
        has_started, has_ended = now[1] and not before[1], before[1] and before[0] > 0 and now == (0, False)
        with self.muted(), ears.using(ears.of(browser)):
            self._moved(browser, has_started, has_ended)


def _position(browser: slicer.vtkMRMLSequenceBrowserNode) -> tuple[int, bool]:
    return browser.GetSelectedItemNumber(), browser.GetPlaybackActive()
