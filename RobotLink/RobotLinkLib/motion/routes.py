"""The tool's motions as poses in time, each checked as a whole before it starts. All in RAS."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan
from InsertionSimLib.mechanics.settings import Tool

from ..devices.protocol import separation
from ..safety.tracking import nearest_on_path
from ..settings import Limits, Options

STANDOFF_MM = 2.0  # the approach ends, and the retraction goes on, this far along the array's axis
_MAX_APPROACH_DEG = 45.0
_AIMED_MM = 3.0  # an axis that misses the entrance by more has no array in it
REJOIN = 3.0  # tracking limits: how far from its path a stopped tool may be and still retract along it


class Route:
    """Between two poses the tool turns about a pivot on its axis, `lever_mm` ahead of it."""

    def __init__(self, poses: Array, levers_mm: Array, durations_s: Array) -> None:
        self.times_s = np.concatenate([[0.0], np.cumsum(np.maximum(durations_s, 1e-6))])
        self._rotations = poses[:, :3, :3]
        self._turns = Rotation.from_matrix(
            self._rotations[:-1].swapaxes(1, 2) @ self._rotations[1:]
        ).as_rotvec()
        self._pivots = np.column_stack([poses[:, :3, 3] + levers_mm[:, None] * poses[:, :3, 0], levers_mm])
        self.duration_s = float(self.times_s[-1])

    def sweeps_mm(self, reach_mm: float) -> Array:
        """At each of `times_s`, the most that a point within `reach_mm` of the pivot has travelled."""
        moves = np.diff(self._pivots, axis=0)
        shifts = np.linalg.norm(moves[:, :3], axis=1) + np.abs(moves[:, 3])
        steps = shifts + np.linalg.norm(self._turns, axis=1) * reach_mm
        return np.concatenate([[0.0], np.cumsum(steps + 1e-9)])

    def pose_at(self, time_s: float, turn: Array | None = None) -> Array:
        """`turn` is a further rotation vector about the pivot, in the tool's frame."""
        i = min(int(self.times_s.searchsorted(time_s, "right")), len(self._turns)) - 1
        share = (time_s - self.times_s[i]) / (self.times_s[i + 1] - self.times_s[i])
        rotation = self._rotations[i] @ _rotation(share * self._turns[i])
        if turn is not None:
            rotation = rotation @ _rotation(turn)
        pivot = self._pivots[i] + share * (self._pivots[i + 1] - self._pivots[i])
        return se3.pose(rotation, pivot[:3] - pivot[3] * rotation[:, 0])


def _rotation(turn: Array) -> Array:
    """Rodrigues' formula. For one small vector, scipy's takes a twentieth of a control period."""
    angle = math.hypot(*turn) or 1e-300
    x, y, z = turn / angle
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


def lever_mm(plan: Plan, poses: Array) -> Array:
    """How far ahead of the tool the entrance lies, along the tool's axis."""
    return ((plan.entrance_mm - poses[..., :3, 3]) * poses[..., :3, 0]).sum(axis=-1)


def advance_mm(plan: Plan, pose: Array) -> float:
    return plan.electrode.held_length_mm - float((plan.entrance_mm - pose[:3, 3]).dot(pose[:3, 0]))


def aims_at_entrance(plan: Plan, pose: Array) -> bool:
    """Whether the entrance lies on the array's line, and not behind the tool."""
    ahead, left, up = (plan.entrance_mm - pose[:3, 3]).dot(pose[:3, :3]).tolist()
    return math.hypot(left, up) < _AIMED_MM and ahead > -_AIMED_MM


def reach_mm(plan: Plan, flange_mm: float) -> float:
    """From the array's tip to the furthest part of the tool, or to the flange."""
    tool = plan.keep_out.tool if plan.keep_out else Tool()
    return plan.electrode.held_length_mm + max(tool.length_mm, flange_mm)


def backed_off(pose: Array, distance_mm: float) -> Array:
    return se3.pose(pose[:3, :3], pose[:3, 3] - distance_mm * pose[:3, 0])


def blend(first: Array, second: Array, share: float) -> Array:
    """A rigid pose between two that are close together."""
    mixed = first + share * (second - first)
    left, _, right = np.linalg.svd(mixed[:3, :3])
    return se3.pose(left @ right, mixed[:3, 3])


def feed_speed(plan: Plan, options: Options) -> float:
    return options.settings.speed_mm_s or plan.settings.speed_mm_s


def insertion_route(plan: Plan, options: Options) -> Route:
    """Raises `InputError` if any step breaks the RCM constraint or a speed or turn limit."""
    poses, limits, speed = plan.base_poses, options.limits, feed_speed(plan, options)
    levers, feeds = lever_mm(plan, poses), np.maximum(np.diff(plan.travel_mm), 1e-9)
    _check_pivoting(plan, levers, limits)
    turns = turns_deg(poses)
    if options.settings.mode == "closed-loop":
        if plan.support_mm is not None:
            raise InputError("A pre-curved array cannot be steered; run its plan without closed loop.")
        turns = turns + options.law.max_correction_deg_per_mm * feeds
    pivots = poses[:, :3, 3] + levers[:, None] * poses[:, :3, 0]
    pivot_shifts = np.linalg.norm(np.diff(pivots, axis=0), axis=1)
    travels = np.hypot(np.diff(levers), np.radians(turns) * levers[:-1]) + pivot_shifts
    rates = {
        ("turn", "°/s", limits.max_turn_deg_s): turns / feeds * speed,
        ("move", " mm/s", limits.max_speed_mm_s): travels / feeds * speed,
    }
    (verb, unit, limit), rate = max(rates.items(), key=lambda item: item[1].max() / item[0][2])
    if rate.max() > limit * (1 + 1e-6):
        slower = _rounded_down(speed * limit / rate.max() * (1 + 1e-7))
        raise InputError(
            f"At {plan.advance_mm[rate.argmax()]:.2f} mm of advance the tool would {verb} at "
            f"{rate.max():.1f}{unit}, over the limit of {limit:g}{unit}; "
            f"lower the speed to {slower:g} mm/s, or plan again."
        )
    return Route(poses, levers, feeds / speed)


def check_near_start(plan: Plan, tool: Array, limits: Limits) -> None:
    start, length = plan.base_poses[0], plan.electrode.held_length_mm
    distance, angle = separation(tool, start)
    if distance > limits.max_approach_mm or angle > _MAX_APPROACH_DEG:
        raise InputError(
            f"The tool is {distance:.0f} mm and {angle:.0f}° from the plan's start; check the registration, "
            f"and bring it within {limits.max_approach_mm:g} mm and {_MAX_APPROACH_DEG:g}° by hand."
        )
    depth = (tool[:3, 3] + length * tool[:3, 0] - plan.entrance_mm) @ start[:3, 0]
    if depth > limits.tracking_mm:
        raise InputError(
            f"The array's tip is {depth:.1f} mm past the entrance; retract it, or move the tool back by hand."
        )


def approach_route(
    plan: Plan, tool: Array, options: Options, flange_mm: float = 0.0, standoff_mm: float = STANDOFF_MM
) -> Route:
    """The tip goes straight to a point before the entrance, and from there along the array's axis."""
    start, limits = plan.base_poses[0], options.limits
    check_near_start(plan, tool, limits)
    waypoints = [] if is_near(tool, start, limits) else [backed_off(start, standoff_mm)]
    poses = np.array([tool, *waypoints, start])
    levers, speed = np.full(len(poses), plan.electrode.held_length_mm), options.settings.approach_speed_mm_s
    return Route(poses, levers, durations_s(poses, levers, speed, limits, reach_mm(plan, flange_mm)))


def retraction_route(
    plan: Plan, tool: Array, way_in: Array, options: Options, standoff_mm: float, rejoin: float
) -> Route:
    """Back through the poses `way_in`, from the place among them where the tool is."""
    limits = options.limits
    path = np.concatenate([[backed_off(way_in[0], standoff_mm)], way_in])
    place, distance, angle = nearest_on_path(path, tool, limits)
    if distance > rejoin * limits.tracking_mm or angle > rejoin * limits.tracking_deg:
        raise InputError(
            f"The tool is {distance:.2f} mm and {angle:.1f}° off the path; withdraw the array by hand."
        )
    poses = np.concatenate([[tool], path[math.floor(place) :: -1]])
    levers = lever_mm(plan, poses)
    return Route(poses, levers, durations_s(poses, levers, feed_speed(plan, options), limits))


def is_near(tool: Array, pose: Array, limits: Limits, share: float = 1.0) -> bool:
    distance, angle = separation(tool, pose)
    return distance <= share * limits.tracking_mm and angle <= share * limits.tracking_deg


def _check_pivoting(plan: Plan, levers: Array, limits: Limits) -> None:
    poses, held = plan.base_poses, plan.electrode.held_length_mm
    misses = np.linalg.norm(np.cross(plan.entrance_mm - poses[:, :3, 3], poses[:, :3, 0]), axis=1)
    if misses.max() > limits.rcm_mm:
        raise InputError(
            f"At {plan.advance_mm[misses.argmax()]:.2f} mm of advance the tool's axis misses the entrance by "
            f"{misses.max():.2f} mm, over the RCM limit of {limits.rcm_mm:g} mm; plan again."
        )
    slips = np.abs(held - plan.advance_mm - levers)
    if slips.max() > limits.rcm_mm:
        raise InputError(
            f"At {plan.advance_mm[slips.argmax()]:.2f} mm of advance the plan's pose is {slips.max():.2f} mm "
            "from where that advance puts the tool; plan again."
        )
    if plan.advance_mm[0] > limits.rcm_mm or levers.min() < -1e-6:
        raise InputError("The plan starts inside the cochlea or takes the tool into it; plan again.")


def turns_deg(poses: Array) -> Array:
    chords = np.linalg.norm(np.diff(poses[:, :3, :3], axis=0), axis=(1, 2)) / math.sqrt(8)
    return np.degrees(2 * np.arcsin(np.minimum(chords, 1.0)))


def durations_s(
    poses: Array, levers: Array, speed_mm_s: float, limits: Limits, reach_mm: float = 0.0
) -> Array:
    """As fast as `speed_mm_s` for all within `reach_mm` of the pivot, or slower if the limits ask for it."""
    turns = turns_deg(poses)
    pivots = poses[:, :3, 3] + levers[:, None] * poses[:, :3, 0]
    shifts = np.linalg.norm(np.diff(pivots, axis=0), axis=1) + np.abs(np.diff(levers))
    swings = shifts + np.radians(turns) * reach_mm
    travels = np.maximum(shifts + np.radians(turns) * np.maximum(levers[:-1], levers[1:]), swings)
    return np.max(
        [swings / speed_mm_s, travels / limits.max_speed_mm_s, turns / limits.max_turn_deg_s], axis=0
    )


def _rounded_down(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step) * step
