"""run.html: the measured force against the planned one.

It is drawn here, since the control loop writes it after each motion, and a plotting library takes a second.
"""

import math
import shlex
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import numpy as np

from CochleaCommonLib.geometry.arrays import Array, angle_between_deg

from .controller import Controller
from .logs import BY_ADVANCE

_WIDTH, _HEIGHT, _LEFT, _TOP = 720, 340, 60, 12
_COLORS = {"Measured": "#d55e00", "Planned": "#0072b2", "Measured on the way out": "#8a8a8a"}
_BAND = "#cfe3f2"
_RIGS = {"arm": "An arm with six axes", "feeder": "A feeder", "watch": "A feeder that was only watched"}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>An insertion: measured against planned</title><style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1d2530; background: #fff; max-width: 52rem;
  margin: auto; padding: 1.5rem }}
h1 {{ font-size: 1.3rem }} svg text {{ font-size: 13px; fill: #39424e }} code {{ overflow-wrap: anywhere }}
.finding {{ padding: .7rem 1.2rem; border-left: .4rem solid {color}; background: #f4f6f8; font-weight: 600 }}
td {{ padding: .2rem 1.6rem .2rem 0; border-bottom: 1px solid #eceff2 }} span {{ white-space: nowrap }}
</style></head><body>
<h1>An insertion: measured against planned</h1>
<p class="finding">{finding}</p>
{chart}
<p>{legend}</p>
<table>{rows}</table>
<ul>{warnings}</ul>
{calibrating}
<p>For research only. Not for clinical use.</p>
</body></html>
"""


def page_of(controller: Controller, summary: Mapping[str, Any]) -> str:
    plan, measured = controller.plan, controller.measurement
    way_in, way_out = measured.columns(), measured.columns(way_back=True)
    lines = {
        "Planned": (plan.travel_mm, plan.sensed_mN(measured.axial_only)),
        "Measured on the way out": (way_out["advance_mm"], way_out["force_total_mN"]),
        "Measured": (way_in.get("travel_mm", way_in["advance_mm"]), way_in["force_total_mN"]),
    }
    lines = {name: line for name, line in lines.items() if len(line[0]) > 1}
    legend = {name: _COLORS[name] for name in reversed(lines)}
    if plan.forecast is not None:
        legend["Total force in the plan's replays, 5th to 95th percentile"] = _BAND
    bench = "A rehearsal on the virtual bench. " if controller.rehearsing else ""
    stopped = "" if measured.stop is None else "Alarm: " if summary["stop_confirmed"] is None else "Stopped: "
    unconfirmed = " The robot did not confirm the stop." if summary["stop_confirmed"] is False else ""
    return _PAGE.format(
        color="#0072b2" if measured.stop is None else "#c62828",
        finding=escape(f"{bench}{stopped}{summary['explanation']}{unconfirmed}"),
        chart="\n".join(_chart(controller, lines)),
        legend=" ".join(
            f'<span><b style="color:{c}">■</b> {name}&emsp;</span>' for name, c in legend.items()
        ),
        rows="".join(
            f"<tr><td>{name}</td><td>{escape(text)}</td></tr>" for name, text in _rows(controller, summary)
        ),
        warnings="".join(f"<li>{escape(warning)}</li>" for warning in summary["warnings"]),
        calibrating=_calibrating(controller, summary) if "Measured" in lines else "",
    )


def _rows(controller: Controller, summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    plan, limit = controller.plan, controller.guard.force_limit_mN
    yield "Rig", _RIGS[controller.options.settings.rig]
    yield "Force", "Along the feed" if controller.measurement.axial_only else "The total of three axes"
    yield "Array", plan.electrode.name
    yield "Feed", f"{summary['advance_mm']:.1f} of {summary['plan_advance_mm']:.1f} mm"
    yield (
        "Peak force",
        f"{summary['peak_force_mN']:.1f} mN; planned {plan.peak_force_mN:.1f} mN, limit {limit:g} mN",
    )
    figures = {
        "Angle at that feed, predicted and not measured": ("predicted_angle_deg", "{:.0f}°"),
        "Mean error of the planned force (IME)": ("ime_percent", "{:.1f}%"),
        "Feed in which a dead sensor could go unseen": ("blind_mm", "{:.1f} mm"),
    }
    yield from (
        (name, form.format(summary[key])) for name, (key, form) in figures.items() if summary[key] is not None
    )
    yield "Touch before the insertion", "felt" if summary["touched"] else "none"


def _calibrating(controller: Controller, summary: Mapping[str, Any]) -> str:
    plan = controller.plan
    words = ["cochleaplanner", "calibrate", "lumen.json", BY_ADVANCE, "--electrode", plan.electrode.name]
    straight = plan.support_mm is None
    figures = {
        "--guide-gap": plan.settings.guide_gap_mm if straight else None,
        "--roll": None if straight else plan.settings.roll_deg,
        "--yaw": summary["yaw_deg"],
        "--pitch": summary["pitch_deg"],
    }
    words += [f"{flag}={value:z.3g}" for flag, value in figures.items() if value is not None]
    remarks = ["For an array that is not built in, give its file."]
    if summary["yaw_deg"] is None:
        remarks.append("If the array was not fed along the entrance's axis, add --yaw and --pitch.")
    if (
        turn := angle_between_deg(plan.directions, plan.directions[0]).max()
    ) > controller.options.limits.tracking_deg:
        remarks.append(f"The fit assumes a fixed direction, and this run turned by {turn:.0f}°.")
    command = shlex.join([*words, "--out", "fitted"])
    return (
        f"<p>To fit the model to this run: <code>{escape(command)}</code><br>{escape(' '.join(remarks))}</p>"
    )


def _chart(controller: Controller, lines: Mapping[str, tuple[Array, Array]]) -> Iterator[str]:
    plan = controller.plan
    band = None if plan.forecast is None else np.nan_to_num(plan.forecast.force_bands_mN[[0, 2]], nan=-1.0)
    xs = _ticks(max(float(x.max()) for x, _ in lines.values()))
    ys = _ticks(
        max(float(y.max()) for y in (*(y for _, y in lines.values()), *(() if band is None else band)))
    )

    def points(x: Array, y: Array) -> str:
        across, down = _LEFT + _WIDTH * np.maximum(x, 0) / xs[-1], _TOP + _HEIGHT * (1 - y / ys[-1])
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, down, strict=True))

    right, bottom = _LEFT + _WIDTH, _TOP + _HEIGHT
    along = "Feed (mm)" if plan.support_mm is None else "Travel: the feed, and then the withdrawal (mm)"
    yield f'<svg viewBox="0 0 {right + 20} {bottom + 48}" role="img" aria-label="Force against feed">'
    for x in xs:
        across = _LEFT + _WIDTH * x / xs[-1]
        yield f'<text x="{across:.1f}" y="{bottom + 18}" text-anchor="middle">{x:g}</text>'
    for y in ys:
        down = bottom - _HEIGHT * y / ys[-1]
        yield f'<path d="M{_LEFT} {down:.1f}H{right}" stroke="#e3e7eb"/>'
        yield f'<text x="{_LEFT - 8}" y="{down + 4:.1f}" text-anchor="end">{y:g}</text>'
    if band is not None:
        travel, (low, high) = plan.travel_mm[band[0] >= 0], band[:, band[0] >= 0]
        yield f'<polygon points="{points(travel, low)} {points(travel[::-1], high[::-1])}" fill="{_BAND}"/>'
    for name, line in lines.items():
        yield f'<polyline points="{points(*line)}" fill="none" stroke="{_COLORS[name]}" stroke-width="2"/>'
    yield f'<text x="{_LEFT + _WIDTH / 2}" y="{bottom + 42}" text-anchor="middle">{along}</text>'
    yield f'<text transform="translate(14 {bottom / 2}) rotate(-90)" text-anchor="middle">Force (mN)</text>'
    yield "</svg>"


def _ticks(top: float) -> Array:
    """Round numbers from 0, the last of them no less than `top`."""
    rough = max(top, 1.0) / 7
    step = min(s for f in (1, 2, 5, 10) if (s := f * 10.0 ** math.floor(math.log10(rough))) >= rough)
    return step * np.arange(math.ceil(max(top, 1.0) / step) + 1, dtype=np.float64)
