"""The configuration once it has been read and checked: base units, and datapath ids for names.

The rest of the controller imports every section from here, wherever it is declared.
"""

import ipaddress
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from controller.config import values
from controller.config.cluster import CLUSTER, Cluster
from controller.config.flows import FLOWS, HostFlow
from controller.config.functions import Function
from controller.config.keys import key, named, section
from controller.config.link_table import OWN_CRITERIA, LinkRow
from controller.config.policies import POLICY, Policy
from controller.config.services import KNOWN_TARGETS, SERVICES, Service
from controller.config.services import HealthCheck as HealthCheck
from controller.config.services import Target as Target
from controller.config.sites import GATEWAYS, LAN, NETWORKS, Lan, Network
from controller.config.switches import (
    ALLOWED_SWITCHES,
    BARRED_LINKS,
    BARRED_SWITCHES,
    LOCATIONS,
    SWITCH_NAMES,
)
from controller.config.values import (
    AUTO_OR_OFF,
    FILE,
    FLAG,
    NUMBER,
    Form,
    Value,
    integer,
    quantity,
    word,
)
from controller.errors import InputError
from controller.model.addresses import AddressMap, is_ipv6
from controller.model.criteria import OwnCriterion
from controller.model.network import Element, Link, LinkName, Port
from controller.model.routes import RouteKey
from controller.text.units import parse_integer
from controller.text.wording import quote

VERSION = 1
#: Those of `pathcomp`, which is too slow to import for this.
ENGINES = ("bmt", "best-first", "paper-bmt", "paretobfs")
#: A top-level key that starts with this is the operator's own, to hold YAML anchors.
EXTENSION = "x-"
HISTORY_VARIABLE = "PARETO_SDN_HISTORY"
TOKEN_VARIABLE = "PARETO_SDN_TOKEN"
#: What can follow `Bearer` in a header.
TOKEN_PATTERN = "[!-~]{1,1024}"
_DEFAULT_PORT = 9653
_SHORT_TOKEN = 16


# Where the page, the API and the metrics are served, and their token


def _parse_listen(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"([0-9]+)|(?:\[(.+)\]|([^:]*))(?::([0-9]+))?", text)
    if match and match[1]:
        return Http.host, parse_integer(text, 0, 65_535)
    name = (match[2] or match[3] or "0.0.0.0") if match else ""
    try:
        host = Http.host if name.lower() == "localhost" else str(ipaddress.ip_address(name))
    except ValueError:
        forms = '"127.0.0.1:9653" or "[::1]:9653"'
        raise InputError(f"{quote(text)} is not an address and port, such as {forms}") from None
    return host, parse_integer(match[4], 0, 65_535) if match and match[4] else Http.port


_LISTEN = Form(
    lambda value: value.parsed(_parse_listen),
    {"type": ["string", "integer"], "minLength": 1, "minimum": 0, "maximum": 65_535},
    lambda host: f"{host}:{_DEFAULT_PORT}",
)
_TOKEN = Form(Value.text, {"type": ["string", "number"], "pattern": f"^{TOKEN_PATTERN}$"})


@dataclass(frozen=True)
class Http:
    host: str = key(
        "127.0.0.1",
        _LISTEN,
        "Any address but loopback needs a token.",
        name="listen",
        also="port",
        synonyms=("port", "host", "bind"),
    )
    port: int = _DEFAULT_PORT
    #: From this key, or else from the token's file or the environment.
    token: str | None = key(None, _TOKEN, "What clients must send as a bearer token.", repr=False)
    token_file: Path | None = key(
        None, FILE, "A file that holds the token, relative to this file.", compare=False
    )


def _with_token(http: Http, value: Value) -> Http:
    if "token" in value:
        if "token_file" in value:
            value["token_file"].error("give either 'token' or 'token_file'")
        token = _checked(http.token, value["token"])
    elif "token_file" in value:
        token = _from_file(http.token_file, value["token_file"]) if http.token_file else None
    else:
        variable = replace(value, keys=TOKEN_VARIABLE)
        token = _checked(os.environ.get(TOKEN_VARIABLE, "").strip() or None, variable)
        if not token and not ipaddress.ip_address(http.host).is_loopback:
            value["listen"].error(
                f"other machines can reach {http.host}, so it needs a token: "
                f"set 'token_file', 'token' or the variable {TOKEN_VARIABLE}"
            )
    return replace(http, token=token)


def _from_file(path: Path, source: Value) -> str | None:
    text = source.file_text(path)
    return _checked(text and text.strip(), source)


def _checked(token: str | None, source: Value) -> str | None:
    """Messages go to logs and to the API, so they never show the token."""
    if token is None:
        return None
    if not re.fullmatch(TOKEN_PATTERN, token):
        source.error("a token is 1 to 1,024 visible ASCII characters, with no spaces")
    elif re.fullmatch(r"(?i)~|null|none|false|\$\{.*\}|\$[A-Z_]+", token):
        source.error(
            f"this would be the token itself; leave it out to use {TOKEN_VARIABLE} or none"
        )
    elif len(token) < _SHORT_TOKEN:
        source.warn("so short a token can be guessed; make one with 'openssl rand -hex 32'")
    return token


HTTP = section(Http).then(_with_token, **{"not": {"required": ["token", "token_file"]}})


# Maintenance and tuning


@dataclass(frozen=True)
class Drain:
    switches: frozenset[int] = key(frozenset(), BARRED_SWITCHES, "Switches to move away from.")
    links: tuple[LinkName, ...] = key((), BARRED_LINKS, "Links to move away from.")
    targets: frozenset[str] = key(frozenset(), KNOWN_TARGETS, "Targets to move away from.")


@dataclass(frozen=True)
class Probing:
    budget: float = key(
        1000.0, quantity("number", 1, 100_000), "Probes a second, over the whole network."
    )
    period: float = key(
        2.0, quantity("time", 0.05, 600), "The longest wait between two probes on a port."
    )
    stats_period: float = key(
        1.0, quantity("time", 0.05, 600), "Between two readings of port counters."
    )
    mtu: int = key(
        1500, integer(576, 9216), "The largest packet, in bytes, that every link should carry."
    )


@dataclass(frozen=True)
class Search:
    period: float = key(1.0, quantity("time", 0.05, 3600), "Between two rounds of path searches.")
    engine: str = key("bmt", word(*ENGINES), "The search algorithm.")
    max_labels: int = key(
        1_000_000, integer(100, 100_000_000), "Past this many labels, a front is approximated."
    )
    sample: int | None = key(
        None, integer(1, 1000), "Search only the k shortest paths for each criterion and target."
    )


@dataclass(frozen=True)
class Install:
    confirm_timeout: float = key(
        2.0, quantity("time", 0.05, 300), "How long a switch may take to confirm."
    )
    linger: float = key(
        2.0, quantity("time", 0, 600), "How long an old path stays, for packets in flight."
    )
    audit_period: float = key(
        60.0, quantity("time", 0.5, 86_400), "Between two readings of a switch's rules."
    )
    connection_idle: float = key(
        300.0, quantity("time", 1, 65_535), "When a silent connection's own rules go."
    )
    failover: bool = key(True, FLAG, "Whether to install detours in fast-failover groups.")
    bfd: bool = key(False, FLAG, "Whether tunnels and links through Ethernet bridges run BFD.")
    conntrack: bool = key(
        True, AUTO_OR_OFF, "Whether switches that have conntrack keep the connections."
    )
    police: bool = key(True, FLAG, "Whether meters keep other traffic from harming bookings.")


@dataclass(frozen=True)
class Limits:
    hosts: int = key(4096, integer(4, 1_000_000), "The most hosts that are remembered.")
    hosts_per_port: int = key(256, integer(1, 1_000_000), "The most hosts on one port.")
    connections: int = key(
        10_000, integer(0, 1_000_000), "The most connections that get rules of their own."
    )
    packet_in_rate: int = key(
        200, integer(5, 1_000_000), "Packets a second from one port to the controller."
    )


# The top level


def _read_version(value: Value) -> int:
    text = value.text()
    if text and text not in (f"{VERSION}", f"{VERSION}.0"):
        cause = f"this release reads version {VERSION}, not {quote(text)}"
        if text.isdecimal():  # the keys of a later version would only bury this under errors
            raise value.place.refusal(f"{value.keys}: {cause}")
        value.error(cause)
    return VERSION


_VERSION = Form(_read_version, {"const": VERSION})


@dataclass(frozen=True)
class Config:
    """The keys are read in this order, and each can refer to those above it."""

    version: int = key(VERSION, _VERSION, "The version of this format.", kw_only=True)
    #: The configuration file, then its link table, token and functions, to watch for changes.
    files: tuple[Path, ...] = ()
    link_data: Path | None = key(
        None,
        FILE,
        "The link table: CSV or .xlsx, relative to this file.",
        synonyms=("links", "link_table"),
    )
    #: The controller writes it, so it is not among `files`.
    history: Path | None = key(
        None,
        FILE,
        "The SQLite file in which events outlive a restart, relative to this file.",
        synonyms=("events", "database"),
        kw_only=True,
    )
    http: Http = key(
        Http(), HTTP, "Where the page, the API and the metrics are served.", synonyms=("listen",)
    )
    cluster: Cluster | None = key(
        None,
        CLUSTER,
        "Controllers that share the switches: one master, and standbys.",
        synonyms=("etcd", "standby", "ha"),
        kw_only=True,
    )
    switches: Mapping[str, int] = key(
        {}, SWITCH_NAMES, "A name for each datapath id.", synonyms=("nodes",)
    )
    locations: Mapping[int, tuple[float, float]] = key(
        {}, LOCATIONS, "Latitude and longitude by switch."
    )
    #: None lets every switch connect.
    allowed_switches: frozenset[int] | None = key(None, ALLOWED_SWITCHES, "Only these may connect.")
    criteria: tuple[OwnCriterion, ...] = key(
        (), OWN_CRITERIA, "Columns of the link table that policies can name."
    )
    link_rows: tuple[LinkRow, ...] = ()
    #: None stands for the highest cost in the table, or 1 without any.
    default_cost: float | None = key(None, NUMBER, "For a link with no cost in the table.")
    #: Each may have its subnet's length.
    gateway: tuple[str, ...] = key(
        (),
        GATEWAYS,
        "The addresses at which the switches route, each with or without its subnet's length.",
        synonyms=("gateways",),
        kw_only=True,
    )
    networks: Mapping[str, Network] = key(
        {}, NETWORKS, "What lies behind routers, by name.", synonyms=("routers",), kw_only=True
    )
    lan: Lan | None = key(
        None, LAN, "Broadcast and multicast among each switch's edge ports.", kw_only=True
    )
    policies: Mapping[str, Policy] = key({}, named(POLICY), "SLAs and preferences, by name.")
    #: In the file's order.
    services: Mapping[str, Service] = key({}, SERVICES, "What clients connect to, by name.")
    flows: Mapping[str, HostFlow] = key(
        {}, FLOWS, "Policies for traffic to ordinary hosts and networks, by name.", kw_only=True
    )
    drain: Drain = key(Drain(), section(Drain), "What to move traffic away from, for maintenance.")
    probing: Probing = key(Probing(), section(Probing), "How links are measured.")
    search: Search = key(Search(), section(Search), "How paths are searched for.")
    install: Install = key(Install(), section(Install), "How rules are put into switches.")
    limits: Limits = key(Limits(), section(Limits), "What hosts can ask of the controller.")
    #: Oddities that do not stop the controller, each with its file and line.
    warnings: tuple[str, ...] = ()
    #: In a cluster, by section: what shows whether another controller's says the same.
    digests: Mapping[str, str] = field(default_factory=dict, compare=False, kw_only=True)

    def switch_name(self, switch: int) -> str:
        """The operator's name for a switch, or else its datapath id in decimal."""
        if switch in self._names:
            return self._names[switch]
        # Names may be numbers, and two switches must never be shown alike.
        return hex(switch) if str(switch) in self.switches else str(switch)

    def route_name(self, route: RouteKey) -> str:
        return f"{route.service} at {self.switch_name(route.ingress)}"

    def link_name(self, link: Link | LinkName) -> str:
        ends = link if isinstance(link, Link) else ((link.a, link.a_port), (link.b, link.b_port))
        return " - ".join(
            self.switch_name(switch) + ("" if port is None else f" port {port}")
            for switch, port in ends
        )

    def port_name(self, port: Port) -> str:
        return f"{self.switch_name(port.switch)}:{port.number}"

    def place_name(self, port: Port, vlan: int) -> str:
        return self.port_name(port) + (f" in VLAN {vlan}" if vlan else "")

    def element_name(self, element: Element) -> str:
        """As events have it."""
        if isinstance(element, Link):
            return f"link {' - '.join(map(self.port_name, element))}"
        if isinstance(element, int):
            return f"switch {self.switch_name(element)}"
        return f"{'router' if element in self.addresses.routers else 'target'} {element}"

    @cached_property
    def addresses(self) -> AddressMap:
        prefixes = (each for network in self.networks.values() for each in network.entries())
        return AddressMap(prefixes, self.gateway)

    @property
    def has_gateway(self) -> bool:
        """It needs no address to stand in for what is behind routers."""
        return bool(self.gateway or self.networks)

    @cached_property
    def all_services(self) -> Mapping[str, Service]:
        """All that has routes: the services, and then the flows in the form of services."""
        return {**self.services, **{name: flow.as_service for name, flow in self.flows.items()}}

    @property
    def functions(self) -> list[Function]:
        policies = (*self.policies.values(), *(each.policy for each in self.all_services.values()))
        return list(dict.fromkeys(policy.choose for policy in policies if policy.choose))

    def is_drained(self, service: str, target: str) -> bool:
        """A flow has nowhere else to go, and like any traffic between hosts takes no notice."""
        return target in self.drain.targets and service not in self.flows

    def pins(self) -> list[tuple[str, Port | None, int]]:
        """Each mention of a target or a router: its address, `at` and `vlan`."""
        named = (each for service in self.all_services.values() for each in service.targets)
        targets = (each for each in named if each.address not in self.networks)
        routers = ((via, each.at, each.vlan) for each in self.networks.values() for via in each.via)
        return [*((each.address, each.at, each.vlan) for each in targets), *routers]

    @cached_property
    def places(self) -> Mapping[str, Port]:
        """Where `at` puts a host, a prefix or a network, or what lies behind its router."""
        places = {address: at for address, at, _ in self.pins() if at}
        for name, network in self.networks.items():
            places |= dict.fromkeys((name, *network.prefixes), network.at) if network.at else {}
        named = [t.address for service in self.all_services.values() for t in service.targets]
        for address in (*named, *(each for flow in self.flows.values() for each in flow.sources)):
            start = address.partition("/")[0]
            prefix = None if address in self.networks else self.addresses.behind(start)
            if prefix and prefix.at:
                places.setdefault(address, prefix.at)
        return places

    @cached_property
    def names_ipv6(self) -> bool:
        named = (address for address, _, _ in self.pins())
        return any(map(is_ipv6, (*self.own_addresses, *self.addresses.prefixes, *named)))

    @cached_property
    def own_addresses(self) -> frozenset[str]:
        """Those that the switches answer for, and no host may have."""
        return self.addresses.gateways.union(service.address for service in self.services.values())

    @cached_property
    def vlans(self) -> frozenset[int]:
        """All that are named."""
        named = {vlan for _, _, vlan in self.pins()} | {e.vlan for e in self.networks.values()}
        return frozenset(named.union(self.lan.vlans if self.lan else ()) - {0})

    def rows_for(self, link: Link) -> list[LinkRow]:
        """The rows of the link table that match a link; those that name ports come last."""
        ends = frozenset((link.src.switch, link.dst.switch))
        return [row for row in self._rows_by_ends.get(ends, ()) if row.link.matches(link)]

    @cached_property
    def _names(self) -> dict[int, str]:
        return {switch: name for name, switch in self.switches.items()}

    @cached_property
    def _rows_by_ends(self) -> dict[frozenset[int], list[LinkRow]]:
        rows: dict[frozenset[int], list[LinkRow]] = {}
        for row in sorted(self.link_rows, key=lambda row: -row.link[2:].count(None)):
            rows.setdefault(frozenset((row.link.a, row.link.b)), []).append(row)
        return rows


def schema_text() -> str:
    """For editors. It holds only what can be told from one value alone; loading tells the rest."""
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pareto-sdn configuration",
        **section(Config).schema,
        "patternProperties": {f"^{EXTENSION}": {"description": "Yours, to hold anchors."}},
        "minProperties": 1,
        "definitions": values.DEFINITIONS,
    }
    return json.dumps(schema, indent=2) + "\n"
