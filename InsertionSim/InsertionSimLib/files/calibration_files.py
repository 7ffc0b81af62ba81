"""What `calibrate` writes and says."""

from pathlib import Path
from typing import Any

from CochleaCommonLib.files.access import PathLike, atomic_path, write_json

from ..studies.calibration import Calibration
from .electrode_file import write_electrode
from .result_files import summary_of, write_trace
from .scenario_file import write_scenario

_UNDETERMINED = (
    "These logs do not determine the friction and the stiffness, since a pre-curved array's force depends "
    "more on its depth and roll. The best fit below holds only for an exact set-up, so take the friction "
    "from a straight array if you can."
)


def describe_calibration(calibration: Calibration) -> list[str]:
    def percent(error: float | None) -> str:
        return "none above the noise" if error is None else f"{error:.1f}%"

    modulus, (start, end) = calibration.electrode.young_modulus_mpa, calibration.range_mm
    undetermined = calibration.electrode.support is not None and not calibration.separable
    return [
        *([_UNDETERMINED] if undetermined else []),
        f"Friction {calibration.friction:.3f} ± {calibration.friction_sd:.3f}, "
        f"Young's modulus {modulus:.3g} ± {calibration.modulus_sd_mpa:.2g} MPa "
        f"(one standard deviation; correlation {calibration.correlation:.2f}).",
        f"The array is {calibration.stiffness_factor:.2f} times as stiff as it was given.",
        f"Mean error of the force (IME) from {start:g} to {end:.1f} mm: "
        f"{', '.join(map(percent, calibration.ime_percent))}.",
        *(
            f"The fit to log {fitted} alone predicts log {other} with an IME of {percent(error)}."
            for fitted, row in enumerate(calibration.cross_ime_percent, 1)
            for other, error in enumerate(row, 1)
            if other != fitted
        ),
        *calibration.remarks,
        *(f"Warning: {warning}" for warning in calibration.warnings),
    ]


def calibration_to_json(calibration: Calibration) -> dict[str, Any]:
    zeros = [log.zero_mm for log in calibration.logs]
    known = [error for error in calibration.ime_percent if error is not None]
    return {
        "friction": calibration.friction,
        "friction_sd": calibration.friction_sd,
        "young_modulus_mpa": calibration.electrode.young_modulus_mpa,
        "young_modulus_sd_mpa": calibration.modulus_sd_mpa,
        "correlation": calibration.correlation,
        "separable": calibration.separable,
        "ime_percent": sum(known) / len(known) if known else None,
        "ime_by_log_percent": calibration.ime_percent,
        "cross_ime_percent": calibration.cross_ime_percent,
        "stiffness_factor": calibration.stiffness_factor,
        "zero_mm": sum(zeros) / len(zeros),
        "zero_by_log_mm": zeros,
        "range_mm": calibration.range_mm,
        "remarks": calibration.remarks,
        "warnings": calibration.warnings,
    }


def calibration_figure(calibration: Calibration) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for number, log in enumerate(calibration.logs, 1):
        axes.plot(log.depth_mm, log.force_mN, ".", markersize=4, label=f"Log {number}")
    axes.plot(*calibration.model, "k", label=f"Model, μ = {calibration.friction:.2f}")
    axes.axvspan(*calibration.range_mm, color="0.93", zorder=0, label="Fitted range")
    axes.set(xlabel="Advance (mm)", ylabel=calibration.force_label)
    axes.legend(loc="upper left")
    return figure


def write_calibration(calibration: Calibration, out_dir: PathLike) -> None:
    with atomic_path(Path(out_dir, "calibration.png")) as path:
        calibration_figure(calibration).savefig(path, dpi=110)
    write_electrode(calibration.electrode, Path(out_dir, "electrode.json"))
    write_scenario(calibration.scenario, Path(out_dir, "scenario.json"))
    write_trace(calibration.insertion, Path(out_dir, "trace.csv"))
    write_json(
        Path(out_dir, "summary.json"), summary_of(calibration.insertion) | calibration_to_json(calibration)
    )
