"""Programs written against a release, and files that it stored, keep working.

Each folder here was written by that release, through tools.record_release. Never edit one.
"""

# ruff: noqa: F811
import importlib
import json
from pathlib import Path

import pytest

from qt_host import a_slicer_app  # noqa: F401
from support import interface
from support.scenes import a_scene  # noqa: F401

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*the old name keeps working"),
    pytest.mark.usefixtures("cheap_cases"),
]


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*/flags.json")), ids=lambda path: path.parent.name)
def a_release(request):
    return request.param.parent


def promised(release, name):
    return json.loads((release / f"{name}.json").read_text())


def differences(old, new, place=""):
    """What `new` lacks of `old`, or has otherwise. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "missing"), f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif new != (pytest.approx(old, rel=1e-9, abs=1e-9) if isinstance(old, float) else old):
        yield f"{place}: {old} is now {new}"


def breaks(old, new):
    """The calls of one signature that another refuses, or takes differently."""
    by_name = {parameter[0]: parameter for parameter in new}
    for index, (name, kind, *default) in enumerate(old):
        now = new[index] if kind == "POSITIONAL_OR_KEYWORD" and index < len(new) else by_name.get(name)
        if now is None or now[0] != name or now[1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is gone or has moved"
        elif default:
            yield from differences(default, now[2:], name)
    for name, kind, *default in new:
        if name not in [parameter[0] for parameter in old] and not default and "VAR" not in kind:
            yield f"{name} is new and has no default"


def test_every_module_path_of_the_first_release_imports(a_slicer_app):
    """It had no list of public names. Later releases promise only those."""
    modules = promised(Path(__file__).with_name("f963ec6"), "modules")
    assert len([importlib.import_module(name) for name in modules]) == len(modules) > 100


def test_every_public_name_takes_the_same_calls(a_release):
    found = {
        name: list(breaks(old or [], interface.signature_of(name) or []))
        for name, old in promised(a_release, "signatures").items()
    }
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    "new",
    [
        [["b", "POSITIONAL_OR_KEYWORD", 1]],
        [["a", "KEYWORD_ONLY", 1]],
        [["a", "POSITIONAL_OR_KEYWORD", 2]],
        [["a", "POSITIONAL_OR_KEYWORD"]],
        [["a", "POSITIONAL_OR_KEYWORD", 1], ["b", "KEYWORD_ONLY"]],
        [],
    ],
)
def test_a_broken_signature_is_seen(new):
    assert list(breaks([["a", "POSITIONAL_OR_KEYWORD", 1]], new))


def test_every_flag_takes_the_same_values(a_release):
    present = interface.flags_of()
    for command, flags in promised(a_release, "flags").items():
        for flag, (count, choices, _) in flags.items():
            now_count, now_choices, _ = present[command][flag]
            assert now_count == count and (not now_choices or set(choices) <= set(now_choices)), (
                command,
                flag,
            )
        needed = {flag for flag, (_, _, required) in present[command].items() if required}
        assert needed <= {flag for flag, (_, _, required) in flags.items() if required}, command


def test_every_command_writes_the_same_files_and_keys(a_release, tmp_path):
    written = interface.outputs_of_commands(a_release / "case", tmp_path)
    for command, files in promised(a_release, "outputs").items():
        for name, keys in files.items():
            now = written[command][name]
            # A program may read a table's columns by their places.
            kept = now[: len(keys)] == keys if name.endswith(".csv") else set(keys) <= set(now)
            assert kept, (command, name, set(keys) - set(now))


def test_stored_files_and_the_scene_open_with_the_same_values(a_release, a_scene):
    assert list(differences(promised(a_release, "values"), interface.stored_values(a_release))) == []
