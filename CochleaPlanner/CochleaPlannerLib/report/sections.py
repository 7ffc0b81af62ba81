"""The report's sections, in the order in which a surgeon asks."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from CochleaCommonLib.labels import label_of
from CochleaCommonLib.parameters import parameters_of
from InsertionSimLib.files.electrode_file import MARKETED
from InsertionSimLib.mechanics.directions import yaw_pitch_of
from InsertionSimLib.mechanics.figures import comparison_rows
from InsertionSimLib.mechanics.resolution import support_of
from InsertionSimLib.studies.summaries import NOT_ENDORSED, Summary

from ..anatomy.measurements import Anatomy
from .after_operation import after_operation
from .answer import answer_rows
from .blocks import Block, Bullets, Chapter, Chart, Charts, Line, Paragraph, Report, TableBlock
from .content import ReportContent
from .film import film_of
from .finding import finding_of
from .hearing import frequency_map
from .views import anatomy_views, compared_views, final_shot, insertion_views, planes_of

_PLAIN_STUDIES = ("tolerances", "contacts", "reach")  # the rest are for engineers
_PLAIN_COLUMNS = (
    "Array",
    "If fed to the end",
    "Fully in",
    "Apical contact",
    "Contacts outside",
    "Peak force",
)
_INK = (0.2, 0.25, 0.3)
_BAND_COLORS = ((0.6, 0.78, 0.9), (0.0, 0.45, 0.7), (0.55, 0.55, 0.55))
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
    film = film_of(case, planes_of(case)[0]) if case.has_finding else None
    finding, answer = finding_of(case), answer_rows(case)
    studies = case.studies if case.has_finding else {}
    for_surgeons = [
        Chapter("After the operation", list(after_operation(case))),
        Chapter(
            studies["compare"].title if "compare" in studies else "The array, by frequency",
            list(_arrays(case)),
        ),
        Chapter("Anatomy", [*anatomy_views(case), *_sizes(case)]),
        Chapter("The insertion", [film] if film else []),
        *(
            Chapter(s.title, list(_study(_once(name, case))))
            for name, s in studies.items()
            if name in _PLAIN_STUDIES
        ),
        Chapter("Warnings and limits", list(_warnings(case))),
    ]
    for_engineers = [
        Chapter("The finding in detail", [Bullets(finding.details)] if answer else []),
        Chapter("Measurements", list(_measurements(case))),
        Chapter(f"Planned against {case.label('constant').lower()} insertion", list(_insertion(case))),
        *(
            Chapter(
                f"{s.title}, in full" if name == "compare" else s.title, list(_study(s, name != "compare"))
            )
            for name, s in studies.items()
            if name not in _PLAIN_STUDIES
        ),
        Chapter("Parameters", list(_parameters(case))),
    ]
    chapters = [*for_surgeons, *(dataclasses.replace(one, for_engineers=True) for one in for_engineers)]
    picture = (final_shot(case), "The array at the end of the plan, seen from the apex.") if answer else None
    return Report(finding, [one for one in chapters if one.blocks], case.case_label, answer, picture)


def measurement_rows(anatomy: Anatomy) -> list[list[str]]:
    """Name, value and meaning, with one A and one B. What the surface does not show is left out."""
    start = (
        "the wall by the round window" if anatomy.a_mm == anatomy.a_lateral_wall_mm else "the round window"
    )
    wall = (
        "bony wall, as clinicians measure it"
        if anatomy.a_clinical_mm
        else "scala's wall, which lies within the bony one"
    )
    return _known(
        ("Side", anatomy.side, "{}", "From the sense in which the cochlea winds"),
        (
            "A",
            anatomy.a_clinical_mm or anatomy.a_mm,
            "{:.1f} mm",
            f"Basal diameter, from {start} to the {wall}",
        ),
        ("B", anatomy.b_clinical_mm or anatomy.b_mm, "{:.1f} mm", "Basal width, at right angles to A"),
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


def _known(*rows: tuple[str, object, str, str]) -> list[list[str]]:
    return [[name, form.format(value), meaning] for name, value, form, meaning in rows if value is not None]


def _is_measured(case: ReportContent) -> bool:
    return case.rejected in ([], ["Lumen fit"])


def _sizes(case: ReportContent) -> Iterator[Block]:
    if case.anatomy is not None and _is_measured(case):
        yield TableBlock(measurement_rows(case.anatomy))


def _arrays(case: ReportContent) -> Iterator[Block]:
    summary = case.studies.get("compare") if case.has_finding else None
    if (by_frequency := frequency_map(case)) is not None:
        yield by_frequency
    if summary is not None:
        for header, *rows in summary.tables[:1]:
            kept = [index for index, title in enumerate(header) if title in _PLAIN_COLUMNS]
            yield TableBlock([[row[k] for k in kept] for row in rows], [header[k] for k in kept])
        yield Bullets(summary.sentences)
        yield from compared_views(case)


def _measurements(case: ReportContent) -> Iterator[Block]:
    if case.anatomy is None or not _is_measured(case):
        return
    anatomy, fit = case.anatomy, case.fit_error
    yield TableBlock(
        _known(
            (
                "The scala's diameter",
                anatomy.a_clinical_mm and anatomy.a_mm,
                "{:.1f} mm",
                "As A, but to the scala's own wall",
            ),
            (
                "The scala's width",
                anatomy.b_clinical_mm and anatomy.b_mm,
                "{:.1f} mm",
                "As B, but to that wall",
            ),
            (
                "Fit error",
                fit and fit.mean_up_to(),
                "{:.3f} mm",
                "Mean distance of the simulated wall from the scala's",
            ),
            (
                "At the inner wall",
                fit and fit.inner_mean_mm,
                "{:.3f} mm",
                "The same, where a pre-curved array rests",
            ),
        )
    )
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


def _insertion(case: ReportContent) -> Iterator[Block]:
    if not case.has_finding or case.plan is None or case.lumen is None:
        return
    yield Paragraph(f"{case.contrast} Both are at the nominal conditions, up to where the tip stops.")
    header = ["", *map(case.label, case.insertions)]
    yield TableBlock(comparison_rows(*(shown.figures for shown in case.insertions.values())), header)
    yield insertion_views(case)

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


def _once(study: str, case: ReportContent) -> Summary:
    """The structures need no chart of their own where the map of directions shows them."""
    summary = case.studies[study]
    return (
        dataclasses.replace(summary, curves=[])
        if study == "reach" and "directions" in case.studies
        else summary
    )


def _study(summary: Summary, with_sentences: bool = True) -> Iterator[Block]:
    if with_sentences:
        yield Bullets(summary.sentences)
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
