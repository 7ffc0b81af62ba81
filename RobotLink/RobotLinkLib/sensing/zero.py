"""The one zero of a case, and the files that carry it from one program to the next."""

import contextlib
import hashlib
import os
import time
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

import numpy as np

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import write_json
from CochleaCommonLib.files.documents import Fields, check_format, read_json
from CochleaCommonLib.geometry.arrays import Array

from ..devices.protocol import separation
from ..settings import StreamSettings
from .baseline import Baseline

ZERO = "zero.json"
_FORMAT, _VERSION = "cochleaplanner-robot-zero", 1
_LASTS_S = 24 * 3600.0
_UNMOVED_MM = 1.0
_SHAPES = {"zero_mN": (3,), "flange": (4, 4)}


@dataclass(eq=False, kw_only=True)
class CaseZero:
    tare: Baseline
    under_way: bool = False  # from the first motion to the end of a retraction
    left_at: Array | None = None  # the flange when the last program ended; None if that was killed
    way_out_mN: float | None = None  # the push allowed for drawing back an array that is at the limit
    age_s: float = 0.0
    drift_mN: Array = field(default_factory=lambda: np.zeros(3))  # in the tool's frame, as last known
    tared_age_s: float = 0.0  # the zero's age at the last tare, from which that is in doubt
    left_mN: Array | None = None  # the force when the last motion had ended; None if that was killed
    left_age_s: float = 0.0  # the zero's age then
    unloading: Array | None = None  # a push, and the advance by which drawing back must have halved it
    may_go_on: bool = False  # whether one bad sample stopped the insertion
    feeder_at: Array | None = None  # a feeder's pose with the tip at the entrance

    def holds(self, flange: Array, *, inside: bool) -> bool:
        """Whether this is still the same case. It is a new one once the tool was taken away by hand."""
        unmoved = self.left_at is None or separation(flange, self.left_at)[0] < _UNMOVED_MM
        return inside or (self.under_way and unmoved)


class ZeroFiles:
    """One beside the logs, and one for the sensor's address, so that either may change between programs."""

    def __init__(self, folder: Path, address: str, settings: StreamSettings) -> None:
        self._sensor = f"{settings.sensor_device.casefold()} in {settings.force_unit}"
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        name = hashlib.sha256(f"{address} {self._sensor}".encode()).hexdigest()[:16]
        self._paths = [folder / ZERO, state / "cochleaplanner" / f"zero-{name}.json"]

    def load(self) -> CaseZero | None:
        """The newer of the two. A damaged file counts as none, which is refused where it matters."""
        found = []
        for path in self._paths:
            with contextlib.suppress(InputError):
                check_format(content := read_json(path), ZERO, _FORMAT, _VERSION)
                given = Fields(content, ZERO, None)
                age = time.time() - given.number("saved_s")
                if given.text("sensor") == self._sensor and age < _LASTS_S:
                    found.append((age, _zero_from(given, max(age, 0.0))))
        return min(found, key=lambda pair: pair[0])[1] if found else None

    def save(self, zero: CaseZero) -> None:
        values = asdict(zero)
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "sensor": self._sensor,
            "saved_s": time.time(),
            **{key: np.asarray(value).tolist() for key, value in (values.pop("tare") | values).items()},
        }
        failures = []
        for path in self._paths:
            try:
                write_json(path, content)
            except InputError as error:
                failures.append(error)
        if len(failures) == len(self._paths):
            raise failures[0]


def _zero_from(given: Fields, since_s: float) -> CaseZero:
    def array(key: str, *shape: int) -> Array | None:
        return given.array(key, shape) if key in given else None

    values = {
        name: given.array(name, _SHAPES[name]) if name in _SHAPES else given.number(name, minimum=0)
        for name in (field.name for field in fields(Baseline))
    }
    return CaseZero(
        tare=Baseline(**values | {"unique_run": round(given.number("unique_run"))}),  # type: ignore[arg-type]
        under_way=bool(given.value("under_way")),
        left_at=array("left_at", 4, 4),
        way_out_mN=given.number("way_out_mN", None, minimum=0),
        age_s=given.number("age_s", 0.0, minimum=0) + since_s,
        drift_mN=given.array("drift_mN", (3,)) if "drift_mN" in given else np.zeros(3),
        tared_age_s=given.number("tared_age_s", 0.0, minimum=0),
        left_mN=array("left_mN", 3),
        left_age_s=given.number("left_age_s", 0.0, minimum=0),
        unloading=array("unloading", 2),
        may_go_on=bool(given.value("may_go_on", False)),
        feeder_at=array("feeder_at", 4, 4),
    )
