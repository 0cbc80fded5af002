"""Table 3, above the hops: puts the packets of a configured flow on its route.

Such a packet first passes table 2 as any between hosts does. There the longest prefix decides
*where* it goes, and its *place* is written into the metadata. The flows here only decide *how*:
they match the place, and take the first hop of a branch instead of the label that table 2 gave.
So none names a client, none needs guards, and where one is missing the packet still arrives.

Both ends have the same flows, for requests and for replies. The source MAC carries the lane's mark
to the far end, which counts by it. A split adds a hash, and a flow for each bucket; a packet whose
bucket has none takes the default lane. The hash is symmetric, so a reply takes its request's lane.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from controller.config.flows import MAX_FLOWS, HostFlow
from controller.config.model import Config
from controller.install.pipeline.conntrack.actions import resubmit, split_mark
from controller.install.pipeline.conntrack.ingress import HASH, HASHED
from controller.install.pipeline.families import family_of, ip
from controller.install.pipeline.fields import (
    ARRIVED,
    OF_NETWORK,
    OF_SWITCH,
    PLACED,
    digest,
    flow_mac,
    label_mac,
    number_in,
    place_of,
)
from controller.install.pipeline.layout import DELIVER, LABEL, FlowKind, flow, is_kind
from controller.install.pipeline.services import Fields, masked_matches, plain_matches
from controller.model.addresses import is_ipv6
from controller.model.network import GATEWAY_MAC
from controller.model.routes import BUCKETS
from controller.openflow.rules import Action, Flow, Match, match

#: By whether they are for replies.
_STARTS = FlowKind.FLOW_REQUEST, FlowKind.FLOW_REPLY
_BUCKETS = FlowKind.REQUEST_BUCKET, FlowKind.REPLY_BUCKET
_ARRIVALS = FlowKind.ARRIVED_FLOW_REQUEST, FlowKind.ARRIVED_FLOW_REPLY
#: Among flows that name as much: a request wins over a reply, and that over one with no mark.
_UNMARKED_REPLY, _REPLY, _REQUEST = _ROLES = range(3)
#: Each has a priority to drop at, one to start at, and one to hash at.
_LEVELS = 3
_LABEL_BITS = 28


class Start(NamedTuple):
    """How packets set out along one lane."""

    mark: int
    label: str
    #: Those of the first hop, as a flow cannot go to its own table. Empty if there is no hop.
    actions: tuple[Action, ...]
    meter: int | None


class Selector:
    """Which packets are one flow's. Each is a match, and how far its priority is raised."""

    def __init__(self, settings: HostFlow, config: Config, rank: int) -> None:
        self.settings, self._rank = settings, rank
        self.tag = digest(settings.name, 63 - _LABEL_BITS)
        self.destinations = settings.destinations(config.networks)
        self._network = settings.to.address if settings.to.address in config.networks else ""
        self._pairs = [
            (source, each)
            for source in settings.sources or ("",)
            for each in self.destinations
            if not source or is_ipv6(source) == is_ipv6(each)
        ]

    def requests(self, end: int | None, has_masks: bool) -> dict[Match, int]:
        """Those that table 2 sends to a switch, or with None to any."""
        mask = (PLACED if end is None else OF_SWITCH) | (OF_NETWORK if self._network else 0)
        place = place_of(end or 0, self._network) & mask
        metadata = place if mask == OF_SWITCH | OF_NETWORK else (place, mask)
        return {
            ip(family_of(to), source, "" if self._network else to, metadata=metadata, **more): above
            for source, to in self._pairs
            for more, above in self._traffic(_REQUEST, has_masks)
        }

    def replies(self, ingress: int, port: int | None, has_masks: bool) -> dict[Match, int]:
        """`port` is the router's: a wide prefix also holds the hosts that are beside it."""
        fields: Fields = {"metadata": (place_of(ingress), OF_SWITCH)}
        fields |= {"in_port": port} if self._network and port else {}
        # Few servers mark their answers. Only a port then tells those from any other packet.
        may_lack_mark = self.settings.dscp is not None and self.settings.port is not None
        return {
            ip(src=to, dst=source, **fields, **more): above
            for source, to in self._pairs
            for role in ((_UNMARKED_REPLY, _REPLY) if may_lack_mark else (_REPLY,))
            for more, above in self._traffic(role, has_masks)
        }

    def _traffic(self, role: int, has_masks: bool) -> Iterator[tuple[Fields, int]]:
        settings, is_unmarked = self.settings, role == _UNMARKED_REPLY
        mark = {} if settings.dscp is None or is_unmarked else {"ip_dscp": settings.dscp}
        standing = (settings.specificity - is_unmarked) * len(_ROLES) + role
        above = _LEVELS * ((standing + 1) * MAX_FLOWS - 1 - self._rank)
        matches = masked_matches if has_masks else plain_matches
        for fields in matches(settings.as_service, "dst" if role == _REQUEST else "src"):
            yield fields | mark, above


def selectors(config: Config) -> dict[str, Selector]:
    """Ranked by the length of their sources, and then as in the file."""

    def length(settings: HostFlow) -> int:
        return max((int(each.partition("/")[2] or 128) for each in settings.sources), default=0)

    ranked = enumerate(sorted(config.flows.values(), key=length, reverse=True))
    return {settings.name: Selector(settings, config, rank) for rank, settings in ranked}


def closed(matches: Mapping[Match, int]) -> list[Flow]:
    """These lie just below a route's own, and drop what it does not take."""
    return [flow(FlowKind.CLOSED_FLOW, fields, above=above) for fields, above in matches.items()]


def starts(
    matches: Mapping[Match, int], tag: int, default: Start, buckets: Sequence[Start], is_reply: bool
) -> list[Flow]:
    flows = [_send(_STARTS, fields, tag, default, is_reply, up) for fields, up in matches.items()]
    # In `reg0`, above any service's tag.
    route = (2 + is_reply) << 30 | default.mark
    for fields, above in matches.items() if buckets else ():
        unhashed, actions = match(**dict(fields), reg1=0), (Action("reg0", route), *HASH)
        flows.append(flow(FlowKind.FLOW_HASH, unhashed, *actions, resubmit(LABEL), above=above))
    for number, start in enumerate(buckets):
        flows.append(_send(_BUCKETS, match(reg0=route, reg1=HASHED + number), tag, start, is_reply))
    return flows


def arrived(mark: int, is_reply: bool) -> Flow:
    """The host gets the packet as if it had been routed."""
    fields = match(eth_dst=ARRIVED, eth_src=flow_mac(mark, is_reply))
    return flow(_ARRIVALS[is_reply], fields, Action("eth_src", GATEWAY_MAC), goto=DELIVER)


def lane_in(counting: Flow) -> int | None:
    """The lane's number, of a flow that counts."""
    mac = dict((*counting.actions, *counting.match)).get("eth_src")
    if isinstance(mac, str) and mac != GATEWAY_MAC:
        return split_mark(number_in(mac))[1]
    return 0 if is_kind(counting, *_STARTS) else None


class Found(NamedTuple):
    """One end of an earlier run's route."""

    #: The route's mark, and by lane the first label and the meter.
    mark: int
    lanes: dict[int, tuple[str, int | None]]
    #: Each bucket's lane. Empty unless all have one.
    buckets: list[int]


def read_starts(flows: Iterable[Flow], is_reply: bool) -> Iterator[tuple[int, Found]]:
    """Each with its flow's tag."""
    found: dict[tuple[int, int], tuple[dict[int, Any], dict[Any, int]]] = {}
    for each in flows:
        if is_kind(each, _STARTS[is_reply], _BUCKETS[is_reply]) and each.metadata is not None:
            mac = dict(each.actions).get("eth_src")
            mark, lane = split_mark(number_in(mac)) if isinstance(mac, str) else (0, 0)
            tag, label = divmod(each.metadata, 1 << _LABEL_BITS)
            lanes, buckets = found.setdefault((tag, mark), ({}, {}))
            lanes[lane] = label_mac(label), each.meter
            buckets[dict(each.match).get("reg1")] = lane
    for (tag, mark), (lanes, buckets) in found.items():
        every = [buckets[n] for n in range(HASHED, HASHED + BUCKETS) if n in buckets]
        if 0 in lanes:
            yield tag, Found(mark, lanes, every if len(every) == BUCKETS else [])


def _send(
    kinds: tuple[FlowKind, FlowKind],
    fields: Match,
    tag: int,
    start: Start,
    is_reply: bool,
    above: int = 0,
) -> Flow:
    """No flow reads the metadata: it tells a restarted controller the flow and the path."""
    mark = Action("eth_src", flow_mac(start.mark, is_reply))
    return flow(
        kinds[is_reply],
        fields,
        *((mark, *start.actions) if start.actions else ()),
        above=above,
        goto=None if start.actions else DELIVER,
        metadata=tag << _LABEL_BITS | number_in(start.label),
        meter=start.meter,
    )
