"""From files to a case. Every file is read before any step runs, so that a wrong one is told at once."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.files.surfaces import read_surface
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.stamps import surface_verdict
from InsertionSimLib.files.electrode_file import load_electrode
from InsertionSimLib.files.scenario_file import compared_by_default, load_scenario
from InsertionSimLib.mechanics.resolution import check_size
from InsertionSimLib.options import under_scenario
from InsertionSimLib.steps import read_logs
from InsertionSimLib.studies.comparison import settings_for
from LumenFitLib.lumen_file import read_lumen

from ..anatomy.landmarks import Landmarks, read_landmarks
from ..imaging.inputs import input_kind
from ..imaging.labelmaps import read_label
from ..imaging.volumes import read_volume
from .curl_file import traced
from .options import CaseOptions
from .state import Case
from .structures import read_structures, source_of

KIND_NAMES = {"ct": "a CT", "labelmap": "a label map", "surface": "a surface", "lumen": "a lumen"}
_SHAPES = ("scala", "labyrinth", "phantom")
SHOWS = {"ct": ("ct", "mri"), "labelmap": _SHAPES, "surface": _SHAPES, "lumen": ()}
# The options that only some kinds of input have, with their flags.
ONLY_FOR = {
    "near_mm": ("--near", ["ct"]),
    "series": ("--series", ["ct"]),
    "segment": ("--segment", ["labelmap"]),
    "volume_units": ("--volume-units", ["ct", "labelmap"]),
    "mesh_space": ("--mesh-space", ["surface"]),
    "mesh_units": ("--mesh-units", ["surface"]),
}


def kind_of(path: PathLike, options: CaseOptions) -> str:
    is_likely_scan = options.kind in SHOWS["ct"] or options.near_mm is not None or options.apex_mm is not None
    return "lumen" if Path(path).suffix.lower() == ".json" else input_kind(path, is_likely_scan)


def new_case(options: CaseOptions, label_map: PathLike | None = None) -> Case:
    """With the arrays, structures and force logs that the options name, and no ear yet."""
    scenario = None if options.scenario is None else load_scenario(options.scenario)
    sources = {role: path for role, path in named_files(options).items() if role != "later scan"}
    if scenario is not None:
        options = under_scenario(options, scenario)
    compared = [] if options.compare is None else options.compare or compared_by_default(scenario)
    electrode = load_electrode(options.electrode)
    case = Case(
        options=options,
        scenario=scenario,
        sources=sources,
        through_round_window=scenario is not None and scenario.through_round_window,
        electrode=electrode if options.curl is None else traced(electrode, options.curl),
        compared=[load_electrode(array) for array in compared],
        structures=read_structures(options, label_map),
        logs=read_logs(options.force_logs, options.logs),
    )
    for array in case.compared or [case.electrode]:
        check_size(array, settings_for(array, options.settings) if case.compared else options.settings)
    return case


def named_files(options: CaseOptions) -> dict[str, Path]:
    """By role."""
    arrays = {"electrode": options.electrode, "scenario": options.scenario} | {
        f"array {n}": a for n, a in enumerate(options.compare or (), 1)
    }
    files: dict[str, PathLike] = {
        role: a for role, a in arrays.items() if isinstance(a, str | Path) and Path(a).is_file()
    }
    avoided = enumerate((source_of(given).file for given, _ in options.avoid), 1)
    files |= {f"structure {n}": path for n, path in avoided if path is not None}
    files |= {f"log {n}": path for n, path in enumerate(options.force_logs, 1)}
    files |= {} if options.landmarks is None else {"landmarks": options.landmarks}
    files |= {} if options.curl is None else {"curl": options.curl}
    files |= {} if options.postop is None else {"later scan": options.postop}
    return {role: Path(path) for role, path in files.items()}


def read_case(
    path: PathLike,
    options: CaseOptions,
    kinds: Collection[str] = tuple(KIND_NAMES),
    progress: Progress = silent,
) -> Case:
    """`kinds` are those that the caller takes."""
    kind = "lumen" if set(kinds) == {"lumen"} else kind_of(path, options)
    if kind not in kinds:
        wanted = " or ".join(KIND_NAMES[name] for name in kinds)
        raise InputError(f"{path} is {KIND_NAMES[kind]}, not {wanted}; pass it to `cochleaplanner run`.")
    for name, (flag, only) in ONLY_FOR.items():
        if getattr(options, name) is not None and kind not in only:
            wanted = " or ".join(KIND_NAMES[one] for one in only)
            raise InputError(f"{flag} is for {wanted}, and {path} is {KIND_NAMES[kind]}; leave it out.")
    if options.kind not in (None, *SHOWS[kind]):
        raise InputError(
            f"{path} is {KIND_NAMES[kind]}, which cannot show --kind {options.kind}; leave that out."
        )
    case = new_case(options, path if kind == "labelmap" else None)
    if kind == "lumen":
        case.lumen, case.sources["lumen"] = read_lumen(path), Path(path)
        case.verdicts["lumen fit"] = case.lumen.verdict
    elif kind == "ct":
        marks = case.landmarks = _landmarks(options)
        around = options.near_mm if marks is None else [marks.round_window_mm, marks.apex_mm]
        case.ct = read_volume(
            path,
            around_mm=around,
            series=options.series,
            progress=progress,
            units=options.volume_units,
            assume_axial=options.side is not None,
        )
    else:
        marks = None if options.landmarks is None else _landmarks(options)
        case.round_window_mm = options.round_window_mm if marks is None else marks.round_window_mm
        case.sources["scala"] = Path(path)
        if kind == "labelmap":
            case.surface, case.cuts = read_label(path, options.segment, options.volume_units, options.side)
        else:
            case.surface = read_surface(path, options.mesh_space, options.mesh_units)
        case.verdicts["segmentation"] = surface_verdict(case.surface)
    return case


def _landmarks(options: CaseOptions) -> Landmarks | None:
    """None where they are to be proposed."""
    typed = [point for point in (options.round_window_mm, options.apex_mm) if point is not None]
    ways = bool(typed) + (options.landmarks is not None) + (options.near_mm is not None)
    if ways > 1 or len(typed) == 1:
        cause = "The landmarks are given in more than one way" if ways > 1 else "A CT needs two landmarks"
        raise InputError(f"{cause}; give --round-window and --apex, or --landmarks FILE, or --near R A S.")
    if options.landmarks is not None:
        return read_landmarks(options.landmarks)
    return Landmarks(*map(np.array, typed)) if typed else None
