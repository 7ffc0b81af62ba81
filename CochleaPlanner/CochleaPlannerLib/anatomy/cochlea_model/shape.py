"""A whole cochlea: sections by angle about an axis, placed in RAS. And the mean one."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import Mesh, to_polydata
from LumenFitLib.spiral import Side

from . import section
from .section import Row

STEP_DEG = 2.5
ANGLES_DEG = np.arange(-20, 900 + STEP_DEG, STEP_DEG)
SCALA_END_DEG = 810.0  # assumed; the published mean ends at 675°, short of the apex
# The angle, then every Row but COS4 and SIN4. To 675° these are our fit (Testing/studies/fit_mean_cochlea.py)
# to the mean scala tympani of Fröhlich et al. 2024, doi:10.1371/journal.pone.0295121, CC BY 4.0. The duct
# above the partition, and the last two rows, are assumed.
_MEAN = np.array(
    [
        (0, 5.163, 0.546, 1.044, 1.308, 0.183, -0.011, -0.005, 0.070, 0.582),
        (22.5, 4.221, 0.506, 1.153, 1.174, 0.251, 0.019, -0.040, 0.169, 0.088),
        (55, 3.514, 0.218, 1.139, 1.073, 0.311, 0.022, -0.029, 0.148, -0.194),
        (110, 2.919, 0.321, 1.075, 1.006, 0.307, 0.014, -0.012, 0.061, -0.158),
        (180, 2.368, 0.671, 1.038, 0.976, 0.240, 0.019, -0.025, 0.014, -0.059),
        (260, 1.978, 0.787, 1.049, 0.982, 0.165, -0.003, -0.009, -0.004, -0.008),
        (340, 1.658, 1.134, 0.907, 0.953, 0.125, 0.012, -0.005, 0.001, 0.099),
        (420, 1.314, 1.376, 0.874, 0.963, 0.146, -0.002, 0.039, 0.043, 0.136),
        (500, 1.155, 1.876, 0.833, 0.886, 0.212, 0.012, 0.048, 0.002, 0.108),
        (590, 0.886, 2.312, 0.781, 0.814, 0.332, 0.034, 0.041, 0.002, 0.129),
        (675, 0.870, 2.565, 0.735, 0.829, 0.437, 0.020, 0.048, 0.017, 0.175),
        (790, 0.650, 2.850, 0.650, 0.650, 0.250, 0.000, 0.000, 0.000, 0.100),
        (900, 0.450, 3.050, 0.550, 0.550, 0.100, 0.000, 0.000, 0.000, 0.000),
    ]
)
MIDDLE = np.array([0.5, 0.5, 1.2])  # of the mean cochlea, in its own frame
VESTIBULE = np.array([5.0, -4.0, 0.0])  # about its middle
_APEX_MM = np.array([0.0, 0.0, 3.6])  # the top of the last turn
_CAP_MM = 0.4  # assumed: how far the scala's rounded ends reach past its first and last sections
_AROUND = 40
_WIDEST = 1.4  # a sheared section reaches this much further than its larger half-axis


@dataclass(frozen=True, eq=False)
class Cochlea:
    """In its own frame every cochlea is a right one, with z the axis and x toward the round window."""

    sections: Array  # (len(Row), len(ANGLES_DEG))
    axes: Array  # (3, 3) to RAS; a mirror for a left ear
    origin_mm: Array

    @property
    def side(self) -> Side:
        return "right" if np.linalg.det(self.axes) > 0 else "left"

    def to_ras(self, points: Array) -> Array:
        return points @ self.axes.T + self.origin_mm

    def to_own(self, points_mm: Array) -> Array:
        return (points_mm - self.origin_mm) @ np.linalg.inv(self.axes).T

    def own_landmarks(self) -> Array:
        """The model's own round window, and the apex."""
        rise = at(self.sections - mean_sections(), np.array([790.0]))[Row.ELEVATION, 0]
        return np.array([self.middle_and_wall(0.0)[1], _APEX_MM + [0, 0, rise]])

    def middle_and_wall(self, angle_deg: float) -> Array:
        """The middle of the scala and the wall straight outward from it, in the cochlea's own frame."""
        sections = at(self.sections, np.array([angle_deg]))
        r, z = section.scala_middle(sections)
        wall, _ = section.outlines(lambda r, z: section.wall_distance(sections, r, z), (r, z), 1)
        return cartesian(np.append(r, wall), np.full(2, angle_deg), z.repeat(2))

    def duct_middles(self, angles_deg: Array) -> Array:
        """In RAS."""
        radius, elevation = at(self.sections[:2], angles_deg)
        return self.to_ras(cartesian(radius, angles_deg, elevation))

    def scala_rings(self, start_deg: float = 0.0, end_deg: float = SCALA_END_DEG) -> Array:
        """Outlines (angles, around, 3) of the scala tympani, in the cochlea's own frame."""
        angles = np.arange(start_deg, end_deg + 1, STEP_DEG)
        sections = at(self.sections, angles)
        r, z = section.outlines(
            lambda r, z: section.scala_distance(sections, r, z), section.scala_middle(sections), _AROUND
        )
        return cartesian(np.logaddexp(r * 20, 2) / 20, angles, z).swapaxes(0, 1)  # keeps 0.1 mm off the axis

    def scala_surface(
        self, start_deg: float = 0.0, end_deg: float = SCALA_END_DEG, *, cut: bool = False
    ) -> vtkPolyData:
        """A closed surface in RAS, with outward normals. Its base is rounded, or else `cut` flat."""
        rings = self.scala_rings(start_deg, end_deg)
        first, last = _cap(rings[0], rings[1], 0.0 if cut else _CAP_MM), _cap(rings[-1], rings[-2], _CAP_MM)
        rings = np.concatenate([first[-2::-1], rings, last[:-1]])
        here = np.arange(rings.size // 3).reshape(-1, _AROUND)
        beside, poles = np.roll(here, -1, axis=1), np.full(_AROUND, here.size)
        parts = [
            (here[:-1], beside[1:], beside[:-1]),
            (here[:-1], here[1:], beside[1:]),
            (poles, here[0], beside[0]),
            (poles + 1, beside[-1], here[-1]),
        ]
        triangles = np.concatenate([np.stack(part, axis=-1).reshape(-1, 3) for part in parts])
        points = self.to_ras(np.vstack([rings.reshape(-1, 3), first[-1, 0], last[-1, 0]]))
        return to_polydata(Mesh(points, triangles if self.side == "right" else triangles[:, ::-1]))


def _cap(ring: Array, neighbour: Array, height_mm: float) -> Array:
    """Rings that shrink to a point, on the side away from `neighbour`."""
    centre = ring.mean(axis=0)
    outward = centre - neighbour.mean(axis=0)
    normal = np.cross(ring[0] - centre, ring[_AROUND // 4] - centre)
    normal *= np.sign(normal @ outward) / np.linalg.norm(normal)
    turn = np.linspace(0, np.pi / 2, 7)[1:, None, None]
    return centre + np.cos(turn) * (ring - centre) + height_mm * np.sin(turn) * normal


@cache
def mean_sections() -> Array:
    sections = np.zeros((len(Row), len(ANGLES_DEG)))
    rows = [row for row in Row if row not in (Row.COS4, Row.SIN4)]
    sections[rows] = CubicSpline(_MEAN[:, 0], _MEAN[:, 1:], bc_type="natural")(np.maximum(ANGLES_DEG, 0)).T
    sections.flags.writeable = False
    return sections


def at(table: Array, angles_deg: Array) -> Array:
    """Interpolate any table whose last axis follows ANGLES_DEG."""
    place = np.clip((angles_deg - ANGLES_DEG[0]) / STEP_DEG, 0, len(ANGLES_DEG) - 1.000001)
    index = place.astype(int)
    return table.take(index, axis=-1) + (place - index) * np.diff(table).take(index, axis=-1)


def nearest_places(angles_deg: Array) -> np.ndarray:
    """In ANGLES_DEG."""
    return np.rint((np.clip(angles_deg, *ANGLES_DEG[[0, -1]]) - ANGLES_DEG[0]) / STEP_DEG).astype(int)


def stretches(where: np.ndarray, zero_deg: float = 0.0) -> list[tuple[float, float]]:
    """The first and last of ANGLES_DEG in each run, counted from `zero_deg`."""
    runs, angles = ndimage.find_objects(ndimage.label(where)[0]), ANGLES_DEG - zero_deg
    return [(float(angles[run.start]), float(angles[run.stop - 1])) for (run,) in runs]


def capsule(points: Array, start: Array | list[float], end: Array | list[float], radius: float) -> Array:
    """The distance outside a rounded cylinder."""
    offsets, line = points - start, np.subtract(end, start)
    return (
        np.linalg.norm(offsets - np.clip(offsets @ line / (line @ line), 0, 1)[:, None] * line, axis=1)
        - radius
    )


def cartesian(r: Array, angles_deg: Array, z: Array) -> Array:
    return np.stack([r * np.cos(np.radians(angles_deg)), r * np.sin(np.radians(angles_deg)), z], axis=-1)


def cylindrical(points: Array) -> tuple[Array, Array, Array]:
    """The radius, the angle on the first turn, and the height of points in a cochlea's own frame."""
    azimuth = np.degrees(np.arctan2(points[:, 1], points[:, 0]))
    radius = np.sqrt(points[:, 0] ** 2 + points[:, 1] ** 2)
    return radius, azimuth + 360 * (azimuth < ANGLES_DEG[0]), points[:, 2]


def turn_distances(sections: Array, points: Array, within_mm: float = np.inf) -> tuple[Array, Array]:
    """For each of three turns, the distance (3, n) outside its bony wall, and the angle there.

    A distance over `within_mm` may be given as infinite, which saves most of the work.
    """
    r, azimuth, z = cylindrical(points)
    angles = azimuth + 360 * np.arange(3)[:, None]
    distances = np.full(angles.shape, np.inf)
    reach = within_mm + _WIDEST * sections[[Row.HALF_WIDTH, Row.HALF_HEIGHT]].max(axis=0)
    circles = np.stack([sections[Row.RADIUS], sections[Row.ELEVATION], reach])
    for turn, distance in zip(angles, distances, strict=True):
        radius, elevation, most = circles.take(nearest_places(turn), axis=1)
        near = np.flatnonzero(((r - radius) ** 2 + (z - elevation) ** 2 < most**2) & (turn <= ANGLES_DEG[-1]))
        distance[near] = section.wall_distance(at(sections, turn[near]), r[near], z[near])
    return distances, angles
