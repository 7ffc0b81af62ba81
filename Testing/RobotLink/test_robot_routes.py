"""The routes, which are checked before anything moves."""

import re
from dataclasses import replace

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from RobotLinkLib.devices.protocol import separation
from RobotLinkLib.motion import routes
from RobotLinkLib.settings import Options, StreamSettings
from support.robot_plans import a_plan, rigid


def with_pose(plan, index, motion):
    poses = plan.base_poses.copy()
    poses[index] = poses[index] @ motion
    return replace(plan, base_poses=poses)


def test_the_whole_plan_is_checked_before_anything_moves():
    plan = a_plan(3.0)
    lever = 25 - plan.advance_mm[-2]
    pivot = rigid([0, 0, 0], [lever, 0, 0])
    for motion, cause in [
        (rigid([0, 0, 0], [0, 0.3, 0]), "At 2.95 mm .* misses the entrance by 0.30 mm"),
        (pivot @ rigid([0, 0, 3], [0, 0, 0]) @ se3.inverse(pivot), "over the limit of 45°/s"),
        (rigid([5, 0, 0], [0, 0, 0]), "would turn at 100.0°/s"),
        (rigid([0, 0, 0], [2, 0, 0]), "2.00 mm from where that advance puts"),
    ]:
        with pytest.raises(InputError, match=cause):
            routes.insertion_route(with_pose(plan, -2, motion), Options())


def test_a_speed_that_is_refused_comes_with_one_that_passes():
    def route(speed):
        return routes.insertion_route(a_plan(), Options(settings=StreamSettings(speed_mm_s=speed)))

    with pytest.raises(InputError, match="lower the speed") as refusal:
        route(50)
    offered = float(re.search(r"speed to ([\d.]+)", str(refusal.value))[1])
    assert route(offered).duration_s == pytest.approx(a_plan().advance_mm[-1] / offered)
    with pytest.raises(InputError):
        route(1.11 * offered)


def test_the_approach_keeps_the_tip_outside_and_refuses_a_far_or_inserted_tool():
    plan = a_plan(3.0)
    start = plan.base_poses[0]
    route = routes.approach_route(plan, start @ rigid([10, 15, -20], [-4, 12, 6]), Options())
    poses = np.array([route.pose_at(t) for t in np.linspace(0, route.duration_s, 400)])
    tips = se3.transform(se3.inverse(start) @ poses, np.array([25.0, 0, 0])) - [25, 0, 0]
    assert tips[:, 0].max() < 1e-9 and np.abs(tips[tips[:, 0] > -1.9, 1:]).max() < 1e-9
    steps = (
        np.array([separation(a, b) for a, b in zip(poses, poses[1:], strict=False)]) * 399 / route.duration_s
    )
    assert (steps.max(axis=0) <= [20.001, 45.001]).all()
    with pytest.raises(InputError, match="check the registration"):
        routes.approach_route(plan, start @ rigid([0, 0, 0], [-200, 0, 0]), Options())
    with pytest.raises(InputError, match="3.0 mm past the entrance"):
        routes.approach_route(plan, plan.base_poses[-1], Options())
