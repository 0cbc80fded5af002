"""What has happened. An event holds all that it says, so that it can be read after a restart."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from controller.model.network import Element, Path
from controller.model.routes import RouteKey

EventKind = Literal["move", "state", "switch", "link", "target", "config", "task", "cluster"]

#: How many events of routes are kept, and how many others. They are counted apart, so that the
#: moves of an outage cannot push out its cause.
ROUTE_EVENTS_KEPT, OTHER_EVENTS_KEPT = 20_000, 5_000


class Culprit(NamedTuple):
    """What has changed, and how."""

    element: Element
    #: By criterion; or a few words, under "state". Both have the same keys.
    before: Mapping[str, float | str]
    after: Mapping[str, float | str]
    #: The same, for people.
    text: str = ""


class Course(NamedTuple):
    """A route on one side of a move."""

    #: Each branch's target, path and weight.
    paths: tuple[tuple[str, Path, float], ...]
    values: Mapping[str, float]


class Event(NamedTuple):
    #: Counts up from 1, and goes on after a restart if there is a history.
    number: int
    #: On the controller's clock; compare with `View.now`.
    at: float
    kind: EventKind
    detail: str
    key: RouteKey | None = None
    #: For a move, one of `MoveReason`.
    reason: str | None = None
    #: The number of the first event of its incident.
    incident: int = 0
    culprit: Culprit | None = None
    #: For a move. None where the route has no path.
    before: Course | None = None
    after: Course | None = None
    #: For a reload, in words.
    changes: tuple[str, ...] = ()
