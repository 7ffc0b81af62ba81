"""A study's summary in the scene: in the parameter node, and as tables and a chart for Slicer's views."""

from dataclasses import asdict

import slicer

from CochleaCommonLib.mrml import plots, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic

from ..steps import STEP_OF_STUDY
from ..studies.summaries import Summary


def find(logic: ModuleLogic, study: str) -> Summary | None:
    stored = logic.state.get(f"summary.{study}")
    return stored and Summary(**stored)


def chart_of(logic: ModuleLogic, study: str) -> slicer.vtkMRMLPlotChartNode | None:
    return logic.state.reference(f"{study}.chart")


def store(logic: ModuleLogic, study: str, summary: Summary | None) -> None:
    """None removes it."""
    before, now = find(logic, study) or Summary("", []), summary or Summary("", [])
    step = STEP_OF_STUDY[study]
    logic.state.set(f"summary.{study}", summary and asdict(summary))
    for index in range(len(now.tables), len(before.tables)):
        logic.removeOutput(f"{study}.table{index}")
    for index in range(len(now.curves), len(before.curves)):
        logic.removeOutput(f"{study}.series{index}")
        logic.removeOutput(f"{study}.curve{index}")

    for index, rows in enumerate(now.tables):
        name = now.title if index == 0 else f"{now.title}: {rows[0][0]}"
        world.set_texts(logic.output(f"{study}.table{index}", "vtkMRMLTableNode", name, step), rows)

    lines = []
    for index, curve in enumerate(now.curves):
        table = logic.output(f"{study}.curve{index}", "vtkMRMLTableNode", f"{now.title} {index + 1}", step)
        world.set_columns(table, {now.axes[0]: curve["x"], now.axes[1]: curve["y"]})
        line = plots.series(
            logic, f"{study}.series{index}", "", table, now.axes[0], now.axes[1], curve["color"]
        )
        line.SetName(curve["label"])
        if curve["dots"]:
            line.SetLineStyle(line.LineStyleNone)
            line.SetMarkerStyle(line.MarkerStyleCircle)
            line.SetMarkerSize(4)
        lines.append(line)
    if lines:
        plots.chart(logic, f"{study}.chart", now.title, now.axes[0], now.axes[1], lines)
    else:
        logic.removeOutput(f"{study}.chart")
