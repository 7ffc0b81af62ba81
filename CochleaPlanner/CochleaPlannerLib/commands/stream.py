"""`cochleaplanner stream`: run a plan on a robot, or rehearse it on the virtual bench."""

import argparse

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.jobs.progress import Progress
from CochleaCommonLib.parameters import choices_of
from RobotLinkLib.settings import CorrectionLaw, StreamSettings

from ._bench_options import rig_from
from ._options import Commands, add_parameters, only_with
from ._robot_options import add_robot_parser, run_on_robot


def register(commands: Commands) -> None:
    parser = add_robot_parser(
        commands, "stream", "run a plan on a robot, or rehearse it on the virtual bench"
    )
    ending = parser.add_mutually_exclusive_group()
    ending.add_argument(
        "--retract", action="store_true", help="draw the array back after a complete insertion"
    )
    ending.add_argument(
        "--only-retract", action="store_true", help="draw back an array that a run left inside"
    )
    group = parser.add_argument_group("a rig with one axis, which needs no --setup")
    group.add_argument("--feeder", action="store_true", help="drive a feeder that you have aimed yourself")
    group.add_argument(
        "--watch",
        action="store_true",
        help="command nothing; sound an alarm for a feeder that you work yourself",
    )
    push_axis = group.add_argument(
        "--push-axis",
        choices=choices_of(StreamSettings)["push_axis"],
        default=StreamSettings().push_axis,
        help="the sensor's axis on which a push reads as positive; minus-x reverses a single value "
        "(default: %(default)s)",
    )
    entrance = add_parameters(group, StreamSettings, {"entrance_mm": "--entrance"})
    only_with(parser, "--feeder or --watch", [push_axis, *entrance])
    group = parser.add_argument_group("trying again after a rising force or one bad sample")
    group.add_argument(
        "--retries", type=int, metavar="N", help="how often (default: as often as you say, and 0 with --arm)"
    )
    add_parameters(group, StreamSettings, {"draw_back_mm": "--draw-back"})
    group = parser.add_argument_group("closed loop")
    group.add_argument(
        "--closed-loop", action="store_true", help="correct the direction from the lateral force"
    )
    flags = {
        "gain_per_mm": "--gain",
        "dead_band_mN": "--dead-band",
        "max_correction_deg": "--max-correction",
        "max_correction_deg_per_mm": "--max-correction-rate",
    }
    only_with(parser, "--closed-loop", add_parameters(group, CorrectionLaw, flags))


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from RobotLinkLib.run.logs import PAGE
    from RobotLinkLib.run.summary import describe

    if arguments.only_retract and arguments.virtual:
        raise InputError("--virtual starts a fresh bench, with no array inside; leave out --only-retract.")
    if arguments.retries is not None and arguments.retries < 0:
        raise InputError(f"--retries is {arguments.retries}; give 0 or more.")
    if arguments.watch and (arguments.retract or arguments.only_retract or arguments.retries):
        raise InputError("--watch commands nothing; leave out --retract, --only-retract and --retries.")
    motions = ["retract"] if arguments.only_retract else ["approach", "insert"]
    if arguments.retract:
        motions.append("retract")
    mode = "closed-loop" if arguments.closed_loop else "open-loop"
    own = {"mode": mode, "rig": rig_from(arguments), "push_axis": arguments.push_axis}
    summary, _ = run_on_robot(arguments, motions, progress, arguments.retries, **own)
    print(summary["explanation"], "" if arguments.only_retract else describe(summary))
    print(f"{arguments.out / PAGE} shows the measured force against the plan's.")
    return 0
