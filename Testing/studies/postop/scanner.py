"""A CT scanner: RTK's cone-beam projector and filtered back-projection, with a tube's spectrum from SpekPy.

Attenuation is from XrayDB. Metal is projected finer than the detector, so that it hardens the beam and
starves single rays as thin platinum does. The only correction is for water. Every size is assumed.
"""

from dataclasses import dataclass
from functools import cache

import itk
import numpy as np
import spekpy
import xraydb
from itk import RTK
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

from CochleaPlannerLib.anatomy import synthetic_ct as tissue

_IMAGE = itk.Image[itk.F, 3]
VIEWS, _TO_AXIS_MM, _TO_DETECTOR_MM = 180, 600.0, 1000.0
_MAGNIFIED = _TO_DETECTOR_MM / _TO_AXIS_MM
_FIELD_MM, _FINE_MM = np.array([40.0, 32.0]), 0.05  # of the detector, as at the axis
_HEAD_WATER_MM, _HEAD_BONE_MM = 150.0, 20.0  # in every ray, beside the temporal bone


@dataclass(frozen=True)
class Protocol:
    voxel_mm: float
    slice_mm: float
    kvp: int
    blur_mm: float  # of the focal spot and the detector
    noise_hu: float

    @property
    def pixel_mm(self):
        return 0.1 if self.voxel_mm < 0.2 else 0.2


@cache
def _geometry():
    geometry = RTK.ThreeDCircularProjectionGeometry.New()
    for view in range(VIEWS):
        geometry.AddProjection(_TO_AXIS_MM, _TO_DETECTOR_MM, 360 * view / VIEWS)
    return geometry


def _image(voxels, spacing, origin, axes=None):
    image = itk.image_from_array(np.ascontiguousarray(voxels, dtype=np.float32))
    image.SetSpacing([float(step) for step in np.broadcast_to(spacing, 3)])
    image.SetOrigin([float(x) for x in origin])
    if axes is not None:
        image.SetDirection(itk.matrix_from_array(np.ascontiguousarray(axes)))
    return image


def _detector(views, pixel_mm):
    corner = _MAGNIFIED * (pixel_mm - _FIELD_MM) / 2
    return _image(views, [_MAGNIFIED * pixel_mm] * 2 + [1], [*corner, 0])


def _shape(pixel_mm):
    return tuple(np.rint(_FIELD_MM / pixel_mm).astype(int)[::-1])


def tissue_paths(hounsfield, corner_mm, axes):
    """The millimetres of air and of bone that replace water in each ray. The gantry turns about y."""
    bone = np.clip((hounsfield - tissue.FLUID_HU) / (tissue.BONE_HU - tissue.FLUID_HU), 0, 1)
    air = (hounsfield < -500).astype(np.float32)[1::3, 1::3, 1::3]
    paths = []
    for share, step, first in ((air, 3, 1), (bone, 1, 0)):
        projector = RTK.JosephForwardProjectionImageFilter[_IMAGE, _IMAGE].New()
        projector.SetInput(0, _detector(np.zeros((VIEWS, *_shape(0.2))), 0.2))
        origin = corner_mm + axes @ np.full(3, first * tissue.FINE_MM)
        projector.SetInput(1, _image(share.T, step * tissue.FINE_MM, origin, axes))
        projector.SetGeometry(_geometry())
        projector.Update()
        paths.append(itk.array_from_image(projector.GetOutput()))
    return paths


@cache
def _beam(kvp):
    """The share that passes as a function of (air, bone, platinum), and water's length for each share."""
    kev, photons = spekpy.Spek(kvp=kvp, th=12, dk=5).filter("Al", 6).get_spectrum()
    water, mineral, platinum = (
        xraydb.material_mu(formula, 1000 * kev, density) / 10
        for formula, density in (("H2O", 1.0), ("Ca5P3O13H", 3.16), ("Pt", 21.45))
    )
    bone = 0.5 * mineral + 0.5 * water  # the otic capsule, at about 2,000 HU
    weights = photons * kev * np.exp(-_HEAD_WATER_MM * water - _HEAD_BONE_MM * bone)
    weights /= weights.sum()
    grid = np.linspace(-1, 40, 9), np.linspace(-1, 40, 24), np.linspace(0, 1.2, 60) ** 2
    lengths = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1)
    passing = np.exp(-lengths @ np.array([-water, bone - water, platinum])) @ weights
    depths = np.linspace(-60, 600, 400)
    return (
        RegularGridInterpolator(grid, np.log(passing), bounds_error=False, fill_value=None),
        (-np.log(np.exp(-depths[:, None] * water) @ weights), depths),
    )


def _readings(paths, metal_mm, metal_mm3, protocol):
    """The share of the beam that reaches each pixel."""
    passing, shape, fine = _beam(protocol.kvp)[0], _shape(protocol.pixel_mm), _shape(_FINE_MM)
    finer, zoom = round(protocol.pixel_mm / _FINE_MM), round(0.2 / protocol.pixel_mm)
    views = np.empty((VIEWS, *shape), np.float32)
    for view, (air, bone) in enumerate(zip(*paths, strict=True)):
        clear = np.exp(passing((air, bone, 0.0)))
        views[view] = ndimage.zoom(clear, zoom, order=1, grid_mode=True, mode="nearest")
        matrix = itk.array_from_matrix(_geometry().GetMatrix(view))
        u, v, w = matrix @ np.column_stack([metal_mm, np.ones(len(metal_mm))]).T
        cells = np.floor((np.array([v, u]) / w / _MAGNIFIED + _FIELD_MM[::-1, None] / 2) / _FINE_MM).astype(
            int
        )
        seen = ((cells >= 0) & (cells < np.array(fine)[:, None])).all(axis=0)
        hit, which = np.unique(np.ravel_multi_index(tuple(cells[:, seen]), fine), return_inverse=True)
        rays = np.array(np.unravel_index(hit, fine))
        coarse = tuple(rays // (finer * zoom))
        thickness = np.bincount(which, metal_mm3[seen]) / _FINE_MM**2
        lost = clear[coarse] - np.exp(passing((air[coarse], bone[coarse], thickness)))
        np.subtract.at(views[view], tuple(rays // finer), lost / finer**2)
    return ndimage.gaussian_filter(views, [0, *[protocol.blur_mm / protocol.pixel_mm] * 2], mode="nearest")


def _reconstructed(water_mm, protocol, low_mm, high_mm):
    spacing = np.array([protocol.voxel_mm, protocol.slice_mm, protocol.voxel_mm])
    size = np.ceil((high_mm - low_mm) / spacing).astype(int)
    fdk = RTK.FDKConeBeamReconstructionFilter[_IMAGE].New()
    fdk.SetInput(0, _image(np.zeros(size[::-1]), spacing, low_mm))
    slab = ndimage.uniform_filter1d(
        water_mm, max(round(protocol.slice_mm / protocol.pixel_mm), 1) | 1, axis=1
    )
    fdk.SetInput(1, _detector(slab, protocol.pixel_mm))
    fdk.SetGeometry(_geometry())
    fdk.GetRampFilter().SetHannCutFrequency(min(1.0, 1.6 * protocol.pixel_mm / protocol.voxel_mm))
    fdk.GetRampFilter().SetTruncationCorrection(0.2)
    fdk.Update()
    return 1000 * itk.array_from_image(fdk.GetOutput()).T, spacing


@cache
def _photons(protocol):
    """In a pixel behind the head, for the protocol's noise in water."""
    noise = np.random.default_rng(0).normal(size=(VIEWS, *_shape(protocol.pixel_mm)))
    water_mm = np.interp(0.01 * noise, *_beam(protocol.kvp)[1])
    at_10000 = _reconstructed(water_mm, protocol, np.full(3, -2.0), np.full(3, 2.0))[0].std()
    return 1e4 * (at_10000 / protocol.noise_hu) ** 2


def scan(paths, metal_mm, metal_mm3, protocol, low_mm, high_mm, random):
    """Hounsfield units (x, y, z) in a box, and their spacing. The metal is points, each with its volume."""
    photons = _photons(protocol)
    counts = random.poisson(photons * np.maximum(_readings(paths, metal_mm, metal_mm3, protocol), 0))
    water_mm = np.interp(-np.log(np.maximum(counts, 1) / photons), *_beam(protocol.kvp)[1])
    return _reconstructed(water_mm, protocol, low_mm, high_mm)
