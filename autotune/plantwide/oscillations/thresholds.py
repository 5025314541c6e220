"""The numbers on which a shared oscillation turns, each with its origin.

"Set on simulations" means on plants like those of `tests/plantwide/cycling_plant.py`.
"""

# Who shares a cycle

BAND = 1.3
"""A cycle's band reaches this factor either side of its frequency. That holds a sticky valve's
wandering period, and leaves out the second harmonic."""

COHERENT = 0.5
"""The least coherence in the band: the other loop accounts for half of this one's cycle."""

SHAKEN = 0.25
"""The least share of its variance that a loop has in the band, if it was not itself found to
oscillate. The cycle is then half as large as all its error."""

MOST_UNRELATED = 64
"""The loops that pass the screen are tested from the most coherent down, until so many have failed,
and as many again for each that shares the cycle. About one unrelated cycle in fifty of the same
octave passes, so this bounds the work only among thousands."""

DEPENDENT = 11.0
"""Haugh's statistic, in standard deviations. In simulations, unrelated sticky loops with like
periods reached 9.5, and a sticky valve's victims stayed above 14."""

LOCKED = 0.05
"""The cycles by which two steady oscillations may slip over the whole log: twice what noise does
to the phase of a cycle that barely counts as `SHAKEN`."""

CHANCE_LOCK = 0.01
"""The chance, at most, that some unrelated cycle on the site has a period that close."""

SHARED_WANDER = 5.0
"""A cycle's wander about a steady period, over the slip. Two unrelated phases would agree so well
in six eighths of a log once in 5⁶ times."""

# Which is the source

TIE = 5.0
"""Two loops tie while neither tells this many times more of the other's future than the reverse.
In simulations, a victim that felt the source's valve as soon as its own PV did reached 4.3."""

LEAD = 2 * TIE
"""The same ratio, at which one loop clearly comes first."""

SOLE_LEAD = 20.0
"""The same where no sticky valve bears it out. Set on simulations, where the first loop that an
outside cycle reached was seldom above 10, and a ringing loop seldom below 20."""

OP_ON_THE_MOVE = 0.8
"""The OP's speed just before the PV jumps, over its mean speed. The ramp that frees a stuck valve
gives 1 or more. An OP that is settling when the next load comes gave up to 0.6 in simulations."""

SLIPS = 140.0
"""The score at which a loop's own valve foretells its jumps, whether by stiction or by play. In
simulations at 1 s and 5 s, victims whose OP was on the move reached 113, and 26 of 28 sticky valves
at 1 s were above it."""

FLOW = 0.1
"""The least Granger causality that counts: a tenth of the prediction error's variance. Loops under
one steady sine reached 0.06, as each helps to average the other's noise."""

CONTROLLER_LAG = 45.0
"""Degrees. Beyond it the integral rules the controller, and the cycle is slower than the loop's
own response. A loop that fights a slow load looks just like that."""

JERKY = 0.0
"""The excess kurtosis of the innovations, without their largest 1 %. Normal ones give −0.36. Above
it the cycle is driven by jumps, which no linear loop makes. Set on simulations."""

WELL_DAMPED = 2.0
"""An Ms under which a loop cannot ring: the usual upper bound of sound tuning. It also bounds the
error with which such a loop follows a cycling SP."""
