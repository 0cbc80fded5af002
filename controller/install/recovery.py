"""Follows an earlier run's labels from switch to switch, to find the paths that they spell."""

from controller.config.model import Service
from controller.install.pipeline.fields import ARRIVED
from controller.install.pipeline.label import read_hop
from controller.install.pipeline.route import read_reply
from controller.install.reconciler import Reconciler
from controller.model.network import Link, Path, Port, Snapshot, reverse_path
from controller.model.routes import Branch, Route

# Longer than any path: rules that someone else has edited might form a loop.
_MOST_HOPS = 1024


class PathReader:
    """Each method gives None where a label leads nowhere, or over a link that is not known."""

    def __init__(self, reconciler: Reconciler, snapshot: Snapshot) -> None:
        self._reconciler = reconciler
        self._link_from = {link.src: link for link in (*snapshot.unverified, *snapshot.links)}

    def route(
        self, service: Service, ingress: int, target: str, label: str, clients: list[str]
    ) -> Route | None:
        out = self._follow(ingress, label, with_detours=True)
        if out is None:
            return None
        path, detours = out
        reply_detours: tuple[Path | None, ...] = (None,) * len(path)
        end = path[-1].dst.switch if path else ingress
        for client in clients:
            label = read_reply(self._reconciler[end].present, service, target, client)
            back = self._follow(end, label, with_detours=True)
            if back and back[0] == reverse_path(path):
                reply_detours = back[1][::-1]
                break
        if any(detours) or any(reply_detours):
            return Route.of(Branch(target, path, detours, reply_detours))
        return Route.of(Branch(target, path))

    def path(self, switch: int, label: str) -> Path | None:
        found = self._follow(switch, label, with_detours=False)
        return found[0] if found else None

    def _follow(
        self, switch: int, label: str, with_detours: bool
    ) -> tuple[Path, tuple[Path | None, ...]] | None:
        path: list[Link] = []
        detours: list[Path | None] = []
        while label != ARRIVED:
            exits = read_hop(self._reconciler[switch].present, label)
            link = self._link_from.get(Port(switch, exits[0][0])) if exits else None
            if link is None or len(path) > _MOST_HOPS:
                return None
            path.append(link)
            detours.append(self._detour(switch, *exits[1]) if with_detours and exits[1:] else None)
            switch, label = link.dst.switch, exits[0][1]
        return tuple(path), tuple(detours)

    def _detour(self, switch: int, port: int, label: str) -> Path | None:
        link = self._link_from.get(Port(switch, port))
        rest = self.path(link.dst.switch, label) if link else None
        return (link, *rest) if link and rest is not None else None
