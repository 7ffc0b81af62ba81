"""`cochleaplanner bridge`: OpenIGTLink for the paper's robot and force sensor."""

import argparse
from dataclasses import dataclass
from functools import partial

from CochleaCommonLib.jobs.progress import Progress
from CochleaCommonLib.parameters import parameter
from RobotLinkLib.settings import REAL_TIMEOUT_S

from ._options import Commands, add_parameters, parameters_from
from ._signals import end_on_signals

_CAUTION = "It has been tested against a stand-in only, never on hardware, and asks for no authentication."


@dataclass(frozen=True)
class _NetFt:
    http_port: int = parameter(80, "", 1, 65535, "Port of the unit's configuration pages")
    timeout_s: float = parameter(REAL_TIMEOUT_S, "s", 0.02, 60, "Silence of the unit that ends the bridge")
    average: int = parameter(
        0, "", 0, 100, "Samples averaged into one message; 0 takes enough to stay within 1000 a second"
    )


def register(commands: Commands) -> None:
    parser = commands.add_parser("bridge", help="serve a Meca500 or an ATI Net F/T over OpenIGTLink")
    devices = parser.add_subparsers(title="devices", dest="model", metavar="DEVICE", required=True)
    for name, what, port in (("meca500", "a Meca500 arm", 10000), ("netft", "an ATI Net F/T unit", 49152)):
        device = devices.add_parser(name, help=what, description=f"A bridge to {what}. {_CAUTION}")
        device.add_argument(
            "--device", required=True, metavar="IP:PORT", help=f"the device; its port is usually {port}"
        )
        device.add_argument("--listen", required=True, metavar="HOST:PORT", help="where `stream` connects to")
    flags = {"http_port": "--http-port", "timeout_s": "--timeout", "average": "--average"}
    add_parameters(devices.choices["netft"], _NetFt, flags)


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from RobotLinkLib.devices.bridges.meca500 import serve_meca500
    from RobotLinkLib.devices.bridges.netft import serve_netft
    from RobotLinkLib.devices.igtl.endpoint import Address

    device, listen = Address.parse(arguments.device), Address.parse(arguments.listen, listen=True)
    say, unit = partial(print, flush=True), parameters_from(arguments, _NetFt)
    end_on_signals()
    try:
        if arguments.model == "meca500":
            serve_meca500(device, listen, say)
        serve_netft(device, unit.http_port, listen, unit.timeout_s, unit.average, say)
    except KeyboardInterrupt:
        pass
    return 0
