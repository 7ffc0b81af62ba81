"""How far a plan feeds, and a pre-curved array's technique, in a surgeon's words."""

from ..mechanics.electrode import Electrode
from ..mechanics.resolution import support_of
from ..mechanics.results import Forecast, Plan

STANDARD = "standard technique"
_AT_A_MARKER_MM = 0.05
_NO_CHANCE_OF_FOLDING = (
    "We give no chance of a fold-over: 4 to 5% of such tips fold in surgery, and the model's seldom do. "
    "So the chance of going in is too high by about that much."
)


def describe_technique(plan: Plan) -> str:
    array, support = plan.electrode, support_of(plan.electrode, plan.settings)
    roll, deepest, final = plan.settings.roll_deg or 0.0, plan.advance_mm.max(), plan.advance_mm[-1]
    turn = f"{abs(roll):.0f}° from the modiolus toward the {'apex' if roll > 0 else 'base'}"
    back = f", then draw the array back to {_place(array, final)}" if final < deepest - 1e-6 else ""
    return (
        f"Set the {support.kind} {support.depth_mm:.1f} mm past the opening, with the curl facing "
        f"{turn if round(roll) else 'the modiolus'}. Feed the array to {_place(array, deepest)} and withdraw "
        f"the {support.kind}{back}."
    )


def describe_feed(plan: Plan) -> str:
    """Of a straight array."""
    return f"Feed the array to {_place(plan.electrode, plan.advance_mm[-1]).replace('first ', '')}, and stop."


def _place(array: Electrode, feed_mm: float) -> str:
    markers = {"last": array.last_marker_mm, "first": array.marker_mm}
    names = [name for name, at in markers.items() if at and abs(at - feed_mm) < _AT_A_MARKER_MM]
    return f"{feed_mm:.1f} mm" + (f" (its {names[-1]} marker)" if names else "")


def wrapping_lines(plan: Plan, forecast: Forecast) -> list[str]:
    low, middle, high = (getattr(forecast, f"modiolar_distance_p{share}_mm") for share in (10, 50, 90))
    lines = []
    if middle is not None:
        usual = forecast.standard_modiolar_distance_mm
        other = "" if usual is None else f"; by the {STANDARD}, {usual:.2f} mm"
        lines.append(
            f"The contacts lie {middle:.2f} mm from the modiolus on average "
            f"({low:.2f} to {high:.2f} mm in eight replays of ten){other}."
        )
    return lines if plan.electrode.support is None else [*lines, _NO_CHANCE_OF_FOLDING]
