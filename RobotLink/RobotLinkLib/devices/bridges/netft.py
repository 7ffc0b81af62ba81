"""An ATI Net F/T as the sensor of the protocol, through pynetft."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any

from CochleaCommonLib.errors import CochleaError, InputError

from ...settings import FORCE
from ..igtl.endpoint import Address, Broadcast
from ..igtl.messages import NEWTON, Code, Message, Sensor, Status
from ..protocol import DROPPED, FAULT

_NEWTONS_PER = {"N": 1.0, "kN": 1e3, "lbf": 4.4482216152605, "klbf": 4448.2216152605, "kgf": 9.80665}
_QUEUED = 700  # samples: 0.1 s at the unit's highest rate
_IDLE_S = 0.02
_COUNTED_NS = 10**9
_MOST_HZ = 1000  # of the protocol
_TIMED_NS = _COUNTED_NS // 4  # over which the unit's rate is first measured
_MOST_LOST = 0.25  # of the samples in that time; an assumption


class Relay:
    """From the unit's samples to messages, stamped with the time at which the samples came."""

    def __init__(self, average: int) -> None:
        """With an `average` of 0, it takes as many as the protocol's rate asks for."""
        self._average = average
        self._block: list[list[float]] = []
        self._first: Any = None  # of the samples that are being counted
        self._count = 0

    def add(self, sample: Any) -> list[Message]:
        messages = self._losses(sample)
        if not self._average:
            self._time(sample)
            return messages
        self._block.append(_newtons(sample))
        if len(self._block) == self._average:
            mean = tuple(sum(axis) / self._average for axis in zip(*self._block, strict=True))
            age_s = (time.monotonic_ns() - sample.received_at_ns) / 1e9
            messages.append(Sensor(FORCE, mean, NEWTON, time.time() - age_s))
            self._block.clear()
        return messages

    def _time(self, sample: Any) -> None:
        """Only once, since the planner counts on the rate that it has measured."""
        if (span_ns := sample.received_at_ns - self._first.received_at_ns) >= _TIMED_NS:
            rate_hz = (sample.rdt_sequence - self._first.rdt_sequence) % 2**32 / span_ns * 1e9
            self._average = max(math.ceil(rate_hz / _MOST_HZ - 0.05), 1)

    def _losses(self, sample: Any) -> list[Message]:
        """The unit numbers its samples, so a gap shows, whether the network or our own queue made it."""
        first, self._count = self._first, self._count + 1
        if first is not None and sample.received_at_ns - first.received_at_ns < _COUNTED_NS:
            return []
        sent = 0 if first is None else (sample.rdt_sequence - first.rdt_sequence) % 2**32
        lost, self._first, self._count = sent - self._count, sample, 0
        if lost <= 0:
            return []
        text = f"The Net F/T bridge dropped {lost} of {sent} samples; lower the unit's rate."
        if lost > _MOST_LOST * sent:
            return [Status(FAULT, Code.ERROR, 0, "Error", text)]
        return [Status(DROPPED, Code.OK, 0, "Warning", text)]


def serve_netft(
    device: Address,
    http_port: int,
    listen: Address,
    timeout_s: float,
    average: int,
    say: Callable[[str], None],
) -> None:
    """Sends the mean of each `average` samples, in newtons. Any fault of the unit ends the bridge."""
    try:
        import pynetft
    except ImportError:
        raise InputError("The Net F/T bridge needs pynetft; install the netft extra.") from None
    config = pynetft.Config(
        sensor_host=device.host,
        rdt_port=device.port,
        http_port=http_port,
        receive_timeout=timeout_s,
        configuration_connect_timeout=max(timeout_s, 2.0),
        configuration_timeout=max(timeout_s, 2.0),
        recovery_policy=pynetft.RecoveryPolicy.FAIL_STOP,
    )
    with contextlib.closing(Broadcast(listen)) as planner:
        heard = False
        try:
            with pynetft.Client(config, queue_size=_QUEUED) as client:
                relay = Relay(average)
                while True:
                    with contextlib.suppress(TimeoutError):
                        for sample in client.samples(_IDLE_S):
                            if not heard:
                                heard = True
                                say(f"Ready: --sensor {planner.address}")
                            for message in relay.add(sample):
                                planner.receive()
                                planner.send(message)
                                if isinstance(message, Status):
                                    say(message.text)
                    planner.receive()
        except pynetft.NetFTError as error:
            planner.send(Status(FAULT, Code.HARDWARE, 0, "Error", f"The Net F/T failed: {error}"))
            if heard:
                raise CochleaError(
                    f"The Net F/T failed ({error}); check it, and start the bridge again."
                ) from None
            raise InputError(
                f"The Net F/T at {device.host} cannot be used ({error}); check the address."
            ) from None


def _newtons(sample: Any) -> list[float]:
    """The library applies the device's counts per unit, and leaves the force in the device's unit."""
    if sample.force_unit.value not in _NEWTONS_PER:
        raise InputError("The Net F/T states no known unit of force; choose one on its configuration page.")
    return [value * _NEWTONS_PER[sample.force_unit.value] for value in sample.force]
