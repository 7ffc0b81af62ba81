"""What `stream` and `check` share: their options, and a run from connecting to the summary."""

import argparse
import math
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.jobs.progress import Progress
from CochleaCommonLib.parameters import choices_of
from RobotLinkLib.bench.settings import BenchSettings
from RobotLinkLib.settings import FORCE, POSE, CorrectionLaw, Limits, Options, StreamSettings

from ._bench_options import add_bench_options, bench_settings_from, rig_from, virtual_bench_from
from ._options import Commands, add_out, add_parameters, parameters_from

if TYPE_CHECKING:
    from RobotLinkLib.motion.frames import Setup


def add_robot_parser(commands: Commands, name: str, purpose: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=purpose,
        description="Give --virtual, or --robot, --sensor and --setup. OpenIGTLink has no authentication: "
        "use a network that only the robot, the sensor and this computer are on.",
    )
    parser.add_argument("plan", type=Path, metavar="PLAN", help="a plan.json")
    add_out(parser)
    parser.add_argument(
        "--virtual", type=Path, metavar="LUMEN", help="rehearse on a bench with this lumen.json"
    )
    parser.add_argument("--robot", metavar="HOST:PORT", help="the robot; listen:HOST:PORT waits for it there")
    parser.add_argument(
        "--sensor", metavar="HOST:PORT", help="the force sensor, likewise; may be the robot's"
    )
    parser.add_argument("--setup", type=Path, metavar="FILE", help="registration, tool and sensor frames")
    parser.add_argument(
        "--arm", action="store_true", help="let the robot move without asking before each motion"
    )
    parser.add_argument(
        "--new-zero",
        action="store_true",
        help="nothing touches the array, so drop the zero that an unfinished run has left",
    )
    group = parser.add_argument_group("motion and messages")
    flags = {
        "speed_mm_s": "--speed",
        "rate_hz": "--rate",
        "approach_speed_mm_s": "--approach-speed",
        "tare_s": "--tare",
        "header_version": "--header-version",
    }
    add_parameters(group, StreamSettings, flags)
    group.add_argument(
        "--sensor-device",
        default=FORCE,
        metavar="NAME",
        help="the force's device name (default: %(default)s)",
    )
    group.add_argument(
        "--robot-device", default=POSE, metavar="NAME", help="the pose's device name (default: %(default)s)"
    )
    group.add_argument("--allow-zero-crc", action="store_true", help="accept a sender that computes no CRC")
    group.add_argument(
        "--force-unit",
        choices=choices_of(StreamSettings)["force_unit"],
        default=StreamSettings().force_unit,
        help="of forces that state none (default: %(default)s)",
    )
    flags = {
        "force_limit_mN": "--force-limit",
        "rise_margin_mN": "--rise-margin",
        "rise_fraction": "--rise-fraction",
        "least_fraction": "--least-fraction",
        "harmless_mN": "--harmless",
        "drift_mN_s": "--max-drift",
        "timeout_s": "--timeout",
        "tracking_mm": "--tracking",
        "tracking_deg": "--tracking-angle",
        "max_speed_mm_s": "--max-speed",
        "max_turn_deg_s": "--max-turn-rate",
        "rcm_mm": "--rcm",
        "max_approach_mm": "--max-approach",
        "registration_mm": "--registration-limit",
    }
    add_parameters(parser.add_argument_group("limits"), Limits, flags)
    add_bench_options(parser)
    return parser


def run_on_robot(
    arguments: argparse.Namespace,
    motions: list[str],
    progress: Progress,
    retries: int | None,
    **settings: object,
) -> tuple[dict[str, object], "Setup"]:
    """The summary, and the setup as it is at the end."""
    _check_choices(arguments)
    from InsertionSimLib.files.plan_file import read_plan
    from LumenFitLib.lumen_file import read_lumen
    from RobotLinkLib.bench.rig import Rig
    from RobotLinkLib.devices.igtl.endpoint import Address
    from RobotLinkLib.motion.setup_file import read_setup
    from RobotLinkLib.run.operator_messages import aim_text
    from RobotLinkLib.run.procedure import run_motions
    from RobotLinkLib.run.session import Devices, Session, lumen_of

    from ._terminal import Terminal

    plan, options = read_plan(arguments.plan), _options_from(arguments, settings)
    lumen = lumen_of(plan, partial(read_lumen, arguments.virtual or arguments.plan.with_name("lumen.json")))
    is_arm = options.settings.rig == "arm"
    if arguments.virtual:
        virtual = virtual_bench_from(arguments, arguments.virtual)
        session = Session(plan, options, virtual, arguments.out, lumen)
        setup = Rig(plan, virtual.settings).setup if is_arm else None
    else:
        devices = Devices(Address.parse(arguments.robot), Address.parse(arguments.sensor or arguments.robot))
        setup = read_setup(arguments.setup) if is_arm else None
        session = Session(plan, options, devices, arguments.out, lumen)
    if not (is_arm or motions == ["retract"]):
        print(aim_text(session.controller.plan, lumen, options), flush=True)
    session.before_logging = partial(_note_in_folder, arguments, options)
    asks = not (arguments.virtual or arguments.arm) and _has_terminal()
    consent = Terminal(session).consent if asks else lambda motion: lambda: True
    session.controller.touch.wanted = asks
    summary = run_motions(
        session,
        setup,
        motions,
        consent,
        partial(print, flush=True),
        progress,
        retries=math.inf if asks and retries is None else retries or 0,
        new_zero=arguments.new_zero,
        show=_show_in_place if sys.stdout.isatty() and (asks or arguments.virtual) else None,
    )
    assert session.controller.readings.frames is not None
    return summary, session.controller.readings.frames.setup


def _has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _show_in_place(text: str) -> None:
    print(f"\r{' ' * 79}\r{text}", end="", flush=True)


def _note_in_folder(arguments: argparse.Namespace, options: Options) -> None:
    from CochleaCommonLib.files.access import digest_of
    from RobotLinkLib.run.logs import BY_ADVANCE, EVENTS, MEASURED, PAGE, POSES, SUMMARY

    from ..case.folder import StepResult
    from ._steps import store

    files = {"plan": arguments.plan, "lumen": arguments.virtual, "setup": arguments.setup}
    inputs = {role: digest_of(path) for role, path in files.items() if path is not None}
    logs = MEASURED, POSES, EVENTS, BY_ADVANCE, SUMMARY, PAGE
    store([StepResult("stream", {}, inputs, asdict(options), logs=logs)], arguments.out)


def _check_choices(arguments: argparse.Namespace) -> None:
    is_arm = rig_from(arguments) == "arm"
    if arguments.setup and not is_arm:
        raise InputError("A feeder is aimed by hand and needs no registration; leave out --setup.")
    if arguments.virtual:
        if arguments.robot or arguments.sensor or arguments.setup:
            raise InputError(
                "--virtual starts a fresh bench with a robot, a sensor and a setup of its own; "
                "leave out --robot, --sensor and --setup."
            )
    elif not (arguments.robot and (arguments.sensor or not is_arm)):
        raise InputError(
            "There is nothing to run the plan on; give --virtual LUMEN, or --robot and --sensor."
        )
    elif arguments.fault or bench_settings_from(arguments) != BenchSettings():
        raise InputError("The bench's options do nothing to a real robot; leave them out, or use --virtual.")
    elif is_arm and not arguments.setup:
        raise InputError(
            "A robot never moves without a registration; give --setup FILE (see Docs/robot.md). A rig with "
            "one axis needs none, and takes --feeder."
        )
    elif not (arguments.arm or arguments.watch or _has_terminal()):
        raise InputError("A robot never moves unarmed, and there is no terminal to ask at; give --arm.")


def _options_from(arguments: argparse.Namespace, own: dict[str, object]) -> Options:
    settings = parameters_from(
        arguments,
        StreamSettings,
        force_unit=arguments.force_unit,
        sensor_device=arguments.sensor_device,
        robot_device=arguments.robot_device,
        allow_zero_crc=arguments.allow_zero_crc,
        **own,
    )
    limits, law = parameters_from(arguments, Limits), parameters_from(arguments, CorrectionLaw)
    return Options(settings=settings, limits=limits, law=law)
