"""What a simulated insertion and a plan consist of. Everything is in RAS millimetres and millinewtons."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from CochleaCommonLib.brief import brief
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.verdict import Verdict, warnings_of
from LumenFitLib.digest import lumen_digest
from LumenFitLib.lumen import Lumen

from .electrode import Electrode
from .keep_out import KeepOut
from .settings import Cone, Settings, SteeringLaw

UNREPEATABLE = "This depth is not dependable."
# Assumptions: how far a plan without a digest may be from the lumen that it is used with.
_SAME_ENTRANCE_MM, _SAME_ANGLE_DEG = 0.05, 12.0


class Outcome(StrEnum):
    """How an insertion ends. `SOLVER_FAILED` is no physical outcome, and its numbers mean nothing."""

    INSERTED = "inserted"
    LOCKED = "locked"
    BUCKLED = "buckled"
    TIP_FOLD_OVER = "tip_fold_over"
    FORCE_LIMIT = "force_limit"
    SOLVER_FAILED = "solver_failed"
    END_OF_LUMEN = "end_of_lumen"


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """An insertion with a row per step. The base's x axis points along the array, at the entrance."""

    advance_mm: Array  # (steps,) 0 when the tip is at the entrance
    tip_arc_mm: Array  # (steps,) along the lumen's centerline
    angle_deg: Array  # (steps,) NaN where the lumen is no spiral
    base_poses: Array  # (steps, 4, 4)
    base_wrench: Array  # (steps, 6) moment (mN·mm) and force (mN) of the tool on the array, in the base frame
    support_mm: Array | None = None  # (steps,) the depth of a sheath's or a stylet's end past the entrance

    @property
    def travel_mm(self) -> Array:
        """Unlike the advance, it also rises while a support is withdrawn or the array drawn back."""
        if self.support_mm is None:
            return self.advance_mm
        return np.append(0, np.cumsum(np.abs(np.diff([self.advance_mm, self.support_mm])).max(axis=0)))

    @property
    def force_axial_mN(self) -> Array:
        return self.base_wrench[:, 3]

    @property
    def force_lateral_mN(self) -> Array:
        return np.linalg.norm(self.base_wrench[:, 4:], axis=1)

    @property
    def force_total_mN(self) -> Array:
        return np.linalg.norm(self.base_wrench[:, 3:], axis=1)

    def sensed_mN(self, axial_only: bool) -> Array:
        # The size of the force, as a sensor with one axis or with three shows it.
        return np.abs(self.force_axial_mN) if axial_only else self.force_total_mN

    @property
    def directions(self) -> Array:
        return self.base_poses[:, :3, 0]

    @property
    def peak_force_mN(self) -> float:
        return float(self.force_total_mN.max())

    @property
    def angle_max_deg(self) -> float | None:
        return None if np.isnan(self.angle_deg).all() else float(np.nanmax(self.angle_deg))


@dataclass(frozen=True, eq=False, kw_only=True)
class Insertion(Trace):
    """A trace, with the array's shape and load at every step and the way that it ended."""

    outcome: Outcome
    explanation: str  # one sentence for the user
    useful_steps: int  # the rows up to the tip's last progress, before the free span buckles
    lateral_sensitivity: Array  # (steps, 2, 3) lateral force per radian of pivoting, in the base frame
    nodes_mm: Array  # (steps, nodes, 3) from base to tip
    node_arc_mm: Array  # (steps, nodes) along the lumen's centerline; negative outside
    contact_forces_mN: Array  # (steps, nodes, 3) of the wall on the array, friction included
    wall_load_mN: Array  # (steps, nodes) sum of the normal forces at each node
    radii_mm: Array  # (nodes,)
    electrode: Electrode
    settings: Settings
    steering: SteeringLaw | None
    solve_seconds: float
    warnings: tuple[str, ...] = ()
    contact_angles_deg: tuple[float | None, ...] = ()  # from the tip, at its last progress; None outside
    contacts_outside: int = 0
    modiolar_distances_mm: tuple[
        float | None, ...
    ] = ()  # from the array's surface to the inner wall, likewise
    wrapping_factor: float | None = (
        None  # the array's length between its contacts inside, over the outer wall's
    )

    def __repr__(self) -> str:
        if self.outcome == Outcome.SOLVER_FAILED:
            return self.explanation
        apical = self.apical_contact_deg
        contact = (
            ""
            if apical is None
            else f" Apical contact: {apical:.0f}°; contacts outside: {self.contacts_outside}."
        )
        if (distance := self.modiolar_distance_mm) is not None:
            contact += f" Mean distance to the modiolus: {distance:.2f} mm."
        angle = "" if self.angle_max_deg is None else f"{self.angle_max_deg:.0f}°, "
        return (
            f"{self.explanation} Deepest: {angle}{self.tip_arc_mm.max():.1f} mm along the lumen. "
            f"Peak force: {self.peak_force_mN:.2f} mN.{contact}"
        )

    @property
    def modiolar_distance_mm(self) -> float | None:
        """From the array's surface to the scala's inner wall, as a mean over the contacts inside."""
        inside = [distance for distance in self.modiolar_distances_mm if distance is not None]
        return float(np.mean(inside)) if inside else None

    @property
    def apical_contact_deg(self) -> float | None:
        """The angle of the contact nearest the tip, which is what clinicians report."""
        return self.contact_angles_deg[0] if self.contact_angles_deg else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    """What a plan reaches in fresh replays without feedback, under its uncertainty. Angles need a spiral."""

    expected_angle_deg: float | None  # the mean
    angle_p10_deg: float | None  # nine replays in ten get further
    expected_arc_mm: float
    arc_p10_mm: float
    success_chance: float  # of reaching `success_deg` without a premature stop
    success_deg: float
    replays: int
    force_bands_mN: Array  # (3, steps) the 5th, 50th and 95th percentile; NaN where no replay got that far
    peak_force_p5_mN: float | None = None  # percentiles of each replay's largest force
    peak_force_p95_mN: float | None = None
    commonest_stop: str | None = None  # the outcome of most replays that are stopped early
    # Against `Planning.constant`, where both go all the way in.
    wall_load_change_percent: float | None = None
    membrane_load_change_percent: float | None = None
    nominal_wall_load_mN: float | None = None  # the plan's own, where those two are given
    nominal_membrane_load_mN: float | None = None
    full_insertion_chance: float | None = None  # that the array goes in up to its marker, or its whole feed
    apical_contact_p10_deg: float | None = None  # percentiles of the angle of the contact nearest the tip
    apical_contact_p50_deg: float | None = None
    apical_contact_p90_deg: float | None = None
    peak_force_p50_mN: float | None = None
    formula_angle_deg: float | None = None  # of that contact, or else the tip, from A, B and the feed alone
    fold_over_chance: float | None = None  # None, since the model's tips fold more seldom than in surgery
    direction_tolerance_deg: float | None = None  # any direction within it of the entrance's axis is good
    modiolar_distance_p10_mm: float | None = None  # percentiles of an insertion's `modiolar_distance_mm`
    modiolar_distance_p50_mm: float | None = None
    modiolar_distance_p90_mm: float | None = None
    standard_modiolar_distance_mm: float | None = (
        None  # the median for a pre-curved array's standard technique
    )

    __repr__ = brief


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Trace):
    """The base poses to follow and the forces to expect: the content of plan.json."""

    outcome: Outcome  # what the simulation met at the end of these poses, or by feeding past it
    entrance_mm: Array  # (3,) the pivot of the tool
    goid_ras: Array  # (3,) the global optimal insertion direction, pointing into the cochlea
    goid_spread_deg: float
    lateral_sensitivity: Array  # (steps, 2, 3) lateral force per radian of pivoting, in the base frame
    electrode: Electrode
    settings: Settings
    steering: SteeringLaw
    warnings: tuple[str, ...] = ()
    structures_avoided: int = 0  # how many the path was checked against
    keep_out: KeepOut | None = None  # those structures; None in a plan of release 0.1
    lumen_digest: str | None = None  # None in a plan of release 0.1
    scenario: str | None = None  # the name of the one that it was made under
    friction_sd: float | None = None  # that it was planned for
    forecast: Forecast | None = None  # None in a plan of release 0.1, and from `plan_insertion` alone
    verdict: Verdict | None = None  # its lumen's

    def __repr__(self) -> str:
        depth = (
            f"{self.tip_arc_mm.max():.1f} mm" if self.angle_max_deg is None else f"{self.angle_max_deg:.0f}°"
        )
        lines = [
            f'A plan for "{self.electrode.name}": {self.advance_mm[-1]:.1f} mm of feed take the tip to '
            f"{depth}, with at most {self.peak_force_mN:.1f} mN. If fed to the end: {self.outcome.value}."
        ]
        if (forecast := self.forecast) is not None and forecast.expected_angle_deg is not None:
            share = forecast.full_insertion_chance
            lines.append(
                f"In {forecast.replays} replays the tip reaches {forecast.expected_angle_deg:.0f}° on average"
                + ("." if share is None else f", and {share:.0%} of them go fully in.")
            )
        warnings = dict.fromkeys([*warnings_of(self.verdict), *self.warnings])
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)])

    def check_lumen(self, lumen: Lumen) -> None:
        """Refuse a lumen that the plan was not made for."""
        if (apart := np.linalg.norm(lumen.poses[0, :3, 3] - self.entrance_mm)) > _SAME_ENTRANCE_MM:
            raise InputError(
                f"The plan's entrance is {apart:.1f} mm from this lumen's; "
                "give the lumen that it was made for."
            )
        if self.lumen_digest is not None:
            matches = self.lumen_digest == lumen_digest(lumen)
        else:
            angles = lumen.angle_deg(np.clip(self.tip_arc_mm, 0, lumen.length_mm))
            matches = not np.percentile(np.abs(angles - self.angle_deg), 90) > _SAME_ANGLE_DEG
        if not matches:
            raise InputError(
                "The plan was made for another lumen, or for this one before it was edited; give the lumen "
                "that it was made for, or plan again."
            )

    @property
    def replay_warning(self) -> str | None:
        """The one of `warnings` that says how far the poses get without feedback, if that is less."""
        return next((warning for warning in self.warnings if warning.startswith(UNREPEATABLE)), None)


def nominal_end(plan: Plan) -> int:
    """The step at which the nominal tip stops. A plan may feed on past it, for the luckier replays."""
    return int(np.argmax(plan.tip_arc_mm)) if plan.support_mm is None else len(plan.advance_mm) - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectionMap:
    """Constant directions, as angles in and out of the basal turn's plane, and how deep each gets."""

    angles_deg: Array  # (n, 2)
    loss_deg: Array  # (n,) of mean depth, against the best of them
    tolerance_deg: float  # about the entrance's axis, within which all are good
    blocked_deg: tuple[Array, ...] = ()  # for each structure, the (m, 2) angles that it blocks


@dataclass(frozen=True, eq=False, kw_only=True)
class Planning:
    """A plan, and the insertions behind it."""

    plan: Plan
    planned: Insertion  # the plan's path at the nominal conditions, fed as far as it goes
    constant: Insertion  # along the entry tangent, unsteered and by the standard technique
    starts: tuple[Insertion, ...]  # steered, from each start of the cone
    cone: Cone
    solve_seconds: float
    steered: Insertion | None = None  # what the paper's planner reached, where the plan is not its own
    directions: DirectionMap | None = None  # from the dependable planner
    # For a pre-curved array: the least and the most error in each setting that does no harm.
    tolerances: dict[str, tuple[float, float]] | None = None

    def __repr__(self) -> str:
        return repr(self.plan)
