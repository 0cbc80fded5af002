"""What telemetry tells the core's journal."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from controller.config.model import Config
from controller.model.network import Link, Port


class NetworkEvent(NamedTuple):
    kind: Literal["switch", "link", "target"]
    #: The switch's datapath id, the link, or the target's address.
    subject: int | Link | str
    #: Such as "is connected".
    what: str
    #: Where a target has been found.
    port: Port | None = None

    def describe(self, config: Config) -> str:
        """One sentence, with the operator's names for the switches."""

        def port_name(port: Port) -> str:
            return f"{config.switch_name(port.switch)}:{port.number}"

        name = self.subject
        if isinstance(name, Link):
            name = f"{port_name(name.src)} - {port_name(name.dst)}"
        elif isinstance(name, int):
            name = config.switch_name(name)
        place = f" {port_name(self.port)}" if self.port else ""
        return f"{self.kind} {name} {self.what}{place}"


#: How a part of telemetry hands in an event.
Notify = Callable[[NetworkEvent], None]
