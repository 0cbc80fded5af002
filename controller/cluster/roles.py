"""Which role each switch has given this controller.

A new connection is an *equal*, which may write, even after a refused request. So only a reply
counts: a switch is *held* once it has said "master" with our generation. Outside a term we ask to
be a slave, under the generation that the switch itself has, so as to disturb nobody.
"""

from dataclasses import dataclass
from typing import Literal

from controller.cluster.registry import is_later
from controller.openflow import errors
from controller.openflow.messages import ROLE_XID, Barrier, Error, Outgoing, Reply, Role

#: In seconds: a switch that is silent for the first is asked, and for the second is out of reach.
_ASK_AFTER, _OUT_OF_REACH = 1.0, 4.0
_STALE, _IS_SLAVE = ("role_request_failed", 0), ("bad_request", 10)

#: - `for the core`: it is from a switch that is held, and has nothing to do with roles.
#: - `confirmed`: the switch is held from now on.
#: - `outdated`: it has seen a later generation, and never gave us the role.
#: - `deposed`: it has given our role to another.
Meaning = Literal["nothing", "for the core", "confirmed", "outdated", "deposed"]


@dataclass
class Connection:
    address: str | None
    since: float
    heard_at: float
    is_held: bool = False
    #: As it last said.
    role: str = "equal"
    generation: int | None = None
    refusal: str = ""


class Roles:
    def __init__(self) -> None:
        self.connections: dict[int, Connection] = {}
        #: That of the term; None outside one.
        self.generation: int | None = None
        self._changed_at = 0.0

    def connect(self, now: float, switch: int, address: str | None) -> Outgoing:
        self.connections[switch] = Connection(address, now, now)
        return self._ask(switch)

    def change(self, now: float, generation: int | None) -> Outgoing:
        """Claim every switch anew, or with None give them up."""
        self.generation, self._changed_at, outgoing = generation, now, []
        for switch, connection in self.connections.items():
            connection.is_held = False
            # Answers to an earlier core must not come after the confirmation.
            outgoing += [(switch, Barrier(0)), *self._ask(switch)]
        return outgoing

    def poll(self, now: float, ask_all: bool) -> Outgoing:
        """This also makes TCP notice a dead connection, over which a standby sends nothing else."""
        return [
            message
            for switch, each in self.connections.items()
            if ask_all or now > each.heard_at + _ASK_AFTER or not self._is_as_wanted(each)
            for message in self._ask(switch)
        ]

    def receive(self, now: float, switch: int, reply: Reply) -> Meaning:
        connection = self.connections[switch]
        connection.heard_at = now
        if isinstance(reply, Role):
            return self._told(connection, reply)
        if isinstance(reply, Error):
            if reply.xid == ROLE_XID:
                # After a stale request, the question that follows it gives the later generation.
                connection.refusal = "" if reply[1:] == _STALE else errors.in_words(reply)
                return "nothing"
            if connection.is_held and reply[1:] == _IS_SLAVE:
                return "deposed"
        return "for the core" if connection.is_held else "nothing"

    def seen(self) -> list[int]:
        """The generations that the switches have."""
        return [c.generation for c in self.connections.values() if c.generation is not None]

    def in_reach(self, now: float) -> int:
        every = self.connections.values()
        return sum(now < each.heard_at + _OUT_OF_REACH and not each.refusal for each in every)

    def refusals(self, now: float) -> dict[int, str]:
        return {
            switch: each.refusal or "it does not confirm the role"
            for switch, each in self.connections.items()
            if not self._is_as_wanted(each)
            and (each.refusal or now > max(each.since, self._changed_at) + _OUT_OF_REACH)
        }

    def _is_as_wanted(self, connection: Connection) -> bool:
        return connection.role == "slave" if self.generation is None else connection.is_held

    def _ask(self, switch: int) -> Outgoing:
        connection, question = self.connections[switch], (switch, Role("unchanged"))
        if self._is_as_wanted(connection):
            return [question]
        if self.generation is None:
            return [(switch, Role("slave", connection.generation)), question]
        return [(switch, Role("master", self.generation)), question]

    def _told(self, connection: Connection, reply: Role) -> Meaning:
        connection.role, connection.generation = reply.role, reply.generation
        if reply.role != "equal":
            connection.refusal = ""
        if self.generation is None:
            return "nothing"
        is_ours = (reply.role, reply.generation) == ("master", self.generation)
        if connection.is_held:
            return "nothing" if is_ours else "deposed"
        if is_ours:
            connection.is_held = True
            return "confirmed"
        is_outdated = reply.generation is not None and is_later(reply.generation, self.generation)
        return "outdated" if is_outdated else "nothing"
