"""Writing a report as one HTML file that needs nothing else."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from CochleaCommonLib.files.access import PathLike, write_text
from CochleaCommonLib.jobs.progress import Progress, silent

from .blocks import Chart, Charts, Film, Report, TableBlock

_SHADES = ("#bfe6cf", "#f5f0c0", "#f8d9a8", "#e9b79a", "#c9c9c9")
_MOST_COLUMNS = 6  # that a telephone shows
_MAP_HZ, _OCTAVES_HZ = (30.0, 24_000.0), [125 * 2**octave for octave in range(8)]


def write_report(
    report: Report,
    pictures: Sequence[bytes] | None,
    path: PathLike,
    progress: Progress = silent,
    drawn: dict[Chart, bytes] | None = None,
) -> None:
    """`pictures` are JPEGs of `report.shots()`, or None if they could not be rendered.

    `drawn` is from `draw_charts`, for a caller who had the time while the pictures were made.
    """
    import jinja2  # here and matplotlib below, since Slicer may lack them until a report is asked for

    progress(0.0, "Writing the report")
    charts = draw_charts(report) if drawn is None else drawn
    by_shot = dict(zip(report.shots(), pictures, strict=True)) if pictures is not None else {}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html.jinja").render(
        film_data=_film_data,
        report=report,
        has_pictures=pictures is not None,
        kind=lambda block: type(block).__name__,
        picture=lambda shot: data_address("image/jpeg", by_shot[shot]),
        png=lambda content: data_address("image/png", content),
        drawing=lambda chart: data_address("image/svg+xml", charts[chart]),
        parts_of=_parts_of,
        along=_along,
        octaves_hz=_OCTAVES_HZ,
    )
    write_text(path, page)
    progress(1.0, "Writing the report")


def draw_charts(report: Report) -> dict[Chart, bytes]:
    rows = [block.charts for one in report.sections for block in one.blocks if isinstance(block, Charts)]
    return {chart: _draw(chart, len(row) == 1) for row in rows for chart in row}


def _parts_of(table: TableBlock) -> list[list[int]]:
    count = len(table.header or next(iter(table.rows), ()))
    if count <= _MOST_COLUMNS:
        return [list(range(count))]
    parts = np.array_split(np.arange(1, count), math.ceil((count - 1) / (_MOST_COLUMNS - 2)))
    return [[0, *part.tolist()] for part in parts]


def _along(hz: float) -> str:
    return f"{100 * np.interp(np.log(hz), np.log(_MAP_HZ), [0, 1]):.2f}%"


def data_address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _film_data(film: Film) -> dict[str, Any]:
    """For the template, which draws the last frame, and for the script, which moves it."""
    from matplotlib.colors import to_hex
    from matplotlib.ticker import MaxNLocator

    def ticks(top: float) -> list[float]:
        return MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, max(top, 1e-3)).tolist()  # type: ignore[attr-defined]

    low, high = film.wall_mm.min(axis=0), film.wall_mm.max(axis=0)
    side = 1.3 * float(np.max(high - low))
    takes = [
        {
            name: np.round(v, 3).tolist() if isinstance(v, np.ndarray) else v
            for name, v in asdict(take).items()
        }
        | {"color": to_hex(take.color)}
        for take in film.takes
    ]
    return {
        "takes": takes,
        "wall": film.wall_mm.round(3).tolist(),
        "view": [*((low + high - side) / 2).round(3).tolist(), round(side, 3), round(side, 3)],
        "feed_ticks": ticks(max(take.feed_mm[-1] for take in film.takes)),
        "force_ticks": ticks(max(take.force_mN.max() for take in film.takes)),
        "degrees": film.depth_in_degrees,
    }


def _draw(chart: Chart, alone: bool) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    # A small chart has fixed margins, since fitting them takes as long as drawing it twice.
    size = (6.4, 4.8 if chart.shading else 3.4) if alone else (3.6, 2.7)
    figure = Figure(figsize=size, layout="constrained" if alone else None)
    axes = figure.subplots(
        gridspec_kw={} if alone else {"left": 0.2, "bottom": 0.18, "right": 0.96, "top": 0.96}
    )
    if (shading := chart.shading) is not None:
        x, y, z, levels = (shading[key] for key in ("x", "y", "z", "levels"))
        bands = axes.tricontourf(x, y, np.add(z, 1e-6), levels, colors=_SHADES, extend="max")
        figure.colorbar(bands, label=shading["label"], shrink=0.8)
        axes.set_aspect("equal")
    for line in chart.lines:
        solid = line.x <= (line.x.max() if line.faint_from is None else line.faint_from + 1e-4)
        style = "." if line.dots else "-"
        axes.plot(
            line.x[solid],
            line.y[solid],
            style,
            color=line.color,
            label=line.label,
            linewidth=1.6,
            markersize=14 if len(line.x) == 1 else 3,
        )
        if line.faint_from is not None:
            axes.plot(line.x[~solid], line.y[~solid], ":", color=line.color, linewidth=1)
            axes.plot(line.x[solid][-1], line.y[solid][-1], "o", color=line.color, markersize=4)
    axes.set_xlabel(chart.x_label, parse_math=False)
    axes.set_ylabel(chart.y_label, parse_math=False)
    if shading is None:
        axes.set_ylim(bottom=min(0.0, *(float(line.y.min()) for line in chart.lines)))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if alone else {}
    if shading is not None:
        beside = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}
    for label in axes.legend(frameon=False, fontsize="small", **beside).get_texts():
        label.set_parse_math(False)
    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # as text, which is quicker than as outlines
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return drawing.getvalue()
