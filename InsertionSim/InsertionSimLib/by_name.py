"""`simulate` and `make_plan` for scripts: things by name, settings as keywords, and a sentence for a slip."""

from dataclasses import fields, replace
from os import PathLike as FilePath
from typing import Any

from CochleaCommonLib.errors import InputError, warn
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.jobs.progress import Progress, silent
from LumenFitLib.lumen import Lumen
from LumenFitLib.lumen_file import read_lumen

from .files.electrode_file import load_electrode
from .files.scenario_file import load_scenario
from .mechanics import insertion
from .mechanics.electrode import Electrode
from .mechanics.results import Insertion, Planning
from .mechanics.scenario import CUT_END, Scenario
from .mechanics.settings import Settings, SteeringLaw
from .planning.planner import UNCHOSEN, PlanRequest, plan_and_reach, under, with_scenario

_GROUPS = ("settings", "search", "cone", "uncertainty", "steering", "tool")  # of a request


def simulate(
    lumen: Lumen | PathLike,
    electrode: Electrode | PathLike = UNCHOSEN,
    settings: Settings | None = None,
    *,
    scenario: Scenario | PathLike | None = None,
    yaw_deg: float = 0.0,
    pitch_deg: float = 0.0,
    steering: SteeringLaw | None = None,
    progress: Progress = silent,
    **changes: float | str | None,
) -> Insertion:
    """Feed the array from the given direction, which `steering` then adapts; without it, it stays.

    The lumen, the array and the scenario may be names or files. The scenario gives the array and the
    conditions that are left out. Any field of `Settings` may be a keyword, as in `friction=0.3`.
    """
    _check("settings", settings, Settings)
    _check("steering", steering, SteeringLaw)
    for name, angle in (("yaw_deg", yaw_deg), ("pitch_deg", pitch_deg)):
        if isinstance(angle, str) or not hasattr(angle, "__float__"):
            raise InputError(f"{name} is of type {type(angle).__name__}; give a number.")
    lumen, array, request = _resolved(
        lumen, electrode, PlanRequest(settings=settings or Settings()), scenario
    )
    settings = _changed(request, changes, _GROUPS[:1]).settings
    return insertion.simulate(
        lumen, array, settings, yaw_deg=yaw_deg, pitch_deg=pitch_deg, steering=steering, progress=progress
    )


def make_plan(
    lumen: Lumen | PathLike,
    electrode: Electrode | PathLike = UNCHOSEN,
    request: PlanRequest | None = None,
    *,
    scenario: Scenario | PathLike | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    **changes: float | str | None,
) -> Planning:
    """Plan as the commands and panels do: by default for the depth that replays without feedback reach.

    The lumen, the array and the scenario may be names or files. Without an array, it is the scenario's, or
    else the paper's. Any field of the request's settings may be a keyword, as in `friction=0.3`.
    """
    _check("request", request, PlanRequest)
    lumen, array, request = _resolved(lumen, electrode, request or PlanRequest(), scenario)
    return plan_and_reach(lumen, array, _changed(request, changes, _GROUPS), workers, progress)[0]


def _resolved(
    lumen: Lumen | PathLike,
    electrode: Electrode | PathLike,
    request: PlanRequest,
    scenario: Scenario | PathLike | None,
) -> tuple[Lumen, Electrode, PlanRequest]:
    if lumen is None:
        raise InputError("There is no lumen; give a Lumen, or the path of a lumen.json.")
    _check("lumen", lumen, Lumen, "the path of a lumen.json")
    _check("electrode", electrode, Electrode, 'a name such as "flex28"')
    _check("scenario", scenario, Scenario, 'a name such as "surgery"')
    lumen, named = (
        lumen if isinstance(lumen, Lumen) else read_lumen(lumen),
        scenario and load_scenario(scenario),
    )
    request, usual = under(request, named) if named else with_scenario(request)
    if named and named.through_round_window and lumen.opening is None and lumen.spiral is not None:
        warn(CUT_END)
    array = usual if electrode is UNCHOSEN or electrode is None else load_electrode(electrode)
    return lumen, array, request


def _check(name: str, value: object, kind: type, or_text: str = "") -> None:
    if not (value is None or isinstance(value, kind) or (or_text and isinstance(value, str | FilePath))):
        other = or_text and f", or {or_text}"
        raise InputError(
            f"{name} is of type {type(value).__name__}; give one of type {kind.__name__}{other}."
        )


def _changed(request: PlanRequest, changes: dict[str, Any], groups: tuple[str, ...]) -> PlanRequest:
    homes = {field.name: group for group in reversed(groups) for field in fields(getattr(request, group))}
    if unknown := [name for name in changes if name not in homes]:
        raise InputError(f"There is no setting {unknown[0]}; give any of {', '.join(sorted(homes))}.")
    for group in groups:
        own = {name: value for name, value in changes.items() if homes[name] == group}
        request = replace(request, **{group: replace(getattr(request, group), **own)})
    return request
