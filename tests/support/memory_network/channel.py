"""A switch's connection to the controller, and all that can go wrong with it."""

from collections import deque
from itertools import islice

from controller.openflow.messages import Barrier, Change


class Channel:
    def __init__(self, switch, clock, random):
        self._switch = switch
        self._clock = clock
        self._random = random
        #: Whoever has `connected(id)`, `disconnected(id)` and `received(id, reply)`.
        self.listener = None
        self.connected = False
        self.role = "equal"
        #: False keeps the switch from connecting.
        self.reachable = True
        #: One way, in seconds.
        self.latency = 0.0005
        #: How long the switch takes over one change to its rules.
        self.change_time = 0.0
        #: OpenFlow lets a switch take the messages between two barriers in any order.
        self.reorders = True
        #: Given a reply, says how many seconds late it is, or None if it is lost. Other replies
        #: overtake a late one; for a delay that keeps their order, see `stall` and `latency`.
        self.lateness = None
        self._connection = 0
        self._inbox = deque()
        self._working = False
        self._stalled_until = self._requests_due = self._replies_due = 0.0

    @property
    def idle(self):
        """No request waits at the switch."""
        return not self._inbox

    def open(self):
        if self.listener and self.reachable and self._switch.powered and not self.connected:
            self.connected, self.role = True, "equal"
            self._forget_requests()
            self.listener.connected(self._switch.id)

    def close(self, flush=False):
        """With `flush`, requests under way are still applied, as when the controller is killed."""
        if self.connected:
            self.connected = False
            if not flush:
                self._forget_requests()
            if self.listener:
                self.listener.disconnected(self._switch.id)

    def cut(self):
        """Close the connection, and keep it closed until `mend`."""
        self.reachable = False
        self.close()

    def mend(self):
        self.reachable = True
        self.open()

    def stall(self, seconds):
        """The switch goes on forwarding, but leaves requests waiting."""
        self._stalled_until = self._clock.now + seconds

    def send(self, requests):
        if self.connected:
            self._requests_due = max(self._requests_due, self._clock.now + self.latency)
            self._clock.at(self._requests_due, self._arrive, self._connection, requests)

    def reply(self, reply):
        if not self.connected:
            return
        late = self.lateness(reply) if self.lateness else 0.0
        if late is not None:
            self._replies_due = max(self._replies_due, self._clock.now + self.latency)
            self._clock.at(self._replies_due + late, self._deliver, self._connection, reply)

    def _forget_requests(self):
        self._connection += 1
        self._inbox.clear()
        self._working = False
        self._stalled_until = 0.0

    def _deliver(self, connection, reply):
        if self.connected and connection == self._connection:
            self.listener.received(self._switch.id, reply)

    def _arrive(self, connection, requests):
        if connection == self._connection:
            self._inbox.extend(requests)
            if not self._working:
                self._work(connection)

    def _work(self, connection):
        if connection != self._connection:
            return
        self._working = True
        if self._clock.now < self._stalled_until:
            self._clock.at(self._stalled_until, self._work, connection)
            return
        while self._inbox:
            request = self._next_request()
            self._switch.caller = self
            self._switch.handle(request)
            if self.change_time and isinstance(request, Change):
                self._clock.after(self.change_time, self._work, connection)
                return
        self._working = False

    def _next_request(self):
        inbox = self._inbox
        if self.reorders and len(inbox) > 1:
            # A window keeps this cheap, and a request can still be passed over any number of times.
            window = [*map(type, islice(inbox, 16)), Barrier]
            choices = window.index(Barrier)
            if choices > 1:
                chosen = int(self._random.random() * choices)
                inbox[0], inbox[chosen] = inbox[chosen], inbox[0]
        return inbox.popleft()
