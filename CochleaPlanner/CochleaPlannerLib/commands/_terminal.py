"""The person at the terminal during `stream`: their consent to each motion, and their pause and stop."""

import os
import sys
import threading
from collections.abc import Callable
from functools import partial

from RobotLinkLib.run.session import Session
from RobotLinkLib.run.states import Reason, Stop
from RobotLinkLib.safety.interlocks import touch_text

_QUESTION = 'Type "arm" and Enter to let the robot {}. Then "p" pauses, "r" resumes, and Enter alone stops.'
_VERBS = {"draw_back": "draw back", "weigh": "weigh the tool", "fly": "run the path in the air"}


class Terminal:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._asking = False
        threading.Thread(target=self._read, daemon=True).start()

    def consent(self, motion: str) -> Callable[[], bool]:
        print(_QUESTION.format(_VERBS.get(motion, motion)), file=sys.stderr, flush=True)
        self._asking = True
        return lambda: not self._asking

    def _read(self) -> None:
        # Not through sys.stdin, whose lock a waiting thread would still hold when the program ends.
        while True:
            try:
                line = os.read(sys.stdin.fileno(), 1024)
            except OSError:
                line = b""
            self._session.order(partial(self._obey, line.strip().lower()))
            if not line:
                return

    def _obey(self, word: bytes) -> None:
        controller = self._session.controller
        command = {b"p": "pause", b"r": "resume"}.get(word)
        if word == b"arm" and self._asking:
            self._asking = False
        elif word == b"arm" and controller.awaits_touch:
            print(touch_text(controller), file=sys.stderr, flush=True)
        elif command is None:
            controller.stop(Stop(Reason.OPERATOR, "The operator stopped the run."))
        elif (refusal := controller.refusal(command)) is not None:
            print(refusal, file=sys.stderr, flush=True)
        else:
            getattr(controller, command)()
