"""What the controller's tests ask of a `Desk`."""

import numpy as np

from RobotLinkLib.devices.igtl.messages import Transform
from RobotLinkLib.devices.protocol import Command
from RobotLinkLib.run.states import Reason, Stop

BY_HAND = Stop(Reason.OPERATOR, "Stopped by hand.")
LIGHT = {"sensor": "ideal", "sensor_rate_hz": 100}


def targets(desk):
    return [m.matrix for m in desk.sent if isinstance(m, Transform)]


def verbs(events):
    return [command.verb for event in events if (command := Command.of(event))]


def stands_still(desk):
    desk.rest(0.1)
    before = desk.bench.arm.pose
    desk.rest(1.0)
    return desk.bench.arm.pose is before


def distance_from_entrance_axis(plan, pose):
    return np.linalg.norm(np.cross(plan.entrance_mm - pose[:3, 3], pose[:3, 0]))
