"""Python without a scene: names, keywords, sentences for slips, and short summaries."""

import re
from dataclasses import replace

import matplotlib
import pytest

from CochleaCommonLib.errors import InputError
from InsertionSimLib import Settings, load_electrode, load_scenario, make_plan, simulate
from LumenFitLib import write_lumen
from LumenFitLib.mrml.generated import hook_lumen
from support.tubes import spiral_tube
from tools.cmake_lists import ROOT

LUMEN = hook_lumen(0.6, 3.5)


def test_a_scenario_and_an_array_by_name_are_those_objects():
    by_name = simulate(LUMEN, "FLEX 24", scenario="surgery", friction=Settings().friction, advance_mm=9)
    settings = replace(load_scenario("surgery").settings(), friction=Settings().friction, advance_mm=9)
    assert by_name.peak_force_mN == simulate(LUMEN, load_electrode("flex24"), settings).peak_force_mN
    assert simulate(LUMEN, scenario="surgery", advance_mm=2).electrode.name == "flex28"
    assert simulate(LUMEN, "paper", scenario="surgery", advance_mm=2).electrode.name == "paper"


def test_a_plan_takes_keywords_and_prints_in_a_few_lines(tmp_path):
    write_lumen(LUMEN, tmp_path / "lumen.json")
    brief = {"starts": 1, "objective": "steered", "replays": 2, "advance_mm": 9}
    planning = make_plan(tmp_path / "lumen.json", "flex20", scenario="surgery", **brief)
    plan = planning.plan
    assert (plan.scenario, plan.electrode.name, plan.forecast.replays) == ("surgery", "flex20", 2)
    assert f"{plan.advance_mm[-1]:.1f} mm of feed" in repr(planning)
    assert all(len(repr(one)) < 900 for one in (planning, plan, planning.planned, plan.forecast, LUMEN))


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        ((3,), {}, "lumen is of type int"),
        ((LUMEN, 28), {}, "electrode is of type int"),
        ((LUMEN, "flex28", "surgery"), {}, "is of type str"),
        ((LUMEN,), {"scenario": "surgeon"}, "no scenario"),
        ((LUMEN,), {"frition": 0.2}, "no setting frition.*friction"),
        ((LUMEN,), {"friction": "0.2"}, "give a number"),
    ],
)
@pytest.mark.parametrize("function", [simulate, make_plan])
def test_a_slip_gets_a_sentence(function, arguments, keywords, cause):
    with pytest.raises(InputError, match=cause):
        function(*arguments, **keywords)


@pytest.mark.filterwarnings("ignore:This lumen has no opening")
def test_the_manuals_sweep_ends_in_a_plot(tmp_path, monkeypatch):
    [sweep] = re.findall(r"```python\n(.*?)```", (ROOT / "Docs/python.md").read_text(encoding="utf-8"), re.S)[
        :1
    ]
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    write_lumen(spiral_tube(0), "lumen.json")
    exec(sweep, names := {})
    assert len(sweep.splitlines()) < 15 and (tmp_path / "sweep.png").stat().st_size > 5000
    forces = [line.get_ydata() for line in names["plt"].gca().lines]
    assert len(forces) == 3 and all(force[1] > force[0] > 0 for force in forces[:2])  # flex28 is too long
