"""TCP connections that are opened at the start, and must keep their target through every event.

Half of them speak all the time, and the others only when all is quiet. One is let off only for what
docs/failures.md does not promise.
"""

from dataclasses import dataclass

from controller.install.connections.conntrack.branches import LONGEST_ABSENCE
from tests.simulation import quiet
from tests.simulation.watch import Violation
from tests.support.memory_network.hosts import Conversation


@dataclass
class _Lasting:
    service: str
    talk: Conversation
    is_busy: bool
    #: When its target was last known to be there.
    reached_at: float


def may_use_conntrack(bed, config, name):
    """Whether a service exists, and nothing but an ingress can make it go the plain way."""
    if not (name in config.services and config.install.conntrack):
        return False
    hosts = [bed.hosts[target.address] for target in config.services[name].targets]
    return all(bed.switches[host.port.switch].pipeline.has_conntrack for host in hosts)


class LastingConnections:
    def __init__(self, bed):
        self._bed, self._open = bed, []
        self.checked = 0

    def open(self, clients):
        bed, switches = self._bed, self._bed.switches
        for service in bed.config.services.values():
            for client, is_busy in ((c, busy) for c in clients for busy in (False, True)):
                if service.takes("tcp") and quiet.is_served(bed, client, service):
                    talk = client.connect(service.address, service.port or 80)
                    self._open.append(_Lasting(service.name, talk, is_busy, bed.clock.now))
        bed.clock.run(3.0, until=lambda: all(each.talk.answers for each in self._open))
        self.reloaded()
        self._let_off(lambda each: not switches[each.talk.host.port.switch].pipeline.has_conntrack)

    def speak(self):
        for each in self._open:
            if each.is_busy:
                each.talk.send()

    def reloaded(self):
        self._let_off(lambda each: not may_use_conntrack(self._bed, self._bed.config, each.service))

    def dropped(self, service, ingress):
        self._let_off(lambda each: (each.service, each.talk.host.port.switch) == (service, ingress))

    def lost_power(self, switch):
        """An ingress that has lost its table picks again."""
        self._let_off(lambda each: each.talk.host.port.switch == switch)

    def check(self):
        bed = self._bed
        self._let_off(lambda each: bed.clock.now > each.reached_at + LONGEST_ABSENCE)
        for each in self._open:
            talk, name = each.talk, f"the lasting connection to {each.service}"
            policy = bed.config.services[each.service].policy
            if talk.host.cable.works and quiet.reachable(bed, talk.host, talk.answers[:1], policy):
                each.reached_at = bed.clock.now
                self.checked += 1
                # Nobody searches for a host that has stopped being a target.
                bed.hosts[talk.answers[0]].announce()
                # A path to a target that its route has left is mended after the route's own.
                if not any(bed.ask(talk.send()) for _ in range(5)):
                    raise Violation(f"{name} from {talk.host.address} is not answered")
            if talk.reset or len(set(talk.answers)) != 1:
                raise Violation(f"{name} from {talk.host.address} has left its target")

    def close(self):
        self._open = []

    def _let_off(self, chosen):
        self._open = [each for each in self._open if not chosen(each)]
