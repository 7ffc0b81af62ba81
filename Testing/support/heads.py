"""Whole heads: the real slab, made taller, tilted or like an MRI, with its own ears or with rendered ones."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from CochleaPlannerLib.anatomy.synthetic_ct import AIR_HU, BONE_HU, FINE_MM, FLUID_HU

from .scans import LPS

# Of each cochlea in head-ct/ears_slab.nrrd, model-labelled.
MIDDLES_MM = {"left": np.array([-39.3, 194.8, 741.0]), "right": np.array([28.6, 196.7, 744.2])}
_CENTRE_MM = np.mean(list(MIDDLES_MM.values()), axis=0)


def _points(image, centre_mm, reach_mm):
    """The slices of a box of an image along the axes, and the RAS points of its voxels as [z, y, x]."""
    middle, half = (
        (centre_mm * LPS - image.GetOrigin()) / image.GetSpacing(),
        reach_mm / np.array(image.GetSpacing()),
    )
    low, high = (
        np.maximum(middle - half, 0).astype(int),
        np.minimum(middle + half + 1, image.GetSize()).astype(int),
    )
    box = tuple(map(slice, low[::-1], high[::-1]))
    return box, (image.GetOrigin() + np.moveaxis(np.mgrid[box][::-1], 0, -1) * image.GetSpacing()) * LPS


def _like(image, voxels):
    made = sitk.GetImageFromArray(voxels)
    made.CopyInformation(image)
    return made


def tilted_head(slab, tilt_deg, spacing_mm, size):
    """The head turned about its centre, and its ears' middles. The slab is mirrored to fill the height."""
    turn = Rotation.from_euler("xyz", tilt_deg, degrees=True).as_matrix()
    # Without the ears, which must not appear again. Their bone repeats, which makes the search no easier.
    bare = slab
    for middle in MIDDLES_MM.values():
        bare = filled(bare, middle)
    tall = sitk.MirrorPad(bare, [0, 0, 90], [0, 0, 90])
    tall = sitk.Paste(tall, slab, slab.GetSize(), [0, 0, 0], [0, 0, 90])
    back = sitk.AffineTransform((LPS[:, None] * turn.T * LPS).ravel(), (0, 0, 0), _CENTRE_MM * LPS)
    origin = _CENTRE_MM * LPS - np.multiply(size, spacing_mm) / 2
    head = sitk.Resample(tall, size, back, sitk.sitkLinear, origin, spacing_mm, defaultPixelValue=AIR_HU)
    return head, {side: _CENTRE_MM + turn @ (middle - _CENTRE_MM) for side, middle in MIDDLES_MM.items()}


def filled(head, middle_mm, radius_mm=4.8):
    """With bone in place of a cochlea. Its vestibule and the air cells stay."""
    voxels, (box, points) = sitk.GetArrayFromImage(head), _points(head, middle_mm, radius_mm + 2)
    share = np.clip(radius_mm + 0.5 - np.linalg.norm(points - middle_mm, axis=-1), 0, 1)
    voxels[box] += (share * np.maximum(1600 - voxels[box], 0)).astype(voxels.dtype)
    return _like(head, voxels)


def as_t2(head, seed):
    """Assumed signals: none from bone and air, a third from brain and muscle, and most from fat."""
    signal = np.interp(
        np.arange(-1100, 4000), [-300, -110, -60, -10, 15, 40, 150, 400], [0, 700, 700, 400, 450, 330, 200, 0]
    )
    voxels = signal.astype(np.int16)[np.clip(sitk.GetArrayViewFromImage(head), -1100, 3999) + 1100]
    return _like(head, voxels + np.random.default_rng(seed).integers(0, 60, voxels.shape, np.int16))


def with_ear(head, bone, seed, middle_mm, side, is_mri=False):
    """With a rendered temporal bone, in any pose, blended into a ball about this point."""
    random, values = np.random.default_rng(seed), bone.tissue(seed)
    if is_mri:  # in which only the labyrinth and the auditory canal are as bright as fluid
        own = bone.own(np.moveaxis(np.indices(values.shape, np.float32), 0, -1))
        is_fluid = bone.filled(bone.mesh) | (own[..., 2] < -1.5) & (own[..., 1] < 1)
        values = np.where(values == FLUID_HU, np.where(is_fluid, 1000, 330), 0) * (values < BONE_HU) + 30
    turn = Rotation.random(rng=random).as_matrix() * (1 if side == bone.found.side else -1)
    voxels, (box, points) = sitk.GetArrayFromImage(head), _points(head, middle_mm, 11.0)
    blurred = ndimage.gaussian_filter(
        values.astype(np.float32), np.hypot(0.15, np.mean(head.GetSpacing()) / 2) / FINE_MM
    )
    cells = ((points - middle_mm) @ turn + bone.middle_mm - bone.corner_mm) / FINE_MM
    ear = ndimage.map_coordinates(blurred, np.moveaxis(cells, -1, 0), order=1, mode="nearest")
    ear += random.normal(0, 20 if is_mri else 80, ear.shape)
    share = np.clip((10.5 - np.linalg.norm(points - middle_mm, axis=-1)) / 1.5, 0, 1)
    voxels[box] += (share * (ear - voxels[box])).astype(voxels.dtype)
    return _like(head, voxels)
