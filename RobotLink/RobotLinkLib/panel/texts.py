"""A run's snapshot as the panel's text."""

import math
from pathlib import Path

from slicer.i18n import tr as _

from CochleaCommonLib.panel import rich_text

from ..run.operator_messages import NOT_CONFIRMED
from ..run.operator_messages import check_text as passed_text
from ..run.session_process import Snapshot
from ..run.states import State
from ..run.summary import BOWED
from ..run.watcher import CANNOT_STOP


def state_text(now: Snapshot | None, last_words: str | None) -> str:
    if now is None:
        return rich_text.finding(
            "bad" if last_words else "result", _("Not connected."), filter(None, [last_words])
        )
    names = {
        State.DISCONNECTED: _("Not connected."),
        State.CONNECTED: _("Connected."),
        State.REGISTERED: _("Registered."),
        State.APPROACHING: _("Approaching."),
        State.READY: _("At the start."),
        State.INSERTING: _("Inserting."),
        State.PAUSED: _("Paused."),
        State.INSERTED: _("Inserted."),
        State.RETRACTING: _("Retracting."),
        State.DRAWN_BACK: _("Drawn back for another try."),
        State.CHECKING: _("Checking the setup."),
        State.STOPPED: _("Stopped."),
    }
    if now.watching and now.connected:
        alarms = [] if now.stop is None else [now.stop.explanation]
        level = "bad" if alarms else "doubtful" if now.at_end else "result"
        return rich_text.finding(level, _watch_headline(now), [*alarms, CANNOT_STOP])
    connecting = now.state == State.DISCONNECTED and now.problem is None
    state = f"{now.waiting_for}…" if connecting else names[now.state]
    faults = [] if now.problem is None else [str(now.problem)]
    if now.stop is not None:
        faults[:0] = [now.stop.explanation] if now.engaged else [now.stop_text, now.stop.explanation]
    if now.may_go_on:
        faults.append(_("One bad sample caused that. To go on, arm and resume."))
    doubts = [BOWED] if now.bowed and now.state == State.INSERTED else []
    level = "bad" if faults else "doubtful" if doubts or now.armed else "result"
    return rich_text.finding(level, f"{state} {_('ARMED.')}" if now.armed else state, [*faults, *doubts])


def _watch_headline(now: Snapshot) -> str:
    if now.stop is not None:
        return _("ALARM: stop the feeder.")
    if now.at_end:
        return (
            _("The array seems to bow: stop feeding.")
            if now.bowed
            else _("The plan ends here: stop feeding.")
        )
    return _("Register and tare before you feed.") if now.noise_mN is None else _("Watching.")


def bar_text(now: Snapshot | None, last_words: str | None) -> str | None:
    """None while there is nothing to stop, and no stop to tell of."""
    if now is None:
        return last_words if last_words and last_words.startswith(NOT_CONFIRMED) else None
    if now.watching:
        return f"{_watch_headline(now)} {CANNOT_STOP}"
    if now.engaged:
        return _("The robot is ARMED.")
    return now.stop_text if now.stop is not None or now.stop_unconfirmed else _("The robot is not armed.")


def hint_text(now: Snapshot) -> str | None:
    if now.busy:
        return None
    return (None if now.armed or now.watching else now.refusals["arm"]) or now.next_text


def check_button_text(now: Snapshot | None) -> str:
    names = {"weigh": _("Check: weigh the tool"), "fly": _("Check: run the path in the air")}
    return names.get((now and now.check_step) or "", _("Check: press the sensor"))


def check_text(now: Snapshot) -> str | None:
    if now.check_failure is not None:
        return rich_text.finding("bad", _("The check failed."), [now.check_failure])
    if now.checked is not None:
        return rich_text.note(passed_text(now.checked))
    under_way = now.check_step != "press" or (
        not now.watching and now.busy and now.refusals["arm"] and not now.engaged
    )
    if under_way and now.next_text:
        return rich_text.finding("result", _("The check goes on."), [now.next_text])
    return None


def connection_text(now: Snapshot, folder: Path | None, aim: str | None) -> str:
    words = {True: _("connected"), False: _("not connected")}
    rows = [(_("Robot"), words[now.robot_linked]), (_("Sensor"), words[now.sensor_linked])]
    breakable = str(folder).replace("/", "/\u200b").replace("\\", "\\\u200b")
    logs = _("Logs: {folder}").format(folder=breakable)
    return rich_text.table(rows) + "".join(map(rich_text.note, filter(None, (now.limits_text, aim, logs))))


def registration_text(now: Snapshot) -> str:
    rows = []
    if now.registration is not None and now.registration.error_mm is not None:
        rows.append((_("Error at the points"), f"{now.registration.error_mm:.3f} mm"))
        rows.append((_("Expected at the entrance"), f"{now.registration.target_error_mm:.3f} mm"))
    if now.noise_mN is not None:
        rows.append((_("Sensor noise"), f"{now.noise_mN:.2f} mN"))
    refused = (
        rich_text.finding("bad", _("The tare was refused."), [now.tare_failure]) if now.tare_failure else ""
    )
    warnings = rich_text.finding("doubtful", _("Before you go on:"), now.warnings) if now.warnings else ""
    return (rich_text.table(rows) if rows else "") + refused + warnings


def force_text(now: Snapshot) -> str:
    rows = [
        (_("Advance"), _number(now.advance_mm, "mm")),
        *([] if now.stroke_mm is None else [(_("Support drawn back by"), _number(now.stroke_mm, "mm"))]),
        (_("Left to go"), _number(now.left_mm, "mm")),
        (
            _("Predicted angle"),
            "–" if math.isnan(now.predicted_angle_deg) else f"{now.predicted_angle_deg:.0f}°",
        ),
        (_("Measured force"), _number(now.force_mN, "mN")),
        (_("Predicted force"), _number(now.predicted_mN, "mN")),
        (_("Its band"), "–" if math.isnan(now.band_mN[1]) else "{:.1f} – {:.1f} mN".format(*now.band_mN)),
    ]
    if len(now.columns["advance_mm"]) and now.outcome != "not_inserted":
        ime = (
            _("none: the force did not clear the noise")
            if now.ime_percent is None
            else f"{now.ime_percent:.1f}%"
        )
        rows += [(_("Peak force"), _number(now.peak_force_mN, "mN")), (_("IME"), ime)]
    return rich_text.table(rows)


def _number(value: float, unit: str) -> str:
    return "–" if math.isnan(value) else f"{round(value, 2) + 0.0:.2f} {unit}"
