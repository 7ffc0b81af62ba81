"""A cohort as one HTML file: its figures, depth against A, and a row for each ear."""

import io
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .agreement import agreement_of
from .page import data_address

type Row = Mapping[str, Any]  # of results.csv

# The mean and the range on CT in 112 ears (doi:10.3791/70055). Nothing is fitted to them.
_PUBLISHED = {"a_clinical_mm": "9.03 (8.04 to 10.03)", "b_clinical_mm": "6.70 (5.84 to 7.59)"}
_FIGURES = (
    ("a_clinical_mm", "A on the bony wall", "mm", 2),
    ("b_clinical_mm", "B on the bony wall", "mm", 2),
    ("a_mm", "A of the scala tympani", "mm", 2),
    ("b_mm", "B of the scala tympani", "mm", 2),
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
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56616e", "#e69f00")
_MOST_NUMBERED = 40  # points; more numbers would hide each other


def cohort_page(rows: Sequence[Row], pictures: Sequence[bytes | None]) -> bytes:
    """`pictures` are JPEGs, one for each row."""
    import jinja2

    ears = [_ear(number, *both) for number, both in enumerate(zip(rows, pictures, strict=True), 1)]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("cohort.html.jinja").read_text("utf-8"))
    return template.render(
        ears=sorted(ears, key=lambda ear: _ORDER.index(ear["level"])),
        counts=Counter(ear["level"] for ear in ears),
        figures=[line for figure in _FIGURES if (line := _summary(rows, *figure))],
        agreement=agreement_of(rows),
        plots=[plot for figure in _FIGURES if figure[0] in _PLOTTED and (plot := _plot(rows, *figure[:2]))],
    ).encode()


def _ear(number: int, row: Row, picture: bytes | None) -> dict[str, Any]:
    is_done = row["status"] == "done"
    figures = [("Side", row.get("side")), ("Array", row.get("electrode")), ("Outcome", row.get("outcome"))]
    figures += [
        (name, f"{row[key]:.{digits}f}{' ' * (unit != '°')}{unit}")
        for key, name, unit, digits in _FIGURES
        if row.get(key) is not None
    ]
    return {
        "number": number,
        "name": row["case"],
        "level": (row.get("quality") or "good") if is_done else "bad",
        "state": (row.get("quality") or "not judged") if is_done else "no plan",
        "figures": [(name, value.replace("_", " ")) for name, value in figures if value],
        "message": row.get("message") or "",
        "folder": row.get("folder") or "",
        "picture": picture and data_address("image/jpeg", picture),
    }


def _summary(rows: Sequence[Row], key: str, name: str, unit: str, digits: int) -> list[str] | None:
    if not (values := [row[key] for row in rows if row.get(key) is not None]):
        return None
    spread = f" ± {np.std(values, ddof=1):.{digits}f}" if len(values) > 1 else ""
    return [
        f"{name}, {unit}",
        str(len(values)),
        f"{np.mean(values):.{digits}f}{spread}",
        f"{min(values):.{digits}f} to {max(values):.{digits}f}",
        _PUBLISHED.get(key, ""),
    ]


def _plot(rows: Sequence[Row], key: str, name: str) -> dict[str, str] | None:
    """Against the clinical A where every ear has one, since the two kinds of A differ."""
    from matplotlib.figure import Figure

    shown = {n: row for n, row in enumerate(rows, 1) if row.get(key) is not None and row.get("a_mm")}
    if not shown:
        return None
    a_key, a_name = _FIGURES[0 if all(row.get("a_clinical_mm") for row in shown.values()) else 2][:2]
    figure = Figure(figsize=(4.4, 3.4), layout="constrained")
    axes, arrays = figure.subplots(), list(dict.fromkeys(row["electrode"] for row in shown.values()))
    for index, array in enumerate(arrays):
        color = _COLORS[index % len(_COLORS)]
        axes.plot([], [], "o", color=color, label=f" {array}")  # a leading underscore would hide it
        for row in (row for row in shown.values() if row["electrode"] == array):
            face = "white" if row.get("quality") == "doubtful" else color
            axes.plot(row[a_key], row[key], "o", color=color, markerfacecolor=face, markersize=5)
    for number, row in shown.items() if len(shown) <= _MOST_NUMBERED else ():
        axes.annotate(str(number), (row[a_key], row[key]), (4, 2), textcoords="offset points", fontsize=7)
    axes.set(xlabel=f"{a_name} (mm)", ylabel=f"{name} (°)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    for label in figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=8).get_texts():
        label.set_parse_math(False)
    drawing = io.BytesIO()
    figure.savefig(drawing, format="png", dpi=160)
    return {"title": f"{name} against {a_name}", "address": data_address("image/png", drawing.getvalue())}
