"""From a CT to the scala tympani and its measurements; the whole case, its report and the command line."""

from typing import TYPE_CHECKING

from CochleaCommonLib.public import on_first_use

if TYPE_CHECKING:  # the public names, in the order of the reference
    from .logic import CochleaPlannerLogic
    from .mrml.anatomy_logic import ScalaNodes
    from .imaging.volumes import read_volume
    from .imaging.labelmaps import read_label_surface
    from .anatomy.landmarks import Landmarks, read_landmarks
    from .anatomy.proposal import propose_landmarks
    from .anatomy.finding_ears import find_ears
    from .anatomy.segmentation import segment_ct, Segmentation
    from .anatomy.labyrinth import segment_labyrinth
    from .anatomy.phantom import find_cavity, Cavity
    from .anatomy.mean_cochlea import mean_scala_surface
    from .anatomy.scala import trace_scala, Scala
    from .anatomy.measurements import Anatomy, Section
    from .postop.finding import find_postop
    from .postop.placing import Postop, FoundContact
    from .case.results import write_fit
    from .case.cohort import run_batch
    from .case.options import CaseOptions

__all__, __getattr__, __dir__ = on_first_use(__name__)
