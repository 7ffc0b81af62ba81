"""The options of the virtual bench, which `stream` and `bench` share."""

import argparse
from dataclasses import replace

from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.parameters import choices_of
from InsertionSimLib.files.scenario_file import load_scenario
from RobotLinkLib.bench.settings import ALL_FAULTS, BenchSettings, Fault, VirtualBench
from RobotLinkLib.settings import RigKind

from ._case_options import add_scenario_option
from ._options import add_parameters, parameters_from


def add_bench_options(parser: argparse.ArgumentParser) -> None:
    group, choices = parser.add_argument_group("virtual bench"), choices_of(BenchSettings)
    group.add_argument("--bench-sensor", choices=choices["sensor"], help="the force sensor (default: nano17)")
    group.add_argument(
        "--bench-mount", choices=choices["sensor_mount"], help="where it sits (default: phantom)"
    )
    flags = {
        "sensor_rate_hz": "--bench-rate",
        "latency_ms": "--bench-latency",
        "friction": "--bench-friction",
        "stiffness": "--bench-stiffness",
        "tilt_deg": "--bench-tilt",
        "shift_mm": "--bench-shift",
        "depth_mm": "--bench-depth",
        "drift_mN_s": "--bench-drift",
        "pose_noise_mm": "--bench-pose-noise",
        "seed": "--bench-seed",
    }
    add_parameters(group, BenchSettings, flags)
    add_scenario_option(group, "give the bench this scenario's friction, not the plan's")
    group.add_argument(
        "--fault",
        action="append",
        default=[],
        type=Fault.parse,
        metavar="KIND@MM",
        help=f"inject a fault at an advance; may be repeated. Kinds: {', '.join(ALL_FAULTS)}",
    )


def bench_settings_from(arguments: argparse.Namespace) -> BenchSettings:
    words = {"sensor": arguments.bench_sensor, "sensor_mount": arguments.bench_mount}
    settings = parameters_from(
        arguments, BenchSettings, **{name: word for name, word in words.items() if word}
    )
    if arguments.scenario and settings.friction is None:
        return replace(settings, friction=load_scenario(arguments.scenario).friction)
    return settings


def virtual_bench_from(arguments: argparse.Namespace, lumen_path: PathLike) -> VirtualBench:
    from LumenFitLib.lumen_file import read_lumen

    settings, faults = bench_settings_from(arguments), tuple(arguments.fault)
    return VirtualBench(read_lumen(lumen_path), settings, faults, rig_from(arguments))


def rig_from(arguments: argparse.Namespace) -> RigKind:
    return "watch" if arguments.watch else "feeder" if arguments.feeder else "arm"
