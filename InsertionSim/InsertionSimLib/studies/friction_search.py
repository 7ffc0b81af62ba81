"""The search for the friction that explains force logs.

Every force is proportional to Young's modulus, so for each friction that is simulated the best modulus
follows in closed form.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from CochleaCommonLib.errors import InputError, SolverError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.jobs.progress import Progress, portion

from ..files.force_log.reading import BIN_MM, ForceLog
from ..mechanics.parallel import run_all
from ..mechanics.results import Insertion, Outcome
from ..mechanics.settings import Settings
from .ime import CLEARS_NOISE, ime_percent

_FRICTIONS = np.linspace(0, 0.9, 19)
_REFINEMENTS_APART = (0.0125, 0.003)
MOST_RUNS = 60  # that are kept, roughly
_LEAST_RELATIVE_ERROR = 0.01  # an assumption
FITTING = "Fitting friction and stiffness"


def way_in(run: Insertion, axial_only: bool) -> tuple[Array, Array]:
    """The advance and the force that a sensor shows, until a support is withdrawn."""
    rows = slice(int(run.advance_mm.argmax()) + 1)
    return run.advance_mm[rows], run.sensed_mN(axial_only)[rows]


class FrictionSearch:
    """The insertions simulated so far under one support, by friction."""

    def __init__(self, run: Callable[..., Insertion], settings: Settings, span: tuple[float, float]) -> None:
        self.run, self.settings, self._span = run, settings, span
        self.runs: dict[float, Insertion] = {}

    def refine(self, logs: Sequence[ForceLog], progress: Progress) -> None:
        self._add(_FRICTIONS, portion(progress, 0, 0.6))
        for apart in _REFINEMENTS_APART if self.reaching() else ():
            self._add(self.best(logs)[0] + apart * np.arange(-3, 4), portion(progress, 0.8, 0.8))

    def reaching(self) -> list[float]:
        """The frictions at which the array was fed to the end of the range, or buckled just short of it."""
        return sorted(mu for mu, run in self.runs.items() if run.advance_mm[-1] >= self._span[1] - BIN_MM)

    def why_none_reaches(self) -> Exception:
        if all(run.outcome == Outcome.SOLVER_FAILED for run in self.runs.values()):
            return SolverError(self.runs[0.0].explanation)
        furthest = max(run.advance_mm[-1] for run in self.runs.values())
        return InputError(
            f"At no friction does this lumen take more than {furthest:.1f} mm of the array; "
            "end the range there with --to, or give a longer lumen."
        )

    def best(self, logs: Sequence[ForceLog]) -> tuple[float, float, float]:
        """The friction, the factor on the modulus, and the misfit."""
        found = [(0.0, 1.0, np.inf)]
        for friction in self.reaching():
            measured, predicted = self._weighted(logs, friction)
            factor = float(measured @ predicted / (predicted @ predicted + 1e-12))
            found.append((friction, factor, float(np.mean((measured - factor * predicted) ** 2))))
        return min(found, key=lambda entry: entry[2])

    def errors(self, logs: Sequence[ForceLog], friction: float, factor: float) -> tuple[float | None, ...]:
        parts = [self._compared(log, friction) for log in logs]
        return tuple(
            ime_percent(x, f, factor * model, log.noise_mN)
            for log, (x, f, model) in zip(logs, parts, strict=True)
        )

    def uncertainty(self, logs: Sequence[ForceLog], friction: float, factor: float) -> tuple[Array, float]:
        """Deviations of the friction and of the log modulus, and their correlation."""
        near = sorted(self.reaching(), key=lambda other: abs(abs(other - friction) - 0.02))
        low, high = (next((mu for mu in near if side * (mu - friction) > 0), friction) for side in (-1, 1))
        measured, predicted = self._weighted(logs, friction)
        slope = (self._weighted(logs, high)[1] - self._weighted(logs, low)[1]) / max(float(high - low), 1e-9)
        jacobian, misfit = factor * np.column_stack([slope, predicted]), measured - factor * predicted
        # Neighbouring errors are alike, so there are fewer independent ones than samples.
        alike = np.clip(misfit[1:] @ misfit[:-1] / (misfit @ misfit + 1e-30), 0, 0.98)
        variance = max(float(np.mean(misfit**2)), _LEAST_RELATIVE_ERROR**2) * (1 + alike) / (1 - alike)
        covariance = np.linalg.inv(jacobian.T @ jacobian / variance + np.diag([1.0, 0.01]))
        deviations = np.sqrt(np.diag(covariance))
        return deviations, float(covariance[0, 1] / deviations.prod())

    def _add(self, frictions: np.ndarray, progress: Progress) -> None:
        new = [mu for mu in np.round(frictions, 6).tolist() if mu >= 0 and mu not in self.runs]
        tasks = [
            lambda report, mu=mu: self.run(replace(self.settings, friction=mu), progress=report) for mu in new
        ]
        self.runs |= dict(zip(new, run_all(tasks, None, progress, FITTING), strict=True))

    def _compared(self, log: ForceLog, friction: float) -> tuple[Array, Array, Array]:
        """Depth, measured force and simulated force, averaged alike, within the range."""
        run, within = self.runs[friction], (log.depth_mm >= self._span[0]) & (log.depth_mm <= self._span[1])
        places = log.depth_mm[within, None] + BIN_MM * np.linspace(-0.4, 0.4, 5)
        return (
            log.depth_mm[within],
            log.force_mN[within],
            np.interp(places, *way_in(run, log.axial_only)).mean(1),
        )

    def _weighted(self, logs: Sequence[ForceLog], friction: float) -> tuple[Array, Array]:
        """Both forces over a smoothed measured one, so that errors count in proportion, down to the noise."""
        pairs = []
        for log in logs:
            depth, measured, predicted = self._compared(log, friction)
            smooth = np.interp(
                depth[:, None] + np.linspace(-1, 1, 9), log.depth_mm, np.abs(log.force_mN)
            ).mean(1)
            scale = smooth + 2 * CLEARS_NOISE * log.noise_mN + 0.02 * np.abs(measured).max(initial=0) + 1e-6
            pairs.append([measured / scale, predicted / scale])
        measured, predicted = np.concatenate(pairs, axis=1)
        return measured, predicted
