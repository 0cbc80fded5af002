"""How the probe budget is shared between links with routes, other links and edge ports."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.config.model import Probing

#: Links that carry routes are probed this often on a small network,
FASTEST = 0.1
#: and this often on a larger one, for as long as the budget lasts.
#: It is no round number, or traffic that comes in bursts every second could always be missed.
FAST_ENOUGH = 0.47
#: When it does not last, ports that send traffic still wait no longer than this.
LOADED_GAP = 0.7
#: Probing faster than is needed may take this share of the budget.
SURPLUS_SHARE = 0.125
#: The rest of the budget is kept for a closer look at links that change.
REGULAR_SHARE = 0.95
#: When the budget is short, other ports wait this many times as long as links that carry routes.
IDLE_FACTOR = 4
#: Links get a full-size probe this often, unless that takes more than this share of the budget.
FULL_SIZE_GAP, FULL_SIZE_SHARE = 1.0, 0.05


class ProbePeriods(NamedTuple):
    """A switch is visited once a beat. Its ports are probed every so many beats, by their kind."""

    beat: float
    used_every: int
    idle_every: int
    edge_every: int
    #: Probes a second that this leaves of the budget.
    spare: float
    #: Whether ports that send traffic get probes between those.
    favours_loaded: bool = False
    #: The seconds between two full-size probes on a link.
    full_size_gap: float = FULL_SIZE_GAP


def share_budget(
    probing: Probing, used: int, idle: int, edge: int, loaded: int = 0, links: int = 0
) -> ProbePeriods:
    """Share the budget between the three kinds of port. Each count includes its loopbacks.

    `links` counts the ports that get full-size probes besides.
    """
    gap = max(FULL_SIZE_GAP, links / (FULL_SIZE_SHARE * probing.budget))
    rest = replace(probing, budget=probing.budget - links / gap)
    return _favour_loaded(rest, used, idle, edge, loaded)._replace(full_size_gap=gap)


def _favour_loaded(probing: Probing, used: int, idle: int, edge: int, loaded: int) -> ProbePeriods:
    """Where probes are too few to notice a silent link in time, the `loaded` ports come first.

    Those have traffic to lose. They must be few enough for that to help.
    """
    periods = _share_out(probing, used, idle, edge)
    # Each such probe has a loopback of its own.
    reserve = 2 * loaded / LOADED_GAP
    if periods.beat * periods.used_every <= LOADED_GAP or not 0 < reserve <= probing.budget / 2:
        return periods
    periods = _share_out(replace(probing, budget=probing.budget - reserve), used, idle, edge)
    return periods._replace(spare=periods.spare + reserve, favours_loaded=True)


def _share_out(probing: Probing, used: int, idle: int, edge: int) -> ProbePeriods:
    regular = REGULAR_SHARE * probing.budget
    period = (used + idle / 2) / (SURPLUS_SHARE * probing.budget)
    period = min(max(period, FASTEST), FAST_ENOUGH, probing.period)
    edge_every = int(probing.period / period + 1e-9)
    idle_every = min(2, edge_every)
    edge_every -= edge_every % idle_every
    if used + idle / idle_every + edge / edge_every > regular * period:
        idle_every = edge_every
    if used + (idle + edge) / edge_every > regular * period:
        idle_every = edge_every = max(edge_every, IDLE_FACTOR)
        period = max(period, (used + (idle + edge) / edge_every) / regular)
    spent = (used + idle / idle_every + edge / edge_every) / period
    beats = math.ceil(period / min(FAST_ENOUGH, probing.stats_period))
    every = beats, beats * idle_every, beats * edge_every
    return ProbePeriods(period / beats, *every, spare=probing.budget - spent)
