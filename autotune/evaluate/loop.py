"""The open loop L(jω) of one controller around several plants, one plant to a row."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import zip_longest

import numpy as np

from autotune.core import PID, Complexes, Floats, Indices, Model, Plant
from autotune.evaluate.bode_form import Factors, Quadratic, Resonance, factors, quadratic
from autotune.evaluate.sampled import Held, up_to_nyquist, warped

_POINTS_PER_DECADE = 20
_BEYOND_CORNERS = 30.0
_ROOT_STEPS = 6
# The secant method squares its error at each step, more or less.
_LAST_STEP = 1e-8
# Radians. The grid resolves each peak, so the phase strays far less than this within a cell.
_CLEAR_OF_AXIS = 0.25
# The relative width that is resolved beside a slave's crossovers, where its closed loop may peak.
_SLAVE_PEAK = 0.003
# The share of the delay from which a scan changes the loop by more than 0.1 %.
_COARSE = 0.1

Rows = Indices | slice
_ALL = slice(None)


def around(frequency: float, width: float, count: int) -> Floats:
    """Frequencies within a factor of 2, closest together over a peak of this relative width."""
    return frequency * _around_one(width, count)


@lru_cache(maxsize=8)
def _around_one(width: float, count: int) -> Floats:
    reach = math.asinh(math.log(2) / width)
    return np.asarray(np.exp(width * np.sinh(np.linspace(-reach, reach, count))))


def turns(phase: Floats) -> Floats:
    """How many times a phase that began at 0 has fallen through the negative real axis."""
    return np.asarray(np.floor((np.pi - phase) / (2 * np.pi)))


def distance_squared(magnitude: Floats, phase: Floats) -> Floats:
    """|1 + L|², in a form that keeps its precision near −1."""
    return np.asarray((1 - magnitude) ** 2 + 4 * magnitude * np.cos(phase / 2) ** 2)


class Loops:
    """Magnitude and continuous phase in closed form, and a grid that resolves both.

    A controller with a scan, around single models, is the sampled loop itself unless `smooth`.
    Its L then stays as it is from the Nyquist frequency on.
    """

    def __init__(
        self, plants: Sequence[Plant | Factors], pid: PID, *, smooth: bool = False
    ) -> None:
        self.pid, self._terms = pid, pid.terms
        simple = [form for plant in plants if (form := quadratic(plant))]
        self.plants: _Quadratics | _Factored = (
            _Quadratics(simple, pid.kp)
            if len(simple) == len(plants)
            else _Factored([factors(plant) for plant in plants], pid.kp)
        )
        self._models = [plant for plant in plants if isinstance(plant, Model)]
        sampled = pid.algorithm.scan and len(self._models) == len(plants) and not smooth
        self.held = Held(self._models, pid.algorithm.scan) if sampled else None
        self.delay = self.held.delay if self.held else np.array([[each.delay] for each in plants])
        corners = self.plants.corners(pid) + [1 / plant.delay for plant in plants if plant.delay]
        corners += [1 / time for time in (pid.ti, pid.td, self._terms.lag) if time]
        corners += [math.pi / self.held.scan] if self.held else []
        self.corners = [corner for corner in corners if corner > 0] or [1.0]
        """The frequencies at which L bends, and those at which its asymptotes have magnitude 1."""
        low, high = min(self.corners) / _BEYOND_CORNERS, max(self.corners) * _BEYOND_CORNERS
        steps = np.arange(math.ceil(math.log10(high / low) * _POINTS_PER_DECADE) + 1)
        # The first point stands for zero frequency.
        self.w = self.plants.grid(low * np.append(1e-4, 10 ** (steps / _POINTS_PER_DECADE)))
        self.magnitude, self.phase = self.polar(self.w)

    def polar(self, w: Floats, rows: Rows = _ALL) -> tuple[Floats, Floats]:
        """The magnitude and the phase of L. `w` has a row for each of `rows`."""
        if self.held:
            return self._sampled(self.held, w, rows)
        power, phase = self._controller(w)
        plant_power, plant_phase = self.plants.power_and_phase(w, rows)
        return np.sqrt(power * plant_power), plant_phase + phase - self.delay[rows] * w

    def _sampled(self, held: Held, w: Floats, rows: Rows) -> tuple[Floats, Floats]:
        seen = up_to_nyquist(w, held.scan)
        power, phase = self._controller(warped(w, held.scan))
        plant, smooth = (
            self.pid.kp * held.response(seen, rows),
            self.plants.power_and_phase(seen, rows)[1],
        )
        # Sampling turns the phase by less than half a turn.
        turned = np.angle(plant * np.exp(-1j * smooth))
        # The slightest slope keeps a level stretch from passing for many dips.
        magnitude = np.sqrt(power) * np.abs(plant) * (1 - 1e-6 * (1 - seen / w))
        return magnitude, smooth + turned + phase - self.delay[rows] * seen

    @cached_property
    def smooth(self) -> "Loops | None":
        """The same loops with half a scan for the sampling, where that could differ much."""
        coarse = self.held and self.held.scan > _COARSE * self.delay.min()
        return Loops(self._models, self.pid, smooth=True) if coarse else None

    def _controller(self, w: Floats) -> tuple[Floats | float, Floats]:
        """Its power and its phase, per unit of kp."""
        p, d, lag, *_ = self._terms
        real: Floats | float = p
        imag: Floats | float = 0.0 if self.pid.ti is None else -1 / (self.pid.ti * w)
        if d:
            lagging = lag * w
            filtered = d * w / (1 + lagging**2)
            real, imag = p + lagging * filtered, imag + filtered
        # The controller stays right of the imaginary axis, so its angle never wraps.
        return real**2 + imag**2, np.arctan(imag / real)

    @cached_property
    def encirclements(self) -> Floats:
        """How often L goes clockwise round −1 over the whole of Nyquist's contour.

        L can only pass behind −1 while |L| > 1, so the phases at the two ends of each such
        stretch give the count, however fast the delay spins between.
        """
        rows, cells, falling = self._crossover_cells
        phase, later = self.phase[rows, cells], self.phase[rows, cells + 1]
        ends = np.minimum(phase, later) - _CLEAR_OF_AXIS, np.maximum(phase, later) + _CLEAR_OF_AXIS
        if (turns(ends[0]) != turns(ends[1])).any():
            phase = self.gain_crossovers[2]
        count = 2.0 * np.bincount(rows, falling * turns(phase), minlength=len(self.w))
        count += self.plants.half_turns * (self.magnitude[:, 0] >= 1)
        if (unending := self.magnitude[:, -1] >= 1).any():
            last = np.where(self.delay[:, 0] > 0, -np.inf, np.round(self.phase[:, -1] / np.pi))
            count -= np.where(unending, last, 0)
        return np.asarray(count)

    def at_infinity(self) -> float:
        """The first row's L at infinite frequency. A delay turns it to the worst side."""
        if self.held:
            return float(self.magnitude[0, -1] * np.cos(self.phase[0, -1]))
        if not self.plants.biproper[0]:
            return 0.0
        return float(
            self.magnitude[0, -1] * (-1 if self.delay[0, 0] else np.cos(self.phase[0, -1]))
        )

    def return_difference(self, w: Floats) -> tuple[Floats, Floats]:
        """|1 + L|² and the continuous phase of 1 + L, for a single loop."""
        magnitude, phase = (row[0] for row in self.polar(w[None, :]))
        _, crossovers, at_crossovers, falling = self.gain_crossovers
        above, turned = magnitude > 1, np.exp(1j * phase)
        # 1 + L where |L| < 1, and 1 + 1/L elsewhere, stay right of the imaginary axis.
        angle = np.angle(1 + np.where(above, 1 / (magnitude * turned), magnitude * turned))
        whole_turns = (w[:, None] > crossovers) @ (falling * turns(at_crossovers))
        return distance_squared(magnitude, phase), angle + above * phase - 2 * np.pi * whole_turns

    @cached_property
    def gain_crossovers(self) -> tuple[Indices, Floats, Floats, Floats]:
        """Wherever |L| = 1: the row, the frequency, the phase, and +1 if |L| falls or else −1."""
        rows, cells, falling = self._crossover_cells
        w = self._roots(lambda magnitude, _: np.log(magnitude), rows, cells)
        return rows, w[:, 0], self.polar(w, rows)[1][:, 0], falling

    @cached_property
    def _crossover_cells(self) -> tuple[Indices, Indices, Floats]:
        above = self.magnitude > 1
        rows, cells = np.nonzero(above[:, :-1] != above[:, 1:])
        return rows, cells, np.where(above[rows, cells], 1.0, -1.0)

    def phase_crossovers(self) -> Floats:
        """Where L crosses the negative real axis, at most once in each cell of the grid."""
        count = turns(self.phase)
        rows, cells = np.nonzero(count[:, :-1] != count[:, 1:])
        axis = np.pi - 2 * np.pi * np.maximum(count[rows, cells], count[rows, cells + 1])
        return self._roots(lambda _, phase: phase - axis[:, None], rows, cells)[:, 0]

    def _roots(
        self, function: Callable[[Floats, Floats], Floats], rows: Indices, cells: Indices
    ) -> Floats:
        """By secants, inside cells over which a function of magnitude and phase changes sign."""
        ends = rows[:, None], cells[:, None] + (0, 1)
        w, values = self.w[ends], function(self.magnitude[ends], self.phase[ends])
        low, high, value_before, value = w[:, :1], w[:, 1:], values[:, :1], values[:, 1:]
        before, w = low, high
        for left in reversed(range(_ROOT_STEPS)):
            change = np.where(value == value_before, np.inf, value - value_before)
            step = value * (w - before) / change
            before, w = w, np.minimum(np.maximum(w - step, low), high)
            if not left or (left < _ROOT_STEPS - 1 and (abs(step) < _LAST_STEP * w).all()):
                break
            value_before, value = value, function(*self.polar(w, rows))
        return np.asarray(w)


class _Quadratics:
    """kp times plants of the fitted kinds, less their delays: the fast path."""

    def __init__(self, forms: Sequence[Quadratic], kp: float) -> None:
        self._forms = forms
        table = [(k * kp * k * kp, -np.pi * (k * kp < 0), a2, a1, a0) for k, a2, a1, a0 in forms]
        self._table = np.array(table).T[:, :, None]
        self.half_turns = self._table[1, :, 0] / np.pi
        """The phase at zero frequency, apart from integrators, in half turns."""
        self.unstable_poles = np.zeros(len(forms))
        self.resonances = [form.resonances for form in forms]
        self.biproper = [False] * len(forms)

    def power_and_phase(self, w: Floats, rows: Rows) -> tuple[Floats, Floats]:
        power, start, a2, a1, a0 = self._table[:, rows]
        real, imag = a0 - a2 * w**2, a1 * w
        return power / (real**2 + imag**2), start - np.arctan2(imag, real)

    def corners(self, pid: PID) -> list[float]:
        corners, top = [], pid.terms.top
        for plant_gain, a2, a1, a0 in self._forms:
            gain = abs(plant_gain * pid.kp)
            top_gain = gain * top
            corners += [a0 / a1, gain / a1, top_gain / a1]
            if a2:
                corners += [a1 / a2, math.sqrt(a0 / a2), math.sqrt(top_gain / a2)]
            if pid.ti:
                corners.append(gain / pid.ti if a0 else math.sqrt(gain / (pid.ti * a1)))
        return corners

    def grid(self, shared: Floats) -> Floats:
        grid = np.tile(shared, (len(self._forms), 1))
        if some := next(filter(None, self.resonances), None):
            extra = [around(*(peaks or some)[0], count=40) for peaks in self.resonances]
            grid = np.sort(np.hstack([grid, extra]))
        return grid


class _Factored:
    """kp times any plants, less their delays. Each factor's angle stays within half a turn."""

    def __init__(self, forms: Sequence[Factors], kp: float) -> None:
        self._forms = forms
        gain, order = np.array([(form.gain * kp, form.integrators) for form in forms]).T[:, :, None]
        self._power, self._order = gain**2, order
        self._start = -np.pi * ((gain < 0) + order / 2)
        self._leads = _columns([form.leads for form in forms])
        self._lags = _columns([form.lags for form in forms])
        self._slaves = [[_slave(loop) for loop in form.inner] for form in forms]
        self.half_turns = -1.0 * (gain[:, 0] < 0)
        self.unstable_poles = np.array([float(form.unstable_lags) for form in forms])
        self.resonances = [form.resonances for form in forms]
        self.biproper = [form.high_asymptote[1] == 0 for form in forms]
        for row, slaves in enumerate(self._slaves):
            for slave in slaves:
                self.half_turns[row] -= slave.plants.half_turns[0] * (slave.magnitude[0, 0] >= 1)
                self.unstable_poles[row] += slave.encirclements[0]
                self.resonances[row] += _closed_loop_peaks(slave)

    def power_and_phase(self, w: Floats, rows: Rows) -> tuple[Floats, Floats]:
        power = self._power[rows] / w ** (2 * self._order[rows])
        phase = self._start[rows] + np.zeros_like(w)
        for sign, columns in ((1, self._leads), (-1, self._lags)):
            for time in columns:
                real, imag = 1 - time.imag[rows] * w, time.real[rows] * w
                power *= (real**2 + imag**2) ** sign
                phase += sign * np.arctan2(imag, real)
        if any(self._slaves):
            for at, row in enumerate(np.arange(len(self._forms))[rows]):
                for slave in self._slaves[row]:
                    squared, angle = slave.return_difference(w[at])
                    power[at] /= squared
                    phase[at] -= angle
        return power, phase

    def corners(self, pid: PID) -> list[float]:
        corners = [corner for slaves in self._slaves for each in slaves for corner in each.corners]
        for form in self._forms:
            corners += [1 / abs(time) for time in form.leads + form.lags]
            (low, low_order), (high, high_order) = form.low_asymptote, form.high_asymptote
            asymptotes = [(low, low_order), (high, high_order)]
            if pid.ti:
                asymptotes.append((low / pid.ti, low_order + 1))
            if pid.td:
                asymptotes.append((high * pid.terms.top, high_order))
            corners += [abs(gain * pid.kp) ** (1 / order) for gain, order in asymptotes if order]
        return corners

    def grid(self, shared: Floats) -> Floats:
        # With as many zeros as poles L never fades, so a last point stands for infinite frequency.
        ends = np.append(shared, 1e3 * shared[-1]) if any(self.biproper) else shared
        rows = [
            np.concatenate([ends, *(around(*peak, count=60) for peak in peaks)])
            for peaks in self.resonances
        ]
        # Rows must be equally long, and a repeated point would pass for a dip.
        width = max(map(len, rows))
        spare = shared[1] * (shared[-1] / shared[1]) ** (np.arange(1, width) * math.e % 1)
        return np.sort([np.append(row, spare[: width - len(row)]) for row in rows])


def _columns(time_constants: Sequence[tuple[complex, ...]]) -> list[Complexes]:
    """A time constant of 0, a factor of 1, fills in where a row has fewer."""
    columns = zip_longest(*time_constants, fillvalue=0j)
    return [np.array(column, dtype=np.complex128)[:, None] for column in columns]


@lru_cache(maxsize=64)
def _slave(open_loop: Factors) -> Loops:
    return Loops([open_loop], PID(kp=1.0))


def _closed_loop_peaks(loop: Loops) -> list[Resonance]:
    """Where L comes near −1: beside a gain crossover, or on the axis with much gain left."""
    on_axis = loop.phase_crossovers()
    magnitude = loop.polar(on_axis[None, :])[0][0]
    near = np.concatenate([loop.gain_crossovers[1], on_axis[np.abs(np.log(magnitude)) < 1][:8]])
    return [(frequency, _SLAVE_PEAK) for frequency in near.tolist()]
