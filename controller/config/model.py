"""The configuration once it has been read and checked: base units, and datapath ids for names.

The rest of the controller imports every section from here, wherever it is declared.
"""

# ruff: noqa: RUF009  (`key` gives a field, not a shared default)

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from controller.config.criteria import OWN_CRITERIA
from controller.config.forms import FILE, FLAG, NUMBER, integer, quantity, word
from controller.config.keys import Form, key, named, section
from controller.config.link_table import LinkRow
from controller.config.listener import HTTP, Http
from controller.config.policies import POLICY, Policy
from controller.config.services import KNOWN_TARGETS, SERVICES, Service
from controller.config.services import HealthCheck as HealthCheck
from controller.config.services import Target as Target
from controller.config.switches import ALLOWED_SWITCHES, LINKS, LOCATIONS, SWITCH_NAMES, SWITCHES
from controller.config.values import Value
from controller.errors import InputError
from controller.model.criteria import OwnCriterion
from controller.model.network import Link, LinkName
from controller.text.wording import quote

VERSION = 1
#: Those of `pathcomp`, which is too slow to import for this.
ENGINES = ("bmt", "best-first", "paper-bmt", "paretobfs")


@dataclass(frozen=True)
class Drain:
    switches: frozenset[int] = key(frozenset(), SWITCHES, "Switches to move away from.")
    links: tuple[LinkName, ...] = key((), LINKS, "Links to move away from.")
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
        300.0, quantity("time", 1, 65_535), "When a silent connection is forgotten."
    )
    failover: bool = key(True, FLAG, "Whether to install detours in fast-failover groups.")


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


def _read_version(value: Value) -> int:
    text = value.text()
    if text and text not in (f"{VERSION}", f"{VERSION}.0"):
        cause = f"this release reads version {VERSION}, not {quote(text)}"
        if text.isdecimal():  # the keys of a later version would only bury this under errors
            raise InputError(value.place.say(f"{value.keys}: {cause}"))
        value.error(cause)
    return VERSION


_VERSION = Form(_read_version, {"const": VERSION})


@dataclass(frozen=True)
class Config:
    """The keys are read in this order, and each can refer to those above it."""

    version: int = key(VERSION, _VERSION, "The version of this format.", kw_only=True)
    #: The configuration file, then its link table and its token's file, to watch for changes.
    files: tuple[Path, ...] = ()
    link_data: Path | None = key(
        None,
        FILE,
        "The link table: CSV or .xlsx, relative to this file.",
        synonyms=("links", "link_table"),
    )
    http: Http = key(
        Http(), HTTP, "Where the page, the API and the metrics are served.", synonyms=("listen",)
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
    policies: Mapping[str, Policy] = key({}, named(POLICY), "SLAs and preferences, by name.")
    #: In the file's order.
    services: Mapping[str, Service] = key({}, SERVICES, "What clients connect to, by name.")
    drain: Drain = key(Drain(), section(Drain), "What to move traffic away from, for maintenance.")
    probing: Probing = key(Probing(), section(Probing), "How links are measured.")
    search: Search = key(Search(), section(Search), "How paths are searched for.")
    install: Install = key(Install(), section(Install), "How rules are put into switches.")
    limits: Limits = key(Limits(), section(Limits), "What hosts can ask of the controller.")
    #: Oddities that do not stop the controller, each with its file and line.
    warnings: tuple[str, ...] = ()

    def switch_name(self, switch: int) -> str:
        """The operator's name for a switch, or else its datapath id in decimal."""
        if switch in self._names:
            return self._names[switch]
        # Names may be numbers, and two switches must never be shown alike.
        return hex(switch) if str(switch) in self.switches else str(switch)

    def rows_for(self, link: Link) -> list[LinkRow]:
        """The rows of the link table that match a link; those that name ports come last."""
        ends = frozenset((link.src.switch, link.dst.switch))
        return [row for row in self._rows_by_ends.get(ends, ()) if row.link.matches(link)]

    def link_values(self, link: Link) -> dict[str, float]:
        """What the link table says of a link. A row with ports wins over one without."""
        return {name: value for row in self.rows_for(link) for name, value in row.values.items()}

    @cached_property
    def _names(self) -> dict[int, str]:
        return {switch: name for name, switch in self.switches.items()}

    @cached_property
    def _rows_by_ends(self) -> dict[frozenset[int], list[LinkRow]]:
        rows: dict[frozenset[int], list[LinkRow]] = {}
        for row in sorted(self.link_rows, key=lambda row: -row.link[2:].count(None)):
            rows.setdefault(frozenset((row.link.a, row.link.b)), []).append(row)
        return rows
