"""A service as the planner needs it: what it asks of a path, and how its targets stand."""

from typing import NamedTuple

from controller.config.model import Config, Service
from controller.model.criteria import UTILISATION, Criteria
from controller.model.network import Snapshot, TargetState
from controller.policy.faults import standing_by
from controller.policy.network.links import Barriers, Links
from controller.policy.preference import USUAL, Preference
from controller.policy.sla import OVERBOOKING, Sla

_NOT_FOUND = TargetState(None, False)
_MORE_THAN_ANY_PATH = 1000.0


class TargetStatus(NamedTuple):
    address: str
    #: None until the target has been found.
    switch: int | None
    #: It answers, and its switch is within reach.
    available: bool
    drained: bool
    capacity: float | None = None
    load: float = 0.0
    #: It is a backup, and is not needed.
    stands_by: bool = False

    @property
    def reluctance(self) -> float:
        """As a number of drained elements. Any way to another target beats one that stands by."""
        return self.drained + _MORE_THAN_ANY_PATH * self.stands_by


class ServiceState:
    def __init__(self, settings: Service, criteria: Criteria) -> None:
        self.settings = settings
        self.name, self.priority = settings.name, settings.priority
        self.policy = policy = settings.policy
        self.preference = Preference(policy, criteria)
        self.avoided = Barriers(policy.avoid_switches, policy.avoid_links)
        self._criteria = criteria
        demands = {settings.demand, *settings.demands.values()}
        demands |= {settings.reply_demand or 0.0, *settings.reply_demands.values()}
        #: By demand, in the busier direction.
        self.slas = {demand: Sla.of(settings, demand, criteria) for demand in demands}
        bounded = [bound.name for sla in self.slas.values() for bound in sla.bounds]
        #: The criteria that decide, and those that are searched where that is affordable.
        offered = USUAL if policy.choose else ()
        self.named = tuple(dict.fromkeys((*self.preference.names, *bounded, *offered)))
        self.needs_utilisation = criteria.needs_utilisation(self.named, bool(policy.choose))
        #: The program knows neither a function's mind, nor how to keep links below full.
        self.is_placed_alone = bool(policy.choose) or (
            self.needs_utilisation and UTILISATION in bounded
        )
        self.searched = tuple(dict.fromkeys(("bandwidth", *USUAL, *self.named)))
        self.books_targets = OVERBOOKING in bounded
        #: By address.
        self.targets: dict[str, TargetStatus] = {}
        #: The arcs that its new paths may use: usable, and neither avoided nor drained.
        self.open_arcs: frozenset[int] = frozenset()
        #: Rises whenever a switch, a link or one of the targets comes or goes.
        self.epoch = 0
        self._seen: object = None

    def refresh(self, snapshot: Snapshot, links: Links, config: Config, barred: Barriers) -> bool:
        """Look at the targets, and at the links that are not `barred`. True in a new epoch."""
        self.open_arcs = links.open(self.avoided | barred)
        self.targets, spare = {}, standing_by(self.settings, snapshot, config)
        for target in self.settings.targets:
            address, drained = target.address, config.is_drained(self.name, target.address)
            state = snapshot.targets.get((self.name, address), _NOT_FOUND)
            switch = state.port.switch if state.port else None
            available = state.healthy and switch in snapshot.switches
            load = state.load or 0.0
            self.targets[address] = TargetStatus(
                address, switch, available, drained, target.capacity, load, address in spare
            )
        places = [(target.switch, target.available) for target in self.targets.values()]
        seen = (links, links.version, snapshot.switches, places)
        if seen == self._seen:
            return False
        self._seen = seen
        self.epoch += 1
        return True

    def sla_for(self, demand: float) -> Sla:
        return self.slas.get(demand) or Sla.of(self.settings, demand, self._criteria)

    def open_targets(self) -> list[TargetStatus]:
        return [t for t in self.targets.values() if t.available and not (t.drained or t.stands_by)]

    def chooses_like(self, other: "ServiceState") -> bool:
        a, b = self.policy, other.policy
        return (
            (a.max, a.min, a.prefer, a.otherwise) == (b.max, b.min, b.prefer, b.otherwise)
            and a.choose == b.choose
            and a.avoid_switches == b.avoid_switches
            and set(a.avoid_links) == set(b.avoid_links)
        )
