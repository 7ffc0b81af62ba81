# ruff: noqa: F811
"""What holds for every module: its self-test passes, and its controls explain themselves."""

import re
from xml.etree import ElementTree

import pytest
from PyQt5 import QtWidgets

from qt_host import a_slicer_app, widgets  # noqa: F401
from qt_host.pythonqt import unwrap, wrap
from tools.cmake_lists import MODULES, ROOT

pytestmark = pytest.mark.usefixtures("cheap_cases")
PANELS = MODULES[1:]
CONTROLS = (QtWidgets.QAbstractButton, QtWidgets.QComboBox, QtWidgets.QAbstractSpinBox, QtWidgets.QLineEdit)
CONTROLS += (widgets.qMRMLNodeComboBox, widgets.ctkSliderWidget, QtWidgets.QSlider)


@pytest.mark.parametrize("name", MODULES)
def test_the_self_test_passes(a_slicer_app, name):
    a_slicer_app.run_self_test(name)


@pytest.mark.parametrize("name", PANELS)
def test_controls_have_tips_and_a_disabled_button_says_what_it_lacks(a_slicer_app, name):
    root = unwrap(a_slicer_app.open(name).panel.root)
    designed = {
        element.get("name"): element.findtext("property[@name='toolTip']/string")
        for element in ElementTree.parse(ROOT / name / "Resources" / "UI" / f"{name}.ui").iter("widget")
    }
    controls = [
        c for c in root.findChildren(CONTROLS) if c.objectName() and not c.objectName().startswith("qt_")
    ]
    assert len(controls) > 8
    assert [c.objectName() for c in controls if not c.toolTip()] == []
    disabled = [c for c in controls if isinstance(c, QtWidgets.QPushButton) and not c.isEnabled()]
    assert disabled
    for button in disabled:
        assert button.toolTip() != designed[button.objectName()] and button.toolTip().endswith(".")
    experts = [
        s for s in root.findChildren(widgets.ctkCollapsibleButton) if re.search("Expert|Advanced", s.text)
    ]
    assert all(section.collapsed for section in experts)
    a_slicer_app.screenshot(f"{name}-empty")


@pytest.mark.parametrize("name", PANELS)
def test_no_form_layout_holds_a_wrapped_label(name):
    """Qt 5 can lay a form out with the heights of another width, which cuts off a label's last line."""
    design = ElementTree.parse(ROOT / name / "Resources" / "UI" / f"{name}.ui")
    assert design.find(".//widget/property[@name='wordWrap']") is not None
    assert design.find(".//layout[@class='QFormLayout']/item/widget/property[@name='wordWrap']") is None


def test_a_lacking_input_is_told_in_the_users_language(a_slicer_app):
    a_slicer_app.translate = str.upper
    assert a_slicer_app.open("LumenFit").panel.ui.fitHint.text.isupper()


def test_the_host_refuses_what_pythonqt_refuses(a_slicer_app):
    button = wrap(QtWidgets.QPushButton("Fit"))
    assert button.text == "Fit"
    with pytest.raises(TypeError):
        button.text()
    with pytest.raises(AttributeError):
        button.mine = 1
    with pytest.raises(AttributeError):
        button.text = 3.5
    with pytest.raises(ValueError):
        button.connect("clicked(int)", print)
    button.connect("clicked()", lambda: 1 / 0)
    button.click()
    with pytest.raises(ZeroDivisionError):
        a_slicer_app.settle()


def test_every_option_that_a_message_advises_has_a_way_in_the_panels(a_slicer_app):
    from CochleaCommonLib.panel import advice

    labels = {
        re.sub("[:…]$", "", control.text())
        for name in PANELS
        for control in unwrap(a_slicer_app.open(name).panel.root).findChildren(
            (QtWidgets.QLabel, QtWidgets.QAbstractButton)
        )
    }
    assert set(advice.controls().values()) <= labels
    of_commands = re.compile(
        r"commands|bridges|cli\.py|packages\.py|case.(reading|folder|cohort|struc|ear_)|run.page"
    )
    advised = {
        option
        for path in ROOT.glob("*/*Lib/**/*.py")
        if not of_commands.search(str(path.relative_to(ROOT)))
        for option in re.findall(r"""[ "(](--[a-z][a-z-]*)""", path.read_text("utf-8"))
    }
    assert advised == {*advice.controls(), *advice.FOR_READING, *advice.FOR_UNITS}
    assert advice.for_panels("Pass --kind x.") == "Pass --kind x. In the panels, use “It shows” for --kind."
    assert advice.for_panels("a/--kind.stl is empty.") == "a/--kind.stl is empty."
