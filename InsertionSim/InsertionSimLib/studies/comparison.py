"""Comparing arrays in one ear: each gets its own plan, and is judged where that plan ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from CochleaCommonLib.verdict import warnings_of
from LumenFitLib.lumen import Lumen

from ..files.technique_text import describe_technique
from ..mechanics.electrode import Electrode
from ..mechanics.loads import membrane_load_by_angle, peak_loads
from ..mechanics.resolution import whole_feed_mm
from ..mechanics.results import Insertion, Outcome, Planning
from ..mechanics.scenario import CONDITIONS
from ..mechanics.settings import Cone, Search, Settings, SteeringLaw
from ..mechanics.simulator import MissedEntrance
from ..mechanics.solver import COMPILING
from ..planning.planner import PlanRequest, plan_and_reach, with_scenario
from ..planning.reachability import NoDirection
from .tonotopy import Contact, contacts_of

_WITHOUT_A_PLAN = ((MissedEntrance, "does_not_fit"), (NoDirection, "blocked"), (SolverError, "solver_failed"))
_LIKELY = 0.5  # an assumption: the least chance of going fully in of an array that suits an ear


@dataclass(frozen=True, eq=False)
class Resting:
    """An array where its plan leaves it."""

    electrode: Electrode
    nodes_mm: Array
    radii_mm: Array
    membrane_loads: Array | None = None  # by angle, on its way there


@dataclass(frozen=True, kw_only=True)
class ArrayResult:
    """One array's figures, up to where its plan ends. None marks what does not apply."""

    electrode: str
    outcome: str  # an Outcome, "does_not_fit" or "blocked"
    explanation: str
    advance_mm: float | None = None
    angle_deg: float | None = None
    peak_force_mN: float | None = None
    peak_wall_load_mN: float | None = None
    peak_wall_load_arc_mm: float | None = None
    peak_wall_load_angle_deg: float | None = None
    membrane_load_mN: float | None = None  # the most that any 1 mm presses toward the basilar membrane
    warning: str | None = None  # that the depth needs feedback, or that the solver's settings are coarse
    contacts: tuple[Contact, ...] = ()
    apical_contact_deg: float | None = None
    contacts_outside: int | None = None
    expected_angle_deg: float | None = None  # these three are of fresh replays under uncertainty
    angle_p10_deg: float | None = None
    success_chance: float | None = None
    resting: Resting | None = field(default=None, repr=False, compare=False)  # for its picture
    scenario: str | None = None  # these six are the set-up that all the arrays were planned under
    friction: float | None = None
    speed_mm_s: float | None = None
    guide_gap_mm: float | None = None
    force_limit_mN: float | None = None
    structures_avoided: int = 0
    quality: str | None = None  # the level of the lumen's verdict
    full_insertion_chance: float | None = None  # these four are as in a plan's `Forecast`
    apical_contact_p10_deg: float | None = None
    apical_contact_p90_deg: float | None = None
    formula_angle_deg: float | None = None
    modiolar_distance_mm: float | None = None
    wrapping_factor: float | None = None
    membrane_load_angle_deg: float | None = None
    technique: str | None = None  # of a pre-curved array
    replays: int | None = None  # behind the figures under uncertainty

    __repr__ = brief


def compare_arrays(
    lumen: Lumen,
    electrodes: Sequence[Electrode],
    settings: Settings | None = None,
    steering: SteeringLaw | None = None,
    cone: Cone | None = None,
    *,
    progress: Progress = silent,
) -> list[ArrayResult]:
    """Plan each array in one lumen with the paper's planner. `compare_plans` takes any request."""
    request = PlanRequest(
        settings=settings or Settings(),
        steering=steering or SteeringLaw(),
        cone=cone or Cone(),
        search=Search(objective="steered"),
    )
    return compare_plans(lumen, electrodes, request, progress=progress)


def compare_plans(
    lumen: Lumen, electrodes: Sequence[Electrode], request: PlanRequest, *, progress: Progress = silent
) -> list[ArrayResult]:
    """Give each array a plan of its own in one lumen."""
    return compare_under(lumen, electrodes, with_scenario(request)[0], progress)


def compare_under(
    lumen: Lumen, electrodes: Sequence[Electrode], request: PlanRequest, progress: Progress
) -> list[ArrayResult]:
    """With the request's settings as they stand."""
    results = []
    for index, electrode in enumerate(electrodes):
        share = _naming(electrode, portion(progress, index / len(electrodes), (index + 1) / len(electrodes)))
        own = replace(request, settings=settings_for(electrode, request.settings))
        try:
            results.append(
                _with_plan(lumen, plan_and_reach(lumen, electrode, own, progress=share, mapped=False)[0])
            )
        except (MissedEntrance, NoDirection, SolverError) as error:
            outcome = next(word for kind, word in _WITHOUT_A_PLAN if isinstance(error, kind))
            results.append(ArrayResult(electrode=electrode.name, outcome=outcome, explanation=str(error)))
    set_up = {name: getattr(request.settings, name) for name in CONDITIONS}
    set_up |= {"scenario": request.scenario, "structures_avoided": len(request.structures)}
    return [replace(one, quality=lumen.verdict.level if lumen.verdict else None, **set_up) for one in results]


def _naming(electrode: Electrode, progress: Progress) -> Progress:
    """One message for each array, in place of its steps."""
    return lambda fraction, text: progress(
        fraction, text if text == COMPILING else f'Planning "{electrode.name}"'
    )


def settings_for(electrode: Electrode, shared: Settings) -> Settings:
    """A feed that is meant for longer arrays leaves a pre-curved one to its plan."""
    is_beyond = electrode.support is not None and (shared.advance_mm or 0) > whole_feed_mm(electrode)
    return replace(shared, advance_mm=None) if is_beyond else shared


def _with_plan(lumen: Lumen, planning: Planning) -> ArrayResult:
    forecast, warnings = planning.plan.forecast, [planning.plan.replay_warning, *planning.planned.warnings]
    assert forecast is not None
    warnings = [
        one for one in warnings if one not in warnings_of(lumen.verdict)
    ]  # which speak against no array
    return replace(
        judge_array(lumen, planning.planned),
        technique=describe_technique(planning.plan) if planning.plan.electrode.support else None,
        warning=" ".join(filter(None, warnings)) or None,
        **{f.name: getattr(forecast, f.name) for f in fields(ArrayResult) if hasattr(forecast, f.name)},
    )


def judge_array(lumen: Lumen, insertion: Insertion) -> ArrayResult:
    """The figures of an insertion up to its last useful step."""
    steps, electrode, loads = slice(insertion.useful_steps), insertion.electrode, peak_loads(lumen, insertion)
    arcs, points, step, node = insertion.node_arc_mm[steps], insertion.nodes_mm[steps], loads.step, loads.node
    touched, by_angle = loads.wall_mN > 0, membrane_load_by_angle(lumen, insertion)
    return ArrayResult(
        electrode=electrode.name,
        outcome=insertion.outcome.value,
        explanation=insertion.explanation,
        advance_mm=float(insertion.advance_mm[steps][-1]),
        angle_deg=_angle(lumen, arcs[-1, -1], points[-1, -1]),
        peak_force_mN=float(insertion.force_total_mN[steps].max()),
        peak_wall_load_mN=loads.wall_mN,
        peak_wall_load_arc_mm=float(arcs[step, node]) if touched else None,
        peak_wall_load_angle_deg=_angle(lumen, arcs[step, node], points[step, node]) if touched else None,
        membrane_load_mN=loads.membrane_mN,
        contacts=contacts_of(lumen, insertion),
        apical_contact_deg=insertion.apical_contact_deg,
        contacts_outside=insertion.contacts_outside if electrode.contacts_mm else None,
        resting=Resting(electrode, points[-1], insertion.radii_mm, by_angle),
        modiolar_distance_mm=insertion.modiolar_distance_mm,
        wrapping_factor=insertion.wrapping_factor,
        membrane_load_angle_deg=None
        if by_angle is None or not touched
        else float(by_angle[0, by_angle[1].argmax()]),
    )


def _angle(lumen: Lumen, arc_mm: float, point_mm: Array) -> float | None:
    return (
        None
        if lumen.spiral is None
        else float(lumen.angle_deg(np.clip(arc_mm, 0, lumen.length_mm), point_mm))
    )


def suited(results: Sequence[ArrayResult]) -> ArrayResult | None:
    """The deepest of the arrays that dependably go all the way in, with no contact outside."""
    whole = [
        r for r in results if r.outcome == Outcome.INSERTED and not r.warning and r.contacts_outside == 0
    ]
    whole = [result for result in whole if (result.full_insertion_chance or 0) >= _LIKELY]
    return max(whole, key=lambda result: result.apical_contact_deg or 0.0, default=None)
