"""Which link makes a route break a bound, and how. Like `assess`, this imports no numpy."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from controller.config.model import Config
from controller.model.criteria import PROBED, Criteria, Values
from controller.model.network import Link, LinkState, Path, Snapshot, reverse_path
from controller.model.routes import Rates, Report
from controller.policy.faults import link_name
from controller.policy.sla import Sla, show, worst

#: A link with less than this share of its capacity left is full.
_FULL = 0.03
#: A link that loses this share of full-size probes is taken to carry none.
_NEARLY_ALL = 0.9

#: Of each criterion, the link that is worst by these is named.
_BADNESS: Mapping[str, Callable[[LinkState], tuple[float, ...]]] = {
    "delay": lambda state: (state.queue_p90, state.delay),
    "jitter": lambda state: (state.jitter,),
    "loss": lambda state: (state.loss, state.queue_p90, _is_full(state)),
}


class Cause(NamedTuple):
    text: str
    #: The links that the text names.
    links: tuple[Link, ...] = ()


def cause_of(
    sla: Sla,
    values: Values,
    path: Path,
    traffic: Sequence[float],
    snapshot: Snapshot,
    config: Config,
) -> Cause:
    """Each bound that is broken, with the link to blame among those that the `traffic` takes."""
    parts, blamed = [], []
    for bound in sla.broken(values):
        text = bound.describe(values[bound.name])
        if bound.name in PROBED and (states := _states(path, traffic, snapshot)):
            badness = _BADNESS[bound.name]
            link = max(states, key=lambda each: badness(states[each]))
            name, state = link_name(link, config), states[link]
            if any(badness(state)):
                text += f": {name} {_trouble(bound.name, state, config)}"
                blamed.append(link)
            else:
                text += ", though no link shows any"
        parts.append(text)
    return Cause("; ".join(parts), tuple(blamed))


def of_branches(reports: Sequence[Report], criteria: Criteria) -> Report:
    """A route stands as its worst branch does, but is down only if all are."""
    if len(reports) == 1:
        return reports[0]
    working = [report for report in reports if report.values]
    if not working:
        return reports[0]
    is_met = all(report.state == "met" for report in reports)
    causes = [f"branch {n}: {each.cause}" for n, each in enumerate(reports, 1) if each.cause]
    return Report(
        "met" if is_met else "degraded",
        "; ".join(causes),
        worst((report.values for report in working), criteria),
        min((each.margin for each in working if each.margin is not None), default=None),
        max(report.front_size for report in reports),
        any(report.approximate for report in reports),
        all(report.admitted for report in reports),
        exposed=next((report.exposed for report in reports if report.exposed), ""),
    )


def why_limited(limits: Rates) -> str:
    return f"it is limited to {in_words(limits)}, to protect bookings"


def in_words(limits: Rates) -> str:
    there, back = (show("bandwidth", limit) if limit < math.inf else "" for limit in limits)
    if there == back:
        return there
    return " and ".join(filter(None, (there and f"{there} out", back and f"{back} back")))


def why_lossy(state: LinkState, config: Config) -> str:
    """It completes "the link ..."."""
    if _is_full(state):
        return "is full"
    if state.queue_p90:
        return "has a queue that overflows"
    if state.full_size_loss >= _NEARLY_ALL:
        return f"drops packets of {config.probing.mtu:,} bytes (probing.mtu)"
    return f"loses {show('loss', state.loss)}"


def _trouble(criterion: str, state: LinkState, config: Config) -> str:
    if criterion == "loss":
        return why_lossy(state, config)
    if criterion == "jitter":
        return f"adds {show('jitter', state.jitter)}"
    if state.queue_p90:
        return f"has a queue of {show('delay', state.queue_p90)}"
    return f"takes {show('delay', state.delay)}"


def _is_full(state: LinkState) -> bool:
    return state.available < _FULL * state.capacity


def _states(path: Path, traffic: Sequence[float], snapshot: Snapshot) -> dict[Link, LinkState]:
    ways = zip((path, reverse_path(path)), traffic, strict=True)
    links = [link for way, rate in ways if rate or not any(traffic) for link in way]
    states = {link: snapshot.links.get(link) or snapshot.unverified.get(link) for link in links}
    return {link: state for link, state in states.items() if state}
