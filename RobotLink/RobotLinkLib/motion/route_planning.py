"""The route of each motion from where the tool is, refused unless it keeps the plan's margins."""

from dataclasses import dataclass, field

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ..safety.margins import REPLAN, Margins
from ..settings import Options
from . import routes
from .routes import Route
from .second_axis import Strokes

_WAY_IN_STEP_MM = 0.01


@dataclass(frozen=True, eq=False)
class Waypoint:
    """A target of the insertion, with all that is needed to go on from it."""

    pose: Array
    advance_mm: float
    time_s: float = 0.0
    turn: Array = field(default_factory=lambda: np.zeros(3))


class RoutePlanner:
    def __init__(self, plan: Plan, options: Options) -> None:
        self.insertion, self.margins = routes.insertion_route(plan, options), Margins(plan)
        self.strokes, self.speed_mm_s = Strokes(plan), routes.feed_speed(plan, options)
        if options.settings.rig != "arm":
            self.margins.standoff_mm = 0.0  # so that it stands at the entrance again for the next run
        self.way_in: list[Waypoint] = []  # empty unless this program has begun an insertion
        self.drawn_back = False  # whether the next insertion goes on from the last of them
        self._plan, self._options, self._kept = plan, options, 0

    def note(self, place: Waypoint) -> None:
        if not self.way_in or place.advance_mm - self.way_in[-1].advance_mm >= _WAY_IN_STEP_MM:
            self.way_in.append(place)

    def travel_at(self, time_s: float) -> float:
        return float(self._plan.advance_mm[0]) + self.speed_mm_s * time_s

    def place_at(self, travel_mm: float) -> Waypoint:
        """Of the insertion, with the turn that closed loop last gave it."""
        time_s = min(max(travel_mm - self.travel_at(0), 0.0) / self.speed_mm_s, self.insertion.duration_s)
        pose = self.insertion.pose_at(time_s, turn := self.way_in[-1].turn if self.way_in else np.zeros(3))
        return Waypoint(pose, routes.advance_mm(self._plan, pose), time_s, turn)

    def go_on_from(self, place: Waypoint) -> None:
        before = self.way_in or [self.place_at(travel) for travel in self._plan.travel_mm]
        self.way_in, self.drawn_back = [], True
        for earlier in before:
            if earlier.time_s < place.time_s:
                self.note(earlier)
        self.way_in.append(place)

    def approach(self, tool: Array, flange_mm: float) -> Route:
        """`flange_mm` is the flange's distance from the array's base."""
        plan, margins, options = self._plan, self.margins, self._options
        start = plan.base_poses[0]
        behind = float((start[:3, 3] - tool[:3, 3]) @ start[:3, 0])
        on_axis = routes.is_near(tool, routes.backed_off(start, max(behind, 0.0)), options.limits)
        standoff = min(margins.standoff_mm, max(behind, 0.0)) if on_axis else margins.standoff_mm
        route = routes.approach_route(plan, tool, options, flange_mm, standoff)
        if margins.unknown and not on_axis:
            raise InputError(f"{REPLAN}, or bring the tool onto the axis of the plan's start by hand.")
        if margins.is_within(tool) or not margins.is_clear(route):
            raise InputError(
                "The approach would take the tool inside the margin of a structure that the plan avoids; "
                f"bring it near the axis of the plan's start by hand. {margins.nearest_text(route)}"
            )
        return route

    def retraction(self, tool: Array) -> Route:
        """Along the way that the tool came; along the plan if it was inside before we connected."""
        inward = self._plan.base_poses[: self._plan.advance_mm.argmax() + 1]
        poses = np.array([place.pose for place in self.way_in]) if self.way_in else inward
        return self._back(tool, poses, self.margins.standoff_mm)

    def drawing_back(self, tool: Array) -> Route:
        goal = routes.advance_mm(self._plan, tool) - self._options.settings.draw_back_mm
        index = max((i for i, place in enumerate(self.way_in) if place.advance_mm <= goal), default=0)
        self._kept = index + 1
        return self._back(tool, np.array([place.pose for place in self.way_in[index:]]), 0.0)

    def end_drawing_back(self) -> None:
        self.way_in, self.drawn_back = self.way_in[: self._kept], True

    def _back(self, tool: Array, poses: Array, standoff_mm: float) -> Route:
        rejoin = 1.0 if self.margins.unknown else routes.REJOIN
        route = routes.retraction_route(self._plan, tool, poses, self._options, standoff_mm, rejoin)
        if not self.margins.is_clear(route, segments=1):  # the rest was clear on the way in
            raise InputError(
                "The way back onto the path leads inside the margin of a structure that the plan avoids; "
                f"withdraw the array by hand. {self.margins.nearest_text(route)}"
            )
        return route
