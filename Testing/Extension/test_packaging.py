"""The package as users install it, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator
from uv import find_uv_bin

from InsertionSimLib.mechanics.kernels import feeding
from InsertionSimLib.mechanics.solver import compile_solver

ROOT = Path(__file__).parents[2]


def uv(*arguments):
    subprocess.run([find_uv_bin(), "--quiet", *map(str, arguments)], check=True, cwd=ROOT)


def installed(folder, requirement):
    """A new environment with the package, which borrows this one's dependencies but not the checkout."""
    uv("venv", "--python", sys.executable, folder)
    uv("pip", "install", "--no-deps", "--python", folder / "bin/python", requirement)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return packages


def files_of(packages):
    return {p.relative_to(packages) for p in packages.glob("*Lib/**/*") if p.is_file() and p.suffix != ".pyc"}


@pytest.fixture(scope="module")
def a_wheel_install(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    uv("build", "--wheel", "--out-dir", folder)
    return folder / "venv", installed(folder / "venv", *folder.glob("*.whl"))


def lend_compiled_solver(packages, cache):
    """numba keeps its code by the source's place, and takes it only if the source is the same."""
    compile_solver()
    compiled, source = Path(feeding.follow.load().stats.cache_path), Path(feeding.__file__)
    place = UserProvidedCacheLocator.get_suitable_cache_subpath(packages.joinpath(*source.parts[-4:]))
    shutil.copytree(compiled, cache / compiled.parent.name / place)


def test_the_wheel_runs_the_demo_outside_the_checkout(a_wheel_install, tmp_path):
    venv, packages = a_wheel_install
    lend_compiled_solver(packages, tmp_path / "cache")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["COCHLEAPLANNER_CACHE"] = str(tmp_path / "cache")
    subprocess.run([venv / "bin/cochleaplanner", "demo"], cwd=tmp_path, env=environment, check=True)
    assert json.loads((tmp_path / "demo-output/anatomy.json").read_text())["side"] == "right"
    summary = json.loads((tmp_path / "demo-output/summary.json").read_text())
    assert (summary["electrode"]["name"], summary["outcome"]) == ("flex28", "inserted")
    assert summary["angle_p10_deg"] < summary["expected_angle_deg"] > 450
    assert not [warning for warning in summary["warnings"] if "not dependable" in warning]
    assert {"plan.json", "report.html", "scene.mrb"} <= {
        path.name for path in (tmp_path / "demo-output").iterdir()
    }


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_a_git_url_installs_every_committed_file(tmp_path):
    listed = subprocess.run(
        ["git", "ls-tree", "-r", "--name-only", "HEAD"], cwd=ROOT, capture_output=True, text=True, check=True
    )
    committed = {Path(*Path(name).parts[1:]) for name in listed.stdout.splitlines() if "Lib/" in name}
    assert files_of(installed(tmp_path / "venv", f"git+{ROOT.as_uri()}")) == committed
