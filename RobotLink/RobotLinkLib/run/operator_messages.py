"""What the operator is told: the limits, what a motion will do, and how a stop went."""

import math

import numpy as np

from CochleaCommonLib.errors import InputError
from InsertionSimLib.files.forecast_file import describe_aim
from InsertionSimLib.files.technique_text import describe_technique
from InsertionSimLib.mechanics.resolution import support_of
from InsertionSimLib.mechanics.results import Plan
from LumenFitLib.lumen import Lumen

from ..devices.protocol import separation
from ..motion.frames import Setup
from ..motion.routes import advance_mm, feed_speed
from ..safety.check.air import CLEAR_MM, TILT_DEG
from ..sensing.readings import HEAVIEST_MN, Readings
from ..settings import USUAL_DRIFT_MN_S, Options
from .controller import Controller
from .states import Reason
from .watcher import CANNOT_STOP

# Assumptions: above every built-in scenario.
_USUAL_LIMIT_MN, _USUAL_SPEED_MM_S = 300.0, 5.0
NOT_CONFIRMED = "THE ROBOT DID NOT CONFIRM THE STOP; check that it stands still."


def check_usual(plan: Plan, options: Options) -> None:
    """A plan is a file that anyone may edit, so the operator has to repeat an unusual number in it."""
    limit, speed = plan.settings.force_limit_mN, plan.settings.speed_mm_s
    if options.limits.force_limit_mN is None and limit > _USUAL_LIMIT_MN:
        raise InputError(
            f"The plan's force limit is {limit:g} mN, and over {_USUAL_LIMIT_MN:g} mN is unusual; to accept "
            f"it, set the force limit yourself (--force-limit {limit:g})."
        )
    if options.settings.speed_mm_s is None and speed > _USUAL_SPEED_MM_S:
        raise InputError(
            f"The plan's speed is {speed:g} mm/s, and over {_USUAL_SPEED_MM_S:g} mm/s is unusual; to accept "
            f"it, set the speed yourself (--speed {speed:g})."
        )


def limits_text(controller: Controller) -> str:
    limits = controller.options.limits
    if controller.options.settings.rig == "watch":
        return f"{CANNOT_STOP} One sounds at {controller.guard.force_limit_mN:g} mN, and outside the band."
    return (
        f"Limits: {controller.guard.force_limit_mN:g} mN of force, "
        f"{feed_speed(controller.plan, controller.options):g} mm/s of feed, {limits.tracking_mm:g} mm and "
        f"{limits.tracking_deg:g}° off the path, {controller.timeout_s:g} s of silence. "
        + controller.routes.margins.clearances_text()
    ).strip()


def aim_text(plan: Plan, lumen: Lumen | None, options: Options) -> str:
    """How to set up a feeder. With the plan's lumen, the direction is given by the anatomy too."""
    support, position = support_of(plan.electrode, plan.settings), options.settings.entrance_mm
    sentences = [
        "Aim the feeder through the centre of the opening, at ({:z.1f}, {:z.1f}, {:z.1f}) mm, "
        "along ({:z.3f}, {:z.3f}, {:z.3f}), both in RAS.".format(*plan.entrance_mm, *plan.directions[0])
    ]
    if lumen is not None:
        sentences.append(describe_aim(lumen, plan))
    if support.enters:
        sentences.append(f"The plan is this. {describe_technique(plan)}")
    else:
        sentences.append(f"The plan has {support.describe()}.")
        sentences += ["Turn the array's flat side toward the modiolus."] if plan.electrode.is_oval else []
    if position is not None:
        return " ".join(
            [*sentences, f"The array's tip must be at the opening at the position {position:g} mm."]
        )
    return " ".join(
        [*sentences, "Depth 0 is where the feeder starts, so the array's tip must be at the opening."]
    )


def blind_text(controller: Controller) -> str:
    """How far the array may be fed before a sensor that does not measure is found out."""
    readings, end_mm = controller.readings, float(controller.plan.travel_mm[-1])
    steady, drifting = (
        min(controller.guard.belief.blind_mm(readings, rate), end_mm) for rate in (0.0, USUAL_DRIFT_MN_S)
    )
    distance = f"{steady:.1f} mm" + (", the whole insertion" if steady == end_mm else " of feed")
    if drifting > steady:
        distance += f", or {drifting:.1f} mm if the sensor drifts as real ones do"
    sensor = "The sensor felt the touch. If it stops measuring"
    if not controller.touch.felt:
        sensor = "No touch has shown that the sensor feels the array. If it does not"
    why = "" if controller.plan.support_mm is None else f" {unseen_text(readings)}"
    return f"{sensor}, nothing bounds the force for a blind distance of {distance}.{why}"


def unseen_text(readings: Readings) -> str:
    """Why the whole insertion of a pre-curved array is blind."""
    if readings.axial_only:
        return "A sound pre-curved array can show no axial force, so nothing checks for too little."
    return "A pre-curved array's force need not rise, so a sensor that sticks at one level can go unseen."


def watch_text(controller: Controller) -> str:
    """One line, for a feeder that is worked by pedal or hand."""
    readings, angle = controller.readings, predicted_angle_deg(controller)
    least, most = band_mN(controller)
    depth = f"{readings.advance_mm:z.1f} mm" + ("" if math.isnan(angle) else f", {angle:.0f}° predicted")
    force = f"{math.hypot(*readings.steady_mN):.1f} mN, band {least:.1f} to {most:.1f}"
    return f"{depth}; {force}; {controller.plan.travel_mm[-1] - readings.travel_mm:z.1f} mm left"


def predicted_angle_deg(controller: Controller) -> float:
    return float(
        np.interp(controller.readings.travel_mm, controller.plan.travel_mm, controller.plan.angle_deg)
    )


def band_mN(controller: Controller) -> tuple[float, float]:
    """The least and the most force that an insertion may have here and now."""
    guard, readings = controller.guard, controller.readings
    if readings.filter is None or readings.tool is None:
        return math.nan, math.nan
    return guard.belief.least_mN(readings), min(guard.most_mN(readings), guard.force_limit_mN)


def _way_out_text(controller: Controller) -> str:
    """Whatever keeps the plain limit from applying while the array is drawn back."""
    case, limit, cause = controller.taring.case, controller.guard.force_limit_mN, controller.stop_cause
    text = ""
    if case and controller.readings.filter and (allowed := controller.way_out.allowance_mN(case)):
        text = (
            f" The array pushes, so a push of up to {allowed:.4g} mN is allowed, and less as it unloads. A "
            f"pull stops at {limit:g} mN."
        )
    if cause is not None and cause.reason in (Reason.SENSOR_IMPLAUSIBLE, Reason.SENSOR_FROZEN):
        text += " The sensor is in doubt, so a snag may go unseen: watch the array."
    return text


def motion_text(controller: Controller, motion: str) -> str:
    """What will move, and how far."""
    plan, readings, settings = controller.plan, controller.readings, controller.options.settings
    assert readings.tool is not None and readings.flange is not None and readings.frames is not None
    away = (
        "The phantom must be gone. The tool will"
        if settings.phantom_removed
        else f"The tool will back away along its axis, keep its tip {CLEAR_MM:g} mm before the entrance,"
    )
    match motion:
        case "approach":
            start, to_tip = plan.base_poses[0], np.array([plan.electrode.held_length_mm, 0, 0, 1])
            flange_mm, angle = separation(readings.flange, readings.frames.flange_in_robot(start))
            tip_mm = np.linalg.norm((start - readings.tool) @ to_tip)
            return (
                f"The approach moves the array's tip by {tip_mm:.1f} mm and the flange by {flange_mm:.1f} "
                f"mm, and turns the tool by {angle:.0f}°, at up to {settings.approach_speed_mm_s:g} mm/s."
            )
        case "insert":
            sampled = plan.base_poses[:: len(plan.base_poses) // 50 + 1]
            turn = max(separation(readings.tool, pose)[1] for pose in sampled)
            feed = plan.advance_mm.max() - max(readings.advance_mm, 0.0)
            turning = f", and turns the tool by up to {turn:.0f}°" if settings.rig == "arm" else ""
            text = f"The insertion feeds {feed:.1f} mm{turning}."
            if plan.support_mm is not None:
                text += f" {describe_technique(plan)} Both axes follow that by themselves."
            return text if readings.inside or readings.filter is None else f"{text} {blind_text(controller)}"
        case "draw_back":
            back = f"The array will be drawn back by {settings.draw_back_mm:g} mm, for another try."
            return back + _way_out_text(controller)
        case "weigh":
            return (
                f"{away} tilt by {TILT_DEG:g}° four ways to weigh itself, and come back. Its weight is not "
                f"known yet, so the force limit rises with the tilt, by up to "
                f"{HEAVIEST_MN * math.radians(TILT_DEG):.0f} mN."
            )
        case "fly":
            return f"{away} run the plan's {plan.advance_mm[-1]:.1f} mm in the air, and come back."
    feed = max(readings.advance_mm + controller.routes.margins.standoff_mm, 0.0)
    text = f"The retraction draws the array back by {feed:.1f} mm, the way that it came."
    if plan.electrode.support is not None:
        text += f" The {plan.electrode.support.kind} moves with it."
    return text + _way_out_text(controller)


def check_text(setup: Setup) -> str:
    check = setup.check
    assert check is not None
    weight = f" The tool weighs {setup.tool_weight_mN:.1f} mN." if setup.sensor_mount == "tool" else ""
    place = f"{check.path_shift_mm:.0f} mm from its place" if check.path_shift_mm else "at its true place"
    return (
        f"The check has passed. The sensor shows {check.scale:.3f} times the test weight, and its axes are "
        f"within {check.axes_error_deg:.0f}°.{weight} The robot followed the path within "
        f"{check.tracking_mm:.3f} mm, {place}."
    )


def stop_text(controller: Controller) -> str:
    """Whether the robot stands still, and where the array is."""
    robot, readings = controller.robot, controller.readings
    if watched := controller.options.settings.rig == "watch":
        halt = "STOP THE FEEDER; this program cannot."
    elif robot.stopping:
        halt = NOT_CONFIRMED if robot.stop_failed else "The robot has not confirmed the stop yet."
    else:
        halt = "The robot has stopped."
    if readings.last_tool is None:
        return f"{halt} Where the array is, is not known."
    verb = "is" if readings.tool is not None and not robot.stopping else "was last seen"
    if readings.inside or (watched and readings.advance_mm > 0):
        return f"{halt} The array {verb} {advance_mm(controller.plan, readings.last_tool):.1f} mm inside."
    return f"{halt} The array {verb} outside the cochlea."
