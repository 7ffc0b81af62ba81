"""The report's rendered views: of the scan, of the insertions and of the compared arrays."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.pictures import Shape, Shot
from LumenFitLib.spiral_fit import fit_spiral

from ..anatomy.planes import Plane, cochlear_planes, diameter_sheets
from .blocks import Block, Views
from .content import ReportContent
from .marks import marks_of

_SCALA_COLOR, _LUMEN_COLOR = (1.0, 0.85, 0.2), (0.55, 0.75, 0.95)
_MOST_MARKS = 3  # that get a view of their own
_TO_SCALA_MM = 0.4  # from the duct's middle toward the base


def planes_of(case: ReportContent) -> tuple[Plane, ...]:
    if case.centerline_mm is not None:
        return cochlear_planes(case.centerline_mm, case.spiral)
    if case.duct_mm is not None:  # of a scala that is closed, and so was not traced
        return cochlear_planes(case.duct_mm, fit_spiral(case.duct_mm, case.duct_mm[0]))
    return () if case.surface is None else cochlear_planes(to_mesh(case.surface).points, None)


def anatomy_views(case: ReportContent) -> Iterator[Block]:
    if not (planes := planes_of(case)):
        return
    shapes, key = [], []
    if case.wall is not None and not case.has_image:  # on a CT, it would only blur the scala's outline
        shapes.append(Shape(case.wall, _LUMEN_COLOR))
        key.append("light blue: the simulated wall")
    if case.surface is not None:
        shapes.append(Shape(case.surface, _SCALA_COLOR))
        key.append("yellow: the scala tympani")
    if case.has_finding and (array := case.insertions["planned"].array) is not None:
        shapes.append(dataclasses.replace(array, color=(1.0, 0.25, 0.25)))
        key.append("red: the array at the end of the plan")
    if marks := marks_of(case):
        shapes += [mark.sleeve for mark in marks]
        key.append("magenta: where the findings lie")
    zoom = 1.0 if case.has_image else 0.85
    shots = [
        (Shot(p.centre_mm, p.right, p.up, zoom * p.width_mm, tuple(shapes), is_slice=True), p.title)
        for p in planes
    ]
    if case.anatomy is not None and case.anatomy.clinical_ends_mm:
        lines = Shape(diameter_sheets(np.array(case.anatomy.clinical_ends_mm)), (0.0, 0.65, 0.85))
        shots[0] = (dataclasses.replace(shots[0][0], shapes=(*shapes, lines)), shots[0][1])
        key.append("blue lines: A, from the round window, and B")
    for mark in marks[:_MOST_MARKS]:  # parallel to the basal turn, and through the finding
        normal = np.cross(planes[0].right, planes[0].up)
        centre = planes[0].centre_mm + normal * (
            (mark.middle_mm - planes[0].centre_mm) @ normal - _TO_SCALA_MM
        )
        shots.append((dataclasses.replace(shots[0][0], centre_mm=centre, shapes=(mark.sleeve,)), mark.title))
    scale = f"Each view is {zoom * planes[0].width_mm:.0f} mm wide."
    yield Views(shots, f"{case.source} {scale} Outlines in {'; '.join(key)}.")


def insertion_views(case: ReportContent) -> Views:
    basal, wall = planes_of(case)[0], Shape(case.wall, _LUMEN_COLOR, 0.25)
    entrance = case.centerline_mm[0] if case.centerline_mm is not None else basal.centre_mm
    centre, width = 0.7 * basal.centre_mm + 0.3 * entrance, 1.25 * basal.width_mm
    shots = []
    for kind, shown in case.insertions.items():
        if shown.array is not None and shown.forces is not None:
            shot = Shot(
                centre,
                basal.right,
                basal.up,
                width,
                (wall, shown.array, shown.forces, *filter(None, [shown.contacts])),
            )
            shots.append((shot, f"{case.label(kind)}: {shown.figures.depth}"))
    planned, caption = (
        case.insertions["planned"],
        "Red arrows are the forces of the array on the wall, each insertion on its own scale.",
    )
    if planned.array is not None and planned.load is not None and planned.load.heat is not None:
        axis = np.cross(basal.right, basal.up)
        # From above the first quarter turn, whose outer wall takes the load.
        sense = -1 if case.spiral is not None and case.spiral.side == "right" else 1
        shapes = (wall, planned.array, planned.load, *([case.goid] if case.goid else []))
        shots.append(
            (
                Shot(centre, sense * basal.right, 0.6 * sense * basal.up + 0.8 * axis, width, shapes),
                "Wall load" if case.is_curled else "Wall load and the GOID",
            )
        )
        caption += f" Wall load rises from pale blue to dark red at {planned.load.heat[1]:.2f} mN/mm."
        caption += f" The pink arrow is {'the direction of the tool' if case.is_curled else 'the GOID'}."
    return Views(shots, caption)


def compared_views(case: ReportContent) -> list[Block]:
    basal, wall = planes_of(case)[0], Shape(case.wall, _LUMEN_COLOR, 0.25)
    shots = [
        (Shot(basal.centre_mm, basal.right, basal.up, 0.9 * basal.width_mm, (wall, *shapes)), caption)
        for caption, shapes in case.compared.items()
    ]
    return (
        [Views(shots, "Each array at the end of its plan, seen from the apex, with its contacts in gold.")]
        if shots
        else []
    )


def final_shot(case: ReportContent) -> Shot:
    basal, planned = planes_of(case)[0], case.insertions["planned"]
    shapes = filter(None, (Shape(case.wall, _LUMEN_COLOR, 0.25), planned.array, planned.contacts))
    return Shot(basal.centre_mm, basal.right, basal.up, 0.95 * basal.width_mm, tuple(shapes))
