"""What the installer tells its caller."""

from typing import NamedTuple

from controller.model.rounds import Refusal
from controller.model.routes import Route, RouteKey
from controller.openflow.messages import PortInfo


class SwitchRead(NamedTuple):
    """A switch's rules have been read, on connecting or in an audit."""

    switch: int
    ports: list[PortInfo]


class NewerLayout(NamedTuple):
    """A switch holds a later release's rules. It is sent no change until they are gone."""

    switch: int
    version: int


class RouteFound(NamedTuple):
    """An earlier run left a route in the switches."""

    key: RouteKey
    #: Only its target's address, if its path could not be read.
    route: Route | str


class MoveEnded(NamedTuple):
    """A move is over. One that the planner must hear has failed gives a `Refusal` instead."""

    key: RouteKey
    #: The route that the switches now carry, as it was planned.
    in_force: Route | None


SwitchEvent = SwitchRead | NewerLayout
RouteEvent = RouteFound | MoveEnded | Refusal
