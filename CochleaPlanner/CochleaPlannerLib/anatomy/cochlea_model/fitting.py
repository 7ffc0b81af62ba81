"""Fitting the cochlea to a CT: move and deform it until its blurred picture matches, by Gauss-Newton."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array

from . import section
from .deformation import VARIED_ROWS, deformed, modes, modes_of_row, visibility
from .neighbours import coarse_darkness
from .patch import SPACING_MM, Patch
from .shape import ANGLES_DEG, MIDDLE, Cochlea, at, cylindrical, nearest_places, turn_distances

# Assumptions.
_NOISE = 0.15  # of the contrast between bone and fluid, errors of the model included
_RADIUS_MM = 1.0  # of the duct, about
_FLUID_HU = 50.0  # for a coarse scan, in which the duct shows no pure fluid
_INDEPENDENT_MM3 = 0.3  # the volume over which such errors are alike
_COARSE_ALIKE = 5.0  # how much larger that volume is in a coarse scan, which so says less about the shape
_LEAST_CORE = 60  # voxels that the grey value of fluid is read from
_LANDMARK_MM = np.array([[0.8, 0.3, 0.8], [1.2, 1.2, 1.2]])  # the round window mostly fixes where 0° is
KNOTS_DEG = np.arange(ANGLES_DEG[0], 741.0, 20.0)
_CONTENT_SD, _CONTENT_STEP_SD = 0.8, 0.2  # of the darkness at a knot, and from one to the next


@dataclass(frozen=True, eq=False)
class Fit:
    cochlea: Cochlea
    amounts: Array  # of each mode, in standard deviations
    blur_mm: float
    # How much darker than fluid the scala tympani and the scala vestibuli are, at each knot. None is fluid.
    content: Array | None = None


@dataclass(frozen=True, eq=False)
class Band:
    """The voxels in and around the duct, and for each turn near a voxel a pair of both."""

    points_mm: Array
    darkness: Array
    weights: Array
    voxels: np.ndarray  # of each pair
    angles_deg: Array  # of each pair, when the band was chosen
    nearest_deg: Array  # of each voxel's nearest turn
    distance_mm: Array  # outside that turn
    background: Array | float = 0.0  # the darkness that the cochlea's neighbours add


def band_of(patch: Patch, cochlea: Cochlea, width_mm: float, stride: int) -> Band:
    points, values = patch.grid_near(cochlea.to_ras(MIDDLE), 7.5, stride)
    own = cochlea.to_own(points)
    slab = np.flatnonzero(np.abs(own[:, 2] - 1.3) < 3.6)
    points, values, own = (a.take(slab, axis=0) for a in (points, values, own))
    distances, angles = turn_distances(cochlea.sections, own, width_mm + 0.5)
    near = distances.min(axis=0) < width_mm
    distances, angles = distances[:, near], angles[:, near]
    nearest = np.take_along_axis(angles, distances.argmin(axis=0)[None], 0)[0]
    seen = visibility(cochlea.sections, own[near], nearest, patch.shows_modiolar_wall or patch.is_coarse)
    weights = seen * (stride * SPACING_MM) ** 3 / _INDEPENDENT_MM3
    turns, voxels = np.nonzero(distances < width_mm + 0.5)
    darkness = patch.darkness(values[near])
    background = coarse_darkness(own[near], with_duct=False) if patch.is_coarse else 0.0
    return Band(
        points[near],
        darkness,
        weights,
        voxels,
        angles[turns, voxels],
        nearest,
        distances.min(axis=0),
        background,
    )


def _bell(x: Array) -> Array:
    return np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi)


def _blurred(distance_mm: Array, blur_mm: float) -> tuple[Array, Array, Array]:
    """The darkness at a distance outside a blurred tube, and its derivatives by that distance and log blur.

    Blur makes a tube look thinner, by half the variance times its curvature, and its far wall shows too.
    """
    thinning = 0.5 * blur_mm / _RADIUS_MM
    near, far = -distance_mm / blur_mm - thinning, -(distance_mm + 2 * _RADIUS_MM) / blur_mm + thinning
    at_near, at_far = _bell(near), _bell(far)
    by_blur = at_far * (far - 2 * thinning) - at_near * (near + 2 * thinning)
    return np.maximum(ndtr(near) - ndtr(far), 0), (at_far - at_near) / blur_mm, by_blur


def blurred_duct(fit: Fit, points: Array) -> Array:
    """The darkness that the model predicts at points in its own frame."""
    distances = turn_distances(fit.cochlea.sections, points, 3 * fit.blur_mm)[0]
    return np.minimum(_blurred(np.minimum(distances, 10), fit.blur_mm)[0].sum(axis=0), 1)


def picture(fit: Fit, band: Band, derivatives: bool = False) -> tuple[Array, Array]:
    """The darkness that the model predicts, and its derivatives.

    Those are by turn, shift, log blur, the modes and any content.
    """
    own = fit.cochlea.to_own(band.points_mm)[band.voxels]
    r, azimuth, z = cylindrical(own)
    angles = band.angles_deg + (azimuth - band.angles_deg + 180) % 360 - 180
    sections = at(fit.cochlea.sections, angles)
    distance = section.wall_distance(sections, r, z)
    darkness, slopes, by_blur = _blurred(distance, fit.blur_mm)
    predicted = np.bincount(band.voxels, darkness, len(band.darkness)) + band.background
    is_unsaturated, predicted = predicted < 1, np.minimum(predicted, 1)
    excess = np.zeros(len(r))
    if fit.content is not None:
        above = section.partition_coordinates(sections, r, z)[1] / fit.blur_mm
        knots = np.maximum(1 - np.abs(angles[:, None] - KNOTS_DEG) / np.diff(KNOTS_DEG[:2]), 0)
        shares = np.hstack([ndtr(-above)[:, None] * knots, ndtr(above)[:, None] * knots])
        excess = shares @ fit.content.ravel()
        predicted = predicted + np.bincount(band.voxels, darkness * excess, len(predicted))
    if not derivatives:
        return predicted, np.empty(0)

    # Single precision and the nearest angle do for derivatives, and halve the work.
    step, count, by_row = 1e-4, len(fit.amounts), {}
    columns, nearest = np.zeros((len(r), 7 + count), np.float32), nearest_places(angles)
    scale = slopes * (is_unsaturated[band.voxels] + excess)
    for row in VARIED_ROWS:
        if modes()[:count, row].any():
            sections[row] += step
            by_row[row] = (section.wall_distance(sections, r, z) - distance) / step
            sections[row] -= step
            for part, table in modes_of_row(row, count):
                columns[:, 7:][:, part] += (
                    table.take(nearest, axis=0) * (scale * by_row[row]).astype(np.float32)[:, None]
                )
    by_angle = (section.wall_distance(at(fit.cochlea.sections, angles + 0.1), r, z) - distance) / np.radians(
        0.1
    )
    by_r, around = -by_row[section.Row.RADIUS], by_angle / np.maximum(r, 0.3)
    cos, sin = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    gradient = np.column_stack(
        [by_r * cos - around * sin, by_r * sin + around * cos, -by_row[section.Row.ELEVATION]]
    )
    columns[:, :6] = np.hstack([np.cross(gradient, own), -gradient]) * scale[:, None]
    columns[:, 6] = by_blur * (is_unsaturated[band.voxels] + excess)
    if fit.content is not None:
        # Where the scalae differ, the partition shows. It is taken to be level, which it nearly is.
        by_height = darkness * (knots @ np.diff(fit.content, axis=0)[0]) * _bell(above) / fit.blur_mm
        rises = modes()[:count, section.Row.ELEVATION].T.take(nearest, axis=0)
        upward = np.broadcast_to([0.0, 0.0, 1.0], own.shape)
        columns += by_height[:, None] * np.column_stack([np.cross(upward, own), -upward, 0 * r, -rises])
        columns = np.hstack([columns, darkness[:, None] * shares], dtype=np.float32)
    ones = np.ones(len(r), np.float32)
    gather = sparse.csc_array((ones, band.voxels, np.arange(len(r) + 1)), (len(predicted), len(r)))
    return predicted, gather @ columns


def refine(
    patch: Patch, fit: Fit, landmarks_mm: Array | None, *, width_mm: float, stride: int, steps: int
) -> Fit:
    """Darkness in modelled bone may be another cavity, so it counts less than bone in modelled fluid."""
    band = band_of(patch, fit.cochlea, width_mm, stride)
    seen = np.clip(band.darkness, -0.25, 1.25 if fit.content is None else 1.8)
    prior = np.diag([0.0] * 7 + [_COARSE_ALIKE if patch.is_coarse else 1.0] * len(fit.amounts))
    if fit.content is not None:
        knots = np.eye(len(KNOTS_DEG))
        steady = np.diff(knots) @ np.diff(knots).T / _CONTENT_STEP_SD**2 + knots / _CONTENT_SD**2
        prior = linalg.block_diag(prior, steady, steady)
    damping = np.diag(np.pad([30.0] * 3 + [5.0] * 3 + [20.0], (0, len(prior) - 7)))
    for _ in range(steps):
        predicted, jacobian = picture(fit, band, derivatives=True)
        misfit = predicted - seen
        weights = band.weights / (1 + (misfit / np.where(misfit < 0, 0.3, 0.6)) ** 2) ** 2 / _NOISE**2
        state = np.concatenate([np.zeros(7), fit.amounts, () if fit.content is None else fit.content.ravel()])
        roots = np.sqrt(weights).astype(np.float32)
        jacobian *= roots[:, None]
        normal = jacobian.T @ jacobian + prior + damping
        slope = (roots * misfit).astype(np.float32) @ jacobian + prior @ state
        if landmarks_mm is not None:
            given = fit.cochlea.to_own(landmarks_mm)
            apart = (given - fit.cochlea.own_landmarks()) / _LANDMARK_MM
            rows = (
                np.concatenate([se3.hat(given), -np.tile(np.eye(3), (2, 1, 1))], axis=2)
                / _LANDMARK_MM[..., None]
            )
            normal[:6, :6] += rows.reshape(6, 6).T @ rows.reshape(6, 6)
            slope[:6] += rows.reshape(6, 6).T @ apart.ravel()
        fit = _moved(fit, -np.linalg.solve(normal, slope))
    return fit


def _moved(fit: Fit, change: Array) -> Fit:
    change = change / np.max([1.0, np.linalg.norm(change[:3]) / 0.2, np.linalg.norm(change[3:6]) / 0.6])
    by_modes, by_content = np.split(change[7:], [len(fit.amounts)])
    amounts, axes = fit.amounts + by_modes, fit.cochlea.axes
    content = None if fit.content is None else np.maximum(fit.content + by_content.reshape(2, -1), -1)
    cochlea = Cochlea(
        deformed(amounts),
        axes @ Rotation.from_rotvec(change[:3]).as_matrix(),
        fit.cochlea.to_ras(change[3:6]),
    )
    return Fit(cochlea, amounts, float(np.clip(fit.blur_mm * np.exp(change[6]), 0.1, 0.9)), content)


def with_levels(patch: Patch, fit: Fit) -> Patch:
    """The grey values of fluid and bone, read from deep inside the fitted duct and from around it.

    In a blurred scan neither place is pure, so both are unmixed by the model's picture.
    """
    band = band_of(patch, fit.cochlea, 1.0, 2)
    values, shown = (
        patch.bone - band.darkness * (patch.bone - patch.fluid),
        band.weights > 0.5 * band.weights.max(initial=0),
    )
    # A narrow duct has little that lies 0.55 mm deep.
    deepest = np.sort(band.distance_mm[shown])[:_LEAST_CORE].max(initial=-0.55)
    inside, outside = shown & (band.distance_mm <= min(deepest, 0)), shown & (band.distance_mm > 0.6)
    if min(inside.sum(), outside.sum()) < 20:
        return patch
    dark, bright = np.percentile(values[inside], 35), np.percentile(values[outside], 65)
    if bright <= dark:
        return patch
    predicted = picture(fit, band)[0]
    most, least = np.percentile(predicted[inside], 65), np.percentile(predicted[outside], 35)
    contrast = (bright - dark) / max(most - least, 0.4)
    bone = float(bright + least * contrast)
    fluid = bone - float(contrast)
    return replace(patch, fluid=_FLUID_HU if patch.in_hounsfield and patch.is_coarse else fluid, bone=bone)


def agreement(patch: Patch, fit: Fit) -> float:
    """The share of the variance around the visible wall that the model explains."""
    band = band_of(patch, fit.cochlea, 0.6, 2)
    if band.weights.sum() < 50:
        return 0.0
    seen = np.clip(band.darkness, -0.25, 1.25)
    error, spread = (
        np.average(a**2, weights=band.weights)
        for a in (picture(fit, band)[0] - seen, seen - np.average(seen, weights=band.weights))
    )
    return float(1 - error / max(spread, 1e-9))
