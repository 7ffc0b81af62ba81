"""The steps on a lumen, in a scene."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import ClassVar

from CochleaCommonLib.case import given
from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.jobs.steps import Steps, work
from CochleaCommonLib.mrml import provenance
from CochleaCommonLib.mrml.scene_step import Inputs, SceneStep

from ..files.electrode_file import load_electrode
from ..files.plan_file import plan_to_json
from ..files.scenario_file import compared_by_default, scenario_to_json
from ..mechanics.electrode import Electrode
from ..mechanics.resolution import whole_feed_mm
from ..mechanics.results import Plan
from ..mechanics.settings import Uncertainty
from ..options import GROUPS
from ..steps import ASSESS, CALIBRATE, COMPARE, PLAN, SIMULATE, InsertionCase, LumenStep, read_logs
from ..studies.confidence import RobustChoice
from . import plan_models, setup, structures, summary_nodes
from .inputs import InputsLogic


class _OnLumen(SceneStep[InputsLogic, InsertionCase]):
    step: ClassVar[LumenStep]
    logic_class = InputsLogic

    def store(self, case: InsertionCase, inputs: Inputs) -> None:
        for study, summary in zip(self.step.studies, self.step.summaries(case), strict=True):
            summary_nodes.store(self.logic, study, summary)

    def read(self) -> InsertionCase:
        logic, lumen = self.logic, self.logic.lumen()
        return InsertionCase(
            verdicts={"lumen fit": lumen.verdict},
            options=logic.options(),
            lumen=lumen,
            electrode=logic.electrode(),
            scenario=logic.scenario(),
        )

    def _inputs(self, roles: Iterable[str], groups: Iterable[str], *keys: str) -> Inputs:
        """Defaults are written out first, so that choosing one later makes nothing stale."""
        logic = self.logic
        setup.accept_offer(logic.state)
        logic.lumenNodes()
        logic.setInputs(None, logic.electrode())
        logic.state.set("steer", logic.state.get("steer", False))
        names = [type(logic.settings(GROUPS[name])).__name__ for name in groups]
        return provenance.inputs_of(logic.state, roles, [*keys, *names])

    def _store_plan(self, role: str, name: str, plan: Plan) -> None:
        node = self.logic.output(role, "vtkMRMLTextNode", name, self.step.name)
        node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
        node.SetText(json.dumps(plan_to_json(plan), allow_nan=False))


class _Planning(_OnLumen):
    def read(self) -> InsertionCase:
        case, earlier = super().read(), self.logic.currentPlan()
        case.avoided_before = earlier.structures_avoided if earlier else 0
        return replace(case, structures=structures.in_world(self.logic))

    def _planning_inputs(self, *keys: str) -> Inputs:
        avoided = structures.roles(self.logic)
        groups = set(PLAN.groups) - {"uncertainty"} - (set() if avoided else {"tool"})
        # The number of draws is the confidence study's alone.
        spread = [
            f"Uncertainty/{name}" for name in asdict(self.logic.settings(Uncertainty)) if name != "draws"
        ]
        return self._inputs(
            ["lumen", *avoided], sorted(groups), structures.KEY, structures.SEGMENTS_KEY, *spread, *keys
        )


class SimulateInScene(_OnLumen):
    step = SIMULATE

    def inputs(self) -> Inputs:
        groups = [name for name in SIMULATE.groups if name != "steering" or self.logic.state.get("steer")]
        return self._inputs(["lumen"], groups, "electrode", "steer")

    def store(self, case: InsertionCase, inputs: Inputs) -> None:
        self.logic.storeInsertion("simulated", given(case.lumen), given(case.insertion))
        self.logic.present("simulated")


class PlanInScene(_Planning):
    step, takes = PLAN, ("lumen",)

    def __init__(self, feed_is_given: bool = False) -> None:
        self._feed_is_given = feed_is_given

    def read(self) -> InsertionCase:
        case = super().read()
        feed, whole = case.options.settings.advance_mm, whole_feed_mm(case.electrode)
        if feed is not None and feed < whole and not self._feed_is_given:
            case.warnings.append(
                f"The feed is still limited to {feed:g} mm of the array's {whole:g} mm, from an earlier "
                "setting; for all of it, unset advance_mm."
            )
        return case

    def inputs(self) -> Inputs:
        return self._planning_inputs("electrode", setup.KEY)

    def store(self, case: InsertionCase, inputs: Inputs) -> None:
        logic, lumen, planning, found = self.logic, given(case.lumen), given(case.planning), case.reachability
        super().store(case, inputs)
        plan_models.store_cone(logic, lumen, found)
        self._store_plan("plan.text", "Plan", planning.plan)
        logic.storeInsertion("planned", lumen, planning.planned)
        logic.storeInsertion("constant", lumen, planning.constant)
        plan_models.store_paths(logic, lumen, planning)
        logic.present("planned")

    def is_due(self) -> bool:
        return self.logic.lacksPlan() is not None


class CompareInScene(_Planning):
    step = COMPARE

    def __init__(self, arrays: Sequence[Electrode | PathLike] = ()) -> None:
        self._arrays = arrays

    def read(self) -> InsertionCase:
        case = super().read()
        arrays = self._arrays or [*compared_by_default(case.scenario), case.electrode]
        return replace(case, compared=list(dict.fromkeys(map(load_electrode, arrays))))

    def inputs(self) -> Inputs:
        return self._planning_inputs()

    def store(self, case: InsertionCase, inputs: Inputs) -> None:
        super().store(case, inputs)
        plan_models.store_resting(self.logic, given(case.comparison))


class AssessInScene(_OnLumen):
    step, method = ASSESS, "assess"

    def read(self) -> InsertionCase:
        if lacking := self.logic.lacksPlan():
            raise InputError(lacking)
        case = super().read()
        case.options = replace(case.options, uncertainty=setup.study_uncertainty(self.logic.state))
        avoided = structures.in_world(self.logic) if case.options.robust else []
        return replace(case, plan=self.logic.currentPlan(), structures=avoided)

    def inputs(self) -> Inputs:
        return self._inputs(["plan.text"], ["uncertainty"], setup.STUDY_KEY)

    def store(self, case: InsertionCase, inputs: Inputs) -> None:
        super().store(case, inputs)
        if isinstance(case.confidence, RobustChoice):
            self._store_plan("confidence.plan", "Robust plan", case.confidence.plan)
        else:
            self.logic.removeOutput("confidence.plan")


class CalibrateInScene(_OnLumen):
    step = CALIBRATE

    def __init__(self, paths: Sequence[PathLike] = ()) -> None:
        self._paths = list(paths)

    def prepare(self, case: InsertionCase) -> Steps[None]:
        case.logs = yield work(read_logs, self._paths, case.options.logs)

    def inputs(self) -> Inputs:
        """Not the array or the friction: taking the result over must not make it stale."""
        return self._inputs(["lumen"], ["logs"])

    def store(self, case: InsertionCase, inputs: Inputs) -> None:
        super().store(case, inputs)
        self.logic.state.set("calibrated", scenario_to_json(given(case.calibration).scenario))
