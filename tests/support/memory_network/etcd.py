"""What etcd does for a cluster, in virtual time. A test holds it against the real one."""

import math

from controller.cluster.registry import Registry

#: etcd looks for leases that have run out this often.
_SWEEP = 0.5


class MemoryEtcd:
    def __init__(self, clock, lease=2.0):
        self._clock, self._lease = clock, lease
        self.is_up = True
        self.wipe()

    def wipe(self):
        #: By id: the entry, and when its lease runs out.
        self._members = {}
        self._master, self._generation, self._revision = None, 0, 0

    def restart(self):
        """Each lease begins afresh, as it does under a new leader."""
        self.is_up, until = True, self._clock.now + self._lease
        self._members = {name: (peer, until) for name, (peer, _) in self._members.items()}

    def visit(self, visit):
        swept = math.floor(self._clock.now / _SWEEP) * _SWEEP
        for name in [name for name, (_, until) in self._members.items() if until < swept]:
            self.leave(name)
        own, claim, resigns = visit
        self._members[own.id] = own, self._clock.now + self._lease
        if claim and self._master is None and claim.revision == self._revision:
            self._master, self._generation = own.id, claim.generation
            self._revision += 1
        elif (self._master, self._generation) == (own.id, resigns):
            self._master = None
        peers = tuple(peer for peer, _ in self._members.values())
        return Registry(peers, self._master, self._generation, self._revision, self._lease)

    def leave(self, name):
        self._members.pop(name, None)
        self._master = None if self._master == name else self._master
