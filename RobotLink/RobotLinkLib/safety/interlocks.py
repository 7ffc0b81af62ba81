"""Which command may follow which."""

from collections.abc import Collection

from ..motion.setpoints import MOTIONS
from ..run.run_state import RunState

_TARES, _FLIGHTS = ("tare", "new_zero"), ("weigh", "fly")
_AT_REST = ("register", *_TARES, "press", "arm")
_CONNECTED = (*_TARES, "press", "arm", *MOTIONS)
_INSIDE = "The array is inside; retract it first."
_AWAY = "The tool is not at the plan's start; approach it first."
_NO_ZERO = (
    "The array is inside, and no zero from outside is known, so its load cannot be measured. Give the "
    "folder or the sensor's address of the run that inserted it, or withdraw it by hand."
)
_UNCONFIRMED = "The robot has not confirmed the last stop; check it, and stop or connect again."
_STRAYS = "The robot has left its path; withdraw the array by hand, or mend the robot and connect anew."
_REFRAMED = (
    "The robot's own frames are not those of the guided check; set them to {} again, or check the setup anew."
)
_UNLOADED = "The second axis is at {:.1f} mm; load the array on its support, and bring that axis to 0."
ARM_FIRST = "Arm the robot first."


def touch_text(run: RunState) -> str:
    part = "the tool" if run.readings.frames and run.readings.frames.in_tool else "the phantom"
    part = part if run.options.settings.rig == "arm" else "the part that the sensor carries"
    return f"Touch {part}, gently and for a second, to show that the sensor feels it."


def refusal_of(run: RunState, command: str) -> str | None:
    readings, motion, taring, routes = run.readings, run.motion, run.taring, run.routes
    limits, paused = run.options.limits, motion is not None and motion.paused
    begun = bool(routes.way_in) and not readings.advance_mm <= limits.tracking_mm
    command = "insert" if command == "resume" and not paused and run.may_go_on else command
    goes_on, stroke = routes.drawn_back or run.may_go_on, readings.stroke_mm or 0.0
    unloaded = run.plan.support_mm is not None and not goes_on and abs(stroke) > limits.tracking_mm
    rests_inside = readings.inside and run.connected and not (run.engaged or taring.running)
    trapped = rests_inside and taring.case and readings.filter and run.way_out.refusal(taring.case)
    frames = readings.frames.check.robot_frames if readings.frames and readings.frames.check else ""
    rules: list[tuple[Collection[str], object, str | None]] = [
        (["pause"], motion is None or paused, "Nothing is moving."),
        (["resume"], not paused, "Nothing is paused."),
        (_AT_REST, run.engaged, "The robot is armed; stop it first."),
        (_AT_REST, run.guide.presses, "The sensor is being checked; stop that first."),
        (["register", *_TARES, "approach"], begun, _INSIDE),
        (["insert"], (begun or readings.inside) and not goes_on, _INSIDE),
        (["press", *_FLIGHTS], run.options.settings.rig != "arm", "The guided check is for an arm only."),
        (["new_zero", "press", *_FLIGHTS], readings.inside, _INSIDE),
        (_CONNECTED, not run.connected, "Connect the robot and the sensor first."),
        (_CONNECTED, readings.frames is None, "Register the image to the robot first."),
        (["tare"], readings.inside and not (taring.case or taring.stored), _NO_ZERO),
        (["press", "arm", *MOTIONS], readings.filter is None or taring.running, "Tare the sensor first."),
        (["arm"], run.robot.stop_failed, _UNCONFIRMED),
        (["arm"], run.strayed and readings.inside, _STRAYS),
        (["arm", *MOTIONS], trapped, trapped or None),
        (MOTIONS.keys() - set(_FLIGHTS), frames not in ("", run.robot_frames), _REFRAMED.format(frames)),
        (["approach", "insert"], taring.refusal, taring.refusal),
        (MOTIONS.keys() - {"retract"}, motion, "A motion is under way; stop it first."),
        (["retract"], motion is not None and not paused, "The tool is moving; pause it first."),
        (["insert"], not run.at_start, _INSIDE if readings.inside else _AWAY),
        (["approach", "insert"], unloaded, _UNLOADED.format(stroke)),
        (["insert"], run.awaits_touch, touch_text(run)),
        (["draw_back"], run.plan.support_mm is not None, "A pre-curved array cannot be tried again."),
        (["draw_back"], not run.may_retry, "Only a stop on a rising force can be tried again."),
        (_FLIGHTS, command != run.guide.next_step, "That is not the next step of the guided check."),
        (MOTIONS, not run.robot.armed, ARM_FIRST),
    ]
    return next((text for commands, broken, text in rules if broken and command in commands), None)
