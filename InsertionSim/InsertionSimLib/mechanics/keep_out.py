"""The structures that a plan avoided, thinned to balls, so that every motion of a robot can avoid them."""

from dataclasses import dataclass

import numpy as np

from CochleaCommonLib.geometry.arrays import Array

from .settings import Tool

EDGE_MM = 0.3  # a triangle up to this size needs only its corners inside the balls; a larger one lies within


@dataclass(frozen=True, eq=False)
class Cover:
    """One structure's surface, and the margin to keep from it."""

    margin_mm: float
    balls_mm: Array  # (n, 4) centre in RAS, and radius
    name: str = ""  # empty in a plan of an earlier release

    def distance_mm(self, start_mm: Array, end_mm: Array) -> float:
        """From a line segment to the surface, never overstated."""
        nearest = self._gaps_mm(start_mm, end_mm).min()
        # No point of a triangle is nearer than this, given its corners' distances.
        return float(np.sqrt(max(max(nearest, 0.0) ** 2 - EDGE_MM**2 / 3, 0.0)))

    def free_turn_deg(self, start_mm: Array, end_mm: Array, distance_mm: float, pivot_mm: Array) -> float:
        """How far a line segment can turn about a pivot, any way, and still keep this distance."""
        spare = self._gaps_mm(start_mm, end_mm) - np.sqrt(distance_mm**2 + EDGE_MM**2 / 3)
        levers = np.maximum(np.linalg.norm(self.balls_mm[:, :3] - pivot_mm, axis=1), 1e-9)
        return float(np.degrees(np.clip((spare / levers).min(), 0, np.pi)))

    def _gaps_mm(self, start_mm: Array, end_mm: Array) -> Array:
        centres, along = self.balls_mm[:, :3] - start_mm, end_mm - start_mm
        ahead, length = centres @ along, max(float(along @ along), 1e-12)
        place = (ahead / length).clip(0, 1)
        squared = np.einsum("ij,ij->i", centres, centres) + place * (place * length - 2 * ahead)
        return np.sqrt(np.abs(squared)) - self.balls_mm[:, 3]


@dataclass(frozen=True, eq=False)
class KeepOut:
    """The structures in the order given, and the tool that the plan kept clear of them."""

    tool: Tool
    structures: tuple[Cover, ...]
