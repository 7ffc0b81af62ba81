"""A cohort as one HTML file: its figures and charts for each array and scenario, and a row for each ear."""

import io
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from InsertionSimLib.files.forecast_file import chance_text
from InsertionSimLib.mechanics.figures import OUTCOME_WORDS

from .agreement import agreement_of
from .cohort_groups import (
    COMPARED_FIGURES,
    MOST_CHARTED,
    NONE_SUITS,
    Row,
    by_set_up,
    compared_column,
    compared_in,
)
from .page import data_address

# The mean and the range on CT in 112 ears (doi:10.3791/70055). Nothing is fitted to them.
_PUBLISHED = {"a_clinical_mm": "9.03 (8.04 to 10.03)", "b_clinical_mm": "6.70 (5.84 to 7.59)"}
_ANATOMY = (
    ("a_clinical_mm", "A on the bony wall", "mm", 2),
    ("b_clinical_mm", "B on the bony wall", "mm", 2),
    ("a_mm", "A of the scala tympani", "mm", 2),
    ("b_mm", "B of the scala tympani", "mm", 2),
)
_CHANCE = ("full_insertion_chance", "Chance of going fully in", "%", 0)
_INSERTION = (
    ("angle_deg", "Planned depth of the tip", "°", 0),
    ("expected_angle_deg", "Expected depth of the tip", "°", 0),
    ("apical_contact_deg", "Depth of the apical contact", "°", 0),
    ("postop_apical_contact_deg", "Apical contact after the operation", "°", 0),
    ("modiolar_distance_mm", "Distance to the modiolus", "mm", 2),
    ("advance_mm", "Feed", "mm", 1),
    ("peak_force_mN", "Peak force", "mN", 1),
)
_PLOTTED = ("angle_deg", "expected_angle_deg", "apical_contact_deg")
_ORDER = ("bad", "doubtful", "good")
_COLOR = "#0072b2"
_MOST_NUMBERED = 40  # points; more numbers would hide each other


def cohort_page(rows: Sequence[Row], pictures: Sequence[bytes | str | None]) -> bytes:
    """Each row's picture is a JPEG, or its path from the page."""
    import jinja2

    ears = [_ear(number, *both) for number, both in enumerate(zip(rows, pictures, strict=True), 1)]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("cohort.html.jinja").read_text("utf-8"))
    return template.render(
        ears=sorted(ears, key=lambda ear: _ORDER.index(ear["level"])),
        counts=Counter(ear["level"] for ear in ears),
        anatomy=[line for figure in _ANATOMY if (line := _summary(rows, *figure))],
        agreement=agreement_of(rows),
        groups=[_group(*group, index < MOST_CHARTED) for index, group in enumerate(by_set_up(rows).items())],
        most_charted=MOST_CHARTED,
    ).encode()


def _group(title: str, numbered: dict[int, Row], is_charted: bool) -> dict[str, Any]:
    rows = list(numbered.values())
    charted = [figure for figure in _INSERTION if is_charted and figure[0] in _PLOTTED]
    return {
        "title": title,
        "figures": [line for figure in (_CHANCE, *_INSERTION) if (line := _summary(rows, *figure))],
        "compared": [_array_in_group(rows, array) for array in compared_in(rows)],
        "unsuited": sum(row.get("suited_electrode") == NONE_SUITS for row in rows),
        "plots": [plot for figure in charted if (plot := _plot(numbered, *figure[:2]))],
    }


def _array_in_group(rows: Sequence[Row], array: str) -> list[str]:
    outcomes = Counter(row.get(compared_column(array, "outcome")) for row in rows)
    means = (
        _mean(_values(rows, compared_column(array, key), unit), digits)
        for key, unit, digits in (
            ("full_insertion_chance", "%", 0),
            ("apical_contact_deg", "°", 0),
            ("peak_force_mN", "mN", 1),
        )
    )
    judged = [row["suited_electrode"] for row in rows if row.get("suited_electrode")]
    told = ", ".join(f"{_words(outcome)}: {count}" for outcome, count in outcomes.most_common() if outcome)
    return [array, f"{judged.count(array)} of {len(judged)}", *means, told]


def _array_in_ear(row: Row, array: str) -> str:
    outcome, chance, angle, _, replays = (row[compared_column(array, key)] for key in COMPARED_FIGURES)
    parts = [_words(outcome)] + ([] if chance is None else [f"fully in {chance_text(chance, replays)}"])
    return ", ".join(parts + ([] if angle is None else [f"apical contact at {angle:.0f}°"]))


def _words(outcome: str) -> str:
    known = {key.value: words for key, words in OUTCOME_WORDS.items()}
    return known.get(outcome, outcome.replace("_", " "))


def _ear(number: int, row: Row, picture: bytes | str | None) -> dict[str, Any]:
    is_done = row["status"] == "done"
    figures = [("Side", row.get("side")), ("Array", row.get("electrode"))]
    figures += [("Scenario", row.get("scenario")), ("Outcome", _words(row.get("outcome") or ""))]
    if row.get(_CHANCE[0]) is not None:
        figures += [(_CHANCE[1], chance_text(row[_CHANCE[0]], row["replays"]))]
    figures += [
        (name, f"{value:.{digits}f}{unit if unit == '°' else ' ' + unit}")
        for key, name, unit, digits in (*_INSERTION, *_ANATOMY)
        for value in _values([row], key, unit)
    ]
    return {
        "number": number,
        "name": row["case"],
        "level": (row.get("quality") or "good") if is_done else "bad",
        "state": (row.get("quality") or "not judged") if is_done else "no plan",
        "figures": [(name, value) for name, value in figures if value],
        "suited": row.get("suited_electrode"),
        "compared": [(array, _array_in_ear(row, array)) for array in compared_in([row])],
        "message": row.get("message") or "",
        "folder": row.get("folder") or "",
        "picture": data_address("image/jpeg", picture) if isinstance(picture, bytes) else picture,
    }


def _values(rows: Sequence[Row], key: str, unit: str) -> list[float]:
    return [row[key] * (100 if unit == "%" else 1) for row in rows if row.get(key) is not None]


def _mean(values: list[float], digits: int) -> str:
    spread = f" ± {np.std(values, ddof=1):.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):.{digits}f}{spread}" if values else "–"


def _summary(rows: Sequence[Row], key: str, name: str, unit: str, digits: int) -> list[str] | None:
    if not (values := _values(rows, key, unit)):
        return None
    return [
        f"{name}, {unit}",
        str(len(values)),
        _mean(values, digits),
        f"{min(values):.{digits}f} to {max(values):.{digits}f}",
        _PUBLISHED.get(key, ""),
    ]


def _plot(numbered: dict[int, Row], key: str, name: str) -> dict[str, str] | None:
    """Against the clinical A where every ear has one, since the two kinds of A differ."""
    from matplotlib.figure import Figure

    shown = {n: row for n, row in numbered.items() if row.get(key) is not None and row.get("a_mm")}
    if not shown:
        return None
    a_key, a_name = _ANATOMY[0 if all(row.get("a_clinical_mm") for row in shown.values()) else 2][:2]
    figure = Figure(figsize=(4.4, 3.4), layout="constrained")
    axes, (x, y) = figure.subplots(), ([row[column] for row in shown.values()] for column in (a_key, key))
    faces = ["white" if row.get("quality") == "doubtful" else _COLOR for row in shown.values()]
    axes.scatter(x, y, 25, faces, edgecolors=_COLOR, zorder=3)
    for number, row in shown.items() if len(shown) <= _MOST_NUMBERED else ():
        axes.annotate(str(number), (row[a_key], row[key]), (4, 2), textcoords="offset points", fontsize=7)
    axes.set(xlabel=f"{a_name} (mm)", ylabel=f"{name} (°)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    drawing = io.BytesIO()
    figure.savefig(drawing, format="png", dpi=160)
    return {"title": f"{name} against {a_name}", "address": data_address("image/png", drawing.getvalue())}
