"""What was found after the operation, in the scene: contacts to drag, and a table that follows them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import SimpleITK as sitk
import slicer
import slicer.util

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.mrml import ears, world
from CochleaCommonLib.verdict import Verdict, worst

from ..anatomy.planes import Plane, cochlear_planes
from ..postop import sentences
from ..postop.files import postop_from_json, postop_to_json
from ..postop.placing import Postop, placed
from . import anatomy_views
from .anatomy_logic import AnatomyLogic

SCAN = "postop_scan"
LISTS = _CONTACTS, _WINDOW = "postop.contacts", "postop.window"
_STEP = "postop"
_FLIP = np.diag([-1.0, -1.0, 1.0, 1.0])  # from a picture's pixels to RAS, as Slicer loads it
_MOVED = "Contacts or the round window were moved after they were found."


def later_image(logic: AnatomyLogic, *, as_found: bool) -> sitk.Image | None:
    """The chosen scan in its own frame. A picture is in its pixels, or in those of its contacts."""
    if (node := logic.state.reference(SCAN)) is None or node.GetImageData() is None:
        return None
    data, ijk_to_ras = node.GetImageData(), world.matrix_from(node.GetIJKToRASMatrix)
    if data.GetDimensions()[2] > 1:
        return (
            world.image_from(world.voxels_of(data), ijk_to_ras)
            if data.GetNumberOfScalarComponents() == 1
            else None
        )
    values = (
        slicer.util.arrayFromVolume(node).reshape(1, *data.GetDimensions()[1::-1], -1)[..., :3].mean(axis=-1)
    )
    return world.image_from(
        values.astype(np.float32), _FLIP @ np.linalg.inv(_to_node(logic)) @ ijk_to_ras if as_found else _FLIP
    )


def set_scan(
    logic: AnatomyLogic, image: sitk.Image, name: str = "After the operation"
) -> slicer.vtkMRMLScalarVolumeNode:
    node = logic.output("postop.scan", "vtkMRMLScalarVolumeNode", name)
    world.set_image(node, image)
    logic.state.set_reference(SCAN, node)
    return node


def store(logic: AnatomyLogic, postop: Postop, in_pixels_of: slicer.vtkMRMLScalarVolumeNode | None) -> None:
    """With an earlier scan, the later one and its contacts go under the transform that registers them."""
    scan, ear, to_node = logic.state.reference(SCAN), postop.ear, np.eye(4)
    if ear.source == "picture":
        to_node = _FLIP if in_pixels_of is None else world.matrix_from(in_pixels_of.GetIJKToRASMatrix)
    logic.state.set("postop", None)  # so that no half-made list is followed
    logic.state.set("postop_to_node", to_node)
    if ear.to_before is not None:
        parent = logic.output(
            "postop.transform", "vtkMRMLLinearTransformNode", "Later scan to earlier scan", _STEP
        )
        parent.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(ear.to_before))
        if scan is not None:
            scan.SetAndObserveTransformNodeID(parent.GetID())
    parent_id = (scan and scan.GetTransformNodeID()) or (None if ear.to_before is None else parent.GetID())
    for role, name, points, labels in (
        (_CONTACTS, "Contacts, as found", postop.points, [str(k + 1) for k in range(len(postop.contacts))]),
        (_WINDOW, "Round window, for the contacts", ear.spiral.round_window_mm[None], ["0°"]),
    ):
        look = {
            "GlyphScale": 1.6,
            "TextScale": 2.2,
            "SelectedColor": (0.0, 0.65, 0.85),
            "SliceProjection": True,
        }
        node = logic.output(role, "vtkMRMLMarkupsFiducialNode", name, _STEP, **look)
        node.SetFixedNumberOfControlPoints(False)
        world.set_points(node, se3.transform(to_node, points))
        for index, label in enumerate(labels):
            node.SetNthControlPointLabel(index, label)
        node.SetFixedNumberOfControlPoints(True)
        node.SetAndObserveTransformNodeID(parent_id)
    logic.state.set("postop", postop_to_json(postop))
    _fill_table(logic, postop)


def current(logic: AnatomyLogic) -> Postop | None:
    """With the contacts and the round window where their Markups are now."""
    stored, lists = logic.state.get("postop"), [logic.state.reference(role) for role in LISTS]
    if stored is None or None in lists:
        return None
    found = postop_from_json(stored, "The scene's contacts")
    points, window = (
        se3.transform(np.linalg.inv(_to_node(logic)).astype(float), world.points_of(one, world=False))
        for one in lists
    )
    if (len(points), len(window)) != (len(found.contacts), 1):
        raise InputError(
            "A contact or the round window has been removed from its list; find the contacts again."
        )
    if np.allclose(
        np.vstack([points, window]),
        np.vstack([found.points, found.ear.spiral.round_window_mm]),
        rtol=0,
        atol=1e-3,
    ):
        return found
    flat = [1, 1, found.ear.source != "picture"]
    ear = replace(
        found.ear.with_window(window[0] * flat),
        verdict=worst(found.ear.verdict, Verdict("good", (_MOVED,), (_MOVED,))),
    )
    return placed(ear, found.electrode, points * flat)


def remove(logic: AnatomyLogic) -> None:
    logic.state.set("postop", None)
    for role in (*LISTS, "postop.table", "postop.transform", "postop.scan"):
        logic.removeOutput(role)


def show(logic: AnatomyLogic) -> None:
    """The later scan in the slice views, turned to the cochlea."""
    if (scan := logic.state.reference(SCAN)) is None or (postop := current(logic)) is None:
        return
    anatomy_views.show_ct(scan)
    to_world = world.to_world(logic.state.reference(_CONTACTS))
    if postop.ear.source == "picture":
        points = world.points_of(logic.state.reference(_CONTACTS))
        anatomy_views.show_whole(scan)
        anatomy_views.centre_on(points.mean(axis=0), 2 * float(np.ptp(points, axis=0).max()))
        return
    cochlea, spiral = postop.ear.cochlea, postop.ear.spiral
    planes = cochlear_planes(cochlea.to_ras(cochlea.scala_rings().mean(axis=1)), spiral)

    def in_world(plane: Plane) -> Plane:
        centre, right, up = world.transformed(
            to_world, plane.centre_mm + np.array([0 * plane.up, plane.right, plane.up])
        )
        return replace(plane, centre_mm=centre, right=right - centre, up=up - centre)

    anatomy_views.show_planes((in_world(planes[0]), in_world(planes[1]), in_world(planes[2])))


def follow(node: slicer.vtkMRMLMarkupsFiducialNode) -> None:
    """Bring the table up to date with a list that has changed."""
    with ears.using(ears.of(node)), suppress(InputError):  # which the panel tells
        if (postop := current(AnatomyLogic())) is not None:
            _fill_table(AnatomyLogic(), postop)


def _to_node(logic: AnatomyLogic) -> Array:
    return np.array(logic.state.get("postop_to_node", np.eye(4)))


def _fill_table(logic: AnatomyLogic, postop: Postop) -> None:
    table = logic.output("postop.table", "vtkMRMLTableNode", "Contacts after the operation", _STEP)
    world.set_texts(table, [sentences.HEADER, *sentences.rows(postop)])
