"""An array in a lumen, moved by its base one step at a time."""

import numpy as np

from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.verdict import refuse_bad
from LumenFitLib.lumen import Lumen
from LumenFitLib.wall import wall_of

from .directions import winding_of
from .electrode import Electrode
from .kernels.records import ARC, POSITION
from .outcome import room_mm
from .resolution import support_of
from .rod import rod_of
from .settings import Settings
from .solver import Recording, Solver


class MissedEntrance(InputError):
    """The array does not fit into the entrance, or does not aim at it."""


def start_solver(
    lumen: Lumen,
    electrode: Electrode,
    settings: Settings,
    base_pose: Array,
    progress: Progress,
    aimed: bool = True,
) -> Solver:
    """The unloaded array at `base_pose`, which is in the frame of the entrance. An `aimed` one must enter."""
    refuse_bad({"lumen": lumen.verdict})  # here, since every simulation starts here
    rod = rod_of(electrode, settings.elements, winding_of(lumen))
    solver = Solver(rod, wall_of(lumen), settings, base_pose, progress, support_of(electrode, settings))
    if aimed:
        check_start(lumen, solver.nodes["position"][-1], base_pose[:3, 0], solver.tip_radius_mm)
    return solver


class Simulator:
    """An array in a lumen whose base you move step by step, as a robot's loop does.

    Starts unloaded at `base_pose` (4×4, RAS; x along the array), with the tip not yet inside.
    """

    def __init__(
        self,
        lumen: Lumen,
        electrode: Electrode,
        settings: Settings,
        base_pose: Array,
        progress: Progress = silent,
    ) -> None:
        self._to_ras, self._to_entrance = lumen.poses[0], se3.inverse(lumen.poses[0])
        self._solver = start_solver(lumen, electrode, settings, self._to_entrance @ base_pose, progress)
        self.move_to(base_pose, settings.step_mm / settings.speed_mm_s)

    def move_to(self, base_pose: Array, duration_s: float, stroke_mm: float | None = None) -> None:
        """Move the base along a straight line. After a `SolverError` the array is somewhere on the way.

        `stroke_mm` is how far a sheath or stylet is drawn back from the array's tip. By default it goes in
        with the array to its set depth, and stays there.
        """
        if not (duration_s > 0 and np.isfinite(base_pose).all()):
            raise InputError("A move needs a finite pose and a duration above zero.")
        targets, depths = self._to_entrance @ base_pose[None], None
        if stroke_mm is not None:
            depths = self._solver.rod.length_mm - stroke_mm - np.linalg.norm(targets[:, :3, 3], axis=1)
        steps = self._solver.follow(targets, np.array([duration_s]), None, depths)
        if len(steps.nodes) == 0:
            raise SolverError("A step of the simulation did not converge; try smaller moves or more damping.")
        self._last: Recording = steps

    @property
    def base_wrench(self) -> Array:
        """Moment (mN·mm) and force (mN) of the tool on the array, in the base frame."""
        return self._last.base_wrench[-1]

    @property
    def nodes_mm(self) -> Array:
        return se3.transform(self._to_ras, self._last.nodes[-1, :, POSITION : POSITION + 3])

    @property
    def tip_arc_mm(self) -> float:
        return float(self._last.nodes[-1, -1, ARC])

    def wrench_sensitivity(self) -> Array:
        """The derivative (6, 6) of `base_wrench` by a twist of the pose that the last move ended at."""
        return self._last.sensitivity[-1]


def check_start(lumen: Lumen, tip: Array, heading: Array, radius: float) -> None:
    """`tip` and the base's `heading` are in the frame of the entrance."""
    width, upper, lower = lumen.a_mm[0], lumen.b_upper_mm[0], lumen.b_lower_mm[0]
    opening = 2 * room_mm(width, upper, lower)
    if 2 * radius >= opening:
        raise MissedEntrance(
            f"The array's tip is {2 * radius:.2f} mm thick and the entrance {opening:.2f} mm wide; "
            "choose a thinner array, or check the lumen's first station."
        )
    if tip[0] > 1.0:
        raise InputError("The array would start inside the lumen; start with its tip at the entrance.")
    _, y, z = tip - heading * tip[0] / max(heading[0], 1e-9)
    if np.hypot(y / width, z / (upper if z > 0 else lower)) > 1:
        raise MissedEntrance(
            "The array's tip misses the entrance; aim at it, and give a curved array a guide tube "
            "that ends close to it."
        )
