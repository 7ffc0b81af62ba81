"""The cochlea that contacts are measured in, in the frame of the scan or the picture that shows them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array, unit
from CochleaCommonLib.verdict import Verdict
from LumenFitLib.spiral import Spiral
from LumenFitLib.spiral_fit import fit_spiral

from ..anatomy.cochlea_model.shape import Cochlea

# From the earlier scan, from the implanted one, or from the array's winding in a scan or in a picture.
type Source = Literal["before", "implanted", "winding", "picture"]
SOURCES = ("before", "implanted", "winding", "picture")


@dataclass(frozen=True, eq=False)
class Ear:
    """In a picture, points are (x, y, 0) in pixels, and the side is only the sense of the winding there."""

    cochlea: Cochlea
    spiral: Spiral
    source: Source
    verdict: Verdict
    to_before: Array | None = None  # from the later scan's frame to the earlier one's

    @property
    def unit_mm(self) -> float:
        """The size of a pixel, as the mean cochlea has it."""
        return 1 / float(np.linalg.norm(self.cochlea.axes[:, 0])) if self.source == "picture" else 1.0

    @property
    def shows_wall(self) -> bool:
        return self.source in ("before", "implanted")

    def with_window(self, point: Array) -> "Ear":
        return replace(self, spiral=replace(self.spiral, round_window_mm=np.asarray(point, dtype=float)))


def spiral_of(cochlea: Cochlea, round_window_mm: Array) -> Spiral:
    """As a plan has it, from the scala's centerline. The model's own axis serves where that has none."""
    centerline = cochlea.to_ras(cochlea.scala_rings(5.0)[::2].mean(axis=1))
    found = fit_spiral(centerline, round_window_mm)
    return found if found is not None and found.side == cochlea.side else own_spiral(cochlea, round_window_mm)


def own_spiral(cochlea: Cochlea, round_window: Array) -> Spiral:
    return Spiral(cochlea.origin_mm, unit(cochlea.axes[:, 2]), round_window, cochlea.side)


def moved(cochlea: Cochlea, spiral: Spiral, pose: Array) -> tuple[Cochlea, Spiral]:
    return (
        Cochlea(cochlea.sections, pose[:3, :3] @ cochlea.axes, se3.transform(pose, cochlea.origin_mm)),
        replace(
            spiral,
            axis_point_mm=se3.transform(pose, spiral.axis_point_mm),
            axis=pose[:3, :3] @ spiral.axis,
            round_window_mm=se3.transform(pose, spiral.round_window_mm),
        ),
    )
