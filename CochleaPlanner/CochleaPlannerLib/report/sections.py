"""The report's sections, in the order in which a surgeon asks."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaCommonLib.labels import label_of
from CochleaCommonLib.parameters import parameters_of
from CochleaCommonLib.pictures import Shape, Shot
from InsertionSimLib.files.electrode_file import MARKETED
from InsertionSimLib.mechanics.directions import yaw_pitch_of
from InsertionSimLib.mechanics.figures import comparison_rows
from InsertionSimLib.mechanics.resolution import support_of
from InsertionSimLib.studies.summaries import NOT_ENDORSED, Summary
from LumenFitLib.spiral_fit import fit_spiral

from ..anatomy.measurements import Anatomy
from ..anatomy.planes import Plane, cochlear_planes, diameter_sheets
from .after_operation import after_operation
from .blocks import Block, Bullets, Chapter, Chart, Charts, Line, Paragraph, Report, TableBlock, Views
from .content import ReportContent
from .film import film_of
from .finding import finding_of
from .marks import marks_of

_SCALA_COLOR, _LUMEN_COLOR, _INK = (1.0, 0.85, 0.2), (0.55, 0.75, 0.95), (0.2, 0.25, 0.3)
_BAND_COLORS = ((0.6, 0.78, 0.9), (0.0, 0.45, 0.7), (0.55, 0.55, 0.55))
_MOST_MARKS = 3  # that get a view of their own
_TO_SCALA_MM = 0.4  # from the duct's middle toward the base
_LIMITS = (
    "The wall is rigid and smooth: the model has no basilar membrane to tear, and does not predict trauma.",
    "The array is an elastic rod with one friction coefficient. "
    "Its forces have not been validated in patients.",
)
_CURLED_LIMITS = (
    "A pre-curved array rests on the inner wall. A scan hardly shows that wall, so where the scala was "
    "found in a scan or a labyrinth, the wall is the model's. Distances to it are less sure than they look.",
    "No measured stiffness of such an array or of its support is known to us. The shipped ones are assumed.",
)
_DOTTED = "A dot marks where the tip stops advancing; the dotted line is what more feed would do."
_PULLED_IN = (
    "The axial force is negative while the curl pulls the array out of its support. "
    "Once the array is in, the support is withdrawn."
)


def report_of(case: ReportContent) -> Report:
    film = film_of(case, _planes(case)[0]) if case.has_finding else None
    sections = [
        Chapter("After the operation", list(after_operation(case))),
        Chapter("The insertion", [film] if film else []),
        Chapter("Measurements", list(_measurements(case))),
        Chapter("Anatomy", list(_anatomy_views(case))),
        Chapter(f"Planned against {case.label('constant').lower()} insertion", list(_insertion(case))),
        *(
            Chapter(
                s.title, list(_study(_once(name, case), _compared_views(case) if name == "compare" else []))
            )
            for name, s in case.studies.items()
            if case.has_finding
        ),
        Chapter("Warnings and limits", list(_warnings(case))),
        Chapter("Parameters", list(_parameters(case))),
    ]
    return Report(finding_of(case), [section for section in sections if section.blocks])


def measurement_rows(anatomy: Anatomy) -> list[list[str]]:
    """Name, value and meaning. What the surface does not show is left out."""
    start = (
        "the wall by the round window" if anatomy.a_mm == anatomy.a_lateral_wall_mm else "the round window"
    )
    rows = (
        ("Side", anatomy.side, "{}", "From the sense in which the cochlea winds"),
        ("A", anatomy.a_mm, "{:.1f} mm", f"Basal diameter, from {start} through the modiolus"),
        ("B", anatomy.b_mm, "{:.1f} mm", "Basal width, at right angles to A"),
        ("Clinical A", anatomy.a_clinical_mm, "{:.1f} mm", "To the bony wall, as clinicians measure it"),
        ("Clinical B", anatomy.b_clinical_mm, "{:.1f} mm", "From bony wall to bony wall"),
        ("Height", anatomy.height_mm, "{:.1f} mm", "Of the scala tympani, along the modiolar axis"),
        ("Angular length", anatomy.angular_length_deg, "{:.0f}°", "About that axis, from the round window"),
        (
            "Lateral wall length",
            anatomy.lateral_wall_length_mm,
            "{:.1f} mm",
            "Duct length along the outer wall",
        ),
        ("Centerline length", anatomy.centerline_length_mm, "{:.1f} mm", "Along the middle of the scala"),
        ("Volume", anatomy.volume_mm3, "{:.1f} mm³", "Of the scala tympani"),
    )
    return [[name, form.format(value), meaning] for name, value, form, meaning in rows if value is not None]


def _measurements(case: ReportContent) -> Iterator[Block]:
    if case.anatomy is None or case.rejected not in ([], ["Lumen fit"]):
        return
    rows = measurement_rows(case.anatomy)
    if case.fit_error is not None:
        rows.append(
            [
                "Fit error",
                f"{case.fit_error.mean_up_to():.3f} mm",
                "Mean distance of the simulated wall from the scala's",
            ]
        )
        if (inner := case.fit_error.inner_mean_mm) is not None:
            rows.append(["At the inner wall", f"{inner:.3f} mm", "The same, where a pre-curved array rests"])
    yield TableBlock(rows)
    charts = []
    if sections := case.anatomy.sections:
        angle, width, height = np.array([(s.angle_deg, s.width_mm, s.height_mm) for s in sections]).T
        lines = [Line("Width", angle, width, _INK), Line("Height", angle, height, (0.0, 0.62, 0.45))]
        charts.append(Chart("Angular depth (°)", "Section of the scala (mm)", lines))
    if (error := case.fit_error) is not None:
        lines = [
            Line("Largest", error.s_mm, error.max_mm, (0.65, 0.65, 0.7)),
            Line("Mean", error.s_mm, error.mean_mm, _INK),
        ]
        charts.append(Chart("Depth along the lumen (mm)", "Fit error (mm)", lines))
    if charts:
        yield Charts(charts)


def _planes(case: ReportContent) -> tuple[Plane, ...]:
    if case.centerline_mm is not None:
        return cochlear_planes(case.centerline_mm, case.spiral)
    if case.duct_mm is not None:  # of a scala that is closed, and so was not traced
        return cochlear_planes(case.duct_mm, fit_spiral(case.duct_mm, case.duct_mm[0]))
    return () if case.surface is None else cochlear_planes(to_mesh(case.surface).points, None)


def _anatomy_views(case: ReportContent) -> Iterator[Block]:
    if not (planes := _planes(case)):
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
        key.append("blue lines: the clinical A, from the round window, and B")
    for mark in marks[:_MOST_MARKS]:  # parallel to the basal turn, and through the finding
        normal = np.cross(planes[0].right, planes[0].up)
        centre = planes[0].centre_mm + normal * (
            (mark.middle_mm - planes[0].centre_mm) @ normal - _TO_SCALA_MM
        )
        shots.append((dataclasses.replace(shots[0][0], centre_mm=centre, shapes=(mark.sleeve,)), mark.title))
    scale = f"Each view is {zoom * planes[0].width_mm:.0f} mm wide."
    yield Views(shots, f"{case.source} {scale} Outlines in {'; '.join(key)}.")


def _insertion(case: ReportContent) -> Iterator[Block]:
    if not case.has_finding or case.plan is None or case.lumen is None:
        return
    yield Paragraph(f"{case.contrast} Both are at the nominal conditions, up to where the tip stops.")
    header = ["", *map(case.label, case.insertions)]
    yield TableBlock(comparison_rows(*(shown.figures for shown in case.insertions.values())), header)
    yield _insertion_views(case)

    def chart(column: str, label: str) -> Chart:
        lines = [
            Line(
                case.label(kind),
                shown.clock_mm,
                shown.trace[column],
                shown.color,
                shown.figures.end_mm,
            )
            for kind, shown in case.insertions.items()
            if shown.trace
        ]
        return Chart(case.along, label, lines)

    is_spiral = case.lumen.spiral is not None
    depth = chart("angle_deg", "Angular depth (°)") if is_spiral else chart("tip_arc_mm", "Depth (mm)")
    yield Charts(
        [depth, chart("force_axial_mN", "Axial force (mN)"), chart("force_lateral_mN", "Lateral force (mN)")],
        "Forces are those on the tool. " + (_PULLED_IN if case.is_curled else _DOTTED),
    )
    if (forecast := case.plan.forecast) is not None:
        known = np.isfinite(forecast.force_bands_mN[0])
        bands = zip(
            ("5th percentile", "Median", "95th percentile"),
            forecast.force_bands_mN,
            _BAND_COLORS,
            strict=True,
        )
        lines = [
            Line(label, case.plan.travel_mm[known], force[known], color) for label, force, color in bands
        ]
        caption = f"The force over {forecast.replays} replays under uncertainty, of those that get that far."
        yield Charts([Chart(case.along, "Total force (mN)", lines)], caption)
    goid, start = case.plan.goid_ras, case.plan.directions[0]
    rows = [
        [
            name,
            *(f"{angle:z.1f}°" for angle in yaw_pitch_of(case.lumen, vector)),
            ", ".join(f"{v:z.3f}" for v in vector),
        ]
        for name, vector in (
            ("Steering's direction (GOID)", goid),
            ("Start of the plan", start),
            ("End of the plan", case.plan.directions[-1]),
        )
    ]
    if case.is_curled:
        yield TableBlock([["Throughout", *rows[1][1:]]], ["Direction of the tool", "Yaw", "Pitch", "R, A, S"])
        return
    yield TableBlock(rows, ["Direction of the tool", "Yaw", "Pitch", "R, A, S"])
    yield Paragraph(
        "The global optimal insertion direction (GOID) is the one on which the paper's steering settles "
        "from a cone of different starts, given ideal feedback. "
        f"They end within {max(case.plan.goid_spread_deg, 0.1):.1f}° of it. Yaw turns the axis of the "
        "entrance along the width of its opening, and pitch across it, positive on the side of the apex. "
        "The opening is often rolled against the basal turn, so use R, A, S to aim a tool."
    )


def _insertion_views(case: ReportContent) -> Views:
    basal, wall = _planes(case)[0], Shape(case.wall, _LUMEN_COLOR, 0.25)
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


def _compared_views(case: ReportContent) -> list[Block]:
    basal, wall = _planes(case)[0], Shape(case.wall, _LUMEN_COLOR, 0.25)
    shots = [
        (Shot(basal.centre_mm, basal.right, basal.up, 0.9 * basal.width_mm, (wall, *shapes)), caption)
        for caption, shapes in case.compared.items()
    ]
    return (
        [Views(shots, "Each array at the end of its plan, seen from the apex, with its contacts in gold.")]
        if shots
        else []
    )


def _once(study: str, case: ReportContent) -> Summary:
    """The structures need no chart of their own where the map of directions shows them."""
    summary = case.studies[study]
    return (
        dataclasses.replace(summary, curves=[])
        if study == "reach" and "directions" in case.studies
        else summary
    )


def _study(summary: Summary, views: list[Block]) -> Iterator[Block]:
    yield Bullets(summary.sentences)
    yield from views
    for index, (header, *rows) in enumerate(summary.tables):
        yield TableBlock(rows, header, folded_as=header[0] if index else "")
    if summary.curves:
        lines = [
            Line(c["label"], np.array(c["x"]), np.array(c["y"]), tuple(c["color"]), dots=c["dots"])
            for c in summary.curves
        ]
        yield Charts([Chart(summary.axes[0], summary.axes[1], lines, summary.shading)])


def _warnings(case: ReportContent) -> Iterator[Block]:
    marketed = case.plan is not None and case.plan.electrode.name in MARKETED
    if case.verdicts:
        yield TableBlock(
            [[step, verdict.level] for step, verdict in case.verdicts.items()], ["Step", "Quality so far"]
        )
    yield Bullets(
        [
            *case.warnings,
            *case.notes,
            *(_LIMITS if case.has_finding else ()),
            *(_CURLED_LIMITS if case.has_finding and case.is_curled else ()),
            *([NOT_ENDORSED] if marketed else []),
        ]
    )


def _parameters(case: ReportContent) -> Iterator[Block]:
    if (plan := case.plan) is not None:
        array, guide = plan.electrode, support_of(plan.electrode, plan.settings).describe()
        yield Paragraph(
            f'The array "{array.name}" is {array.describe()}. '
            f"It is fed at {plan.settings.speed_mm_s:g} mm/s against a friction of "
            f"{plan.settings.friction:g}, with {guide}."
        )
    if case.scenario is not None and case.scenario.sources:
        yield TableBlock(case.scenario.sources, folded_as=f'Sources of the scenario "{case.scenario.name}"')
    for title, settings in case.settings.items():
        yield TableBlock(list(_setting_rows(settings)), folded_as=title)


def _setting_rows(settings: Any) -> Iterator[list[str]]:
    declared = parameters_of(settings)
    for field in dataclasses.fields(settings):
        label, value = label_of(field.name), getattr(settings, field.name)
        if field.name in declared:
            text = "not set" if value is None else f"{value:g} {declared[field.name].unit}".strip()
            yield [label, text, declared[field.name].help]
        elif isinstance(value, str | bool):
            yield [label, value if isinstance(value, str) else "yes" if value else "no", ""]
        elif field.name == "sources":
            yield from (["Source", "", f"{names}: {source}"] for names, source in value)
