"""The states of a run, and the reasons for which it stops."""

from dataclasses import dataclass
from enum import StrEnum

from CochleaCommonLib.errors import CochleaError


class State(StrEnum):
    DISCONNECTED = "disconnected"
    CONNECTED = "connected"
    REGISTERED = "registered"
    APPROACHING = "approaching"
    READY = "ready"
    INSERTING = "inserting"
    PAUSED = "paused"
    INSERTED = "inserted"
    RETRACTING = "retracting"
    STOPPED = "stopped"
    DRAWN_BACK = "drawn_back"
    CHECKING = "checking"


class Reason(StrEnum):
    FORCE_LIMIT = "force_limit"
    FORCE_RISE = "force_rise"
    SENSOR_SILENT = "sensor_silent"
    SENSOR_FROZEN = "sensor_frozen"
    SENSOR_IMPLAUSIBLE = "sensor_implausible"
    CONTACT = "contact"
    MARGIN = "margin"
    STOP_UNCONFIRMED = "stop_unconfirmed"
    ROBOT_SILENT = "robot_silent"
    INVALID_SAMPLE = "invalid_sample"
    TRACKING_ERROR = "tracking_error"
    ROBOT_ERROR = "robot_error"
    SENSOR_ERROR = "sensor_error"
    CONNECTION_LOST = "connection_lost"
    DAMAGED_MESSAGE = "damaged_message"
    LOG_FAILED = "log_failed"
    OPERATOR = "operator"
    INTERRUPTED = "interrupted"
    CLOSED = "closed"
    PAST_END = "past_end"  # only a watched feeder can get there
    UNATTENDED = "unattended"
    SOLVER_FAILED = "solver_failed"  # the bench's own failure, which says nothing about the insertion


@dataclass(frozen=True)
class Stop:
    reason: Reason
    explanation: str


UNANSWERED = Stop(Reason.STOP_UNCONFIRMED, "The robot did not answer STOP.")


class SafetyStop(CochleaError):
    """The robot was stopped before the end of its motion."""

    exit_code = 3
