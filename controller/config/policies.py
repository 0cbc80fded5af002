"""A policy: bounds on a path's criteria, and a preference among the paths that meet them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from controller.config.functions import FUNCTION, Function
from controller.config.keys import Key, key, mapping, object_of, section
from controller.config.switches import BARRED_LINKS, BARRED_SWITCHES
from controller.config.values import NUMBER, Form, Schema, Value, any_of, integer, quantity, word
from controller.model.criteria import BUILT_IN_CRITERIA, UTILISATION, Criteria, Criterion
from controller.model.network import LinkName
from controller.text import units
from controller.text.wording import quote

MAX_HOPS = 10_000

#: Criteria in order, or weights by criterion, or "balanced".
Preference = tuple[str, ...] | Mapping[str, float] | Literal["balanced"]

_SYNONYMS = {other: name for name, each in BUILT_IN_CRITERIA.items() for other in each.synonyms}


def _criterion(name: str, value: Value, *other_words: str) -> Criterion | None:
    is_usual = name in BUILT_IN_CRITERIA and name != UTILISATION
    known = BUILT_IN_CRITERIA if is_usual else Criteria(value.scope.config["criteria"])
    if name not in known:
        advice = value.advice(name, [*known, *other_words], _SYNONYMS)
        value.error(f"unknown criterion {quote(name)}{advice}")
    return known.get(name)


# Bounds


def _side_of(criterion: Criterion) -> str:
    return "min" if criterion.more_is_better else "max"


def _bound(criterion: Criterion) -> Form[Any]:
    if criterion.source == "path":  # a count of links
        return integer(0, MAX_HOPS)
    form = quantity(criterion.dimension, 0, units.largest(criterion), units.parse_measure)
    return form.then(_warn_if_bare) if criterion.dimension == "share" else form


def _warn_if_bare(share: float, value: Value) -> float:
    if share and units.is_bare(text := str(value.text())):
        shown = units.format_quantity(share, "share")
        value.warn(f"{text} is read as {shown}; write it with % to be sure")
    return share


def _bounds(side: str) -> Form[dict[str, float]]:
    def read(given: Value) -> dict[str, float]:
        bounds = {}
        for name, value in given.entries().items():
            if not (criterion := _criterion(name, given.at(value))):
                continue
            if (other := _side_of(criterion)) != side:
                better = "more" if criterion.more_is_better else "less"
                value.error(f"{better} {name} is always better, so its bound goes under {other!r}")
            elif (bound := _bound(criterion).read(value)) is not None:
                bounds[name] = bound
        return bounds

    built_in = {
        name: _side_of(criterion) == side and _bound(criterion).schema
        for name, criterion in BUILT_IN_CRITERIA.items()
        if name != UTILISATION  # which may be the operator's own, and of any kind
    }
    return Form(read, object_of(NUMBER.schema, properties=built_in))


# The preference


def _read_preference(value: Value) -> Preference:
    if value.is_mapping:
        return _read_weights(value)
    if value.content == "balanced":
        return "balanced"
    if value.content == []:
        value.error("name at least one criterion")
    order: list[str] = []
    for item in value.items():
        name = item.text()
        if name in order:
            item.error(f"{name} is listed twice")
        elif name == "balanced":
            item.error("'balanced' stands alone, with no brackets")
        elif name and _criterion(name, item, *([] if value.is_list else ["balanced"])):
            order.append(name)
    return tuple(order)


def _read_weights(given: Value) -> dict[str, float]:
    errors = given.scope.problems.error_count
    weights = {
        name: NUMBER.read(value)
        for name, value in given.entries().items()
        if _criterion(name, given.at(value))
    }
    if not any(weights.values()) and errors == given.scope.problems.error_count:
        given.error("give at least one criterion a weight above 0")
    return {name: weight for name, weight in weights.items() if weight}


def _preference_schema() -> Schema:
    criterion = {"type": "string", "minLength": 1, "examples": list(BUILT_IN_CRITERIA)}
    weights = dict.fromkeys(BUILT_IN_CRITERIA, NUMBER.schema)
    return any_of(
        {**criterion, "examples": ["balanced", *BUILT_IN_CRITERIA]},
        {"type": "array", "items": criterion, "minItems": 1, "uniqueItems": True},
        object_of(NUMBER.schema, properties=weights, minProperties=1),
    )


_PREFERENCE = Form(_read_preference, _preference_schema(), list)
_AVOID = mapping({"switches": Key(BARRED_SWITCHES), "links": Key(BARRED_LINKS)}).then(
    lambda found, _: (found.get("switches", frozenset()), found.get("links", ()))
)


@dataclass(frozen=True)
class Policy:
    name: str = "default"
    max: Mapping[str, float] = key({}, _bounds("max"), "Upper bounds over the whole path, one way.")
    min: Mapping[str, float] = key({}, _bounds("min"), "Lower bounds over the whole path.")
    prefer: Preference = key(
        ("delay",),
        _PREFERENCE,
        "Criteria in order, or weights, or balanced.",
        synonyms=("optimize", "weights"),
    )
    otherwise: Literal["closest", "drop"] = key(
        "closest",
        word("closest", "drop"),
        "What to do when no path meets the SLA.",
        synonyms=("fallback",),
    )
    avoid_switches: frozenset[int] = key(
        frozenset(),
        _AVOID,
        "What paths must not use.",
        name="avoid",
        also="avoid_links",
        synonyms=("exclude",),
    )
    avoid_links: tuple[LinkName, ...] = ()
    margin: float = key(
        0.1, quantity("share", 0, 1), "The gain for which a route that meets its SLA moves."
    )
    hold: float = key(10.0, quantity("time", 0, 86_400), "How long that gain must last.")
    choose: Function | None = key(
        None,
        FUNCTION,
        "A Python function that picks from the front, as module:function.",
        synonyms=("function", "rule", "pick"),
    )

    @property
    def may_drop(self) -> bool:
        """Whether it wants no path rather than some that work."""
        return self.otherwise == "drop" or bool(self.avoid_switches or self.avoid_links)


POLICY = section(Policy).shared("policy")
