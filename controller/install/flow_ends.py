"""The configured flows: where each needs a route, and the rules at the two ends of one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from controller.config.model import Config
from controller.install.connections.conntrack.numbers import Numbers
from controller.install.connections.conntrack.support import ConntrackSupport
from controller.install.ends import Ends, Placed
from controller.install.hosts import HostRules
from controller.install.laid import LaidBranch
from controller.install.lanes import Lane
from controller.install.paths import Paths, label_of
from controller.install.pipeline import flows
from controller.install.pipeline.conntrack.actions import MARKS, lane_mark
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.addresses import is_prefix
from controller.model.network import Host
from controller.model.routes import RouteKey
from controller.openflow.rules import Flow


class Flows:
    def __init__(self, config: Config, support: ConntrackSupport) -> None:
        self.support, self.marks = support, Numbers(MARKS)
        self.configure(config, ())

    def configure(self, config: Config, hosts: Iterable[Host]) -> None:
        self._config, self.selectors = config, flows.selectors(config)
        self.by_tag = {each.tag: name for name, each in self.selectors.items()}
        #: Their names: by where they lead, and by the one host that they are from, if any.
        self._to: defaultdict[str, list[str]] = defaultdict(list)
        self._from: defaultdict[str, list[str]] = defaultdict(list)
        for name, flow in config.flows.items():
            is_of_host = len(flow.sources) == 1 and not is_prefix(flow.sources[0])
            self._from[flow.sources[0] if is_of_host else ""].append(name)
            self._to[flow.to.address].append(name)
        #: How many senders each route has.
        self._senders = Counter(key for host in hosts for key in self.routes_of(host))

    @property
    def keys(self) -> set[RouteKey]:
        """The routes that should exist."""
        named = ((name, flow.ingresses or ()) for name, flow in self._config.flows.items())
        return {*self._senders, *(RouteKey(name, at) for name, each in named for at in each)}

    def use_host(self, old: Host | None, new: Host | None) -> bool:
        """Returns whether a route has got its first sender, or lost its last."""
        come, gone = (Counter(self.routes_of(host) if host else ()) for host in (new, old))
        before = [key in self._senders for key in (*come, *gone)]
        self._senders.update(come)
        self._senders.subtract(gone)
        for key in [key for key in gone if not self._senders[key]]:
            del self._senders[key]
        return before != [key in self._senders for key in (*come, *gone)]

    def routes_of(self, host: Host) -> Iterator[RouteKey]:
        """Those that a host or a prefix may send on."""
        near = (*self._from.get(host.address, ()), *self._from.get("", ()))
        for name in self.selectors if is_prefix(host.address) else near:
            flow, at = self._config.flows[name], host.port.switch
            if at in (flow.ingresses or (at,)) and flow.is_from(
                host.address, host.network, self._config
            ):
                yield RouteKey(name, at)

    def leading_to(self, address: str, place: Host | None) -> list[str]:
        """`place` is the host with the address, or the prefix that holds it."""
        return [*self._to.get(address, ()), *self._to.get(place.network if place else "", ())]


class FlowEnds(Ends):
    """It is `by_conntrack` where both ends are Open vSwitch, which can hash and mask ports."""

    def __init__(
        self, key: RouteKey, reconciler: Reconciler, paths: Paths, hosts: HostRules, every: Flows
    ) -> None:
        super().__init__(key, reconciler, paths, hosts)
        self._flows = every
        self._mark: int | None = every.marks.take(key)

    @property
    def is_divided(self) -> bool:
        """Whether its network has routers at two switches, one for each family."""
        destinations = self._flows.selectors[self.key.service].destinations
        places = filter(None, map(self._hosts.by_address.get, destinations))
        return len({each.port.switch for each in places}) > 1

    def should_be_by_conntrack(self, ends: Iterable[int] = ()) -> bool:
        return all(map(self._flows.support.has, (self.key.ingress, *ends)))

    def lane_of(self, flow: Flow) -> Lane | None:
        number = flows.lane_in(flow)
        return next((lane for lane in reversed(self.laid) if lane.number == number), None)

    def drop(self, now: float) -> list[LaidBranch]:
        unused = self.clear(now)
        self.drops, self.by_conntrack = True, self.should_be_by_conntrack()
        return unused

    def close(self) -> None:
        self._flows.marks.give_back(self._mark or 0)
        self._mark = None

    def follow_host(self, host: Host) -> list[Slot]:
        """A sender waits until nothing of its own can take a path that the policy forbids."""
        if not self.slots():
            self.refresh()
        return [] if self.spread else self.slots()

    def refresh(self) -> list[Slot]:
        rules: Placed = []
        counting: Placed = []
        if mark := self._mark:
            rules = self._starts(mark, False) + self._starts(mark, True) + self._closed()
            for lane, laid in self.laid.items():
                for is_reply, at in enumerate((laid.end, self.key.ingress) if laid.out else ()):
                    counting.append(
                        (at, flows.arrived(lane_mark(mark, lane.number), bool(is_reply)))
                    )
        self._reconciler.own(("arrivals", self.key), self._fitting(counting))
        return self._reconciler.own(("route", self.key), rules)

    def _closed(self) -> Placed:
        """With no route, the packets of any other policy go as ordinary ones do."""
        at, selector = self.key.ingress, self._flows.selectors[self.key.service]
        if not selector.settings.policy.may_drop:
            return []
        return [(at, f) for f in flows.closed(selector.requests(None, self._flows.support.has(at)))]

    def _starts(self, mark: int, is_reply: bool) -> Placed:
        if not self.spread:
            return []
        selector, default = self._flows.selectors[self.key.service], self.spread.default
        end = self.laid[default].end
        at = end if is_reply else self.key.ingress
        has_masks = self._flows.support.has(at)
        if is_reply:
            state = self._paths.shortest.snapshot.targets.get((self.key.service, default.target))
            port = state.port.number if state and state.port else None
            matches = selector.replies(self.key.ingress, port, has_masks)
        else:
            matches = selector.requests(end, has_masks)
        starts = {}
        for lane, laid in self.wanted.items():
            hop = laid.back if is_reply else laid.out
            way = label_of(hop), self._paths.actions_of(hop), laid.meter(is_reply)
            starts[lane] = flows.Start(lane_mark(mark, lane.number), *way)
        # In the middle of a move, some lanes may still end where the host was.
        is_whole = all(laid.end == end for laid in self.wanted.values())
        buckets = [starts[lane] for lane in self.spread.buckets] if is_whole else []
        found = flows.starts(matches, selector.tag, starts[default], buckets, is_reply)
        return [(at, flow) for flow in found]
