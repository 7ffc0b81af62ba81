"""The part of a CT around a cochlea, on a grid along R, A and S."""

from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array

SPACING_MM = 0.2
AIR = 1.3  # the darkness from which a voxel is air
AIR_HU, _BONE_HU = -500.0, 600.0  # which only air is under, and only bone over
THIN_AIR_HU = -150.0  # in a coarse scan, which has little noise and no pure air near the cochlea
_LEAST_FLUID_HU = -300.0  # with its noise
# An assumption. Slices or voxels over these, which are a little above the 0.6 and 0.4 mm that scanners call
# fine, blur the duct together with its neighbours.
_COARSE_SLICE_MM, _COARSE_VOXEL_MM = 0.65, 0.45
LPS = np.array([-1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Patch:
    values: Array  # NaN outside the scan
    corner_mm: Array
    fluid: float  # the grey values of both, since a cone-beam scan has no Hounsfield units
    bone: float
    shows_modiolar_wall: bool = False  # a drawn labyrinth does, and a CT does not
    bright_fluid: bool = False  # in the scan, as in an MRI; `values` are then its negative
    voxel_mm: float = SPACING_MM  # the scan's own, as a mean over its axes
    in_hounsfield: bool = False  # it has air and bone at about their Hounsfield units
    is_coarse: bool = False

    def darkness(self, values: Array) -> Array:
        """0 in bone, 1 in fluid, about 1.5 in air, and negative in metal."""
        return (self.bone - values) / (self.bone - self.fluid)

    def inverted(self) -> "Patch":
        return _with_first_levels(
            replace(self, values=-self.values, bright_fluid=not self.bright_fluid, in_hounsfield=False)
        )

    def values_at(self, points_mm: Array) -> Array:
        places = np.moveaxis((points_mm - self.corner_mm) / SPACING_MM, -1, 0)
        return ndimage.map_coordinates(self.values, places, order=1, cval=np.nan)

    def grid_near(self, centre_mm: Array, reach_mm: float, stride: int = 1) -> tuple[Array, Array]:
        """The points of the grid within a ball that the scan covers, and their values."""
        values = self.values[::stride, ::stride, ::stride]
        x, y, z = (
            self.corner_mm[k] + SPACING_MM * stride * np.arange(n) - centre_mm[k]
            for k, n in enumerate(values.shape)
        )
        chosen = (x[:, None, None] ** 2 + y[:, None] ** 2 + z**2 < reach_mm**2) & np.isfinite(values)
        return self.corner_mm + SPACING_MM * stride * np.argwhere(chosen), values[chosen]

    def around(self, points_mm: Array, reach_mm: float) -> "Patch":
        """The box that reaches this far beyond the points."""
        ends = np.array([points_mm.min(axis=0) - reach_mm, points_mm.max(axis=0) + reach_mm])
        low, high = np.clip(np.rint((ends - self.corner_mm) / SPACING_MM), 0, self.values.shape).astype(int)
        values = self.values[tuple(map(slice, low, high))]
        return replace(self, values=values, corner_mm=self.corner_mm + SPACING_MM * low)

    def near_air(self, below: float) -> np.ndarray:
        """Air, and the rim in which it blurs into bone, since that rim is as dark as fluid."""
        air = self.values < (THIN_AIR_HU if self.in_hounsfield and self.is_coarse else below)
        rim = round(2 * np.hypot(0.15, 0.7 * self.voxel_mm) / SPACING_MM)
        return (
            ndimage.binary_dilation(ndimage.maximum_filter(air, 3), iterations=rim - 1) if air.any() else air
        )

    def without_air(self) -> "Patch":
        below = self.bone - AIR * (self.bone - self.fluid)
        if self.in_hounsfield:
            below = min(below, _LEAST_FLUID_HU)  # whatever the levels, which may still be a guess
        return replace(self, values=np.where(self.near_air(below), np.nan, self.values))

    def blurred(self, sigma_mm: float) -> "Patch":
        """With metal and air cut off first, so that neither spreads over its surroundings."""
        known, contrast = np.isfinite(self.values), self.bone - self.fluid
        values = np.where(
            known, np.clip(self.values, self.fluid - 0.6 * contrast, self.bone + 0.1 * contrast), 0
        )
        smooth, weight = (
            ndimage.gaussian_filter(a.astype(np.float32), sigma_mm / SPACING_MM, truncate=2.5)
            for a in (values, known)
        )
        return replace(self, values=np.where(known, smooth / np.maximum(weight, 1e-9), np.nan))


def covers(ct: sitk.Image, points_mm: Array, margin_mm: float = 0.0) -> np.ndarray:
    index, spacing = _continuous_index(ct, points_mm), np.array(ct.GetSpacing())
    slack = 0.5 + margin_mm / spacing
    return np.all((index > -slack) & (index < np.array(ct.GetSize()) - 1 + slack), axis=-1)


def patch_of(ct: sitk.Image, centre_mm: Array, reach_mm: float) -> Patch:
    """Its grey levels are a first guess."""
    middle, half = _continuous_index(ct, centre_mm), 1.8 * reach_mm / np.array(ct.GetSpacing())
    low, high = (
        np.maximum(middle - half, 0).astype(int),
        np.minimum(middle + half + 2, ct.GetSize()).astype(int),
    )
    if np.any(high - low < 4):
        raise InputError(
            "The CT has fewer than four slices at the landmarks; give a volume that holds the cochlea."
        )
    crop = sitk.Cast(sitk.RegionOfInterest(ct, (high - low).tolist(), low.tolist()), sitk.sitkFloat32)
    if min(ct.GetSpacing()) < 0.7 * SPACING_MM:
        crop = sitk.SmoothingRecursiveGaussian(crop, 0.4 * SPACING_MM)
    values, corner = cube_of(crop, centre_mm, reach_mm, SPACING_MM)
    voxel_mm = float(np.mean(ct.GetSpacing()))
    patch = _with_first_levels(
        Patch(values.astype(float), corner, 0.0, 1.0, voxel_mm=voxel_mm, is_coarse=is_coarse(ct))
    )
    darkest = np.nanpercentile(values[::2, ::2, ::2], 0.5)
    return replace(patch, in_hounsfield=bool(darkest < AIR_HU and patch.bone > _BONE_HU))


def is_coarse(ct: sitk.Image) -> bool:
    return bool(max(ct.GetSpacing()) > _COARSE_SLICE_MM or min(ct.GetSpacing()) > _COARSE_VOXEL_MM)


def cube_of(ct: sitk.Image, centre_mm: Array, reach_mm: float, spacing_mm: float) -> tuple[Array, Array]:
    """Grey values on a grid along R, A and S, with NaN outside the scan, and that grid's corner."""
    count = 2 * round(reach_mm / spacing_mm) + 1
    corner = centre_mm - spacing_mm * (count // 2)
    grid = sitk.Resample(
        ct,
        [count] * 3,
        sitk.Transform(),
        sitk.sitkLinear,
        (corner * LPS).tolist(),
        [spacing_mm] * 3,
        np.diag(LPS).ravel().tolist(),
        np.nan,
        sitk.sitkFloat32,
    )
    return np.ascontiguousarray(sitk.GetArrayFromImage(grid).T), corner


def _with_first_levels(patch: Patch) -> Patch:
    """The bright class near the middle is taken for bone, and the top of the dark one for fluid."""
    _, nearby = patch.grid_near(patch.corner_mm + SPACING_MM * (len(patch.values) // 2), 6.0, stride=2)
    darkest, bone = np.percentile(nearby, [1, 85]) if len(nearby) else (0.0, 0.0)
    dark = nearby[nearby < 0.5 * (darkest + bone)]
    if len(dark) == 0:
        raise InputError(
            "The CT shows neither bone nor fluid at the landmarks; check the scan and the landmarks."
        )
    return replace(patch, fluid=float(np.percentile(dark, 70)), bone=float(bone))


def _continuous_index(ct: sitk.Image, points_mm: Array) -> Array:
    steps = np.reshape(ct.GetDirection(), (3, 3)) * ct.GetSpacing()
    return (points_mm * LPS - ct.GetOrigin()) @ np.linalg.inv(steps).T
