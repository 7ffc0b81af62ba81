"""From a surface to a scala tympani: its centerline, its spiral and its measurements."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import to_mesh, to_polydata
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.stamps import (
    PHANTOM_KEY,
    RoundWindow,
    stamped,
    surface_verdict,
    surface_window,
    text_of,
)
from CochleaCommonLib.verdict import Verdict, worst
from LumenFitLib.probe import Probe
from LumenFitLib.spiral import Spiral
from LumenFitLib.spiral_fit import fit_spiral
from LumenFitLib.tube import NotEnclosed

from .measurements import Anatomy, measure
from .norms import WindowSd
from .tracing import ends
from .tracing.path import find_path
from .tracing.plausibility import check_extent, check_size, flat_side_up, judge_shape, shows_side
from .tracing.radial import through_apex
from .tracing.repair import closed_bodies, mean_radius, repair
from .tracing.window import find_window


@dataclass(frozen=True, eq=False)
class Scala:
    """A traced scala tympani, in RAS millimetres. Look at its verdict before you use it."""

    surface: vtkPolyData  # one closed body with outward normals
    centerline_mm: Array  # (n, 3), from the entrance toward the apex
    round_window_mm: Array  # the membrane's centre, as given or found; the middle of a cut base
    spiral: Spiral | None  # the modiolar axis and the side; None where the tube is no spiral
    anatomy: Anatomy
    verdict: Verdict

    __repr__ = brief

    def __post_init__(self) -> None:
        """The spiral takes A and B along into the lumen."""
        sizes = self.anatomy
        a_mm, b_mm = sizes.a_clinical_mm or sizes.a_mm, sizes.b_clinical_mm or sizes.b_mm
        if self.spiral is not None and a_mm and b_mm:
            object.__setattr__(self, "spiral", replace(self.spiral, diameters_mm=(a_mm, b_mm)))


def trace_scala(
    surface: vtkPolyData,
    round_window_mm: ArrayLike | None = None,
    progress: Progress = silent,
    *,
    of_phantom: bool = False,
) -> Scala:
    """Repair a surface of the scala tympani in RAS millimetres, find its centerline, and measure it.

    The round window sets 0°, A and the entrance. If left out, it is the one that the surface was segmented
    with, or else it is found from the shape. Raises InputError for a surface that is no scala tympani. The
    duct of a phantom may be of any height, and its A is from wall to wall, since the middle of its mouth is
    no point of the wall.
    """
    window = _known_window(surface, round_window_mm)
    of_phantom = of_phantom or bool(text_of(surface, PHANTOM_KEY))
    progress(0.0, "Checking the surface")
    mesh, repairs = repair(to_mesh(surface))
    radius = mean_radius(mesh)
    check_size(radius, float(np.ptp(mesh.points, axis=0).max()))
    probe = Probe(mesh)
    progress(0.2, "Finding the centerline with VMTK")
    try:
        path = find_path(probe, progress)
    except InputError as error:
        try:  # a tube may be of any size, as a phantom is, but a labyrinth is known by its size
            check_extent(mesh.points)
        except InputError as size:
            raise InputError(f"{size} {error}") from None
        raise

    progress(0.6, "Centring and measuring")
    try:
        rough = ends.centred(probe, path, radius)
        centres, direction = ends.base_first(rough, window and window.point_mm)
        tube = ends.whole_tube(probe, centres, rough.radius_mm)
    except NotEnclosed:
        raise InputError(
            "The surface is too flat or irregular to be sliced as a tube, so it is no scala tympani; give "
            "the scala alone, not a whole cochlea or another structure."
        ) from None
    round_window, hook = window.point_mm if window else ends.end_wall(probe, tube), Verdict()
    centerline = ends.trimmed(probe, tube, round_window)
    spiral = fit_spiral(centerline, round_window)
    if window is None and spiral is not None and not of_phantom:
        window, hook = find_window(probe, tube, spiral)
        if window is not None:
            round_window, centerline = window.point_mm, ends.trimmed(probe, tube, window.point_mm)
            spiral = fit_spiral(centerline, round_window)
    if spiral is not None and not of_phantom:
        spiral = replace(spiral, round_window_sd_mm=window.sd_mm if window else WindowSd.UNSEEN)
        centerline = ends.from_zero(centerline, spiral)
    if spiral is not None:
        centerline = through_apex(probe, centerline, path, spiral, tube.radius_mm)
    anatomy = measure(probe, tube, centerline, spiral, window is not None and not of_phantom)
    if spiral is not None and not shows_side(centerline, spiral):
        spiral, anatomy = flat_side_up(probe, centerline, spiral), replace(anatomy, side=None)
    shape = judge_shape(probe, centerline, spiral, anatomy, of_phantom)
    if repairs.level != "good":
        repairs = worst(repairs, ends.judge_entrance(closed_bodies(to_mesh(surface)), centerline, radius))
    progress(1.0, "Centring and measuring")
    verdict = worst(surface_verdict(surface), shape, direction, repairs, hook)
    return Scala(stamped(to_polydata(mesh), verdict), centerline, round_window, spiral, anatomy, verdict)


def _known_window(surface: vtkPolyData, given_mm: ArrayLike | None) -> RoundWindow | None:
    """The given point, or else the surface's own. Where they are the same, the surface knows the doubt."""
    carried = surface_window(surface)
    if given_mm is None:
        return carried
    point = np.asarray(given_mm, dtype=float)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError("The round window is not a point; give three finite numbers, R A S in millimetres.")
    if carried is not None and np.allclose(carried.point_mm, point, rtol=0, atol=0.01):
        return RoundWindow(point, carried.sd_mm)
    return RoundWindow(point, WindowSd.GIVEN)
