"""The report's first page, in a surgeon's words: ear, array, where to aim and stop, and the verdict."""

from CochleaCommonLib.verdict import worst
from InsertionSimLib.files.forecast_file import describe_aim
from InsertionSimLib.files.technique_text import describe_feed, describe_technique, wrapping_lines
from InsertionSimLib.mechanics.results import Plan

from .content import ReportContent
from .finding import clearances, compared, conditions_of, ending_of
from .hearing import hearing_text, sparing_text

_MOST_WARNINGS = 3  # so that the answer keeps to one page
_TOO_DEEP = "Against published patients, such angles are too deep: by up to about 90°, for long arrays."
_LEVELS = {
    "good": "Good: the checks of the anatomy found nothing.",
    "doubtful": "Doubtful.",
    None: "The anatomy was not checked.",
}


def answer_rows(case: ReportContent) -> list[tuple[str, list[str]]]:
    """Each with its title and its sentences."""
    plan, lumen = case.plan, case.lumen
    if not case.has_finding or plan is None or lumen is None:
        return []
    planned = case.insertions["planned"].figures
    stop = describe_technique(plan) if case.is_curled else describe_feed(plan)
    rows = {
        "Ear": [_ear(case)],
        "Array": [_array(plan), conditions_of(plan)],
        "Aim": [describe_aim(lumen, plan), *clearances(case)],
        "Stop": [stop, ending_of(plan, planned)],
        "Expect": [
            *_contacts(case, plan),
            *([_TOO_DEEP] if plan.scenario == "surgery" and lumen.spiral else []),
        ],
        "Hearing": [hearing_text(case)],
        "Which array": [*compared(plan, case.studies["compare"].sentences), sparing_text(case)]
        if "compare" in case.studies
        else [],
        "Verdict": _verdict(case, plan),
    }
    return [(title, told) for title, texts in rows.items() if (told := [text for text in texts if text])]


def _ear(case: ReportContent) -> str:
    sizes = case.spiral.diameters_mm if case.spiral else None
    if (anatomy := case.anatomy) is not None and anatomy.a_mm and anatomy.b_mm:
        sizes = anatomy.a_clinical_mm or anatomy.a_mm, anatomy.b_clinical_mm or anatomy.b_mm
    side = f"{case.side.capitalize()}." if case.side else "Its side is not known."
    return side if not sizes else f"{side} A is {sizes[0]:.1f} mm, and B {sizes[1]:.1f} mm."


def _array(plan: Plan) -> str:
    array = plan.electrode
    kind = "straight" if array.support is None else f"pre-curved, held by a {array.support.kind}"
    contacts = f", with {len(array.contacts_mm)} contacts" if array.contacts_mm else ""
    return f'"{array.name}": {kind}{contacts}.'


def _contacts(case: ReportContent, plan: Plan) -> list[str]:
    planned, lines = case.insertions["planned"].figures, []
    if (outside := planned.contacts_outside) is not None:
        lines.append(f"Contacts left outside: {outside}." if outside else "All contacts are inside.")
    return [
        *lines,
        f"The tip lies at {planned.depth}.",
        *(wrapping_lines(plan, plan.forecast) if plan.forecast else ()),
    ]


def _verdict(case: ReportContent, plan: Plan) -> list[str]:
    verdict = worst(*case.verdicts.values())
    warnings = list(dict.fromkeys([*verdict.doubts, *filter(None, [plan.replay_warning]), *case.warnings]))
    shown = [warning for warning in warnings if "GOID" not in warning][
        :_MOST_WARNINGS
    ]  # that is for engineers
    more = len(warnings) - len(shown)
    return [
        _LEVELS[verdict.level if case.verdicts else None],
        *shown,
        *([f"Further warnings: {more}, under Warnings and limits."] if more > 0 else []),
    ]
