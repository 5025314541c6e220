#!/usr/bin/env python3
"""Measures speed and memory on simulated logs. Run it on a machine that is otherwise idle."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from autotune.workers.cores import usable_cores
from autotune.workers.process import ONE_BLAS_THREAD

PARTS = ("ratios", "cores", "sites", "exports", "fleet")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all"
    )
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    os.environ.update(ONE_BLAS_THREAD)
    if len(parts) > 1:
        # A process each, so that one part's memory does not count in the next.
        return max([subprocess.call([sys.executable, __file__, part]) for part in parts])
    machine = f"{platform.machine()}, {usable_cores()} cores"
    print(f"{parts[0]}: Python {platform.python_version()}, {machine}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        import_module(parts[0]).run(Path(folder))
    return bool(import_module("measuring").shortfalls)


if __name__ == "__main__":
    sys.exit(main())
