"""The check of the site does a costly step again only when what it is given has changed."""

import os
import pickle
import zlib
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from autotune.core import Code, Finding
from autotune.plantwide import Batch
from autotune.service.review.reuse import Reusing
from tests.service.bench import PLANT
from tests.simulated import step_test, steps

LOG = step_test(PLANT, steps(400, (40, 5)))


def doubled(log, *words):
    return {"same": log, "new": replace(log, pv=2 * log.pv), "words": words}


def fault():
    return Finding(Code.INTERNAL_ERROR, "It may pass.")


@pytest.fixture
def check(tmp_path):
    """One check. It gives the number of tasks sent away, as to a worker, and the values."""

    def run(*tasks, rules=""):
        def away(new):
            sent.extend(new)
            return [pickle.loads(pickle.dumps(task))() for task in new]

        sent = []
        reusing = Reusing(away, tmp_path, rules, lambda text: text.replace("hunter2", "***"))
        values = reusing(tasks)
        reusing.forget_unused()
        return len(sent), values

    return run


def test_a_batch_of_quick_steps_is_not_kept(check, tmp_path):
    assert check(Batch(abs, [(-1,), (-2,)])) == (1, [[1, 2]])
    assert not os.listdir(tmp_path)


def test_an_equal_task_is_not_done_again_and_its_value_shares_the_logs(check):
    assert check(partial(doubled, LOG, "a", "a", {1, 9}))[0] == 1
    equal = pickle.loads(pickle.dumps(LOG))
    done, (other, value) = check(partial(doubled, LOG), partial(doubled, equal, "a", "a", {9, 1}))
    assert (done, other["words"], value["words"]) == (1, (), ("a", "a", {1, 9}))
    assert value["same"] is equal
    assert value["new"].op is equal.op
    assert np.array_equal(value["new"].pv, 2 * LOG.pv)


def test_one_sample_an_option_or_a_plugin_makes_it_another_task(check, tmp_path):
    pv = LOG.pv.copy()
    pv[200] += 1e-9
    for task, rules in (
        (partial(doubled, LOG), ""),
        (partial(doubled, replace(LOG, pv=pv)), ""),
        (partial(doubled, LOG), ""),
        (partial(doubled, replace(LOG, dt=2.0)), ""),
        (partial(doubled, LOG, 1.4), ""),
        (partial(doubled, LOG, 1.5), ""),
        (partial(doubled, LOG, 1.5), "edited"),
    ):
        assert check(task, rules=rules)[0] == 1
        assert len(os.listdir(tmp_path)) == 1


def test_neither_a_fault_nor_a_secret_is_kept(check, tmp_path):
    _, values = check(fault, partial(doubled, LOG, "a hunter2"))
    assert (values[0], values[1]["words"]) == (fault(), ("a hunter2",))
    assert os.listdir(tmp_path) == []


def test_a_file_that_is_cut_short_or_is_no_value_is_made_again(check, tmp_path):
    check(partial(doubled, LOG))
    (file,) = tmp_path.iterdir()
    for content in (file.read_bytes()[:-3], zlib.compress(pickle.dumps(os.getcwd))):
        file.write_bytes(content)
        done, (value,) = check(partial(doubled, LOG))
        assert (done, value["same"] is LOG) == (1, True)
