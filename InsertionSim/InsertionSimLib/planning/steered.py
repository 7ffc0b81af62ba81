"""From steered insertions on a cone of starts to the global optimal insertion direction and a plan."""

import time
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from CochleaCommonLib.errors import SolverError
from CochleaCommonLib.geometry.arrays import Array, angle_between_deg, unit
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from LumenFitLib.digest import lumen_digest
from LumenFitLib.lumen import Lumen

from ..mechanics.directions import direction_from, ring_around, yaw_pitch_of
from ..mechanics.electrode import PAPER_ELECTRODE, Electrode
from ..mechanics.insertion import simulate
from ..mechanics.parallel import run_all
from ..mechanics.resolution import check_size
from ..mechanics.results import Insertion, Outcome, Plan, Planning, Trace
from ..mechanics.settings import Cone, Settings, SteeringLaw
from ..mechanics.solver import compile_solver
from .open_loop import checked_in_open_loop

# Assumptions, since the paper defines neither "late stage" nor "converged".
LATE_STAGE = 0.2  # the last part of a start's useful steps
CONVERGED = 0.9  # of the deepest start's tip arc
WIDE_SPREAD_DEG = 10.0
_CLEARLY_DEEPER_MM = 0.25
_UNCLEAN = {Outcome.SOLVER_FAILED: 0, Outcome.TIP_FOLD_OVER: 1}  # worst first


def plan_insertion(
    lumen: Lumen,
    electrode: Electrode = PAPER_ELECTRODE,
    settings: Settings | None = None,
    steering: SteeringLaw | None = None,
    cone: Cone | None = None,
    *,
    workers: int | None = None,
    progress: Progress = silent,
) -> Planning:
    """The paper's planner: steer in from a cone of starts, with ideal feedback, and keep the best.

    Raises `SolverError` if no start can be solved. `workers` defaults to all cores.
    """
    conditions = settings or Settings(), steering or SteeringLaw(), cone or Cone()
    planning = steered_planning(lumen, electrode, *conditions, workers, portion(progress, 0, 0.8))
    return replace(
        planning, plan=checked_in_open_loop(lumen, planning.plan, workers, portion(progress, 0.8, 1))
    )


def steered_planning(
    lumen: Lumen,
    electrode: Electrode,
    settings: Settings,
    steering: SteeringLaw,
    cone: Cone,
    workers: int | None,
    progress: Progress,
) -> Planning:
    """Its plan is not checked without feedback yet."""
    check_size(electrode, settings, cone.starts)
    compile_solver(portion(progress, 0, 0))
    started = time.perf_counter()

    def task(direction: Array, law: SteeringLaw | None) -> Callable[[Progress], Insertion]:
        yaw, pitch = yaw_pitch_of(lumen, direction)
        return lambda report: simulate(
            lumen, electrode, settings, yaw_deg=yaw, pitch_deg=pitch, steering=law, progress=report
        )

    centre = direction_from(lumen, steering.centre_yaw_deg, steering.centre_pitch_deg)
    ring = ring_around(lumen, centre, min(cone.half_angle_deg, steering.max_tilt_deg), cone.starts - 1)
    laws = _laws_to_try(steering)
    starts: list[Insertion] = []
    for index, law in enumerate(laws):
        share = portion(progress, 0.9 * index / len(laws), 0.9 * (index + 1) / len(laws))
        tried = run_all(
            [task(d, law) for d in (centre, *ring)], workers, share, "Steering from the cone of starts"
        )
        if not starts or _typical_arc(tried) > _typical_arc(starts) + _CLEARLY_DEEPER_MM:
            starts, steering = tried, law
        if all(start.outcome in (Outcome.INSERTED, Outcome.END_OF_LUMEN) for start in starts):
            break
    goid, spread, warnings = goid_of(starts)
    tasks = [task(goid, steering), task(lumen.poses[0, :3, 0], None)]
    from_goid, constant = run_all(
        tasks, workers, portion(progress, 0.9, 1), "Planning from the optimal direction"
    )

    planned = deepest([from_goid, *starts])
    if planned is not from_goid:
        warnings.append(
            "The plan starts from a direction of the cone, which did better than starting along the GOID."
        )
    if constant.outcome == Outcome.SOLVER_FAILED:
        warnings.append(
            "The solver failed on the constant insertion, so there is none to compare the plan with."
        )
    elif _useful_arc(constant) > _useful_arc(planned) + _CLEARLY_DEEPER_MM:
        warnings.append("The constant insertion along the entry tangent goes deeper than the steered plan.")
    return Planning(
        plan=plan_from_insertion(lumen, planned, goid, spread, warnings),
        planned=planned,
        constant=constant,
        starts=tuple(starts),
        cone=cone,
        solve_seconds=time.perf_counter() - started,
    )


def _laws_to_try(law: SteeringLaw) -> list[SteeringLaw]:
    """The given law, then one that accepts more lateral force for depth by straightening throughout."""
    if law.straightening == 0 or law.straightening_onset == 0:
        return [law]
    return [law, replace(law, straightening_onset=0.0)]


def _typical_arc(starts: Sequence[Insertion]) -> float:
    return float(np.median([0.0 if s.outcome in _UNCLEAN else _useful_arc(s) for s in starts]))


def goid_of(starts: Sequence[Insertion]) -> tuple[Array, float, list[str]]:
    """The mean late direction of the starts that converge, the largest angle of one from it, and warnings."""
    solved = [start for start in starts if start.outcome != Outcome.SOLVER_FAILED]
    if not solved:
        raise SolverError(f"No start of the plan could be solved. {starts[0].explanation}")
    depth = max(map(_useful_arc, solved))
    converged = [start for start in solved if _useful_arc(start) >= min(CONVERGED * depth, depth)]
    late = np.array([_late_direction(start) for start in converged])
    goid = unit(late.sum(axis=0))
    spread = float(angle_between_deg(late, goid).max())
    warnings = []
    if failed := len(starts) - len(solved):
        warnings.append(f"The solver failed on {failed} of {len(starts)} starts; the GOID leaves them out.")
    if short := len(solved) - len(converged):
        warnings.append(
            f"{short} of {len(starts)} starts stopped well short of the others; the GOID leaves them out."
        )
    # If every start goes all the way in, they part only because no direction is better than another.
    if spread > WIDE_SPREAD_DEG and any(start.outcome != Outcome.INSERTED for start in solved):
        warnings.append(f"The starts end up to {spread:.0f}° from the GOID, so it is poorly defined.")
    return goid, spread, warnings


def deepest(candidates: Sequence[Insertion]) -> Insertion:
    """The first that no other beats clearly. A clean ending counts before depth."""
    top = max(_UNCLEAN.get(candidate.outcome, 2) for candidate in candidates)
    eligible = [candidate for candidate in candidates if _UNCLEAN.get(candidate.outcome, 2) == top]
    depth = max(map(_useful_arc, eligible))
    return next(candidate for candidate in eligible if _useful_arc(candidate) >= depth - _CLEARLY_DEEPER_MM)


def plan_from_insertion(
    lumen: Lumen, insertion: Insertion, goid: Array, spread_deg: float, warnings: Sequence[str] = ()
) -> Plan:
    """The poses of an insertion up to the tip's last progress."""
    if insertion.outcome == Outcome.SOLVER_FAILED:
        raise SolverError(insertion.explanation)
    rows = slice(max(insertion.useful_steps, 2))
    columns = {field.name: getattr(insertion, field.name) for field in fields(Trace)}
    return Plan(
        **{name: column[rows] for name, column in columns.items() if column is not None},
        lateral_sensitivity=insertion.lateral_sensitivity[rows],
        outcome=insertion.outcome,
        entrance_mm=lumen.poses[0, :3, 3],
        goid_ras=goid,
        goid_spread_deg=spread_deg,
        electrode=insertion.electrode,
        settings=insertion.settings,
        steering=insertion.steering or SteeringLaw(),
        warnings=tuple(dict.fromkeys([*insertion.warnings, *warnings])),
        lumen_digest=lumen_digest(lumen),
        verdict=lumen.verdict,
    )


def fed_on(plan: Plan, advance_mm: Array, poses: Array) -> Plan:
    """Past its nominal stop, for the replays that get further. The forecast fills in their forces."""
    if (more := len(advance_mm) - len(plan.advance_mm)) <= 0:
        return plan
    held: dict[str, Any] = {
        name: np.concatenate([column, np.repeat(column[-1:], more, axis=0)])
        for name in ("tip_arc_mm", "angle_deg", "base_wrench", "lateral_sensitivity")
        for column in [getattr(plan, name)]
    }
    return replace(plan, advance_mm=advance_mm, base_poses=poses[: len(advance_mm)], **held)


def _useful_arc(insertion: Insertion) -> float:
    return float(insertion.tip_arc_mm[insertion.useful_steps - 1])


def _late_direction(insertion: Insertion) -> Array:
    steps = insertion.useful_steps
    return unit(insertion.directions[int((1 - LATE_STAGE) * steps) : steps].sum(axis=0))
