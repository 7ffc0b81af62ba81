"""Planning a cohort. Each finished case is stored at once, under a hash of all that went into it."""

import json
import re
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from CochleaCommonLib.errors import CochleaError, InputError
from CochleaCommonLib.files.access import PathLike, check_folder, digest_of, write_json
from CochleaCommonLib.files.surfaces import SURFACE_SUFFIXES, verdict_path
from CochleaCommonLib.files.tables import write_table
from CochleaCommonLib.jobs.process import Job
from CochleaCommonLib.jobs.progress import Progress, portion, silent
from CochleaCommonLib.version import VERSION
from InsertionSimLib.mechanics.parallel import available_cores
from InsertionSimLib.mechanics.solver import compile_solver

from ..imaging.formats import open_volume
from ..report.cohort_groups import COMPARED_FIGURES, compared_column, compared_in
from ..report.cohort_page import cohort_page
from .cohort_case import (
    CLINICAL_COLUMNS,
    PLACEMENT_COLUMNS,
    POSTOP_COLUMNS,
    TECHNIQUE_COLUMNS,
    Cells,
    Solved,
    failure,
    solve_case,
)
from .cohort_table import CaseRow, files_of, read_cases
from .folder import files_from, is_whole, publish
from .options import CaseOptions
from .transaction import changing, next_archive, rearrange

RESULT_COLUMNS = (
    "case", "status", "quality", "side", "a_mm", "b_mm", "fit_error_mean_mm", "electrode", "friction",
    "outcome", "advance_mm", "angle_deg", "peak_force_mN", "constant_outcome", "constant_angle_deg",
    "goid_r", "goid_a", "goid_s", "goid_spread_deg", "folder", "message", "scenario",
    "expected_angle_deg", "angle_p10_deg", "success_chance", "apical_contact_deg", "a_clinical_mm",
    "b_clinical_mm", *CLINICAL_COLUMNS, *PLACEMENT_COLUMNS, *TECHNIQUE_COLUMNS, *POSTOP_COLUMNS,
    "replays", "set_up", "suited_electrode",
)  # fmt: skip
_RESULTS, _CELLS, _KEY_LENGTH = "results.csv", "result.json", 12
_PAGE, _PICTURE = "report.html", "ear.jpg"
_MOST_INLINE = 50  # pictures in the page itself; a larger cohort's are loaded as they scroll into view
_LEAST_AHEAD, _AHEAD_PER_THREAD = 16, 4  # cases handed to a scheduler, whose workers hold what is finished
_Finished = Generator[tuple[str, Solved], None, None]


def run_batch(
    table: PathLike,
    out_dir: PathLike,
    defaults: CaseOptions | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> list[Cells]:
    """Plan a table of cases, write results.csv and report.html, and return the rows of the first.

    `defaults` fill the empty cells. Cases that an earlier run finished in that folder are not done again.
    """
    rows, out = read_cases(table, defaults), Path(out_dir)
    check_folder(out)
    if Path(table).resolve() == (out / _RESULTS).resolve():
        raise InputError(f"{table} would be replaced by the results; rename it, or choose another folder.")
    keys = [_key(row) for row in rows]
    by_key = dict(zip(keys, rows, strict=True))
    stored = {
        key: cells for key, row in by_key.items() if not row.fault and (cells := _stored(out / "cases" / key))
    }
    found = stored | {key: failure(row, InputError(row.fault)) for key, row in by_key.items() if row.fault}
    waiting = {key: row for key, row in by_key.items() if key not in found}

    def listed() -> list[Cells]:
        return [{"case": row.name, **found[key]} for key, row in zip(keys, rows, strict=True)]

    def report() -> None:
        progress(0.99 * len(found) / len(by_key), f"Planning the cases: {len(found)} of {len(by_key)} done")

    _set_aside(out, set(stored), None if waiting else _encode(listed()))
    if scheduler is None:
        finished = _in_processes(waiting, workers or available_cores(), report, progress)
    else:
        finished = _on_cluster(waiting, scheduler, report)
    with closing(finished):
        for key, solved in finished if waiting else ():
            found[key] = _store(out, key, solved)
    files = {} if (out / _RESULTS).exists() else {_RESULTS: _encode(listed())}
    if not (out / _PAGE).exists():
        files[_PAGE] = cohort_page(listed(), [_picture(out, key, len(keys) <= _MOST_INLINE) for key in keys])
    with changing(out):
        rearrange(out, [], files)
    progress(1.0, "Planning the cases: done")
    return listed()


def _picture(out: Path, key: str, is_inline: bool) -> bytes | str | None:
    if not (out / (name := f"cases/{key}/{_PICTURE}")).is_file():
        return None
    return (out / name).read_bytes() if is_inline else name


def _key(row: CaseRow) -> str:
    """Of all that goes into a case. Files count by their content, so that a cohort can be moved."""
    options = asdict(row.options if row.options.scenario else replace(row.options, overrides=None))
    text, digests = json.dumps([options, row.fault, row.remarks, VERSION], default=str), []
    for role, path in files_of(row).items():
        text = text.replace(quoted := json.dumps(str(path)), role).replace(quoted[1:-1], role)
        files = [] if row.fault else sorted(path.rglob("*")) if path.is_dir() else _with_companions(path)
        digests += [role, path.suffix.lower(), *(digest_of(file) for file in files if file.is_file())]
    return digest_of(" ".join([text, *digests]).encode())[:_KEY_LENGTH]


def _with_companions(path: Path) -> list[Path]:
    """A mesh has its verdict beside it, and a detached header its voxels."""
    if path.suffix.lower() in SURFACE_SUFFIXES:
        return [path, verdict_path(path)]
    with suppress(InputError):
        return [*{path: None, open_volume(path).data_path: None}]
    return [path]


def _stored(folder: Path) -> Cells | None:
    if is_whole(folder) and (folder / _CELLS).is_file():
        return json.loads((folder / _CELLS).read_bytes())
    return None


def _store(out: Path, key: str, solved: Solved) -> Cells:
    if not solved.results:
        if solved.picture:
            with changing(out):
                rearrange(out, [], {f"cases/{key}/{_PICTURE}": solved.picture})
        return solved.cells
    cells = solved.cells | {"folder": f"cases/{key}"}
    own = files_from(lambda folder: write_json(folder / _CELLS, cells))
    own |= {_PICTURE: solved.picture} if solved.picture else {}
    results = [
        replace(result, files=result.files | own) if result.step == "plan" else result
        for result in solved.results
    ]
    publish(out / "cases" / key, results)
    return cells


def _set_aside(out: Path, current: set[str], new_table: bytes | None) -> None:
    """Before any case runs, so that an interrupted run leaves nothing of another table looking current."""
    with changing(out):
        ours = [
            path.name
            for path in (out / "cases").glob("*")
            if re.fullmatch(f"[0-9a-f]{{{_KEY_LENGTH}}}", path.name)
        ]
        names = [f"cases/{key}" for key in ours if key not in current]
        if not (out / _RESULTS).is_file() or (out / _RESULTS).read_bytes() != new_table:
            names += [name for name in (_RESULTS, _PAGE) if (out / name).is_file()]
        archive = next_archive(out)
        rearrange(out, [(name, f"{archive}/{name}") for name in names], {})


def _encode(rows: list[Cells]) -> bytes:
    compared = [compared_column(array, figure) for array in compared_in(rows) for figure in COMPARED_FIGURES]
    columns = [*RESULT_COLUMNS, *compared]
    cells = [
        [round(v, 4) if isinstance(v := row.get(column), float) else v for column in columns] for row in rows
    ]
    return files_from(lambda folder: write_table(folder / _RESULTS, columns, cells))[_RESULTS]


def _in_processes(
    waiting: dict[str, CaseRow],
    workers: int,
    report: Callable[[], None],
    progress: Progress,
) -> _Finished:
    """A process a case, so that a crash costs that case alone."""
    compile_solver(portion(progress, 0, 0))
    queue, running = deque(waiting), dict[str, Job]()
    try:
        while queue or running:
            report()
            while queue and len(running) < workers:
                key = queue.popleft()
                running[key] = Job(partial(solve_case, waiting[key]))
            for key in [key for key, job in running.items() if job.poll()]:
                try:
                    solved = running.pop(key).result()
                except CochleaError as error:
                    solved = Solved(failure(waiting[key], error))
                yield key, solved
            time.sleep(0.05)
    finally:
        for job in running.values():
            job.close()


def _on_cluster(waiting: dict[str, CaseRow], scheduler: str, report: Callable[[], None]) -> _Finished:
    """The scheduler gives a lost worker's case to another. Results come back here, and are written here."""
    try:
        from distributed import Client, Future
    except ImportError:
        raise InputError('A scheduler needs Dask; install this package with its "dask" extra.') from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {scheduler}; check the address, as tcp://HOST:PORT."
        ) from None
    with client:
        queue, futures = deque(waiting), dict[str, Future]()
        while queue or futures:
            report()
            ahead = max(_LEAST_AHEAD, _AHEAD_PER_THREAD * sum(client.nthreads().values()))
            while queue and len(futures) < ahead:
                key = queue.popleft()
                futures[key] = client.submit(solve_case, waiting[key], pure=False)
            for key in [key for key, future in futures.items() if future.done()]:
                try:
                    solved = futures.pop(key).result()
                except Exception as error:  # whatever a remote worker raised, or its death
                    solved = Solved(failure(waiting[key], error))
                yield key, solved
            time.sleep(0.05)
