"""How good a path is: first how deep it gets over a set of draws, then how gently and how simply."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress
from LumenFitLib.lumen import Lumen

from ..mechanics.electrode import Electrode
from ..mechanics.insertion import replay
from ..mechanics.loads import peak_loads
from ..mechanics.parallel import run_all
from ..mechanics.resolution import feed_schedule, least_elements
from ..mechanics.results import Outcome
from ..mechanics.settings import Settings, Uncertainty
from ..mechanics.simulator import MissedEntrance
from .draws import Draw, stratified_deviates
from .paths import Path, PathSpace, turning_deg

# Assumptions: what each of these is worth, in degrees of depth.
_PER_DEGREE_TURNED = 0.05
_PER_LOAD_FACTOR = 10.0  # for e times the load, on the wall and again toward the membrane: 10% is a degree
_FOLD_OVER = 100.0
_PER_MM = 20.0  # where the lumen is no spiral
_SLIGHT_MEMBRANE_LOAD = 0.1  # of the wall's, below which it hardly counts
_COARSE_STEP_MM, _COARSE_STRIDE_MM = 0.4, 0.8
_COARSE_DAMPING_MM = 0.03  # of feed; it carries the rod through a snap in fewer steps
_SEARCHING = "Searching for a dependable path"


def coarse(settings: Settings, electrode: Electrode) -> Settings:
    elements = min(settings.elements, max(least_elements(electrode), 8))
    relaxation = min(max(settings.relaxation_s, _COARSE_DAMPING_MM / settings.speed_mm_s), 1.0)
    return replace(
        settings,
        elements=elements,
        step_mm=_COARSE_STEP_MM,
        longest_step_mm=_COARSE_STRIDE_MM,
        relaxation_s=relaxation,
    )


class Judge:
    """Paths that are judged together meet the same draws, and each call takes new ones."""

    def __init__(
        self,
        space: PathSpace,
        settings: Settings,
        uncertainty: Uncertainty,
        gentle: bool,
        workers: int | None,
    ) -> None:
        self.space, self._settings, self._uncertainty = space, settings, uncertainty
        self._gentle, self._workers, self._stream = gentle, workers, 100
        self.advance_mm = feed_schedule(space.electrode, settings)
        self.deepest = float(_depth_scale(space.lumen)[1][-1])

    def depths(
        self, paths: Sequence[Path], draws: int, progress: Progress, elements: int | None = None
    ) -> Array:
        """(paths, draws, steps): the depth that each replay would have if the feed ended at each step."""
        self._stream += 1
        space, settings = self.space, replace(self._settings, elements=elements or self._settings.elements)
        deviates = stratified_deviates(self._uncertainty.seed, self._stream, draws)
        poses = [space.poses(path, self.advance_mm) for path in paths]

        def under(row: Array, progress: Progress) -> list[Array]:
            draw = Draw(space.lumen, space.electrode, settings, self._uncertainty, row)
            arcs, depths = _depth_scale(draw.lumen)
            found = []
            for index, one in enumerate(poses):
                progress(index / len(poses), _SEARCHING)
                run = draw.replay(one, self.advance_mm, until_bowed=True)
                reached = np.interp(np.maximum.accumulate(run.arcs_mm), arcs, depths)
                found.append(np.pad(reached, (0, len(self.advance_mm) - len(reached)), "edge"))
                if run.outcome == Outcome.TIP_FOLD_OVER:
                    found[-1][len(run.base_wrench) - 1 :] -= _FOLD_OVER
            return found

        by_draw = run_all([partial(under, row) for row in deviates], self._workers, progress, _SEARCHING)
        return np.swapaxes(by_draw, 0, 1)

    def costs(self, paths: Sequence[Path], progress: Progress, settings: Settings | None = None) -> Array:
        """Of turning the tool and, where depth is no longer the question, of the nominal loads."""
        costs = _PER_DEGREE_TURNED * np.array([turning_deg(path) for path in paths])
        return costs + self.nominal(paths, progress, settings)[1] if self._gentle else costs

    def scores(self, paths: Sequence[Path], draws: int, progress: Progress) -> Array:
        return self.depths(paths, draws, progress)[..., -1].mean(axis=1) - self.costs(
            paths, lambda *_: progress(1, _SEARCHING)
        )

    def nominal(self, paths: Sequence[Path], progress: Progress, settings: Settings | None = None) -> Array:
        """(2, paths): the depth without errors, and the cost of its loads, infinite unless it goes in."""
        tasks = [partial(self._nominal, path, settings or self._settings) for path in paths]
        return np.transpose(run_all(tasks, self._workers, progress, _SEARCHING))

    def _nominal(self, path: Path, settings: Settings, progress: Progress) -> tuple[float, float]:
        lumen, electrode = self.space.lumen, self.space.electrode
        poses = lumen.poses[0] @ self.space.poses(path, feed_schedule(electrode, settings))
        try:
            run = replay(lumen, electrode, settings, poses, progress)
        except (MissedEntrance, SolverError):
            return 0.0, math.inf
        if run.outcome not in (Outcome.INSERTED, Outcome.END_OF_LUMEN):
            return 0.0, math.inf
        loads = peak_loads(lumen, run)
        wall = loads.wall_mN + 1e-3
        cost = _PER_LOAD_FACTOR * math.log(wall * (loads.membrane_mN + _SLIGHT_MEMBRANE_LOAD * wall))
        return float(np.interp(run.tip_arc_mm.max(), *_depth_scale(lumen))), cost


def _depth_scale(lumen: Lumen) -> tuple[Array, Array]:
    """Arcs, and the depth in degrees that they count as."""
    if lumen.spiral is None:
        return lumen.s_mm, _PER_MM * lumen.s_mm
    return lumen.s_mm, np.unwrap(lumen.spiral.azimuth_deg(lumen.poses[:, :3, 3]), period=360)
