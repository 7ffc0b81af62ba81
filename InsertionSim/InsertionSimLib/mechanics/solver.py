"""A rod's state in the compiled solver's records. Everything here is in the frame of the entrance."""

import copy
import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from CochleaCommonLib import jit
from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, silent
from LumenFitLib.wall import Wall
from LumenFitLib.wall_kernels import WALL

from .directions import local_direction
from .electrode import PAPER_ELECTRODE
from .kernels.feeding import follow
from .kernels.records import COLUMNS
from .kernels.state import CONTACT, CONTACTS_PER_NODE, MODEL, NODE
from .rod import Rod, rod_of
from .settings import Settings, SteeringLaw
from .support import Support, covered_mm, guide_tube

COMPILING = "Compiling the solver (once, about a minute)"
_RIPPLE_STEP_MM = 0.1  # about a quarter of an element


@dataclass(frozen=True, eq=False)
class Recording:
    """What the solver recorded at each target that it reached."""

    base_poses: Array  # (steps, 4, 4)
    nodes: Array  # (steps, nodes, COLUMNS)
    base_wrench: Array  # (steps, 6) of the tool on the rod
    sensitivity: Array  # (steps, 6, 6) of that wrench to a twist of the base, both in the base frame


class Solver:
    def __init__(
        self,
        rod: Rod,
        wall: Wall | None,
        settings: Settings,
        base_pose: Array,
        progress: Progress = silent,
        support: Support | None = None,
    ) -> None:
        self.rod, self.support = rod, support or guide_tube(settings.guide_gap_mm)
        self.table = np.zeros((0, 3)) if wall is None else wall.table
        self.model = _model(rod, wall, settings, base_pose, self.support)
        self.nodes = _nodes(rod, self.model[0], base_pose)
        self.contacts = _contacts(rod, settings.friction)
        jit.prepare(
            follow,
            self._arguments(np.zeros((0, 4, 4)), np.zeros(0), np.zeros(0), np.zeros(0)),
            lambda: progress(0.0, COMPILING),
        )

    @property
    def tip_radius_mm(self) -> float:
        """Of what has to pass the entrance first."""
        return max(float(self.rod.radii_mm[-1]), self.support.touching_radius_mm)

    def moved(self, motion: Array) -> "Solver":
        """A copy of a solver that has not started, with its rod moved rigidly. Far quicker than a new one."""
        other = copy.copy(self)
        other.model, other.nodes, other.contacts = self.model.copy(), self.nodes.copy(), self.contacts.copy()
        nodes, rotation = other.nodes, motion[:3, :3]
        nodes["rotation"] = nodes["rotation_before"] = rotation @ self.nodes["rotation"]
        nodes["position"] = nodes["position_before"] = self.nodes["position"] @ rotation.T + motion[:3, 3]
        nodes["arc"] = nodes["arc_before"] = np.minimum(nodes["position"][:, 0], 0)
        other.model["base_position"] = nodes["position"][0]
        return other

    def steer_by(self, law: SteeringLaw) -> None:
        """From now on a target gives only the distance to the entrance, and the law the direction."""
        cantilever = 3 * self.rod.bending_stiffness / self.rod.length_mm**2
        axis = local_direction(law.centre_yaw_deg, law.centre_pitch_deg)
        # With no room to tilt, the law would only roll the tool, which gains nothing and a feeder cannot do.
        held = law.max_tilt_deg == 0 and np.allclose(self.nodes["rotation"][0, :, 0], axis, rtol=0, atol=1e-6)
        for name, value in {
            "steered": not held,
            "lagged": law.sensitivity == "lagged",
            "gain": law.gain_per_mm,
            "steering_damping": law.damping * cantilever,
            "straightening": law.straightening,
            "straightening_onset": law.straightening_onset,
            "bending_stiffness": self.rod.bending_stiffness,
            "max_turn": math.radians(law.max_turn_deg_per_mm),
            "max_tilt": math.radians(law.max_tilt_deg),
            "tilt_axis": axis,
        }.items():
            self.model[name] = value

    def follow(
        self,
        targets: Array,
        durations_s: Array,
        advances_mm: Array | None = None,
        support_mm: Array | None = None,
    ) -> Recording:
        """Fewer steps than targets come back if a step does not converge, or if the insertion ends.

        `support_mm` are the support's depths. By default it is never withdrawn.
        """
        if support_mm is None:
            fed = self.rod.length_mm - np.linalg.norm(targets[:, :3, 3], axis=1)
            support_mm = (
                np.minimum(fed, self.support.depth_mm) if self.support.enters else self.support.depths_mm(fed)
            )
        advances = np.zeros(len(targets)) if advances_mm is None else np.array(advances_mm, dtype=float)
        arguments = self._arguments(
            np.array(targets, dtype=float, order="C"),
            np.array(durations_s, dtype=float),
            advances,
            covered_mm(targets, support_mm),
        )
        reached = follow(*arguments)
        nodes, loads, blocks = (array[:reached] for array in arguments[-3:])
        stiffness = blocks.reshape(-1, 2, 2, 3, 3).swapaxes(2, 3).reshape(-1, 6, 6)
        return Recording(arguments[4][:reached], nodes, -loads.reshape(-1, 6), -stiffness)

    def _arguments(
        self, targets: Array, durations: Array, advances: Array, covered: Array
    ) -> tuple[Any, ...]:
        count = len(durations)
        outputs = (
            np.empty((count, len(self.nodes), COLUMNS)),
            np.empty((count, 2, 3)),
            np.empty((count, 12, 3)),
        )
        return (
            self.model,
            self.table,
            self.nodes,
            self.contacts,
            targets,
            durations,
            advances,
            covered,
            *outputs,
        )


def compile_solver(progress: Progress = silent) -> None:
    """Load the machine code now, so that threads do not wait for it and clocks do not count it."""
    Solver(rod_of(PAPER_ELECTRODE, 1), None, Settings(), np.eye(4), progress)


def _records(count: int, kind: np.dtype) -> Any:
    records = np.zeros(count, kind)
    return records if jit.compiles() else records.view(np.recarray)


def _model(rod: Rod, wall: Wall | None, settings: Settings, base_pose: Array, support: Support) -> Any:
    # Every stiffness and width follows the rod's own, so forces scale exactly with Young's modulus.
    force_scale = rod.bending_stiffness / (5.0 * 5.0)
    model = _records(1, MODEL)
    if wall is not None:
        for name in WALL.names or ():
            model[name] = wall.header[name]
    for name, value in {
        "has_wall": wall is not None,
        "friction": settings.friction,
        "relaxation": settings.relaxation_s,
        **dict.fromkeys(
            ("covered", "covered_before"), covered_mm(base_pose, support.depths_mm(np.zeros(1))[0])
        ),
        "flexible_length": support.flexible_mm,
        "support_stiffness": support.ei_mN_mm2,
        "support_radius": support.touching_radius_mm,
        "element_length": rod.length_mm / (len(rod.radii_mm) - 1),
        "force_scale": force_scale,
        "contact_compliance": 1 / (4000 * force_scale),
        "gap_weight": 10 * force_scale,
        "slip_weight": 3 * force_scale,
        "normal_smoothing": 0.005 * settings.smoothing * force_scale,
        "friction_smoothing": min(0.1 * settings.smoothing, 0.9),
        "tolerance": 0.04 * settings.step_mm,
        "base_position": base_pose[:3, 3],
        "longest_stride": settings.longest_step_mm,
        # A pre-curved array's force ripples from row to row, and steps of one row would only trace that.
        "trusted_stride": 2 if support.enters and 2 * settings.step_mm <= _RIPPLE_STEP_MM else 1,
        "geometric": 1.0,
        "coupled": 1.0,
        "step_before": math.inf,
        "next_step": math.inf,
    }.items():
        model[name] = value
    return model


def _nodes(rod: Rod, model: Any, base_pose: Array) -> Any:
    """The unloaded rod."""
    count = len(rod.radii_mm)
    length = rod.length_mm / (count - 1)
    nodes = _records(count, NODE)
    nodes["compliance"] = 1 / rod.stiffness.reshape(-1, 2, 3)
    free = np.clip(np.arange(1, count) - model["covered"] / length, 0, 1)[:, None]
    start, end = free * rod.rest_curvature[:-1], free * rod.rest_curvature[1:]
    ahead = np.broadcast_to([1.0, 0.0, 0.0], start.shape)
    motions = se3.exp(length * np.hstack([(start + end) / 2, ahead]))
    stacked = np.array(list(accumulate(motions, np.matmul, initial=base_pose)))

    nodes["radius"] = nodes["bare_radius"] = rod.radii_mm
    nodes["half_width"] = nodes["bare_half_width"] = (
        rod.radii_mm if rod.half_widths_mm is None else rod.half_widths_mm
    )
    nodes["rest_curvature"] = rod.rest_curvature
    nodes["strain_before"][1:] = np.stack([start, ahead, end, ahead], axis=1)
    nodes["rotation"] = nodes["rotation_before"] = stacked[:, :3, :3]
    nodes["position"] = nodes["position_before"] = stacked[:, :3, 3]
    nodes["arc"] = nodes["arc_before"] = np.minimum(stacked[:, 0, 3], 0)
    return nodes


def _contacts(rod: Rod, friction: float) -> Any:
    contacts = _records(CONTACTS_PER_NODE * len(rod.radii_mm), CONTACT)
    contacts["node"], kind = np.divmod(np.arange(len(contacts)), CONTACTS_PER_NODE)
    contacts["friction"] = friction
    contacts["half"], contacts["used"] = kind % 2, kind < 2
    contacts["radius"] = contacts["radius_before"] = rod.radii_mm[contacts["node"]]
    return contacts
