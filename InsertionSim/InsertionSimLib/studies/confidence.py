"""How a plan fares when friction, stiffness, registration and the lumen's size are not what it assumed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from LumenFitLib.lumen import Lumen

from ..files.forecast_file import is_papers_set_up
from ..mechanics.results import Plan
from ..mechanics.settings import Search, Tool, Uncertainty
from ..mechanics.solver import compile_solver
from ..planning.clearance import Structure, Surroundings
from ..planning.draws import random_deviates
from ..planning.forecast import PERCENTILES, REPLAYING, force_bands, full_insertion_chance, solved, try_plan
from ..planning.planner import PlanRequest, plan_and_reach
from ..planning.reachability import swept_shafts

_CLEARLY_DEEPER_MM = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Confidence:
    """How a plan fares over seeded draws of what it cannot know."""

    uncertainty: Uncertainty
    chance: float  # of success, among the draws that were solved
    interval: tuple[float, float]  # Wilson's 95%; unsolved draws widen it both ways
    outcomes: dict[str, int]
    angle_deg: Array  # (3,) at PERCENTILES; NaN where the lumen is no spiral
    mean_tip_arc_mm: float
    advance_mm: Array  # (steps,) for a pre-curved array, the travel
    force_bands_mN: Array  # (3, steps) at PERCENTILES, of the draws that got that far; NaN where none did
    reached: Array  # (steps,) the share of solved draws that got that far
    full_insertion_chance: float | None = None
    is_papers: bool = True  # whether the plan's set-up is the paper's, whose angle counts as success

    __repr__ = brief


@dataclass(frozen=True, eq=False, kw_only=True)
class RobustChoice:
    """The better of a given plan and a searched one, and how each does on draws that the search never saw."""

    plan: Plan
    description: str
    chosen: Confidence
    given: Confidence

    __repr__ = brief


def assess(
    lumen: Lumen, plan: Plan, uncertainty: Uncertainty | None = None, *, progress: Progress = silent
) -> Confidence:
    """Replay the plan's poses without feedback, once for each seeded draw."""
    return _assess(lumen, plan, uncertainty or uncertainty_of(plan), progress)


def uncertainty_of(plan: Plan) -> Uncertainty:
    """The defaults, with the friction's deviation from the plan's scenario."""
    return Uncertainty() if plan.friction_sd is None else Uncertainty(friction_sd=plan.friction_sd)


def robust_plan(
    lumen: Lumen,
    plan: Plan,
    uncertainty: Uncertainty | None = None,
    *,
    structures: Sequence[Structure] = (),
    tool: Tool | None = None,
    progress: Progress = silent,
) -> RobustChoice:
    """The better of this plan and a dependable one, which is searched for under this uncertainty."""
    uncertainty = uncertainty or uncertainty_of(plan)
    plan.check_lumen(lumen)
    if plan.electrode.support is not None:  # which is planned under uncertainty, and not for depth
        given = _assess(lumen, plan, uncertainty, progress)
        return RobustChoice(plan=plan, description="the given plan", chosen=given, given=given)
    if len(structures) < plan.structures_avoided:
        raise InputError(
            "The plan keeps clear of structures, and a robust one has to as well; "
            f"give all {plan.structures_avoided} again with --avoid."
        )
    shafts = swept_shafts(tool or Tool(), plan.electrode, plan.settings)
    if not Surroundings(structures, plan.entrance_mm, shafts).keeps_margins(plan.directions).all():
        raise InputError("The plan does not keep clear of these structures; plan again with them.")
    request = PlanRequest(
        settings=plan.settings,
        uncertainty=uncertainty,
        search=Search(replays=uncertainty.draws),
        steering=plan.steering,
        structures=structures,
        tool=tool or Tool(),
        scenario=plan.scenario,
    )
    searched = plan_and_reach(
        lumen, plan.electrode, request, progress=portion(progress, 0, 0.7), mapped=False
    )[0].plan
    given = _assess(lumen, plan, uncertainty, portion(progress, 0.7, 0.85))
    other = _assess(lumen, searched, uncertainty, portion(progress, 0.85, 1))
    if other.mean_tip_arc_mm > given.mean_tip_arc_mm + _CLEARLY_DEEPER_MM:
        return RobustChoice(plan=searched, description="the dependable plan", chosen=other, given=given)
    return RobustChoice(plan=plan, description="the given plan", chosen=given, given=given)


def _assess(lumen: Lumen, plan: Plan, uncertainty: Uncertainty, progress: Progress) -> Confidence:
    from scipy.stats import binomtest  # which would add half a second to the start of every command

    plan.check_lumen(lumen)
    compile_solver(portion(progress, 0, 0))
    trials = try_plan(
        lumen, plan, uncertainty, random_deviates(uncertainty.seed, 0, uncertainty.draws), None, progress
    )
    progress(1.0, REPLAYING)
    known, outcomes = solved(trials), [trial.outcome for trial in trials]
    successes = sum(trial.success for trial in known)
    low, high = (
        binomtest(count, len(trials)).proportion_ci(method="wilson")
        for count in (successes, successes + len(trials) - len(known))
    )
    bands, reached = force_bands(known)
    return Confidence(
        uncertainty=uncertainty,
        chance=successes / len(known),
        interval=(float(low.low), float(high.high)),
        outcomes={outcome: outcomes.count(outcome) for outcome in sorted(set(outcomes))},
        angle_deg=np.percentile([trial.angle_deg for trial in known], PERCENTILES),
        mean_tip_arc_mm=float(np.mean([trial.tip_arc_mm for trial in known])),
        advance_mm=plan.travel_mm,
        force_bands_mN=bands,
        reached=reached,
        full_insertion_chance=full_insertion_chance(plan, known),
        is_papers=is_papers_set_up(plan),
    )
