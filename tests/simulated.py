"""Simulated logs, made with scipy's own solver and none of autotune's."""

import numpy as np
import pandas as pd
from scipy import signal

from autotune.core import Identification, Log, LogSummary, Window

FINE = 20


def respond(num, den, delay, op, dt=1.0):
    """The response to a held OP, for a delay that is a multiple of dt / FINE."""
    held = np.concatenate([np.zeros(round(delay / dt * FINE)), np.repeat(op, FINE)])
    b, a, _ = signal.cont2discrete((num, den), dt / FINE)
    return signal.lfilter(b[0], a, held)[: len(op) * FINE : FINE]


def steps(length, *moves):
    """Zero, then each (row, size) added from its row on."""
    return sum((size * (np.arange(length) >= row) for row, size in moves), np.zeros(length))


def wander(length, memory, size, seed):
    pole = np.exp(-1 / memory)
    shocks = np.random.default_rng(seed).normal(0, size * np.sqrt(1 - pole**2), length)
    return signal.lfilter([1], [1, -pole], shocks)


def step_test(model, op, *, noise=0.05, load=0.0, seed=0, **fields):
    pv = respond(model.num, model.den, model.delay, op + load)
    pv = 20 + pv + np.random.default_rng(seed).normal(0, noise, len(op))
    time = np.arange(float(len(op)))
    return Log(source="test", time=time, pv=pv, op=40 + op, dt=1.0, **fields)


def closed_loop(
    model, pid, sp, *, load=0.0, noise=0.05, manual=None, band=0.0, gain=1.0, limit=np.inf, seed=0
):
    """A loop scanned every second. `manual` is the OP wherever it is not NaN.

    `pid` may also be a function from the error to the OP. `gain` scales the plant, row by row.
    """
    length, whole = len(sp), round(model.delay)
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss(model.num, model.den), 1.0)
    load, gain, band = (np.broadcast_to(each, length) for each in (load, gain, band))
    pv = np.random.default_rng(seed).normal(0, noise, length)
    op, drive = np.zeros(length), np.zeros(length + whole)
    state, reset, valve, slope = np.zeros(len(a)), 0.0, 0.0, 0.0
    for row in range(length):
        pv[row] += c[0] @ state
        error = sp[row] - pv[row]
        if manual is not None and not np.isnan(manual[row]):
            op[row] = reset = manual[row]
        elif callable(pid):
            op[row] = pid(error)
        else:
            slope += (pv[row] - pv[max(row - 1, 0)] - slope) / (1 + 0.1 * pid.td)
            op[row] = np.clip(reset + pid.kp * (error - pid.td * slope), -limit, limit)
            reset += (op[row] + pid.kp * pid.td * slope - reset) / pid.ti
        valve = op[row] if abs(op[row] - valve) > band[row] else valve
        drive[row + whole] = gain[row] * valve + load[row]
        state = a @ state + b[:, 0] * drive[row]
    return pd.DataFrame({"time": np.arange(length), "pv": 70 + pv, "op": 50 + op, "sp": 70 + sp})


def curved_valve_test(*levels, gain=2, delay=8, seed=0):
    """Steps between these OPs, through an equal-percentage valve with `gain` at an OP of 50."""
    op, bend = np.repeat(np.array(levels, float), 200), np.log(30) / 100
    flow = np.exp(bend * (op - 50)) / bend
    pv = 20 + respond([gain], [25, 1], delay, flow - flow[0])
    noise = np.random.default_rng(seed).normal(0, 0.05, len(op))
    return pd.DataFrame({"time": np.arange(len(op)), "pv": pv + noise, "op": op})


def identified(model, **fields):
    """As if a clean step test had shown exactly this model."""
    usual = {"plausible": (), "pv_noise": 0.01, "unexplained": 0.01}
    return Identification(
        model=model,
        intervals={"delay": (model.delay, model.delay)},
        windows=(Window(start=0, end=400),),
        log=LogSummary(source="test", dt=1, op_extent=(30, 70)),
        **usual | fields,
    )
