"""The pictures that `doc_images` makes of a planned case."""

import io
from functools import partial

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from CochleaCommonLib.geometry.arrays import unit
from CochleaCommonLib.jobs.process import Job
from CochleaCommonLib.mrml.offscreen import render
from CochleaCommonLib.pictures import Shot
from CochleaPlannerLib.anatomy.planes import cochlear_planes
from CochleaPlannerLib.report.film import film_of
from CochleaPlannerLib.report.sections import report_of

_GOLD = "#f2bf1a"


def _picture(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _landmark_shots(case, positions):
    """A slice through each landmark: the basal turn's, and one along the modiolar axis."""
    basal, modiolar, _ = cochlear_planes(case.centerline_mm, case.spiral)
    for plane, position in zip((basal, modiolar), positions, strict=True):
        normal = unit(np.cross(plane.right, plane.up))
        centre = plane.centre_mm + normal * ((position - plane.centre_mm) @ normal)
        yield Shot(centre, plane.right, plane.up, 1.1 * plane.width_mm, (), is_slice=True)


def views(case, ct, positions):
    """The basal slice, the planned insertion and its wall load, and a slice for each landmark."""
    case.has_image = True
    _, basal, _, _, planned, _, load, *_ = report_of(case).shots()
    shots = [basal, planned, load, *_landmark_shots(case, positions)]
    return [Image.open(io.BytesIO(jpeg)) for jpeg in Job(partial(render, shots, ct)).result()]


def landmarks(case, positions, *pictures):
    figure = Figure(figsize=(4.16, 2.08), dpi=100)
    parts = zip(_landmark_shots(case, positions), positions, pictures, ("Round window", "Apex"), strict=True)
    for index, (shot, position, picture, title) in enumerate(parts):
        axes, half = figure.add_axes((0.505 * index, 0, 0.495, 1)), shot.width_mm / 2
        axes.imshow(picture, extent=(-half, half, -half, half), aspect="auto")
        place = (position - shot.centre_mm) @ np.column_stack([shot.right, shot.up])
        axes.plot(*place, "o", color="#ff4d4d", markeredgecolor="white", markersize=13)
        box = {"facecolor": "black", "alpha": 0.7, "linewidth": 0}
        axes.text(0, -0.9 * half, title, color="white", size=18, ha="center", bbox=box)
        axes.axis("off")
    return _picture(figure)


def overview(case, *pictures):
    figure = Figure(figsize=(12, 3.1), dpi=100, layout="constrained")
    *frames, chart = figure.subplots(1, 4)
    array, depth = case.plan.electrode.name, case.insertions["planned"].figures.depth
    titles = ("A generated CT, segmented", f"The array {array}, at {depth}", "The load on the wall")
    for axes, picture, title in zip(frames, pictures, titles, strict=True):
        axes.imshow(picture)
        axes.set_title(title)
        axes.axis("off")
    _plot_force(chart, case, _film(case).takes[0])
    chart.set_title(f'Scenario "{case.plan.scenario}"')
    return _picture(figure)


def save_film(case, path):
    """The report's film of the planned insertion, as a GIF."""
    film = _film(case)
    take = film.takes[0]
    figure = Figure(figsize=(8.4, 3.6), dpi=100)
    ear, chart = figure.add_axes((0.01, 0, 3.6 / 8.4, 1)), figure.add_axes((0.53, 0.15, 0.44, 0.72))
    low, high = film.wall_mm.min(axis=0), film.wall_mm.max(axis=0)
    (x, y), half = (low + high) / 2, 0.6 * np.max(high - low)
    ear.fill(*film.wall_mm.T, facecolor="#e4eef8", edgecolor="#8aa9c8", linewidth=0.8)
    ear.set(xlim=(x - half, x + half), ylim=(y + half, y - half))
    ear.axis("off")
    points_per_mm = 72 * 3.6 / (2 * half)
    array = LineCollection(
        [], linewidths=2 * take.radii_mm[1:] * points_per_mm, colors=[take.color], capstyle="round"
    )
    ear.add_collection(array)
    [contacts] = ear.plot([], [], "o", color=_GOLD, markersize=1.5 * take.radii_mm[-1] * points_per_mm)
    _plot_force(chart, case, take)
    [now] = chart.plot([], [], "o", color=take.color, markersize=8)
    pictures = []
    for feed, nodes, places in zip(take.frames_mm, take.nodes_mm, take.contacts_mm, strict=True):
        force, depth = (np.interp(feed, take.feed_mm, curve) for curve in (take.force_mN, take.depth))
        array.set_segments(np.stack([nodes[:-1], nodes[1:]], axis=1))
        contacts.set_data(*places.T)
        now.set_data([feed], [force])
        chart.set_title(f"{feed:.1f} mm fed, tip at {max(depth, 0):.0f}°, {force:.0f} mN", loc="left")
        pictures.append(_picture(figure))
    palette = pictures[-1].quantize(48, Image.Quantize.MAXCOVERAGE)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first.save(path, save_all=True, append_images=rest, duration=[*[100] * len(rest), 2000], loop=0)


def _film(case):
    return film_of(case, cochlear_planes(case.centerline_mm, case.spiral)[0])


def _plot_force(chart, case, take):
    low, _, high = case.plan.forecast.force_bands_mN
    chart.plot(take.feed_mm, take.force_mN, color=take.color, label="Nominal")
    chart.fill_between(case.plan.advance_mm, low, high, color="#d3e4f3", label="9 replays of 10")
    chart.set(xlabel="Feed (mm)", ylabel="Total force (mN)")
    chart.spines[["top", "right"]].set_visible(False)
    chart.legend(frameon=False, loc="upper left")
