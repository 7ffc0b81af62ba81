"""summary.json and force_by_advance.csv of a run."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from CochleaCommonLib.files.access import write_json, write_text

from ..bench.settings import VirtualBench
from ..motion.correction import GUIDED_DEG
from ..motion.routes import feed_speed
from .controller import Controller
from .logs import BY_ADVANCE, PAGE, SUMMARY
from .operator_messages import unseen_text
from .page import page_of
from .states import State

_EXPLANATIONS = {
    "completed": "The tool followed the plan to its end.",
    "retracted": "The array was drawn back along the plan.",
    "checked": "The setup has passed the guided check.",
    "not_inserted": "No insertion has ended.",
}
_NOTABLE_DRIFT_MN = 1.0  # over the whole insertion
BOWED = (
    "The feed was ended early, as the plan asks if the array bows: past the nominal stop, the force fell "
    "behind that of an array which goes deeper."
)


def warnings_of(controller: Controller) -> list[str]:
    plan, readings, guard = controller.plan, controller.readings, controller.guard
    limit, is_arm = guard.force_limit_mN, controller.options.settings.rig == "arm"
    warnings = [
        *plan.warnings,
        *(readings.frames.warnings if readings.frames and is_arm else ()),
        *controller.remarks.values(),
    ]
    if (frames := readings.frames) is not None and frames.check is None and not controller.rehearsing:
        cause = "was edited after its" if frames.setup.check else "has not passed the"
        unchecked = f"The setup {cause} guided check, so a wrong sign or scale shows late or never."
        warnings.append(
            unchecked if is_arm else "Nothing checks a feeder's force scale; try a known weight on it."
        )
    elif frames and frames.check and frames.check.path_digest != frames.path_digest(plan.base_poses):
        warnings.append(
            "The guided check ran another plan or registration, so this path's reach is unproved."
        )
    if readings.filter is not None and not readings.filter.baseline.unique_run:
        warnings.append("The sensor shows too little noise for a freeze to be seen before the force rises.")
    if readings.filter is not None and plan.support_mm is not None:
        warnings.append(unseen_text(readings))
    elif readings.filter is not None and guard.belief.blind_mm(readings) == math.inf:
        warnings.append("The plan's force is too small to reveal a sensor that has come loose.")
    if (rate := controller.measurement.drift_mN_s) is not None:
        drift = math.hypot(*rate) * controller.measurement.columns()["time_s"].max(initial=0.0)
        if drift > _NOTABLE_DRIFT_MN:
            warnings.append(
                f"The sensor drifted by {math.hypot(*rate):.3f} mN/s before the first contact, which makes "
                f"{drift:.1f} mN by the end. That is taken off in {BY_ADVANCE} as if it had stayed steady, "
                "and left in measured.csv."
            )
    if guard.outgrown_mm is not None:
        warnings.append(
            f"From {guard.outgrown_mm:.1f} mm the force was above the plan's band, but grew no faster than "
            "real ones do. The plan does not describe this insertion; calibrate it."
        )
    if controller.options.settings.mode == "closed-loop" and plan.settings.guide_gap_mm is not None:
        warnings.append(
            f"With a guide tube, closed loop turns at most {GUIDED_DEG:g}°, since more can jam the array."
        )
    if plan.outcome == "tip_fold_over":
        warnings.append("The plan's simulation ended with the tip folding over.")
    if plan.peak_force_mN > limit:
        warnings.append(
            f"The plan expects {plan.peak_force_mN:.3g} mN, over the force limit of {limit:g} mN."
        )
    elif readings.filter is not None and plan.peak_force_mN + readings.filter.margin_mN > limit:
        warnings.append("The force limit is so near the plan's force that the sensor's noise can reach it.")
    return warnings


def summary_of(controller: Controller) -> dict[str, Any]:
    plan, measured, readings = controller.plan, controller.measurement, controller.readings
    registration = readings.frames and readings.frames.registration
    reached = plan.angle_deg[plan.travel_mm <= measured.travel_mm + 1e-3]
    options, corrector = controller.options, controller.corrector
    ending, watched = _EXPLANATIONS.get(measured.outcome), options.settings.rig == "watch"
    if watched:
        ending = f"The watch ended {'at' if measured.finished else 'before'} the plan's end, with no alarm."
    drift = None if measured.drift_mN_s is None else math.hypot(*measured.drift_mN_s)
    blind_mm = readings.filter and controller.guard.belief.blind_mm(readings, drift or 0.0)
    return {
        "outcome": measured.outcome,
        "explanation": measured.stop.explanation if measured.stop else BOWED if measured.bowed else ending,
        "bowed": measured.bowed,
        "advance_mm": measured.advance_mm,
        "plan_advance_mm": float(plan.advance_mm.max()),
        "retracted": State.RETRACTING in measured.finished,
        "retries": measured.retries,
        "stop_confirmed": None if watched else not controller.robot.stopping,
        "may_go_on": controller.may_go_on,
        "touched": measured.touched,
        "blind_mm": blind_mm and min(blind_mm, float(plan.travel_mm[-1])),
        "drift_mN_s": drift,
        "true_peak_force_mN": None,  # only the bench knows these four
        "angle_max_deg": None,
        "tip_arc_max_mm": None,
        "solve_seconds": None,
        "predicted_angle_deg": None if np.isnan(reached).all() else float(np.nanmax(reached)),
        "peak_force_mN": measured.peak_force_mN,
        "ime_percent": measured.ime_percent(),
        "sensor_noise_mN": readings.filter and readings.filter.baseline.noise_mN,
        "sensor_rate_hz": readings.filter and readings.filter.baseline.rate_hz,
        "registration_error_mm": registration and registration.error_mm,
        "registration_target_error_mm": registration and registration.target_error_mm,
        "correction_deg": corrector and measured.correction_deg,
        "warnings": warnings_of(controller),
        "settings": asdict(options.settings) | {"speed_mm_s": feed_speed(plan, options)},
        "limits": asdict(options.limits)
        | {"force_limit_mN": controller.guard.force_limit_mN, "timeout_s": controller.timeout_s},
        "correction": corrector and asdict(options.law) | {"dead_band_mN": corrector.dead_band_mN},
    }


def write_results(
    controller: Controller, virtual: VirtualBench | None, extras: dict[str, Any], folder: Path
) -> dict[str, Any]:
    bench = virtual and asdict(virtual.settings) | {"faults": [asdict(fault) for fault in virtual.faults]}
    summary = summary_of(controller) | extras | {"bench": bench}
    columns = controller.measurement.columns()
    rows = (",".join(f"{value:.4f}" for value in row) for row in zip(*columns.values(), strict=True))
    write_text(folder / BY_ADVANCE, "\n".join([",".join(columns), *rows, ""]))
    write_text(folder / PAGE, page_of(controller, summary))
    write_json(folder / SUMMARY, summary)
    return summary


def describe(summary: Mapping[str, Any]) -> str:
    angle, ime = summary["angle_max_deg"], summary["ime_percent"]
    depth = "" if angle is None else f", {angle:.0f}° deep on the bench"
    agreement = "no IME, as the force did not clear the noise" if ime is None else f"IME {ime:.1f}%"
    return (
        f"Fed {summary['advance_mm']:.2f} of {summary['plan_advance_mm']:.2f} mm{depth}; "
        f"peak force {summary['peak_force_mN']:.2f} mN; {agreement}."
    )
