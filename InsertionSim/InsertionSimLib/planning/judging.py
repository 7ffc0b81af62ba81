"""Giving a plan its forecast, from replays that no search has seen."""

from dataclasses import replace
from functools import partial

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion
from LumenFitLib.lumen import Lumen

from ..mechanics.insertion import replay
from ..mechanics.loads import peak_loads
from ..mechanics.parallel import run_all
from ..mechanics.results import Outcome, Plan, Planning, nominal_end
from ..mechanics.settings import Search, Uncertainty
from .draws import DEVIATES, stratified_deviates
from .forecast import REPLAYING, Trial, distance_deciles, forecast_of, solved, try_plan
from .formula import formula_angle_deg
from .technique import whole_plan

_STREAMS = (2, 3, 4, 5)
_SURE_MEAN_DEG = 4.0  # the standard error at which the forecast needs no further batch of replays
_FIRST_BATCH = 30  # where the number is not chosen. It is all, if each goes in and their mean is sure.


def with_forecast(
    lumen: Lumen,
    planning: Planning,
    uncertainty: Uncertainty,
    replays: int,
    workers: int | None,
    progress: Progress,
) -> Planning:
    """Judged on draws that no search has seen."""
    plan = planning.plan
    tried = _fresh_trials(lumen, plan, uncertainty, replays, workers, progress)
    trials = solved(tried)
    forecast, warnings = forecast_of(plan, trials, uncertainty.success_deg), list(plan.warnings)
    forecast = replace(
        forecast,
        formula_angle_deg=formula_angle_deg(lumen, plan.electrode, float(plan.advance_mm[nominal_end(plan)])),
        direction_tolerance_deg=planning.directions.tolerance_deg if planning.directions else None,
    )
    if len(trials) < len(tried):
        warnings.append(
            f"The solver failed on {len(tried) - len(trials)} of {len(tried)} replays, which are left out."
        )
    if plan.electrode.support is not None:
        usual = whole_plan(lumen, planning.constant)
        same = solved(_fresh_trials(lumen, usual, uncertainty, replays, workers, portion(progress, 1, 1)))
        forecast = replace(forecast, standard_modiolar_distance_mm=distance_deciles(same)[1])
    if planning.planned.outcome == planning.constant.outcome == Outcome.INSERTED:
        # A long step of the solver can pass over a peak, so both are solved at every row.
        tasks = [
            partial(replay, lumen, plan.electrode, replace(run.settings, longest_step_mm=0), run.base_poses)
            for run in (planning.planned, planning.constant)
        ]
        own, other = (
            peak_loads(lumen, run) for run in run_all(tasks, workers, portion(progress, 1, 1), REPLAYING)
        )
        forecast = replace(
            forecast,
            nominal_wall_load_mN=own.wall_mN,
            nominal_membrane_load_mN=own.membrane_mN,
            wall_load_change_percent=_change(own.wall_mN, other.wall_mN),
            membrane_load_change_percent=_change(own.membrane_mN, other.membrane_mN),
        )
    wrench, stopped = plan.base_wrench.copy(), max(planning.planned.useful_steps, 2)
    for step in range(stopped, len(wrench)):
        going = [trial.base_wrench[step] for trial in trials if trial.useful_steps > step]
        wrench[step] = np.mean(going, axis=0) if going else wrench[step - 1]
    if stopped < len(wrench) and plan.electrode.support is not None:
        warnings.append(f"At the nominal conditions, this technique fails. {planning.planned.explanation}")
    elif stopped < len(wrench):
        further = np.mean([trial.useful_steps > stopped for trial in trials])
        warnings.append(
            f"At the nominal friction the tip stops after {plan.advance_mm[stopped - 1]:.1f} mm. The "
            f"plan feeds on to {plan.advance_mm[-1]:.1f} mm, since {further:.0%} of the replays get further; "
            "stop the feed if the array bows."
        )
    plan = replace(
        plan,
        base_wrench=wrench,
        forecast=forecast,
        friction_sd=uncertainty.friction_sd,
        warnings=tuple(warnings),
    )
    return replace(planning, plan=plan)


def _fresh_trials(
    lumen: Lumen, plan: Plan, uncertainty: Uncertainty, batch: int, workers: int | None, progress: Progress
) -> list[Trial]:
    """Where some replays go in and others stub, one batch leaves their mean unsure."""
    trials: list[Trial] = []
    drawn = np.empty((0, DEVIATES))
    batches = [batch] * 3 if batch != Search().replays else [_FIRST_BATCH, batch - _FIRST_BATCH, batch, batch]
    for index, (stream, count) in enumerate(zip(_STREAMS, batches, strict=False)):
        share = portion(progress, index / len(batches), (index + 1) / len(batches))
        deviates = stratified_deviates(uncertainty.seed, stream, count)
        trials += try_plan(lumen, plan, uncertainty, deviates, workers, share)
        drawn = np.vstack([drawn, deviates])
        is_enough = len(trials) >= batch or all(trial.outcome == Outcome.INSERTED for trial in trials)
        if is_enough and _error_of_mean(drawn, np.array([one.angle_deg for one in trials])) < _SURE_MEAN_DEG:
            break
    return trials


def _error_of_mean(deviates: Array, angles_deg: Array) -> float:
    """Stratified draws average each error's own effect out, so only what a linear fit leaves counts."""
    known = np.isfinite(angles_deg)
    if known.sum() <= DEVIATES + 1:
        return 0.0
    design = np.column_stack([np.ones(known.sum()), deviates[known]])
    left = angles_deg[known] - design @ np.linalg.lstsq(design, angles_deg[known])[0]
    return float(left.std() / np.sqrt(len(left)))


def _change(new: float, old: float) -> float | None:
    return 100 * (new / old - 1) if old > 1e-3 else None
