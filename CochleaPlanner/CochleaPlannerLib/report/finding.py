"""The report's first lines. A solver failure or a bad verdict is never told as a result."""

from InsertionSimLib.files.comparison_files import COMPARED_UNDER
from InsertionSimLib.files.forecast_file import describe_aim, forecast_lines, headline_of
from InsertionSimLib.files.scenario_file import load_scenario
from InsertionSimLib.mechanics.figures import Figures
from InsertionSimLib.mechanics.results import Outcome, Plan
from InsertionSimLib.mechanics.scenario import NO_SCENARIO, describe_conditions

from .blocks import Finding
from .content import ReportContent

_ENDINGS = {
    Outcome.INSERTED: "",
    Outcome.LOCKED: "The plan stops there: with more feed the array locks, and its tip goes no further.",
    Outcome.BUCKLED: "The plan stops there: with more feed the array buckles outside the cochlea.",
    Outcome.TIP_FOLD_OVER: "The plan stops there: with more feed the tip folds over.",
    Outcome.FORCE_LIMIT: "The plan stops there, at the force limit.",
}
_FITTED = (
    'The friction of "surgery" is fitted to how often arrays go fully in and to the forces in four patients. '
    "In a cadaver the forces were several times higher. Against published patients our apical angles are "
    "too deep: by about 90° for the longest arrays and the pre-curved ones, and by less for the others."
)
_RISES = (
    "Force rises steeply with friction, and depth falls with the length of array that is unsupported outside "
    "the cochlea."
)
_CATCHES = "Its tip folds over after an early release, with a reversed roll, or at high friction."


def finding_of(case: ReportContent) -> Finding:
    if case.rejected:
        reasons = list(case.verdicts[case.rejected[-1]].doubts)
        return Finding(
            "bad", f"No finding: the {case.rejected[0].lower()} failed its quality check.", reasons
        )
    if case.failure is not None:
        remark = "This says nothing about the ear or the array."
        return Finding("bad", "No finding: the computation failed.", [remark, case.failure])
    if case.refusal is not None:
        return Finding("bad", "No plan can be made with these settings.", [case.refusal])
    if case.plan is None or case.lumen is None:
        return Finding("doubtful", "No insertion has been planned. This report holds the anatomy only.")

    planned, constant = (case.insertions[kind].figures for kind in ("planned", "constant"))
    place = f"this {case.side} ear" if case.side else "this lumen"
    forecast = headline_of(case.plan)
    headline = f"In {place}, " + (
        forecast
        or f"the planned insertion reaches {planned.depth} after {planned.advance_mm:.1f} mm of feed, "
        f"with at most {case.plan.peak_force_mN:.1f} mN of force."
    )
    harmful = planned.outcome in (Outcome.TIP_FOLD_OVER, Outcome.FORCE_LIMIT, Outcome.END_OF_LUMEN)
    harmful |= case.is_curled and planned.outcome != Outcome.INSERTED
    nominal = forecast_lines(case.plan) if forecast else []
    is_fitted = (case.plan.scenario, case.plan.settings.friction) == (
        "surgery",
        load_scenario("surgery").friction,
    )
    details = [
        " ".join(
            [*nominal[:1], ending_of(case.plan, planned)]
        ).strip(),  # so that a harmful ending is never folded away
        *nominal[1:],
        *_contacts(case.plan, planned),
        *([] if case.is_curled else [_comparison(planned, constant, "reach" in case.studies)]),
        describe_aim(case.lumen, case.plan),
        *clearances(case),
        f"This is a simulation at a friction of {case.plan.settings.friction:g}. "
        + (_CATCHES if case.is_curled else _RISES),
        *([_FITTED] if is_fitted else []),
        conditions_of(case.plan),
    ]
    details += [case.studies[name].sentences[0] for name in ("reach", "confidence") if name in case.studies]
    if "compare" in case.studies:
        details += compared(case.plan, case.studies["compare"].sentences)
    if unrepeatable := case.plan.replay_warning:
        details.insert(0, unrepeatable)
    doubtful = [step.lower() for step, verdict in case.verdicts.items() if verdict.level == "doubtful"]
    if doubtful:
        details.insert(0, f"The quality of the {doubtful[0]} is doubtful: read the warnings first.")
    return Finding("doubtful" if doubtful or harmful or unrepeatable else "good", headline, details)


def conditions_of(plan: Plan) -> str:
    return (
        NO_SCENARIO
        if plan.scenario is None
        else describe_conditions(plan.scenario, plan.settings, plan.electrode)
    )


def ending_of(plan: Plan, planned: Figures) -> str:
    """Why the plan stops. Empty where the array is simply in."""
    feeds_on = plan.advance_mm[-1] > (planned.advance_mm or 0) + 1e-6
    if plan.forecast and not feeds_on and (planned.outcome == Outcome.INSERTED or not plan.electrode.support):
        return _ENDINGS.get(Outcome(planned.outcome), planned.explanation)
    return planned.explanation


def compared(plan: Plan, sentences: list[str]) -> list[str]:
    """With its set-up, where that is not the plan's."""
    own = describe_conditions(plan.scenario or "none", plan.settings)
    other = [one for one in sentences[1:] if one.startswith(COMPARED_UNDER) and own not in one]
    return [" ".join([sentences[0], *other])]


def clearances(case: ReportContent) -> list[str]:
    if "reach" not in case.studies:
        return []
    _, *rows = case.studies["reach"].tables[0]
    return [
        f"Least clearance: {'; '.join(f'{name} {least} (margin {margin})' for name, least, margin in rows)}."
    ]


def _contacts(plan: Plan, planned: Figures) -> list[str]:
    if planned.apical_contact_deg is None:
        return []
    count, outside = len(plan.electrode.contacts_mm), planned.contacts_outside
    rest = (
        f"{outside} of its {count} contacts stay outside" if outside else f"all {count} contacts are inside"
    )
    return [
        f'At the nominal conditions, the apical contact of "{plan.electrode.name}" lies at '
        f"{planned.apical_contact_deg:.0f}°, and {rest}."
    ]


def _comparison(planned: Figures, constant: Figures, avoids: bool) -> str:
    if constant.failed:
        return "There is no constant insertion to compare with, because the solver failed on it."
    text = f"Pushed straight along the axis of the entrance, without steering, it reaches {constant.depth}"
    caveat = " That takes no account of the structures to avoid." if avoids else ""
    if planned.angle_deg is None or constant.angle_deg is None:
        return f"{text}.{caveat}"
    gain = round(planned.angle_deg) - round(constant.angle_deg)
    difference = "about the same" if abs(gain) < 3 else f"{abs(gain)}° {'less' if gain > 0 else 'more'}"
    return f"{text}: {difference}.{caveat}"
