"""Simulated logs, made with scipy's own solver and none of autotune's."""

import numpy as np
from scipy import signal

from autotune.core.log import Log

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
