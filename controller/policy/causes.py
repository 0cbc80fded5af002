"""Which link makes a route break a bound, and how. Like `assess`, this imports no numpy."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from controller.config.model import Config
from controller.model.criteria import PROBED, Values
from controller.model.network import Link, LinkState, Path, Snapshot, reverse_path
from controller.policy.faults import link_name
from controller.policy.sla import Sla, show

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
