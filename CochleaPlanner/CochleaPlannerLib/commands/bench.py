"""`cochleaplanner bench`: the virtual robot and sensor on their own, for any OpenIGTLink client."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path

from CochleaCommonLib.jobs.progress import Progress

from ._bench_options import add_bench_options, virtual_bench_from
from ._options import Commands, add_out
from ._signals import end_on_signals


def register(commands: Commands) -> None:
    parser = commands.add_parser("bench", help="serve a virtual robot and force sensor until Ctrl-C")
    parser.add_argument(
        "plan", type=Path, metavar="PLAN", help="a plan.json, for the array and the tool's start"
    )
    parser.add_argument("lumen", type=Path, metavar="LUMEN", help="the phantom's lumen.json")
    add_out(parser)
    for role in ("robot", "sensor"):
        parser.add_argument(
            f"--{role}",
            default="127.0.0.1:0",
            metavar="HOST:PORT",
            help=f"where the {role} listens (default: a free port of this computer only)",
        )
    parser.add_argument("--feeder", action="store_true", help="be a feeder with one axis and one force value")
    parser.add_argument("--watch", action="store_true", help="be a feeder that goes by itself, to be watched")
    add_bench_options(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from CochleaCommonLib.files.access import digest_of
    from InsertionSimLib.files.plan_file import read_plan
    from RobotLinkLib.bench.rig import Rig
    from RobotLinkLib.bench.server import serve_bench
    from RobotLinkLib.devices.igtl.endpoint import Address
    from RobotLinkLib.motion.feeder import plan_for
    from RobotLinkLib.motion.setup_file import write_setup
    from RobotLinkLib.settings import Options, StreamSettings

    from ..case.folder import StepResult, files_from
    from ._steps import store

    robot, sensor = (Address.parse(text, listen=True) for text in (arguments.robot, arguments.sensor))
    plan, virtual = read_plan(arguments.plan), virtual_bench_from(arguments, arguments.lumen)
    plan = plan_for(plan, Options(settings=StreamSettings(rig=virtual.rig)))
    setup_path, say = arguments.out / "setup.json", partial(print, flush=True)

    def ready(robot: Address, sensor: Address) -> None:
        if virtual.rig != "arm":
            say(f"Ready: --robot {robot} --sensor {sensor} --{virtual.rig}")
            return
        files = files_from(
            lambda folder: write_setup(Rig(plan, virtual.settings).setup, folder / setup_path.name)
        )
        inputs = {"plan": digest_of(arguments.plan), "lumen": digest_of(arguments.lumen)}
        store([StepResult("bench", files, inputs, asdict(virtual.settings))], arguments.out)
        say(f"Ready: --robot {robot} --sensor {sensor} --setup {setup_path}")

    end_on_signals()
    try:
        serve_bench(plan, virtual, robot, sensor, ready, say, progress)
    except KeyboardInterrupt:
        return 0
