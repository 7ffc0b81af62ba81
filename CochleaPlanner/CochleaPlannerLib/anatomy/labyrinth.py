"""From the surface of a bony labyrinth, or of a whole cochlea, to its scala tympani."""

import numpy as np
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.meshes import Mesh, to_mesh
from CochleaCommonLib.jobs.progress import Progress, portion, silent

from .cochlea_model.bony_wall import round_window
from .cochlea_model.drawing import drawn, fullest_places
from .cochlea_model.drawn_quality import NO_COCHLEA, holds_both_scalae, is_sound, judge_drawn
from .cochlea_model.examination import examined
from .cochlea_model.patch import SPACING_MM
from .cochlea_model.quality import septa, strangeness
from .cochlea_model.registration import Registration, register
from .cochlea_model.search import poses_at
from .cochlea_model.shape import VESTIBULE
from .landmarks import Landmarks
from .segmentation import Segmentation, segmentation_of
from .tracing.plausibility import check_extent
from .tracing.repair import closed_bodies

# Assumptions, set wide of real ears: a cochlea holds about 90 mm³, and a labyrinth about 200 mm³.
_VOLUME_MM3 = (40.0, 600.0)
_SURE_VOLUME_MM3 = 55.0  # a large scala tympani holds 50 mm³
_VESTIBULE_REACH_MM, _VESTIBULE_MM3 = 3.0, 20.0
_TYPICAL = 0.6  # mean squared deformation, in standard deviations
_TOUCHING = 0.25  # the darkness between turns, whose wall is thinner than the drawing's blur


def segment_labyrinth(
    surface: vtkPolyData, progress: Progress = silent, *, round_window_mm: ArrayLike | None = None
) -> Segmentation:
    """Find the cochlea in a bony labyrinth or a whole cochlea, in RAS millimetres, and its scala tympani.

    The side and the apex are found too, and the round window unless it is given. A poor fit gives a doubtful
    or bad verdict. Raises InputError for a surface that holds no cochlea.
    """
    found = _fitted(_life_size(surface, _VOLUME_MM3[0]), progress)
    if found.agreement < NO_COCHLEA:
        raise InputError(
            "No cochlea was found in the surface; give a bony labyrinth or a whole cochlea, with both "
            "scalae, or else the scala tympani as such."
        )
    if not holds_both_scalae(found) and not _has_vestibule(found):
        raise InputError(
            "The duct is too low to hold both scalae, so the surface is no whole cochlea; if it is a scala "
            "tympani, give it as one."
        )
    return _segmented(found, round_window_mm)


def segment_if_labyrinth(
    surface: vtkPolyData, round_window_mm: ArrayLike | None = None, progress: Progress = silent
) -> Segmentation | None:
    """None unless the model of a cochlea fits. Its size rules out a scala tympani or a block at once."""
    try:
        found = _fitted(_life_size(surface, _SURE_VOLUME_MM3), progress)
    except InputError:
        return None
    if found.agreement < NO_COCHLEA or not holds_both_scalae(found):
        return None
    # A phantom with a round bore fits too, but it is further from the mean, with thick walls between turns.
    is_cochlea = is_sound(found) and (strangeness(found) < _TYPICAL or _turns_touch(found))
    return _segmented(found, round_window_mm) if is_cochlea or _has_vestibule(found) else None


def _segmented(found: Registration, round_window_mm: ArrayLike | None) -> Segmentation:
    found = examined(found, None)
    cochlea = found.fit.cochlea
    window = round_window(found) if round_window_mm is None else round_window_mm
    landmarks = Landmarks(np.asarray(window), cochlea.to_ras(cochlea.own_landmarks()[1]))
    return segmentation_of(found, landmarks, judge_drawn(found))


def _life_size(surface: vtkPolyData, least_mm3: float) -> list[Mesh]:
    """The surface's closed bodies. Raises InputError unless they have the size of one inner ear."""
    bodies = closed_bodies(to_mesh(surface))
    check_extent(np.concatenate([body.points for body in bodies]))
    volume = sum(abs(body.volumes().sum()) for body in bodies)
    if not least_mm3 < volume < _VOLUME_MM3[1]:
        raise InputError(
            f"The surface holds {volume:.0f} mm³, where a cochlea holds about 90 mm³ and a labyrinth 200 "
            "mm³; give the fluid space with both scalae, not one scala or the bone around it."
        )
    return bodies


def _fitted(bodies: list[Mesh], progress: Progress) -> Registration:
    progress(0.0, "Looking for the cochlea")
    patch = drawn(bodies)
    return register(patch, poses_at(patch, fullest_places(patch)), None, portion(progress, 0.4, 0.9))


def _has_vestibule(found: Registration) -> bool:
    _, values = found.patch.grid_near(found.fit.cochlea.to_ras(VESTIBULE), _VESTIBULE_REACH_MM)
    return bool(found.patch.darkness(values).sum() * SPACING_MM**3 > _VESTIBULE_MM3)


def _turns_touch(found: Registration) -> bool:
    return bool(np.median(septa(found, np.arange(180.0, 391.0, 15.0))) > _TOUCHING)
