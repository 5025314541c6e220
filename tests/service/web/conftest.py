from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from autotune import FOPDT, PID
from autotune.service.config.model import Web
from autotune.service.evaluation import evaluate_loop
from autotune.service.ledger import Ledger
from autotune.service.runner.vitals import Vitals
from autotune.service.web import serving
from tests.service.bench import START, Historian, in_automatic, loop_config, review, site_config
from tests.simulated import closed_loop, steps

MARKUP = '<img src=x onerror=alert(1)> "a/b?c#d" {{7*7}}'
SECRET = "hunter2-historian"
LOOPBACK = Web(host="127.0.0.1", port=0)


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    """A store after two passes over simulated loops, and one loop that has not run."""
    sticky = closed_loop(
        FOPDT(gain=1.5, delay=3, tau=8), PID(kp=0.3, ti=10), steps(3000, (200, 4)), band=3
    )
    quiet, refusal = in_automatic(move=0), ValueError(f"{MARKUP} refused {SECRET}")
    passes = {
        "tuned": (in_automatic(kp=0.65, ti=21), quiet.assign(op=50.0)),
        "quiet": (quiet, quiet),
        "sluggish": (in_automatic(), in_automatic(plant=FOPDT(gain=2, delay=8, tau=26), seed=1)),
        MARKUP: (in_automatic(), refusal),
        "sticky": (sticky, sticky),
    }

    def configured(name, answer=None, now=START):
        if isinstance(answer, pd.DataFrame):
            # One after another, as loops that are stepped at one moment cannot be told apart.
            now -= timedelta(hours=list(passes).index(name))
            answer = answer.assign(time=now - pd.to_timedelta(answer.time.max() - answer.time, "s"))
        form = {"form": "deltav", "pv_range": (0, 200)} if name == "sluggish" else {}
        return loop_config(name, source=Historian(answer=answer, retries=0), **form)

    loops = [configured(name) for name in (*passes, "new")]
    config = site_config(tmp_path_factory.mktemp("site"), *loops, secrets=(SECRET,))
    config = replace(config, web=LOOPBACK)
    with Ledger(config) as ledger:
        for turn, now in enumerate((START, START + timedelta(days=2))):
            for name, answers in passes.items():
                ledger.record(evaluate_loop(ledger.job(configured(name, answers[turn], now), now)))
            review(ledger, now)
    return SimpleNamespace(config=config, markup=MARKUP, secret=SECRET)


@pytest.fixture
def serve(plant):
    @contextmanager
    def served(config, web):
        vitals = Vitals()
        with serving(lambda: config, replace(LOOPBACK, **web), vitals) as address:
            yield SimpleNamespace(address=address, vitals=vitals)

    with ExitStack() as stack:
        yield lambda config=plant.config, **web: stack.enter_context(served(config, web))
