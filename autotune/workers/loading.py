"""Loading the libraries at the start of a process."""

import gc
import sys
from collections.abc import Iterable
from importlib import import_module


def preload(modules: Iterable[str]) -> None:
    """Imports them out of the garbage collector's sight.

    They make a great many objects that last as long as the process. Searching those for garbage
    takes a fifth of a short command: while they load, at each later search, and at the exit.
    """
    if not (missing := [name for name in modules if name not in sys.modules]):
        return
    collecting = gc.isenabled()
    gc.disable()
    try:
        for name in missing:
            import_module(name)
    finally:
        gc.freeze()
        if collecting:
            gc.enable()
