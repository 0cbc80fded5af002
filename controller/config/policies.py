"""The `policies` section."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from controller.config import criteria
from controller.config.model import Policy
from controller.config.settings import Quantity, Setting, Word, read_settings
from controller.config.switches import Switches
from controller.config.values import Value
from controller.text import units
from controller.text.wording import quote

SETTINGS: Mapping[str, Setting] = {
    "otherwise": Word(("closest", "drop"), "What to do when no path meets the SLA."),
    "margin": Quantity("share", 0, 1, "The gain for which a route that meets its SLA moves."),
    "hold": Quantity("time", 0, 86_400, "How long that gain must last."),
}
KEYS = ("max", "min", "prefer", *SETTINGS, "avoid")
AVOID_KEYS = ("switches", "links")
MAX_HOPS = 10_000

#: The highest bound of each dimension.
LARGEST = {"time": 3600.0, "rate": units.MAX_RATE, "share": 1.0, "number": criteria.MAX_NUMBER}
_SYNONYMS = {"fallback": "otherwise", "optimize": "prefer", "exclude": "avoid", "weights": "prefer"}


def bound_side(kind: criteria.Kind) -> str:
    return "max" if kind == "additive" else "min"


@dataclass(frozen=True)
class PolicyReader:
    switches: Switches
    kinds: Mapping[str, criteria.Kind]

    def read(self, name: str, value: Value) -> Policy:
        fields = value.fields(KEYS, synonyms=_SYNONYMS)
        found: dict[str, Any] = read_settings(fields, SETTINGS)
        for side in ("max", "min"):
            if side in fields:
                found[side] = self._bounds(fields[side], side)
        if "prefer" in fields:
            found["prefer"] = self._preference(fields["prefer"])
        if "avoid" in fields:
            avoid = fields["avoid"].fields(AVOID_KEYS)
            found["avoid_switches"] = self.switches.several(avoid.get("switches"))
            found["avoid_links"] = self.switches.links(avoid.get("links"))
        return Policy(name, **found)

    def _bounds(self, section: Value, side: str) -> dict[str, float]:
        bounds = {}
        for name, value in section.entries().items():
            if not self._is_known(name, section._replace(place=value.place)):
                continue
            if bound_side(self.kinds[name]) != side:
                better, other = ("more", "min") if side == "max" else ("less", "max")
                value.error(f"{better} {name} is always better, so its bound goes under {other!r}")
            elif (bound := self._bound(name, value)) is not None:
                bounds[name] = bound
        return bounds

    def _bound(self, name: str, value: Value) -> float | None:
        if name == "hops":
            return value.integer(0, MAX_HOPS)
        dimension = units.dimension_of(name)
        largest = 1.0 if self.kinds[name] == "multiplicative" else LARGEST[dimension]
        bound = value.quantity(dimension, 0, largest)
        if bound and dimension == "share" and units.is_bare(text := str(value.text())):
            value.warn(f"{text} is read as {units.format_share(bound)}; write it with % to be sure")
        return bound

    def _preference(
        self, value: Value
    ) -> tuple[str, ...] | Mapping[str, float] | Literal["balanced"]:
        if value.is_mapping:
            return self._weights(value)
        if value.node.content == "balanced":
            return "balanced"
        if value.node.content == []:
            value.error("name at least one criterion")
        order: list[str] = []
        for item in value.items():
            name = item.text()
            if name in order:
                item.error(f"{name} is listed twice")
            elif name == "balanced":
                item.error("'balanced' stands alone, with no brackets")
            elif name and self._is_known(name, item, *([] if value.is_list else ["balanced"])):
                order.append(name)
        return tuple(order)

    def _weights(self, section: Value) -> dict[str, float]:
        errors = section.problems.error_count
        weights = {
            name: value.quantity("number", 0, criteria.MAX_NUMBER)
            for name, value in section.entries().items()
            if self._is_known(name, section._replace(place=value.place))
        }
        if not any(weights.values()) and errors == section.problems.error_count:
            section.error("give at least one criterion a weight above 0")
        return {name: weight for name, weight in weights.items() if weight}

    def _is_known(self, name: str, value: Value, *other_words: str) -> bool:
        if name not in self.kinds:
            advice = value.advice(name, [*self.kinds, *other_words], criteria.SYNONYMS)
            value.error(f"unknown criterion {quote(name)}{advice}")
        return name in self.kinds
