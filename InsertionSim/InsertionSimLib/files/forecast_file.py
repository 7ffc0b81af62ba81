"""A plan's forecast: its part of plan.json and summary.json, and the sentences that every view shares."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from CochleaCommonLib.files.documents import Fields
from CochleaCommonLib.geometry.arrays import angle_between_deg
from LumenFitLib.lumen import Lumen

from ..mechanics.directions import basal_angles, yaw_pitch_of
from ..mechanics.results import Forecast, Outcome, Plan, nominal_end
from ..mechanics.settings import Uncertainty
from ..planning.direction_map import GOOD_LOSS_DEG, INDIFFERENT_DEG
from ..planning.draws import MISSED
from .technique_text import STANDARD, describe_technique, wrapping_lines

_BANDS = "force_bands_mN"
_OFTEN_STOPPED = 0.95
_TURNING_DEG = 5.0
_STOPS: dict[str | None, str] = {
    Outcome.FORCE_LIMIT: "the force reaches its limit of {limit:g} mN",
    Outcome.BUCKLED: "the array buckles",
    Outcome.LOCKED: "the array locks",
    Outcome.TIP_FOLD_OVER: "the tip folds over",
    Outcome.END_OF_LUMEN: "the tip reaches the end of the modelled lumen",
    MISSED: "the tip misses the entrance",
}


def is_papers_set_up(plan: Plan) -> bool:
    """Only there does the paper's angle count as success."""
    return plan.scenario in (None, "paper", "paper-bench")


def headline_of(plan: Plan) -> str | None:
    """To follow a place, as in "In this ear, ". It is in a clinician's terms where the array has contacts."""
    if (forecast := plan.forecast) is None:
        return None
    low, middle, high = (getattr(forecast, f"apical_contact_p{share}_deg") for share in (10, 50, 90))
    if middle is not None:
        depth = (
            f'the apical contact of the array "{plan.electrode.name}" is expected at {middle:.0f}° '
            f"({low:.0f}° to {high:.0f}° in eight replays of ten)."
        )
    else:
        mean, least = f"{forecast.expected_arc_mm:.1f} mm", f"{forecast.arc_p10_mm:.1f} mm"
        if forecast.expected_angle_deg is not None:
            mean, least = f"{forecast.expected_angle_deg:.0f}°", f"{forecast.angle_p10_deg:.0f}°"
        depth = (
            f"the planned insertion reaches {mean} on average, and {least} or more in nine replays of ten."
        )
    if _leads_with_success(plan, forecast):
        return f"{depth} {_success(forecast)}"
    peak = forecast.peak_force_p50_mN or 0
    force = f"the force peaks at about {peak:.{0 if peak >= 10 else 1}f} mN"
    if (chance := forecast.full_insertion_chance) is None:
        return f"{depth} The modelled lumen ends before it is fully in; up to there, {force}."
    return (
        f"{depth} The chance that it goes fully in is {chance_text(chance, forecast.replays)}, and {force}."
    )


def _leads_with_success(plan: Plan, forecast: Forecast) -> bool:
    """An older plan has nothing else."""
    is_papers = is_papers_set_up(plan) and forecast.apical_contact_p50_deg is None
    return is_papers or forecast.peak_force_p50_mN is None


def _success(forecast: Forecast) -> str:
    goal = "" if forecast.expected_angle_deg is None else f" and passes {forecast.success_deg:g}°"
    chance = chance_text(forecast.success_chance, forecast.replays)
    return f"The chance that it is fed to the plan's end{goal} is {chance}."


def chance_text(chance: float, replays: int) -> str:
    """No number of replays shows that something is certain."""
    least = min(0.05 ** (1 / replays), 0.99)  # the 95% bound, if all succeed
    return f"{chance:.0%}" if chance < 0.995 else f"over {least:.0%}"


def describe_tolerance(plan: Plan) -> str | None:
    if plan.forecast is None or (tolerance := plan.forecast.direction_tolerance_deg) is None:
        return None
    if direction_matters(plan):
        return "The direction matters here, so keep to the plan's."
    return (
        f"The direction hardly matters for depth here: a straight push from anywhere within "
        f"{tolerance:.0f}° of the entrance's axis ends within {GOOD_LOSS_DEG:g}° of the deepest."
    )


def direction_matters(plan: Plan) -> bool:
    """Also where straight pushes are all alike, and the plan does better by turning."""
    turn = angle_between_deg(plan.directions, plan.directions[0]).max()
    tolerance = plan.forecast and plan.forecast.direction_tolerance_deg
    stops = plan.outcome not in (Outcome.INSERTED, Outcome.END_OF_LUMEN)
    return not tolerance or tolerance < INDIFFERENT_DEG or (stops and turn > _TURNING_DEG)


def describe_aim(lumen: Lumen, plan: Plan) -> str:
    inward, upward = basal_angles(lumen, plan.directions[0]).round()
    turn = angle_between_deg(plan.directions, plan.directions[0]).max()
    motion = "keeps that direction" if turn < 0.5 else f"turns by up to {turn:.0f}° as it feeds"
    aim = (
        f"The tool starts {abs(inward):.0f}° off the entrance's axis "
        f"{'away from' if inward < 0 else 'toward'} the modiolus "
        f"and {abs(upward):.0f}° out of the basal turn's plane toward the "
        f"{'base' if upward < 0 else 'apex'}, and {motion}."
    )
    if lumen.spiral is None:
        yaw, pitch = yaw_pitch_of(lumen, plan.directions[0])
        aim = f"The tool starts at yaw {yaw:z.0f}° and pitch {pitch:z.0f}°, and {motion}."
    return " ".join(filter(None, [aim, describe_tolerance(plan)]))


def forecast_lines(plan: Plan) -> list[str]:
    """What stands under the headline: the nominal figures, the band of force, and the loads."""
    depth = f"{plan.tip_arc_mm.max():.1f} mm" if plan.angle_max_deg is None else f"{plan.angle_max_deg:.0f}°"
    nominal_mN = plan.force_total_mN[: nominal_end(plan) + 1].max()
    in_luckier = f", with at most {plan.peak_force_mN:.1f} mN of force in the replays that get that far"
    lines = [
        f"The plan ends after {plan.advance_mm[-1]:.1f} mm of feed"
        f"{in_luckier if plan.peak_force_mN > nominal_mN + 0.05 else ''}. At the nominal conditions it "
        f"takes the tip to {depth}, with at most {nominal_mN:.1f} mN of force."
    ]
    if plan.electrode.support is not None:
        lines = [describe_technique(plan)]
    if (forecast := plan.forecast) is None:
        return lines
    lines += wrapping_lines(plan, forecast)
    is_asked = is_papers_set_up(plan) or forecast.success_deg != Uncertainty().success_deg
    if is_asked and not _leads_with_success(plan, forecast):
        lines.append(_success(forecast))
    if forecast.formula_angle_deg is not None:
        part, angle = "apical contact" if plan.electrode.contacts_mm else "tip", forecast.formula_angle_deg
        lines.append(f"From A, B and the feed alone, Schurzig's formula puts the {part} at {angle:.0f}°.")
    low, high = forecast.peak_force_p5_mN, forecast.peak_force_p95_mN
    if low is not None and high is not None:
        lines.append(
            f"Over {forecast.replays} replays without feedback, with errors in friction, stiffness, the ear "
            f"and registration, the force peaks between {low:.1f} and {high:.1f} mN (5th to 95th percentile)."
        )
    if forecast.commonest_stop in _STOPS and forecast.success_chance < _OFTEN_STOPPED:
        stop = _STOPS[forecast.commonest_stop].format(limit=plan.settings.force_limit_mN)
        lines.append(f"In the replays that do not succeed, most often {stop}.")
    wall, membrane = forecast.wall_load_change_percent, forecast.membrane_load_change_percent
    if wall is not None and membrane is not None:
        other = f"the {STANDARD}" if plan.electrode.support else "pushing straight along the entrance's axis"
        lines.append(
            f"Against {other}, the peak load on the wall is "
            f"{_changed(wall, forecast.nominal_wall_load_mN)}, and that toward the basilar membrane "
            f"{_changed(membrane, forecast.nominal_membrane_load_mN)}."
        )
    return lines


def forecast_figures(forecast: Forecast | None) -> dict[str, Any]:
    return (
        {} if forecast is None else {key: value for key, value in asdict(forecast).items() if key != _BANDS}
    )


def forecast_to_json(forecast: Forecast | None) -> dict[str, Any] | None:
    if forecast is None:
        return None
    bands = [
        [None if np.isnan(force) else force for force in band] for band in forecast.force_bands_mN.tolist()
    ]
    return forecast_figures(forecast) | {_BANDS: bands}


def forecast_from(plan: Fields, steps: int) -> Forecast | None:
    if "forecast" not in plan:
        return None
    given = plan.child("forecast", [field.name for field in fields(Forecast)])
    try:
        bands = np.array(given.value(_BANDS), dtype=float).reshape(3, -1)
    except (TypeError, ValueError):
        raise given.error(_BANDS, "three lists of forces") from None
    if bands.shape[1] != steps:  # someone has cut the plan short, and the forecast is no longer its own
        return None
    optional = [field.name for field in fields(Forecast) if field.type == float | None]
    figures = {name: given.number(name, None) for name in optional}
    figures |= {
        name: given.number(name)
        for name in ("expected_arc_mm", "arc_p10_mm", "success_chance", "success_deg")
    }
    replays, stop = round(given.number("replays")), given.text("commonest_stop", None)
    return Forecast(force_bands_mN=bands, replays=replays, commonest_stop=stop, **figures)


def _changed(percent: float, to_mN: float | None) -> str:
    change = "the same" if abs(percent) < 1 else f"{abs(percent):.0f}% {'lower' if percent < 0 else 'higher'}"
    return change if to_mN is None else f"{change} ({to_mN:.1f} mN)"
