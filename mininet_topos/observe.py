"""Sets what the controller says beside what the lab imposes and what packets really do."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import urlencode

from mininet_topos.blueprint import Link
from mininet_topos.lab import Lab


class Route(NamedTuple):
    """A route as the controller reports it, in the lab's terms.

    It shares its name with the controller's own `Route`, because users import it.
    """

    state: str
    #: The target's host name, or its address if no host has it.
    target: str
    switches: tuple[str, ...]
    links: tuple[Link, ...]
    #: In base units: seconds and bit/s.
    values: Mapping[str, float]
    #: Every link has a detour installed.
    protected: bool
    #: Why it last moved.
    reason: str


def route_of(lab: Lab, service: str, ingress: str) -> Route | None:
    """None while there is no such route, or it leads nowhere."""
    query = urlencode({"service": service, "ingress": ingress})
    routes = lab.controller.get(f"/api/v1/routes?{query}")["routes"]
    if not routes or routes[0]["target"] is None:
        return None
    route, links = routes[0], _links_by_port(lab)
    return Route(
        route["state"],
        host_name(lab, route["target"]),
        tuple(route["nodes"]),
        tuple(links[hop["src"], hop["src_port"]] for hop in route["links"]),
        route["values"],
        not route["unprotected_links"],
        route["last_move"]["detail"] if route["last_move"] else "",
    )


def front_of(lab: Lab, service: str, ingress: str) -> list[dict[str, Any]]:
    """The front in bandwidth, delay and cost, whichever of them the service's policy names."""
    targets = next(
        [target["address"] for target in each["targets"]]
        for each in lab.controller.get("/api/v1/services")["services"]
        if each["name"] == service
    )
    policy = {"prefer": ["delay", "cost", "bandwidth"]}
    query = {"source": ingress, "targets": targets, "policy": policy}
    paths: list[dict[str, Any]] = lab.controller.post("/api/v1/what-if", query)["paths"]
    return paths


def host_name(lab: Lab, address: str) -> str:
    return next((host.name for host in lab.hosts.values() if host.has_any({address})), address)


def delay_errors(lab: Lab) -> list[float]:
    """Seconds between the measured and the imposed delay of each link direction, least first."""
    links = _links_by_port(lab)
    return sorted(
        abs(measured["delay"] - links[measured["src"], measured["src_port"]].delay_ms / 1000)
        for measured in lab.controller.get("/api/v1/links")["links"]
        if measured["delay"] is not None
    )


def links_carrying(lab: Lab, size: int, send: Callable[[], object]) -> set[Link]:
    """The links over which at least `size` bytes pass, in either direction, while `send` runs."""
    before = lab.bytes_sent()
    send()
    sent = lab.bytes_sent() - before
    return {link for port, link in _links_by_port(lab).items() if sent[port] >= size}


def _links_by_port(lab: Lab) -> dict[tuple[str, int], Link]:
    ends = ((link, ((link.a, link.a_port), (link.b, link.b_port))) for link in lab.links)
    return {port: link for link, ports in ends for port in ports}
