"""Reads back what an earlier run of the controller left in a switch.

The switches are the only record of which target serves whom, so a restart starts from here.
"""

import ipaddress
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from controller.install import pipeline
from controller.install.hops import label_key
from controller.install.pipeline import ADMIT, ARRIVED, DELIVER, ROUTE, Connection
from controller.install.services import Services
from controller.install.table import Table
from controller.install.tables import Tables
from controller.model.network import Host, Link, Path, Port, reverse_path
from controller.model.routes import Branch, RouteKey
from controller.openflow.rules import ICMP, Action, Flow, Group

# Longer than any path: rules that someone else has edited might form a loop.
_MOST_HOPS = 1024


@dataclass
class Remains:
    """What one switch's entries stand for."""

    #: Each route's target and first label.
    entries: dict[RouteKey, tuple[str, str]] = field(default_factory=dict)
    #: Each open handover's old target.
    handovers: dict[RouteKey, str] = field(default_factory=dict)
    pins: list[tuple[RouteKey, Connection, str]] = field(default_factory=list)
    arp_questions: list[tuple[str, str]] = field(default_factory=list)
    connections: list[tuple[Connection, str]] = field(default_factory=list)
    #: The first label towards each host.
    direct: dict[str, str] = field(default_factory=dict)


def _flows(table: Table) -> Iterator[tuple[Flow, dict[str, Any]]]:
    for rule in table.present.values():
        if isinstance(rule, Flow) and rule.table != pipeline.LABEL:
            yield rule, dict(rule.match)


def hosts_in(table: Table) -> list[Host]:
    return [
        Host(fields["ipv4_src"], fields["eth_src"], Port(table.switch, fields["in_port"]))
        for flow, fields in _flows(table)
        if flow[:2] == (ADMIT, pipeline.KNOWN_HOST)
        and fields.keys() >= {"ipv4_src", "eth_src", "in_port"}
    ]


def link_ports_in(table: Table) -> set[Port]:
    return {
        Port(table.switch, fields["in_port"])
        for flow, fields in _flows(table)
        if flow[:2] == (ADMIT, pipeline.LINK_PORT) and "in_port" in fields
    }


def remains_in(table: Table, services: Services) -> Remains:
    remains = Remains()
    for flow, fields in _flows(table):
        try:
            _interpret(remains, table.switch, flow, fields, services)
        except (KeyError, ValueError):
            continue  # Not as we write it, so it is left for the sweep.
    return remains


def _interpret(
    remains: Remains, switch: int, flow: Flow, fields: dict[str, Any], services: Services
) -> None:
    place = flow[:2]
    if place == (ADMIT, pipeline.ARP_ANSWER):
        remains.arp_questions.append((fields["arp_spa"], fields["arp_tpa"]))
    elif place == (DELIVER, pipeline.CONNECTION + 1):
        remains.connections.append((Connection.from_fields(fields), fields["eth_src"]))
    elif place == (ROUTE, pipeline.DIRECT):
        remains.direct[fields["ipv4_dst"]] = _label_in(flow.actions)
    elif flow.table == ROUTE and pipeline.ENTRY <= flow.priority <= pipeline.PIN:
        protocol = fields.get("ip_proto", 0)
        port = fields.get("tcp_dst", fields.get("udp_dst", 0))
        service = services.find(fields["ipv4_dst"], protocol, port)
        if not service or protocol == ICMP:
            return
        key, sets = RouteKey(service.name, switch), {n: str(value) for n, value in flow.actions}
        if flow.priority == pipeline.PIN:
            remains.pins.append((key, Connection.from_fields(fields), sets["ipv4_dst"]))
        elif flow.metadata is not None:
            remains.handovers[key] = str(ipaddress.IPv4Address(flow.metadata))
        elif flow.priority == pipeline.ENTRY + pipeline.specificity(service):
            remains.entries[key] = sets["ipv4_dst"], sets["eth_dst"]


class LabelReader:
    """Follows labels from switch to switch, to find the route that they spell."""

    def __init__(self, tables: Tables, links: Mapping[Link, object]) -> None:
        self._tables = tables
        self._link_from = {link.src: link for link in links}

    def route(self, key: RouteKey, target: str, label: str, clients: list[str]) -> Branch | None:
        out = self._follow(key.ingress, label)
        if out is None:
            return None
        path, detours = out
        reply_detours: tuple[Path | None, ...] = (None,) * len(path)
        end = path[-1].dst.switch if path else key.ingress
        for client in clients:
            entry = self._tables[end].present.get(pipeline.reply_key(key.service, target, client))
            back = isinstance(entry, Flow) and self._follow(end, _label_in(entry.actions))
            if back and back[0] == reverse_path(path):
                reply_detours = back[1][::-1]
                break
        if any(detours) or any(reply_detours):
            return Branch(target, path, detours, reply_detours)
        return Branch(target, path)

    def path(self, switch: int, label: str) -> Path | None:
        found = self._follow(switch, label, with_detours=False)
        return found[0] if found else None

    def _follow(
        self, switch: int, label: str, with_detours: bool = True
    ) -> tuple[Path, tuple[Path | None, ...]] | None:
        path: list[Link] = []
        detours: list[Path | None] = []
        while label != ARRIVED:
            exits = self._exits(switch, label)
            link = self._link_from.get(exits[0][0]) if exits else None
            if link is None or len(path) > _MOST_HOPS:
                return None
            path.append(link)
            detours.append(self._detour(*exits[1]) if with_detours and exits[1:] else None)
            switch, label = link.dst.switch, exits[0][1]
        return tuple(path), tuple(detours)

    def _detour(self, port: Port, label: str) -> Path | None:
        link = self._link_from.get(port)
        rest = link and self._follow(link.dst.switch, label, with_detours=False)
        return (link, *rest[0]) if link and rest else None

    def _exits(self, switch: int, label: str) -> list[tuple[Port, str]]:
        """Where a hop sends its packets and with what label: first the path, then the detour."""
        present = self._tables[switch].present
        flow = present.get(label_key(label))
        if not isinstance(flow, Flow) or not flow.actions:
            return []
        name, number = flow.actions[-1]
        if name == "output":
            return [(Port(switch, int(number)), _label_in(flow.actions))]
        group = present.get(("group", number))
        buckets = group.buckets if isinstance(group, Group) else ()
        return [(Port(switch, port), _label_in(actions)) for port, actions in buckets]


def _label_in(actions: tuple[Action, ...]) -> str:
    return next((str(value) for name, value in actions if name == "eth_dst"), "")
