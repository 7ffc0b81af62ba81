"""The models and segments that a plan must keep clear of, each with its margin."""

from typing import NamedTuple

import slicer
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.meshes import Mesh, to_mesh, to_polydata, voxel_surface
from CochleaCommonLib.mrml import segment_data, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic

from ..planning.clearance import Structure

KEY, SEGMENTS_KEY = "structure_margins_mm", "structure_segments"
NAME_ATTRIBUTE = "CochleaPlanner.StructureName"  # of a model that was made from a named structure

type Node = slicer.vtkMRMLModelNode | slicer.vtkMRMLSegmentationNode


class Entry(NamedTuple):
    node: Node | None  # None once it, or its segment, is removed from the scene
    segment_id: str | None
    margin_mm: float

    @property
    def name(self) -> str | None:
        """Never a node's, which is its file's, and may hold a patient's."""
        if self.node is None:
            return None
        if self.segment_id is None:
            return self.node.GetAttribute(NAME_ATTRIBUTE)
        return self.node.GetSegmentation().GetSegment(self.segment_id).GetName()


def roles(logic: ModuleLogic) -> list[str]:
    return [f"structure{index}" for index in range(len(logic.state.get(KEY, [])))]


def listed(logic: ModuleLogic) -> list[Entry]:
    entries, segments = [], logic.state.get(SEGMENTS_KEY, {})
    for role, margin in zip(roles(logic), logic.state.get(KEY, []), strict=True):
        node, segment_id = logic.state.reference(role), segments.get(role)
        is_gone = segment_id is not None and segment_id not in segment_data.names_of(node)
        entries.append(Entry(None if is_gone else node, segment_id, margin))
    return entries


def add(logic: ModuleLogic, node: Node, margin_mm: float, segment: str | int | None = None) -> None:
    """One that is listed already gets the new margin."""
    if node is None:
        raise InputError("There is no model to avoid; choose one.")
    Structure("the structure", node, margin_mm)  # checks the margin
    is_model = segment is None and not isinstance(node, slicer.vtkMRMLSegmentationNode)
    segment_id = None if is_model else segment_data.chosen(node, segment)
    known, margins = [entry[:2] for entry in listed(logic)], logic.state.get(KEY, [])
    index = known.index((node, segment_id)) if (node, segment_id) in known else len(known)
    logic.setInput(role := f"structure{index}", node, "vtkMRMLModelNode", "vtkMRMLSegmentationNode")
    margins[index : index + 1] = [float(margin_mm)]
    logic.state.set(KEY, margins)
    if segment_id is not None:
        logic.state.set(SEGMENTS_KEY, logic.state.get(SEGMENTS_KEY, {}) | {role: segment_id})


def clear(logic: ModuleLogic) -> None:
    for role in roles(logic):
        logic.state.set_reference(role, None)
    logic.state.set(KEY, None)
    logic.state.set(SEGMENTS_KEY, None)


def in_world(logic: ModuleLogic) -> list[Structure]:
    entries = listed(logic)
    if any(entry.node is None for entry in entries):
        raise InputError(
            "A structure to avoid is no longer in the scene; clear the list, and add the others again."
        )
    return [
        Structure(entry.name or f"structure {number}", _surface(entry), entry.margin_mm)
        for number, entry in enumerate(entries, 1)
    ]


def _surface(entry: Entry) -> vtkPolyData:
    """A segment's is not smoothed, which would shrink a thin nerve."""
    if entry.segment_id is None:
        return world.surface_of(entry.node)
    content = segment_data.content_of(entry.node, entry.segment_id)
    if isinstance(content, tuple):
        mesh = to_mesh(voxel_surface(content[0]))
        content = to_polydata(Mesh(se3.transform(content[1], mesh.points), mesh.triangles))
    return world.surface_in_world(content, entry.node)
