"""A `Postop` as a picture: the contacts on the scan, seen from the apex, and their heights along the duct."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import SimpleITK as sitk

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import Array
from LumenFitLib.spiral import Spiral

from ..imaging.grid import LPS, grid_of
from .placing import Postop, unsure_mm

_COLORS = {"tympani": "#00a6d6", "vestibuli": "#e03030", "unsure": "#e6a000", "outside": "#cc79a7"}
_NAMES = {
    "tympani": "Scala tympani",
    "vestibuli": "Scala vestibuli",
    "unsure": "Scala unsure",
    "outside": "Outside",
}
_PREDICTED, _WALL, _ZERO = "#2fc46b", "#e6d84a", "#f0752c"
_PIXELS, _MARGIN_MM, _SLAB_MM = 260, 2.0, 0.5


@dataclass(frozen=True, eq=False)
class Predicted:
    contacts_mm: Array  # from the tip
    spiral: Spiral  # of the plan's lumen

    @property
    def angles_deg(self) -> Array:
        return np.unwrap(self.spiral.azimuth_deg(self.contacts_mm)[::-1], period=360)[::-1]


def cropped_to(scan: sitk.Image, postop: Postop) -> sitk.Image:
    """The part that is kept with a case. The rest of a picture may carry a patient's name."""
    points, is_flat = (
        np.vstack([postop.points, postop.ear.spiral.round_window_mm]),
        postop.ear.source == "picture",
    )
    grid, reach = grid_of(scan), (2 if is_flat else 4) * _MARGIN_MM / postop.ear.unit_mm
    index = grid.index_of(points * (LPS if is_flat else 1))
    low = np.clip(index.min(axis=0) - reach / grid.spacing, 0, np.array(grid.size) - 1).astype(int)
    high = np.clip(index.max(axis=0) + reach / grid.spacing + 1, low + 1, grid.size).astype(int)
    return sitk.RegionOfInterest(scan, (high - low).tolist(), low.tolist())


def draw_postop(postop: Postop, scan: sitk.Image | None, predicted: Predicted | None = None) -> bytes:
    """A PNG of the cochlea alone."""
    from matplotlib.figure import Figure

    has_heights = postop.ear.shows_wall
    figure = Figure(figsize=(10.5 if has_heights else 6, 5.6), dpi=100)
    _from_apex(figure.add_axes((0.005, 0.11, 0.5 if has_heights else 0.99, 0.88)), postop, scan, predicted)
    if has_heights:
        _heights(figure.add_axes((0.58, 0.2, 0.41, 0.74)), postop)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="lower center",
        ncols=7 if has_heights else 3,
        frameon=False,
        fontsize=9,
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="png", pil_kwargs={"compress_level": 3})
    return picture.getvalue()


def _from_apex(axes: Any, postop: Postop, scan: sitk.Image | None, predicted: Predicted | None) -> None:
    ear, is_flat = postop.ear, postop.ear.source == "picture"
    frame = np.eye(4) if is_flat else ear.spiral.to_ras  # a picture stays as its user knows it

    def seen(points: Array) -> Array:
        return se3.transform(se3.inverse(frame), points)

    contacts, marks = (
        seen(postop.points),
        seen(np.array([ear.spiral.round_window_mm, ear.spiral.to_ras[:3, 3]])),
    )
    shown = np.vstack([contacts, marks])
    middle = (shown.min(axis=0) + shown.max(axis=0)) / 2
    half = np.ptp(shown[:, :2], axis=0).max() / 2 + _MARGIN_MM / ear.unit_mm
    if scan is not None:
        _show_scan(axes, scan, frame, middle, half, 0.0 if is_flat else np.ptp(contacts[:, 2]) / 2 + _SLAB_MM)
    if ear.shows_wall:
        rings = ear.cochlea.scala_rings(0.0, 720.0)
        outer = rings[np.arange(len(rings)), np.hypot(rings[..., 0], rings[..., 1]).argmax(axis=1)]
        axes.plot(*seen(ear.cochlea.to_ras(outer))[:, :2].T, color=_WALL, linewidth=0.9, label="Outer wall")
    axes.plot(
        *marks[:, :2].T,
        "--",
        color=_ZERO,
        linewidth=1,
        marker="+",
        markersize=10,
        label="0°, to the round window",
    )
    axes.plot(*contacts[:, :2].T, color="#9aa5b1", linewidth=0.7)
    if predicted is not None:
        own = se3.transform(se3.inverse(predicted.spiral.to_ras), predicted.contacts_mm) / ear.unit_mm
        own[:, 1] *= 1 if predicted.spiral.side == ear.spiral.side else -1
        points = seen(se3.transform(ear.spiral.to_ras, own))[:, :2]
        axes.plot(*points.T, "s", color=_PREDICTED, markerfacecolor="none", markersize=7, label="Predicted")
        axes.annotate("1", points[0], (-11, -11), textcoords="offset points", color=_PREDICTED, weight="bold")
    scalae = np.array([one.scala for one in postop.contacts])
    for scala in (one for one in _COLORS if one in scalae):
        name = "Inside" if scala == "unsure" and not ear.shows_wall else _NAMES[scala]
        axes.plot(*contacts[scalae == scala, :2].T, "o", color=_COLORS[scala], markersize=5, label=name)
    label_box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
    for k in [*range(0, len(contacts) - 1, 1 if len(contacts) <= 16 else 3), len(contacts) - 1]:
        axes.annotate(
            str(k + 1), contacts[k, :2], (5, 4), textcoords="offset points", fontsize=8, bbox=label_box
        )
    upward = -half if is_flat else half
    axes.set(
        xlim=(middle[0] - half, middle[0] + half),
        ylim=(middle[1] - upward, middle[1] + upward),
        aspect="equal",
    )
    axes.set_axis_off()


def _show_scan(
    axes: Any, scan: sitk.Image, frame: Array, middle: Array, half: float, half_slab: float
) -> None:
    """The brightest along the axis, through the slab that holds the contacts."""
    layers, step = round(2 * half_slab / 0.2) + 1, 2 * half / (_PIXELS - 1)
    to_lps = LPS if half_slab else np.ones(3)  # a picture's pixels are its LPS coordinates
    corner = se3.transform(frame, middle - [half, half, half_slab]) * to_lps
    grid = [_PIXELS, _PIXELS, layers], sitk.Transform(), sitk.sitkLinear, corner.tolist(), [step, step, 0.2]
    values = sitk.GetArrayFromImage(
        sitk.Resample(
            scan, *grid, (to_lps[:, None] * frame[:3, :3]).ravel().tolist(), np.nan, sitk.sitkFloat32
        )
    )
    if np.isfinite(brightest := np.fmax.reduce(values)).any():
        low, high = np.nanpercentile(brightest, [1, 99.8])
        extent = (middle[0] - half, middle[0] + half, middle[1] - half, middle[1] + half)
        axes.imshow(
            np.clip((brightest - low) / max(high - low, 1e-9), 0, 1) ** (0.5 if half_slab else 1),
            "gray",
            origin="lower",
            extent=extent,
            vmin=0,
            vmax=1,
        )


def _heights(axes: Any, postop: Postop) -> None:
    known = [one for one in postop.contacts if one.above_partition_mm is not None]
    angles, heights = [one.angle_deg or 0 for one in known], [one.above_partition_mm for one in known]
    along = np.linspace(0, max([*angles, 90]) + 20, 50)
    axes.fill_between(
        along, -unsure_mm(postop.ear, along), unsure_mm(postop.ear, along), color="#f6e7c1", linewidth=0
    )
    axes.axhline(0, color="#b08a2e", linewidth=0.8)
    axes.plot(angles, heights, color="#9aa5b1", linewidth=0.7, zorder=1)
    axes.scatter(angles, heights, 25, [_COLORS[one.scala] for one in known], zorder=2)
    for text, level in (("Scala vestibuli", 0.94), ("Scala tympani", 0.03)):
        axes.text(0.98, level, text, transform=axes.transAxes, ha="right", color="#56616e")
    axes.set(
        xlim=(0, along[-1]),
        ylim=(-1.5, 1.5),
        xlabel="Angle (°)",
        ylabel="Height over the model's partition (mm)",
    )
    axes.spines[["top", "right"]].set_visible(False)
