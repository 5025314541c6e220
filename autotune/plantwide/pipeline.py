"""A site's pipeline: each loop alone, then the links between them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from autotune.core import SiteLoop, SiteResult
from autotune.plantwide.links import with_links
from autotune.plantwide.oscillations import shared_oscillations
from autotune.plantwide.tasks import Runner, alone, as_result, in_turn
from autotune.plantwide.worklist import rank_work


def analyze_loops(loops: Sequence[SiteLoop], run: Runner = in_turn) -> SiteResult:
    members = {loop.name: loop for loop in loops}
    outcomes = run([partial(alone, loop) for loop in loops])
    results = {loop.name: as_result(loop, each) for loop, each in zip(loops, outcomes, strict=True)}
    site = together(SiteResult(members=members, loops=results), run)
    return replace(site, worklist=rank_work(site))


def together(site: SiteResult, run: Runner) -> SiteResult:
    """From each loop's result alone to the links, and the gains that hold together."""
    site = with_links(site, run)
    return replace(site, oscillations=shared_oscillations(site, run))
