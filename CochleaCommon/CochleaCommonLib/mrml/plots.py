"""Charts of table columns, in Slicer's own plot nodes."""

import numpy as np
import slicer

from ..pictures import Color
from . import world
from .module_logic import ModuleLogic

_LEGEND_ROW = 0.075  # of a plot's height, in our layout on a laptop


def series(
    logic: ModuleLogic,
    role: str,
    name: str,
    table: slicer.vtkMRMLTableNode,
    x: str,
    y: str,
    color: Color,
    *,
    dashed: bool = False,
    width: float = 2.0,
) -> slicer.vtkMRMLPlotSeriesNode:
    node = logic.output(role, "vtkMRMLPlotSeriesNode", name)
    node.SetAndObserveTableNodeID(table.GetID())
    node.SetPlotType(node.PlotTypeScatter)
    node.SetXColumnName(x)
    node.SetYColumnName(y)
    node.SetMarkerStyle(node.MarkerStyleNone)
    node.SetLineStyle(node.LineStyleDash if dashed else node.LineStyleSolid)
    node.SetColor(*color)
    node.SetLineWidth(width)
    return node


def chart(
    logic: ModuleLogic,
    role: str,
    name: str,
    x_title: str,
    y_title: str,
    lines: list[slicer.vtkMRMLPlotSeriesNode],
    key: str = "",
) -> slicer.vtkMRMLPlotChartNode:
    """Slicer's legend cannot leave the top right corner, where our curves peak.

    So a `key` above the plot takes its place, or else the data stay below it.
    """
    node = logic.output(role, "vtkMRMLPlotChartNode", name)
    node.SetTitle(key)
    node.SetTitleVisibility(bool(key))
    node.SetTitleFontSize(12)
    node.SetLegendVisibility(not key)
    node.SetXAxisTitle(x_title)
    node.SetYAxisTitle(y_title)
    node.SetAxisTitleFontSize(13)
    node.SetLegendFontSize(12)
    node.RemoveAllPlotSeriesNodeIDs()
    for line in filter(_can_be_drawn, lines):
        node.AddAndObservePlotSeriesNodeID(line.GetID())
    if not key:
        _leave_room_for_legend(node, lines)
    return node


def _can_be_drawn(line: slicer.vtkMRMLPlotSeriesNode) -> bool:
    """Slicer logs an error whenever it paints a line of under two points."""
    return line.GetLineStyle() == line.LineStyleNone or line.GetTableNode().GetNumberOfRows() > 1


def _leave_room_for_legend(
    chart: slicer.vtkMRMLPlotChartNode, lines: list[slicer.vtkMRMLPlotSeriesNode]
) -> None:
    values = np.concatenate([world.columns_of(line.GetTableNode())[line.GetYColumnName()] for line in lines])
    values = values[np.isfinite(values)]
    chart.SetYAxisRangeAuto(not values.any())
    if values.any():
        low, high = values.min(initial=0), values.max(initial=0)
        free = min(_LEGEND_ROW * (1 + sum(bool(line.GetName()) for line in lines)), 0.5)
        chart.SetYAxisRange(low, low + (high - low) / (1 - free))
