"""One case of a cohort, as a worker runs it."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from CochleaCommonLib.errors import CochleaError, InputError, SolverError
from CochleaCommonLib.files.access import digest_of
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.verdict import worst
from InsertionSimLib.files.comparison_files import describe_suited
from InsertionSimLib.files.electrode_file import electrode_to_json
from InsertionSimLib.files.forecast_file import forecast_figures
from InsertionSimLib.mechanics.figures import figures_of
from InsertionSimLib.mechanics.results import Outcome, Plan
from InsertionSimLib.mechanics.scenario import CONDITIONS
from InsertionSimLib.studies.comparison import ArrayResult, suited

from ..postop.sentences import within_forecast
from ..report.cohort_groups import COMPARED_FIGURES, NONE_SUITS, compared_column
from .cohort_picture import picture_of
from .cohort_table import CaseRow, anonymous
from .folder import StepResult
from .pipeline import run_whole
from .reading import ONLY_FOR, kind_of, read_case
from .results import results_of
from .state import Case

CLINICAL_COLUMNS = (
    "full_insertion_chance",
    "apical_contact_p10_deg",
    "apical_contact_p90_deg",
    "formula_angle_deg",
)
PLACEMENT_COLUMNS = ("modiolar_distance_mm", "wrapping_factor")
TECHNIQUE_COLUMNS = ("support_depth_mm", "roll_deg", "draw_back_mm")
POSTOP_COLUMNS = (
    "apical_contact_p50_deg",
    "postop_apical_contact_deg",
    "postop_within_forecast",
    "postop_tip_fold_over",
    "postop_crossing_deg",
    "postop_contacts_outside",
    "postop_modiolar_distance_mm",
    "postop_quality",
)
type Cells = dict[str, str | float | None]


@dataclass(frozen=True)
class Solved:
    cells: Cells  # of results.csv
    results: list[StepResult] = field(default_factory=list)  # which the caller stores: a worker may be remote
    picture: bytes | None = None  # for the cohort's page


def solve_case(row: CaseRow, progress: Progress = silent) -> Solved:
    """A failure is a row of results too."""
    try:
        assert row.input is not None
        # The command's options serve a table of mixed inputs, so those for another kind are left out.
        kind = kind_of(row.input, row.options)
        unused: dict[str, Any] = {name: None for name, (_, only) in ONLY_FOR.items() if kind not in only}
        case = read_case(row.input, replace(row.options, **unused), progress=progress)
        stop = run_whole(case, progress)
    except CochleaError as error:
        return Solved(failure(row, error))
    if case.planning is None:
        assert stop is not None
        return Solved(failure(row, stop), picture=picture_of(case))
    results = results_of(case)
    if "lumen" in case.sources:
        results.insert(0, StepResult("given", {"lumen.json": Path(row.input).read_bytes()}))
    remarks = [*row.remarks, *([anonymous(str(stop), row)] if stop else [])]
    return Solved(_cells(case, remarks), results, picture_of(case))


def failure(row: CaseRow, error: Exception) -> Cells:
    status = "solver_failed" if isinstance(error, SolverError) else "crashed"
    return {
        "status": "bad_input" if isinstance(error, InputError) else status,
        "message": anonymous(str(error), row),
    }


def _cells(case: Case, remarks: list[str]) -> Cells:
    assert case.planning is not None and case.lumen is not None
    plan, constant, verdict = case.planning.plan, case.planning.constant, worst(*case.verdicts.values())
    cells: Cells = {
        "status": "done",
        "quality": verdict.level if any(case.verdicts.values()) else None,
        "side": None if case.lumen.spiral is None else case.lumen.spiral.side,
        "electrode": plan.electrode.name,
        "friction": plan.settings.friction,
        "outcome": plan.outcome.value,
        "advance_mm": float(plan.advance_mm[-1]),
        "angle_deg": plan.angle_max_deg,
        "peak_force_mN": plan.peak_force_mN,
        "constant_outcome": constant.outcome.value,
        "constant_angle_deg": None if constant.outcome == Outcome.SOLVER_FAILED else constant.angle_max_deg,
        **dict(zip(("goid_r", "goid_a", "goid_s"), plan.goid_ras.tolist(), strict=True)),
        "scenario": plan.scenario,
        "set_up": _set_up(plan, case.options.settings.advance_mm),
        "apical_contact_deg": case.planning.planned.apical_contact_deg,
        "goid_spread_deg": plan.goid_spread_deg,
        "message": " ".join(
            dict.fromkeys(
                [
                    *remarks,
                    *verdict.findings,
                    *plan.warnings,
                    *(case.postop.verdict.doubts if case.postop else ()),
                ]
            )
        ),
    }
    if case.scala is not None and case.fit is not None:
        anatomy = case.scala.anatomy
        cells |= {"side": anatomy.side, "a_mm": anatomy.a_mm, "b_mm": anatomy.b_mm}
        cells |= {"a_clinical_mm": anatomy.a_clinical_mm, "b_clinical_mm": anatomy.b_clinical_mm}
        cells["fit_error_mean_mm"] = case.fit.error_mean_mm
    cells |= {key: getattr(case.planning.planned, key) for key in PLACEMENT_COLUMNS}
    if plan.electrode.support is not None:  # which may be drawn back from its deepest
        cells["angle_deg"] = figures_of(case.planning.planned).angle_deg
        cells |= {key: getattr(plan.settings, key) for key in TECHNIQUE_COLUMNS}
    figures = forecast_figures(plan.forecast)
    cells |= {
        key: figures[key]
        for key in ("expected_angle_deg", "angle_p10_deg", "success_chance", *CLINICAL_COLUMNS)
    }
    cells |= {key: getattr(plan.forecast, key, None) for key in ("apical_contact_p50_deg", "replays")}
    if (postop := case.postop) is not None:
        words = {True: "yes", False: "no", None: None}
        for key in ("apical_contact_deg", "crossing_deg", "contacts_outside", "modiolar_distance_mm"):
            cells[f"postop_{key}"] = getattr(postop, key)
        cells["postop_within_forecast"] = words[within_forecast(postop, plan)]
        cells["postop_tip_fold_over"], cells["postop_quality"] = (
            words[postop.tip_fold_over],
            postop.verdict.level,
        )
    return cells | _compared(case.comparison or ())


def _set_up(plan: Plan, feed_limit_mm: float | None) -> str:
    """A short mark of the array and the conditions, since two that differ can have one name."""
    conditions = [getattr(plan.settings, name) for name in CONDITIONS]
    text = json.dumps([electrode_to_json(plan.electrode), plan.scenario, conditions, feed_limit_mm])
    return "s" + digest_of(text.encode())[:6]  # the letter keeps a spreadsheet from reading a number


def _compared(results: Sequence[ArrayResult]) -> Cells:
    """Where the solver failed on an array, that one might have suited, so none is named."""
    cells: Cells = {}
    seen, best = Counter[str](), suited(results)
    is_known = bool(describe_suited(results)) and all(
        result.outcome != Outcome.SOLVER_FAILED for result in results
    )
    for result in results:
        seen[result.electrode] += 1
        name = result.electrode + (f" ({seen[result.electrode]})" if seen[result.electrode] > 1 else "")
        cells |= {compared_column(name, figure): getattr(result, figure) for figure in COMPARED_FIGURES}
        if is_known and (best is None or result is best):
            cells["suited_electrode"] = NONE_SUITS if best is None else name
    return cells
