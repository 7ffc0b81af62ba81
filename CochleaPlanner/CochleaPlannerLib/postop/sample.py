"""The demo's cochlea with an array in it, as a scanner shows it. Every figure is assumed."""

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.electrode import Electrode
from LumenFitLib import curves

from ..anatomy.cochlea_model.shape import Cochlea
from ..anatomy.cochlea_model.voxels import ras_image
from ..anatomy.synthetic_ct import demo_model, render_ct
from ..imaging.grid import grid_of
from .winding import array_path

_CONTACT_HU_MM3, _WIRE_HU_MM2 = 3500.0, 70.0  # how much a contact adds, and each millimetre of its wire
_SHORT_MM = 0.5  # of the marker
_TURN_DEG, _SHIFT_MM = (8.0, -5.0, 6.0), (12.0, -20.0, 7.0)  # the head lies otherwise in the second scan


def demo_implanted(electrode: Electrode) -> tuple[sitk.Image, Array]:
    """And the true contacts. The array takes its usual path, which no simulation chose."""
    earlier, turn = demo_model(), Rotation.from_euler("xyz", _TURN_DEG, degrees=True).as_matrix()
    cochlea = Cochlea(earlier.sections, turn @ earlier.axes, earlier.origin_mm + _SHIFT_MM)
    axis = usual_axis(cochlea, electrode, _SHORT_MM)
    return implanted(render_ct(cochlea, seed=1), axis, electrode)


def usual_axis(cochlea: Cochlea, electrode: Electrode, short_mm: float) -> Array:
    """From the tip into the lead, in RAS."""
    arcs, path = array_path(electrode.support is not None)
    depth = (electrode.marker_mm or electrode.length_mm) - short_mm
    return cochlea.to_ras(curves.smooth(curves.interpolate(np.arange(depth, -14, -0.1), arcs, path), 3.0))


def implanted(ct: sitk.Image, axis_mm: Array, electrode: Electrode) -> tuple[sitk.Image, Array]:
    """A CT on a grid along R, A and S with contacts and their wires added, and the contacts' places."""
    grid, arcs = grid_of(ct), curves.arc_lengths(axis_mm)
    contacts, along = (
        curves.interpolate(np.array(electrode.contacts_mm), arcs, axis_mm),
        np.arange(0, arcs[-1], 0.1),
    )
    points = np.vstack([contacts, curves.interpolate(along, arcs, axis_mm)])
    amounts = np.append(
        np.full(len(contacts), _CONTACT_HU_MM3),
        0.1 * _WIRE_HU_MM2 * np.searchsorted(electrode.contacts_mm, along),
    )
    blur = np.hypot(0.2, 0.5 * grid.spacing)
    offsets = [
        (np.arange(size)[:, None] - place) * step / sigma
        for size, place, step, sigma in zip(
            grid.size, grid.index_of(points).T, grid.spacing, blur, strict=True
        )
    ]
    x, y, z = (
        np.exp(-0.5 * offset**2) / (np.sqrt(2 * np.pi) * sigma)
        for offset, sigma in zip(offsets, blur, strict=True)
    )
    voxels = sitk.GetArrayFromImage(ct).T + (x[:, None] * y * amounts) @ z.T
    return ras_image(voxels.astype(np.int16), grid.ras_of(np.zeros(3)), grid.spacing), contacts
