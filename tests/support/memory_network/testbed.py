"""The real controller and planner, driving an in-memory network in virtual time."""

from collections import defaultdict

from controller.config.model import Config
from controller.core.controller import Controller
from controller.model.network import SERVICE_MAC
from controller.model.routes import RouteKey
from controller.openflow.messages import Change
from controller.policy.planner import Planner
from tests.support.memory_network import packets


class Testbed:
    """Does what the Ryu app does: turns events into calls, and results into messages."""

    __test__ = False

    def __init__(self, network, config=None, tick=0.02, compiled=False):
        """`compiled` lets the planner load the compiled engines, which takes real seconds."""
        self.network = network
        self.clock = network.clock
        self.hosts = network.hosts
        self.switches = network.switches
        self.config = config or Config()
        self.tick = tick
        #: How long a round takes.
        self.planner_latency = 0.005
        #: (switch, change) for every change sent. Clear it at will.
        self.changes = []
        #: Called with what each round has decided, before the controller hears of it.
        self.on_outcome = lambda outcome: None
        self.controller = self.planner = None
        self._compiled = compiled
        self._starts = 0
        self.start()

    def start(self):
        """Start a controller that knows nothing but its configuration."""
        self._starts += 1
        self.controller = self.new_controller()
        self.planner, self._planning = self.new_planner(), False
        self.clock.after(self.tick, self._tick, self.controller)
        for switch in self.switches:
            self.attach(switch)

    def attach(self, switch):
        """Point a switch at the controller. Only those added after the start need this."""
        self.channel(switch).listener = self
        self.channel(switch).open()

    def channel(self, switch):
        """The one to the controller that is in charge."""
        return self.switches[switch].channel

    def kill(self):
        self.controller = self.planner = None
        for channel in map(self.channel, self.switches):
            channel.listener = None
            channel.close(flush=True)

    def restart_planner(self):
        """The planner's process dies, with any round that it was working on."""
        self.planner, self._planning = self.new_planner(), False
        self.controller.planner_restarted(self.clock.now)
        self._send([])

    def reload(self, config):
        self.config = config
        if self.controller:
            self.planner.configure(config)
            self._send(self.controller.reconfigure(self.clock.now, config))

    def run(self, seconds):
        self.clock.run(seconds)

    def run_until(self, condition, timeout=30.0, step=None):
        """Return how long it took. It is tried every tick, or with `step=0` after every event."""
        start, step = self.clock.now, self.tick if step is None else step
        while not condition():
            assert self.clock.now - start < timeout, f"still not so after {timeout} s"
            self.clock.run(step or timeout, until=None if step else condition)
        return self.clock.now - start

    def settle(self, timeout=60.0):
        """Run until the controller is ready, and sends no change for longer than rules linger."""
        start, quiet = self.clock.now, self.config.install.linger + 1.0
        self.run_until(lambda: self.view().ready, timeout, step=0.25)
        while True:
            sent = len(self.changes)
            self.run(quiet)
            if len(self.changes) == sent:
                return self
            assert self.clock.now - start < timeout, f"still changing rules: {self.changes[-3:]}"

    def view(self):
        return self.controller.view(self.clock.now)

    def route(self, service, ingress):
        """The `RouteView`, or None if there is no such route."""
        return self.view().routes.get(RouteKey(service, ingress))

    def ask(self, conversation, timeout=1.0):
        """Wait for the answer to a conversation's last packet. Return who gave it, or None."""
        answers = len(conversation.answers)
        answered = self.clock.run(timeout, until=lambda: len(conversation.answers) > answers)
        return conversation.served_by if answered else None

    def ping(self, client, address, timeout=1.0):
        """The address of the host that answers, or None."""
        return self.ask(self.hosts[client].ping(address), timeout)

    def stream(self, conversation, seconds, interval=0.01, size=None):
        """Have a conversation send steadily while the test goes on."""
        for number in range(1, round(seconds / interval) + 1):
            self.clock.after(number * interval, conversation.send, size)
        return conversation

    def trace(self, client, address, packet=None):
        """Where a ping, or another packet, from a host with a warm ARP cache would go now."""
        host = self.hosts[client]
        packet = packet or packets.icmp(client, address)
        mac = self.hosts[address].mac if address in self.hosts else SERVICE_MAC
        return self.network.trace(host.port, host.framed(packet, mac))

    def connected(self, switch):
        self._send(self.controller.switch_connected(self.clock.now, switch))

    def disconnected(self, switch):
        self._send(self.controller.switch_disconnected(self.clock.now, switch))

    def received(self, switch, reply):
        self._send(self.controller.receive(self.clock.now, switch, reply))

    def new_controller(self):
        return Controller(self.config, self.clock.now, b"secret %d" % self._starts)

    def new_planner(self):
        return Planner(self.config, compiled=lambda: self._compiled)

    def _tick(self, controller):
        if controller is self.controller:
            self._send(controller.tick(self.clock.now))
            self.clock.after(
                0.001 if controller.has_urgent_work else self.tick, self._tick, controller
            )

    def _planned(self, planner, outcome):
        if planner is self.planner:
            self._planning = False
            self.on_outcome(outcome)
            self._send(self.controller.planned(self.clock.now, outcome))

    def _send(self, outgoing):
        if outgoing:
            by_switch = defaultdict(list)
            for switch, request in outgoing:
                by_switch[switch].append(request)
                if isinstance(request, Change):
                    self.changes.append((switch, request))
            for switch, requests in by_switch.items():
                self.channel(switch).send(requests)
        if not self._planning and (work := self.controller.take_round(self.clock.now)):
            self._planning = True
            outcome = self.planner.plan(work)
            self.clock.after(self.planner_latency, self._planned, self.planner, outcome)
