"""A generated CT of a cochlea in its bone, for the demo and for tests. Every figure here is assumed."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from CochleaCommonLib.geometry.arrays import Array

from .cochlea_model.patch import LPS
from .cochlea_model.shape import MIDDLE, Cochlea, capsule, mean_sections, turn_distances
from .cochlea_model.voxels import ras_image
from .landmarks import Landmarks

BONE_HU, FLUID_HU, AIR_HU, MODIOLUS_HU = 1900.0, 30.0, -1000.0, 600.0
FINE_MM = 0.12
_HALF_FIELD_MM = 8.0


def demo_ct() -> tuple[sitk.Image, Landmarks]:
    """The mean cochlea as a right ear, lying about as it does in a head."""
    cochlea = demo_model()
    return render_ct(cochlea), Landmarks(*cochlea.to_ras(cochlea.own_landmarks()).round(2))


def demo_cochlea() -> sitk.Image:
    """The same cochlea with both its scalae, as a mask."""
    cochlea, spacing, count = demo_model(), 0.2, 70
    corner = cochlea.to_ras(MIDDLE) - spacing * count / 2
    points = cochlea.to_own(corner + spacing * np.indices((count,) * 3).reshape(3, -1).T)
    inside = turn_distances(cochlea.sections, points, 0.1)[0].min(axis=0) < 0
    return ras_image(inside.reshape((count,) * 3).astype(np.uint8), corner, spacing)


def demo_plug(ct: sitk.Image, angle_deg: float) -> sitk.Image:
    """A copy of the demo's CT with a ball of bone in the scala tympani."""
    cochlea, voxels = demo_model(), sitk.GetArrayFromImage(ct).T
    centre = cochlea.to_ras(cochlea.scala_rings(angle_deg, angle_deg)[0].mean(axis=0))
    corner, spacing = ct.GetOrigin() * LPS, np.array(ct.GetSpacing())
    points = corner + spacing * np.moveaxis(np.indices(voxels.shape), 0, -1)
    voxels[np.linalg.norm(points - centre, axis=-1) < 0.9] = BONE_HU
    return ras_image(voxels, corner, spacing)


def demo_model() -> Cochlea:
    axes = Rotation.from_euler("zxz", [150, -80, -55], degrees=True).as_matrix()
    return Cochlea(mean_sections(), axes, np.array([32.0, -8.0, -25.0]))


def render_ct(
    cochlea: Cochlea, spacing_mm: tuple[float, float, float] = (0.2, 0.2, 0.2), seed: int = 0
) -> sitk.Image:
    """No partition shows, and the cochlea opens into the vestibule, the middle ear and the auditory canal."""
    corner = cochlea.to_ras(np.array([1.0, 0.0, 1.0])) - _HALF_FIELD_MM
    shape = (round(2 * _HALF_FIELD_MM / FINE_MM),) * 3
    points = cochlea.to_own(corner + FINE_MM * np.indices(shape).reshape(3, -1).T)
    values = np.full(len(points), BONE_HU)

    def fill(distance: Array, value: float, where: slice | np.ndarray = slice(None)) -> None:
        values[where] += np.clip(0.5 - distance / FINE_MM, 0, 1) * (value - values[where])

    base = cochlea.middle_and_wall(0.0)[0]
    fill(capsule(points, [0, 0, 0], [0, 0, 1.8], 1.0), MODIOLUS_HU)
    fill(capsule(points, [-0.3, -1, -2.3], [-3, -6, -9], 1.9), FLUID_HU)  # internal auditory canal
    fill(capsule(points, base + [0, -2.45, -0.9], base + [1, -4, -0.9], 1.6), FLUID_HU)  # vestibule
    fill(capsule(points, base + [1, -0.7, 0.2], base + [3, 1.5, 3], 0.6), AIR_HU)  # the window's niche
    fill(capsule(points, [9, 2, 6], [3, 5, 8], 3.5), AIR_HU)  # middle ear
    fill(capsule(points, [-2, -4.5, -2], [2, -4.2, 4.5], 0.5), FLUID_HU)  # facial nerve
    near = (np.hypot(points[:, 0], points[:, 1]) < 8) & (np.abs(points[:, 2] - 1.5) < 4)
    fill(turn_distances(cochlea.sections, points[near])[0].min(axis=0), FLUID_HU, near)
    return scan(values.reshape(shape), corner, spacing_mm, seed)


def scan(tissue_hu: Array, corner_mm: Array, spacing_mm: tuple[float, float, float], seed: int) -> sitk.Image:
    """What a scanner makes of tissue on a RAS grid of FINE_MM: blur, coarser voxels and noise."""
    spacing = np.array(spacing_mm)
    blurred = ndimage.gaussian_filter(tissue_hu, np.hypot(0.15, 0.5 * spacing) / FINE_MM, mode="nearest")
    shape = ((np.array(tissue_hu.shape) - 1) * FINE_MM / spacing).astype(int) + 1
    voxels = ndimage.affine_transform(
        blurred, spacing / FINE_MM, output_shape=tuple(shape), order=1, mode="nearest"
    )
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=voxels.shape), 0.6)
    return ras_image((voxels + 100 * noise / noise.std()).astype(np.int16), corner_mm, spacing)
