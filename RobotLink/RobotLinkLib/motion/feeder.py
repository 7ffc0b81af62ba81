"""A rig with one axis. The user aims it, so its pose at the entrance takes the place of a registration."""

from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array, angle_between_deg
from InsertionSimLib.mechanics.results import Plan

from ..settings import Options
from .frames import Setup
from .routes import turns_deg


def plan_for(plan: Plan, options: Options) -> Plan:
    """As the rig runs it. A feeder keeps the plan's first direction, and refuses a plan that must turn."""
    if options.settings.rig == "arm":
        return plan
    turn = float(angle_between_deg(plan.directions, plan.directions[0]).max())
    roll = float(max(turns_deg(np.array([plan.base_poses[0], pose]))[0] for pose in plan.base_poses))
    turning = f"This plan turns the tool by {turn:.1f}° as it feeds, and a feeder cannot turn"
    advice = "plan again with --max-turn 0.01, which finds the best fixed direction."
    warnings = list(plan.warnings)
    if turn > options.limits.tracking_deg and options.settings.rig == "feeder":
        raise InputError(f"{turning}; {advice}")
    if turn > options.limits.tracking_deg:
        warnings.append(f"{turning}, so its angles and forces do not hold; {advice}")
    elif roll > options.limits.tracking_deg:
        warnings.append(f"This plan rolls the array by {roll:.0f}°, which a feeder leaves out; {advice}")
    poses = np.repeat(plan.base_poses[:1], len(plan.advance_mm), axis=0)
    poses[:, :3, 3] += (plan.advance_mm - plan.advance_mm[0])[:, None] * plan.directions[0]
    return replace(plan, base_poses=poses, warnings=tuple(warnings))


def feeder_setup(plan: Plan, at_entrance: Array, push_axis: str = "x") -> Setup:
    """The feeder moves along the x axis of the pose that it reports."""
    sign = -1.0 if push_axis.startswith("minus") else 1.0
    to_tool = np.roll(np.eye(3), -"xyz".index(push_axis[-1]), axis=0) * [[sign], [sign], [1.0]]
    return Setup(
        image_to_robot=at_entrance @ se3.inverse(plan.base_poses[0]),
        sensor_rotation=at_entrance[:3, :3] @ to_tool,
    )
