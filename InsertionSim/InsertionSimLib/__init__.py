"""The electrode array as a Cosserat rod: insertion, steering and planning."""

from typing import TYPE_CHECKING

from CochleaCommonLib.public import on_first_use

if TYPE_CHECKING:  # the public names, in the order of the reference
    from .logic import InsertionSimLogic
    from .mechanics.scenario import Scenario
    from .files.scenario_file import load_scenario, write_scenario
    from .mechanics.electrode import Electrode, ProfilePoint
    from .mechanics.support import Support
    from .mechanics.curl import with_curl
    from .files.electrode_file import load_electrode, write_electrode
    from .mechanics.settings import (
        Settings,
        SteeringLaw,
        PAPER_LAW,
        Cone,
        Tool,
        Uncertainty,
        LogSettings,
        Search,
    )
    from .by_name import simulate, make_plan
    from .mechanics.insertion import replay
    from .mechanics.simulator import Simulator
    from .planning.planner import PlanRequest
    from .mechanics.results import Forecast, Outcome, Insertion, Plan, Planning
    from .planning.steered import plan_insertion
    from .files.plan_file import read_plan, write_plan
    from .planning.clearance import Structure
    from .planning.reachability import plan_reachable, Reachability, NoDirection
    from .studies.comparison import compare_plans, compare_arrays, ArrayResult
    from .studies.tonotopy import Contact
    from .studies.confidence import assess, robust_plan, Confidence, RobustChoice
    from .files.force_log.reading import read_force_log, read_force_logs, ForceLog
    from .studies.calibration import calibrate, Calibration

__all__, __getattr__, __dir__ = on_first_use(__name__)
