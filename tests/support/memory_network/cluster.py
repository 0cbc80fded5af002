"""Several controllers on one in-memory network. Each can be killed, paused or cut off from etcd."""

from collections import Counter
from dataclasses import replace

from controller.cluster.member import Member
from controller.config.cluster import Cluster, digests_of
from controller.config.model import Config
from controller.openflow.messages import Barrier, Role
from controller.view import Peer
from tests.support.memory_network.etcd import MemoryEtcd
from tests.support.memory_network.testbed import Testbed

_ETCD_LATENCY, _ETCD_TIMEOUT = 0.002, 0.5


class TwoWriters(AssertionError):
    pass


def in_cluster(config):
    return replace(config, cluster=Cluster(("http://etcd:2379",)), digests=digests_of(config))


class Node(Testbed):
    """One controller. Each thing that happens to it is a step, which waits while it is paused."""

    def __init__(self, bed, number):
        self._bed, self.number, self.etcd = bed, number, bed.etcd
        self.reaches_etcd = True
        super().__init__(bed.network, in_cluster(bed.config), bed.tick)
        self.changes, self.on_outcome = bed.changes, lambda outcome: bed.on_outcome(outcome)

    @property
    def is_master(self):
        return bool(self.controller) and self.member.is_master and self._waiting is None

    def channel(self, switch):
        return self.switches[switch].channel_to(self.number)

    def new_controller(self):
        core, self._waiting = super().new_controller(), None
        #: By switch: the connections that it has opened, less those that this has heard of.
        self._unheard = Counter()
        self._id = f"{self.number}.{self._starts}"
        own = Peer(
            self._id, f"host{self.number}", f"http://192.0.2.{self.number + 1}:9653", "1", 0, {}
        )
        self.member = Member(core, self.clock.now, own, self._replace_core)
        self.clock.after(0.01 * self.number, self._step, self.member, self._visit)
        self.clock.after(self.tick, self._step, self.member, self._member_tick)
        return core

    def pause(self):
        self._waiting = self._waiting or []

    def resume(self):
        waiting, self._waiting = self._waiting or [], None
        for step in waiting:
            self._step(*step)

    def stop(self):
        self._send(self.member.stand_by(self.clock.now, "it is being stopped"))
        if self.etcd.is_up and self.reaches_etcd:
            self.etcd.leave(self._id)
        self.kill()

    def view(self):
        return self.member.view(self.clock.now)

    def reload(self, config):
        self.config = config = in_cluster(config)
        self._step(self.member, lambda _: Testbed.reload(self, config))

    def connected(self, switch):
        def hear(now):
            self._unheard[switch] -= 1
            return self.member.switch_connected(now, switch)

        self._unheard[switch] += 1
        self._step(self.member, hear)

    def disconnected(self, switch):
        self._step(self.member, lambda now: self.member.switch_disconnected(now, switch))

    def received(self, switch, reply):
        self._step(self.member, lambda now: self.member.receive(now, switch, reply))

    def _step(self, member, step):
        if not (self.controller and member is self.member):
            return
        if self._waiting is not None:
            self._waiting.append((member, step))
        else:
            self._send(member.attend(self.clock.now))
            self._send(step(self.clock.now) or [])

    def _replace_core(self, now, ended):
        self.controller = ended.successor(now, b"%d %f" % (self.number, now))
        self.planner, self._planning = self.new_planner(), False
        self.planner.configure(self.controller.config)
        return self.controller

    def _tick(self, controller):
        """The member's ticks take the place of the core's."""

    def _member_tick(self, now):
        outgoing, gap = (
            self.member.tick(now),
            0.001 if self.controller.has_urgent_work else self.tick,
        )
        self.clock.after(gap, self._step, self.member, self._member_tick)
        return outgoing

    def _planned(self, planner, outcome):
        self._step(self.member, lambda _: Testbed._planned(self, planner, outcome))

    def _visit(self, began):
        member, is_answered = self.member, self.etcd.is_up and self.reaches_etcd
        registry = self.etcd.visit(member.visit(began)) if is_answered else None

        def end(now):
            if registry:
                self._send(member.visited(now, began, registry))
            else:
                member.visit_failed(now, began, "it does not answer in time")
            self.clock.after(member.rest(now), self._step, member, self._visit)

        self.clock.after(_ETCD_LATENCY if is_answered else _ETCD_TIMEOUT, self._step, member, end)

    def _send(self, outgoing):
        # What is written to a connection that has closed does not reach the next one.
        outgoing = [(switch, request) for switch, request in outgoing if not self._unheard[switch]]
        for switch, request in outgoing:
            channel = self.channel(switch)
            if (
                channel.connected
                and channel.role == "equal"
                and type(request) not in (Role, Barrier)
            ):
                raise TwoWriters(
                    f"controller {self.number} sends {request} to {switch} as an equal"
                )
        self.planner_latency = self._bed.planner_latency
        super()._send(outgoing)


class ClusterBed(Testbed):
    """A `Testbed` whose controller is whichever is the master."""

    def __init__(self, network, config=None, tick=0.02, size=2):
        self.network, self.clock = network, network.clock
        self.hosts, self.switches = network.hosts, network.switches
        self.config, self.tick = config or Config(), tick
        self.planner_latency, self.changes, self.on_outcome = 0.005, [], lambda outcome: None
        self.etcd = MemoryEtcd(self.clock)
        self.nodes = [Node(self, number) for number in range(size)]

    @property
    def masters(self):
        return [node for node in self.nodes if node.is_master]

    @property
    def master(self):
        """One that has yet to hear of its successor does not count."""
        return max(self.masters, key=lambda node: node.member.generation, default=None)

    @property
    def standby(self):
        return next(node for node in self.nodes if node is not self.master)

    @property
    def controller(self):
        return self.master and self.master.controller

    def channel(self, switch):
        return (self.master or self.nodes[0]).channel(switch)

    def view(self):
        return (self.master or self.nodes[0]).view()

    def start(self):
        """All that are dead."""
        for node in self.nodes:
            if not node.controller:
                node.start()

    def kill(self):
        self.master.kill()

    def restart_planner(self):
        self.master.restart_planner()

    def reload(self, config):
        self.config = config
        for node in self.nodes:
            node.reload(config)
