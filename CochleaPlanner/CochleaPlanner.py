"""The Slicer module CochleaPlanner. Its panel and logic are in CochleaPlannerLib."""

from pathlib import Path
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

_SAMPLES = "CochleaPlanner"  # the heading in Sample Data


class CochleaPlanner(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Cochlea Planner")
        parent.categories = [translate("qSlicerAbstractCoreModule", "Otolaryngology")]
        parent.dependencies = [
            "CochleaCommon",
            "LumenFit",
            "InsertionSim",
            "Markups",
            "SampleData",
            "SegmentEditor",
        ]
        parent.contributors = ["The CochleaPlanner contributors"]
        parent.helpText = _(
            "From a scan to a cochlear-implant insertion plan: choose the scan, place the round window and "
            "the apex, and press Plan the insertion. For research, not for clinical use."
        )
        parent.acknowledgementText = _("After Xun, Zheng, Kruszewski and Torres, arXiv 2603.05333.")
        slicer.app.connect("startupCompleted()", startUp)
        if slicer.util.mainWindow() is not None:  # dropped on a running Slicer, which sends no such signal
            qt.QTimer.singleShot(0, startUp)


def startUp() -> None:
    import SampleData

    from CochleaPlannerLib.mrml.postop_watcher import watch_contacts

    watch_contacts()
    if not SampleData.SampleDataLogic.sampleDataSourcesByCategory(_SAMPLES):
        SampleData.SampleDataLogic.registerCustomSampleDataSource(
            category=_SAMPLES,
            sampleName="GeneratedCochleaCT",
            uris=[],  # nothing is downloaded, but Slicer takes the length of both
            fileNames=[],
            thumbnailFileName=str(Path(__file__).parent / "Resources" / "Icons" / "GeneratedCochleaCT.png"),
            customDownloader=_generateSample,
        )


def _generateSample(source: Any) -> None:
    slicer.util.selectModule("CochleaPlanner")
    slicer.util.getModuleWidget("CochleaPlanner").panel.load_sample()


class CochleaPlannerWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from CochleaPlannerLib.panel.case_panel import CochleaPlannerPanel

        super().setup()
        self.panel = CochleaPlannerPanel(self)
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


class CochleaPlannerTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        from CochleaCommonLib.panel import packages

        self.assertTrue(packages.ensure(packages.EVERYTHING), "Finish the set-up, and test again.")
        slicer.mrmlScene.Clear()

    def test_measuresTheGeneratedCochlea(self) -> None:
        from CochleaPlannerLib.logic import CochleaPlannerLogic

        self.delayDisplay("Segmenting a generated CT")
        logic = CochleaPlannerLogic()
        scala = logic.segment(*logic.loadSample())
        self.assertEqual(scala.anatomy.side, "right")
        self.assertAlmostEqual(scala.anatomy.a_lateral_wall_mm or 0, 9.5, delta=0.4)
        self.assertAlmostEqual(scala.anatomy.b_mm or 0, 6.8, delta=0.4)
        self.assertGreater(scala.centerline.GetCurveLengthWorld(), 20)
        self.assertAlmostEqual(
            slicer.mrmlScene.GetFirstNodeByName("Clinical B").GetLineLengthWorld(),
            scala.anatomy.b_clinical_mm,
            places=3,
        )

        self.delayDisplay("Turning to the other ear, and back")
        logic.useEar(2)
        self.assertIsNone(logic.scala())
        logic.useEar("right")
        self.assertEqual(logic.scala(), scala)

    def test_aWholeCochleaGivesItsScalaTympani(self) -> None:
        from CochleaPlannerLib.anatomy.synthetic_ct import demo_cochlea
        from CochleaPlannerLib.logic import CochleaPlannerLogic

        self.delayDisplay("Finding the scala tympani in a segmentation of both scalae")
        logic = CochleaPlannerLogic()
        scala = logic.trace(logic.setMask(demo_cochlea()))
        self.assertEqual((scala.anatomy.side, scala.verdict.level), ("right", "good"))
        self.assertAlmostEqual(scala.anatomy.b_mm or 0, 6.8, delta=0.4)
        self.assertLess(scala.anatomy.volume_mm3, 45)  # both together hold twice that

    def test_aPlugInAnMriIsNamedAndNotPlannedThrough(self) -> None:
        import numpy as np

        from CochleaCommonLib.errors import InputError
        from CochleaCommonLib.mrml import world
        from CochleaPlannerLib.anatomy.synthetic_ct import demo_ct, demo_plug
        from CochleaPlannerLib.logic import CochleaPlannerLogic

        self.delayDisplay("One click in an MRI whose basal turn is closed at 180°")
        logic, (ct, landmarks) = CochleaPlannerLogic(), demo_ct()
        found = logic.proposeLandmarks(logic.setImage(2000 - demo_plug(ct, 180.0)), landmarks.apex_mm)
        self.assertLess(np.linalg.norm(world.points_of(found)[1] - landmarks.apex_mm), 1.0)
        self.assertRaisesRegex(InputError, r"From 1[5-7]\d° .* holds no fluid", logic.run)

    def test_findsTheContactsAfterTheOperation(self) -> None:
        from CochleaPlannerLib.logic import CochleaPlannerLogic

        self.delayDisplay("Finding flex28 in a generated CT, with the anatomy from the earlier one")
        logic = CochleaPlannerLogic()
        logic.loadSample()
        found = logic.postop(logic.loadPostopSample(), "flex28")
        self.assertEqual(
            (found.ear.source, found.tip_fold_over, found.contacts_outside), ("before", False, 0)
        )
        self.assertNotIn("vestibuli", [contact.scala for contact in found.contacts])

        self.delayDisplay("Dragging the apical contact back to the second")
        contacts = slicer.mrmlScene.GetFirstNodeByName("Contacts, as found")
        contacts.SetNthControlPointPosition(0, *contacts.GetNthControlPointPosition(1))
        table = slicer.mrmlScene.GetFirstNodeByName("Contacts after the operation")
        self.assertEqual(table.GetCellText(0, 1), f"{found.contacts[1].angle_deg:.0f}°")


def __getattr__(name: str) -> Any:
    if name == "CochleaPlannerLogic":
        from CochleaPlannerLib.logic import CochleaPlannerLogic

        return CochleaPlannerLogic
    raise AttributeError(name)
