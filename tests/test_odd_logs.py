"""Logs that no simulation of a sound loop would give. Each gets a result or a clear error."""

import json

import numpy as np
import pytest

import autotune
from autotune import FOPDT, IPTD, PID
from autotune.present.json_lines import to_json
from tests.simulated import closed_loop, steps, wander


def odd_log(seed):
    rng = np.random.default_rng(seed)
    length = int(rng.choice([3, 9, 25, 60, 200, 500]))
    moves = [(rng.integers(length), rng.normal(0, 8)) for _ in range(rng.integers(4))]
    plant = [FOPDT(gain=2, delay=3, tau=8), IPTD(gain=0.05, delay=2)][rng.integers(2)]
    table = closed_loop(
        plant,
        PID(kp=0.4, ti=30),
        steps(length, *moves) + wander(length, 30, rng.choice([0, 0, 3]), seed),
        load=wander(length, 50, rng.choice([0, 1]), seed + 1),
        noise=rng.choice([0, 0.05]),
        manual=steps(length, *moves) if rng.random() < 0.4 else None,
        limit=rng.choice([2, np.inf]),
    ).astype(float)
    table["mode"] = rng.choice(["AUTO", "MAN", "CAS", "IMAN"], 4).repeat(length // 4 + 1)[:length]
    for _ in range(rng.integers(4)):
        name = rng.choice(["pv", "op", "sp"])
        rows = [slice(*sorted(rng.integers(length, size=2))), rng.random(length) < 0.7][seed % 2]
        harm = [np.nan, 0.0, table[name].iloc[0], table[name].round(), table[name] * 1e9]
        table.loc[rows, name] = harm[rng.integers(len(harm))]
    if rng.random() < 0.3:
        table["time"] = np.cumsum(rng.choice([1, 1, 1, 2.5, rng.choice([40, 3e4])], length))
    table = table.drop(columns=[name for name in ("sp", "mode") if rng.random() < 0.5])
    flags = {
        "loop": str(rng.choice(["auto", "auto", "open", "closed"])),
        "model": str(rng.choice(["auto", "auto", "auto", "iptd", "sopdt"])),
        "op_before": 45.0 if rng.random() < 0.2 else None,
    }
    return table, flags


@pytest.mark.parametrize("seed", range(60))
def test_an_odd_log_gives_sound_gains_a_reason_or_a_clear_error(seed):
    table, flags = odd_log(seed)
    try:
        result = autotune.analyze(table, time_unit="s", **flags)
    except autotune.AutotuneError as error:
        message = str(error)
        assert "DataFrame" in message or "--" in message
        return
    record = json.loads(to_json(result))
    assert bool(record["reasons"]) != bool(record["recommendation"])
    if result.recommendation:
        assert result.recommendation.stable
        assert result.recommendation.kp * result.model.gain > 0
