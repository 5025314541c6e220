import csv
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

from autotune import FOPDT
from tests.processes import DEADLINE, living, wait_for
from tests.service.runner.hurried import Hurried
from tests.simulated import step_test, steps


class Service:
    """A command as a real process, in a process group of its own."""

    def __init__(self, words, secret, *, hurried=True, shorter=None):
        env = os.environ | {"PYTHONIOENCODING": "utf-8"}
        env |= {"SITE_PASSWORD": secret} if words[0] == "run" else {}
        if hurried and os.name == "posix":
            self.process = Hurried(words, env, shorter or {})
        else:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "autotune", *words],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                env=env,
                start_new_session=True,
            )
        self.lines = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stderr:
            self.lines.append(line)

    @property
    def log(self):
        return "".join(self.lines)

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def until(self, condition):
        def holds():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_for(holds, lambda: "".join(self.lines[-20:]))

    def wait(self):
        status = self.process.wait(DEADLINE)
        self._reader.join(DEADLINE)
        return status

    def end(self, number, *, group=False, everyone=False):
        """Sends a signal, sees that no process is left, and gives the exit status."""
        family = self.family()
        (os.killpg if group else os.kill)(self.process.pid, number)
        for process in family if everyone else ():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        status = self.wait()
        wait_for(lambda: not living(family))
        return status


class Site:
    secret = "tr0ub4dor&3/horse"

    def __init__(self, folder):
        self.folder, self.output = folder, folder / "out"
        self.config, self.plugins = folder / "config.yaml", folder / "plugins"
        self.services = []
        self.plugins.mkdir()
        shutil.copy(Path(__file__).with_name("scripted_source.py"), self.plugins)
        log = step_test(FOPDT(gain=2, delay=4, tau=15), steps(150, (30, 5)))
        self.step = pd.DataFrame({"pv": log.pv, "op": log.op})
        self.step.to_csv(folder / "step.csv", index=False)

    def configure(self, *loops, source=None, **keys):
        scripted = {"type": "scripted", "folder": str(self.folder), "password": "${SITE_PASSWORD}"}
        loops = [{"name": loop} if isinstance(loop, str) else loop for loop in loops]
        settings = {
            "output": "out",
            "schedule": "1s",
            "workers": 1,
            "plugins": ["plugins"],
            "defaults": {"model": "fopdt", "rule": "simc"},
            "sources": {"plant": source or scripted},
            "loops": [{"source": "plant"} | loop for loop in loops],
        }
        draft = self.config.with_suffix(".draft")
        draft.write_text(yaml.safe_dump(settings | keys), encoding="utf-8")
        draft.replace(self.config)

    def start(self, *flags, command="run", **how):
        words = [command, *flags, "--config", str(self.config)]
        self.services.append(Service(words, self.secret, **how))
        return self.services[-1]

    def loops(self):
        """The loops of recommendations.json, which must be whole whenever it is there."""
        with suppress(FileNotFoundError):
            return json.loads((self.output / "recommendations.json").read_bytes())["loops"]
        return {}

    def report(self):
        return json.loads((self.output / "recommendations.json").read_bytes())

    def status(self, loop):
        return self.loops().get(loop, {}).get("status")

    def rows(self):
        text = (self.output / "recommendations.csv").read_text(encoding="utf-8-sig")
        rows = list(csv.DictReader(text.splitlines()))
        assert text.endswith("\n")
        assert not any(None in row or None in row.values() for row in rows)
        return rows

    def query(self, sql, *values):
        with closing(sqlite3.connect(self.output / "autotune.db", timeout=DEADLINE)) as store:
            return [row[0] for row in store.execute(sql, values)]

    def recorded(self, loop):
        return self.query(
            "SELECT status FROM autotune_evaluations WHERE loop = ? ORDER BY id", loop
        )

    def calls(self, loop):
        file = self.folder / f"{loop}.calls"
        return file.read_text(encoding="utf-8").split() if file.exists() else []


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    yield site
    for service in site.services:
        with service.process:
            service.process.kill()
            service.wait()
