"""A cohort's predictions against what its scans after the operation show."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .cohort_groups import MOST_CHARTED, Row, by_set_up
from .page import data_address

_MEASURED = "postop_apical_contact_deg"
_PREDICTORS = {"apical_contact_p50_deg": "Our forecast's median", "formula_angle_deg": "Schurzig's formula"}
_COLOR = "#0072b2"
_CLOSE_DEG = 30.0  # the formula has no range of its own; about the scatter of the best published predictor


@dataclass(frozen=True)
class Agreement:
    lines: list[list[str]]  # for each set-up and predictor
    plots: dict[str, str]  # by set-up
    folded: int  # ears that are left out, since no predictor speaks of a folded tip
    close_deg: float = _CLOSE_DEG


def agreement_of(rows: Sequence[Row]) -> Agreement | None:
    """None if no case has a scan after the operation. Different set-ups are not pooled."""
    if not (measured := [row for row in rows if row.get(_MEASURED) is not None]):
        return None
    unfolded = [row for row in measured if row["postop_tip_fold_over"] == "no"]
    groups = {title: list(own.values()) for title, own in by_set_up(unfolded).items()}
    lines = [line for title, own in groups.items() for key in _PREDICTORS if (line := _line(title, own, key))]
    plots = {title: _plot(groups[title]) for title in list(groups)[:MOST_CHARTED]}
    return Agreement(lines, plots, len(measured) - len(unfolded))


def _line(title: str, rows: list[Row], key: str) -> list[str] | None:
    if not (rows := [row for row in rows if row.get(key) is not None]):
        return None
    errors = np.array([row[key] - row[_MEASURED] for row in rows])

    def share(count: int) -> str:
        return f"{count} of {len(rows)} ({count / len(rows):.0%})"

    within = sum(row["postop_within_forecast"] == "yes" for row in rows)
    return [
        title,
        _PREDICTORS[key],
        f"{errors.mean():+z.0f}°",
        f"{errors.std(ddof=1):.0f}°" if len(rows) > 1 else "–",
        share(int(np.sum(np.abs(errors) <= _CLOSE_DEG))),
        "–" if key == "formula_angle_deg" else share(within),
    ]


def _plot(group: list[Row]) -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.4, 4.4), layout="constrained")
    for axes, (key, name) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), _PREDICTORS.items(), strict=True
    ):
        rows = [row for row in group if row.get(key) is not None]
        x, y = ([row[column] for row in rows] for column in (_MEASURED, key))
        if key != "formula_angle_deg":
            ends = ([row[f"apical_contact_p{end}_deg"] for row in rows] for end in (10, 90))
            axes.vlines(x, *ends, color=_COLOR, linewidth=0.8, alpha=0.6)
        faces = ["white" if row["postop_quality"] != "good" else _COLOR for row in rows]
        axes.scatter(x, y, 24, faces, edgecolors=_COLOR, zorder=3)
        axes.set(xlabel="Apical contact after the operation (°)", ylabel=f"{name} (°)", aspect="equal")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
    limits = [*figure.axes[0].get_xlim(), *figure.axes[0].get_ylim()]
    span = min(limits) - 10, max(limits) + 10
    for axes in figure.axes:
        axes.plot(span, span, color="0.6", linewidth=0.8)
        axes.set(xlim=span, ylim=span)
    drawing = io.BytesIO()
    figure.savefig(drawing, format="png", dpi=130)
    return data_address("image/png", drawing.getvalue())
