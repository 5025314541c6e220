"""A site of one simulated loop, run in this process with a clock that the test sets."""

import hashlib
import json
import pickle
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pandas as pd

from autotune import FOPDT, PID
from autotune.analysis import analyze_log
from autotune.plantwide import in_turn
from autotune.service.config import Config, LoopConfig
from autotune.service.config.options import READING
from autotune.service.evaluation import Job, evaluate_loop
from autotune.service.ledger import Ledger
from autotune.service.review import ReviewJob, review_with
from autotune.service.schedules import parse_schedule
from autotune.service.sources import LoopTags, Source
from tests.simulated import closed_loop, step_test, steps, wander

START = datetime(2026, 3, 1, tzinfo=UTC)
PLANT = FOPDT(gain=2, delay=8, tau=25)
TAGS = {"pv": "T.PV", "op": "T.OP", "sp": "T.SP"}


class Historian(Source):
    """Gives the rows of a table that lie in the window, or raises an error."""

    answer: object = None
    host: str = "plant-a"
    password: str = ""

    def model_dump(self, *, exclude):
        return super().model_dump(exclude={*exclude, "answer"})

    def fetch(self, loop, start, end):
        if isinstance(self.answer, Exception):
            raise self.answer
        return self.answer[self.answer.time.between(start, end)]


def bump(plant=PLANT, *, size=5, noise=0.05, seed=0):
    log = step_test(plant, steps(400, (40, size), (220, -size)), noise=noise, seed=seed)
    return pd.DataFrame({"time": log.time, "pv": log.pv, "op": log.op})


def flat():
    return bump(size=0)


def in_automatic(kp=0.3, ti=40, *, plant=PLANT, move=10, load=0.1, seed=0, **loop):
    sp, loads = steps(1500, (300, move), (900, -move)), wander(1500, 300, load, seed)
    return closed_loop(plant, PID(kp=kp, ti=ti), sp, load=loads, seed=seed, **loop)


def loop_config(name="FIC101", *, source=None, tags=TAGS, source_name="plant", **options):
    reading = {key: value for key, value in options.items() if key in READING}
    return LoopConfig(
        name=name,
        source=source or Historian(),
        source_name=source_name,
        tags=LoopTags(name=name, tags=tags, reading=reading),
        lookback=timedelta(days=7),
        schedule=parse_schedule(options.pop("schedule", "1h")),
        time_limit=timedelta(minutes=10),
        stale_after=timedelta(days=1),
        options=options,
    )


def site_config(folder, *loops, store=None, secrets=()):
    return Config(
        path=folder / "config.yaml",
        output=folder / "out",
        store=store or f"sqlite:///{folder / 'out' / 'autotune.db'}",
        retention=timedelta(days=90),
        workers=1,
        plugins=(),
        loops=loops or (loop_config(),),
        secrets=secrets,
        warnings=(),
    )


def published(folder):
    return json.loads((folder / "out" / "recommendations.json").read_text(encoding="utf-8"))


def review(ledger, now):
    """The check of the whole site that ends a pass."""
    ledger.record_review(review_with(ReviewJob(config=ledger.config, now=now), in_turn))


_results = {}


def _analyzed_once(log, fit, tune, segmentation):
    """Most tests begin with the same log. A plugin's rule may change under the same options."""
    if tune.plugins:
        return analyze_log(log, fit, tune, segmentation=segmentation)
    key = hashlib.sha256(pickle.dumps((log, repr(fit), repr(tune)))).digest()
    if key not in _results:
        _results[key] = analyze_log(log, fit, tune, segmentation=segmentation)
    return _results[key]


class Bench:
    def __init__(self, folder):
        self.folder, self.now = folder, START
        self.outcomes = []

    def run(self, answer, *, after=timedelta(hours=1), source=None, **settings):
        """Starts the service, runs the loop once and returns its published entry.

        Times in seconds are placed so that the table ends now.
        """
        self.now += after
        if isinstance(answer, pd.DataFrame) and answer.time.dtype.kind != "M":
            ago = pd.to_timedelta(answer.time.max() - answer.time, unit="s")
            answer = answer.assign(time=self.now - ago)
        historian = Historian(answer=answer, retries=0, **(source or {}))
        loop = loop_config(source=historian, **settings)
        config = site_config(self.folder, loop)
        with Ledger(replace(config, secrets=(historian.password,))) as ledger:
            with patch("autotune.service.evaluation.analyze_log", _analyzed_once):
                self.evaluation = evaluate_loop(ledger.job(loop, self.now))
            self.outcomes.append(ledger.record(self.evaluation))
            ledger.publish()
        return published(self.folder)["loops"][loop.name]

    @property
    def changes(self):
        """The number of runs after the first that changed the gains."""
        return sum(outcome.changed for outcome in self.outcomes[1:])

    @property
    def raised(self):
        return [alert.code for outcome in self.outcomes for alert in outcome.new_alerts]


def gains(entry):
    return [entry["recommendation"][key] for key in ("kp", "ti", "td", "since")]


def codes(findings):
    return [finding["code"] for finding in findings]


def example(name="FIC101", *, answer=None, **options):
    """A real evaluation, for the tests of what stores and shows one."""
    table = bump() if answer is None else answer
    table = table.assign(time=START - pd.to_timedelta(table.time.max() - table.time, unit="s"))
    loop = loop_config(name, source=Historian(answer=table), **options)
    return evaluate_loop(Job(loop=loop, now=START))
