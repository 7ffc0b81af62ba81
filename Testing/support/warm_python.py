"""A Python for the product's child processes that has the libraries loaded already.

A fresh one takes longer to import them than most jobs take to run. So a server loads them once, and forks for
each call of a small launcher. The child gets the launcher's arguments, streams, folder and environment, and
is killed when the launcher is. Run as a script, this file is that launcher, so it imports little.
"""

import json
import os
import signal
import socket
import sys

_LONGEST = 1 << 20  # bytes of a request


def launch(address, arguments):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(address)
        socket.send_fds(server, [json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode()], [0, 1, 2])
        os.closerange(0, 3)
        code = int(server.recv(16) or 1)
    if code < 0:
        os.kill(os.getpid(), -code)
    os._exit(code % 256)


def start(folder):
    """The server's process, which ends when its input is closed, and the path that stands for `python`."""
    import subprocess

    address, python = os.path.join(folder, "socket"), os.path.join(folder, "python")
    with open(python, "w") as script:
        script.write(f'#!/bin/sh\nexec "{sys.executable}" -I -S "{__file__}" "{address}" "$@"\n')
    os.chmod(python, 0o755)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen(64)
        code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as w; w.serve(*sys.argv[1:])"
        command = [sys.executable, "-c", code, str(listener.fileno()), python]
        return subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]), python


def serve(descriptor, python):
    import gc
    import select

    _load(python)
    gc.freeze()  # or each child would copy every page while it collects
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=int(descriptor)) as listener:
        while 0 not in select.select([0, listener], [], [])[0]:
            launcher = listener.accept()[0]
            if os.fork() == 0:
                listener.close()
                return _run(launcher)
            launcher.close()
    return None


def _load(python):
    import CochleaCommonLib.mrml.offscreen  # noqa: F401
    import CochleaPlannerLib.commands._whole_case  # noqa: F401
    import RobotLinkLib.run.session_process  # noqa: F401
    from CochleaCommonLib.jobs import process
    from CochleaPlannerLib.anatomy.tracing import vmtk_path
    from InsertionSimLib.mechanics.solver import compile_solver

    vmtk_path._vmtk()
    compile_solver()
    process.python_executable = lambda: python  # for a job's own jobs


def _run(launcher):
    """Returns in the child, once its program has ended. Its parent stays to watch the launcher."""
    import contextlib
    import select
    import tempfile

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    request, streams, *_ = socket.recv_fds(launcher, _LONGEST, 3)
    if not request:
        os._exit(0)
    if child := os.fork():
        for stream in streams:
            os.close(stream)
        with contextlib.suppress(OSError):
            if launcher in select.select([launcher, os.pidfd_open(child)], [], [])[0]:
                os.kill(child, signal.SIGKILL)
                os.killpg(child, signal.SIGKILL)
            launcher.send(str(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])).encode())
        os._exit(0)
    os.setsid()
    launcher.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    (_, _, code, *arguments), folder, environment = json.loads(request)  # python -P -c CODE
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, tempfile.tempdir = ["-c", *arguments], None
    exec(code, {"__name__": "__main__"})


if __name__ == "__main__":
    launch(sys.argv[1], sys.argv[2:])
