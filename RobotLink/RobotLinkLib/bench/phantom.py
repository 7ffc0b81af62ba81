"""The simulated array in a lumen that lies a little off where the registration says."""

import dataclasses
import math
import time

import numpy as np
from scipy.spatial.transform import Rotation

from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress
from InsertionSimLib.mechanics.results import Plan
from InsertionSimLib.mechanics.simulator import Simulator
from LumenFitLib.lumen import Lumen

from ..devices.protocol import separation
from ..motion.routes import advance_mm, aims_at_entrance, backed_off, blend
from .settings import BenchSettings

_LEAST_STEP_MM, _LONGEST_STEP_MM = 0.01, 0.25
_CLEAR_MM = 0.5  # before the entrance, where the array touches nothing


class Phantom:
    def __init__(self, plan: Plan, lumen: Lumen, settings: BenchSettings, progress: Progress) -> None:
        plan.check_lumen(lumen)
        self.force_mN = np.zeros(3)  # of the tool on the array, in the tool's frame
        self.tip_arc_max_mm = self.solve_seconds = 0.0
        self._deepest_tip_mm = lumen.poses[0, :3, 3]
        self._plan, self._lumen, self._electrode = plan, lumen, plan.electrode.stiffened(settings.stiffness)
        friction = plan.settings.friction if settings.friction is None else settings.friction
        self._settings = dataclasses.replace(plan.settings, friction=friction)
        self._image_to_phantom = se3.inverse(_displacement(lumen, settings))
        self._pose = self._image_to_phantom @ plan.base_poses[0]
        self._deeper_mm, self._stroke_mm = settings.depth_mm, 0.0
        self._simulator: Simulator | None = None
        # Compiles the solver, and refuses an array that misses the entrance, before anyone is connected.
        Simulator(lumen, self._electrode, self._settings, self._pose, progress)

    @property
    def angle_max_deg(self) -> float:
        """NaN where the lumen is no spiral."""
        return float(
            self._lumen.angle_deg(min(self.tip_arc_max_mm, self._lumen.length_mm), self._deepest_tip_mm)
        )

    def hold_at(self, tool: Array, stroke_mm: float = 0.0) -> None:
        """Raises `SolverError` if the simulation cannot follow."""
        tool = backed_off(tool, -self._deeper_mm)
        pose, advance = self._image_to_phantom @ tool, advance_mm(self._plan, tool)
        distance, angle = separation(self._pose, pose)
        distance, started = max(distance, abs(stroke_mm - self._stroke_mm)), time.process_time()
        if advance < -_CLEAR_MM or not aims_at_entrance(self._plan, tool):
            self._simulator, self.force_mN = None, np.zeros(3)
        elif self._simulator is None:
            self._enter(backed_off(pose, max(advance, 0.0)))
        elif distance >= _LEAST_STEP_MM or angle >= 0.05:
            self._follow(self._simulator, pose, stroke_mm, math.ceil(max(distance, 1e-9) / _LONGEST_STEP_MM))
        self.solve_seconds += time.process_time() - started

    def _enter(self, pose: Array) -> None:
        try:
            self._simulator = Simulator(self._lumen, self._electrode, self._settings, pose)
        except InputError:
            raise SolverError("The array missed the entrance, which the bench cannot simulate.") from None
        self._pose = pose

    def _follow(self, simulator: Simulator, pose: Array, stroke_mm: float, steps: int) -> None:
        # The physics takes the plan's time and not the clock's, so that a busy computer cannot change it.
        feed = (
            max(abs((pose[:3, 3] - self._pose[:3, 3]) @ pose[:3, 0]), abs(stroke_mm - self._stroke_mm))
            / steps
        )
        for step in range(1, steps + 1):
            between = pose if step == steps else blend(self._pose, pose, step / steps)
            stroke = self._stroke_mm + (stroke_mm - self._stroke_mm) * step / steps
            duration_s = max(feed, _LEAST_STEP_MM) / self._settings.speed_mm_s
            simulator.move_to(between, duration_s, None if self._plan.support_mm is None else stroke)
        self._stroke_mm = stroke_mm
        self._pose, self.force_mN = pose, simulator.base_wrench[3:].copy()
        if (arc := simulator.tip_arc_mm) > self.tip_arc_max_mm:
            self.tip_arc_max_mm, self._deepest_tip_mm = arc, simulator.nodes_mm[-1]


def _displacement(lumen: Lumen, settings: BenchSettings) -> Array:
    """A tilt and a shift across the entry tangent, each in a direction that the seed chooses."""
    entry = lumen.poses[0]
    around = np.random.default_rng(settings.seed).uniform(0, 2 * np.pi, 2)
    axis, way = np.column_stack([np.zeros(2), np.cos(around), np.sin(around)])
    tilt = Rotation.from_rotvec(settings.tilt_deg * axis, degrees=True).as_matrix()
    return entry @ se3.pose(tilt, settings.shift_mm * way) @ se3.inverse(entry)
