"""The content of nodes as plain values in world RAS millimetres, and the way back."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import SimpleITK as sitk
import slicer.util
import vtk
from vtk.util import numpy_support

from ..errors import InputError
from ..files.surfaces import verdict_beside
from ..geometry.arrays import Array
from ..stamps import KEY, read_stamp, stamped, stamped_image, surface_verdict

_DENSE = 50
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def to_world(node: slicer.vtkMRMLTransformableNode) -> vtk.vtkGeneralTransform:
    """The node's parent transforms as one VTK transform, linear or not."""
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(node.GetParentTransformNode(), None, transform)
    return transform


def matrix_from(getter: Callable[[vtk.vtkMatrix4x4], object]) -> Array:
    """What a VTK method writes into the matrix that it is given."""
    getter(matrix := vtk.vtkMatrix4x4())
    return slicer.util.arrayFromVTKMatrix(matrix)


def transformed(transform: vtk.vtkAbstractTransform, points: Array) -> Array:
    flat = np.reshape(points, (-1, 3))
    return np.array([transform.TransformDoublePoint(point) for point in flat]).reshape(np.shape(points))


def mirrors(transform: vtk.vtkAbstractTransform, near_mm: Array) -> bool:
    corners = transformed(transform, near_mm + np.vstack([np.zeros(3), np.eye(3)]))
    return bool(np.linalg.det(corners[1:] - corners[0]) < 0)


def curve_of(curve: slicer.vtkMRMLMarkupsCurveNode) -> Array:
    """As a polyline: its control points where they are dense, or else the curve that Slicer draws."""
    points = points_of(curve)
    if len(points) >= _DENSE:
        return points
    return np.array(numpy_support.vtk_to_numpy(curve.GetCurvePointsWorld().GetData()), dtype=float)


def points_of(markups: slicer.vtkMRMLMarkupsNode, *, world: bool = True) -> Array:
    """The control points that have been placed, (n, 3)."""
    points = np.array([markups.GetNthControlPointPosition(i) for i in placed(markups)]).reshape(-1, 3)
    return transformed(to_world(markups), points) if world and markups.GetParentTransformNode() else points


def placed(markups: slicer.vtkMRMLMarkupsNode) -> list[int]:
    """Indices of the control points that have a position, leaving out one that follows the mouse."""
    indices = range(markups.GetNumberOfControlPoints())
    return [i for i in indices if markups.GetNthControlPointPositionStatus(i) == markups.PositionDefined]


def set_points(markups: slicer.vtkMRMLMarkupsNode, points: Array) -> None:
    """Make these the control points, in the node's own coordinates. Existing points keep their IDs."""
    with slicer.util.NodeModify(markups):
        while markups.GetNumberOfControlPoints() > len(points):
            markups.RemoveNthControlPoint(markups.GetNumberOfControlPoints() - 1)
        for index, point in enumerate(points):
            if index < markups.GetNumberOfControlPoints():
                markups.SetNthControlPointPosition(index, *point)
            else:
                markups.AddControlPoint(*point)


def surface_of(model: slicer.vtkMRMLModelNode) -> vtk.vtkPolyData:
    if model.GetPolyData() is None or model.GetPolyData().GetNumberOfCells() == 0:
        raise InputError("The chosen model has no surface; choose another.")
    surface, storage = model.GetPolyData(), model.GetStorageNode()
    verdict = surface_verdict(surface)
    if verdict is None and storage is not None and storage.GetFileName():  # as Slicer's own reader loads it
        verdict = verdict_beside(storage.GetFileName(), surface)
    return stamped(surface_in_world(surface, model), verdict)


def surface_in_world(surface: vtk.vtkPolyData, node: slicer.vtkMRMLTransformableNode) -> vtk.vtkPolyData:
    """A copy of a surface that is given in the node's coordinates."""
    result = vtk.vtkPolyData()
    result.DeepCopy(surface)
    if node.GetParentTransformNode() is None:
        return result
    transform = to_world(node)
    moved = vtk.vtkTransformPolyDataFilter()
    moved.SetInputData(result)
    moved.SetTransform(transform)
    facing = vtk.vtkReverseSense()  # a mirror turns a surface inside out
    facing.SetInputConnection(moved.GetOutputPort())
    facing.SetReverseCells(mirrors(transform, np.array(result.GetCenter())))
    facing.Update()
    return facing.GetOutput()


def image_of(volume: slicer.vtkMRMLScalarVolumeNode, around_mm: Array, margin_mm: float) -> sitk.Image:
    """The part of a volume within a margin of some world points. Only that part is copied."""
    return stamped_image(_cropped(volume, around_mm, margin_mm), read_stamp(volume.GetAttribute(KEY)))


def whole_image_of(volume: slicer.vtkMRMLScalarVolumeNode) -> sitk.Image:
    volume.GetRASBounds(bounds := np.zeros(6))
    return image_of(volume, bounds.reshape(3, 2).T, 0.0)


def _cropped(volume: slicer.vtkMRMLScalarVolumeNode, around_mm: Array, margin_mm: float) -> sitk.Image:
    data = volume.GetImageData()
    if data is None or data.GetNumberOfScalarComponents() != 1:
        raise InputError("The chosen volume has no grey values; choose a CT.")
    ijk_to_own = matrix_from(volume.GetIJKToRASMatrix)
    bounds = np.column_stack([around_mm.min(axis=0) - margin_mm, around_mm.max(axis=0) + margin_mm])
    parent = volume.GetParentTransformNode()
    if parent is not None and not parent.IsTransformToWorldLinear():
        return _resampled(volume, ijk_to_own, bounds)
    own_to_world = np.eye(4) if parent is None else matrix_from(parent.GetMatrixTransformToWorld)
    ijk_to_world = own_to_world @ ijk_to_own
    axes = ijk_to_world[:3, :3] / np.linalg.norm(ijk_to_world[:3, :3], axis=0)
    if not np.allclose(axes.T @ axes, np.eye(3), atol=1e-3):
        return _resampled(volume, ijk_to_own, bounds)

    corners = np.array([[*corner, 1.0] for corner in itertools.product(*bounds)])
    ijk = (corners @ np.linalg.inv(ijk_to_world).T)[:, :3]
    low = np.maximum(np.floor(ijk.min(axis=0)), 0).astype(int)
    high = np.minimum(np.ceil(ijk.max(axis=0)) + 1, data.GetDimensions()).astype(int)
    if (high - low < 2).any():
        raise InputError("The landmarks lie outside the chosen volume; place them in it, or choose another.")
    ijk_to_world[:, 3] = ijk_to_world @ [*low, 1.0]
    return image_from(voxels_of(data)[low[2] : high[2], low[1] : high[1], low[0] : high[0]], ijk_to_world)


def _resampled(volume: slicer.vtkMRMLScalarVolumeNode, ijk_to_own: Array, bounds: Array) -> sitk.Image:
    """For warps and shears, which an image's own geometry cannot express."""
    world_to_ijk = vtk.vtkGeneralTransform()
    world_to_ijk.Concatenate(slicer.util.vtkMatrixFromArray(np.linalg.inv(ijk_to_own)))
    world_to_ijk.Concatenate(to_world(volume).GetInverse())
    spacing = max(min(volume.GetSpacing()), 0.1)
    last = np.ceil((bounds[:, 1] - bounds[:, 0]) / spacing).astype(int)
    reslice = vtk.vtkImageReslice()
    reslice.SetInputData(volume.GetImageData())
    reslice.SetResliceTransform(world_to_ijk)
    reslice.SetInterpolationModeToLinear()
    reslice.SetBackgroundLevel(volume.GetImageData().GetScalarRange()[0])
    reslice.SetOutputOrigin(*bounds[:, 0])
    reslice.SetOutputSpacing(spacing, spacing, spacing)
    reslice.SetOutputExtent(0, last[0], 0, last[1], 0, last[2])
    reslice.Update()
    ijk_to_world = np.diag([spacing, spacing, spacing, 1.0])
    ijk_to_world[:3, 3] = bounds[:, 0]
    return image_from(voxels_of(reslice.GetOutput()), ijk_to_world)


def voxels_of(image_data: vtk.vtkImageData) -> np.ndarray:
    """A view of the voxels, indexed (k, j, i)."""
    flat = numpy_support.vtk_to_numpy(image_data.GetPointData().GetScalars())
    return flat.reshape(image_data.GetDimensions()[::-1])


def image_from(voxels: np.ndarray, ijk_to_ras: Array) -> sitk.Image:
    ijk_to_lps = _RAS_TO_LPS @ ijk_to_ras
    spacing = np.linalg.norm(ijk_to_lps[:3, :3], axis=0)
    image = sitk.GetImageFromArray(voxels)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(ijk_to_lps[:3, 3].tolist())
    image.SetDirection((ijk_to_lps[:3, :3] / spacing).ravel().tolist())
    return image


def ijk_to_ras_of(image: sitk.Image) -> vtk.vtkMatrix4x4:
    ijk_to_lps = np.eye(4)
    ijk_to_lps[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    ijk_to_lps[:3, 3] = image.GetOrigin()
    return slicer.util.vtkMatrixFromArray(_RAS_TO_LPS @ ijk_to_lps)


def fill_image_data(image_data: vtk.vtkImageData, image: sitk.Image) -> vtk.vtkImageData:
    image_data.SetDimensions(image.GetSize())
    scalars = numpy_support.numpy_to_vtk(sitk.GetArrayViewFromImage(image).ravel(), deep=True)
    image_data.GetPointData().SetScalars(scalars)
    return image_data


def set_image(volume: slicer.vtkMRMLScalarVolumeNode, image: sitk.Image) -> None:
    """Voxels, geometry and our own doubts only: no tag of the file reaches the scene."""
    with slicer.util.NodeModify(volume):
        volume.SetAttribute(KEY, image.GetMetaData(KEY) if image.HasMetaDataKey(KEY) else None)
        volume.SetIJKToRASMatrix(ijk_to_ras_of(image))
        volume.SetAndObserveImageData(fill_image_data(vtk.vtkImageData(), image))


def columns_of(table: slicer.vtkMRMLTableNode) -> dict[str, Array]:
    content = table.GetTable()
    return {
        content.GetColumnName(i): np.array(numpy_support.vtk_to_numpy(content.GetColumn(i)), dtype=float)
        for i in range(content.GetNumberOfColumns())
    }


def set_columns(table: slicer.vtkMRMLTableNode, columns: dict[str, Array | Sequence[float]]) -> None:
    content = vtk.vtkTable()
    for name, values in columns.items():
        column = numpy_support.numpy_to_vtk(np.ascontiguousarray(values, dtype=float), deep=True)
        column.SetName(name)
        content.AddColumn(column)
    table.SetAndObserveTable(content)


def set_texts(table: slicer.vtkMRMLTableNode, rows: Sequence[Sequence[str]]) -> None:
    """The first row is the header."""
    content = vtk.vtkTable()
    for title, *cells in zip(*rows, strict=True):
        column = vtk.vtkStringArray()
        column.SetName(title)
        for cell in cells:
            column.InsertNextValue(cell)
        content.AddColumn(column)
    table.SetAndObserveTable(content)
