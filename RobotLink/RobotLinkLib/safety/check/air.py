"""The check's two motions. Each backs away from the phantom first, and ends where it began."""

import numpy as np
from scipy.spatial.transform import Rotation

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ...devices.protocol import separation
from ...motion import routes
from ...motion.routes import Route
from ...settings import Options
from ..margins import REPLAN, Margins

# Assumptions.
CLEAR_MM = 10.0  # that the tip stays before the entrance
TILT_DEG = 15.0
_FURTHER_MM = (0.0, 10.0, 20.0, 40.0)  # tried in turn, to get clear of the plan's structures


class Air:
    def __init__(self, plan: Plan, options: Options, margins: Margins) -> None:
        self._plan, self._options, self._margins = plan, options, margins

    def turning(self, tool: Array, flange_mm: float) -> Route:
        """The tool tilts four ways about the array's base."""
        turns = TILT_DEG * np.array([[0, 1, 0], [0, -1, 0], [0, 0, 0], [0, 0, 1], [0, 0, -1], [0, 0, 0]])
        tilts = se3.pose(Rotation.from_rotvec(turns, degrees=True).as_matrix(), np.zeros((len(turns), 3)))
        return self._away(tool, tool @ tilts, flange_mm, along_plan=False)[0]

    def path(self, tool: Array, flange_mm: float) -> tuple[Route, float]:
        """The whole plan, there and back; and how far from its true place it runs."""
        poses = self._plan.base_poses.copy()
        if not self._options.settings.phantom_removed:
            poses[:, :3, 3] += tool[:3, 3] - poses[0, :3, 3]
        return self._away(tool, np.concatenate([poses, poses[-2::-1]]), flange_mm, along_plan=True)

    def _away(self, tool: Array, poses: Array, flange_mm: float, *, along_plan: bool) -> tuple[Route, float]:
        plan, options, margins = self._plan, self._options, self._margins
        routes.check_near_start(plan, tool, options.limits)
        if options.settings.phantom_removed:
            return self._route(tool, poses, 0.0, flange_mm, along_plan), 0.0
        if margins.unknown:
            raise InputError(f"{REPLAN}, or take the phantom away for the check (--phantom-removed).")
        tips = poses[:, :3, 3] + plan.electrode.held_length_mm * poses[:, :3, 0]
        inward = plan.base_poses[0, :3, 0]
        needed = max((((tips - plan.entrance_mm) @ inward).max() + CLEAR_MM) / (tool[:3, 0] @ inward), 0.0)
        for back_mm in needed + np.array(_FURTHER_MM):
            route = self._route(tool, poses, back_mm, flange_mm, along_plan)
            if not margins.is_within(tool) and margins.is_clear(route):
                return route, separation(routes.backed_off(tool, back_mm), plan.base_poses[0])[0]
        raise InputError(
            "The check would take the tool inside the margin of a structure that the plan avoids; move the "
            "tool clear by hand, or take the phantom away for the check (--phantom-removed). "
            + margins.nearest_text(route)
        )

    def _route(self, tool: Array, poses: Array, back_mm: float, flange_mm: float, along_plan: bool) -> Route:
        plan, options = self._plan, self._options
        poses = poses.copy()
        poses[:, :3, 3] -= back_mm * tool[:3, 0]
        station = routes.backed_off(tool, back_mm)
        whole, levers = np.concatenate([[tool, station], poses, [station, tool]]), np.zeros(len(poses) + 4)
        if along_plan:
            planned = routes.lever_mm(plan, plan.base_poses)
            levers = np.pad(np.concatenate([planned, planned[-2::-1]]), 2, mode="edge")
        speed = options.settings.approach_speed_mm_s
        durations = routes.durations_s(whole, levers, speed, options.limits, routes.reach_mm(plan, flange_mm))
        if along_plan:  # no slower than the insertion, so that tracking is proved at its speed
            speed = max(speed, routes.feed_speed(plan, options))
            durations[2:-2] = routes.durations_s(poses, levers[2:-2], speed, options.limits)
        return Route(whole, levers, durations)
