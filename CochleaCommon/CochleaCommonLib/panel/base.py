"""The base of every panel: a .ui file bound to a parameter node, and work in the background."""

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import qt
import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate

from ..errors import CochleaError
from ..jobs.steps import BackgroundRun, Steps
from ..mrml import drags, ears, provenance
from ..mrml.module_logic import ModuleLogic
from . import advice, dialogs, packages, rich_text
from .bindings import Bindings
from .case_watch import CaseWatch, name_keeper
from .status_button import StatusButton


class Panel[Logic: ModuleLogic]:
    """Subclasses connect their controls in `setup`, and show the scene's state in `update`.

    The .ui file has `failureLabel` and `progressFrame` (`progressBar`, `progressLabel`, `cancelButton`).
    The module's widget calls `enter` and `exit`: a hidden panel observes nothing, but its work goes on.
    """

    def __init__(self, widget: Any, logic: Logic) -> None:
        self.logic = logic
        self.state = logic.state
        self.root = slicer.util.loadUI(widget.resourcePath(f"UI/{logic.moduleName}.ui"))
        widget.layout.insertWidget(0, self.root)  # above the section that developer mode adds
        if (developer_section := getattr(widget, "reloadCollapsibleButton", None)) is not None:
            developer_section.collapsed = True
        self.ui = slicer.util.childWidgetVariables(self.root)
        self.root.setMRMLScene(slicer.mrmlScene)
        self.bind = Bindings(self.state, self.guarded)

        self._run: BackgroundRun | None = None
        self._then: Callable[[Any], None] | None = None
        self._actions: list[tuple[Any, str, Callable[[], str | None], Any, bool]] = []
        self._ear = 1  # of the running work
        self._failures: dict[int, str] = {}  # by ear, until the next start
        self.unfolded: set[str] = set()  # the findings whose every detail is shown
        self._is_shown = False
        self._watch = CaseWatch(self.schedule_refresh)
        self._refresh_timer = self.timer(30, self.refresh)
        self._refresh_timer.setSingleShot(True)
        self._poll_timer = self.timer(100, self._poll)
        self.ui.cancelButton.connect("clicked()", self.cancel)
        self.status_cancel = StatusButton(self.cancel)
        self.status_undo = StatusButton(self._undo_drag, "Ctrl+Z")
        scene = slicer.mrmlScene
        self._closing_tag = scene.AddObserver(scene.StartCloseEvent, lambda *_: self.closing())
        self.ear_label = qt.QLabel(self.root)
        self.root.layout().insertWidget(0, self.ear_label)
        self.setup()
        for label in slicer.util.findChildren(self.root, className="QLabel"):
            if label.wordWrap:
                _take_any_width(label)
            if label.textFormat == qt.Qt.RichText:
                label.setTextInteractionFlags(qt.Qt.TextBrowserInteraction)
                label.connect("linkActivated(QString)", self._follow_link)
        if widget.parent.isEntered:  # after a reload
            self.enter()

    def setup(self) -> None:
        raise NotImplementedError

    def prepare(self) -> None:
        """Fill in default inputs, before the controls are brought up to date."""

    def update(self) -> None:
        """Show results. Bound controls and action buttons are kept up to date by the base."""
        raise NotImplementedError

    def watched(self) -> set[slicer.vtkMRMLNode]:
        """Further nodes whose changes the panel shows."""
        return set()

    def show_ear(self) -> None:
        """With two ears in the scene, every panel says which it works on."""
        show_text(self.ear_label, rich_text.bold(ear_title(ears.chosen())) if ears.has_both() else None)

    def closing(self) -> None:
        """The scene or the panel is about to close: stop whatever is running."""
        self._failures.clear()
        self.cancel()

    def enter(self) -> None:
        self._is_shown = True
        name_keeper.stop()
        self.refresh()

    def exit(self) -> None:
        self._is_shown = False
        self._refresh_timer.stop()
        self._watch.stop()
        self.status_undo.show(None)
        name_keeper.start()

    def close(self) -> None:
        self.closing()
        self.exit()
        name_keeper.stop()
        slicer.mrmlScene.RemoveObserver(self._closing_tag)
        self.bind.muted = True
        self.status_cancel.close()
        self.status_undo.close()

    @property
    def busy(self) -> bool:
        return self._run is not None

    def timer(self, interval_ms: int, slot: Callable[[], None]) -> Any:
        timer = qt.QTimer(self.root)
        timer.setInterval(interval_ms)
        timer.connect("timeout()", slot)
        return timer

    def action(
        self,
        button: Any,
        slot: Callable[[], Any],
        lacks: Callable[[], str | None] = lambda: None,
        hint: Any = None,
        *,
        while_busy: bool = False,
    ) -> None:
        """Connect a button. While `lacks` gives a sentence, it is off, and its tip and `hint` say so."""

        def clicked() -> None:
            with self.guarded():
                self.state.check_version()
                slot()

        button.connect("clicked()", clicked)
        self._actions.append((button, button.toolTip, lacks, hint, while_busy))

    def start(
        self, steps: Steps[Any], then: Callable[[Any], None] | None = None, needs: tuple[str, ...] = ()
    ) -> None:
        """Run steps in the background, once the packages that they need are there."""
        if not self.busy and packages.ensure(needs):
            self._run, self._then, self._ear = BackgroundRun(steps), then, ears.current()
            self._failures.pop(self._ear, None)
            self.status_cancel.show(_("Cancel"))
            self._poll()
            self.refresh()

    def cancel(self) -> None:
        run, self._run = self._run, None
        self._poll_timer.stop()
        if run is not None:
            self.status_cancel.show(None)
            run.cancel()
            self.schedule_refresh()

    def ask_path(self, title: str, pattern: str, save_as: str | None = None) -> Path | None:
        if save_as is None:
            return dialogs.file_to_open(self.root, title, pattern)
        return dialogs.file_to_save(self.root, title, pattern, save_as)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Show an error as a sentence. One that was not meant for the user is raised too, for the log."""
        try:
            yield
        except CochleaError as error:
            dialogs.show_error(_in_words(error), getattr(error, "details", ""))
        except Exception as error:
            dialogs.show_error(_in_words(error), traceback.format_exc())
            raise
        finally:
            self.schedule_refresh()

    def schedule_refresh(self) -> None:
        if self._is_shown and not self._refresh_timer.isActive():
            self._refresh_timer.start()

    def refresh(self) -> None:
        if not self._is_shown:
            return
        if slicer.mrmlScene.IsBatchProcessing():
            self._watch.follow()  # for its end
            return
        try:
            self.state.check_version()
            self.prepare()
            provenance.mark_stale_nodes()
            self.show_ear()
            self.bind.show()
            self.update()
            reasons = [lacks() for _button, _tip, lacks, _hint, _busy in self._actions]
        except CochleaError as error:
            logging.info(error)
            reasons = [str(error)] * len(self._actions)
        for (button, tip, _lacks, hint, while_busy), reason in zip(self._actions, reasons, strict=True):
            reason = reason and sentence(reason)
            waiting = _("Wait for the running step, or cancel it.") if self.busy and not while_busy else None
            button.enabled = not (reason or waiting)
            button.toolTip = reason or waiting or tip
            if hint is not None:
                show_text(hint, reason)
        self.ui.progressFrame.visible = self.busy
        failure = self._failures.get(ears.chosen())
        show_text(
            self.ui.failureLabel, failure and rich_text.finding("bad", _("The last step failed."), [failure])
        )
        dragged = drags.last_dragged()
        self.status_undo.show(dragged and _("Undo the drag of “{name}”").format(name=dragged.GetName()))
        self._watch.follow(self.watched())
        self._refresh_timer.stop()  # what was written just now needs no second look

    def _undo_drag(self) -> None:
        with self.guarded():
            drags.undo()

    def _follow_link(self, link: str) -> None:
        kind, _colon, content = link.partition(":")
        if kind == rich_text.COPY:
            slicer.app.clipboard().setText(unquote(content))
            slicer.util.showStatusMessage(_("The table was copied."), 3000)
        elif kind == rich_text.FOLD:
            self.unfolded ^= {content}
            self.schedule_refresh()

    def _poll(self) -> None:
        if (run := self._run) is None:
            return
        self._poll_timer.stop()  # an error's dialog runs the event loop, and must not come back here
        try:
            with ears.using(self._ear):  # the user may have turned to the other ear
                ended = run.advance()
        except Exception as error:
            self._failures[self._ear] = _in_words(error)
            self.cancel()
            self.refresh()
            with self.guarded():
                raise
            return
        if ended:
            self._run = None
            self.status_cancel.show(None)
            with self.guarded():
                if self._then is not None:
                    self._then(run.result)
            self.refresh()
        else:
            self.ui.progressBar.value = round(100 * run.fraction)
            self.ui.progressLabel.text = run.message or _("Starting")
            # In a long panel the bar may be scrolled out of sight.
            slicer.util.showStatusMessage(f"{self.ui.progressLabel.text} ({run.fraction:.0%})", 500)
            self._poll_timer.start()


def _in_words(error: Exception) -> str:
    if isinstance(error, CochleaError):
        return advice.for_panels(sentence(str(error)))
    return _("Internal failure ({error}); please report it.").format(error=repr(error))


def _take_any_width(label: Any) -> None:
    """In Slicer's side bar, the width that a wrapped label prefers would become the least width."""
    policy = label.sizePolicy
    policy.setHorizontalPolicy(qt.QSizePolicy.Ignored)
    label.setSizePolicy(policy)


def ear_title(ear: int) -> str:
    sides = {"left": _("the left ear"), "right": _("the right ear"), None: _("side not measured")}
    return _("Ear {number}: {side}").format(number=ear, side=sides[ears.side_of(ear)])


def sentence(text: str) -> str:
    """A sentence from the logic, which knows no Qt, in the user's language if there is a translation."""
    return translate("CochleaPlanner.Logic", text)


def show_text(label: Any, text: str | None) -> None:
    """A label that takes no room while it has nothing to say."""
    label.text = text or ""
    label.visible = bool(text)
