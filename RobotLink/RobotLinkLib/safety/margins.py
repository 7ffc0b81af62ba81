"""Keeping the tool and the array outside the cochlea clear of the plan's structures."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.keep_out import Cover
from InsertionSimLib.mechanics.resolution import support_of
from InsertionSimLib.mechanics.results import Plan

from ..motion.routes import STANDOFF_MM, Route, advance_mm, aims_at_entrance, backed_off, turns_deg

# Assumptions. Off the plan, targets keep this much more than the margins, unless the plan itself has less.
_RESERVE_MM = 0.15
_STRAY_MM = 0.1  # of that reserve, which the robot may use up by its own error
_THINNING_MM = 0.05  # by which the thinned structures may seem nearer than they are
_LEAST_STEP_MM = 0.04
_SAMPLE_MM = 0.05  # of feed
_TOLD_POSES = 200  # along a route that is refused
REPLAN = (
    "The plan avoided structures but does not say where they are, as it is from an earlier release; "
    "plan again with them"
)


class Margins:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._covers = plan, plan.keep_out.structures if plan.keep_out else ()
        self.unknown = plan.structures_avoided > len(self._covers)
        held = plan.electrode.held_length_mm
        self._array_radius_mm = float(plan.electrode.width_at(np.linspace(0, held, 200)).max()) / 2
        planned = min(self.room_mm(pose) for pose in plan.base_poses)
        if planned < -_THINNING_MM:
            raise InputError(f"The plan comes {-planned:.2f} mm inside a structure's margin; plan again.")
        self._needed_mm = min(_RESERVE_MM, planned)
        self.standoff_mm = 0.0 if self.unknown else self._clear_standoff_mm()

    def room_mm(self, tool: Array) -> float:
        """The least distance to any structure, beyond its margin."""
        rooms = (cover.distance_mm(start, end) - needed for cover, start, end, needed in self._pairs(tool))
        return min(rooms, default=math.inf)

    def clearances_text(self) -> str:
        """Of each structure, over the plan's own path. Empty without any."""
        each = "; ".join(text for _, text in self._clearances(self._plan.base_poses))
        return each and f"Least clearance on the plan: {each}."

    def nearest_text(self, place: Route | Array) -> str:
        """The structure with the least room, at a pose or along a route."""
        if isinstance(place, Route):
            poses = [place.pose_at(time) for time in np.linspace(0, place.duration_s, _TOLD_POSES)]
        else:
            poses = [place]
        return f"Least clearance: {min(self._clearances(poses))[1]}."

    def _clearances(self, poses: Iterable[Array]) -> Iterator[tuple[float, str]]:
        """For each structure, the least room beyond its margin, and its name with its clearance."""
        rooms = dict.fromkeys(self._covers, math.inf)
        for cover, start, end, needed in (pair for pose in poses for pair in self._pairs(pose)):
            rooms[cover] = min(rooms[cover], cover.distance_mm(start, end) - needed)
        for number, (cover, room) in enumerate(rooms.items(), 1):
            name, clearance = cover.name or f"structure {number}", max(room + cover.margin_mm, 0)
            yield room, f"{name} {clearance:.2f} mm (margin {cover.margin_mm:g})"

    def floor_mm(self, tool: Array, noise_mm: float) -> float:
        """The least room that the robot may report in a motion that starts here."""
        return min(self._needed_mm - _STRAY_MM, self.room_mm(tool) - _LEAST_STEP_MM - noise_mm)

    def is_clear(self, route: Route, segments: int | None = None) -> bool:
        """Of the route, or of its first segments. Each step is as long as the room at its start allows."""
        if not self._covers:
            return True
        assert self._plan.keep_out is not None
        sweeps = route.sweeps_mm(self._plan.keep_out.tool.length_mm + self._plan.electrode.held_length_mm)
        needed = min(self._needed_mm, self.room_mm(route.pose_at(0.0))) - _LEAST_STEP_MM / 2
        swept = 0.0
        while swept <= sweeps[-1 if segments is None else segments]:
            spare = self.room_mm(route.pose_at(float(np.interp(swept, sweeps, route.times_s)))) - needed
            if spare < 0:
                return False
            swept += max(spare, _LEAST_STEP_MM)
        return True

    def is_within(self, tool: Array) -> bool:
        return self.room_mm(tool) < -_THINNING_MM

    def turn_limits(self, insertion: Route, deg_per_mm: float) -> tuple[Array, Array]:
        """By advance, how far (°) closed loop may turn the tool any way, and still get back in time."""
        if self.unknown:
            raise InputError(f"{REPLAN}, or run it without closed loop.")
        plan = self._plan
        count = math.ceil(np.ptp(plan.advance_mm) / _SAMPLE_MM) + 1
        advance = np.linspace(plan.advance_mm[0], plan.advance_mm[-1], count)
        if not self._covers:
            return advance, np.full(count, 180.0)
        poses = np.array([insertion.pose_at(time) for time in np.linspace(0, insertion.duration_s, count)])
        free = np.array([self._free_turn_deg(pose) for pose in poses])
        between = np.maximum(np.minimum(free[:-1], free[1:]) - turns_deg(poses) / 2, 0)
        limits = np.minimum(np.append(between, 180), np.insert(between, 0, 180))
        ahead = deg_per_mm / 2 * advance
        return advance, np.minimum.accumulate((limits + ahead)[::-1])[::-1] - ahead

    def _free_turn_deg(self, tool: Array) -> float:
        return min(
            cover.free_turn_deg(start, end, needed + _RESERVE_MM, self._plan.entrance_mm)
            for cover, start, end, needed in self._pairs(tool)
        )

    def _clear_standoff_mm(self) -> float:
        start, clear = self._plan.base_poses[0], 0.0
        for distance in np.linspace(0, STANDOFF_MM, 21)[1:]:
            if self.room_mm(backed_off(start, distance)) < self._needed_mm - 1e-6:
                break
            clear = float(distance)
        return clear

    def _pairs(self, tool: Array) -> Iterator[tuple[Cover, Array, Array, float]]:
        """Each structure, with the axis of the tool or of the array, and the distance to keep from that."""
        plan = self._plan
        if plan.keep_out is None:
            return
        base, axis, shape = tool[:3, 3], tool[:3, 0], plan.keep_out.tool
        fed = max(advance_mm(plan, tool), 0.0) if aims_at_entrance(plan, tool) else 0.0
        outside = plan.electrode.held_length_mm - fed
        guide = max(outside - support_of(plan.electrode, plan.settings).tool_gap_mm, 0.0)
        for cover in self._covers:
            yield cover, base - shape.length_mm * axis, base + guide * axis, shape.radius_mm + cover.margin_mm
            yield cover, base, base + outside * axis, self._array_radius_mm + cover.margin_mm
