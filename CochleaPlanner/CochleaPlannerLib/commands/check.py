"""`cochleaplanner check`: the guided check of a robot's setup, before its first run."""

import argparse

from CochleaCommonLib.jobs.progress import Progress
from RobotLinkLib.settings import StreamSettings

from ._options import Commands, add_parameters
from ._robot_options import add_robot_parser, run_on_robot


def register(commands: Commands) -> None:
    purpose = "check a robot's sensor, tool weight and reach, and note that in its setup file"
    parser = add_robot_parser(commands, "check", purpose)
    parser.set_defaults(feeder=False, watch=False)
    add_parameters(parser, StreamSettings, {"test_weight_g": "--test-weight"})
    parser.add_argument(
        "--phantom-removed",
        action="store_true",
        help="the phantom is gone, so run the path at its true place and not further back",
    )


def run(arguments: argparse.Namespace, progress: Progress) -> int:
    from RobotLinkLib.motion.setup_file import add_check
    from RobotLinkLib.run.operator_messages import check_text
    from RobotLinkLib.run.procedure import CHECK

    _, setup = run_on_robot(arguments, [CHECK], progress, 0, phantom_removed=arguments.phantom_removed)
    print(check_text(setup))
    if arguments.setup:
        add_check(setup, arguments.setup)
        print(f"The result is in {arguments.setup}.")
    return 0
