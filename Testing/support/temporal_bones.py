"""Scans rendered from a real labyrinth in seeded surroundings, and faults seeded into them."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial import KDTree

from CochleaCommonLib.geometry.arrays import unit
from CochleaCommonLib.geometry.meshes import Mesh, to_mesh, to_polydata
from CochleaPlannerLib.anatomy import synthetic_ct as tissue
from CochleaPlannerLib.anatomy.cochlea_model.shape import capsule
from CochleaPlannerLib.anatomy.cochlea_model.voxels import inside
from CochleaPlannerLib.anatomy.labyrinth import segment_labyrinth
from CochleaPlannerLib.anatomy.segmentation import Segmentation
from LumenFitLib.probe import Probe

from .scalae import voxelised
from .scans import LPS

_CELLS, _COARSER = 60, 3  # the surroundings are drawn on a grid this much coarser than the tissue's
_SHAPE = (_CELLS * _COARSER,) * 3
_CAPSULE_MM = 0.9


@dataclass(frozen=True, eq=False)
class TemporalBone:
    mesh: Mesh
    found: Segmentation  # in the mesh; its scala tympani is model-labelled

    @property
    def frame(self):
        """Rows toward the round window, toward 90° and toward the apex, and the foot of the axis."""
        (window, far), (quarter, _) = self.found.diameters.a_ends_mm, self.found.diameters.b_ends_mm
        x = unit(window - far)
        foot = far + x * ((quarter - far) @ x)
        y = unit(quarter - foot)
        return np.array([x, y, np.cross(x, y) * (1 if self.found.side == "right" else -1)]), foot

    @property
    def middle_mm(self):
        axes, foot = self.frame
        return foot + 0.7 * axes[2]

    @property
    def top_mm(self):
        """The apex's height over the foot of the axis."""
        axes, foot = self.frame
        return (self.found.landmarks.apex_mm - foot) @ axes[2]

    @property
    def corner_mm(self):
        return self.middle_mm - tissue.FINE_MM * _SHAPE[0] / 2

    def filled(self, mesh):
        shifted = to_polydata(Mesh(mesh.points - self.corner_mm, mesh.triangles))
        return inside(shifted, np.zeros(3), tissue.FINE_MM, _SHAPE)

    def own(self, cells):
        axes, foot = self.frame
        return (self.corner_mm + tissue.FINE_MM * cells - foot) @ axes.T

    def tissue(self, seed):
        """In Hounsfield units: the labyrinth in its capsule, among canals, vessels, air cells and brain."""
        random, fluid = np.random.default_rng(seed), self.filled(self.mesh)
        points = self.own(_COARSER * np.indices((_CELLS,) * 3).reshape(3, -1).T + 1)

        def near(start, end, radius, sway=0.7):
            ends = np.array([start, end]) + random.normal(0, sway, (2, 3))
            return capsule(points, *ends, radius * random.uniform(0.85, 1.15)) < 0

        clumps = ndimage.gaussian_filter(random.normal(size=(_CELLS,) * 3), 2.0).ravel()
        middle_ear = tissue.FLUID_HU if seed % 5 == 4 else tissue.AIR_HU  # an effusion
        values = np.where(clumps > 0.3 * clumps.std(), middle_ear, 1100.0)
        values[near([10, 1, 5], [1, 6, 7], 4.0)] = middle_ear
        values[near([-7, 6, 3], [-9, -1, 5], 2.8)] = tissue.FLUID_HU  # carotid artery
        values[near([7, 8, -6], [5, 12, -8], 4.0)] = tissue.FLUID_HU  # jugular bulb
        values[points @ unit(np.array([-0.5, -0.8, -0.3])) > 7.5] = tissue.FLUID_HU  # brain
        apart = ndimage.distance_transform_edt(~fluid[1::_COARSER, 1::_COARSER, 1::_COARSER])
        values[apart.ravel() * _COARSER * tissue.FINE_MM < _CAPSULE_MM + random.uniform(0, 1)] = (
            tissue.BONE_HU
        )
        values[near([0, 0, 1], [0, -0.3, -1.8], 1.0, 0.15)] = random.uniform(300, 900)  # modiolus
        values[near([-0.3, -1.2, -3.4], [-3, -5, -10], 2.1, 0.3)] = tissue.FLUID_HU  # auditory canal
        values[near([-1, -4.6, -3], [1.5, -5, 4], 0.5, 0.3)] = tissue.FLUID_HU  # facial nerve
        window = (self.found.landmarks.round_window_mm - self.frame[1]) @ self.frame[0].T
        values[near(window + [0.6, 0, -0.2], window + [3, 1, 2], 0.75, 0.1)] = middle_ear  # its niche
        fine = np.kron(values.reshape((_CELLS,) * 3), np.ones((_COARSER,) * 3)).astype(np.float32)
        fine[fluid] = tissue.FLUID_HU
        return fine

    def scan(self, values, spacing_mm, seed):
        return tissue.scan(values, self.corner_mm, spacing_mm, seed)


def temporal_bone(mesh):
    return TemporalBone(mesh, segment_labyrinth(to_polydata(mesh)))


def outlined(bone):
    """Its labyrinth as other hands or other scans would give it."""
    axes, foot = bone.frame
    far_mm = (bone.found.diameters.a_ends_mm[1] - foot) @ axes[0]

    def cochlea_without_modiolus(mask, points):
        x, y, _ = np.moveaxis((points - foot) @ axes.T, -1, 0)
        parts = ndimage.label(mask & ((y > -0.8) | (x < 2.9)) & (y > -4.2) & (x < 7))[0]
        cochlea = np.pad(parts == 1 + np.bincount(parts.ravel())[1:].argmax(), 8)
        grown = ndimage.distance_transform_edt(~cochlea) <= 6
        return (ndimage.distance_transform_edt(grown) > 6)[8:-8, 8:-8, 8:-8]

    def cut(mask, points):
        return mask & ((points - foot) @ axes[0] > far_mm + 0.5)

    return {
        "0.4 mm voxels": voxelised([bone.mesh], 0.4),
        "generous": voxelised([bone.mesh], 0.2, blur=0.45, level=0.33),
        "a solid cochlea": voxelised([bone.mesh], 0.2, blur=0.1, edit=cochlea_without_modiolus),
        "0.5 mm cut off": voxelised([bone.mesh], 0.15, blur=0.1, edit=cut),
    }


def in_plug(found, points_mm, first_deg, last_deg):
    """Whether points lie in the scala tympani between two angles, or within 0.12 mm of it."""
    scala, bone = to_mesh(found.surface), TemporalBone(None, found)
    apart, nearest = KDTree(scala.points).query(points_mm, distance_upper_bound=1.0)
    angles = np.append(ring_angles(bone, scala.points), np.nan)[nearest]
    chosen = (angles >= first_deg) & (angles <= last_deg)
    chosen[chosen] = Probe(scala).contains(points_mm[chosen]) | (apart[chosen] < 0.12)
    return chosen


def plugged(bone, values, first_deg, last_deg, hounsfield=tissue.BONE_HU):
    cells = np.argwhere(values == tissue.FLUID_HU)
    cells = cells[np.linalg.norm(bone.own(cells), axis=1) < 7.5]
    chosen = in_plug(bone.found, bone.corner_mm + tissue.FINE_MM * cells, first_deg, last_deg)
    values = values.copy()
    values[tuple(cells[chosen].T)] = hounsfield
    return values


def plugged_scan(scan, found, first_deg, last_deg, value):
    """A real scan with a plug, blurred about as the scan is."""
    points, fine = to_mesh(found.surface).points * LPS, tissue.FINE_MM
    corner, shape = points.min(axis=0) - 2, ((np.ptp(points, axis=0) + 4) / fine).astype(int)
    grid = (corner + fine * np.indices(shape).reshape(3, -1).T) * LPS
    plug = sitk.GetImageFromArray(in_plug(found, grid, first_deg, last_deg).reshape(shape).T.astype(float))
    plug.SetSpacing([fine] * 3)
    plug.SetOrigin(corner.tolist())
    share = sitk.Resample(
        sitk.SmoothingRecursiveGaussian(plug, np.hypot(0.2, np.mean(scan.GetSpacing()) / 2)), scan
    )
    scan = sitk.Cast(scan, share.GetPixelID())
    return scan + share * (value - scan)


def with_apex(bone, values, above_mm, hounsfield):
    """With the upper turns and the modiolus as one body of fluid or of bone, from a height on."""
    cells = np.argwhere(np.ones((70, 70, 70))) + _SHAPE[0] // 2 - 35
    own = bone.own(cells)
    if hounsfield == tissue.FLUID_HU:
        chosen = np.linalg.norm((own - [0, 0, above_mm]) / [2.1, 2.1, bone.top_mm - above_mm], axis=1) < 1
    else:
        chosen = np.hypot(own[:, 0], own[:, 1]) < 2.3
    values = values.copy()
    values[tuple(cells[chosen & (own[:, 2] > above_mm)].T)] = hounsfield
    return values


def ring_angles(bone, points):
    """The model's surface lists its rings in order, so their azimuths unwrap."""
    own = (points - bone.frame[1]) @ bone.frame[0].T
    rings = own[: len(own) // 40 * 40].reshape(-1, 40, 3).mean(axis=1)
    angles = np.degrees(np.unwrap(np.arctan2(rings[:, 1], rings[:, 0])))
    return np.append(np.repeat(angles, 40), angles[[0, -1]])
