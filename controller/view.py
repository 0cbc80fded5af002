"""What the web layer may read of a running controller, and what it may ask of it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from controller.config.model import Config, LinkRow, Policy
from controller.model.events import Event
from controller.model.network import Host, Link, LinkName, Path, Port, Snapshot
from controller.model.routes import Notes, Rates, Report, Route, RouteKey

ConnectionNotice = Literal[
    "connections_full", "connections_throttled", "needs_conntrack", "plain_switch"
]
#: By the kind of notice: its examples, for people.
Troubles = Mapping[str, Sequence[str]]


class RouteView(NamedTuple):
    #: What the switches have confirmed; None while the traffic is dropped.
    route: Route | None
    report: Report
    #: How many of the branches' links have a working detour installed, in both directions.
    protected_links: int = 0
    #: What it is sent.
    traffic: Rates = (0.0, 0.0)
    last_move: Event | None = None
    #: What each branch carries, behind any meter. Empty if the route is idle.
    carried: tuple[Rates, ...] = ()


class SwitchView(NamedTuple):
    connected: bool
    flows: int
    groups: int
    has_failover: bool
    has_meters: bool
    #: False also while `install.conntrack` is off.
    has_conntrack: bool = False
    #: False for one that is connected but mute, or is not connected.
    answering: bool = True
    #: False for one that lacks something we need, as `View.troubles` says.
    usable: bool = True


class Usage(NamedTuple):
    """What some links carry, or a target."""

    routes: tuple[RouteKey, ...] = ()
    #: The routes that have a detour there.
    detours: tuple[RouteKey, ...] = ()
    host_paths: int = 0
    #: By the counters.
    has_traffic: bool = False
    #: The directions that have traffic or any path, be it one that a route has left.
    busy_links: frozenset[Link] = frozenset()


class HostPath(NamedTuple):
    """What carries traffic with no policy from one switch."""

    #: A host's address, or a prefix.
    to: str
    path: Path
    #: In bit/s; 0 unless it is busy.
    traffic: float
    #: Why it took that path, and when.
    reason: str
    since: float


class DrainView(NamedTuple):
    #: Links, a switch, or a target's address.
    element: LinkName | int | str
    #: Whether the network has any such thing.
    matches: bool
    usage: Usage = Usage()
    #: Those on a switch.
    hosts: int = 0

    @property
    def is_in_use(self) -> bool:
        return any(self.usage)


class Trend(NamedTuple):
    columns: tuple[str, ...]
    #: Oldest first: a time, and a value for each column. Those are NaN while it was down.
    rows: Sequence[tuple[float, ...]]


class Forecast(NamedTuple):
    """How routes would stand without a link, once the controller had done what it can."""

    #: The time of the snapshot that it rests on.
    at: float
    moved: int
    #: Only of those that would not meet their SLAs.
    reports: Mapping[RouteKey, Report]


class Metered(NamedTuple):
    """What a meter of ours has dropped."""

    #: Packets.
    dropped: int
    #: When it was last seen to drop any.
    at: float


class Histogram(NamedTuple):
    #: Upper bounds in seconds. `counts` is not cumulative, and has one more entry for the rest.
    bounds: tuple[float, ...]
    counts: tuple[int, ...]
    total: float


class Peer(NamedTuple):
    """A controller of a cluster, as it describes itself to the others."""

    #: Drawn anew at each start.
    id: str
    host: str
    #: Of its page and API.
    url: str
    version: str
    #: How many switches answer it.
    switches: int
    digests: Mapping[str, str]
    #: Only from a master.
    notes: Notes | None = None


class ClusterView(NamedTuple):
    name: str
    own: Peer
    #: Whether this controller is in charge.
    is_master: bool
    #: These three are as etcd last gave them. `peers` has this controller first.
    master: Peer | None
    generation: int
    peers: tuple[Peer, ...]
    #: Why etcd gives no answer; empty while it does.
    etcd_failure: str = ""
    #: Whether the switches show that there has been a takeover since etcd last answered.
    is_outdated: bool = False
    #: Whether a controller from outside the cluster has lately taken a switch from this one.
    has_rival: bool = False
    #: By switch: why it has not given this controller its role.
    refusals: Mapping[int, str] = {}
    #: How often this controller has taken charge.
    terms: int = 0


@dataclass(frozen=True)
class View:
    now: float
    config: Config
    snapshot: Snapshot
    routes: Mapping[RouteKey, RouteView] = field(default_factory=dict)
    switches: Mapping[int, SwitchView] = field(default_factory=dict)
    #: Oldest first.
    events: tuple[Event, ...] = ()
    #: For people: why events are not being saved, or why earlier ones are lost.
    history_troubles: tuple[str, ...] = ()
    drains: tuple[DrainView, ...] = ()
    #: The planner has yet to hear of them, and may be putting routes there.
    drains_are_new: bool = False
    #: The hosts that have a service's address.
    clashes: tuple[Host, ...] = ()
    #: By target: the switch where it was last seen.
    sites: Mapping[str, int] = field(default_factory=dict)
    #: By service and reason.
    moves: Mapping[tuple[str, str], int] = field(default_factory=dict)
    #: By the error's type, such as "flow_mod_failed".
    openflow_errors: Mapping[str, int] = field(default_factory=dict)
    #: Packet-ins by what became of them, such as "probe", "malformed" or "rate_limited".
    packet_ins: Mapping[str, int] = field(default_factory=dict)
    #: By the port whose packets for the controller a meter has dropped.
    metered: Mapping[Port, Metered] = field(default_factory=dict)
    #: The switches that have had no room for a flow since they connected.
    full_switches: tuple[int, ...] = ()
    troubles: Troubles = field(default_factory=dict)
    #: By service and drained target: for how long no packet of that service was seen there.
    quiet_for: Mapping[tuple[str, str], float] = field(default_factory=dict)
    #: Flow, group and meter changes sent to switches.
    rules_sent: int = 0
    probes_sent: int = 0
    #: Whether links that change get fewer probes than they need.
    short_of_probes: bool = False
    #: "compute" (a round in the planner), "round" (from snapshot to rule difference), "install"
    #: (from decision to confirmation), "repair" (from a port-down to the last message that
    #: mends it), "program" and "loop_lag" (the event loop's longest turn between two ticks).
    timings: Mapping[str, Histogram] = field(default_factory=dict)
    #: The engine of the last round; empty before the first.
    engine: str = ""
    #: By the kernel that ran them: an engine's, or "epsilon".
    searches: Mapping[str, int] = field(default_factory=dict)
    #: The runs of the program that places routes together, by `ProgramResult`; and for people,
    #: why the last one failed if it did.
    programs: Mapping[str, int] = field(default_factory=dict)
    program_failure: str = ""
    #: In bit/s, as the planner last judged it.
    background: Mapping[Link, float] = field(default_factory=dict)
    #: Rows of the link table that match no link, and links (one direction each) with no row.
    unmatched_rows: tuple[LinkRow, ...] = ()
    links_without_row: tuple[Link, ...] = ()
    config_loaded_at: float = 0.0
    #: Why the last reload was refused; None if it was not.
    config_error: str | None = None
    #: What fails the health check; empty when all is well.
    faults: tuple[str, ...] = ()
    task_restarts: Mapping[str, int] = field(default_factory=dict)
    #: Discovery has settled and the first round is done.
    ready: bool = False
    #: Such as "ryu 4.34".
    framework: str = ""
    #: `now`, in seconds since 1970.
    wall_time: float = field(default_factory=time.time)
    cluster: ClusterView | None = None

    @property
    def is_standby(self) -> bool:
        """A standby knows which switches are connected to it, and no more of the network."""
        return bool(self.cluster and not self.cluster.is_master)


class Candidate(NamedTuple):
    """A path of a front, as a policy sees it."""

    target: str
    path: Path
    values: Mapping[str, float]
    #: The criteria whose bounds it breaks.
    breaks: tuple[str, ...]
    #: For people: why it won, lost or was ruled out.
    verdict: str


@dataclass(frozen=True)
class Explanation:
    policy: Policy
    #: The criteria that were searched.
    criteria: tuple[str, ...]
    #: Best first, with the paths that break a bound last.
    front: tuple[Candidate, ...]
    #: Indexes into `front`: what the policy picks now, and what the route uses. A current path
    #: that has dropped off the front is added to it.
    winner: int | None
    current: int | None
    #: For people: why the winner won, and why the route stays where it is if that is elsewhere.
    summary: str
    approximate: bool = False


class WhatIf(NamedTuple):
    source: int
    #: Addresses of hosts, or switches.
    targets: tuple[str | int, ...]
    policy: Policy
    demand: float = 0.0


class Unavailable(Exception):
    """The controller cannot answer now; the request may be tried again."""


class Backend(Protocol):
    """Calls raise `InputError` for a bad request, or `Unavailable`."""

    def view(self) -> View: ...

    def explain(self, key: RouteKey) -> Explanation: ...

    def what_if(self, query: WhatIf) -> Explanation: ...

    def usage(self, link: Link) -> Usage: ...

    def host_paths(self) -> Sequence[HostPath]: ...

    def trend(self, subject: Link | RouteKey) -> Trend:
        """A link goes by the direction from its lower port."""

    def forecast(self, link: Link) -> Forecast: ...

    def report_load(self, address: str, load: float) -> None: ...

    def is_stale(self) -> bool:
        """Whether the configuration's files have changes that are yet to be taken or refused."""

    def reload(self) -> None: ...

    def pause(self) -> None:
        """Let the event loop run. Long work calls this about every half millisecond."""
