"""Running a plan on a robot over OpenIGTLink."""

from typing import TYPE_CHECKING

from CochleaCommonLib.public import on_first_use

if TYPE_CHECKING:  # the public names, in the order of the reference
    from .logic import RobotLinkLogic
    from .settings import StreamSettings, Limits, CorrectionLaw
    from .bench.settings import BenchSettings
    from .motion.frames import Setup
    from .motion.setup_file import read_setup, write_setup
    from .devices.bridges.feeder import Feeder, serve_feeder
    from .run.states import SafetyStop

__all__, __getattr__, __dir__ = on_first_use(__name__)
