"""One ear on its way from a scan to a plan, as plain values."""

from dataclasses import dataclass

import SimpleITK as sitk
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from InsertionSimLib.steps import InsertionCase

from ..anatomy.cochlea_model.bony_wall import Diameters
from ..anatomy.landmarks import Landmarks
from ..anatomy.scala import Scala
from ..anatomy.segmentation import Segmentation
from ..imaging.cuts import Cut
from ..postop.placing import Postop
from .options import CaseOptions


@dataclass(eq=False, kw_only=True)
class Case(InsertionCase):
    """What was given about one ear, and the result of each step that has run. The rest is None."""

    options: CaseOptions = CaseOptions()
    ct: sitk.Image | None = None  # cropped about the landmarks
    landmarks: Landmarks | None = None
    round_window_mm: ArrayLike | None = None
    segmentation: Segmentation | None = None
    surface: vtkPolyData | None = None  # of the scala tympani, or of a labyrinth or a phantom
    diameters: Diameters | None = None  # on the bony wall in the scan
    cuts: tuple[Cut, ...] = ()  # of that surface, by the edge of its label map
    scala: Scala | None = None
    later: sitk.Image | None = None  # from after the operation; once its contacts are found, cropped to them
    postop_window: ArrayLike | None = None  # the round window, in pixels where that is a picture
    postop: Postop | None = None
