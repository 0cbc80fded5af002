"""The flows at the two ends of one route's paths: at its ingress, and where each branch ends.

The `Mover` says which paths are laid and where the ingress is to send new traffic. From that,
`refresh` wants the flows. This is all that it knows of them: `service_ends` has a service's, and
`flow_ends` a flow's, which keep no connections and so need little of this.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

from controller.config.model import Service
from controller.install.hosts import HostRules
from controller.install.laid import LaidBranch
from controller.install.lanes import Lane, Spread
from controller.install.paths import Paths
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.network import Host
from controller.model.routes import RouteKey
from controller.openflow.rules import Flow, Rule

Placed = list[tuple[int, Rule]]


class Ends(ABC):
    def __init__(
        self, key: RouteKey, reconciler: Reconciler, paths: Paths, hosts: HostRules
    ) -> None:
        self.key, self._reconciler, self._paths, self._hosts = key, reconciler, paths, hosts
        #: Every path that packets or their replies may take.
        self.laid: dict[Lane, LaidBranch] = {}
        #: Where the ingress sends new traffic, or that it drops it; and in which way.
        self.spread: Spread | None = None
        self.drops = False
        self.by_conntrack: bool | None = None

    @property
    def service(self) -> Service:
        return self._hosts.config.all_services[self.key.service]

    @property
    def wanted(self) -> dict[Lane, LaidBranch]:
        """What the ingress has been told to use, confirmed or not."""
        return {lane: self.laid[lane] for lane in self.spread.lanes} if self.spread else {}

    @property
    def counts_arrivals(self) -> bool:
        return self._reconciler.is_confirmed(("arrivals", self.key))

    def slots(self) -> list[Slot]:
        return self._reconciler.slots_of(("route", self.key))

    def is_healthy(self, target: str) -> bool:
        state = self._paths.shortest.snapshot.targets.get((self.key.service, target))
        return state.healthy if state else target in self._hosts.by_address

    @abstractmethod
    def should_be_by_conntrack(self, ends: Iterable[int] = ()) -> bool:
        """`ends` are the switches where its paths would end."""

    @abstractmethod
    def lane_of(self, flow: Flow) -> Lane | None:
        """Whose packets one of the route's flows counts, if it says."""

    @abstractmethod
    def refresh(self) -> list[Slot]:
        """Want the flows for the present paths, targets and clients. Returns what changed."""

    @abstractmethod
    def follow_host(self, host: Host) -> list[Slot]:
        """The same for one host that has come to the ingress or left it. Returns its slots."""

    # What a move does. `refresh` follows all but the first.

    def expect(self, targets: Iterable[str] = (), by_conntrack: bool = False) -> None:
        """Paths to these targets are being laid."""
        return

    def prepare(self, now: float, new: Spread, by_conntrack: bool, will_turn: bool) -> None:
        """Get ready for new lanes' traffic, and for open connections to stay where they are."""
        return

    def turn(self, now: float, spread: Spread | None, by_conntrack: bool | None) -> None:
        self.spread, self.by_conntrack = spread, by_conntrack

    @abstractmethod
    def drop(self, now: float) -> list[LaidBranch]:
        """Take no new traffic. Returns the paths that are no longer needed."""

    def clear(self, now: float) -> list[LaidBranch]:
        unused, self.laid, self.drops = list(self.laid.values()), {}, False
        self.turn(now, None, None)
        return unused

    def close(self) -> None:
        """The route is gone. Call this before the last `refresh`."""
        return

    # Between moves, for the connections at targets that the route has left

    @property
    def is_turning(self) -> bool:
        """Whether a handover or a change of way is still going on."""
        return False

    def needed_targets(self, now: float) -> set[str]:
        """The targets that the route has left, and connections may still be using."""
        return set()

    def let_go(self, now: float, needed: set[str], is_steering: bool) -> bool:
        """Give up the branches and the way that nothing needs. Returns whether to `refresh`."""
        return False

    def audited(self, now: float) -> bool:
        """Call this after an audit of the ingress. Returns whether the route is to be tidied."""
        return False

    def saw_packets(self, now: float, target: str) -> None:
        return

    def next_change(self, now: float) -> float:
        return math.inf

    def is_closed(self, target: str) -> bool:
        return False

    def is_quiet(self, now: float, target: str) -> bool:
        return False

    def _fitting(self, rules: Placed) -> Placed:
        return [each for each in rules if not self._reconciler[each[0]].is_full]
