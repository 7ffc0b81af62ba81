"""The Slicer module InsertionSim. Its panel and logic are in InsertionSimLib."""

from typing import Any

import qt
import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

# The packages are imported late: other modules' folders may not be on the path while this file loads.


class InsertionSim(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Insertion Simulator")
        parent.categories = [translate("qSlicerAbstractCoreModule", "Otolaryngology")]
        parent.dependencies = ["CochleaCommon", "LumenFit", "Sequences"]
        parent.contributors = ["The CochleaPlanner contributors"]
        parent.helpText = _(
            "Simulates the insertion of an electrode array into a lumen, and plans the direction and the "
            "steering that take it deepest. For research, not for clinical use."
        )
        parent.acknowledgementText = _("After Xun, Zheng, Kruszewski and Torres, arXiv 2603.05333.")
        slicer.app.connect("startupCompleted()", startUp)
        if slicer.util.mainWindow() is not None:  # dropped on a running Slicer, which sends no such signal
            qt.QTimer.singleShot(0, startUp)


def startUp() -> None:
    """An opened scene needs our layout, and its plots follow a playback, before the panel was ever shown."""
    from CochleaCommonLib.mrml.views import keep_opened_cases_in_sight
    from InsertionSimLib.mrml.viewing import follower
    from InsertionSimLib.panel.layout_menu import offer_layout

    offer_layout()
    follower.watch()
    keep_opened_cases_in_sight()


class InsertionSimWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from InsertionSimLib.panel.insertion_panel import InsertionSimPanel

        super().setup()
        self.panel = InsertionSimPanel(self)
        self.logic = self.panel.logic

    def enter(self) -> None:
        self.panel.enter()

    def exit(self) -> None:
        self.panel.exit()

    def cleanup(self) -> None:
        self.panel.close()

    def onReload(self) -> None:
        from CochleaCommonLib.panel.extension import reload_all

        reload_all()


class InsertionSimTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        from CochleaCommonLib.panel import packages

        self.assertTrue(packages.ensure(["numba", "cmaes"]), "Finish the set-up, and test again.")
        slicer.mrmlScene.Clear()

    def test_frictionlessForceMatchesTheClosedForm(self) -> None:
        import numpy as np

        from InsertionSimLib.logic import InsertionSimLogic
        from InsertionSimLib.mechanics.electrode import Electrode
        from LumenFitLib.logic import LumenFitLogic
        from LumenFitLib.mrml.generated import hook_lumen

        self.delayDisplay("Feeding a rod into a circular channel")
        lumen = LumenFitLogic().setLumen(hook_lumen(radius_mm=0.25, bend_radius_mm=3.0))
        rod = Electrode(length_mm=20, base_diameter_mm=0.3, tip_diameter_mm=0.3, young_modulus_mpa=25)
        logic = InsertionSimLogic()
        insertion = logic.simulate(lumen, electrode=rod, friction=0.0, advance_mm=16.0)
        self.assertEqual(insertion.outcome, "inserted")

        # Without friction the work of feeding goes into bending: F = EI / 2R², at the outer wall.
        expected_mN = 1e3 * 25 * (np.pi * 0.3**4 / 64) / (2 * (3.0 + 0.25 - 0.15) ** 2)
        plotted = slicer.util.arrayFromTableColumn(
            slicer.mrmlScene.GetFirstNodeByName("Simulated trace"), "force_axial_mN"
        )
        self.assertAlmostEqual(plotted[-40:].mean(), expected_mN, delta=0.05 * expected_mN)

    def test_aMarketedArrayIsPlannedAndReplayed(self) -> None:
        from InsertionSimLib import InsertionSimLogic
        from LumenFitLib.mrml.generated import hook_lumen

        self.delayDisplay("Planning 8 mm of the scenario surgery, in a wide bend")
        logic, lumen = InsertionSimLogic(), hook_lumen(radius_mm=0.7, bend_radius_mm=5.0)
        plan = logic.plan(lumen, scenario="surgery", advance_mm=8.0, starts=1, generations=1, replays=4).plan
        nodes = logic.insertionNodes("planned")
        assert plan.forecast is not None and nodes is not None
        self.assertEqual(plan.electrode.name, "flex28")
        self.assertAlmostEqual(plan.forecast.expected_arc_mm, 8.0, delta=0.5)  # nothing can stop it so early
        self.assertIsNotNone(nodes.contacts)


def __getattr__(name: str) -> Any:
    if name == "InsertionSimLogic":
        from InsertionSimLib.logic import InsertionSimLogic

        return InsertionSimLogic
    raise AttributeError(name)
