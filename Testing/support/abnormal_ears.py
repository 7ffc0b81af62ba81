"""Scans of a real labyrinth as sound ears differ, and with faults of a chosen severity. All is assumed."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from CochleaCommonLib.geometry.arrays import unit
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaPlannerLib.anatomy.synthetic_ct import AIR_HU, BONE_HU, FINE_MM, FLUID_HU

from .scans import as_mri, scaled
from .temporal_bones import plugged, ring_angles, with_apex

SOUND = ("plain", "cone-beam", "MRI", "a child", "motion", "streaks", "noisy", "sharp kernel")
CHILD = 0.92  # of the size


def sound_scan(bone, values, kind, spacing, seed):
    random = np.random.default_rng(seed)
    if kind == "a child":  # whose petrous bone is still marrow
        values = np.where(values == 1100, 500, np.where(values == BONE_HU, 1600, values))
    if kind == "motion":
        values = (values + ndimage.shift(values, 0.4 / FINE_MM * unit(random.normal(size=3)), order=0)) / 2
    if kind == "streaks":
        phase = FINE_MM * np.tensordot(unit(random.normal(size=3)), np.indices(values.shape, np.float32), 1)
        values = values + 260 * np.sin(2 * np.pi * phase / 3.0)  # 200 HU are left after the blur
    scan = sitk.Cast(bone.scan(values, spacing, seed), sitk.sitkFloat32)
    if kind == "noisy":
        return sitk.AdditiveGaussianNoise(scan, 250, 0, seed + 1)
    if kind == "sharp kernel":
        return 1.8 * scan - 0.8 * sitk.SmoothingRecursiveGaussian(scan, 0.35)
    changes = {"cone-beam": lambda: 0.4 * scan + 900, "MRI": lambda: as_mri(scan)}
    return scaled(scan, CHILD) if kind == "a child" else changes.get(kind, lambda: scan)()


def _cells_within(bone, values, point_mm, radius_mm):
    middle = (point_mm - bone.corner_mm) / FINE_MM
    x, y, z = (np.arange(n) - at for n, at in zip(values.shape, middle, strict=True))
    return x[:, None, None] ** 2 + y[:, None] ** 2 + z**2 < (radius_mm / FINE_MM) ** 2


def _outside_mm(bone):
    """Each cell's distance from the labyrinth."""
    return FINE_MM * ndimage.distance_transform_edt(~bone.filled(bone.mesh))


def _lateral_wall(bone, angle_deg):
    """The scala's outermost point at this angle, and the way outward."""
    points, (axes, foot) = to_mesh(bone.found.surface).points, bone.frame
    ring = points[np.abs(ring_angles(bone, points) - angle_deg) < 2.5]
    outward = np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg)), 0]) @ axes
    return ring[np.argmax((ring - foot) @ outward)], outward


def dehiscent(bone, values, angle_deg, width_mm):
    """With a vessel of 6 mm that has eaten a hole of about this width into the wall."""
    wall, outward = _lateral_wall(bone, angle_deg)
    depth = width_mm**2 / 8 * (1 / 3.0 + 1 / 1.8)  # between the curvatures along and around the duct
    vessel = _cells_within(bone, values, wall + (3.0 - depth) * outward, 3.0)
    return np.where(vessel, FLUID_HU, values)


def window_closed(bone, values, thickness_mm):
    apart = _outside_mm(bone)
    niche = _cells_within(bone, values, bone.found.landmarks.round_window_mm, 3.0)
    return np.where(niche & (apart > 0) & (apart < thickness_mm), BONE_HU, values)


def with_halo(bone, values, hounsfield, angle_deg=None):
    """With spongy bone in the capsule: all round the cochlea, or within 3.5 mm of the wall at an angle."""
    apart = _outside_mm(bone)
    centre, reach = (bone.middle_mm, 7.0) if angle_deg is None else (_lateral_wall(bone, angle_deg)[0], 3.5)
    halo = _cells_within(bone, values, centre, reach) & (apart > 0.3) & (apart < 1.2) & (values == BONE_HU)
    return np.where(halo, hounsfield, values)


def faulty_scan(bone, values, fault, severity, span_deg, spacing, seed):
    """The severity is in the unit that the fault's name gives."""
    middle = np.mean(span_deg)
    values = {
        "ossification, HU": lambda: plugged(bone, values, *span_deg, severity),
        "fibrosis in an MRI, share of the signal": lambda: plugged(
            bone, values, *span_deg, BONE_HU + severity * (FLUID_HU - BONE_HU)
        ),
        "air, degrees": lambda: plugged(bone, values, span_deg[0], span_deg[0] + severity, AIR_HU),
        "dehiscence, mm": lambda: dehiscent(bone, values, min(middle, 270), severity),
        "bone over the round window, mm": lambda: window_closed(bone, values, severity),
        "a halo, HU": lambda: with_halo(bone, values, severity),
        "a part of a halo, HU": lambda: with_halo(bone, values, severity, min(middle, 270)),
        "a fused apex, mm": lambda: with_apex(bone, values, bone.top_mm - severity, FLUID_HU),
    }[fault]()
    scan = bone.scan(values, spacing, seed)
    return as_mri(scan) if "MRI" in fault else scan
