"""Fitting the analytic lumen to a surface along a centerline."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.stamps import surface_verdict
from CochleaCommonLib.verdict import Level, Verdict, doubt, worst

from . import curves
from .apex import APICAL_DEG
from .entry.error import scala_wall_error
from .entry.inside import Inside
from .entry.joining import through_opening
from .entry.placing import Site
from .lumen import Lumen
from .opening import Opening
from .probe import Probe
from .settings import FitSettings
from .spiral import Spiral
from .spiral_fit import fit_spiral
from .stations import place_stations, unfolded
from .tube import fit_tube
from .validity import check_lumen
from .wall_error import WallError, meant_to_fit, share_missed


@dataclass(frozen=True, eq=False)
class LumenFit:
    """What `fit_lumen` returns: the lumen, its distance from the surface, and how far to trust it."""

    lumen: Lumen
    error: WallError
    verdict: Verdict  # with the one that the surface came with
    settings: FitSettings

    __repr__ = brief

    @property
    def error_mean_mm(self) -> float:
        """The distance from the lumen's wall to the surface, averaged over the wall's area."""
        return self.error.mean_up_to()

    @property
    def error_first_turn_mm(self) -> float | None:
        """The mean up to an angular depth of 360°. None where the lumen is no spiral."""
        if self.lumen.spiral is None:
            return None
        s = self.error.s_mm
        return self.error.mean_up_to(float(np.interp(360, self.lumen.angle_deg(s), s)))


def fit_lumen(
    surface: vtkPolyData,
    centerline_mm: ArrayLike,
    settings: FitSettings = FitSettings(),  # noqa: B008
    spiral: Spiral | None = None,
    progress: Progress = silent,
    *,
    opening: Opening | None = None,
) -> LumenFit:
    """The lumen of a vtkPolyData. The centerline (n, 3) starts at the entrance and need not be centred.

    Without a `spiral`, the centerline's own is used, if it has one. With an `opening`, the lumen starts
    there, with a short round bore, and leaves out the scala behind it. Without one, it starts at the cut end
    of the tube.
    """
    mesh, centerline = to_mesh(surface), _checked(centerline_mm)
    if len(mesh.triangles) == 0 or not np.isfinite(mesh.points).all():
        raise InputError("The surface has no triangles, or a point that is NaN; choose another.")
    progress(0.0, "Fitting the lumen")
    probe = Probe(mesh)
    if spiral is None:
        spiral = fit_spiral(fit_tube(probe, centerline, symmetric=True, rounds=1).centres)
    tube = fit_tube(probe, centerline, spiral, smoothing=settings.smoothing)
    tube, end_mm, remarks = unfolded(tube, probe, spiral)
    lumen = tube.lumen(place_stations(tube, end_mm, settings.stations, settings.adaptive))
    lumen = replace(lumen, spiral=spiral)
    try:
        check_lumen(lumen, "At the fit")
    except InputError:
        raise InputError(
            f"{settings.stations} stations cannot follow this tube without folding its wall; use more "
            "stations or more smoothing, and check the surface for kinks."
        ) from None

    left_out, entry = tube.arcs > end_mm, Verdict()
    if opening is not None:
        lumen, entry = through_opening(opening, Site(Inside(probe), lumen, tube.radius_mm))
        inside = lumen.poses[lumen.opening_stations, :3, 3]
        left_out[: np.argmin(np.linalg.norm(tube.centres - inside, axis=1))] = True

    progress(0.7, "Measuring the lumen's distance to the wall")
    error = scala_wall_error(lumen, probe)
    missed = share_missed(lumen, mesh, 0.75 * tube.radius_mm, tube.centres[left_out])
    # Every real scala folds near its apex. Only an end before that points to a fault.
    kept = 1.0 if lumen.angle_deg(lumen.length_mm) > APICAL_DEG - 20 else end_mm / tube.arcs[-1]
    verdict = worst(
        _judge(meant_to_fit(error, lumen, probe), missed, kept, tube.radius_mm),
        _facing(lumen),
        entry,
        Verdict("good", remarks),
    )
    progress(1.0, "Measuring the lumen's distance to the wall")
    so_far = worst(surface_verdict(surface), verdict)
    return LumenFit(replace(lumen, warnings=verdict.findings, verdict=so_far), error, so_far, settings)


def _checked(centerline_mm: ArrayLike) -> Array:
    points = np.asarray(centerline_mm, dtype=float)
    if points.ndim == 2 and points.shape[1] == 3 and len(points) >= 2 and np.isfinite(points).all():
        points = points[np.diff(curves.arc_lengths(points), prepend=-1.0) > 1e-9]
        if len(points) >= 2:
            return points
    raise InputError("The centerline needs two or more different points, each of three finite numbers.")


def _facing(lumen: Lumen) -> Verdict:
    basal = lumen.angle_deg(lumen.s_mm) < APICAL_DEG  # none where there is no spiral
    if not basal.any() or np.median((lumen.b_upper_mm / lumen.b_lower_mm)[basal]) < 1.2:
        return Verdict()
    return doubt(
        "The flatter wall faces the base, as in a scala vestibuli; check that this is the scala tympani."
    )


def _judge(error: WallError, missed: float, kept: float, radius_mm: float) -> Verdict:
    """Limits on distances are shares of the tube's radius, so that they hold for a scaled phantom too."""

    def graded(value: float, doubtful: float, bad: float, finding: str) -> Verdict:
        level: Level = "bad" if value > bad else "doubtful"
        return Verdict(level, (finding,)) if value > doubtful else Verdict()

    mean = error.mean_up_to()
    # The first and last rings may stand out of an end that is cut at a slant.
    inner = np.minimum(error.s_mm, error.s_mm[-1] - error.s_mm) > min(radius_mm, error.s_mm[-1] / 4)
    ring = np.argmax(error.mean_mm * inner)
    return worst(
        graded(
            mean / radius_mm,
            0.1,
            0.2,
            f"The lumen misses the wall by {mean:.2f} mm on average; check that the surface is a smooth "
            "scala tympani, or use more stations.",
        ),
        graded(
            error.mean_mm[ring] / radius_mm,
            0.2,
            0.4,
            f"At {error.s_mm[ring]:.1f} mm from the entrance the lumen misses the wall by "
            f"{error.mean_mm[ring]:.2f} mm; check the surface there for a leak or a narrowing.",
        ),
        graded(
            missed,
            0.08,
            0.25,
            f"{missed:.0%} of the surface lies far from the lumen; check it for branches and leaks, and that "
            "the centerline runs its whole length.",
        ),
        graded(1 - kept, 0.2, 0.5, f"The lumen covers only {kept:.0%} of the centerline; check for a kink."),
    )
