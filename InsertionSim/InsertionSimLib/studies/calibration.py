"""Fitting friction and Young's modulus to measured forces."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from LumenFitLib.lumen import Lumen

from ..files.force_log.reading import ForceLog
from ..mechanics.electrode import PAPER_ELECTRODE, Electrode
from ..mechanics.insertion import simulate
from ..mechanics.kernels.steering import LEAST_LEVER_MM
from ..mechanics.resolution import check_size
from ..mechanics.results import Insertion, Outcome
from ..mechanics.scenario import Scenario
from ..mechanics.settings import Aim, Settings
from ..mechanics.solver import compile_solver
from .first_contact import zeroed_at_contact
from .friction_search import FITTING, MOST_RUNS, FrictionSearch, way_in
from .pre_curved_logs import SET_UP_ERRORS, on_the_wall, set_up_deviations, with_support

# Assumptions.
_GUIDE_GAP_MM = 1.0
_TYPICAL_FRICTION = 0.3  # for a first look at where the wall is met
_CLEARLY_BETTER = 0.7  # the share of the misfit below which a guide tube is taken
_VAGUE = 0.2  # the relative deviation from which a parameter counts as undetermined
_POOR_IME_PERCENT = 25.0
_AS_GIVEN = "as given, or else assumed"
_MOST_ZEROINGS, _SETTLED_MM = 12, 0.01
_FELT = {
    True: "The sensor is taken to carry the array alone, without its support.",
    False: "The force on the wall fits clearly better, so the sensor is taken to be under the phantom, or to "
    "carry the support too.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """The friction and stiffness that explain some force logs, and how well they do."""

    electrode: Electrode  # with the fitted modulus
    friction: float
    friction_sd: float
    modulus_sd_mpa: float
    correlation: float  # of the errors of both
    separable: bool  # whether the data tell friction and stiffness apart
    ime_percent: tuple[float | None, ...]  # of each log, over `range_mm`
    cross_ime_percent: tuple[tuple[float | None, ...], ...]  # [i][j]: log j, predicted from log i alone
    range_mm: tuple[float, float]
    insertion: Insertion
    logs: tuple[ForceLog, ...]
    remarks: tuple[str, ...]  # what was chosen for the user
    warnings: tuple[str, ...]
    stiffness_factor: float = 1.0  # of the fitted array over the one that it started from
    scenario: Scenario = Scenario()  # to plan with

    @property
    def _axial_only(self) -> bool:
        return all(log.axial_only for log in self.logs)

    @property
    def model(self) -> tuple[Array, Array]:
        """The fitted insertion's advance, and its force as the logs' sensor shows it."""
        return way_in(self.insertion, self._axial_only)

    @property
    def force_label(self) -> str:
        return "Axial force (mN)" if self._axial_only else "Total force (mN)"


def calibrate(
    lumen: Lumen,
    logs: Sequence[ForceLog],
    electrode: Electrode | None = None,
    settings: Settings | None = None,
    *,
    yaw_deg: float = 0.0,
    pitch_deg: float = 0.0,
    from_mm: float | None = None,
    to_mm: float | None = None,
    zero_at_contact: bool = False,
    progress: Progress = silent,
) -> Calibration:
    """Fit the friction and the array's stiffness to measured forces.

    Without an electrode or a guide tube in `settings`, ones that can reach the logs' depth are chosen.
    With `zero_at_contact`, each log is shifted so that it first meets the wall where the simulation does.
    """
    settings = settings or Settings()
    if not logs:
        raise InputError("There is no force log to calibrate on; give at least one.")
    curled = electrode is not None and electrode.support is not None
    if not curled and any(log.support_depth_mm is not None for log in logs):
        raise InputError("A log is of an array with a sheath or stylet; name that array with --electrode.")
    if curled and zero_at_contact:
        raise InputError(
            "A pre-curved array's first force comes from its curl, and does not show where the wall is; "
            "give the zero of travel as a number, with --zero MM."
        )
    technique = []
    if electrode is not None and curled:
        logs, settings, remark = with_support(logs, electrode, settings)
        technique = [remark]
    aim, speeds = Aim(yaw_deg, pitch_deg), [log.speed_mm_s for log in logs if log.speed_mm_s]
    # Friction depends on speed, so it holds only at the speed at which it was measured.
    logged = float(f"{np.clip(np.median(speeds), 0.001, 100):.3g}") if speeds else None
    if zero_at_contact:
        logs = _roughly_zeroed(lumen, logs, electrode, settings, aim)
    deepest = max(float(log.depth_mm[-1]) for log in logs)
    span = (from_mm or 0.0, deepest if to_mm is None else min(to_mm, deepest))
    if not span[1] - span[0] >= 2:
        raise InputError(f"The logs leave no 2 mm between {span[0]:g} and {span[1]:g} mm; widen the range.")
    electrode, remarks = _starting_array(electrode, span[1])
    compile_solver(portion(progress, 0, 0))

    # What no log says is tried both ways: a guide tube, or whether the sensor feels a support's force.
    run = partial(simulate, lumen, electrode, **asdict(aim))
    rigs: list[tuple[Callable[..., Insertion], float | None]] = [(run, settings.guide_gap_mm)]
    if curled:
        rigs.append((lambda *given, **more: on_the_wall(run(*given, **more)), settings.guide_gap_mm))
    elif settings.guide_gap_mm is None:
        rigs.append((run, _GUIDE_GAP_MM))
    searches = []
    for index, (sensed, gap) in enumerate(rigs):
        conditions = replace(settings, guide_gap_mm=gap, advance_mm=span[1], force_limit_mN=1e6)
        check_size(electrode, conditions, MOST_RUNS)
        search = FrictionSearch(sensed, conditions, span)
        search.refine(logs, portion(progress, 0.8 * index / len(rigs), 0.8 * (index + 1) / len(rigs)))
        searches.append(search)
    misfits = [search.best(logs)[2] for search in searches]
    search = searches[-1] if misfits[-1] < _CLEARLY_BETTER * misfits[0] else searches[0]
    if not np.isfinite(search.best(logs)[2]):
        raise search.why_none_reaches()
    if curled:
        remarks += [*technique, _FELT[search is searches[0]]]
    elif len(rigs) > 1:
        remarks.append(
            "The array is unsupported between the tool and the entrance."
            if search is searches[0]
            else f"A guide tube to {_GUIDE_GAP_MM:g} mm from the entrance fits clearly better, and was taken."
        )

    if zero_at_contact:
        logs = _settled(search, logs, portion(progress, 0.85, 0.85))
        zeros = ", ".join(f"{log.zero_mm:z.2f}" for log in logs)
        remarks.append(
            f"From the first contact with the wall, the tip was at the entrance at {zeros} mm of travel."
        )

    cross, alone = [], []
    for log in logs if len(logs) > 1 else ():
        search.refine([log], portion(progress, 0.9, 0.9))
        alone.append(search.best([log])[:2])
        cross.append(search.errors(logs, *alone[-1]))
    friction, factor, _ = search.best(logs)
    deviations, correlation = search.uncertainty(logs, friction, factor)
    if curled:
        remarks.append(
            f"With an exact set-up, the friction would be known to ±{deviations[0]:.3f}. The deviations "
            f"above include errors of {SET_UP_ERRORS}."
        )
        deviations = np.hypot(deviations, set_up_deviations(search, logs, electrode, aim))
        if min(misfits) > _CLEARLY_BETTER * max(misfits):  # either sensor may be the true one
            first, second = (one.best(logs) for one in searches)
            deviations = np.hypot(deviations, [first[0] - second[0], math.log(first[1] / second[1])])
    modulus = electrode.young_modulus_mpa * factor
    if not 0.01 <= modulus <= 3e5:
        raise InputError(
            f"The logs would need a modulus of {modulus:.3g} MPa; check their unit and the array."
        )
    sources = (
        *(item for item in electrode.sources if item[0] != "young_modulus_mpa"),
        ("young_modulus_mpa", f"calibrated: every stiffness of {electrode.name} times {factor:.3g}"),
    )
    fitted = replace(electrode.stiffened(factor), sources=sources)
    errors = search.errors(logs, friction, factor)
    separable = bool(deviations[0] < _VAGUE * max(friction, 0.1) and deviations[1] < _VAGUE)
    insertion = simulate(lumen, fitted, replace(search.settings, friction=friction), **asdict(aim))
    if curled and search is not searches[0]:
        insertion = on_the_wall(insertion)
    if insertion.outcome == Outcome.SOLVER_FAILED:
        raise SolverError(insertion.explanation)
    between_logs = float(np.std([mu for mu, _ in alone], ddof=1)) if alone else 0.0
    scenario = _scenario(insertion, settings, max(float(deviations[0]), between_logs), logs)
    if logged is not None:
        sources = (*scenario.sources[:-1], ("speed_mm_s", "that of the logs"), ("force_limit_mN", _AS_GIVEN))
        scenario = replace(scenario, speed_mm_s=logged, sources=sources)
        remarks.append(f"The logs were fed at {logged:g} mm/s, which the scenario keeps.")
    if scenario.force_limit_mN > settings.force_limit_mN:
        remarks.append(
            f"The scenario's force limit is {scenario.force_limit_mN:g} mN, since the logs go that high."
        )
    progress(1.0, FITTING)
    return Calibration(
        electrode=fitted,
        stiffness_factor=factor,
        scenario=scenario,
        friction=friction,
        friction_sd=float(deviations[0]),
        modulus_sd_mpa=float(modulus * deviations[1]),
        correlation=correlation,
        separable=separable,
        ime_percent=errors,
        cross_ime_percent=tuple(cross),
        range_mm=span,
        insertion=insertion,
        logs=tuple(logs),
        remarks=(
            *remarks,
            *(f"Log {n}: {remark}" for n, log in enumerate(logs, 1) for remark in log.remarks),
        ),
        warnings=(*insertion.warnings, *_warnings(search, friction, separable, errors)),
    )


def _roughly_zeroed(
    lumen: Lumen, logs: Sequence[ForceLog], electrode: Electrode | None, settings: Settings, aim: Aim
) -> list[ForceLog]:
    gap = _GUIDE_GAP_MM if settings.guide_gap_mm is None else settings.guide_gap_mm
    trial = replace(
        settings, friction=_TYPICAL_FRICTION, guide_gap_mm=gap, advance_mm=None, force_limit_mN=1e6
    )
    run = simulate(lumen, electrode or PAPER_ELECTRODE, trial, **asdict(aim))
    reach = [min(run.advance_mm[-1], log.depth_mm[-1]) for log in logs]
    peaks = [
        (log.force_mN[log.depth_mm <= end].max(), run.force_total_mN[run.advance_mm <= end].max())
        for log, end in zip(logs, reach, strict=True)
    ]
    # The rise that counts as contact is in millinewtons, so the simulation needs about the logs' size.
    factors = [max(measured / max(simulated, 1e-9), 1e-3) for measured, simulated in peaks]
    return [zeroed_at_contact(log, run, factor) for log, factor in zip(logs, factors, strict=True)]


def _settled(search: FrictionSearch, logs: Sequence[ForceLog], progress: Progress) -> Sequence[ForceLog]:
    """Where the contact is gentle, the zero depends on the fitted forces, so both are found in turns."""
    for _ in range(_MOST_ZEROINGS):
        friction, factor, _misfit = search.best(logs)
        before, logs = logs, [zeroed_at_contact(log, search.runs[friction], factor) for log in logs]
        search.refine(logs, progress)
        if all(abs(new.zero_mm - old.zero_mm) < _SETTLED_MM for new, old in zip(logs, before, strict=True)):
            break
    return logs


def _scenario(run: Insertion, asked: Settings, friction_sd: float, logs: Sequence[ForceLog]) -> Scenario:
    limit = asked.force_limit_mN
    if (
        limit == Settings().force_limit_mN
    ):  # a default that the measured insertions passed would cut plans short
        limit = max(limit, 10 * math.ceil(max(log.force_mN.max() for log in logs) / 10))
    chosen_support = asked.guide_gap_mm is None and run.electrode.support is None
    return Scenario(
        name="calibrated",
        electrode=run.electrode,
        friction=run.settings.friction,
        friction_sd=min(friction_sd, 1.0),
        speed_mm_s=asked.speed_mm_s,
        guide_gap_mm=run.settings.guide_gap_mm,
        force_limit_mN=limit,
        sources=(
            ("electrode, friction", f"fitted to {len(logs)} force log{'s' if len(logs) > 1 else ''}"),
            ("friction_sd", "the larger of the fit's deviation and the spread between the logs"),
            (
                "guide_gap_mm",
                "the support that fitted better" if chosen_support else "as given",
            ),
            ("speed_mm_s, force_limit_mN", _AS_GIVEN),
        ),
    )


def _starting_array(given: Electrode | None, depth_mm: float) -> tuple[Electrode, list[str]]:
    if given is not None:
        if depth_mm > given.held_length_mm:
            raise InputError(
                f"The logs reach {depth_mm:.1f} mm and the array is held at {given.held_length_mm:g} mm; "
                "give a longer array, or end the range sooner with --to."
            )
        return given, []
    if depth_mm <= PAPER_ELECTRODE.length_mm - LEAST_LEVER_MM:
        return PAPER_ELECTRODE, ["The array has the paper's shape: 25 mm long, 0.4 to 0.3 mm thick."]
    length = float(np.ceil(depth_mm + LEAST_LEVER_MM))
    sources = (
        ("length_mm", "assumed, to reach the logs' depth"),
        ("base_diameter_mm, tip_diameter_mm", "assumed"),
    )
    remark = f"The array is the paper's, 0.4 to 0.3 mm thick, but {length:g} mm long to reach the logs."
    return replace(PAPER_ELECTRODE, length_mm=length, sources=sources), [remark]


def _warnings(
    search: FrictionSearch, friction: float, separable: bool, errors: Sequence[float | None]
) -> tuple[str, ...]:
    warnings = []
    if not separable:
        warnings.append(
            "These logs cannot tell friction from stiffness; measure one of them apart, or log a deeper "
            "insertion."
        )
    if not any(other > friction for other in search.reaching()) or friction == 0:
        warnings.append(
            "The friction is at the edge of what can reach the logs' depth, so its uncertainty is one-sided."
        )
    if max((error or 0.0) for error in errors) > _POOR_IME_PERCENT:
        warnings.append(
            "The model follows the logs poorly; check the array, the lumen, the direction and the zero of "
            "depth."
        )
    if failed := sum(run.outcome == Outcome.SOLVER_FAILED for run in search.runs.values()):
        warnings.append(
            f"The solver failed at {failed} of {len(search.runs)} frictions, which were left out."
        )
    return tuple(warnings)
