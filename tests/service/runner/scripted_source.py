"""A plugin source that acts as each loop's name says. The tests copy it into a plugin folder."""

import logging
import os
import signal
import time
from datetime import timedelta
from pathlib import Path

import pandas as pd
from pydantic import SecretStr

from autotune.service import evidence
from autotune.service.sources import Source, SourceError, TagInfo, source


@source("scripted")
class Scripted(Source):
    folder: Path
    password: SecretStr

    def fetch(self, loop, start, end):
        if end - start < timedelta(days=1):
            # As if its history had been written over, so that every run is a whole one.
            return pd.DataFrame({"time": [end], "pv": 0.0, "op": 0.0})
        if not (self.folder / "drawn").exists():
            evidence.report_html = lambda *_, **__: "Drawing a report takes longer than the fit."
        self.note(loop, "enter")
        kind = loop.name.rstrip("0123456789")
        if kind == "hang":
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            time.sleep(3600)
        if kind == "crash":
            os._exit(9)
        if kind == "leak":
            secret = self.password.get_secret_value()
            print(f"printed {secret} \x1b[2J")
            logging.getLogger("driver").error("logged %r", secret)
            raise RuntimeError(f"raised {secret}\nforged line")
        if (self.folder / "locked").exists():
            raise SourceError("The password was refused.", refused=True)
        if kind == "slow":
            time.sleep(0.3)
        while kind == "gate" and (self.folder / "gate").exists():
            time.sleep(0.05)
        self.note(loop, "leave")
        if kind not in ("good", "gate"):
            raise SourceError("It has no data.")
        frame = pd.read_csv(self.folder / "step.csv")
        # Each at its own time, as loops that are stepped at one moment cannot be told apart.
        end -= timedelta(minutes=5 * (sum(loop.name.encode()) % 100))
        return frame.assign(time=end - pd.to_timedelta(len(frame) - frame.index, unit="s"))

    def list_tags(self):
        names = (self.folder / "names").read_text(encoding="utf-8").split()
        return [TagInfo(name=f"{name}.{role}") for name in names for role in ("PV", "OP")]

    def note(self, loop, event):
        with (self.folder / f"{loop.name}.calls").open("a", encoding="utf-8") as calls:
            calls.write(f"{event}\n")
