"""The force and depth charts of all insertions in the scene, with a line at the advance on show."""

import slicer

from CochleaCommonLib.mrml import plots, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic

from ..files.result_files import clock_of
from . import playback

_FORCES = {"force_axial_mN": "axial", "force_lateral_mN": "lateral"}


def update_charts(logic: ModuleLogic) -> tuple[slicer.vtkMRMLPlotChartNode, slicer.vtkMRMLPlotChartNode]:
    # The plan is drawn last, and thinner, so that both show where it agrees with the constant insertion.
    tables = {kind: nodes.table for kind in reversed(playback.KINDS) if (nodes := playback.find(logic, kind))}
    traces = [world.columns_of(table) for table in tables.values()]
    clocks = dict(zip(tables, map(clock_of, traces), strict=True))
    along = "Travel (mm)" if "travel_mm" in clocks.values() else "Advance (mm)"
    depth = "angle_deg" if all("angle_deg" in trace for trace in traces) else "tip_arc_mm"
    cursor = logic.output("charts.cursor", "vtkMRMLTableNode", "Advance on show")
    tops = {
        name: [
            min([0, *(trace[column].min() for trace in traces)]),
            max([1e-3, *(trace[column].max() for trace in traces)]),
        ]
        for name, column in (("force", "force_axial_mN"), ("depth", depth))
    }
    world.set_columns(cursor, {"advance_mm": [0, 0], **tops})

    kinds = [kind for name, kind in playback.KINDS.items() if name in tables]
    key = " ".join(f"{kind.color_name}: {kind.title.lower()}." for kind in kinds) or "No insertion"

    def line(kind: str, column: str, role: str, name: str) -> slicer.vtkMRMLPlotSeriesNode:
        color, dashed = playback.KINDS[kind].color, role == "lateral"
        width = 5.0 if kind == "constant" else 2.0
        return plots.series(
            logic,
            f"{kind}.{role}",
            name,
            tables[kind],
            clocks[kind],
            column,
            color,
            dashed=dashed,
            width=width,
        )

    def chart(
        name: str, title: str, lines: list[slicer.vtkMRMLPlotSeriesNode]
    ) -> slicer.vtkMRMLPlotChartNode:
        now = plots.series(
            logic, f"charts.{name}.now", f"Shown {name}", cursor, "advance_mm", name, (0.6, 0.6, 0.6)
        )
        return plots.chart(logic, f"charts.{name}", f"Insertion {name}", along, title, [now, *lines], key)

    for kind in playback.KINDS.keys() - tables.keys():
        for role in (*_FORCES.values(), "depth"):
            logic.removeOutput(f"{kind}.{role}")
    titles = {kind: playback.KINDS[kind].title for kind in tables}
    forces = [
        line(kind, column, role, f"{titles[kind]} {role}")
        for kind in tables
        for column, role in _FORCES.items()
    ]
    depths = [line(kind, depth, "depth", f"{titles[kind]} depth") for kind in tables]
    depth_title = "Angular depth (deg)" if depth == "angle_deg" else "Depth along the lumen (mm)"
    return chart("force", "Force (mN); dashed: lateral", forces), chart("depth", depth_title, depths)


def move_cursor(logic: ModuleLogic, advance_mm: float) -> None:
    if (cursor := logic.state.reference("charts.cursor")) is not None:
        world.set_columns(cursor, world.columns_of(cursor) | {"advance_mm": [advance_mm] * 2})
