"""One seed of the simulation: bursts of random events, each followed by a wait for quiet."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import chain
from random import Random

from controller.model.routes import NO_LIMITS
from tests.simulation import cluster, events, flows, quiet, world
from tests.simulation.lasting import LastingConnections, may_use_conntrack
from tests.simulation.sites import Sites, attached
from tests.simulation.watch import Subject, Violation, Watch
from tests.support.memory_network.cluster import ClusterBed
from tests.support.memory_network.testbed import Testbed

_BURSTS = 2
_GAPS = (0.0, 0.002, 0.01, 0.05, 0.3, 1.0)
_DURATIONS = (0.01, 0.3, 1.0, 2.0)
# A restarted controller that misses a link waits 12 s to plan, and 60 s more to remove old rules.
_PATIENCE = 90.0


def _targets(config):
    return {name: {t.address for t in service.targets} for name, service in config.services.items()}


class Run:
    def __init__(self, seed):
        self.random = Random(seed)
        #: About half of the seeds have one flat IPv4 subnet.
        self.sites = Sites(Random(f"{seed} sites")) if seed % 3 == 0 or seed % 5 == 4 else None
        self.network = world.random_network(self.random, self.sites)
        self._config = world.random_config(self.random, self.network)
        #: A third of the seeds have no competition for links.
        self._demands = Random(f"{seed} demands") if seed % 3 != 2 else None
        #: A quarter have flows.
        self._flows = Random(f"{seed} flows") if seed % 8 in (5, 7) else None
        #: A seventh have two controllers.
        self._is_cluster = seed % 7 == 6
        bed = ClusterBed if self._is_cluster else Testbed
        self.bed = bed(self.network, replace(self._config, services={}), tick=0.05)
        self.bed.on_outcome = self._planned
        self.watch = Watch(self.network)
        self.lasting = LastingConnections(self.bed)
        self.log = []
        self.counts = Counter()
        self._clock = self.network.clock
        self._clients = [h for h in self.network.hosts.values() if h.address in world.CLIENTS]
        #: Every target that each service has had, since open connections may stay with it.
        self._servers = defaultdict(set)
        #: The ports of each failure that stands until the next burst, and how to mend it.
        self._standing = []
        self._troubled_until = 0.0

    def play(self):
        """Raises `Violation`, with the log as a note. Returns counts of what was done."""
        try:
            bare = self._bare_tables()
            self._keep_talking()
            self.reload(self._config)
            self._await_quiet()
            self.lasting.open(self._clients)
            for _ in range(_BURSTS):
                self._burst()
            if self._is_cluster:
                self._take_over()
            self._tear_down(bare)
        except Exception as error:
            error.add_note("\n".join([*self.log, f"{self._clock.now:.4f} stopped"]))
            raise
        for host in self.network.hosts.values():
            self.counts["IPv6 hosts"] += ":" in host.address
            self.counts["tagged hosts"] += bool(host.vlan)
            self.counts["hosts behind routers"] += len(getattr(host, "behind", ()))
            self.counts["broadcasts heard"] += len(host.broadcasts)
        self.counts["changes"] = self.watch.changes_checked
        self.counts["checks of lasting connections"] = self.lasting.checked
        self.counts["seconds"] = round(self._clock.now - 1000)
        return self.counts

    def reload(self, config):
        if self._demands:
            config = world.contended(self._demands, self.network, self.bed.config, config)
        if self._flows:
            config = flows.edited(self._flows, self.network, config)
            self.counts["flows"] += len(config.flows)
        before, after = _targets(self.bed.config), _targets(config)
        for name, targets in after.items():
            self._servers[name] |= targets
        for subject in self.watch.subjects:
            if (name := subject.name.split()[0]) in before:
                subject.wanted &= name in after
                subject.needs_another_target |= not before[name] <= after.get(name, set())
                had, has = (may_use_conntrack(self.bed, c, name) for c in (self.bed.config, config))
                subject.lost_conntrack |= had and not has
                subject.wanted = subject.wanted and not self._is_cut_off(
                    subject, config.services[name]
                )
        self.bed.reload(config)
        self.lasting.reloaded()

    def _is_cut_off(self, subject, service):
        """Whether what a policy avoids leaves a conversation no way to its target."""
        policy, talk = service.policy, subject.conversation
        avoids = policy.avoid_switches or policy.avoid_links
        return bool(avoids) and not quiet.reachable(self.bed, talk.host, talk.answers[-1:], policy)

    def _planned(self, outcome):
        """A policy that drops a route's traffic, or avoids all its ways, ends its conversations."""
        for route in filter(None, outcome.routes.values()):
            self.counts["split routes"] += len(route.branches) > 1
            self.counts["limited routes"] += any(b.limits != NO_LIMITS for b in route.branches)
        for (name, ingress), report in outcome.reports.items():
            if re.search("^dropped|policy avoids$", report.cause):
                self.counts["dropped routes"] += 1
                self.lasting.dropped(name, ingress)
                for subject in self.watch.subjects:
                    at = subject.name.split()[0], subject.conversation.host.port.switch
                    subject.wanted &= at != (name, ingress)
        self.counts["plans in several waves"] += len(outcome.waves) > 1

    def for_a_while(self, undo, seconds=None):
        seconds = seconds or self.random.choice(_DURATIONS)
        self._troubled_until = max(self._troubled_until, self._clock.now + seconds)
        self._clock.after(seconds, self._undo, undo)
        return f" for {seconds} s"

    def failed(self, ports, mend):
        self.watch.failed_ports.update(ports)
        if self.random.random() < 0.5:
            return self.for_a_while(mend)
        self._standing.append((ports, mend))
        return " until the next burst"

    def _undo(self, undo):
        undo()
        self.watch.look_again()

    def note(self, text):
        self.log.append(f"{self._clock.now:.4f} {text}")

    def _burst(self):
        menus = events.MENUS_WITH_SITES if self.sites else events.MENUS
        if self._is_cluster:
            menus = menus[0], (*menus[1], *cluster.TROUBLES * 2), menus[2]
        menus = menus[: self.random.choice((1, 2, 3, 3))]
        is_planned = len(menus) == 1 and not self._standing
        self.watch.is_troubled = not is_planned
        for _, mend in self._standing:
            self.for_a_while(mend)
        self._standing = []
        for _ in range(self.random.randint(2, 6)):
            event = self.random.choice(self.random.choice(menus))
            self.counts[event.__name__] += 1
            self.note(event(self))
            self.watch.look_again()
            self.bed.run(self.random.choice(_GAPS))
        self.bed.run(max(self._troubled_until - self._clock.now, 0) + 1.0)
        self._await_quiet(lose_nothing=is_planned)

    def _take_over(self):
        self.watch.is_troubled = False
        cluster.take_over_alone(self)
        self.counts["takeovers"] += sum(node.view().cluster.terms for node in self.bed.nodes)
        self._await_quiet(lose_nothing=True)

    def _await_quiet(self, lose_nothing=False):
        for client in self._clients:
            client.announce()
        self._await(self._faults)
        self.note("quiet")
        self.lasting.check()
        old = self.watch.subjects
        self.watch.watch([])
        self.watch.failed_ports = {port for ports, _ in self._standing for port in ports}
        self.watch.watch(self._new_subjects())
        for subject in old if lose_nothing else ():
            talk = subject.conversation
            if subject.lost_conntrack and talk.reset and self._is_at_an_earlier_target(subject):
                continue
            if subject.wanted and not self._clock.run(1.0, until=lambda t=talk: not t.lost):
                how = "is reset" if talk.reset else f"loses {talk.lost} of {talk.sent} packets"
                raise Violation(f"{subject.name} {how} in a planned change")
            self.counts["packets through planned changes"] += talk.sent
        if strays := [packet for host in self.network.hosts.values() for packet in host.strays]:
            raise Violation(f"the wrong host got {strays[0]}")
        for fault in self.sites.strayed_broadcasts(self.network) if self.sites else ():
            raise Violation(fault)

    def _is_at_an_earlier_target(self, subject):
        talk = subject.conversation
        seen = self.bed.route(subject.name.split()[0], talk.host.port.switch)
        return not (seen and seen.route) or seen.route.main.target != talk.served_by

    def _await(self, faults):
        start = self._clock.now
        while fault := next(faults(), None):
            if self._clock.now > start + _PATIENCE:
                raise Violation(f"never quiet: {fault}")
            self.bed.run(0.4 + (self._clock.now - start) / 4)

    def _faults(self):
        view = self.bed.view()
        if not view.ready:
            return iter(["the controller is not ready"])
        return chain(
            view.faults,
            cluster.cluster_faults(self.bed) if self._is_cluster else (),
            quiet.link_faults(self.bed, view),
            quiet.route_faults(self.bed, view, self._live_clients()),
            flows.flow_faults(self.bed, view, self._live_clients()) if self._flows else (),
            quiet.booking_faults(self.bed, view),
            quiet.table_faults(self.bed),
            quiet.leftover_faults(self.bed),
            self.sites.router_faults(self.bed, view) if self.sites else (),
            self.sites.lan_faults(self.bed) if self.sites else (),
        )

    def _live_clients(self):
        return [client for client in self._clients if client.cable.works]

    def _new_subjects(self):
        """Open a conversation for each route, and some between hosts. All must be answered."""
        subjects = []
        for client in self._live_clients():
            for name, service in self.bed.config.services.items():
                targets, servers = _targets(self.bed.config)[name], self._servers[name]
                if quiet.is_served(self.bed, client, service):
                    port = self.random.randint(*self.random.choice(service.ports or [(80, 80)]))
                    talk = self._open(client, service.address, service.protocols, port)
                    subjects.append(Subject(f"{name} from {client.address}", talk, servers))
                    subjects[-1].needs_another_target = servers != targets
            peers = world.peers(self.network, client)
            peer = peers and self.random.choice(peers)
            if peer and quiet.reachable(self.bed, client, [peer]):
                self.network.hosts[peer].announce()
                talk = self._open(client, peer, (), 80)
                subjects.append(Subject(f"{peer} from {client.address}", talk, {peer}))
        self._clock.run(3.0, until=lambda: all(s.conversation.answers for s in subjects))
        for subject in subjects:
            if subject.conversation.served_by not in subject.servers:
                raise Violation(f"{subject.name} is not answered: {subject.conversation}")
        self.counts["conversations"] += len(subjects)
        return subjects

    def _open(self, client, address, protocols, port):
        match self.random.choice(protocols or ("icmp", "tcp", "udp")):
            case "tcp":
                return client.connect(address, port)
            case "udp":
                return client.udp(address, port)
        return client.ping(address)

    def _keep_talking(self):
        self._clock.after(0.45, self._keep_talking)
        self.lasting.speak()
        for host in attached(self.network)[:2] if self.sites else ():
            self.sites.broadcast(host)
        for subject in self.watch.subjects:
            subject.conversation.send()

    def _tables(self):
        return {(n, rule) for n, switch in self.network.switches.items() for rule in switch.rules()}

    def _bare_tables(self):
        self._await(self._faults)
        for host in self.network.hosts.values():
            host.announce()
        self.bed.run(0.3)
        self._await(self._faults)
        return self._tables()

    def _tear_down(self, bare):
        """With all mended, no service and no traffic, the tables must be as they first were."""
        self.note("everything is mended, and the services are removed")
        self.watch.watch([])
        self.lasting.close()
        for _, mend in self._standing:
            mend()
        install = replace(self._config.install, connection_idle=0.1, audit_period=1.0)
        self.bed.reload(replace(self._config, services={}, install=install))

        def differences():
            for host in self.network.hosts.values():
                host.announce()
            tables = self._tables()
            yield from (f"switch {n} is left with {rule}" for n, rule in tables - bare)
            yield from (f"switch {n} has lost {rule}" for n, rule in bare - tables)

        self._await(differences)
