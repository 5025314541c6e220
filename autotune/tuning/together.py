"""Gains for loops that disturb each other, and an order in which they can be entered."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy

from autotune.core import PID, Floats, Limits, Plant
from autotune.evaluate import Network, peak_sensitivities

_PATH_ERROR = 1.25
"""A path comes with no uncertainty, so the gains also hold if the links are this much stronger."""
_EASING = 0.8 ** np.arange(1, 14)
_SPARE = 2e-3
_REACH = math.log(3)
_ROUNDS = 3


@dataclass(frozen=True)
class Party:
    """One loop of the group."""

    plant: Plant
    """With half the scan time, and with its neighbours' OPs held still."""
    limits: Limits
    today: PID | None
    alone: PID | None
    """Its best gains on that plant. None if it is to keep today's."""
    load: float
    """How far its OP usually moves, which stands for the size of its upsets."""


class Group:
    def __init__(self, parties: Sequence[Party], paths: Mapping[tuple[int, int], Plant]) -> None:
        self._parties = parties
        self._network = Network([party.plant for party in parties], paths)
        self._free = [index for index, party in enumerate(parties) if party.alone]
        # An averaging level is as gentle as its band allows, and is never to be tightened.
        self._movable = [
            index for index in self._free if not parties[index].limits.goal.is_averaging
        ]
        self._rivals = [
            np.array([each.response(self._network.s) for each in (p.plant, *p.limits.plausible)])
            for p in parties
        ]
        today = [party.today for party in parties if party.today]
        known = len(today) == len(parties)
        self.peaks_today = self._network.peaks(today) if known else np.ones(len(parties))
        """Each loop's Ms with the others closed; 1 where some gains in service are unknown."""

    def peaks(self, gains: Sequence[PID]) -> Floats:
        return self._network.peaks(gains)

    def best_gains(self) -> list[PID] | None:
        """The least error after loads with every Ms in its limit, and no kp above its own best."""
        start = [pid for party in self._parties if (pid := party.alone or party.today)]
        if len(start) < len(self._parties):
            return None
        if self._holds(start):
            return start
        best = next(filter(self._holds, self._eased(start)), None) if self._movable else None
        for _ in range(_ROUNDS if best else 0):
            assert best is not None
            better = self._improved(best)
            if not self._holds(better) or self._judged(better)[0] > self._judged(best)[0] - 0.01:
                break
            best = better
        return best

    def order(self, gains: Sequence[PID], preferred: Sequence[int]) -> list[int] | None:
        """After no step is any loop fragile, unless it already is today and gets no worse."""
        limit = [Limits(ms=party.limits.ms).plausible_ms for party in self._parties]
        allowed = np.maximum(limit, np.where(np.isinf(self.peaks_today), 0, self.peaks_today))

        @cache
        def rest(entered: frozenset[int]) -> list[int] | None:
            if len(entered) == len(preferred):
                return []
            stage = [gains[i] if i in entered else p.today for i, p in enumerate(self._parties)]
            known = [pid for pid in stage if pid]
            if entered and (len(known) < len(stage) or (self.peaks(known) > allowed).any()):
                return None
            ways = ((i, rest(entered | {i})) for i in preferred if i not in entered)
            return next(([first, *later] for first, later in ways if later is not None), None)

        return rest(frozenset())

    def _eased(self, gains: list[PID]) -> Iterator[list[PID]]:
        """Less gain all round. A level also needs a longer ti, and more so beside another."""
        for share in _EASING.tolist():
            for longer in (1, 1 / share, 4 / share):
                yield self._scaled(gains, np.log([share, longer] * len(self._movable)))

    def _scaled(self, gains: list[PID], logs: Floats) -> list[PID]:
        scaled = list(gains)
        for index, (kp, ti) in zip(
            self._movable, np.exp(logs).reshape(-1, 2).tolist(), strict=True
        ):
            pid = gains[index]
            # td never outgrows ti, so a series form stays possible.
            ti_and_td = {"ti": pid.ti * ti, "td": pid.td * min(ti, 1)} if pid.ti else {}
            scaled[index] = replace(pid, kp=pid.kp * kp, **ti_and_td)
        return scaled

    def _holds(self, gains: list[PID]) -> bool:
        return self._judged(gains)[1].min() > -_SPARE / 2 and self._network.is_stable(gains)

    def _improved(self, start: list[PID]) -> list[PID]:
        @lru_cache(maxsize=64)
        def at(logs: tuple[float, ...]) -> tuple[float, Floats]:
            return self._judged(self._scaled(start, np.array(logs)))

        def cost(logs: Floats) -> float:
            return at(tuple(logs))[0]

        bounds = []
        for index in self._movable:
            alone = self._parties[index].alone
            assert alone is not None
            bounds += [(-_REACH, min(math.log(alone.kp / start[index].kp), _REACH))]
            shortest, now = -_REACH, start[index].ti
            if self._parties[index].limits.goal.is_setpoint and alone.ti and now:
                shortest = max(math.log(alone.ti / now), shortest)  # A shorter ti overshoots.
            bounds += [(shortest, _REACH)]
        # SciPy takes a vector of constraints here, but its type stubs allow only one.
        limits: Any = {"type": "ineq", "fun": lambda logs: at(tuple(logs))[1] - _SPARE}
        found = scipy.optimize.minimize(
            cost,
            np.zeros(len(bounds)),
            method="SLSQP",
            bounds=bounds,
            constraints=limits,
            options={"ftol": 1e-4, "eps": 1e-4, "maxiter": 25},
        )
        return self._scaled(start, found.x)

    def _judged(self, gains: list[PID]) -> tuple[float, Floats]:
        """The cost, and how far 1 + L of each loop keeps beyond each of its limits."""
        network = self._network
        sensitivity, controllers = network.sensitivity(gains), network.controllers(gains)
        # The peak of an error's spectrum is the least that its IAE can be, and close to it.
        errors = np.abs(network.matrix @ sensitivity / network.s[:, None, None]).max(axis=0)
        counted = [not party.limits.goal.is_averaging for party in self._parties]
        cost = float(np.log(errors @ [party.load for party in self._parties])[counted].sum())
        together = 1 / np.einsum("kii->ik", sensitivity)
        through_others = together - 1 - controllers * network.own
        slack = []
        for index, party in enumerate(self._parties):
            limits, alone = party.limits, 1 + controllers[index] * self._rivals[index]
            if index not in self._free:
                most = max(Limits(ms=limits.ms).plausible_ms, self.peaks_today[index])
                slack.append(np.abs(together[index]).min() - 1 / most)
                continue
            stronger = alone[0] + _PATH_ERROR * through_others[index]
            slack += [
                np.abs(together[index]).min() - 1 / limits.ms,
                np.abs(alone[0]).min() - 1 / limits.ms,
                *(
                    np.abs(each).min() - 1 / limits.plausible_ms
                    for each in (alone, alone + through_others[index], stronger)
                ),
            ]
            if gains[index].algorithm.scan:
                # The network has half a scan for the sampling, which the loop alone need not.
                peaks = peak_sensitivities([party.plant, *limits.plausible], gains[index])
                slack += [1 / peaks[0] - 1 / limits.ms, 1 / peaks.max() - 1 / limits.plausible_ms]
        return cost, np.array(slack)
