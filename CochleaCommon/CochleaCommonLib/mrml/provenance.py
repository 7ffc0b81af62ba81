"""What each result was made from, and whether that has changed since.

A step records fingerprints of its input nodes' content in world coordinates, and its settings. Content,
unlike a modification time, survives saving, and an edit that is taken back makes the result current again.
"""

import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from . import ears, world
from .host import current_scene
from .state import State

STEP_ATTRIBUTE = "CochleaPlanner.Step"  # "Module/step", on every node that a step wrote
CONTENT_ATTRIBUTE = "CochleaPlanner.Content"  # what a node means beyond its geometry
DRAWN_ATTRIBUTE = "CochleaPlanner.Drawn"  # a node's fingerprint when others were last drawn from it
STALE_SUFFIX = " (stale)"
_checksums: dict[int, int] = {}


def inputs_of(state: State, roles: Iterable[str], keys: Iterable[str] = ()) -> dict[str, Any]:
    """The present state of some references and values. Take it before the work, and `record` it after.

    A key such as "Settings/friction" stands for one field of a value.
    """
    return {
        "nodes": {role: fingerprint(state.reference(role)) for role in roles},
        "values": {key: _value(state, key) for key in keys},
    }


def _value(state: State, key: str) -> Any:
    name, _, field = key.partition("/")
    return state.get(name, {}).get(field) if field else state.get(name)


def record(state: State, step: str, inputs: dict[str, Any] | None) -> None:
    state.set(f"inputs.{step}", inputs)


def is_stale(state: State, step: str, _asking: tuple[str, ...] = ()) -> bool:
    recorded, name = state.get(f"inputs.{step}"), f"{state.module_name}/{step}/{state.ear}"
    if recorded is None or name in _asking:
        return False
    if inputs_of(state, recorded["nodes"], recorded["values"]) != recorded:
        return True
    return any(is_node_stale(state.reference(role), (*_asking, name)) for role in recorded["nodes"])


def is_node_stale(node: slicer.vtkMRMLNode | None, _asking: tuple[str, ...] = ()) -> bool:
    origin = node.GetAttribute(STEP_ATTRIBUTE) if node is not None else None
    if not origin:
        return False
    module_name, step = origin.split("/")
    with ears.using(ears.of(node)):
        return is_stale(State(module_name), step, _asking)


def mark_stale_nodes() -> None:
    """Show staleness where users see nodes: in their names."""
    verdicts: dict[tuple[str, int], bool] = {}
    for node in list(current_scene().GetNodes()):
        if step := node.GetAttribute(STEP_ATTRIBUTE):
            if (origin := (step, ears.of(node))) not in verdicts:
                verdicts[origin] = is_node_stale(node)
            node.SetName(
                node.GetName().removesuffix(STALE_SUFFIX) + (STALE_SUFFIX if verdicts[origin] else "")
            )


def fingerprint(node: slicer.vtkMRMLNode | None) -> str | None:
    if node is None:
        return None
    parts = [zlib.crc32((node.GetAttribute(CONTENT_ATTRIBUTE) or "").encode())]
    if node.IsA("vtkMRMLMarkupsNode"):
        parts.append(_rounded(world.points_of(node, world=False)))
    elif node.IsA("vtkMRMLModelNode") and node.GetMesh() is not None and node.GetMesh().GetPoints():
        points = node.GetMesh().GetPoints().GetData()
        parts.append(_cached(points, lambda: _rounded(numpy_support.vtk_to_numpy(points).astype(np.float32))))
        parts.append(node.GetMesh().GetNumberOfCells())
    elif node.IsA("vtkMRMLVolumeNode") and node.GetImageData() is not None:
        scalars = node.GetImageData().GetPointData().GetScalars()
        parts.append(_rounded(world.matrix_from(node.GetIJKToRASMatrix)))
        parts.append(
            _cached(node.GetImageData(), lambda: zlib.crc32(numpy_support.vtk_to_numpy(scalars).data))
        )
    elif node.IsA("vtkMRMLTextNode"):
        parts.append(zlib.crc32(node.GetText().strip().encode()))
    elif node.IsA("vtkMRMLSegmentationNode"):
        parts += [segment_checksum(node, segment_id) for segment_id in node.GetSegmentation().GetSegmentIDs()]
    if node.IsA("vtkMRMLTransformableNode"):
        bounds = np.zeros(6)
        node.GetBounds(bounds)
        probes = np.array(np.meshgrid(*np.linspace(bounds[::2], bounds[1::2], 3).T)).reshape(3, -1).T
        if node.GetParentTransformNode() is not None and bounds[0] <= bounds[1]:
            probes = np.vstack([probes, probes[0] + np.eye(3)])
            shifts = world.transformed(world.to_world(node), probes) - probes
            if np.abs(shifts).max() > 1e-6:
                parts.append(_rounded(shifts))
    return f"{zlib.crc32(repr(parts).encode()):08x}"


def segment_checksum(segmentation: slicer.vtkMRMLSegmentationNode, segment_id: str) -> int:
    """Of where the segment is, not of its grid's extent or its label value, which saving may change."""
    content = segmentation.GetSegmentation()
    segment = content.GetSegment(segment_id)
    source = segment.GetRepresentation(content.GetSourceRepresentationName())
    if source is None or source.GetNumberOfPoints() == 0:
        return 0
    if source.IsA("vtkPolyData"):
        return _rounded(numpy_support.vtk_to_numpy(source.GetPoints().GetData()).astype(np.float32))

    def checksum() -> int:
        ijk = np.argwhere(world.voxels_of(source) == segment.GetLabelValue())[:, ::-1]
        if len(ijk) == 0:
            return 0
        first = world.matrix_from(source.GetImageToWorldMatrix) @ [*(ijk[0] + source.GetExtent()[::2]), 1]
        return _rounded(np.vstack([ijk - ijk[0], first[:3], source.GetSpacing()]))

    return _cached(source, checksum, segment.GetLabelValue())


def _rounded(values: np.ndarray) -> int:
    # The offset keeps round numbers away from the steps, where a last digit lost in a file would count.
    return zlib.crc32(np.floor(np.asarray(values, dtype=float) * 1e4 + 0.3719).astype("<i8").tobytes())


def _cached(data: vtk.vtkObject, compute: Callable[[], int], variant: int = 0) -> int:
    key = hash((data.GetAddressAsString("vtkObject"), data.GetMTime(), variant))
    if key not in _checksums:
        if len(_checksums) > 1000:
            _checksums.clear()
        _checksums[key] = compute()
    return _checksums[key]
