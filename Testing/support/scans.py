"""CTs with a known scala tympani, changed copies of a CT, and scores against the truth."""

from functools import cache

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from CochleaCommonLib.files.surfaces import read_surface
from CochleaCommonLib.geometry.arrays import unit
from CochleaCommonLib.geometry.meshes import Mesh, to_mesh, to_polydata
from CochleaPlannerLib.anatomy import synthetic_ct as tissue
from CochleaPlannerLib.anatomy.cochlea_model import section, shape
from CochleaPlannerLib.anatomy.cochlea_model.deformation import deformed, modes
from CochleaPlannerLib.anatomy.cochlea_model.shape import Cochlea, capsule
from CochleaPlannerLib.anatomy.cochlea_model.voxels import inside, mask_of
from CochleaPlannerLib.anatomy.landmarks import Landmarks
from CochleaPlannerLib.anatomy.scala import trace_scala

LPS = np.array([-1.0, -1.0, 1.0])
CT_LANDMARKS = Landmarks(np.array([1.76, -0.30, 3.62]), np.array([5.47, 6.24, 5.74]))
EAR_WINDOW = np.array([2.32, 1.66, -1.00])


def dice(mask, truth):
    """On a grid of 0.05 mm that holds both."""
    corners = [
        image.TransformIndexToPhysicalPoint([i * n for i, n in zip(c, image.GetSize(), strict=True)])
        for image in (mask, truth)
        for c in np.ndindex(2, 2, 2)
    ]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    grid = (
        ((high - low) / 0.05).astype(int).tolist(),
        sitk.Transform(),
        sitk.sitkNearestNeighbor,
        low.tolist(),
        [0.05] * 3,
    )
    first, second = (sitk.GetArrayFromImage(sitk.Resample(image, *grid)) > 0 for image in (mask, truth))
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def generated_ear(seed, spacing=(0.3, 0.3, 0.3)):
    """A random cochlea of the model's own family: its CT, its landmarks and itself."""
    random = np.random.default_rng(seed)
    amounts = np.clip(random.normal(size=len(modes())), -2, 2) * np.where(
        np.arange(len(modes())) < 2, 1.0, 0.5
    )
    axes = Rotation.random(rng=random).as_matrix() @ np.diag([1, (-1) ** seed, 1])
    cochlea = Cochlea(deformed(amounts), axes, random.normal(0, 30, 3))
    return (
        tissue.render_ct(cochlea, spacing, seed),
        Landmarks(*cochlea.to_ras(cochlea.own_landmarks())),
        cochlea,
    )


def painted(ct, cochlea, where, value):
    """A copy with `value` wherever `where` holds for the points in the cochlea's own frame."""
    voxels = sitk.GetArrayFromImage(ct).T
    points = ct.GetOrigin() * LPS + np.indices(voxels.shape).reshape(3, -1).T * ct.GetSpacing()
    share = ndimage.gaussian_filter(where(cochlea.to_own(points)).reshape(voxels.shape).astype(float), 0.6)
    image = sitk.GetImageFromArray((voxels + share * (value - voxels)).T)
    image.CopyInformation(ct)
    return image


def in_duct(cochlea, first_deg, last_deg, part, beyond_mm=0.3):
    """Whether points lie between two angles, in the scala "tympani", the scala "vestibuli" or "both"."""

    def where(points):
        distances, angles = shape.turn_distances(cochlea.sections, points, 0.5)
        angle = np.take_along_axis(angles, distances.argmin(axis=0)[None], 0)[0]
        r, _, z = shape.cylindrical(points)
        above = section.partition_coordinates(shape.at(cochlea.sections, angle), r, z)[1] > 0
        chosen = {"tympani": ~above, "vestibuli": above, "both": True}[part]
        return (distances.min(axis=0) < beyond_mm) & (angle > first_deg) & (angle < last_deg) & chosen

    return where


def as_mri(ct):
    """Bright fluid, with bone and air both dark, and the coil's shading from one side to the other."""
    voxels = sitk.GetArrayFromImage(ct).astype(float)
    fluid = np.interp(voxels, [tissue.AIR_HU, -300, tissue.FLUID_HU, tissue.BONE_HU], [0, 1, 1, 0])
    image = sitk.GetImageFromArray(20 + 600 * fluid * np.linspace(0.75, 1.25, voxels.shape[2]))
    image.CopyInformation(ct)
    return image


def scaled(image, factor):
    """About the origin of RAS."""
    image = sitk.Image(image)
    image.SetSpacing([factor * step for step in image.GetSpacing()])
    image.SetOrigin([factor * place for place in image.GetOrigin()])
    return image


@cache
def real_ct(data):
    """The CT and its `st` label."""
    labels = sitk.ReadImage(data / "ct/labels.seg.nrrd")
    return sitk.ReadImage(data / "ct/left_cochlea.nrrd"), sitk.VectorIndexSelectionCast(labels, 0)


def turned(image, matrix, spacing=None):
    """The image under a rotation or mirror of RAS; with a spacing, resampled along the axes."""
    moved = sitk.Image(image)
    lps = LPS[:, None] * matrix * LPS
    moved.SetDirection((lps @ np.reshape(image.GetDirection(), (3, 3))).ravel().tolist())
    moved.SetOrigin((lps @ image.GetOrigin()).tolist())
    if spacing is None:
        return moved
    corners = [
        moved.TransformIndexToPhysicalPoint([i * (n - 1) for i, n in zip(c, moved.GetSize(), strict=True)])
        for c in np.ndindex(2, 2, 2)
    ]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    size = (((high - low) / spacing).astype(int) + 1).tolist()
    smooth = sitk.SmoothingRecursiveGaussian(moved, 0.4 * spacing)
    return sitk.Resample(
        smooth,
        size,
        sitk.Transform(),
        sitk.sitkLinear,
        low.tolist(),
        [spacing] * 3,
        useNearestNeighborExtrapolator=True,
    )


@cache
def real_ct_variants(data):
    """By name: the CT, its landmarks, its label and its side."""
    ct, label = real_ct(data)
    points = np.array([CT_LANDMARKS.round_window_mm, CT_LANDMARKS.apex_mm])
    turn, mirror = Rotation.from_euler("xyz", [35, -50, 110], degrees=True).as_matrix(), np.diag([-1.0, 1, 1])
    variants = {
        "as it is": (ct, points, label, "left"),
        "rotated": (turned(ct, turn, 0.125), points @ turn.T, turned(label, turn), "left"),
        "mirrored": (turned(ct, mirror, 0.125), points @ mirror, turned(label, mirror), "right"),
        "0.3 mm voxels": (turned(ct, np.eye(3), 0.3), points, label, "left"),
        "cone-beam grey values": (sitk.Cast(ct, sitk.sitkFloat32) * 0.31 + 1200, points, label, "left"),
    }
    for which, name in enumerate(("round window", "apex")):
        for axis, sign in np.ndindex(3, 2):
            shifted = points.copy()
            shifted[which, axis] += 0.7 * (-1) ** sign
            variants[f"{name} 0.7 mm {'RLAPSI'[2 * axis + sign]}"] = (ct, shifted, label, "left")
    return {
        name: (image, Landmarks(*marks), truth, side)
        for name, (image, marks, truth, side) in variants.items()
    }


@cache
def real_ear_tissue(data, seed):
    """The real ear in a seeded orientation: tissue, its grid's corner, landmarks, and the true scala."""
    turn = Rotation.random(rng=np.random.default_rng(seed)).as_matrix()

    def part(name):
        mesh = to_mesh(read_surface(data / "temporal-bone" / f"{name}.stl"))
        return to_polydata(Mesh(mesh.points @ turn.T, mesh.triangles))

    scala, vestibuli, window = part("scala_tympani"), part("scala_vestibuli"), turn @ EAR_WINDOW
    truth = trace_scala(scala, window)
    frame = truth.spiral.to_ras
    axis, foot = frame[:3, 2], frame[:3, 3]
    corner, size = foot + axis - 9.0, (150,) * 3
    points = corner + tissue.FINE_MM * np.indices(size).reshape(3, -1).T
    outward = unit(window - foot)
    values = np.full(len(points), tissue.BONE_HU)
    values[capsule(points, foot, foot + 2 * axis, 1.0) < 0] = tissue.MODIOLUS_HU
    values[capsule(points, foot - 2.4 * axis, foot - 10 * axis - 4 * outward, 1.9) < 0] = tissue.FLUID_HU
    values[capsule(points, window, window + 3 * outward + 2 * axis, 0.7) < 0] = tissue.AIR_HU
    values[capsule(points, window + 4.5 * outward + 4 * axis, window + 9 * axis, 3.5) < 0] = tissue.AIR_HU
    values = values.reshape(size)
    # The partition between the scalae is membrane, which a CT shows as fluid.
    both = inside(scala, corner, tissue.FINE_MM, size) | inside(vestibuli, corner, tissue.FINE_MM, size)
    values[ndimage.binary_closing(both) | inside(part("facial_nerve"), corner, tissue.FINE_MM, size)] = (
        tissue.FLUID_HU
    )
    upper = to_mesh(vestibuli).points - foot
    upper = upper[np.linalg.norm(np.cross(upper, axis), axis=1) < 1.5]
    return values, corner, Landmarks(window, foot + upper[np.argmax(upper @ axis)]), truth


def real_ear(data, spacing, seed=0):
    """A CT rendered from the real ear, its landmarks, the true scala's mask and the true Scala."""
    values, corner, landmarks, truth = real_ear_tissue(data, seed)
    return tissue.scan(values, corner, spacing, seed), landmarks, mask_of(truth.surface, 0.05), truth
