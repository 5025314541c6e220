"""The runner of a site's tasks."""

import copy
import os
import time
from functools import partial
from operator import truediv

import numpy as np

from autotune.core import Code, Log
from autotune.workers import SiteRunner
from autotune.workers.site_runner import MANY_TASKS

MANY = [os.getpid] * MANY_TASKS


def test_a_few_quick_tasks_or_one_job_start_no_process():
    with SiteRunner(4) as run:
        assert run([os.getpid] * 3) == [os.getpid()] * 3
    with SiteRunner(1) as run:
        *ids, fault = run([*MANY, partial(truediv, 1, 0)])
    assert (set(ids), fault.code) == ({os.getpid()}, Code.INTERNAL_ERROR)


def test_workers_are_kept_and_send_no_log_back():
    time_ = np.arange(3.0)
    log = Log(source="a", time=time_, pv=time_, op=time_, dt=1)
    counts = []
    with SiteRunner(2, progress=lambda *count: counts.append(count)) as run:
        first = run(MANY)
        own, new, worker = run([partial(dict, log=log), partial(copy.copy, log), os.getpid])
    assert os.getpid() not in first
    assert worker in first
    assert own["log"] is log
    assert (new is log, new.pv.tolist()) == (False, [0, 1, 2])
    assert new.pv is log.pv
    assert counts[-1] == (3, 3)


def test_a_crash_or_a_hang_stops_no_other_task():
    bad = [partial(os._exit, 3), partial(time.sleep, 600), partial(truediv, 1, 0)]
    with SiteRunner(2, time_limit=3) as run:
        values = run([*bad, *(partial(abs, -n) for n in range(MANY_TASKS))])
    codes = [Code.WORKER_CRASHED, Code.TIMED_OUT, Code.INTERNAL_ERROR]
    assert [finding.code for finding in values[:3]] == codes
    assert values[3:] == list(range(MANY_TASKS))
