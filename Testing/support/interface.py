"""What programs and stored files see of the product, as plain values that two releases can be compared by."""

import argparse
import csv
import dataclasses
import inspect
import json
import os
import pkgutil
from enum import Enum
from unittest import mock

import numpy as np

from CochleaCommonLib.files.surfaces import write_surface
from CochleaCommonLib.mrml import host
from CochleaPlannerLib import cli
from CochleaPlannerLib.case.manifest import read_manifest
from CochleaPlannerLib.logic import CochleaPlannerLogic
from InsertionSimLib.files.electrode_file import load_electrode
from InsertionSimLib.files.plan_file import read_plan
from InsertionSimLib.files.scenario_file import load_scenario
from InsertionSimLib.logic import InsertionSimLogic
from LumenFitLib.logic import LumenFitLogic
from LumenFitLib.lumen_file import read_lumen
from RobotLinkLib.logic import RobotLinkLogic
from RobotLinkLib.motion.setup_file import read_setup
from RobotLinkLib.sensing.zero import ZeroFiles
from RobotLinkLib.settings import StreamSettings
from support.quick import UNBENT_FLAGS
from support.scenes import ball


def plain(value):
    """As JSON holds it. A long array is thinned to some of its numbers."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape), "some": plain(value.ravel()[:: value.size // 12 + 1].tolist())}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Enum):
        return value.value
    if callable(value):
        return value.__name__
    if not isinstance(value, str | int | float | None):
        return repr(value)
    return "NaN" if value != value else value


def signature_of(name):
    """Each parameter as [name, kind], and its default if it has one. None for a constant or a property."""
    target = pkgutil.resolve_name(name)
    if not callable(target) or (inspect.isclass(target) and issubclass(target, Exception | Enum)):
        return None
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [plain(p.default)])]
        for p in inspect.signature(target).parameters.values()
    ]


def flags_of(parser=None, command=""):
    """By command: each flag's, or positional argument's, number of values, choices and need."""
    found, flags = {}, {}
    for action in (parser or cli._parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= flags_of(child, f"{command} {name}".strip())
            continue
        positionals = sum(not flag.startswith("-") for flag in flags)
        for flag in action.option_strings or [f"argument {positionals + 1}"]:
            flags[flag] = [action.nargs, list(action.choices or ()), action.required]
    return found | {command: flags}


def keys_of(path):
    """The columns of a table, or the nested keys of a JSON file. Other files have none."""

    def nested(value, prefix):
        if isinstance(value, list):
            return {key for item in value for key in nested(item, prefix)}
        # The keys of these two are data: field names with a common source, and outcomes that occurred.
        if not isinstance(value, dict) or prefix.endswith(("sources.", "outcomes.")):
            return set()
        return {found for key in value for found in {prefix + key} | nested(value[key], f"{prefix}{key}.")}

    if path.suffix == ".csv":
        return next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    return sorted(nested(json.loads(path.read_text(encoding="utf-8")), "")) if path.suffix == ".json" else []


def outputs_of_commands(case, scratch):
    """By command: the keys of each file that it writes from a stored case's lumen and plan."""
    lumen, plan, quick = case / "lumen.json", case / "plan.json", ["--step", "0.5", "--elements", "25"]
    planning = [*quick, "--starts", "2", "--friction", "0.2", "--advance", "14", *UNBENT_FLAGS]
    (scratch / "cases.csv").write_text(f"input\n{lumen}\n", encoding="utf-8")
    write_surface(ball((40, 40, 40), 1.0), scratch / "nerve.stl")
    calls = {
        "mean": ["--side", "left"],
        "simulate": [lumen, *quick, "--friction", "0.2", "--advance", "14"],
        "plan": [lumen, *planning, "--avoid", scratch / "nerve.stl", "0.5"],
        "compare": [lumen, "straight-20", *planning],
        "confidence": [lumen, plan, "--draws", "2", "--robust"],
        "calibrate": [lumen, scratch / "simulate/trace.csv", *quick],
        "batch": [scratch / "cases.csv", *planning],
        "stream": [plan, "--virtual", lumen, "--speed", "4", "--timeout", "5", "--tare", "0.2"],
    }
    outputs = {}
    for command, arguments in calls.items():
        out = scratch / command
        assert cli.main([command, *map(str, arguments), "--out", str(out)]) == 0, command
        outputs[command] = {path.name: keys_of(path) for path in sorted(out.rglob("*")) if path.is_file()}
    return outputs


def stored_values(folder):
    """All that the product reads from a release's files, and from its scene."""
    case = folder / "case"
    host.open_scene(case / "scene.mrb")
    anatomy, insertion = CochleaPlannerLogic(), InsertionSimLogic()
    scene = {
        "anatomy": anatomy.scala().anatomy,
        "verdict": anatomy.scala().verdict,
        "lumen": LumenFitLogic().lumen(),
        "plan": insertion.currentPlan(),
        "electrode": insertion.electrode(),
        "figures": [insertion.figures(kind) for kind in ("planned", "constant")],
        "frames": insertion.insertionNodes("planned").advances_mm(),
        "studies": [insertion.summary(study) for study in ("compare", "confidence")],
        "setup": RobotLinkLogic().state.get("setup"),
        "stale": [anatomy.isStale("trace"), LumenFitLogic().isStale("fit")]
        + [insertion.isStale(step) for step in ("plan", "compare", "confidence")],
    }
    files = {
        "lumen": read_lumen(case / "lumen.json"),
        "plan": read_plan(case / "plan.json"),
        "electrode": load_electrode(folder / "electrode.json"),
        "setup": read_setup(folder / "setup.json"),
    }
    if (folder / "zero.json").exists():  # these came with a7b3115
        saved_s = json.loads((folder / "zero.json").read_text())["saved_s"]
        soon_after = mock.patch("time.time", return_value=saved_s + 1)  # a zero lapses after a day
        with soon_after, mock.patch.dict(os.environ, XDG_STATE_HOME=str(folder)):
            zero = ZeroFiles(folder, "nowhere", StreamSettings()).load()
        files |= {"scenario": load_scenario(folder / "scenario.json"), "zero": zero}
        files["manifest"] = read_manifest(case)
        scene["scenario"] = insertion.scenario()
    return plain({"scene": scene, "files": files})
