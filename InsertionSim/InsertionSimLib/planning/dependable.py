"""From the paper's steered planning to a plan for the depth that a robot really reaches."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion
from LumenFitLib.lumen import Lumen

from ..mechanics.directions import direction_from, ring_around
from ..mechanics.insertion import replay
from ..mechanics.resolution import feed_schedule
from ..mechanics.results import Insertion, Outcome, Plan, Planning
from ..mechanics.settings import Search, Settings, SteeringLaw, Uncertainty
from .clearance import Room
from .direction_map import INDIFFERENT_DEG, direction_map
from .judge import Judge, coarse
from .paths import Path, PathSpace, angles_of, constant, turning_deg
from .search import bend, best_nearby, has_optimiser, screen, simplified
from .steered import fed_on, plan_from_insertion

_RINGS = ((10.0, 6), (22.0, 10), (36.0, 12))  # of constant directions: their tilt, and how many
_GENTLE_RINGS = ((8.0, 4), (18.0, 6))
_CLEAR_DIRECTIONS = 12  # that are tried besides, where structures block some of those
_FINAL_DRAWS, _GENTLE_FINAL_DRAWS = 48, 16
_GENTLE_SHARE = 3  # where every start goes in, the search takes a third of the generations
_SURE_FINALISTS, _SURE_DRAWS = 2, 8  # of constant paths, beside the entrance's axis
_LAST_MM = 0.5  # of the feed, over which a tip that goes in still advances
_AT_THE_END_DEG = 45.0  # before the lumen's end, where a tip stops since the model does
_SURE_GAIN = 1.0  # in standard errors: what a turning path must gain over a constant one
_WORTH_FEEDING_DEG = 1.0
_WENT_IN = (Outcome.INSERTED, Outcome.END_OF_LUMEN)


def dependable_planning(
    lumen: Lumen,
    steered: Planning,
    limits: SteeringLaw,
    room: Room | None,
    uncertainty: Uncertainty,
    search: Search,
    workers: int | None,
    progress: Progress,
    mapped: bool = True,
) -> Planning:
    """The planning with the searched path in place of the steered one. Its plan has no forecast yet."""
    started, electrode, settings = time.perf_counter(), steered.plan.electrode, steered.plan.settings
    advance = feed_schedule(electrode, settings)
    space = PathSpace(
        lumen, electrode, limits, None if room is None else room.surroundings, float(advance[-1])
    )
    gentle = all(run.outcome in _WENT_IN for run in (steered.constant, *steered.starts))
    judge = Judge(space, coarse(settings, electrode), uncertainty, gentle, workers)

    starts = [path for path in _starts(space, steered, room, gentle) if space.allows(path, advance)]
    if not starts:
        raise SolverError("No smooth path keeps clear of the structures; try --objective steered.")
    plain = _sure_constant(judge, starts, settings, portion(progress, 0, 0.1)) if gentle else None
    path, feed_mm = plain or _searched(
        judge, starts, steered.plan, gentle, search, uncertainty.seed, portion(progress, 0.1, 0.9)
    )
    mapping = portion(progress, 0.9, 1)
    directions = (
        direction_map(judge, settings.elements, mapping, is_sure=plain is not None) if mapped else None
    )

    poses = lumen.poses[0] @ space.poses(path, advance)
    # Every row is solved, so that the plan's sensitivities are those of the robot's own steps.
    nominal = replay(lumen, electrode, replace(settings, longest_step_mm=0), poses, portion(progress, 1, 1))
    nominal = replace(nominal, settings=settings, advance_mm=advance[: len(nominal.advance_mm)])
    # Where every start goes in, or any direction does as well, the plan owes nothing to the GOID.
    matters = not gentle and not (directions and directions.tolerance_deg >= INDIFFERENT_DEG)
    warnings = [
        one for one in steered.plan.warnings if matters and "GOID" in one and "plan starts" not in one
    ]
    if search.generations and plain is None and not has_optimiser():
        warnings.append('The package "cmaes" is missing, so the path is only the best of the starting ones.')
    own = plan_from_insertion(lumen, nominal, steered.plan.goid_ras, steered.plan.goid_spread_deg, warnings)
    plan = replace(own, steering=steered.plan.steering, structures_avoided=steered.plan.structures_avoided)
    if nominal.outcome != Outcome.TIP_FOLD_OVER:
        plan = fed_on(plan, advance[advance <= feed_mm + 1e-9], poses)
    seconds = steered.solve_seconds + time.perf_counter() - started
    return replace(
        steered,
        plan=plan,
        planned=nominal,
        steered=steered.planned,
        directions=directions,
        solve_seconds=seconds,
    )


def _sure_constant(
    judge: Judge, starts: Sequence[Path], settings: Settings, progress: Progress
) -> tuple[Path, float] | None:
    """The best constant path and its feed, if it goes in on every draw. A search could gain no depth."""
    paths = [path for path in starts if turning_deg(path) == 0]
    if not paths:
        return None
    depths, costs = judge.nominal(paths, portion(progress, 0, 0.4))
    paths = [paths[index] for index in dict.fromkeys([0, *np.argsort(costs - depths)[:_SURE_FINALISTS]])]
    depths, costs = judge.nominal(paths, portion(progress, 0.4, 0.7), replace(settings, longest_step_mm=0))
    if not np.isfinite(costs).any():
        return None
    best = int(np.argmax(depths - costs))
    [by_draw] = judge.depths([paths[best]], _SURE_DRAWS, portion(progress, 0.7, 1))
    before = np.searchsorted(judge.advance_mm, judge.advance_mm[-1] - _LAST_MM, "right") - 1
    has_stopped = by_draw[:, -1] - by_draw[:, before] < _WORTH_FEEDING_DEG
    if (has_stopped & (by_draw[:, -1] < judge.deepest - _AT_THE_END_DEG)).any():
        return None
    return paths[best], _worth_feeding_mm(judge, by_draw)


def _searched(
    judge: Judge,
    starts: Sequence[Path],
    like: Plan,
    gentle: bool,
    search: Search,
    seed: int,
    progress: Progress,
) -> tuple[Path, float]:
    finalists = screen(judge, starts, gentle, portion(progress, 0, 0.2))
    straight = [path for path in finalists if turning_deg(path) == 0]
    if not straight:
        constants = [path for path in starts if turning_deg(path) == 0]
        finalists += (straight := screen(judge, constants, gentle, portion(progress, 0.2, 0.2))[:1])
    if straight and not gentle:
        finalists.append(best_nearby(judge, straight[0], portion(progress, 0.2, 0.2)))
    generations = search.generations // _GENTLE_SHARE if gentle else search.generations
    if generations and has_optimiser():
        bent = bend(judge, finalists[0], generations, gentle, seed, portion(progress, 0.2, 0.9))
        finalists += [bent, *simplified(bent)]
    advance = feed_schedule(like.electrode, like.settings)
    finalists = [path for path in finalists if judge.space.allows(path, advance)]
    return _choose(judge, finalists, like, gentle, portion(progress, 0.9, 1))


def _starts(space: PathSpace, steered: Planning, room: Room | None, gentle: bool) -> list[Path]:
    lumen, limits = space.lumen, space.limits
    centre = direction_from(lumen, limits.centre_yaw_deg, limits.centre_pitch_deg)
    rings = [ring_around(lumen, centre, *ring) for ring in (_GENTLE_RINGS if gentle else _RINGS)]
    directions = [centre, steered.plan.goid_ras, *np.vstack(rings)]
    if room is not None:
        spread = np.linspace(0, len(room.clear_directions) - 1, _CLEAR_DIRECTIONS).astype(int)
        directions += [steered.plan.directions[0], *room.clear_directions[spread]]
    followed: list[Insertion] = [steered.planned, steered.starts[0]]
    constants = [constant(angles) for angles in angles_of(np.array(directions) @ lumen.poses[0, :3, :3])]
    return [*constants, *(space.along(run, run.useful_steps) for run in followed)]


def _choose(
    judge: Judge, paths: Sequence[Path], like: Plan, gentle: bool, progress: Progress
) -> tuple[Path, float]:
    """The path, and the feed past which its replays gain nothing."""
    depths = judge.depths(paths, _GENTLE_FINAL_DRAWS if gentle else _FINAL_DRAWS, progress)
    every_row = replace(like.settings, longest_step_mm=0)  # a long step can pass over a load's peak
    scores = depths[..., -1] - judge.costs(paths, portion(progress, 1, 1), every_row)[:, None]
    if not np.isfinite(scores).any():  # none goes in with the finer elements
        scores = depths[..., -1]
    best = int(np.argmax(scores.mean(axis=1)))
    constants = [
        index for index, path in enumerate(paths) if turning_deg(path) == 0 and np.isfinite(scores[index, 0])
    ]
    if constants:
        plainest = max(constants, key=lambda index: scores[index].mean())
        gains = scores[best] - scores[plainest]
        best = best if gains.mean() > _SURE_GAIN * gains.std() / np.sqrt(len(gains)) else plainest
    return paths[best], _worth_feeding_mm(judge, depths[best])


def _worth_feeding_mm(judge: Judge, by_draw: Array) -> float:
    by_feed = by_draw.mean(axis=0)
    return float(judge.advance_mm[np.argmax(by_feed >= by_feed.max() - _WORTH_FEEDING_DEG)])
