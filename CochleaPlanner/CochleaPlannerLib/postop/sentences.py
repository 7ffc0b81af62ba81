"""A `Postop` in sentences and as a table, alone and against a plan."""

from CochleaCommonLib.verdict import warnings_of
from InsertionSimLib.mechanics.results import Plan
from LumenFitLib.spiral import Spiral

from .placing import Postop

HEADER = ("Contact", "Angle", "Scala", "Hair cells", "Spiral ganglion", "To the modiolus")
_PARTITION = "A scan does not show the partition between the scalae, so it is the model's."


def headline(postop: Postop) -> str:
    place = "In the picture" if postop.ear.source == "picture" else f"In this {postop.ear.spiral.side} ear"
    apical, count, outside = postop.apical_contact_deg, len(postop.contacts), postop.contacts_outside
    if apical is None:
        return f'{place}, no contact of "{postop.electrode.name}" is inside the cochlea.'
    rest = (
        f"{outside} of its {count} contacts {'is' if outside == 1 else 'are'} outside"
        if outside
        else f"all {count} contacts are inside"
    )
    fold = "is folded over: its" if postop.tip_fold_over else "is not folded over. Its"
    name = postop.electrode.name
    return f'{place}, the tip of "{name}" {fold} apical contact lies at {apical:.0f}°, and {rest}.'


def details(postop: Postop) -> list[str]:
    """Doubts first, and remarks last."""
    lines = list(warnings_of(postop.verdict)[1:])
    if postop.tip_fold_over:
        lines.append(
            f"The deepest contact lies at {max(one.angle_deg or 0 for one in postop.contacts):.0f}°."
        )
    if postop.kink_deg is not None:
        lines.append(f"The array kinks at {postop.kink_deg:.0f}°.")
    if postop.ear.shows_wall:
        lines.append(f"{_scalae(postop)} {_PARTITION}")
    if (distance := postop.modiolar_distance_mm) is not None:
        lines.append(f"The mean distance to the modiolus is {distance:.2f} mm.")
    return lines + list(postop.verdict.remarks)


def level(postop: Postop) -> str:
    is_sound = (
        not postop.tip_fold_over
        and postop.kink_deg is None
        and not any(one.scala == "vestibuli" for one in postop.contacts)
    )
    return "good" if is_sound and postop.verdict.level == "good" else "doubtful"


def rows(postop: Postop) -> list[list[str]]:
    def text(value: float | None, form: str) -> str:
        return "–" if value is None else form.format(value)

    return [
        [
            str(number),
            text(one.angle_deg, "{:.0f}°"),
            one.scala,
            text(one.frequency_hz, "{:.0f} Hz"),
            text(one.ganglion_hz, "{:.0f} Hz"),
            text(one.modiolar_distance_mm, "{:.2f} mm"),
        ]
        for number, one in enumerate(postop.contacts, 1)
    ]


def why_incomparable(postop: Postop, plan: Plan, planned: Spiral | None) -> str | None:
    if postop.ear.shows_wall and planned is not None and planned.side != postop.ear.spiral.side:
        return f"The plan is for a {planned.side} ear, so it is not compared."
    if plan.electrode.contacts_mm != postop.electrode.contacts_mm:
        return f'The plan is for "{plan.electrode.name}", so it is not compared; plan for this array.'
    return None


def within_forecast(postop: Postop, plan: Plan) -> bool | None:
    """Whether the apical contact lies between the forecast's first and last decile. A folded tip does not."""
    if plan.forecast is None or None in (
        ends := (plan.forecast.apical_contact_p10_deg, plan.forecast.apical_contact_p90_deg)
    ):
        return None
    low, high = (round(end or 0) for end in ends)
    return not postop.tip_fold_over and low <= round(postop.apical_contact_deg or 0) <= high


def against_plan(postop: Postop, plan: Plan, planned: Spiral | None) -> list[str]:
    if reason := why_incomparable(postop, plan, planned):
        return [reason]
    forecast, measured = plan.forecast, round(postop.apical_contact_deg or 0)
    if forecast is None or (within := within_forecast(postop, plan)) is None:
        return ["The plan has no forecast of the apical contact to compare with; plan again."]
    low, high = forecast.apical_contact_p10_deg, forecast.apical_contact_p90_deg
    span = f"{low:.0f}° to {high:.0f}°, which holds 8 replays in 10"
    if postop.tip_fold_over:
        return [
            f"The outcome is outside the forecast, whose range of {span}, is for a tip that does not fold."
        ]
    lines = [
        f"The outcome lies {'within' if within else 'outside'} the forecast's range of {span}. "
        f"The forecast's median was {_off(forecast.apical_contact_p50_deg or 0, measured)}."
    ]
    if forecast.formula_angle_deg is not None:
        lines.append(f"Schurzig's formula gave {_off(forecast.formula_angle_deg, measured)}.")
    if (usual := forecast.modiolar_distance_p50_mm) is not None and postop.modiolar_distance_mm is not None:
        lines.append(f"The forecast's distance to the modiolus was {usual:.2f} mm.")
    return lines


def _off(predicted_deg: float, measured_deg: int) -> str:
    error = round(predicted_deg) - measured_deg
    return f"{predicted_deg:.0f}°, " + (
        f"{abs(error)}° too {'deep' if error > 0 else 'shallow'}" if error else "as found"
    )


def _scalae(postop: Postop) -> str:
    places = {
        "tympani": "in the scala tympani",
        "vestibuli": "in the scala vestibuli",
        "unsure": "too near the partition to tell",
    }
    counts = {scala: sum(one.scala == scala for one in postop.contacts) for scala in places}
    listing = (
        "Contacts: " + ", ".join(f"{count} {places[scala]}" for scala, count in counts.items() if count) + "."
    )
    if postop.crossing_deg is not None:
        return f"The array crosses into the scala vestibuli at about {postop.crossing_deg:.0f}°. {listing}"
    return listing
