"""For `check --topology`: the ingresses from which no path meets a service's SLA.

A warning must hold whatever is not known. So a value that the topology only drew counts as the best
that a link can have, and a target that could be anywhere turns the warning into a note.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from controller.cli.check_paths import TooHard, Ways, best_values
from controller.config.model import Config, Service, Target
from controller.config.values import Value
from controller.dry_run.situation import as_placed
from controller.model.criteria import UTILISATION, Criteria, Values
from controller.model.network import Link, LinkName, LinkState
from controller.policy.sla import Bound
from controller.text import units
from controller.text.problems import Problems
from controller.text.wording import count, quote, some

#: Why the SLA is not met, by ingress.
_Misses = dict[int, str]

_SHOWN = 3
_NO_PATH = "no path to a target"


@dataclass
class Network:
    """A topology under the link table. A value that is not known is NaN, or the highest rate."""

    name: str
    config: Config
    #: Of every switch that the topology has.
    names: Mapping[int, str]
    states: Mapping[Link, LinkState]
    #: Services often share their targets and their policy.
    answers: dict[object, _Misses] = field(default_factory=dict)
    _open: dict[object, dict[int, list[tuple[int, Values]]]] = field(default_factory=dict)

    def between(self, name: LinkName) -> list[Link]:
        return self._by_ends.get((name.a, name.b), [])

    def ways(
        self, targets: Iterable[int], switches: frozenset[int], names: Iterable[LinkName]
    ) -> Ways:
        """Without these switches and links. A port is believed only if it leaves no choice."""
        closed = frozenset(
            each
            for name in names
            for link in self.between(name)
            if name.matches(link) or len(self.between(name)) == 1
            for each in (link, link.reverse)
        )
        if closed not in self._open:
            links = self._open[closed] = defaultdict(list)
            for link, values in self._values.items():
                if link not in closed:
                    links[link.src.switch].append((link.dst.switch, values))
        return Ways(self._open[closed], frozenset(targets), switches)

    @cached_property
    def criteria(self) -> Criteria:
        return Criteria(self.config.criteria)

    @cached_property
    def unknown(self) -> dict[str, int]:
        """How many links have no real value, by criterion."""
        states = self.states.values()
        return {
            "delay": sum(math.isnan(state.delay) for state in states) // 2,
            "cost": sum(math.isnan(state.cost) for state in states) // 2,
            "bandwidth": sum(state.available >= units.MAX_RATE for state in states) // 2,
        }

    @cached_property
    def _values(self) -> dict[Link, Values]:
        columns = self.criteria.columns_of(list(self.states.values()))
        columns |= {"bandwidth": columns["available"], "hops": [1.0] * len(self.states)}
        return {
            link: {name: 0.0 if math.isnan(each[n]) else each[n] for name, each in columns.items()}
            for n, link in enumerate(self.states)
        }

    @cached_property
    def _by_ends(self) -> dict[tuple[int, int], list[Link]]:
        links = defaultdict(list)
        for link in self.states:
            links[link.src.switch, link.dst.switch].append(link)
        return links


def check_slas(network: Network, root: Value, warnings: Problems, notes: Problems) -> None:
    for name, service in network.config.all_services.items():
        value = root["flows" if name in network.config.flows else "services"][name]
        service = as_placed(service, network.config)
        found, doubts = _check(service, network)
        for problems, messages in ((warnings, found), (notes, doubts)):
            for message in filter(None, messages):
                problems.warn(value.place, f"{value.keys}: {message}")


def _check(service: Service, network: Network) -> tuple[list[str], list[str]]:
    """A service's warnings and notes."""
    pinned = [target.at.switch for target in service.targets if target.at]
    named = {*(service.ingresses or service.demands), *pinned}
    strays = [network.config.switch_name(each) for each in sorted(named - network.names.keys())]
    warnings = [f"{network.name} has no node for {some(strays)}"] if strays else []
    lost = [t.address for t in service.targets if not t.at or t.at.switch not in network.names]
    try:
        misses = _misses(service, network)
    except TooHard:
        return warnings, ["the SLA is not checked, as its bounds leave too many paths to compare"]
    if misses and lost:
        policy = service.policy
        has_sla = policy.max or policy.min or service.demand or service.demands
        advice = f"give {some(lost)} an 'at: {{switch, port}}' on a node of {network.name}"
        return warnings, [f"the SLA is not checked; {advice}"] if has_sla else []
    if misses:
        warnings.append(_describe(misses, service, network))
    return warnings, [_unknown_values(service, network)]


def _ingresses(service: Service, network: Network) -> list[int]:
    """As `plan` takes them: a topology does not say where the clients are."""
    given = service.ingresses or (not service.demand and service.demands) or network.names
    return [switch for switch in given if switch in network.names]


def _bounds(service: Service, ingress: int) -> tuple[tuple[str, float], ...]:
    """A demand bounds the bandwidth, on each branch of a split. Loads are known only when live."""
    limits = {**service.policy.max, **service.policy.min}
    limits.pop("load", None)
    limits.pop(UTILISATION, None)
    if demand := max(service.demand_at(ingress)) / service.split:
        limits["bandwidth"] = max(demand, limits.get("bandwidth", 0.0))
    return tuple(limits.items())


def _misses(service: Service, network: Network) -> _Misses:
    alike = defaultdict(list)
    for ingress in _ingresses(service, network):
        alike[_bounds(service, ingress)].append(ingress)
    policy, misses = service.policy, _Misses()
    for limits, ingresses in alike.items():
        key = (limits, tuple(ingresses), service.targets, policy.avoid_switches, policy.avoid_links)
        if key not in network.answers:
            bounds = [Bound(network.criteria[name], limit) for name, limit in limits]
            network.answers[key] = _misses_of_routes(service, network, bounds, set(ingresses))
        misses |= network.answers[key]
    return misses


def _misses_of_routes(
    service: Service, network: Network, bounds: Sequence[Bound], ingresses: set[int]
) -> _Misses:
    """A route leaves what is drained, and backups, even at the price of its SLA, if it can."""

    def places(targets: Iterable[Target]) -> set[int]:
        return {target.at.switch for target in targets if target.at} & network.names.keys()

    policy, drain = service.policy, network.config.drain
    undrained = [target for target in service.targets if target.address not in drain.targets]
    usual = places([target for target in undrained if not target.backup] or undrained)
    switches, links = policy.avoid_switches | drain.switches, policy.avoid_links + drain.links
    ways = network.ways(usual, switches, links)
    every_way = network.ways(places(service.targets), policy.avoid_switches, policy.avoid_links)
    misses = _misses_on(ways, bounds, ingresses, network)
    if not misses or ways == every_way:
        return misses
    anyhow = _misses_on(every_way, bounds, set(misses), network)
    spared = "without backups or what is drained"
    return {
        switch: why if anyhow.get(switch) == why else f"{why}, {spared}"
        for switch, why in misses.items()
        if why != _NO_PATH
    } | {switch: why for switch, why in anyhow.items() if misses[switch] == _NO_PATH}


def _misses_on(
    ways: Ways, bounds: Sequence[Bound], ingresses: set[int], network: Network
) -> _Misses:
    # A bottleneck only rules out links, so a search that has another choice leads with that.
    ranked = sorted(bounds, key=lambda bound: bound.criterion.kind == "bottleneck")
    lead, *others = ranked or [Bound(network.criteria["hops"], math.inf)]
    quick = best_values(ways, lead, others, ingresses, exact=False)
    left = {each for each in ingresses if each not in quick or not _meets(lead, quick[each])}
    misses = _misses_alone(ways, bounds or [lead], left)
    left -= misses.keys()
    best = best_values(ways, lead, others, left)
    clash = f"no path is within the bounds on {', '.join(each.name for each in others)} at once"
    for switch in left:
        if switch not in best:
            misses[switch] = clash
        elif not _meets(lead, best[switch]):
            misses[switch] = f"{_at_best(lead, best[switch])} within the other bounds"
    return misses


def _misses_alone(ways: Ways, bounds: Sequence[Bound], ingresses: set[int]) -> _Misses:
    """Where a bound cannot be met even without the others."""
    causes: defaultdict[int, list[str]] = defaultdict(list)
    for bound in bounds:
        best = best_values(ways, bound, (), ingresses)
        for switch, value in best.items():
            if not _meets(bound, value):
                causes[switch].append(_at_best(bound, value))
    unreached = dict.fromkeys(ingresses - best.keys(), _NO_PATH)
    return unreached | {switch: " and ".join(each) for switch, each in causes.items()}


def _meets(bound: Bound, value: float) -> bool:
    return bound.sign * value <= bound.edge


def _at_best(bound: Bound, value: float) -> str:
    return f"{bound.name} {units.format_value(bound.name, value)} at best"


def _describe(misses: _Misses, service: Service, network: Network) -> str:
    named = sorted((network.names[switch], why) for switch, why in misses.items())
    shown = ", ".join(f"{quote(name)} ({why})" for name, why in named[:_SHOWN])
    more = f" and {len(named) - _SHOWN:,} more" if named[_SHOWN:] else ""
    total = count(len(_ingresses(service, network)), "ingress", "ingresses")
    advice = "" if service.ingresses else "; if no client is there, list the 'ingresses'"
    return (
        f"on {network.name}, no path meets the SLA from {len(misses):,} of {total}: "
        f"{shown}{more}{advice}"
    )


def _unknown_values(service: Service, network: Network) -> str:
    bounded = {*service.policy.max, *service.policy.min}
    if service.demand or service.demands or service.reply_demand or service.reply_demands:
        bounded.add("bandwidth")
    gaps = [
        f"the {name} of {count(links, 'link')}"
        for name, links in network.unknown.items()
        if links and name in bounded
    ]
    if not gaps:
        return ""
    return (
        f"the SLA is checked only in part: neither {network.name} nor the link table gives "
        f"{' or '.join(gaps)}, so the best is assumed"
    )
