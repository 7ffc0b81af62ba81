"""The segments of a segmentation node: their names, and their voxels or surface."""

import numpy as np
import slicer
from vtkmodules.vtkCommonDataModel import vtkPolyData

from ..errors import InputError
from ..geometry.arrays import Array
from . import world

LABELMAP = "Binary labelmap"


def names_of(node: slicer.vtkMRMLNode | None) -> dict[str, str]:
    """By ID. Any other node has none."""
    if not isinstance(node, slicer.vtkMRMLSegmentationNode):
        return {}
    content = node.GetSegmentation()
    return {segment_id: content.GetSegment(segment_id).GetName() for segment_id in content.GetSegmentIDs()}


def chosen(node: slicer.vtkMRMLNode | None, wanted: str | int | None) -> str:
    """The ID of the segment with this name, ID or label value, or else of the only one."""
    names, text = names_of(node), str(wanted).lower()
    if named := [key for key, name in names.items() if wanted == key or text == name.lower()]:
        return named[0]
    segments = {key: node.GetSegmentation().GetSegment(key) for key in names if node is not None}
    numbered = [key for key, one in segments.items() if wanted is None or text == str(one.GetLabelValue())]
    if len(numbered) != 1:
        cause = "No segment is chosen" if wanted is None else f'There is no segment "{wanted}"'
        raise InputError(f"{cause}; choose one of: {', '.join(names.values())}.")
    return numbered[0]


def content_of(
    node: slicer.vtkMRMLSegmentationNode, segment_id: str
) -> tuple[np.ndarray, Array] | vtkPolyData:
    """As the segment is kept, in the node's own coordinates: its voxels with their matrix, or a surface."""
    if node.GetSegmentation().GetSourceRepresentationName() != LABELMAP:
        surface = vtkPolyData()
        node.CreateClosedSurfaceRepresentation()
        node.GetClosedSurfaceRepresentation(segment_id, surface)
        return surface
    labelmap = slicer.vtkOrientedImageData()
    node.GetBinaryLabelmapRepresentation(segment_id, labelmap)
    if labelmap.IsEmpty() or not world.voxels_of(labelmap).any():
        raise InputError("The chosen segment is empty; paint it, or choose another.")
    ijk_to_ras = world.matrix_from(labelmap.GetImageToWorldMatrix)
    ijk_to_ras[:, 3] = ijk_to_ras @ [*labelmap.GetExtent()[::2], 1]
    return world.voxels_of(labelmap) != 0, ijk_to_ras
