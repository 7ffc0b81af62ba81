"""An insertion as nodes: a table of its trace, and sequences to play.

The array's sequence has every frame. Those of the other parts have only the deepest, and Slicer empties their
models at any other. They are then drawn here, so that without this extension they vanish instead of lagging.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from vtkmodules.vtkCommonCore import vtkCollection
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.mrml import colors, ears, provenance, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from CochleaCommonLib.mrml.observers import Observers, marked_nodes
from CochleaCommonLib.pictures import Color
from LumenFitLib.lumen import Lumen

from ..files.result_files import trace_columns
from ..mechanics.resolution import support_of
from ..mechanics.results import Insertion
from .frames import Frame, array_frames, has_record, top_load_mN_per_mm
from .shapes import CONTACT_COLOR, LOAD_ARRAY, SUPPORT_COLOR

_MOST_FRAMES = 50


@dataclass(frozen=True)
class Kind:
    title: str
    step: str
    color: Color
    color_name: str


KINDS = {
    "planned": Kind("Planned", "plan", (0.0, 0.45, 0.70), "Blue"),
    "constant": Kind("Constant", "plan", (0.84, 0.37, 0.0), "Orange"),
    "simulated": Kind("Simulated", "simulate", (0.0, 0.62, 0.45), "Green"),
}
_PARTS = {
    "array": "array",
    "forces": "contact forces",
    "load": "wall load",
    "contacts": "electrode contacts",
    "support": "support",
}
_LOOKS: dict[str, dict[str, Any]] = {
    "array": {"Visibility2D": True, "Ambient": 0.25},
    "forces": {"Color": (0.9, 0.2, 0.2), "Ambient": 0.3},
    "load": {"Opacity": 0.9, "Lighting": False},
    "contacts": {"Color": CONTACT_COLOR, "Visibility2D": True, "Ambient": 0.15},
    "support": {"Color": SUPPORT_COLOR, "Visibility2D": True, "Ambient": 0.35},
}
_PART_ATTRIBUTE = "CochleaPlanner.Part"  # on a sequence whose missing frames are drawn here


@dataclass(frozen=True)
class InsertionNodes:
    table: slicer.vtkMRMLTableNode
    browser: slicer.vtkMRMLSequenceBrowserNode
    array: slicer.vtkMRMLModelNode
    forces: slicer.vtkMRMLModelNode
    load: slicer.vtkMRMLModelNode
    # None for an array without them, and in a scene of release 0.1
    contacts: slicer.vtkMRMLModelNode | None = None
    support: slicer.vtkMRMLModelNode | None = None  # the guide tube, sheath or stylet

    def advances_mm(self) -> list[float]:
        """Of the frames. For a pre-curved array they are its travel, which counts its support's way too."""
        sequence = self.browser.GetMasterSequenceNode()
        count = sequence.GetNumberOfDataNodes() if sequence else 0
        return [float(sequence.GetNthIndexValue(index)) for index in range(count)]

    def advance_mm(self) -> float:
        return self.advances_mm()[max(self.browser.GetSelectedItemNumber(), 0)]

    def seek(self, advance_mm: float) -> None:
        self.browser.SetSelectedItemNumber(self._nearest(advance_mm))

    def frame(self, proxy: slicer.vtkMRMLModelNode, advance_mm: float) -> vtkPolyData:
        """The vtkPolyData that `array`, `forces` or `load` has at this advance."""
        return _frame(self.browser, self.browser.GetSequenceNode(proxy), self._nearest(advance_mm))

    def _nearest(self, advance_mm: float) -> int:
        return int(np.argmin(np.abs(np.array(self.advances_mm()) - advance_mm)))


def find(logic: ModuleLogic, kind: str) -> InsertionNodes | None:
    """None also if the user deleted a part of it."""
    parts = [logic.state.reference(f"{kind}.{part}") for part in ("table", "browser", *_PARTS)]
    if None in parts[:-2] or not (nodes := InsertionNodes(*parts)).advances_mm():
        return None
    if nodes.load not in _drawn:  # as after a script has opened a scene
        keep_drawing()
    return nodes


def keep_drawing() -> None:
    """Start drawing the frames that are not stored, or take in new insertions."""
    _drawn.clear()
    for browser in marked_nodes("vtkMRMLSequenceBrowserNode", provenance.STEP_ATTRIBUTE):
        browser.GetSynchronizedSequenceNodes(sequences := vtkCollection(), False)
        _drawn.update(dict.fromkeys(filter(None, map(browser.GetProxyNode, sequences)), browser))
    _observers.keep(_drawn)
    for proxy in list(_drawn):
        _draw(proxy)


def _draw(proxy: slicer.vtkMRMLModelNode, event: str = "") -> None:
    if proxy.GetMesh() is not None or (browser := _drawn.get(proxy)) is None:
        return
    sequence, index = browser.GetSequenceNode(proxy), browser.GetSelectedItemNumber()
    if sequence and sequence.GetAttribute(_PART_ATTRIBUTE) and 0 <= index < browser.GetNumberOfItems():
        _mark_like(proxy, browser)
        proxy.SetAndObservePolyData(_frame(browser, sequence, index))


def _frame(
    browser: slicer.vtkMRMLSequenceBrowserNode, sequence: slicer.vtkMRMLSequenceNode, index: int
) -> vtkPolyData:
    if not (part := sequence.GetAttribute(_PART_ATTRIBUTE)):
        return sequence.GetNthDataNode(index).GetPolyData()
    first, own = (browser.GetMasterSequenceNode().GetNthDataNode(n).GetPolyData() for n in (0, index))
    return getattr(Frame.of(first, own), part)() if has_record(own) else vtkPolyData()


_drawn: dict[slicer.vtkMRMLModelNode, slicer.vtkMRMLSequenceBrowserNode] = {}
_observers = Observers(lambda proxy: {proxy.MeshModifiedEvent: _draw})


def remove(logic: ModuleLogic, kind: str) -> None:
    for part in ("browser", "table", *_PARTS, *(f"{part}.frames" for part in _PARTS)):
        logic.removeOutput(f"{kind}.{part}")


def store(logic: ModuleLogic, kind: str, lumen: Lumen, insertion: Insertion) -> None:
    title, step = KINDS[kind].title, KINDS[kind].step
    columns, travel = trace_columns(insertion), insertion.travel_mm
    table = logic.output(f"{kind}.table", "vtkMRMLTableNode", f"{title} trace", step)
    world.set_columns(table, {name: values for name, values in columns.items() if not np.isnan(values).all()})

    browser = logic.output(f"{kind}.browser", "vtkMRMLSequenceBrowserNode", f"{title} insertion", step)
    browser.SetPlaybackLooped(False)
    held_by, end = (
        support_of(insertion.electrode, insertion.settings).kind,
        max(insertion.useful_steps, 2) - 1,
    )
    last = len(insertion.advance_mm) - 1
    end = min(end, last)
    rows = sorted({*range(end % (stride := last // _MOST_FRAMES + 1), last, stride), 0, end, last})
    lacks = {"contacts": not insertion.electrode.contacts_mm, "support": held_by == "none"}
    arrays = array_frames(lumen, insertion, rows)
    deepest = Frame.of(arrays[0], arrays[rows.index(end)])
    with slicer.util.NodeModify(browser):
        browser.SetPlaybackActive(False)
        for part, name in _PARTS.items():
            if lacks.get(part):
                _remove_part(logic, f"{kind}.{part}", browser)
                continue
            look = {"Color": KINDS[kind].color} | _LOOKS[part]
            proxy = logic.output(f"{kind}.{part}", "vtkMRMLModelNode", f"{title} {name}", step, **look)
            sequence = logic.output(
                f"{kind}.{part}.frames", "vtkMRMLSequenceNode", f"{title} {name} frames", step
            )
            if part == "array":
                _fill(sequence, proxy, dict(zip(travel[rows], arrays, strict=True)))
            else:
                _fill(sequence, proxy, {travel[end]: getattr(deepest, part)()})
                sequence.SetAttribute(_PART_ATTRIBUTE, part)
            if not browser.IsSynchronizedSequenceNode(sequence, True):
                browser.AddSynchronizedSequenceNode(sequence)
            if browser.GetProxyNode(sequence) is not proxy:
                browser.AddProxyNode(proxy, sequence, False)
            browser.SetMissingItemMode(sequence, browser.MissingItemSetToDefault)
        browser.SetSelectedItemNumber(rows.index(end))
        browser.Modified()
    for part, is_outer in (
        ("array", held_by == "stylet"),
        ("support", held_by != "stylet"),
    ):
        if (model := logic.state.reference(f"{kind}.{part}")) is not None:
            model.GetDisplayNode().SetOpacity(0.5 if is_outer else 1.0)
    load = logic.state.reference(f"{kind}.load")
    colors.color_by(logic, load, LOAD_ARRAY, top_load_mN_per_mm(arrays[0]), "Wall load (mN/mm)", fading=True)


def _remove_part(logic: ModuleLogic, role: str, browser: slicer.vtkMRMLSequenceBrowserNode) -> None:
    if (sequence := logic.state.reference(f"{role}.frames")) is not None:
        browser.RemoveSynchronizedSequenceNode(sequence.GetID())
    logic.removeOutput(f"{role}.frames")
    logic.removeOutput(role)


def _fill(
    sequence: slicer.vtkMRMLSequenceNode, proxy: slicer.vtkMRMLModelNode, surfaces: dict[float, vtkPolyData]
) -> None:
    with slicer.util.NodeModify(sequence):
        sequence.RemoveAllDataNodes()
        sequence.SetIndexName("advance")
        sequence.SetIndexUnit("mm")
        sequence.SetNumericIndexValueTolerance(1e-5)
        frame = slicer.vtkMRMLModelNode()
        frame.SetName("Frame")
        _mark_like(frame, proxy)
        for advance, surface in surfaces.items():
            frame.SetAndObservePolyData(surface)
            sequence.SetDataNodeAtValue(frame, f"{advance:.4f}".rstrip("0").rstrip("."))


def _mark_like(node: slicer.vtkMRMLNode, other: slicer.vtkMRMLNode) -> None:
    """Playing copies a frame's attributes over the proxy's."""
    node.SetAttribute(provenance.STEP_ATTRIBUTE, other.GetAttribute(provenance.STEP_ATTRIBUTE))
    ears.mark(node, ears.of(other))
