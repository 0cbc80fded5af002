"""What has changed, for the snapshot's version and for the operator."""

from collections import deque

from controller.config.model import Config
from controller.model.network import Link, Port

#: Events that nobody collects are dropped, oldest first, beyond this many.
BACKLOG = 10_000


class Journal:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.version = 0
        self._events: deque[tuple[str, str]] = deque(maxlen=BACKLOG)

    def changed(self, kind: str, detail: str) -> None:
        self.version += 1
        self.remark(kind, detail)

    def remark(self, kind: str, detail: str) -> None:
        self._events.append((kind, detail))

    def drain(self) -> list[tuple[str, str]]:
        events = list(self._events)
        self._events.clear()
        return events

    def port_name(self, port: Port) -> str:
        return f"{self.config.switch_name(port.switch)}:{port.number}"

    def link_name(self, link: Link) -> str:
        return f"{self.port_name(link.src)} - {self.port_name(link.dst)}"
