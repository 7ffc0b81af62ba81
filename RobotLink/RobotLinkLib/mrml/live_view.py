"""The tool and the array in the views, and the measured force beside the predicted one."""

from collections.abc import Callable

import numpy as np
import slicer
import vtk

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.mrml import plots, world
from CochleaCommonLib.mrml.module_logic import ModuleLogic
from InsertionSimLib.mechanics.results import Plan
from InsertionSimLib.mrml.viewing import ViewingLogic

from ..run.session_process import Snapshot

_HOLDER_MM, _HOLDER_RADIUS_MM = 15.0, 0.7
_HEADROOM, _LEAST_RANGE_MN = 1.3, 1.0
_KEY = "Grey: predicted. Orange: measured."

followers: list[Callable[[], None]] = []  # called whenever a link is opened, also from the console


def prepare(logic: ModuleLogic, plan: Plan) -> None:
    pose = logic.output("live.pose", "vtkMRMLLinearTransformNode", "Tool to RAS")
    tool = logic.output(
        "live.tool", "vtkMRMLModelNode", "Robot tool", Color=(0.9, 0.5, 0.1), Visibility2D=True
    )
    tool.SetAndObserveTransformNodeID(pose.GetID())
    tool.SetAndObservePolyData(vtk.vtkPolyData())
    predicted = logic.output("live.predicted", "vtkMRMLTableNode", "Predicted force")
    world.set_columns(predicted, {"advance_mm": plan.travel_mm, "force_total_mN": plan.force_total_mN})
    measured = logic.output("live.measured", "vtkMRMLTableNode", "Measured force")
    world.set_columns(measured, {"advance_mm": [], "force_total_mN": []})
    axes = ("advance_mm", "force_total_mN")
    line = plots.series(
        logic, "live.predictedLine", "Predicted", predicted, *axes, (0.4, 0.4, 0.4), dashed=True
    )
    plots.series(logic, "live.measuredLine", "Measured", measured, *axes, (0.85, 0.3, 0.1))
    along = "Advance (mm)" if plan.support_mm is None else "Travel (mm)"
    chart = plots.chart(logic, "live.chart", "Force on the robot", along, "Force (mN)", [line], _KEY)
    # Slicer's plot view does not rescale as data arrive, so the ranges are ours to keep.
    chart.SetXAxisRangeAuto(False)
    chart.SetYAxisRangeAuto(False)
    chart.SetXAxisRange(0.0, float(plan.travel_mm[-1]))
    chart.SetYAxisRange(0.0, _HEADROOM * max(plan.peak_force_mN, _LEAST_RANGE_MN))
    for start_following in followers:
        start_following()


def follow(now: Snapshot, before: Snapshot | None, *, plays: bool) -> None:
    """The planned insertion goes along with the robot. Another plan's is hidden, as it would mislead."""
    player = ViewingLogic()
    if before is None:
        player.pause()
    if before is None and plays:
        player.show("planned")
    if plays and (before is None or _frame_mm(now) != _frame_mm(before)):
        player.setAdvance(_frame_mm(now))
    for nodes in player.shownNodes() if before is None and not plays else ():
        for model in filter(None, (nodes.array, nodes.contacts, nodes.support, nodes.forces, nodes.load)):
            model.SetDisplayVisibility(False)


def _frame_mm(now: Snapshot) -> float:
    """Rounded, so that the player is not moved at every look."""
    return round(now.travel_mm, 1) if now.travel_mm > 0 else 0.0


def release() -> None:
    ViewingLogic().updateDisplay()


def show(logic: ModuleLogic, plan: Plan, now: Snapshot, before: Snapshot | None) -> None:
    """Nodes that the user has deleted are left out."""
    pose: slicer.vtkMRMLLinearTransformNode | None = logic.state.reference("live.pose")
    tool: slicer.vtkMRMLModelNode | None = logic.state.reference("live.tool")
    table: slicer.vtkMRMLTableNode | None = logic.state.reference("live.measured")
    if now.tool is not None and (before is None or before.tool is None or (now.tool != before.tool).any()):
        if pose is not None:
            pose.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(now.tool))
        if tool is not None:
            tool.SetAndObservePolyData(_tool_surface(plan, now.advance_mm))
    forces = now.columns["force_total_mN"]
    if table is not None and (before is None or not np.array_equal(forces, before.columns["force_total_mN"])):
        _plot(logic, table, now.columns)


def _plot(logic: ModuleLogic, table: slicer.vtkMRMLTableNode, columns: dict[str, Array]) -> None:
    """The line is in the chart only with two points or more, since Slicer logs errors for a shorter one."""
    chart, line = logic.state.reference("live.chart"), logic.state.reference("live.measuredLine")
    forces, is_whole = columns["force_total_mN"], chart is not None and line is not None
    if is_whole and len(forces) < 2:
        chart.RemovePlotSeriesNodeID(line.GetID())
    world.set_columns(table, {**columns, "advance_mm": columns.get("travel_mm", columns["advance_mm"])})
    if is_whole and len(forces) > 1 and not chart.HasPlotSeriesNodeID(line.GetID()):
        chart.AddAndObservePlotSeriesNodeID(line.GetID())
    if is_whole and (peak := forces.max(initial=0.0)) > chart.GetYAxisRange()[1]:
        chart.SetYAxisRange(0.0, _HEADROOM * peak)


def _tool_surface(plan: Plan, advance_mm: float) -> vtk.vtkPolyData:
    """The holder, and the array as far as the entrance: no sensor tells its shape beyond."""
    outside = plan.electrode.held_length_mm - max(advance_mm, 0.0)
    parts = vtk.vtkAppendPolyData()
    for end, radius in (
        (-_HOLDER_MM, _HOLDER_RADIUS_MM),
        (max(outside, 0.01), plan.electrode.base_diameter_mm / 2),
    ):
        line, tube = vtk.vtkLineSource(), vtk.vtkTubeFilter()
        line.SetPoint1(0, 0, 0)
        line.SetPoint2(end, 0, 0)
        tube.SetInputConnection(line.GetOutputPort())
        tube.SetRadius(radius)
        tube.SetNumberOfSides(16)
        tube.CappingOn()
        parts.AddInputConnection(tube.GetOutputPort())
    parts.Update()
    return parts.GetOutput()
