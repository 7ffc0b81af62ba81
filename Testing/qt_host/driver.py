"""The user of the stand-in application: loads modules, clicks, answers dialogs and takes screenshots."""

import importlib.util
import os
import re
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import slicer
from PyQt5 import QtCore, QtGui, QtTest, QtWidgets

from . import application, services, widgets
from .pythonqt import unwrap, wrap
from .window import PANEL_WIDTH, MainWindow, Page

ROOT = Path(__file__).resolve().parents[2]
_DIALOG_S = 0.12  # longer than any panel's timer


def _report_qt_message(kind, context, text):
    if "propagateSizeHints" not in text:  # the offscreen platform says so at every resize
        print(text, file=sys.stderr)


@cache
def _qt_application():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    QtCore.qInstallMessageHandler(_report_qt_message)
    qt_application = QtWidgets.QApplication([])
    qt_application.setStyle("Fusion")
    qt_application.setFont(QtGui.QFont("DejaVu Sans", 9))
    return qt_application


class Driver:
    def __init__(self, launching=False):
        """By default Slicer is running, and modules are dropped on it, which ticks developer mode."""
        self.has_started = self.developer_mode = not launching
        self.errors = []  # the texts of error dialogs; a test takes the ones it expects with `take_error`
        self.dialogs = []  # the texts of other dialogs
        self.confirmations = []  # answers for the next questions
        self.file_answers = []  # answers for the next file dialogs
        self.file_dialog_starts = []
        self.startup_slots, self.opened_urls = [], []
        self.modules, self.widgets = {}, {}
        self.extensions, self.sequences = services.ExtensionsManager(), services.Sequences()
        self.sample_data = services.SampleDataLogic()
        self.samples = self.sample_data.downloaders
        self.translate = lambda text: text
        self.selected_module = None
        self.segment_editor = services.SegmentEditor()
        self._exceptions, self._pages = [], {}

    def __enter__(self):
        from CochleaCommonLib.mrml.host import standalone_host

        _qt_application()
        self.scene = standalone_host().scene
        self.scene.Clear()
        self.window = MainWindow(self.scene)
        self.window.show()
        self._sequences_timer = QtCore.QTimer(self.window, interval=20)
        self._sequences_timer.timeout.connect(standalone_host().logics["Sequences"].UpdateAllProxyNodes)
        self._sequences_timer.start()
        application.install(self, self.scene)
        self._patches = ExitStack()
        for owner, name, value in (
            # Exceptions in Qt slots and in VTK observers both end here.
            (sys, "excepthook", lambda kind, error, trace: self._exceptions.append(error)),
            (slicer.util, "selectModule", self.open),
            (slicer.util, "getModuleWidget", self._widget),
            (slicer.util, "reloadScriptedModule", self._reload),
        ):
            self._patches.enter_context(mock.patch.object(owner, name, value))
        self._put_launcher_on_path()
        return self

    def __exit__(self, kind, error, trace):
        try:
            QtWidgets.QApplication.processEvents()
            for name in list(self.widgets):
                self._close(name)
            self.scene.Clear()
        finally:
            self._sequences_timer.stop()
            self.window.hide()
            self._patches.close()
            application.uninstall()
        if error is None:
            self._raise_exceptions()
            assert not self.errors, f"Unexpected error dialogs: {self.errors}"

    def load(self, name, folder=None):
        """Load a module as Slicer does: its own folder joins the path, and its file is run."""
        known = getattr(slicer.modules, name.lower(), None)
        path = Path(known.path) if known else (folder or ROOT / name) / f"{name}.py"
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        specification = importlib.util.spec_from_file_location(name, path)
        module = sys.modules[name] = self.modules[name] = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(module)
        if known is None:
            setattr(slicer.modules, name.lower(), application.LoadableModule(path))
            getattr(module, name)(getattr(slicer.modules, name.lower()))
        return module

    def complete_startup(self):
        """The signal is sent once, at launch."""
        if not self.has_started:
            self.has_started = True
            for slot in self.startup_slots:
                slot()
        self.settle()

    def open(self, name):
        """Switch to a module, and return its widget. Its controls are in `.panel.ui`."""
        if name != self.selected_module:
            if (page := self._pages.get(self.selected_module)) is not None:
                page._entered = False
                self.widgets[self.selected_module].exit()
                self.window.remove(page)
            self.selected_module, widget = name, self._widget(name)
            if (page := self._pages.get(name)) is not None:
                self.window.add(page)
                page._entered = True
                widget.enter()
        self.settle()
        return self._widget(name)

    def reload(self, name):
        """Slicer's own reload of a module's file."""
        self._reload(name)
        return self.open(name)

    def run_self_test(self, name):
        getattr(self.modules.get(name) or self.load(name), f"{name}Test")().runTest()
        self._raise_exceptions()

    def click(self, button):
        QtTest.QTest.mouseClick(self._usable(button), QtCore.Qt.LeftButton, pos=_hot_spot(unwrap(button)))
        self.settle()

    def expand(self, section):
        if section.collapsed:
            self.click(unwrap(section)._header)

    def type(self, control, value):
        """Type into a spin box, a slider's box or a line edit, and press Enter."""
        control = self._usable(control)
        editor = getattr(control, "_box", control)
        editor.selectAll()
        QtTest.QTest.keyClicks(editor, str(value))
        QtTest.QTest.keyClick(editor, QtCore.Qt.Key_Enter)
        self.settle()

    def choose(self, combo, item):
        """Pick a node in a node selector, or a text in a combo box."""
        combo = self._usable(combo)
        if isinstance(combo, widgets.qMRMLNodeComboBox):
            combo._list()
            combo, index = combo._box, combo._nodes.index(item)
        else:
            index = [combo.itemText(i) for i in range(combo.count())].index(item)
        combo.setCurrentIndex(index)
        combo.activated.emit(index)
        self.settle()

    def follow_link(self, label, text):
        """Click the link of a label that starts with this text."""
        label = self._usable(label)
        links = re.findall(r'<a href="([^"]*)">([^<]*)</a>', label.text())
        assert label.textInteractionFlags() & QtCore.Qt.LinksAccessibleByMouse
        label.linkActivated.emit(next(link for link, title in links if re.match(text, title)))
        self.settle()

    def click_in_view(self, point_mm):
        """What the Markups widget does with a click in place mode."""
        interaction = self.scene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
        assert interaction.GetCurrentInteractionMode() == interaction.Place, "The mouse is not placing points"
        node = self.scene.GetNodeByID(
            self.scene.GetNodeByID("vtkMRMLSelectionNodeSingleton").GetActivePlaceNodeID()
        )
        count, start = node.GetNumberOfControlPoints(), max(node.GetControlPointPlacementStartIndex(), 0)
        order = [*range(start, count), *range(start)]
        unset = [i for i in order if node.GetNthControlPointPositionStatus(i) == node.PositionUndefined]
        node.SetNthControlPointPositionWorld(unset[0] if unset else node.AddControlPoint(0, 0, 0), *point_mm)
        if not interaction.GetPlaceModePersistence():
            interaction.SwitchToViewTransformMode()
        self.settle()

    def dock(self):
        """Give the main window the keyboard. Returns the scroll area that holds the open panel."""
        self.window.activateWindow()
        self.settle()
        return self.window.area

    def hold_dialog(self, condition, timeout_s=300):
        """Keep a truly modal dialog open, in its own event loop, until the condition holds."""
        dialog, deadline = QtWidgets.QDialog(self.window), time.monotonic() + timeout_s
        timer = QtCore.QTimer(dialog, interval=20)
        timer.timeout.connect(lambda: dialog.accept() if condition() or time.monotonic() > deadline else None)
        timer.start()
        dialog.exec_()
        timer.stop()
        assert condition(), "Timed out"

    def settle(self):
        """Let the panels' short timers fire."""
        QtTest.QTest.qWait(45)
        QtWidgets.QApplication.processEvents()
        self._raise_exceptions()

    def wait_until(self, condition, timeout_s=240):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, "Timed out"
            self.settle()
        self.settle()

    def wait_for_work(self):
        self.wait_until(lambda: not any(widget.panel.busy for widget in self.widgets.values()))

    def take_error(self):
        assert self.errors, "No error was shown"
        return self.errors.pop(0)

    def screenshot(self, name, folder=None):
        """Save the open panel into `folder` or COCHLEAPLANNER_SCREENSHOTS, and check that it fits."""
        self.settle()
        assert self.window.least_width() <= PANEL_WIDTH, "The panel would widen Slicer's side bar"
        for label in self._pages[self.selected_module].findChildren(QtWidgets.QLabel):
            if label.isVisible() and label.wordWrap() and not _is_folded_away(label):
                assert label.height() >= label.heightForWidth(label.width()), (
                    f"{label.objectName()} is cut off"
                )
        picture = self._pages[self.selected_module].grab()
        if folder := folder or os.environ.get("COCHLEAPLANNER_SCREENSHOTS"):
            Path(folder).mkdir(parents=True, exist_ok=True)
            assert picture.save(str(Path(folder, f"{name}.png")))

    def answer_file_dialog(self, start):
        self.file_dialog_starts.append(start)
        self._hesitate()
        return self.file_answers.pop(0)

    def answer_dialog(self, box):
        answer = self._answer_to(box)
        self._hesitate()
        return answer

    def _hesitate(self):
        """Timers fire while the user reads a dialog."""
        end = time.monotonic() + _DIALOG_S
        self.hold_dialog(lambda: time.monotonic() > end)

    def _answer_to(self, box):
        if box.icon() == box.Question:
            assert self.confirmations, f"Unexpected question: {box.text()}"
            self.dialogs.append(box.text())
            yes, no = (box.Ok, box.Cancel) if box.standardButtons() & box.Ok else (box.Yes, box.No)
            return yes if self.confirmations.pop(0) else no
        (self.errors if box.icon() == box.Critical else self.dialogs).append(box.text())
        return box.Ok

    def _widget(self, name):
        if name == "SegmentEditor":
            return SimpleNamespace(editor=self.segment_editor)
        if name not in self.widgets:
            self._pages[name] = Page()
            self._build(name, self.modules.get(name) or self.load(name))
        return self.widgets[name]

    def _build(self, name, module):
        widget = self.widgets[name] = getattr(module, f"{name}Widget")(wrap(self._pages[name]))
        setattr(slicer.modules, f"{name}Widget", widget)
        widget.setup()

    def _reload(self, name):
        """The page stays, and so the new widget's `enter` is not called."""
        module = self.load(name)
        self._empty(name)
        self._build(name, module)

    def _empty(self, name):
        self.widgets.pop(name).cleanup()
        page = self._pages[name]
        for control in page.findChildren(widgets.SCENE_WIDGETS):
            control.setMRMLScene(None)
        for child in page.findChildren(QtWidgets.QWidget, options=QtCore.Qt.FindDirectChildrenOnly):
            child.deleteLater()
        QtWidgets.QApplication.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)

    def _close(self, name):
        self._empty(name)
        self.window.remove(self._pages.pop(name))

    def _put_launcher_on_path(self):
        """Slicer's PythonSlicer only starts the real Python, which lives on if the launcher is killed."""
        folder = self._patches.enter_context(tempfile.TemporaryDirectory())
        Path(folder, "PythonSlicer").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
        Path(folder, "PythonSlicer").chmod(0o755)
        self._patches.enter_context(
            mock.patch.dict(os.environ, PATH=folder + os.pathsep + os.environ["PATH"])
        )

    def _usable(self, control):
        self.settle()
        control = unwrap(control)
        assert control.isEnabled(), f"{control.objectName()} is disabled: {control.toolTip()}"
        assert control.isVisible(), f"{control.objectName()} is hidden"
        assert not _is_folded_away(control), f"{control.objectName()} is in a collapsed section"
        return control

    def _raise_exceptions(self):
        if self._exceptions:
            raise self._exceptions.pop(0)


def _is_folded_away(control):
    holder = control
    while (holder := holder.parent()) is not None:
        if (
            isinstance(holder, widgets.ctkCollapsibleButton)
            and holder.collapsed
            and control is not holder._header
        ):
            return True
    return False


def _hot_spot(button):
    ticked = isinstance(button, QtWidgets.QCheckBox | QtWidgets.QRadioButton)
    return QtCore.QPoint(8, button.height() // 2) if ticked else button.rect().center()
