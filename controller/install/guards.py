"""Makes the longest prefix win, though flows come and go one by one.

A prefix's flow would take all that lies inside it and has no flow of its own at that switch: longer
prefixes, attached hosts, and our own addresses. So beside it stands a *guard* for each of those,
which sends their packets to the controller as if the prefix were not there.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

from controller.config.model import Config
from controller.install.reconciler import Reconciler
from controller.model.addresses import AddressMap
from controller.model.network import Host
from controller.openflow.rules import Flow

#: A switch, and what makes the guard for something inside the prefix.
_Post = tuple[int, Callable[[str], Flow]]


class Guards:
    def __init__(self, reconciler: Reconciler) -> None:
        self._reconciler, self._addresses = reconciler, AddressMap()
        #: Both by prefix.
        self._inside: defaultdict[str, set[str]] = defaultdict(set)
        self._posts: defaultdict[str, dict[Hashable, _Post]] = defaultdict(dict)

    def configure(self, config: Config, hosts: Iterable[Host]) -> None:
        before, self._inside = self._inside, defaultdict(set)
        self._addresses = addresses = config.addresses
        for prefix in addresses.prefixes.values():
            self._inside[prefix.parent].add(prefix.text)
        attached = (host.address for host in hosts if not host.network)
        for address in (*config.own_addresses, *attached) if addresses.prefixes else ():
            if around := addresses.routed(address):
                self._inside[around.text].add(address)
        for text, posts in list(self._posts.items()):
            for owner, post in list(posts.items()) if before[text] != self._inside[text] else ():
                self.stand(owner, text, post)

    def stand(self, owner: Hashable, prefix: str, post: _Post) -> None:
        """Call this before the prefix's own flow is wanted."""
        switch, guard = self._posts[prefix][owner] = post
        self._reconciler.own_at(("guards", owner), switch, map(guard, self._inside[prefix]))

    def leave(self, owner: Hashable, prefix: str) -> None:
        if owner in self._posts.get(prefix, ()):
            del self._posts[prefix][owner]
            self._reconciler.own(("guards", owner))

    def use_host(self, address: str, is_attached: bool) -> None:
        around = self._addresses.routed(address)
        if not around or is_attached == (address in (inside := self._inside[around.text])):
            return
        (inside.add if is_attached else inside.remove)(address)
        for owner, (switch, guard) in self._posts[around.text].items():
            self._reconciler.amend(("guards", owner), [(switch, guard(address))], is_attached)
