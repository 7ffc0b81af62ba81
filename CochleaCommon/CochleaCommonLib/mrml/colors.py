"""Colouring a model by a point array, with a legend."""

import numpy as np
import slicer.util

from ..pictures import HEAT
from . import ears
from .module_logic import ModuleLogic
from .observers import marked_nodes
from .provenance import STEP_ATTRIBUTE

_SHADES = 64


def color_by(
    logic: ModuleLogic,
    model: slicer.vtkMRMLModelNode,
    array: str,
    top: float,
    title: str,
    *,
    left: bool = False,
    fading: bool = False,
) -> None:
    """Set up the colours from 0 to `top`. `show_colors` turns them on.

    With `fading`, low values are clear, so that what lies within the model shows.
    """
    display, name = model.GetDisplayNode(), f"{logic.moduleName} colours"
    if fading:
        colors = logic.output("colors.fading", "vtkMRMLColorTableNode", name)
        _fill_fading(colors)
        _map(display, colors, array, top)
    else:
        colors = logic.output("colors.heat", "vtkMRMLProceduralColorNode", name)
        colors.SetType(colors.File)
        fill_heat(display, colors, array, top)
    colors.SetHideFromEditors(False)  # a bundle leaves hidden nodes' data out
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(display)
    legend.SetTitleText(title)
    legend.SetLabelFormat("%.0f" if top >= 20 else "%.3g" if top < 2 else "%.1f")
    legend.SetNumberOfLabels(5)
    legend.SetUseColorNamesForLabels(False)
    # Slicer draws the title above this box, and sizes the text by its width.
    legend.SetPosition(0.03 if left else 0.97, 0.8)
    legend.SetSize(0.06, 0.35)
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        text.SetFontFamilyToArial()
    legend.SetViewNodeIDs(["vtkMRMLViewNode1"])  # slice views are too small for it


def fill_heat(
    display: slicer.vtkMRMLModelDisplayNode, colors: slicer.vtkMRMLProceduralColorNode, array: str, top: float
) -> None:
    ramp = colors.GetColorTransferFunction()
    if ramp.GetSize() == 0:
        for index, color in enumerate(HEAT):
            ramp.AddRGBPoint(index / (len(HEAT) - 1), *color)
    _map(display, colors, array, top)


def _fill_fading(colors: slicer.vtkMRMLColorTableNode) -> None:
    shares, stops = np.linspace(0, 1, _SHADES), np.linspace(0, 1, len(HEAT))
    shades = np.column_stack(
        [*(np.interp(shares, stops, channel) for channel in np.transpose(HEAT)), shares**0.7]
    )
    with slicer.util.NodeModify(colors):
        colors.SetTypeToUser()
        colors.SetNumberOfColors(_SHADES)
        for index, shade in enumerate(shades):
            colors.SetColor(index, str(index), *shade)


def _map(
    display: slicer.vtkMRMLModelDisplayNode, colors: slicer.vtkMRMLColorNode, array: str, top: float
) -> None:
    display.SetAndObserveColorNodeID(colors.GetID())
    display.SetActiveScalarName(array)
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(0, top)


def show_colors(model: slicer.vtkMRMLModelNode, shown: bool) -> None:
    model.GetDisplayNode().SetScalarVisibility(shown)
    _show_legend(model)


def show_legends() -> None:
    """Only the chosen ear's, since the other's would lie on top of them, with another scale."""
    for model in marked_nodes("vtkMRMLModelNode", STEP_ATTRIBUTE):
        _show_legend(model)


def _show_legend(model: slicer.vtkMRMLModelNode) -> None:
    display = model.GetDisplayNode()
    if display and (legend := slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(display)) is not None:
        legend.SetVisibility(display.GetScalarVisibility() and ears.of(model) == ears.chosen())
