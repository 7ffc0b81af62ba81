"""The bench's hardware. No frame is aligned with another, so that a slip in any of them shows."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from InsertionSimLib.mechanics.results import Plan

from ..devices.protocol import Arming, along_x, separation
from ..motion.feeder import feeder_setup
from ..motion.frames import Setup
from ..motion.routes import backed_off, blend
from ..safety.margins import Margins
from ..settings import RigKind
from .settings import (
    NANO17_NOISE_MN,
    NANO17_RESOLUTION_MN,
    QUIET_NOISE_MN,
    REAL_NOISE_MN,
    REAL_RATE_HZ,
    REAL_WANDER_MN,
    REAL_WANDER_S,
    BenchSettings,
)

_FIDUCIALS_MM = np.array([[20, 5, -8], [-15, 18, 2], [-6, -22, 4], [3, 4, 19], [9, -10, -16], [-14, -2, -12]])
_TOOL_WEIGHT_MN = 150.0
_FEEDER_AT_MM = 12.5  # with the tip at the entrance


def _pose(turn_deg: list[float], position_mm: Array | list[float]) -> Array:
    return se3.pose(Rotation.from_rotvec(turn_deg, degrees=True).as_matrix(), np.array(position_mm))


class Rig:
    """The true geometry, and the setup that describes it to a planner."""

    def __init__(self, plan: Plan, settings: BenchSettings, kind: RigKind = "arm") -> None:
        if kind == "arm":
            self._place_arm(plan, settings)
        else:
            self.parked = along_x(_FEEDER_AT_MM)
            self.setup = feeder_setup(plan, self.parked)
            self.image_to_robot = np.asarray(self.setup.image_to_robot)
        self._robot_to_image = se3.inverse(self.image_to_robot)

    def _place_arm(self, plan: Plan, settings: BenchSettings) -> None:
        self.image_to_robot = _pose([25, -40, 70], [190, 20, 120]) @ _pose([0, 0, 0], -plan.entrance_mm)
        points = plan.entrance_mm + _FIDUCIALS_MM
        self.setup = Setup(
            image_points_mm=points,
            robot_points_mm=se3.transform(self.image_to_robot, points),
            tool_to_flange=_pose([10, -80, 5], [4, -3, 45]),
            sensor_mount=settings.sensor_mount,
            sensor_rotation=_pose([15, 30, -50], [0, 0, 0])[:3, :3],
            tool_weight_mN=_TOOL_WEIGHT_MN * (settings.sensor_mount == "tool"),
        )
        parked = backed_off(plan.base_poses[0], Margins(plan).standoff_mm)
        if not plan.structures_avoided:
            parked = parked @ _pose([0, 1, -1], [0, 0.1, 0.2])
        self.parked = self.image_to_robot @ parked @ se3.inverse(self.setup.tool_to_flange)

    def tool_in_image(self, flange: Array) -> Array:
        return self._robot_to_image @ flange @ self.setup.tool_to_flange

    def load_on_sensor(self, flange: Array, force_mN: Array, hand_mN: Array, heavier: float = 1.0) -> Array:
        """In the sensor's axes. The tool pushes the array with `force_mN`, given in the tool's frame.

        `hand_mN`, in the robot's frame, acts on the sensor's measuring side.
        """
        setup, push = self.setup, se3.rotate(flange @ self.setup.tool_to_flange, force_mN)
        if setup.sensor_mount == "phantom":
            return setup.sensor_rotation.T @ (push + hand_mN)
        weight = heavier * setup.tool_weight_mN * setup.down
        return setup.sensor_rotation.T @ flange[:3, :3].T @ (weight - push + hand_mN)


class Arm:
    """Goes straight to its latest target, as fast as its arming allows. So does its second axis."""

    def __init__(self, pose: Array) -> None:
        self.pose = self._target = pose
        self._terms: Arming | None = None
        self._stroke_mm = self._target_stroke_mm = 0.0

    def stroke_mm(self) -> float:
        return self._stroke_mm

    def move_support_to(self, stroke_mm: float) -> None:
        self._target_stroke_mm = stroke_mm

    def run_support(self, duration_s: float) -> bool:
        """Whether it moved."""
        if self._terms is None or not (gap := self._target_stroke_mm - self._stroke_mm):
            return False
        most = self._terms.speed_mm_s * duration_s
        self._stroke_mm = self._target_stroke_mm - (gap - min(max(gap, -most), most))
        return True

    def enable(self, terms: Arming) -> Array:
        self._terms = terms
        return self.pose

    def move_to(self, pose: Array) -> None:
        self._target = blend(pose, pose, 0)  # made rigid again, as messages carry only seven digits

    def halt(self) -> None:
        self._terms, self._target, self._target_stroke_mm = None, self.pose, self._stroke_mm

    def run(self, duration_s: float) -> bool:
        """Whether it moved."""
        if self._terms is None or self._target is self.pose:
            return False
        distance, angle = separation(self.pose, self._target)
        needed = max(distance / self._terms.speed_mm_s, angle / self._terms.turn_deg_s)
        self.pose = (
            self._target if needed <= duration_s else blend(self.pose, self._target, duration_s / needed)
        )
        return True


class LoadCell:
    def __init__(self, settings: BenchSettings, *, one_axis: bool) -> None:
        self._random = np.random.default_rng([settings.seed, 1])
        self._zero_mN = self._random.uniform(-300, 300, 3)
        self._settings = settings
        self._owed, self._wander_mN = 0.0, np.zeros(3)
        way = np.random.default_rng([settings.seed, 2]).normal(size=3) * ([1, 0, 0] if one_axis else 1)
        self.drift_mN_s = settings.drift_mN_s * way / np.linalg.norm(way)

    def reading(self, load_mN: Array) -> Array:
        """Without noise."""
        return load_mN + self._zero_mN

    def sample(self, load_mN: Array, duration_s: float) -> Array:
        """The readings (n, 3) that fall in this time."""
        self._owed += duration_s * self._settings.sensor_rate_hz
        count = math.floor(self._owed + 1e-9)
        self._owed -= count
        self._zero_mN = self._zero_mN + self.drift_mN_s * duration_s
        readings = np.tile(self.reading(load_mN), (count, 1))
        if self._settings.sensor == "real":
            return readings + self.real_noise_mN(count)
        if self._settings.sensor == "ideal":
            return readings
        noise = QUIET_NOISE_MN if self._settings.sensor == "quiet" else NANO17_NOISE_MN
        noisy = readings + self._random.normal(0, noise, (count, 3))
        return np.round(noisy / NANO17_RESOLUTION_MN) * NANO17_RESOLUTION_MN

    def real_noise_mN(self, count: int) -> Array:
        """With the noisiest axis first, since a feeder's sensor has only that."""
        rate_hz = self._settings.sensor_rate_hz
        kept = math.exp(-count / rate_hz / REAL_WANDER_S)
        self._wander_mN = kept * self._wander_mN + self._random.normal(
            0, REAL_WANDER_MN * math.sqrt(1 - kept**2), 3
        )
        noise = np.array(REAL_NOISE_MN[::-1]) * math.sqrt(rate_hz / REAL_RATE_HZ)
        return self._wander_mN + self._random.normal(0, noise, (count, 3))
