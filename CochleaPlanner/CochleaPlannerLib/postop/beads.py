"""Fitting a picture of the array to the scan: a blurred bead for each contact, on a wire that thickens.

Only what is brighter than bone counts as metal, and a clipped voxel says only that it is at least that
bright. Where contacts merge, their known spacing places them. The spreads are assumptions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from CochleaCommonLib.geometry.arrays import Array, unit

BELOW_BONE = 0.45  # the duct around the array, in the contrast between air and bone
_KNEE = 0.7  # from here on a brightness counts by its logarithm, so that the dim tip has its say
_NOISE, _ALIKE_MM3 = 0.15, 0.1  # of that measure, and the volume over which its errors are alike
_SURE = 0.3  # the brightness from which a voxel is metal
_TAIL = 9.0  # the squared misfit from which a voxel counts less, since it may be a streak or other metal
_WIRES = 0.3  # the brightness of all wires at one point, over a contact's
_WIRE_STEP_MM = 0.4
_BEADED_MM = 1.1  # the pitch from which every clinical scan shows contacts apart
_PITCH_SD = {"beaded": 0.1, "fine": 0.07, "merged": 0.025}  # shares; a scan that shows the pitch has its say
_OFF_AXIS_MM = 0.12  # a half band's middle, so that a bend changes the pitch
_SIZE_SD = {True: 0.22, False: 0.08}  # of the logarithm of one contact's brightness, if beaded or not
_TAPER, _TAPER_SD = 0.4, 0.25  # by which that logarithm rises from the tip to the base
_TURN_SD = 0.12  # radians, between two neighbouring bends of an array whose pitch is 1 mm
_BLURS = np.array([0.5, 1.6])  # the least and the most, over what the voxel size suggests
_BLUR_SD = 0.1  # of the logarithm


@dataclass(frozen=True, eq=False)
class Voxels:
    """Those in and around the metal. Brightness is above bone, in the contrast between air and bone."""

    points_mm: Array
    brightness: Array
    below_bone: Array  # how dark each would be without the metal, as its surroundings suggest
    ceiling: float  # where the grey scale is clipped
    each_mm3: float
    blur_mm: float  # what the scan's voxel size suggests
    is_fine: bool  # enough to show the shape of a contact
    trust: float = 1.0  # the weight of the picture against what is known of the array

    @property
    def weight(self) -> float:
        return self.trust * self.each_mm3 / _ALIKE_MM3

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the most that metal adds to each. What is hardly brighter than bone may be bone."""
        seen = np.minimum(self.brightness, self.ceiling)
        low = seen + self.below_bone * np.clip(seen / min(_SURE, self.ceiling), 0, 1) ** 2
        high = np.maximum(seen + self.below_bone + 0.2 * (seen < _SURE), 0.2)
        return low, np.where(seen >= self.ceiling, np.inf, high)


@dataclass(frozen=True, eq=False)
class Beads:
    nodes_mm: Array  # the contacts from the tip, and then points along the lead, at the last pitch
    pitches_mm: Array  # between the contacts
    pitch_sd: float
    # Logarithms: the brightness of each contact, the wires and the lead; the blur of contacts (3) and wire.
    sizes: Array
    cost: float = np.inf
    misfit: float = np.inf  # its part that is the picture's

    @property
    def count(self) -> int:
        return len(self.pitches_mm) + 1

    @property
    def beaded(self) -> bool:
        return is_beaded(self.pitches_mm)

    @property
    def contacts_mm(self) -> Array:
        return self.nodes_mm[: self.count]


def is_beaded(pitches_mm: Array) -> bool:
    return bool(pitches_mm.mean() > _BEADED_MM)


def first_beads(nodes_mm: Array, pitches_mm: Array, voxels: Voxels) -> Beads:
    top = max(np.percentile(voxels.brightness, 96), 0) + BELOW_BONE
    sizes = np.log([*np.full(len(pitches_mm) + 1, top), _WIRES * top, _WIRES * top, *[voxels.blur_mm] * 4])
    kind = (
        "beaded"
        if is_beaded(pitches_mm)
        else "fine"
        if voxels.is_fine and np.isinf(voxels.ceiling)
        else "merged"
    )
    return Beads(nodes_mm, pitches_mm, _PITCH_SD[kind], sizes)


def fitted(beads: Beads, voxels: Voxels, steps: int) -> Beads:
    """By Levenberg and Marquardt's method."""
    damping, (beads, normal, slope) = 0.02, _linearised(beads, voxels)
    for _ in range(steps):
        change = -np.linalg.solve(normal + np.diag(damping * np.diag(normal) + 2), slope)
        moves, growth = np.split(change, [beads.nodes_mm.size])
        tried = replace(
            beads,
            nodes_mm=beads.nodes_mm + np.clip(moves.reshape(3, -1).T, -0.3, 0.3),
            sizes=beads.sizes + np.clip(growth, -0.5, 0.5),
        )
        tried.sizes[-4:] = np.clip(tried.sizes[-4:], *np.log(voxels.blur_mm * _BLURS))
        tried, *system = _linearised(tried, voxels)
        gain = beads.cost - tried.cost
        if gain > 0:
            beads, (normal, slope), damping = tried, system, damping / 4
        else:
            damping *= 10
        if 0 < gain < 0.001 * beads.cost:
            break
    return beads


def picture(beads: Beads, voxels: Voxels) -> Array:
    """What the array adds to each voxel."""
    return np.sum([each.sum(axis=1) for each, *_ in _sources(beads, voxels)], axis=0)


def cost_of(beads: Beads, voxels: Voxels) -> float:
    return _judged(beads, voxels, picture(beads, voxels))[0].cost


def unexplained(beads: Beads, voxels: Voxels) -> Array:
    """The metal in each voxel, where the picture has less than half of it."""
    return np.arcsinh(np.maximum(voxels.bounds[0] - 2 * picture(beads, voxels), 0) / _KNEE)


@cache
def _wire(nodes: int, count: int, each: int) -> tuple[Array, Array]:
    """The weights that give points along the wire from the nodes, and each one's share of wires and lead."""
    places = (np.arange((nodes - 1) * each) + 0.5) / each
    shares = np.column_stack([np.ceil(places) / count * (places < count - 1), places >= count - 1])
    return CubicSpline(np.arange(nodes), np.eye(nodes))(places), shares


def _sources(beads: Beads, voxels: Voxels) -> Iterator[tuple[Array, ...]]:
    """Of the contacts, and then of the wire's points: what each adds to each voxel, and how it was found.

    That is by its weights of the nodes, and by the voxels and itself in units of its blur.
    """
    count, nodes, sizes = beads.count, len(beads.nodes_mm), np.exp(beads.sizes)
    weights, shares = _wire(nodes, count, int(np.ceil(beads.pitches_mm.mean() / _WIRE_STEP_MM)))
    blur, middle = sizes[-4:-1], beads.nodes_mm.mean(axis=0)
    for mix, heights, width in (
        (np.eye(count, nodes), sizes[:count], blur),
        (weights, shares @ sizes[count : count + 2], blur * sizes[-1] / blur.prod() ** (1 / 3)),
    ):
        x, c = (((a - middle) / width).astype(np.float32) for a in (voxels.points_mm, mix @ beads.nodes_mm))
        exponent = x @ c.T - 0.5 * np.sum(x * x, axis=1)[:, None] - 0.5 * np.sum(c * c, axis=1)
        yield (
            np.exp(np.maximum(exponent, -30)) * heights.astype(np.float32),
            mix.astype(np.float32),
            x,
            c,
            width,
            shares,
        )


def _derivatives(sources: list[tuple[Array, ...]], used: np.ndarray) -> Array:
    """Of the picture in the voxels that are used, by the nodes' coordinates and by the sizes."""
    by_nodes, by_blur = [], []
    for each, mix, x, c, width, _ in sources:
        each, x = each[used], x[used]
        pulled = each @ mix
        by_nodes.append(
            np.hstack(
                [(x[:, [k]] * pulled - each @ (c[:, [k]] * mix)) / np.float32(width[k]) for k in range(3)]
            )
        )
        by_blur.append(x * x * each.sum(axis=1, keepdims=True) - 2 * x * (each @ c) + each @ (c * c))
    (contacts, *_), (wire, *_, shares) = sources
    wire_blur = by_blur[1].sum(axis=1, keepdims=True)
    by_heights = [contacts[used], wire[used] @ (shares > 0).astype(np.float32)]
    return np.hstack(
        [by_nodes[0] + by_nodes[1], *by_heights, by_blur[0] + by_blur[1] - wire_blur / 3, wire_blur]
    )


def _judged(beads: Beads, voxels: Voxels, pictured: Array) -> tuple[Beads, Array]:
    """With their cost. And the misfit of each voxel, in units of the noise."""
    misfits = (np.arcsinh(pictured / _KNEE) - np.arcsinh(np.clip(pictured, *voxels.bounds) / _KNEE)) / _NOISE
    misfit = voxels.weight * _TAIL / 2 * float(np.log1p(misfits**2 / _TAIL).sum())
    unusual = beads.sizes - _usual_sizes(beads, voxels)
    prior = (
        shape_costs(beads, beads.nodes_mm)
        + 0.5 * unusual @ _size_precision(beads.count, beads.beaded) @ unusual
    )
    return replace(beads, cost=misfit + float(prior), misfit=misfit), misfits


def _linearised(beads: Beads, voxels: Voxels) -> tuple[Beads, Array, Array]:
    """With their cost, and its normal equations."""
    sources = list(_sources(beads, voxels))
    pictured = np.sum([each.sum(axis=1) for each, *_ in sources], axis=0)
    beads, misfits = _judged(beads, voxels, pictured)
    used, split = misfits != 0, beads.nodes_mm.size
    soft = np.sqrt(voxels.weight / (1 + misfits[used] ** 2 / _TAIL))
    rows = _derivatives(sources, used) * (soft / np.hypot(pictured[used], _KNEE) / _NOISE)[:, None].astype(
        np.float32
    )
    normal, slope = (rows.T @ rows).astype(float), rows.T @ (soft * misfits[used])
    shape, shape_rows = _shape_system(beads)
    normal[:split, :split] += shape_rows.T @ shape_rows
    slope[:split] += shape_rows.T @ shape
    precision = _size_precision(beads.count, beads.beaded)
    normal[split:, split:] += precision
    slope[split:] += precision @ (beads.sizes - _usual_sizes(beads, voxels))
    return beads, normal, slope


def _usual_sizes(beads: Beads, voxels: Voxels) -> Array:
    return np.append(
        _TAPER * np.linspace(-0.5, 0.5, beads.count), np.log([_WIRES, _WIRES, *[voxels.blur_mm] * 4])
    )


def shape_costs(beads: Beads, nodes_mm: Array) -> Array:
    """Of rows of nodes (..., n, 3). Large departures count less than their squares, so an array can fold."""
    *_, squares, tails = _departures(beads, nodes_mm)
    return 0.5 * np.sum(tails * np.log1p(squares / tails), axis=-1)


def _departures(beads: Beads, nodes_mm: Array) -> tuple[Array, ...]:
    """Each step's spread; the departures from even steps and bends, in spreads; their squares and tails."""
    pitches, chords = _pitches(beads, nodes_mm.shape[-2]), np.diff(nodes_mm, axis=-2)
    ahead = unit(chords)
    bends = np.arccos(np.clip(np.sum(ahead[..., 1:, :] * ahead[..., :-1, :], axis=-1), -1, 1))
    bends = np.concatenate(
        [bends[..., :1], np.minimum(bends[..., 1:], bends[..., :-1]), bends[..., -1:]], axis=-1
    )
    spread = np.hypot(beads.pitch_sd * pitches, _OFF_AXIS_MM * np.minimum(bends, 0.6))
    stretch = (np.linalg.norm(chords, axis=-1) - pitches * np.sinc(bends / (2 * np.pi))) / spread
    wobble = np.diff(nodes_mm, 3, axis=-2) / _wobble_sd_mm(beads)
    squares = np.concatenate([stretch**2, np.sum(wobble**2, axis=-1)], axis=-1)
    tails = np.concatenate(
        [np.where(stretch > 0, 100, 4), np.full(wobble.shape[:-1], 4)], axis=-1
    )  # it cannot stretch
    return spread, stretch, wobble, squares, tails


def _pitches(beads: Beads, nodes: int) -> Array:
    return np.pad(beads.pitches_mm, (0, nodes), "edge")[: nodes - 1]


def _wobble_sd_mm(beads: Beads) -> float:
    pitch = float(beads.pitches_mm.mean())
    return 2 * _TURN_SD * pitch * max(pitch, 1) ** 2


def _shape_system(beads: Beads) -> tuple[Array, Array]:
    """The departures and their derivatives, weighted for a step of Gauss and Newton."""
    nodes, (spread, stretch, wobble, squares, tails) = len(beads.nodes_mm), _departures(beads, beads.nodes_mm)
    first, third = (np.diff(np.eye(nodes), order, axis=0) for order in (1, 3))
    ahead = unit(first @ beads.nodes_mm) / spread[:, None]
    rows = np.vstack(
        [
            np.hstack([first * ahead[:, k, None] for k in range(3)]),
            np.kron(np.eye(3), third / _wobble_sd_mm(beads)),
        ]
    )
    soft = 1 / np.sqrt(1 + squares / tails)
    soft = np.append(soft[: nodes - 1], np.tile(soft[nodes - 1 :], 3))
    return np.append(stretch, wobble.T) * soft, rows * soft[:, None]


@cache
def _size_precision(count: int, beaded: bool) -> Array:
    along, covariance = np.linspace(-0.5, 0.5, count), np.zeros((count + 6, count + 6))
    covariance[:count, :count] = _SIZE_SD[beaded] ** 2 * np.eye(count) + _TAPER_SD**2 * np.outer(along, along)
    covariance[: count + 2, : count + 2] += 9.0  # the grey scale is free
    covariance[count : count + 2, count : count + 2] += 0.3**2 + 0.2**2 * np.eye(2)
    covariance[count + 2 :, count + 2 :] = _BLUR_SD**2 * (1 + np.eye(4))
    return np.linalg.inv(covariance).astype(float)
