"""The `cochleaplanner` command."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from tqdm import tqdm

from CochleaCommonLib.errors import Cancelled, CochleaError, InputError
from CochleaCommonLib.files.access import check_folder
from CochleaCommonLib.version import VERSION

from . import commands
from .commands._options import idle_options


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help.")


class _ProgressBar:
    """A bar on a terminal; in a log, a line whenever the step changes."""

    def __init__(self) -> None:
        self._bar: tqdm | None = None
        self._message = ""

    def __call__(self, fraction: float, message: str) -> None:
        if sys.stderr.isatty():
            if self._bar is None:
                self._bar = tqdm(total=1.0, leave=False, bar_format="{percentage:3.0f}% |{bar:24}| {desc}")
            self._bar.set_description_str(message, refresh=message != self._message)
            self._bar.update(min(fraction, 1.0) - self._bar.n)
            if fraction >= 1:
                self.close()
        elif message != self._message:
            print(f"{fraction:4.0%} {message}", file=sys.stderr, flush=True)
        self._message = message

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cochleaplanner",
        description="Plan cochlear-implant insertion. For research, not for clinical use.",
        epilog="Exit codes: 0 a result, 1 a solver or internal failure, 2 unusable input, 3 a safety stop.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"{commands.__name__}.{module.name}")
            command.register(subparsers)
            subparsers.choices[module.name].set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are small. OpenBLAS's threads spin while they wait, which on a busy core costs seconds.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks ° or μ must not lose the result
    progress, usual = _ProgressBar(), warnings.formatwarning
    warnings.formatwarning = lambda message, *place, **more: f"Warning: {message}\n"
    try:
        arguments = _parser().parse_args(argv)
        if getattr(arguments, "out", None) is not None:
            check_folder(arguments.out)
        for sentence in idle_options(arguments):
            print(f"Warning: {sentence}", file=sys.stderr, flush=True)
        return arguments.run(arguments, progress)
    except CochleaError as error:
        failure = error
    except KeyboardInterrupt:
        failure = Cancelled("Interrupted; files from earlier runs are whole.")
    except Exception as error:
        if os.environ.get("COCHLEAPLANNER_DEBUG"):
            raise
        failure = CochleaError(
            f"Internal failure ({type(error).__name__}: {error}); "
            "set COCHLEAPLANNER_DEBUG=1 to get a traceback for a bug report."
        )
    finally:
        warnings.formatwarning = usual
        progress.close()
    print(f"cochleaplanner: {failure}", file=sys.stderr)
    return failure.exit_code
