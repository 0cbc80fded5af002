"""Which ports of each switch are in its LAN.

A port joins once probes have shown that it leads to no switch of ours, and then stays until they
show otherwise or it goes down. So a controller that is away, or starting, changes nothing.

Ports that hear each other's probes are on one *segment*. If that reaches another switch, it counts
as a link, and none of its ports takes part. Otherwise one does, and the rest are blocked. No
segment is then joined to LANs twice, so there is no loop.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Set

from controller.model.network import LanPorts, Port
from controller.telemetry.hosts import HostTable
from controller.telemetry.links import LinkMonitor
from controller.telemetry.switches import KnownPort, KnownSwitch

#: In seconds. A port joins at the second review after its first probes, which are back by then.
REVIEW_GAP = 0.5
#: Two ports are apart once each has sent so many probes that the other has not heard.
UNHEARD = 5


class Lans:
    def __init__(
        self, switches: Mapping[int, KnownSwitch], links: LinkMonitor, hosts: HostTable
    ) -> None:
        self._switches, self._links, self._hosts = switches, links, hosts
        self.is_on = False
        self.ports: dict[int, LanPorts] = {}
        #: The switches whose ports have changed. The reader takes them out.
        self.changed: dict[int, None] = {}
        #: For each blocked port, the one that serves its segment.
        self.stand_ins: dict[Port, Port] = {}
        #: By sender and receiver: how many probes the sender had sent when one was last heard.
        self._heard: dict[tuple[KnownPort, KnownPort], int] = {}
        self._waiting: set[KnownPort] = set()
        self._review_at, self._has_news = -math.inf, False

    def turn(self, is_on: bool) -> None:
        self.is_on = is_on
        if not is_on:
            self.changed.update(dict.fromkeys(self.ports))
            self.ports, self.stand_ins, self._heard, self._waiting = {}, {}, {}, set()

    def recall(self, switch: int, members: frozenset[int]) -> None:
        if self.is_on and members:
            self._set(switch, LanPorts(members))

    def heard(self, sender: Port, receiver: KnownPort) -> None:
        switch = self._switches.get(sender.switch)
        port = switch.ports.get(sender.number) if switch else None
        if port and port is not receiver:
            self._has_news |= (port, receiver) not in self._heard
            self._heard[port, receiver] = port.probes_sent

    def port_down(self, port: KnownPort) -> None:
        """It may come up with another cable."""
        self._waiting.discard(port)
        if (old := self.ports.get(port.id.switch)) and port.id.number in old.members:
            self._set(port.id.switch, old._replace(members=old.members - {port.id.number}))

    def review(self, now: float, expected_links: Set[Port]) -> None:
        """Call this often."""
        is_due = now >= self._review_at
        if not (self.is_on and (is_due or self._has_news)):
            return
        self._review_at, self._has_news = now + REVIEW_GAP if is_due else self._review_at, False
        self._heard = {
            (sender, receiver): count
            for (sender, receiver), count in self._heard.items()
            if sender.up and receiver.up and sender.probes_sent <= count + UNHEARD
        }
        segments = defaultdict[KnownPort, set[KnownPort]](set)
        for sender, receiver in self._heard:
            segments[sender].add(receiver)
            segments[receiver].add(sender)
        for gone in self.ports.keys() - self._switches.keys():
            self.stand_ins = {k: port for k, port in self.stand_ins.items() if k.switch != gone}
            del self.ports[gone]
        for switch in self._switches.values():
            if switch.reachable:
                self._review_switch(switch, segments, expected_links, may_join=is_due)

    def _review_switch(
        self,
        switch: KnownSwitch,
        segments: Mapping[KnownPort, set[KnownPort]],
        expected_links: Set[Port],
        may_join: bool,
    ) -> None:
        old = self.ports.get(switch.id, LanPorts())
        members, blocked = set(), set()

        def rank(port: KnownPort) -> tuple[bool, bool, int]:
            is_pinned = port.id in self._hosts.pins.values()
            return not is_pinned, port.id.number not in old.members, port.id.number

        for number in old.blocked:
            self.stand_ins.pop(Port(switch.id, number), None)
        for number, port in switch.ports.items():
            others = segments.get(port, set())
            if not port.up or self._leads_away(port, others, port.id in expected_links):
                self._waiting.discard(port)
            elif others and (first := min(port, *others, key=rank)) is not port:
                blocked.add(number)
                self.stand_ins[port.id] = first.id
                self._waiting.discard(port)
                self._hosts.clear_port(port.id)
            elif number in old.members or (may_join and port in self._waiting):
                members.add(number)
            elif may_join and not port.tries:
                self._waiting.add(port)
        self._set(switch.id, LanPorts(frozenset(members), frozenset(blocked)))

    def _leads_away(self, port: KnownPort, heard: Set[KnownPort], was_link: bool) -> bool:
        """A link that is silent still counts, unless its far port is down while this one is up."""
        far = port.out.dst if port.out and self._links.has_link(port) else None
        if others := {*heard, far} if far and far.up else heard:
            return any(each.switch is not port.switch for each in others)
        return was_link and not any(self._hosts.at(port.id))

    def _set(self, switch: int, ports: LanPorts) -> None:
        if self.ports.get(switch) != ports:
            self.ports[switch], self.changed[switch] = ports, None
