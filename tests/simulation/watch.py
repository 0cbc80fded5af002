"""What must hold after every single change to a switch's rules.

Each watched conversation is traced there and back. No packet may loop, be copied or reach the
wrong host, and no change may break a round trip that worked, unless something on its way has
really failed. When a round trip turns onto new labels, the old ones are watched for a while
longer, on behalf of the packets that are still in flight.
"""

import math
from dataclasses import dataclass

from controller.openflow.rules import Flow, Group
from tests.support.memory_network.hosts import Conversation
from tests.support.memory_network.tables import matches

#: How long a packet may be under way.
IN_FLIGHT = 0.1


class Violation(AssertionError):
    pass


@dataclass(eq=False)
class Subject:
    """A conversation, and the hosts that may serve it."""

    name: str
    conversation: Conversation
    servers: set[str]
    #: False once its service has been removed.
    wanted: bool = True
    #: A target has been taken from its service. The others may all be out of reach.
    needs_another_target: bool = False
    #: Its route has had to give up conntrack, and with that the targets that it had left.
    lost_conntrack: bool = False


class Journey:
    """A subject's packet from some port on, and the reply if it is a request."""

    def __init__(self, subject, port, packet, is_request=True, until=math.inf):
        self.subject, self.until = subject, until
        self._port, self._packet, self._is_request = port, packet, is_request
        self.out = self.back = None
        #: "carried", "punted" or "lost".
        self.fate = "lost"

    @property
    def traces(self):
        return [trace for trace in (self.out, self.back) if trace]

    def depends_on(self, switch, rule):
        for trace in self.traces:
            for table, packet, flow in trace.look_ups.get(switch, ()):
                if isinstance(rule, Flow):
                    if table == rule.table and matches(rule, packet):
                        return True
                elif flow and _uses(flow, rule):
                    return True
        return False

    def follow(self, network):
        self.out = self.back = None
        port, packet = self._port, self._packet
        if self._is_request:
            self.out = network.trace(port, packet)
            if not self._arrives(self.out, self.subject.servers):
                return
            server, request = self.out.delivered[0]
            if request.src != self.subject.conversation.host.address:
                raise Violation(f"{self.subject.name}: the client's address is lost: {request}")
            port, packet = server.port, server.reply_to(request)
        self.back = network.trace(port, packet, after=self.out)
        conversation = self.subject.conversation
        if self._arrives(self.back, {conversation.host.address}):
            source = self.back.delivered[0][1].src
            self.fate = "carried" if source == conversation.request.dst else "lost"

    def _arrives(self, trace, addresses):
        name = self.subject.name
        if trace.looped:
            raise Violation(f"{name}: a packet loops over {trace.switches}")
        if len(trace.delivered) + len(trace.punted) > 1:
            raise Violation(f"{name}: a packet is copied")
        if any(host.covers(packet.dst) for host, packet in trace.delivered):
            trace.delivered.clear()
        for host, packet in trace.delivered:
            if not host.is_meant_by(packet) or host.address not in addresses:
                raise Violation(f"{name}: the wrong host, {host.address}, gets {packet}")
        self.fate = "punted" if trace.punted else "lost"
        return bool(trace.delivered)


def _uses(flow, rule):
    return ("group", rule.id) in flow.actions if isinstance(rule, Group) else flow.meter == rule.id


class Watch:
    def __init__(self, network):
        self._network = network
        self._journeys = []
        self.subjects = []
        #: The ports of links, hosts and switches that have failed since all was last quiet.
        self.failed_ports = set()
        #: Whether anything but planned events has happened since then.
        self.is_troubled = False
        self.changes_checked = 0
        for switch in network.switches.values():
            switch.watchers.append(self._changed)

    def watch(self, subjects):
        self.subjects, self._journeys = subjects, []
        for subject in subjects:
            client, request = subject.conversation.host, subject.conversation.next_packet
            self._journeys.append(Journey(subject, client.port, client.framed(request)))
        self.look_again()

    def look_again(self):
        """For when something other than a rule has changed."""
        for journey in self._journeys:
            journey.follow(self._network)

    def _changed(self, switch, change):
        self.changes_checked += 1
        now = self._network.clock.now
        self._journeys = [journey for journey in self._journeys if journey.until > now]
        for journey in [j for j in self._journeys if j.depends_on(switch.id, change.rule)]:
            fate, out, back, before = journey.fate, journey.out, journey.back, journey.traces
            journey.follow(self._network)
            broke = fate != "lost" and journey.fate == "lost" and journey.subject.wanted
            if broke and not self._is_excused(journey, fate, before):
                kind = "a packet in flight" if journey.until < math.inf else "a new packet"
                raise Violation(
                    f"{journey.subject.name}: a black hole for {kind}, "
                    f"opened at switch {switch.id} by {change}"
                )
            if fate == "carried" and journey.until == math.inf:
                self._watch_stragglers(journey.subject, out, journey.out, is_request=True)
                self._watch_stragglers(journey.subject, back, journey.back, is_request=False)
            if journey.fate == "punted":
                # Only a real packet can show that the controller passes it on.
                journey.subject.conversation.send()

    def _is_excused(self, journey, fate, before):
        if self.is_troubled and journey.subject.needs_another_target:
            return True
        # Of a packet that went to the controller, the rest of the way is not known.
        if fate == "punted" and self.failed_ports:
            return True
        return any(map(self._meets_failure, before + journey.traces))

    def _watch_stragglers(self, subject, old, new, is_request):
        if old.arrivals and not (new and new.arrivals[:1] == old.arrivals[:1]):
            until = self._network.clock.now + IN_FLIGHT
            straggler = Journey(subject, *old.arrivals[0], is_request, until)
            straggler.follow(self._network)
            self._journeys.append(straggler)

    def _meets_failure(self, trace):
        ports = {*trace.lost_at, *(link.src for link in trace.links)}
        ports.update(host.port for host, _ in trace.delivered)
        for switch, look_ups in trace.look_ups.items():
            ports.add((switch, look_ups[0][1]["in_port"]))
        return not self.failed_ports.isdisjoint(ports)
