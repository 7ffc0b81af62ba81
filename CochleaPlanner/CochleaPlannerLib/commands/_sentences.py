"""Results as the lines that commands print."""

from collections.abc import Iterable
from pathlib import Path

from CochleaCommonLib.case import given
from CochleaCommonLib.verdict import warnings_of, worst
from InsertionSimLib.mechanics.scenario import NO_SCENARIO, describe_conditions

from ..case.state import Case
from ..case.steps import PROPOSAL, PROPOSE
from ..postop import sentences
from ..postop.placing import Postop

_CLINICAL = "On the bony wall, as clinicians measure: A {:.2f} mm, B {:.2f} mm."


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def scenario_lines(case: Case, told: Iterable[str] = ()) -> list[str]:
    """The set-up, and what speaks against the result. `told` are its own warnings."""
    set_up = (
        NO_SCENARIO
        if case.scenario is None
        else describe_conditions(case.scenario.name, case.options.settings, case.electrode)
    )
    warnings = [*warnings_of(given(case.lumen).verdict), *told, *case.set_up_warnings()]
    return [set_up, *warning_lines(dict.fromkeys(warnings))]


def proposal_lines(case: Case) -> list[str]:
    if PROPOSE not in case.done or (marks := case.landmarks) is None:
        return []
    window, apex = (" ".join(f"{x:.2f}" for x in point) for point in (marks.round_window_mm, marks.apex_mm))
    return [
        f"Proposed: --round-window {window} --apex {apex}",
        f"Check them in Slicer; to correct them, edit {PROPOSAL} and pass it as --landmarks.",
    ]


def opening_line(out: Path) -> str:
    return f"Open {out / 'report.html'} in a browser, or {out / 'scene.mrb'} in 3D Slicer."


def scan_lines(case: Case) -> list[str]:
    return [] if case.diameters is None else [_CLINICAL.format(case.diameters.a_mm, case.diameters.b_mm)]


def quality_lines(case: Case) -> list[str]:
    verdict = worst(*case.verdicts.values())
    return [f"Quality: {verdict.level}.", *(f"  {finding}" for finding in verdict.findings)]


def fit_lines(case: Case) -> list[str]:
    assert case.scala is not None and case.fit is not None
    anatomy, fit = case.scala.anatomy, case.fit
    figures = (
        ("a phantom at scale {:g}", None if anatomy.scale == 1 else anatomy.scale),
        ("side {}", anatomy.side),
        ("A {:.2f} mm", anatomy.a_mm),
        ("B {:.2f} mm", anatomy.b_mm),
        ("height {:.2f} mm", anatomy.height_mm),
        ("{:.0f}° from the round window", anatomy.angular_length_deg),
        ("centerline {:.1f} mm", anatomy.centerline_length_mm),
    )
    a, b = anatomy.a_clinical_mm, anatomy.b_clinical_mm
    return [
        f"Scala tympani: {', '.join(text.format(value) for text, value in figures if value is not None)}.",
        *([_CLINICAL.format(a, b)] if a and b else []),
        f"Lumen: {fit.lumen.length_mm:.1f} mm long, on average {fit.error_mean_mm:.3f} mm from the wall.",
        *quality_lines(case),
    ]


def postop_lines(case: Case) -> list[str]:
    postop = given(case.postop)
    return [
        sentences.headline(postop),
        *sentences.details(postop),
        *table_lines(postop),
        f"Quality: {postop.verdict.level}.",
    ]


def table_lines(postop: Postop) -> list[str]:
    return [
        "".join(
            f"{cell:>{max(len(title), 9) + 2}}" for cell, title in zip(row, sentences.HEADER, strict=True)
        )
        for row in (sentences.HEADER, *sentences.rows(postop))
    ]
