"""Settings that are one plain value. These tables drive both the loader and the JSON Schema.

Each key is a field of its section's class in `model`, which holds the default.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.config.values import Value
from controller.text import units


class Quantity(NamedTuple):
    dimension: units.Dimension
    low: float
    high: float
    meaning: str

    def read(self, value: Value) -> float | None:
        return value.quantity(self.dimension, self.low, self.high)


class Count(NamedTuple):
    low: int
    high: int
    meaning: str

    def read(self, value: Value) -> int | None:
        return value.integer(self.low, self.high)


class Word(NamedTuple):
    choices: tuple[str, ...]
    meaning: str

    def read(self, value: Value) -> str | None:
        return value.choice(self.choices)


class Flag(NamedTuple):
    meaning: str

    def read(self, value: Value) -> bool | None:
        return value.flag()


Setting = Quantity | Count | Word | Flag

ENGINES = ("bmt", "best-first", "paper-bmt", "paretobfs")

SECTIONS: Mapping[str, Mapping[str, Setting]] = {
    "probing": {
        "budget": Quantity("number", 1, 100_000, "Probes a second, over the whole network."),
        "period": Quantity("time", 0.05, 600, "The longest wait between two probes on a port."),
        "stats_period": Quantity("time", 0.05, 600, "Between two readings of port counters."),
    },
    "search": {
        "period": Quantity("time", 0.05, 3600, "Between two rounds of path searches."),
        "engine": Word(ENGINES, "The search algorithm."),
        "max_labels": Count(100, 100_000_000, "Past this many labels, a front is approximated."),
        "sample": Count(1, 1000, "Search only the k shortest paths for each criterion and target."),
    },
    "install": {
        "confirm_timeout": Quantity("time", 0.05, 300, "How long a switch may take to confirm."),
        "linger": Quantity("time", 0, 600, "How long an old path stays, for packets in flight."),
        "audit_period": Quantity("time", 0.5, 86_400, "Between two readings of a switch's rules."),
        "connection_idle": Quantity("time", 1, 65_535, "When a silent connection is forgotten."),
        "failover": Flag("Whether to install detours in fast-failover groups."),
    },
    "limits": {
        "hosts": Count(4, 1_000_000, "The most hosts that are remembered."),
        "hosts_per_port": Count(1, 1_000_000, "The most hosts on one port."),
        "connections": Count(0, 1_000_000, "The most connections that get rules of their own."),
        "packet_in_rate": Count(5, 1_000_000, "Packets a second from one port to the controller."),
    },
}


def read_settings(fields: Mapping[str, Value], settings: Mapping[str, Setting]) -> dict[str, Any]:
    """The settings that are given, and valid."""
    found = {key: setting.read(fields[key]) for key, setting in settings.items() if key in fields}
    return {key: value for key, value in found.items() if value is not None}
