"""Masks into and out of segmentation nodes."""

import numpy as np
import SimpleITK as sitk
import slicer
import vtk

from CochleaCommonLib.mrml import segment_data, world
from CochleaCommonLib.stamps import WINDOW_KEY, image_verdict, image_window, stamped_image

from ..imaging.labelmaps import likeliest
from ..imaging.labels import TAGS, tagged_verdict, verdict_tags

SEGMENT_ID = "ScalaTympani"
COLOR = (1.0, 0.85, 0.2)
_ROOM_MM = 5.0


def set_mask(node: slicer.vtkMRMLSegmentationNode, mask: sitk.Image, name: str = "Scala tympani") -> None:
    """Replace our segment, and keep any others. Segment Editor then works on the mask's fine grid."""
    labelmap = world.fill_image_data(slicer.vtkOrientedImageData(), sitk.Cast(mask != 0, sitk.sitkUInt8))
    labelmap.SetImageToWorldMatrix(world.ijk_to_ras_of(mask))
    segment = slicer.vtkSegment()
    segment.SetName(name)
    segment.SetColor(*COLOR)
    segment.AddRepresentation(segment_data.LABELMAP, labelmap)
    if (verdict := image_verdict(mask)) is not None:
        for key, value in verdict_tags(verdict, int(np.count_nonzero(world.voxels_of(labelmap)))).items():
            segment.SetTag(key, value)
    if window := image_window(mask):
        segment.SetTag(WINDOW_KEY, window)
    content = node.GetSegmentation()
    with slicer.util.NodeModify(node):
        if content.GetSegment(SEGMENT_ID) is not None:
            content.RemoveSegment(SEGMENT_ID)
        content.AddSegment(segment, SEGMENT_ID)
        make_room(node)


def make_room(node: slicer.vtkMRMLSegmentationNode) -> None:
    """Let Segment Editor paint well beyond our segment: it drops whatever is outside the reference grid."""
    labelmap = node.GetBinaryLabelmapInternalRepresentation(SEGMENT_ID)
    if labelmap is None or labelmap.IsEmpty():
        return
    ijk = np.argwhere(
        world.voxels_of(labelmap) == node.GetSegmentation().GetSegment(SEGMENT_ID).GetLabelValue()
    )
    if len(ijk) == 0:
        return
    ijk = ijk[:, ::-1] + labelmap.GetExtent()[::2]
    margin = np.ceil(_ROOM_MM / np.array(labelmap.GetSpacing()))
    grid, converter = slicer.vtkOrientedImageData(), slicer.vtkSegmentationConverter
    grid.SetImageToWorldMatrix(
        slicer.util.vtkMatrixFromArray(world.matrix_from(labelmap.GetImageToWorldMatrix))
    )
    grid.SetExtent(*np.column_stack([ijk.min(axis=0) - margin, ijk.max(axis=0) + margin]).astype(int).ravel())
    node.GetSegmentation().SetConversionParameter(
        converter.GetReferenceImageGeometryParameterName(), converter.SerializeImageGeometry(grid)
    )


def voxel_axes(node: slicer.vtkMRMLSegmentationNode, segment_id: str) -> vtk.vtkMatrix4x4 | None:
    """A segment's matrix from voxels to the world. None for a surface, and under a warp."""
    labelmap, parent = node.GetBinaryLabelmapInternalRepresentation(segment_id), node.GetParentTransformNode()
    if labelmap is None or (parent is not None and not parent.IsTransformToWorldLinear()):
        return None
    own_to_world = np.eye(4) if parent is None else world.matrix_from(parent.GetMatrixTransformToWorld)
    return slicer.util.vtkMatrixFromArray(own_to_world @ world.matrix_from(labelmap.GetImageToWorldMatrix))


def default_segment(node: slicer.vtkMRMLSegmentationNode) -> str | None:
    """The one that release 0.1 took, or else the one that a command would take from a file."""
    names = segment_data.names_of(node)
    as_released = [
        key
        for key, name in names.items()
        if "tympani" in name.lower() and "chorda" not in name.lower() or name.lower() == "st"
    ]
    candidates = as_released or likeliest(list(names), list(names.values()))
    return candidates[0] if len(candidates) == 1 else None


def content_of(node: slicer.vtkMRMLSegmentationNode, segment_id: str) -> sitk.Image | vtk.vtkPolyData:
    """A mask or a vtkPolyData, whichever the segment is kept as, in the node's own coordinates."""
    if not isinstance(kept := segment_data.content_of(node, segment_id), tuple):
        return kept
    (inside, ijk_to_ras), content, tags = kept, node.GetSegmentation(), []
    for key in TAGS:
        if content.GetSegment(segment_id).GetTag(key, value := vtk.reference("")):
            tags.append(f"{key}:{value}")
    verdict = tagged_verdict("|".join(tags), int(inside.sum()))
    content.GetSegment(segment_id).GetTag(WINDOW_KEY, window := vtk.reference(""))
    return stamped_image(world.image_from(inside.astype(np.uint8), ijk_to_ras), verdict, str(window))
