"""Every step in its order, and running them on a case that was read from files."""

from collections.abc import Sequence
from typing import Any

from CochleaCommonLib.case import Step
from CochleaCommonLib.errors import Cancelled, CochleaError, SolverError
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.jobs.steps import finish, in_turn
from CochleaCommonLib.verdict import QualityError, refuse_bad
from InsertionSimLib import steps as on_lumen
from InsertionSimLib.planning.reachability import NoDirection
from InsertionSimLib.studies.comparison import ArrayResult
from LumenFitLib.steps import FIT
from RobotLinkLib import steps as on_robot

from .state import Case
from .steps import GIVEN, POSTOP, PROPOSE, REPORT, SEGMENT, TRACE

STEPS: tuple[Step[Any], ...] = (
    GIVEN,
    PROPOSE,
    SEGMENT,
    TRACE,
    FIT,
    *on_lumen.STEPS,
    POSTOP,
    REPORT,
    *on_robot.STEPS,
)


def steps_up_to(case: Case, last: Step[Any] = REPORT) -> list[Step[Any]]:
    """Those that the case's input and options ask for."""
    return [step for step in STEPS[: STEPS.index(last) + 1] if step.is_asked(case)]


def run_steps(case: Case, steps: Sequence[Step[Any]], progress: Progress = silent) -> None:
    """Fill the case in, here and now. After an error it holds the steps that ended."""
    finish(in_turn([(step.share, step.run(case)) for step in steps]), progress)
    refuse_bad(case.verdicts)


def run_whole(case: Case, progress: Progress) -> CochleaError | None:
    """Returns what stopped the run, if the steps before it are worth keeping. Other errors are raised."""
    try:
        run_steps(case, steps_up_to(case), progress)
        refuse_failed(case.comparison or ())
    except Cancelled:
        raise
    except CochleaError as error:
        if case.planning is not None:
            return type(error)(f"{error} The plan is not affected, and was kept.")
        if isinstance(error, SolverError | QualityError | NoDirection):
            return error
        raise
    return None


def refuse_failed(comparison: Sequence[ArrayResult]) -> None:
    if failed := [result.electrode for result in comparison if result.outcome == "solver_failed"]:
        raise SolverError(f"The solver failed on {', '.join(failed)}; try a smaller --step.")
