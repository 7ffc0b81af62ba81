"""Lumens and plans for the robot's tests."""

import io
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation
from vtkmodules.vtkFiltersCore import vtkTubeFilter
from vtkmodules.vtkFiltersSources import vtkLineSource

from CochleaCommonLib.geometry import se3
from CochleaPlannerLib.cli import main
from InsertionSimLib.by_name import make_plan
from InsertionSimLib.files.electrode_file import load_electrode
from InsertionSimLib.files.plan_file import write_plan
from InsertionSimLib.mechanics.insertion import simulate
from InsertionSimLib.mechanics.settings import Cone, Search, Settings, SteeringLaw, Tool
from InsertionSimLib.planning.clearance import Structure
from InsertionSimLib.planning.planner import PlanRequest, plan_and_reach, with_scenario
from InsertionSimLib.planning.steered import plan_from_insertion
from InsertionSimLib.planning.technique import whole_plan
from InsertionSimLib.planning.thinning import keep_out_of
from LumenFitLib.lumen_file import read_lumen, write_lumen
from RobotLinkLib.motion.routes import advance_mm

from . import tubes

SUPPORT_DEPTHS_MM = {"slim-modiolar": 3.5, "contour-advance": 5.6}  # as a whole search finds them


def rigid(turn_deg, shift_mm):
    return se3.pose(Rotation.from_rotvec(turn_deg, degrees=True).as_matrix(), np.array(shift_mm, dtype=float))


@cache
def a_lumen():
    return tubes.moved(tubes.spiral_tube(), rigid([30, -20, 50], [12, -7, 31]))


@cache
def a_plan(advance_mm=None):
    """Steered from the entry tangent. The array first touches the wall after about 5 mm."""
    insertion = simulate(a_lumen(), settings=Settings(advance_mm=advance_mm), steering=SteeringLaw())
    return plan_from_insertion(a_lumen(), insertion, insertion.directions[-1], 0.0)


@cache
def a_guided_plan(advance_mm=22.0):
    """Through a guide tube, where the force rises to tens of millinewtons."""
    settings = Settings(guide_gap_mm=0.3, friction=0.5, advance_mm=advance_mm, step_mm=0.1)
    insertion = simulate(a_lumen(), settings=settings, steering=SteeringLaw())
    return plan_from_insertion(a_lumen(), insertion, insertion.directions[-1], 0.0)


@cache
def a_straight_plan(advance_mm=20.0):
    """Through a guide tube and along the entrance's axis, as a feeder can run it."""
    insertion = simulate(
        a_lumen(), settings=Settings(guide_gap_mm=1.0, friction=0.35, advance_mm=advance_mm, step_mm=0.1)
    )
    return plan_from_insertion(a_lumen(), insertion, insertion.directions[-1], 0.0)


@cache
def a_short_pre_curved_plan(advance_mm=5.0):
    """Its sheath stops 2 mm inside, and is withdrawn to 1 mm outside."""
    settings = Settings(friction=0.1, advance_mm=advance_mm, support_depth_mm=2.0, step_mm=0.25)
    return whole_plan(a_lumen(), simulate(a_lumen(), load_electrode("slim-modiolar"), settings))


@cache
def a_plan_with_a_forecast(guided):
    """As `plan` makes it, but by a short search. Without a guide tube it feeds on past its nominal stop."""
    settings = Settings(guide_gap_mm=0.3, friction=0.35, advance_mm=22.0) if guided else Settings()
    search = Search(objective="steered" if guided else "dependable", generations=0, replays=24)
    request = PlanRequest(settings=replace(settings, step_mm=0.1), search=search, cone=Cone(starts=1))
    return make_plan(a_lumen(), request=request, workers=1).plan


@cache
def a_mean_lumen():
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        assert main(["mean", "--side", "right", "--out", folder]) == 0
        return read_lumen(f"{folder}/lumen.json")


@cache
def a_surgical_plan(electrode="flex28"):
    """In `a_mean_lumen`, under `surgery`, along a fixed direction. Its limit is 200 mN."""
    search = Search(objective="dependable" if electrode == "flex28" else "steered", generations=0, replays=24)
    request = PlanRequest(
        settings=Settings(step_mm=0.1, support_depth_mm=SUPPORT_DEPTHS_MM.get(electrode)),
        search=search,
        steering=SteeringLaw(max_turn_deg_per_mm=0.01),
        cone=Cone(starts=1),
        scenario="surgery",
    )
    array = load_electrode(electrode)
    return plan_and_reach(a_mean_lumen(), array, with_scenario(request)[0], 1, mapped=False)[0].plan


def a_rod(start_mm, end_mm, radius_mm):
    line = vtkLineSource(point1=start_mm, point2=end_mm)
    tube = vtkTubeFilter(radius=radius_mm, number_of_sides=24, capping=True)
    tube.SetInputConnection(line.GetOutputPort())
    tube.Update()
    return tube.GetOutput()


@cache
def a_plan_beside_a_nerve():
    """The plan, and the axis of a nerve of 1 mm radius that crosses 8 mm before the entrance."""
    plan = a_plan()
    start, entrance = plan.base_poses[0], plan.entrance_mm
    for aside in np.arange(2.3, 9, 0.1):
        ends = entrance + np.array([[-8, -aside, -10], [-8, -aside, 10]]) @ start[:3, :3].T
        if min(nerve_room_mm(ends, pose, plan) for pose in plan.base_poses) > 0.3:
            break
    keep_out = keep_out_of(plan, [Structure("nerve", a_rod(*ends, 1.0), 0.5)], Tool())
    return replace(plan, structures_avoided=1, keep_out=keep_out), ends


def nerve_room_mm(ends, tool, plan):
    """Beyond the margin of 0.5 mm, by plain geometry and without the plan's balls."""
    along = np.arange(-30, 25.01, 0.1)
    along = along[along <= 25 - max(advance_mm(plan, tool), 0)]
    offsets, axis = tool[:3, 3] + along[:, None] * tool[:3, 0] - ends[0], ends[1] - ends[0]
    gaps = np.linalg.norm(offsets - np.clip(offsets @ axis / (axis @ axis), 0, 1)[:, None] * axis, axis=1)
    return (gaps - np.where(along <= 0, 0.5, plan.electrode.base_diameter_mm / 2)).min() - 1.0 - 0.5


def planned_lateral(plan, advance_mm):
    return np.column_stack(
        [np.interp(advance_mm, plan.advance_mm, axis) for axis in plan.base_wrench[:, 4:].T]
    )


def write_case(folder, advance_mm, plan=a_plan):
    write_plan(plan(advance_mm), folder / "plan.json")
    write_lumen(a_lumen(), folder / "lumen.json")
    return folder / "plan.json", folder / "lumen.json"
