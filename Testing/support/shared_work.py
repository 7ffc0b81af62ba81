"""Steps that several tests take on the very same input are computed once, whichever worker comes first."""

import hashlib
import io
import os
import pickle
from functools import partial

from CochleaCommonLib.jobs import process, steps

# Their results depend on their arguments alone. Planning is left out, since tests check that it repeats.
_PURE = {"demo_ct", "demo_implanted", "segment_ct", "trace_scala", "fit_lumen", "find_postop"}


def shared(folder, work, function, **more):
    """In place of the class `Work`, once `folder` and that class are bound."""
    called = function.args[0] if function.func is steps._unreported else function
    return work(partial(_once, folder, function) if called.func.__name__ in _PURE else function, **more)


def _once(folder, function, progress):
    pickler = process._Pickler(request := io.BytesIO())
    pickler.fast = True  # so that the bytes do not depend on which objects are the same one
    pickler.dump(function)
    path = folder / hashlib.sha256(request.getvalue()).hexdigest()
    if not path.exists():
        process._dump(function(progress=progress), own := path.with_name(f"{path.name}-{os.getpid()}"))
        own.replace(path)
    return pickle.loads(path.read_bytes())
