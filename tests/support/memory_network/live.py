"""The in-memory network in real time, with its switches connected to a manager on loopback."""

import gc
import select
import selectors
import socket
import time

from mininet_topos.isolation.channel import answer
from tests.support.memory_network import wire
from tests.support.memory_network.network import Network


class Connection:
    """Listens on a switch's channel, and carries it over TCP."""

    def __init__(self, switch, channel, port, unsent):
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._switch, self._unsent, self._incomplete = switch, unsent, b""
        self.channel, channel.listener = channel, self
        channel.latency, channel.reorders = 0.0, False
        channel.open()

    def connected(self, _switch):
        self._write(wire.message(wire.HELLO, 0))

    def disconnected(self, _switch):
        self._unsent.pop(self.socket, None)
        self.socket.close()

    def received(self, _switch, reply):
        self._write(wire.encode(reply))

    def read(self):
        if not (data := self.socket.recv(1 << 16)):
            raise ConnectionError(f"the controller hung up on switch {self._switch.id}")
        data, start, requests = self._incomplete + data, 0, []
        while start + wire.HEADER.size <= len(data):
            _, kind, length, xid = wire.HEADER.unpack_from(data, start)
            if start + length > len(data):
                break
            message, start = data[start : start + length], start + length
            if kind == wire.FEATURES:
                self._write(wire.message(wire.FEATURES_REPLY, xid, wire.features(self._switch.id)))
            elif kind == wire.ECHO:
                self._write(wire.message(wire.ECHO_REPLY, xid, message[wire.HEADER.size :]))
            elif request := wire.decode(message):
                requests.append(request)
        self._incomplete = data[start:]
        self.channel.send(requests)

    def _write(self, data):
        self._unsent.setdefault(self.socket, []).append(data)


class LiveNetwork:
    """A request from the lab is the name of one of these methods, with its arguments."""

    def __init__(self, requests):
        self._requests = requests
        self._network = Network()
        self._clock = self._network.clock
        self._clock.now = time.monotonic()
        self._selector = selectors.EpollSelector()
        self._selector.register(requests, selectors.EVENT_READ, self._answer)
        self._unsent, self._cables, self._hosts, self._conversations = {}, {}, {}, []

    def build(self, blueprint):
        # Hosts before links, as a blueprint numbers the ports.
        network, ids = self._network, {s.name: s.dpid for s in blueprint.switches.values()}
        for host in blueprint.hosts.values():
            self._hosts[host.name] = network.add_host(host.address, ids[host.switch])
        for link in blueprint.links:
            cable = network.add_link(ids[link.a], ids[link.b], link.delay_ms / 1e3)
            self._cables[link.a, link.a_port] = cable

    def start_switches(self, port, controller=0):
        """Connect them to a manager. They do not try again by themselves."""
        for switch in self._network.switches.values():
            connection = Connection(switch, switch.channel_to(controller), port, self._unsent)
            self._selector.register(connection.socket, selectors.EVENT_READ, connection.read)

    def set_link_up(self, link, up):
        cable = self._cables[link.a, link.a_port]
        (cable.mend if up else cable.cut)()

    def set_link_silent(self, link, silent):
        self._cables[link.a, link.a_port].silent = silent

    def change_link(self, link, sender, values):
        if sender or values.keys() != {"delay_ms"}:
            raise NotImplementedError("only a link's delay can change, and both ways")
        self._cables[link.a, link.a_port].delay = values["delay_ms"] / 1e3

    def announce(self, host):
        self._hosts[host].announce()

    def start_pings(self, host, address, count, interval):
        """Returns a number for `count_pings`."""
        conversation = self._hosts[host].ping(address)
        for number in range(1, count):
            self._clock.after(number * interval, conversation.send)
        self._conversations.append(conversation)
        return len(self._conversations) - 1

    def count_pings(self, number):
        """How many have been answered."""
        return len(self._conversations[number].answers)

    def _answer(self):
        answer(self._requests, self)

    def run(self):
        while True:
            # Unlike epoll, select can wait for less than a millisecond.
            due = self._clock.next_due
            wait = None if due is None else max(due - time.monotonic(), 0)
            select.select([self._selector], [], [], wait)
            self._clock.run(time.monotonic() - self._clock.now)
            for key, _ in self._selector.select(0):
                key.data()
            self._clock.run(0)
            while self._unsent:
                peer, messages = self._unsent.popitem()
                peer.sendall(b"".join(messages))


def serve(requests):
    """Run until the other end of `requests` is closed."""
    # A collection would hold up every link at once.
    gc.disable()
    try:
        LiveNetwork(requests).run()
    except EOFError:
        return
