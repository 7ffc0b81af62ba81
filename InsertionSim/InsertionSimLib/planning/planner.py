"""The whole planner: steer as the paper does, avoid structures, search, and judge on fresh replays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from CochleaCommonLib.jobs.progress import Progress, portion, silent
from LumenFitLib.lumen import Lumen

from ..files.scenario_file import SCENARIO_NAMES, load_scenario
from ..mechanics.electrode import PAPER_ELECTRODE, Electrode
from ..mechanics.results import Planning
from ..mechanics.scenario import CONDITIONS, Scenario
from ..mechanics.settings import Cone, Search, Settings, SteeringLaw, Tool, Uncertainty
from .clearance import Room, Structure, Surroundings
from .dependable import dependable_planning
from .judging import with_forecast
from .open_loop import checked_in_open_loop
from .reachability import Reachability, clear_directions, plan_reachable, reachability_of, swept_shafts
from .steered import steered_planning
from .technique import technique_planning
from .thinning import keep_out_of

UNCHOSEN = replace(PAPER_ELECTRODE)  # not the same object as the paper's array, which a caller may choose


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanRequest:
    """All that a plan is made under, apart from the lumen and the array."""

    settings: Settings = Settings()
    uncertainty: Uncertainty = Uncertainty()
    search: Search = Search()
    steering: SteeringLaw = SteeringLaw()  # its limits of tilt and turn hold for every path
    cone: Cone = Cone()
    structures: Sequence[Structure] = ()  # to keep clear of
    tool: Tool = Tool()
    scenario: str | None = None  # a shipped one fills in the defaults; another name is only recorded


def with_scenario(request: PlanRequest) -> tuple[PlanRequest, Electrode]:
    """Under the shipped scenario that it names, and that scenario's array."""
    if str(request.scenario).strip().lower() not in SCENARIO_NAMES:
        return request, PAPER_ELECTRODE
    return under(request, load_scenario(str(request.scenario)))


def under(request: PlanRequest, scenario: Scenario) -> tuple[PlanRequest, Electrode]:
    """The scenario fills in what the request leaves at its default."""
    own, plain = request.settings, Settings()
    changed = {name: getattr(own, name) for name in CONDITIONS if getattr(own, name) != getattr(plain, name)}
    # Settings that were made from this scenario stay whole, even where they were put back to a default.
    if not any(value == getattr(scenario, name) for name, value in changed.items()):
        own = replace(scenario.settings(own), **changed)
    spread = request.uncertainty
    if spread.friction_sd == Uncertainty().friction_sd:
        spread = replace(spread, friction_sd=scenario.friction_sd)
    return replace(request, settings=own, uncertainty=spread, scenario=scenario.name), scenario.electrode


def plan_and_reach(
    lumen: Lumen,
    electrode: Electrode,
    request: PlanRequest,
    workers: int | None = None,
    progress: Progress = silent,
    mapped: bool = True,
) -> tuple[Planning, Reachability | None]:
    """`mapped` is whether to try all directions, for their map."""
    searches, is_curled = request.search.objective == "dependable", electrode.support is not None
    conditions = request.settings, request.steering, request.cone
    steering, found, room = portion(progress, 0, 0.15 if searches else 0.5), None, None
    searching = (
        request.uncertainty,
        request.search,
        workers,
        portion(progress, 0.15, 0.8 if searches else 0.5),
    )
    if is_curled:
        if request.structures:
            outside = request.structures, request.tool
            around, directions, clear = clear_directions(lumen, *outside, electrode, *conditions[:2])
            room = Room(around, directions[clear])
        planning = technique_planning(lumen, electrode, conditions, room, *searching, mapped)
        found = reachability_of(planning, *outside, directions, clear) if room else None
    elif request.structures:
        found = plan_reachable(
            lumen, request.structures, request.tool, electrode, *conditions, progress=steering
        )
        shafts = swept_shafts(request.tool, electrode, request.settings)
        around = Surroundings(request.structures, lumen.poses[0, :3, 3], shafts)
        planning, room = found.planning, Room(around, found.directions[found.feasible])
    else:
        planning = steered_planning(lumen, electrode, *conditions, workers, portion(steering, 0, 0.8))
        if not searches:  # or else this plan is only a start
            planning = replace(
                planning, plan=checked_in_open_loop(lumen, planning.plan, workers, portion(steering, 0.8, 1))
            )
    if searches and not is_curled:
        planning = dependable_planning(lumen, planning, request.steering, room, *searching, mapped)
    judging = portion(progress, 0.8 if searches else 0.5, 1)
    planning = with_forecast(lumen, planning, request.uncertainty, request.search.replays, workers, judging)
    planning = replace(planning, plan=replace(planning.plan, scenario=request.scenario))
    if found is not None and room is not None:
        keep_out = keep_out_of(planning.plan, request.structures, request.tool)
        plan = replace(planning.plan, keep_out=keep_out, structures_avoided=len(request.structures))
        planning = replace(planning, plan=plan)
        clearances = tuple(room.surroundings.clearances(plan.directions).min(axis=1).tolist())
        found = replace(found, planning=planning, clearances_mm=clearances)
    progress(1.0, "Planned")
    return planning, found
