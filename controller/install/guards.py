"""Makes the longest prefix win, though flows come and go one by one.

A prefix's flow would take all that lies inside it and has no flow of its own at that switch: longer
prefixes, attached hosts, and our own addresses. So beside it stands a *guard* for each of those,
which sends their packets to the controller as if the prefix were not there.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

from controller.config.model import Config
from controller.install.reconciler import Reconciler
from controller.model.addresses import AddressMap
from controller.model.network import Host
from controller.openflow.rules import Flow


class Post(NamedTuple):
    """Where a prefix's guards stand. `make(like, inside)` is the one for something inside it."""

    switch: int
    make: Callable[[Any, str], Flow]
    like: object

    def guards(self, inside: Iterable[str]) -> list[tuple[int, Flow]]:
        return [(self.switch, self.make(self.like, each)) for each in inside]


class Guards:
    def __init__(self, reconciler: Reconciler) -> None:
        self._reconciler, self._addresses = reconciler, AddressMap()
        #: Both by prefix.
        self._inside: defaultdict[str, set[str]] = defaultdict(set)
        self._posts: defaultdict[str, dict[Hashable, Post]] = defaultdict(dict)

    def configure(self, config: Config, hosts: Iterable[Host]) -> None:
        before, self._inside = self._inside, defaultdict(set)
        self._addresses = addresses = config.addresses
        for prefix in addresses.prefixes.values():
            self._inside[prefix.parent].add(prefix.text)
        attached = (host.address for host in hosts if not host.network)
        for address in (*config.own_addresses, *attached) if addresses.prefixes else ():
            if around := addresses.routed(address):
                self._inside[around.text].add(address)
        for text, posts in self._posts.items():
            for owner, post in posts.items() if before[text] != self._inside[text] else ():
                self._reconciler.own(("guards", owner), post.guards(self._inside[text]))

    def stand(self, owner: Hashable, prefix: str, post: Post) -> None:
        """Call this before the prefix's own flow is wanted."""
        if self._posts[prefix].get(owner) != post:
            self._posts[prefix][owner] = post
            self._reconciler.own(("guards", owner), post.guards(self._inside[prefix]))

    def leave(self, owner: Hashable, prefix: str) -> None:
        if owner in self._posts.get(prefix, ()):
            del self._posts[prefix][owner]
            self._reconciler.own(("guards", owner))

    def use_host(self, address: str, is_attached: bool) -> None:
        around = self._addresses.routed(address)
        if not around or is_attached == (address in (inside := self._inside[around.text])):
            return
        (inside.add if is_attached else inside.remove)(address)
        for owner, post in self._posts[around.text].items():
            self._reconciler.amend(("guards", owner), post.guards([address]), is_attached)
