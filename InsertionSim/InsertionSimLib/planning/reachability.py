"""A plan whose whole path keeps clear of structures outside the cochlea.

Steering is confined to a cone of directions that are all clear, and the path is then checked pose by pose.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.geometry.arrays import Array, angle_between_deg
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from LumenFitLib.lumen import Lumen

from ..mechanics.directions import MAX_TILT_DEG, direction_from, ring_around, yaw_pitch_of
from ..mechanics.electrode import PAPER_ELECTRODE, Electrode
from ..mechanics.resolution import feed_schedule, support_of
from ..mechanics.results import Plan, Planning
from ..mechanics.settings import Cone, Settings, SteeringLaw, Tool
from .clearance import Shaft, Structure, Surroundings
from .steered import deepest, plan_insertion
from .thinning import keep_out_of

GRID_DEG = 2.0
_SEARCHING = "Finding the directions that are clear"


class NoDirection(InputError):
    """Every direction brings the tool within the margin of a structure."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Reachability:
    """A plan that keeps clear of structures, and what they cost."""

    planning: Planning  # clear of every structure
    free_plan: Plan  # steered, without the structures
    steered_plan: Plan | None = None  # steered, and clear of them; by default the planning's own
    directions: Array  # (n, 3) that were tried, pointing into the cochlea
    feasible: np.ndarray  # (n,)
    cone_axis: Array  # of the cone that steering was confined to, or else of the widest clear one
    cone_half_angle_deg: float
    confined: bool  # False where the free plan is clear as it is
    names: tuple[str, ...]
    margins_mm: tuple[float, ...]
    clearances_mm: tuple[float, ...]  # the least over the plan, from the tool's surface to each structure
    tool: Tool

    __repr__ = brief


def plan_reachable(
    lumen: Lumen,
    structures: Sequence[Structure],
    tool: Tool | None = None,
    electrode: Electrode = PAPER_ELECTRODE,
    settings: Settings | None = None,
    steering: SteeringLaw | None = None,
    cone: Cone | None = None,
    *,
    progress: Progress = silent,
) -> Reachability:
    """Plan so that the tool keeps its margin to every structure.

    Raises `NoDirection` if none is feasible.
    """
    tool, settings, steering, cone = (
        tool or Tool(),
        settings or Settings(),
        steering or SteeringLaw(),
        cone or Cone(),
    )
    progress(0.0, _SEARCHING)
    around, directions, feasible = clear_directions(lumen, structures, tool, electrode, settings, steering)
    centre = direction_from(lumen, steering.centre_yaw_deg, steering.centre_pitch_deg)

    def is_clear(planning: Planning) -> bool:
        return bool(around.keeps_margins(planning.plan.directions).all())

    free = plan_insertion(lumen, electrode, settings, steering, cone, progress=portion(progress, 0.1, 0.4))
    cones = _clear_cones(directions, feasible, centre, steering.max_tilt_deg, free.plan.goid_ras)
    chosen, (axis, half_angle) = free, cones[0]
    if not is_clear(free):
        tried = {}
        for index, (axis, half_angle) in enumerate(cones):
            yaw, pitch = yaw_pitch_of(lumen, axis)
            law = replace(steering, centre_yaw_deg=yaw, centre_pitch_deg=pitch, max_tilt_deg=half_angle)
            share = portion(progress, 0.4 + 0.6 * index / len(cones), 0.4 + 0.6 * (index + 1) / len(cones))
            planning = plan_insertion(
                lumen, electrode, settings, law, replace(cone, starts=min(cone.starts, 4)), progress=share
            )
            if is_clear(planning):
                tried[planning.planned] = planning, (axis, half_angle)
        if not tried:
            raise SolverError(
                "Some directions are clear, but no steered path stayed so; try a smaller --max-tilt."
            )
        chosen, (axis, half_angle) = tried[deepest(list(tried))]
    progress(1.0, _SEARCHING)
    keep_out = keep_out_of(chosen.plan, structures, tool)
    return Reachability(
        planning=replace(
            chosen, plan=replace(chosen.plan, structures_avoided=len(structures), keep_out=keep_out)
        ),
        free_plan=free.plan,
        steered_plan=chosen.plan,
        directions=directions,
        feasible=feasible,
        cone_axis=axis,
        cone_half_angle_deg=half_angle,
        confined=chosen is not free,
        names=tuple(structure.name for structure in structures),
        margins_mm=tuple(structure.margin_mm for structure in structures),
        clearances_mm=tuple(around.clearances(chosen.plan.directions).min(axis=1).tolist()),
        tool=tool,
    )


def clear_directions(
    lumen: Lumen,
    structures: Sequence[Structure],
    tool: Tool,
    electrode: Electrode,
    settings: Settings,
    limits: SteeringLaw,
) -> tuple[Surroundings, Array, np.ndarray]:
    """The structures, the allowed directions in the order of their tilt, and which of those are clear."""
    if not structures:
        raise InputError("There is no structure to avoid; give at least one.")
    around = Surroundings(structures, lumen.poses[0, :3, 3], swept_shafts(tool, electrode, settings))
    centre = direction_from(lumen, limits.centre_yaw_deg, limits.centre_pitch_deg)
    tilts = np.arange(GRID_DEG, limits.max_tilt_deg + 1e-9, GRID_DEG)
    rings = (ring_around(lumen, centre, t, round(360 * np.sin(np.radians(t)) / GRID_DEG)) for t in tilts)
    directions = np.vstack([centre, *rings])
    directions = directions[angle_between_deg(directions, lumen.poses[0, :3, 0]) < MAX_TILT_DEG]
    clear = around.keeps_margins(directions)
    if not clear.all(axis=0).any():
        blocked = ", ".join(
            f"{s.name} {1 - row.mean():.0%}" for s, row in zip(structures, clear, strict=True)
        )
        raise NoDirection(
            f"No direction within {limits.max_tilt_deg:g}° of the entry is feasible (share blocked: "
            f"{blocked}); try a thinner tool or smaller margins."
        )
    return around, directions, np.asarray(clear.all(axis=0))


def reachability_of(
    planning: Planning, structures: Sequence[Structure], tool: Tool, directions: Array, feasible: np.ndarray
) -> Reachability:
    """For a plan that was searched for among the clear directions, and has no steering behind it."""
    plan, tilt = planning.plan, planning.plan.steering.max_tilt_deg
    axis, half_angle = _clear_cones(directions, feasible, directions[0], tilt, plan.goid_ras)[0]
    return Reachability(
        planning=planning,
        free_plan=plan,
        directions=directions,
        feasible=feasible,
        cone_axis=axis,
        cone_half_angle_deg=half_angle,
        confined=False,
        names=tuple(structure.name for structure in structures),
        margins_mm=tuple(structure.margin_mm for structure in structures),
        clearances_mm=(),
        tool=tool,
    )


def swept_shafts(tool: Tool, electrode: Electrode, settings: Settings) -> list[Shaft]:
    """All that the tool and the array outside sweep over a whole feed in one direction."""
    held = electrode.held_length_mm
    support = support_of(electrode, settings)
    if support.enters and settings.support_depth_mm is None:  # a plan may set it as deep as it goes
        support = replace(support, depth_mm=support.flexible_mm)
    if support.enters and settings.advance_mm is None:
        settings = replace(settings, advance_mm=electrode.last_marker_mm)
    nearest = min(held - feed_schedule(electrode, settings).max(), support.tool_gap_mm)
    thickest = float(electrode.width_at(np.linspace(0, held, 200)).max())
    return [
        Shaft(0.0, held, max(thickest / 2, support.touching_radius_mm)),
        Shaft(nearest, held + tool.length_mm, tool.radius_mm),
    ]


def _clear_cones(
    directions: Array, feasible: np.ndarray, centre: Array, limit_deg: float, goid: Array
) -> list[tuple[Array, float]]:
    """The widest cone of clear directions, then ones that give up width to come nearer to the free GOID."""
    axes = directions[feasible]
    to_blocked = np.degrees(
        np.arccos(np.clip((axes @ directions[~feasible].T).max(axis=1, initial=-1), -1, 1))
    )
    widths = np.maximum(np.minimum(to_blocked - GRID_DEG, limit_deg - angle_between_deg(axes, centre)), 0)
    apart = angle_between_deg(axes, goid)
    chosen = dict.fromkeys(int(np.argmax(widths - pull * apart)) for pull in (0.01, 0.5, 0.9, 1.5))
    return [(axes[index], float(widths[index])) for index in chosen]
