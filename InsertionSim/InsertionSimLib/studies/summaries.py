"""Studies as sentences, tables and curves: what a scene keeps of them for the panel and the report."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from CochleaCommonLib.geometry.arrays import Array
from LumenFitLib.lumen import Lumen

from ..files.calibration_files import describe_calibration
from ..files.comparison_files import describe_set_up, describe_suited
from ..files.confidence_files import confidence_lines
from ..files.electrode_file import MARKETED
from ..files.forecast_file import chance_text, describe_tolerance
from ..files.reachability_files import describe_reachability
from ..mechanics.directions import basal_angles, ring_around, yaw_pitch_of
from ..mechanics.figures import OUTCOME_WORDS, other_name
from ..mechanics.loads import membrane_load_by_angle
from ..mechanics.results import DirectionMap, Outcome, Plan, Planning
from ..planning.direction_map import GOOD_LOSS_DEG
from ..planning.reachability import Reachability
from ..planning.technique import TOLERATED_MM
from .calibration import Calibration
from .comparison import ArrayResult
from .confidence import Confidence, RobustChoice
from .tonotopy import Contact

NOT_ENDORSED = "The marketed arrays are models from public figures, and are not endorsed by their makers."
_BLUE, _PALE, _GREY, _BLACK = (0.0, 0.45, 0.7), (0.6, 0.78, 0.9), (0.55, 0.55, 0.55), (0.1, 0.1, 0.1)
_LOG_COLORS = ((0.84, 0.37, 0.0), (0.0, 0.62, 0.45), (0.8, 0.47, 0.65), _BLUE)
_BLOCKED = ((0.8, 0.1, 0.1), (0.55, 0.2, 0.7), (0.0, 0.35, 0.8), (0.45, 0.3, 0.1))
_MANY = (_BLUE, *_LOG_COLORS[:3], (0.9, 0.62, 0.0), _PALE, _BLACK, *_BLOCKED[:2])
Rows = list[list[str]]


@dataclass(frozen=True)
class Summary:
    """JSON can hold all of it."""

    title: str
    sentences: list[str]
    tables: list[Rows] = field(default_factory=list)  # each starts with its header
    axes: Sequence[str] = ()  # the titles of x and y
    curves: list[dict[str, Any]] = field(default_factory=list)  # label, x, y, color, dots
    shading: dict[str, Any] | None = None  # under the curves in a report: label, x, y, z, levels
    places: list[dict[str, Any]] = field(default_factory=list)  # of arrays: name, tip_deg, contacts_deg


def of_comparison(results: Sequence[ArrayResult]) -> Summary:
    words = {outcome.value: text for outcome, text in OUTCOME_WORDS.items()} | {
        "does_not_fit": "does not fit",
        "blocked": "no clear direction",
    }

    def text(value: float | None, form: str) -> str:
        return "–" if value is None else form.format(value)

    def chance(result: ArrayResult) -> str:
        if result.full_insertion_chance is None or result.replays is None:
            return text(result.full_insertion_chance, "{:.0%}")
        return chance_text(result.full_insertion_chance, result.replays)

    columns = {
        "Apical contact": ("apical_contact_deg", "{:.0f}°"),
        "Contacts outside": ("contacts_outside", "{}"),
        "By formula": ("formula_angle_deg", "{:.0f}°"),
        "Tip's mean": ("expected_angle_deg", "{:.0f}°"),
        "Tip": ("angle_deg", "{:.0f}°"),
        "Feed": ("advance_mm", "{:.1f} mm"),
        "Peak force": ("peak_force_mN", "{:.1f} mN"),
        "Peak wall load": ("peak_wall_load_mN", "{:.1f} mN"),
        "at": ("peak_wall_load_angle_deg", "{:.0f}°"),
        "Toward the membrane": ("membrane_load_mN", "{:.1f} mN"),
        "To the modiolus": ("modiolar_distance_mm", "{:.2f} mm"),
        "Wrapping": ("wrapping_factor", "{:.2f}"),
    }
    table = [["Array", "If fed to the end", "Fully in", *columns]]
    table += [
        [
            r.electrode,
            words[r.outcome],
            chance(r),
            *(text(getattr(r, name), form) for name, form in columns.values()),
        ]
        for r in results
    ]
    placed = [r for r in results if any(contact.angle_deg is not None for contact in r.contacts)]
    contacts = [
        [
            "Each contact from the tip: angle, hair cells, spiral ganglion",
            *(result.electrode for result in placed),
        ]
    ]
    for index in range(max((len(result.contacts) for result in placed), default=0)):
        each = [result.contacts[index] if index < len(result.contacts) else None for result in placed]
        cells = [
            "" if contact is None else ", ".join(filter(None, _contact_cells(contact))) for contact in each
        ]
        contacts.append([str(index + 1), *cells])
    sentences = [
        *describe_suited(results),
        describe_set_up(results),
        "Each array has its own plan. Its chance of going fully in and the tip's mean are over replays under "
        "uncertainty; the other figures are at the nominal conditions.",
        *(f"{result.electrode}: {result.explanation}" for result in results if result.advance_mm is None),
        *(f"{result.electrode}: {result.technique}" for result in results if result.technique),
        *(f"{result.electrode}: {result.warning}" for result in results if result.warning),
        *([NOT_ENDORSED] if any(result.electrode in MARKETED for result in results) else []),
    ]
    loads = {r.electrode: r.resting.membrane_loads for r in results if r.resting}
    places = [
        {"name": r.electrode, "tip_deg": r.angle_deg, "contacts_deg": _angles_inside(r.contacts)}
        for r in results
        if r.angle_deg is not None
    ]
    tables = [table, contacts] if placed else [table]
    return Summary("Arrays compared", sentences, tables, *_by_angle(loads), places=places)


def _angles_inside(contacts: Sequence[Contact]) -> list[float]:
    return [round(contact.angle_deg, 1) for contact in contacts if contact.angle_deg is not None]


def of_membrane(lumen: Lumen, planning: Planning) -> Summary | None:
    if (own := membrane_load_by_angle(lumen, planning.planned)) is None:
        return None
    loads = {"Planned": own}
    if (other := planning.constant).outcome != Outcome.SOLVER_FAILED:
        loads[other_name(other.electrode)] = membrane_load_by_angle(lumen, other)  # type: ignore[assignment]
    sentences = [
        "Toward the basilar membrane, the planned insertion presses most at about "
        f"{own[0, own[1].argmax()]:.0f}°, with {own[1].max():.1f} mN over one millimetre of the array.",
        "This is an indicator at the nominal conditions, and no probability of harm: the model's wall is "
        "rigid. In temporal bones, arrays crossed into the other scala at 186° ± 52°.",
    ]
    return Summary("Load toward the membrane", sentences, [], *_by_angle(loads))


def _by_angle(loads: Mapping[str, Array | None]) -> tuple[tuple[str, str], list[dict[str, Any]]]:
    each = zip(loads.items(), itertools.cycle(_MANY))
    curves = [_curve(name, load[0], load[1], color) for (name, load), color in each if load is not None]
    return ("Angle (°)", "Most load toward the membrane (mN)"), curves


def of_tolerances(planning: Planning) -> Summary | None:
    if (found := planning.tolerances) is None or (support := planning.plan.electrode.support) is None:
        return None
    settings = {  # with the unit, and the least error that was tried
        "direction_deg": ("Direction", "°", 5),
        "roll_deg": ("Roll", "°", 20),
        "support_depth_mm": (f"Depth of the {support.kind}", " mm", 1),
        "depth_mm": ("Depth of the array", " mm", 0.5),
    }
    rows = []
    for name, (title, unit, least) in settings.items():
        low, high = (f"{error:+g}{unit}" if error else "0" for error in found[name])
        span = f"up to {high[1:]}" if name == "direction_deg" else f"{low} to {high}"
        rows.append([title, span if low != high else f"less than {least:g}{unit}"])
    sentences = [
        "How much each setting may be off, while the others are as planned.",
        f"An error is tolerated if it costs no more than {TOLERATED_MM:g} mm of distance to the modiolus, "
        "or as much in folded tips and load. Errors were tried up to 20°, 60° of roll, and 2 mm.",
    ]
    return Summary("Room for error", sentences, [[["Setting", "Tolerated error"], *rows]])


def of_contacts(contacts: Sequence[Contact]) -> Summary | None:
    if all(contact.angle_deg is None for contact in contacts):
        return None
    header = ["Contact, from the tip", "Angle", "Hair cells", "Spiral ganglion"]
    rows = [[str(number), *_contact_cells(contact)] for number, contact in enumerate(contacts, 1)]
    angles, gaps = np.array([(one.angle_deg, one.modiolar_distance_mm) for one in contacts], dtype=float).T
    distances = [[str(number), f"{gap:.2f} mm"] for number, gap in enumerate(gaps, 1) if np.isfinite(gap)]
    sentence = (
        "Each contact's place at the end of the plan, and the frequency that belongs there: for the hair "
        "cells after Greenwood 1990, and for the spiral ganglion after Stakhovskaya et al. 2007."
    )
    tables = [[header, *rows], [["Each contact's distance to the modiolus", "From its surface"], *distances]]
    axes = ("Angle (°)", "Distance to the modiolus (mm)")
    curves, places = [_curve("Contacts", angles, gaps, _BLUE)], [{"contacts_deg": _angles_inside(contacts)}]
    return Summary("Contacts", [sentence], tables, axes, curves, places=places)


def _contact_cells(contact: Contact) -> list[str]:
    if contact.angle_deg is None:
        return ["outside", "", ""]
    pitches = (
        "–" if hz is None else f"{float(f'{hz:.3g}'):.0f} Hz"
        for hz in (contact.frequency_hz, contact.ganglion_hz)
    )
    return [f"{contact.angle_deg:.0f}°", *pitches]


def of_reachability(lumen: Lumen, found: Reachability) -> Summary:
    def curve(label: str, directions: Array, color: Sequence[float], dots: bool = False) -> dict[str, Any]:
        angles = np.array([yaw_pitch_of(lumen, direction) for direction in directions]).reshape(-1, 2)
        return _curve(label, angles[:, 0], angles[:, 1], color, dots)

    rim = ring_around(lumen, found.cone_axis, found.cone_half_angle_deg, 60)
    curves = [
        curve("Blocked", found.directions[~found.feasible], (0.91, 0.71, 0.68), dots=True),
        curve("Clear cone", np.vstack([rim, rim[:1]]), (0.0, 0.62, 0.45)),
        curve("Free plan", found.free_plan.directions, _GREY),
        curve("Plan", found.planning.plan.directions, _BLUE, dots=found.planning.plan.support_mm is not None),
    ]
    tool = (
        f"The tool is {found.tool.radius_mm:g} mm in radius. The constant insertion ignores the structures."
    )
    sentences = [describe_reachability(found)[0], tool]
    each = zip(found.names, found.clearances_mm, found.margins_mm, strict=True)
    table = [
        ["To", "Least clearance", "Margin"],
        *([name, f"{c:.2f} mm", f"{m:g} mm"] for name, c, m in each),
    ]
    return Summary(
        "Structures to avoid", sentences, [table], ("Yaw (°)", "Pitch (°)"), [c for c in curves if c["x"]]
    )


def of_directions(lumen: Lumen, plan: Plan, found: DirectionMap) -> Summary:
    good = found.loss_deg <= GOOD_LOSS_DEG
    (inner, lower), (outer, upper) = found.angles_deg[good].min(axis=0), found.angles_deg[good].max(axis=0)

    def dots(label: str, angles: Array, color: Sequence[float]) -> dict[str, Any]:
        return _curve(label, angles[:, 0], angles[:, 1], color, dots=True)

    covers = plan.keep_out.structures if plan.keep_out else ()
    blocked = zip(covers, found.blocked_deg, itertools.cycle(_BLOCKED))
    curves = [
        *(dots(f"Blocked by {cover.name}", angles, color) for cover, angles, color in blocked),
        dots("Good", found.angles_deg[good], (0.0, 0.45, 0.3)),
        dots("Entrance's axis", basal_angles(lumen, lumen.poses[:1, :3, 0]), _GREY),
        dots("Plan", np.unique(basal_angles(lumen, plan.directions).round(1), axis=0), _BLACK),
    ]
    sentences = [
        *filter(None, [describe_tolerance(plan)]),
        f"A direction is good if a straight push along it ends within {GOOD_LOSS_DEG:g}° of the deepest. "
        f"{good.sum()} of the {len(good)} that were tried are, from {inner:z.0f}° to {outer:z.0f}° in the "
        f"basal turn's plane and from {lower:z.0f}° to {upper:z.0f}° out of it. Only depth counts here, and "
        "bone that is in the way is not shown.",
    ]
    x, y = found.angles_deg.T.round(3).tolist()
    return Summary(
        "The window of good directions",
        sentences,
        axes=("In the basal turn's plane, toward the modiolus (°)", "Out of it, toward the apex (°)"),
        curves=[curve for curve in curves if curve["x"]],
        shading={
            "label": "Depth lost (°)",
            "x": x,
            "y": y,
            "z": found.loss_deg.round(1).tolist(),
            "levels": [0, GOOD_LOSS_DEG, 30, 60, 120],
        },
    )


def of_confidence(result: Confidence | RobustChoice) -> Summary:
    given = result if isinstance(result, Confidence) else result.given
    asked, sentences = given.uncertainty, confidence_lines(result)
    sentences.append(
        f"Assumed standard deviations: friction {asked.friction_sd:g}, "
        f"stiffness {asked.stiffness_sd_percent:g}%, "
        f"size {asked.size_sd_percent:g}%, registration {asked.registration_sd_mm:g} mm and "
        f"{asked.registration_sd_deg:g}°."
    )
    bands = zip(
        ("5th percentile", "Median", "95th percentile"),
        given.force_bands_mN,
        (_PALE, _BLUE, _GREY),
        strict=True,
    )
    curves = [_curve(label, given.advance_mm, force, color) for label, force, color in bands]
    return Summary(
        "Confidence", sentences, [], ("Feed (mm)", "Total force (mN)"), [c for c in curves if c["x"]]
    )


def of_calibration(calibration: Calibration) -> Summary:
    curves = [
        _curve(
            f"Log {index + 1}", log.depth_mm, log.force_mN, _LOG_COLORS[index % len(_LOG_COLORS)], dots=True
        )
        for index, log in enumerate(calibration.logs)
    ]
    curves.append(_curve("Model", *calibration.model, _BLACK))
    sentences = [
        *describe_calibration(calibration),
        "The plan does not take these values over by itself; choose them as its scenario.",
    ]
    return Summary("Calibration", sentences, [], ("Feed (mm)", calibration.force_label), curves)


def _curve(label: str, x: Array, y: Array, color: Sequence[float], dots: bool = False) -> dict[str, Any]:
    known = np.isfinite(x) & np.isfinite(y)
    return {
        "label": label,
        "x": x[known].round(3).tolist(),
        "y": y[known].round(4).tolist(),
        "color": list(color),
        "dots": dots,
    }
