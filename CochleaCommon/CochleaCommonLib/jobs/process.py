"""Running a function in a child process, so that its crash or hang cannot harm the caller.

The caller starts no thread, since Slicer's event loop starves them: it polls files in a private folder.
"""

import atexit
import contextlib
import importlib
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..errors import CochleaError
from .progress import Progress, silent

_BOOTSTRAP = (
    "import json, sys; sys.path[:] = json.load(open(sys.argv[1] + '/path')); "
    "from CochleaCommonLib.jobs.process import _serve; _serve(sys.argv[1], sys.argv[2] == 'True')"
)


# A job leads a process group. A job that it starts stays in that group, so that both are cancelled at once.
_inside_job = False
_ready: dict[str, "Job"] = {}  # by module


class JobCrashed(CochleaError):
    """The child process ended without an answer, or with an error that was not meant for the user."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class Job:
    """`function(progress=...)`, started at once. The function and its result must be picklable.

    In place of the function, the name of its module starts a process that imports this, and then waits.
    """

    def __init__(self, function: Callable[..., Any] | str) -> None:
        self.fraction, self.message = 0.0, ""
        self._folder = Path(tempfile.mkdtemp(prefix="cochleaplanner-"))
        try:
            (self._folder / "path").write_text(json.dumps(child_path()))
            (self._folder / "progress").touch()
            if isinstance(function, str):
                (self._folder / "module").write_text(function)
            else:
                _dump(function, self._folder / "request")
            with open(self._folder / "log", "wb") as log:
                self._process = subprocess.Popen(
                    [python_executable(), "-P", "-c", _BOOTSTRAP, str(self._folder), str(_inside_job)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    start_new_session=not _inside_job,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
        except BaseException:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        self._progress = open(self._folder / "progress", "rb")  # noqa: SIM115
        atexit.register(self.close)

    def poll(self) -> bool:
        """Whether the job has ended. Also updates `fraction` and `message`."""
        ended = self._process.poll() is not None or (self._folder / "answer").exists()
        *lines, unfinished = self._progress.read().split(b"\n")
        self._progress.seek(-len(unfinished), os.SEEK_CUR)
        if lines:
            self.fraction, self.message = json.loads(lines[-1])
        return ended

    def result(self, progress: Progress = silent) -> Any:
        """Wait for the function's result, or raise its error. The job is closed either way."""
        try:
            while not self.poll():
                if self.message:
                    progress(self.fraction, self.message)
                time.sleep(0.02)
            if not (self._folder / "answer").exists():
                raise JobCrashed(
                    f"The computation crashed (exit code {self._process.returncode}) and changed nothing; "
                    "check its input, and that the computer has memory to spare.",
                    (self._folder / "log").read_text(errors="replace")[-4000:],
                )
            value, error = pickle.loads((self._folder / "answer").read_bytes())
        finally:
            self.close()
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        """End the process and any that it started, at once, and remove its files."""
        if not self._progress.closed:
            atexit.unregister(self.close)
            if _inside_job and os.name == "posix":
                self._process.kill()
            elif self._process.returncode is None or os.name == "posix":
                kill_tree(self._process.pid)
            self._process.wait()
            for stream in (self._progress, self._process.stdout):
                if stream is not None:
                    stream.close()
            shutil.rmtree(self._folder, ignore_errors=True)


def job_for(function: Callable[..., Any], module: str | None = None) -> Job:
    """In a process that stands ready for this module, or else the function's, if there is one."""
    job = _ready.pop(module or getattr(function, "func", function).__module__, None)
    if job is None or job.poll():
        return Job(function)
    _dump(function, job._folder / "request")
    return job


@contextlib.contextmanager
def standing_ready(*modules: str) -> Iterator[None]:
    """Start a process for a job of each module now, so that an idle core does its imports.

    A module may have a context manager `getting_ready`, within which its process then waits and works.
    """
    _ready.update(jobs := {module: Job(module) for module in modules})
    try:
        yield
    finally:
        for module, job in jobs.items():
            _ready.pop(module, None)
            job.close()


def python_executable() -> str:
    """A plain Python with this one's packages. In Slicer, `sys.executable` is not one."""
    in_slicer = hasattr(sys.modules.get("slicer"), "app")
    return (shutil.which("PythonSlicer") if in_slicer else None) or sys.executable


def own_packages() -> Path:
    """The folder of packages that only child processes import, because they do not suit Slicer's."""
    return Path(sysconfig.get_path("purelib"), "cochleaplanner-children")


def child_path() -> list[str]:
    """What a child process takes as its `sys.path`."""
    own = [str(own_packages())] if own_packages().is_dir() else []
    return [os.path.abspath(entry) for entry in (*own, *sys.path)]


def process_id(progress: Progress = silent) -> int:
    """The smallest job, with which the self-test shows that child processes start."""
    return os.getpid()


def kill_tree(leader: int) -> None:
    if sys.platform == "win32":
        command = ["taskkill", "/F", "/T", "/PID", str(leader)]
        subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not any(base.__name__ == "vtkPolyData" for base in type(value).__mro__):
            return NotImplemented
        from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

        writer = vtkXMLPolyDataWriter()
        writer.SetInputData(value)
        writer.SetDataModeToBinary()
        writer.SetCompressorTypeToNone()
        writer.WriteToOutputStringOn()
        writer.Write()
        return _polydata_from, (writer.GetOutputString(),)


def _polydata_from(text: str) -> Any:
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    reader = vtkXMLPolyDataReader()
    reader.ReadFromInputStringOn()
    reader.SetInputString(text)
    reader.Update()
    return reader.GetOutput()


def _dump(value: Any, path: Path) -> None:
    unfinished = path.with_suffix(".part")
    with open(unfinished, "wb") as file:
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
    os.replace(unfinished, path)


def _serve(folder_name: str, nested: bool) -> None:
    global _inside_job
    _inside_job, folder = True, Path(folder_name)
    tempfile.tempdir = folder_name  # whatever the work leaves behind goes with the job
    lifeline = os.dup(1)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=(lifeline, folder, nested), daemon=True).start()
    with open(folder / "progress", "ab", buffering=0) as reports:

        def progress(fraction: float, message: str) -> None:
            reports.write(json.dumps([float(fraction), message]).encode() + b"\n")

        try:
            with _readiness(folder / "module"):
                while not (folder / "request").exists():
                    time.sleep(0.01)
                answer = pickle.loads((folder / "request").read_bytes())(progress=progress)
            _dump((answer, None), folder / "answer")
        except CochleaError as error:
            _dump((None, error), folder / "answer")
        except Exception as error:
            message = f"Internal failure ({type(error).__name__}: {error}); please report it."
            _dump((None, JobCrashed(message, traceback.format_exc())), folder / "answer")


def _readiness(named: Path) -> contextlib.AbstractContextManager[Any]:
    module = importlib.import_module(named.read_text()) if named.exists() else None
    return getattr(module, "getting_ready", contextlib.nullcontext)()


def _end_with_parent(lifeline: int, folder: Path, nested: bool) -> None:
    """Writing to the parent's pipe fails once the parent is gone, however it ended."""
    with contextlib.suppress(OSError):
        while True:
            os.write(lifeline, b".")
            time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    if not nested:
        kill_tree(os.getpid() if sys.platform == "win32" else os.getpgrp())
    os._exit(1)
