"""InsertionSimLogic: simulating and planning on a lumen in the scene, and showing the results there."""

import os
from collections.abc import Iterable, Sequence

import slicer

from CochleaCommonLib.case import given
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.jobs.progress import Progress, silent
from CochleaCommonLib.mrml import world

from .files.plan_file import write_plan
from .files.scenario_file import scenario_from_json
from .mechanics.curl import with_curl
from .mechanics.electrode import Electrode
from .mechanics.results import Insertion, Planning
from .mechanics.scenario import Scenario
from .mechanics.settings import Aim, Cone, LogSettings, Search, Settings, SteeringLaw, Tool, Uncertainty
from .mrml import setup, structures, summary_nodes
from .mrml.inputs import InputsLogic, LumenInput, parse_plan
from .mrml.steps import AssessInScene, CalibrateInScene, CompareInScene, PlanInScene, SimulateInScene
from .steps import STEP_OF_STUDY
from .studies.calibration import Calibration
from .studies.comparison import ArrayResult
from .studies.confidence import Confidence, RobustChoice
from .studies.summaries import Summary


class InsertionSimLogic(InputsLogic):
    """Simulates and plans on the scene's lumen. An argument that is left out stays as it is in the scene."""

    publicMethods = (
        *(
            "useScenario",
            "scenario",
            "plan",
            "simulate",
            "savePlan",
            "currentPlan",
            "avoid",
            "clearStructures",
            "useCurl",
        ),
        *("compare", "assess", "saveRobustPlan", "calibrate", "useCalibration", "summary", "insertionNodes"),
        *("show", "setAdvance", "play", "pause", "showPlots", "isStale", "getParameterNode"),
    )

    def simulate(
        self,
        lumen: LumenInput | None = None,
        electrode: Electrode | PathLike | None = None,
        *,
        steer: bool | None = None,
        scenario: Scenario | PathLike | None = None,
        progress: Progress = silent,
        **settings: float | str | None,
    ) -> Insertion:
        """One insertion. Keywords are `yaw_deg`, `pitch_deg` and the fields of `Settings` and `SteeringLaw`.

        What is left out stays as it is in the scene.
        """
        self.useScenario(scenario)
        self.setInputs(lumen, electrode)
        self.changeSettings((Aim, Settings, SteeringLaw), settings)
        if steer is not None:
            self.state.set("steer", bool(steer))
        return given(self.finish(SimulateInScene().run(), progress).insertion)

    def plan(
        self,
        lumen: LumenInput | None = None,
        electrode: Electrode | PathLike | None = None,
        *,
        scenario: Scenario | PathLike | None = None,
        progress: Progress = silent,
        **settings: float | str | None,
    ) -> Planning:
        """The plan and the insertions behind it.

        Keywords are fields of `Settings`, `Search`, `Uncertainty`, `SteeringLaw`, `Cone` and `Tool`.
        """
        self.useScenario(scenario)
        self.setInputs(lumen, electrode)
        self.changeSettings((Settings, SteeringLaw, Cone, Tool, Search, Uncertainty), settings)
        return given(self.finish(PlanInScene("advance_mm" in settings).run(), progress).planning)

    def useScenario(self, scenario: Scenario | PathLike | None) -> None:
        """Take over a scenario's array and conditions. Whatever is set afterwards overrides them.

        A limit on the feed that was set before is lifted.
        """
        if scenario is None:
            setup.withdraw_offer(self.state)
        else:
            setup.use(self.state, scenario)

    def useCurl(self, curve: slicer.vtkMRMLMarkupsNode) -> None:
        """Give the chosen array the curl of these Markups points, placed along its axis at rest."""
        self.setInputs(None, with_curl(self.electrode(), world.points_of(curve)))

    def avoid(self, model: structures.Node, margin_mm: float = 0.5, segment: str | int | None = None) -> None:
        """Keep the tool this far from a closed model, or from a segmentation's segment, in every plan.

        The segment is given by its name, ID or label value, and keeps its name in the results.
        """
        structures.add(self, model, margin_mm, segment)

    def clearStructures(self) -> None:
        """Empty the list of structures to avoid."""
        structures.clear(self)

    def compare(
        self,
        electrodes: Sequence[Electrode | PathLike] | Electrode | PathLike | None = None,
        *,
        scenario: Scenario | PathLike | None = None,
        progress: Progress = silent,
    ) -> list[ArrayResult]:
        """Plan one array or each of several; by default the shipped ones and the chosen one."""
        self.useScenario(scenario)
        arrays = [electrodes] if isinstance(electrodes, Electrode | str | os.PathLike) else electrodes
        return given(self.finish(CompareInScene(arrays or ()).run(), progress).comparison)

    def assess(
        self, *, robust: bool = False, progress: Progress = silent, **uncertainty: float
    ) -> Confidence | RobustChoice:
        """The plan's `Confidence`, or with `robust` a `RobustChoice`.

        Keywords are fields of `Uncertainty`. They hold for this study only, so the plan stays current.
        """
        setup.set_study_uncertainty(self, uncertainty)
        self.state.set("robust", bool(robust))
        result = self.finish(AssessInScene().run(), progress).confidence
        assert result is not None
        return result

    def calibrate(
        self,
        *logs: PathLike | Iterable[PathLike],
        scenario: Scenario | PathLike | None = None,
        progress: Progress = silent,
        **settings: float | str | Sequence[str] | None,
    ) -> Calibration:
        """Fit friction and stiffness to force logs, or a list of them. Keywords are `LogSettings`'."""
        paths = [path for log in logs for path in ([log] if isinstance(log, str | os.PathLike) else log)]
        self.useScenario(scenario)
        self.changeSettings((LogSettings,), {"chosen_array": True} | settings if scenario else settings)
        return given(self.finish(CalibrateInScene(paths).run(), progress).calibration)

    def useCalibration(self) -> None:
        """Take over the scenario that the last calibration found."""
        if (found := self.state.get("calibrated")) is None:
            raise InputError("There is no calibration yet; calibrate first.")
        if "settings" in found:  # as release 0.1 stored it
            found = {"name": "calibrated", "electrode": found["electrode"], **found["settings"]}
            found |= {
                name: getattr(self.settings(Settings), name) for name in ("speed_mm_s", "force_limit_mN")
            }
        self.useScenario(scenario_from_json(found, "The scene's calibration"))

    def summary(self, study: str) -> Summary | None:
        """The sentences, tables and curves of a study, such as "contacts", "compare" or "confidence"."""
        study = "confidence" if study == "assess" else study
        if study not in STEP_OF_STUDY:
            raise InputError(f'There is no study "{study}"; give one of {", ".join(STEP_OF_STUDY)}.')
        return summary_nodes.find(self, study)

    def lacksRobustPlan(self) -> str | None:
        if self.state.reference("confidence.plan") is None:
            return "There is no robust plan yet; ask for one, and assess."
        return "The robust plan is stale; assess again." if self.isStale("confidence") else None

    def saveRobustPlan(self, path: PathLike) -> None:
        """Write the plan that `assess(robust=True)` offered."""
        if lacking := self.lacksRobustPlan():
            raise InputError(lacking)
        write_plan(parse_plan(self.state.reference("confidence.plan").GetText()), path)

    def savePlan(self, path: PathLike) -> None:
        """Write plan.json. A stale plan is refused."""
        if lacking := self.lacksPlan():
            raise InputError(lacking)
        write_plan(parse_plan(self.state.reference("plan.text").GetText()), path)
