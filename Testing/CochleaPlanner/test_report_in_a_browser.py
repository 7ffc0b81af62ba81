# ruff: noqa: F811
import numpy as np
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from CochleaCommonLib.mrml import host
from CochleaPlannerLib.logic import CochleaPlannerLogic
from CochleaPlannerLib.mrml.reporting import content_of
from CochleaPlannerLib.report.page import write_report
from CochleaPlannerLib.report.sections import report_of
from InsertionSimLib.logic import InsertionSimLogic
from LumenFitLib.mrml.generated import hook_lumen
from support.browser import a_browser, printed  # noqa: F401
from tools.cmake_lists import ROOT

_POINTS = (
    "return [...document.querySelectorAll(arguments[0])].map(e => arguments[1].map(a => +e.getAttribute(a)))"
)


def written(folder):
    write_report(report_of(content_of(CochleaPlannerLogic())), None, folder / "report.html")
    host.current_scene().Clear()
    return (folder / "report.html").as_uri()


@pytest.fixture(scope="module")
def a_report(tmp_path_factory):
    """In a flat hook, so that the film's distances are the true ones."""
    host.current_scene().Clear()
    brief = {"starts": 1, "objective": "steered", "replays": 2, "advance_mm": 14.0, "elements": 24}
    planning = InsertionSimLogic().plan(hook_lumen(0.6, 3.5), scenario="surgery", **brief)
    InsertionSimLogic().compare(["flex20"])
    return written(tmp_path_factory.mktemp("report")), planning


@pytest.fixture
def page(a_browser, a_report):
    a_browser.get(a_report[0])
    yield a_browser
    assert a_browser.get_log("browser") == [], "A script failed, or the page asked for something outside"


def find(page, selector):
    return page.find_element(By.CSS_SELECTOR, selector)


def test_the_film_shows_the_solvers_shape_and_force(page, a_report):
    planned = a_report[1].planned
    find(page, "[type=range]").send_keys(*[Keys.PAGE_DOWN] * 2)
    share, last = float(find(page, "[type=range]").get_property("value")), planned.useful_steps - 1
    feed = planned.advance_mm[0] + share * (planned.advance_mm[last] - planned.advance_mm[0])
    row = np.argmin(np.abs(planned.advance_mm - feed))
    assert 0.5 < share < 0.9

    drawn, true = (
        np.array(page.execute_script(_POINTS, ".array line", ["x2", "y2"])),
        planned.nodes_mm[row, 1:],
    )
    np.testing.assert_allclose(
        *(np.linalg.norm(nodes - nodes[-1], axis=1) for nodes in (drawn, true)), atol=0.06
    )
    contacts = np.array(page.execute_script(_POINTS, ".contacts circle", ["cx", "cy"]))
    assert len(contacts) == 12
    assert np.linalg.norm(contacts[0] - drawn[-1]) == pytest.approx(
        planned.electrode.contacts_mm[0], abs=0.05
    )
    force = np.interp(feed, planned.advance_mm, planned.force_total_mN)
    assert (
        f"{feed:.1f} mm fed" in find(page, "output").text and f"{force:.1f} mN" in find(page, "output").text
    )
    on_curve = "const dot = document.querySelector('.now'); return arguments[0].isPointInStroke(new DOMPoint(dot.cx.baseVal.value, dot.cy.baseVal.value))"  # fmt: skip  # noqa: E501
    assert page.execute_script(on_curve, find(page, ".chart polyline:last-of-type"))


def test_it_plays_pauses_and_turns_to_the_constant_insertion(page):
    at_rest, button, slider = find(page, "output").text, find(page, "button"), find(page, "[type=range]")
    button.click()
    WebDriverWait(page, 60, 0.05).until(lambda _: float(slider.get_property("value")) > 0)
    assert find(page, "output").text != at_rest or button.text == "Play"
    slider.send_keys(Keys.HOME)
    assert button.text == "Play" and "0.0 mN" in find(page, "output").text

    slider.send_keys(Keys.END, Keys.PAGE_DOWN)
    button.click()
    WebDriverWait(page, 60).until(lambda _: find(page, "output").text == at_rest and button.text == "Play")
    find(page, "[type=radio][value='1']").click()
    assert find(page, "output").text.startswith("Constant")


def test_it_prints_whole_and_without_controls(page):
    at_rest = find(page, "output").text
    find(page, "[type=range]").send_keys(Keys.HOME)
    sheets = printed(page)
    texts = [" ".join(sheet.get_textpage().get_text_range().split()) for sheet in sheets]
    assert "the planned insertion reaches" in texts[0] and any(at_rest in text for text in texts)
    assert all(title in texts[0] for title in ("Ear", "Array", "Aim", "Stop", "Expect", "Verdict"))
    assert "GOID" not in texts[0] and "Arrays compared" in texts[1][:60]
    assert not any("Play" in text for text in texts)
    assert any("Coulomb friction" in text for text in texts), "A folded table is missing"
    assert any("Wrapping" in text and "flex20" in text for text in texts), "The widest table is cut"
    for sheet in sheets:
        ink = np.asarray(sheet.render(scale=0.5, grayscale=True).to_pil()) < 250
        assert ink.mean() > 0.005 and not ink[:, -15:].any(), "A sheet is empty, or runs into the margin"
    assert not find(page, "details").get_property("open")


@pytest.mark.parametrize("width", [360, 700, 1100])
def test_nothing_is_clipped_on_a_screen(page, width):
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    page.execute_script("document.querySelectorAll('details').forEach(one => one.open = true)")
    ends = page.execute_script(
        "return [...document.querySelectorAll('body :not(svg *)')].map(e => e.getBoundingClientRect().right)"
    )
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert len(ends) > 300 and sum(end > width for end in ends) == 0


def test_a_scene_of_the_first_release_gets_a_film_too(a_browser, tmp_path):
    host.open_scene(ROOT / "Testing/Releases/f963ec6/case/scene.mrb")
    depth = InsertionSimLogic().figures("planned").depth
    a_browser.get(written(tmp_path))
    assert f"tip at {depth}" in find(a_browser, "output").text
