"""The JSON Schema of the configuration, for editors.

It holds what can be told from one value alone. Whether a name exists, whether two services
clash, and whether a quantity with a unit is in range are left to the loader.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from controller.config import criteria, listener, loader, policies, services, settings
from controller.config.model import HealthCheck, Policy, Service
from controller.config.settings import Count, Flag, Quantity, Setting, Word
from controller.config.switches import MAX_PORT
from controller.config.values import FALSE_WORDS, MAX_NAME, TRUE_WORDS
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text import units

Schema = dict[str, Any]

_DIGITS = r"\+?[.,]?[0-9][0-9.,_' ]*([eE][+-]?[0-9]+)? ?"
_UNITS = {
    "time": "([nNuU\u00b5\u03bcmM]?[sS]([eE][cC]s?)?|[a-z]*seconds?|min(ute)?s?|h(ours?)?)",
    "rate": "([kKmMgGtT]|[kKmMgGtT]?(b|bits?|Bits?)(ps|/s|/sec)?|[KMGT]?BPS|(G|Gb|Gig)E)",
    "share": "(%|percent)",
    "number": "%",
}
_OCTET = "(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_HEX = "[0-9a-fA-F]"
#: An editor's YAML parser gives a name such as `no` or `7` a type; the loader does not.
_NAME: Schema = {"type": ["string", "number", "boolean"], "minLength": 1, "maxLength": MAX_NAME}
_FILE: Schema = {"type": "string", "minLength": 1}
_SWITCH: Schema = {"$ref": "#/definitions/switch"}
_ADDRESS: Schema = {"$ref": "#/definitions/address"}
_NUMBER: Schema = {"$ref": "#/definitions/number"}
_POLICY: Schema = {"$ref": "#/definitions/policy"}
_LINKS: Schema = {"$ref": "#/definitions/links"}
_PORT_NUMBER: Schema = {"type": "integer", "minimum": 1, "maximum": MAX_PORT}


def schema_text() -> str:
    return json.dumps(schema(), indent=2) + "\n"


def schema() -> Schema:
    sections = {
        name: _object(_settings(table, loader.SECTION_CLASSES[name]))
        for name, table in settings.SECTIONS.items()
    }
    drain = {"switches": _list(_SWITCH), "links": _LINKS, "targets": _list(_ADDRESS)}
    keys = {
        "version": _about("The version of this format.", {"const": loader.VERSION}),
        "http": _about("Where the page, the API and the metrics are served.", _http()),
        "switches": _about("A name for each datapath id.", _named(_datapath_id())),
        "locations": _about("Latitude and longitude by switch.", _named(_location())),
        "allowed_switches": _about("Only these may connect.", _list(_SWITCH, minItems=1)),
        "link_data": _about("The link table: CSV or .xlsx, relative to this file.", _FILE),
        "default_cost": _about("For a link with no cost in the table.", _NUMBER),
        "criteria": _about("Columns of the link table that policies can name.", _criteria()),
        "policies": _about("SLAs and preferences, by name.", _named(_POLICY)),
        "services": _about(
            "What clients connect to, by name.",
            _named(_service(), maxProperties=services.MAX_SERVICES),
        ),
        "drain": _about("What to move traffic away from, for maintenance.", _object(drain)),
        **sections,
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pareto-sdn configuration",
        **_object(keys, minProperties=1),
        "definitions": {
            "switch": _about("A switch's name, or its datapath id.", _NAME),
            "address": {"type": "string", "pattern": rf"^{_OCTET}(\.{_OCTET}){{3}}$"},
            "number": _quantity("number", 0, criteria.MAX_NUMBER),
            "links": _links(),
            "policy": _policy(),
        },
    }


def _http() -> Schema:
    listen = {"type": ["string", "integer"], "minLength": 1, "minimum": 0, "maximum": 65_535}
    token = {"type": ["string", "number"], "pattern": f"^{listener.TOKEN_PATTERN}$"}
    keys = {
        "listen": _about("Any address but loopback needs a token.", listen, "127.0.0.1:9653"),
        "token": _about("What clients must send as a bearer token.", token),
        "token_file": _about("A file that holds the token, relative to this file.", _FILE),
    }
    return _object(keys) | {"not": {"required": ["token", "token_file"]}}


def _datapath_id() -> Schema:
    forms = f"[0-9]+|0[xX]{_HEX}+|{_HEX}{{16}}|{_HEX}{{2}}(([:-]{_HEX}{{2}}){{2}}){{2,3}}"
    return {
        "type": ["integer", "string"],
        "minimum": 1,
        "maximum": 2**64 - 1,
        "pattern": f"^({forms}[:-]{_HEX}{{2}})$",
    }


def _location() -> Schema:
    degrees = [{"type": "number", "minimum": -most, "maximum": most} for most in (90, 180)]
    return {"type": "array", "items": degrees, "minItems": 2, "maxItems": 2}


def _criteria() -> Schema:
    kind = _about("How the values of a path's links combine.", {"enum": list(criteria.KINDS)})
    default = _about("For links with no value; by default the table's worst.", _NUMBER)
    declaration = _any(kind, _object({"kind": kind, "default": default}, required=["kind"]))
    names = {"pattern": f"^{criteria.NAME_PATTERN}$", "not": {"enum": list(BUILT_IN_CRITERIA)}}
    return _named(declaration, propertyNames=names, maxProperties=criteria.MAX_OWN)


def _links() -> Schema:
    pair = {"type": "array", "items": _SWITCH, "minItems": 2, "maxItems": 2}
    ends = {"a": _SWITCH, "b": _SWITCH, "a_port": _PORT_NUMBER, "b_port": _PORT_NUMBER}
    return {"type": "array", "items": _any(pair, _object(ends, required=["a", "b"]))}


def _policy() -> Schema:
    criterion = {"type": "string", "minLength": 1, "examples": list(BUILT_IN_CRITERIA)}
    weights = dict.fromkeys(BUILT_IN_CRITERIA, _NUMBER)
    prefer = _any(
        {**criterion, "examples": ["balanced", *BUILT_IN_CRITERIA]},
        {"type": "array", "items": criterion, "minItems": 1, "uniqueItems": True},
        _named(_NUMBER, properties=weights, minProperties=1),
    )
    avoid = _object({"switches": _list(_SWITCH), "links": _LINKS})
    return _object(
        {
            "max": _about("Upper bounds over the whole path, one way.", _bounds("max")),
            "min": _about("Lower bounds over the whole path.", _bounds("min")),
            "prefer": _about("Criteria in order, or weights, or balanced.", prefer, ["delay"]),
            **_settings(policies.SETTINGS, Policy),
            "avoid": _about("What paths must not use.", avoid),
        }
    )


def _bounds(side: str) -> Schema:
    bounds: dict[str, Schema | bool] = {}
    for name, kind in criteria.kinds().items():
        dimension = units.dimension_of(name)
        if policies.bound_side(kind) != side:
            bounds[name] = False
        elif name == "hops":
            bounds[name] = {"type": "integer", "minimum": 0, "maximum": policies.MAX_HOPS}
        else:
            bounds[name] = _quantity(dimension, 0, policies.LARGEST[dimension])
    return _named(_NUMBER, properties=bounds)


def _service() -> Schema:
    rate = _quantity("rate", 0, units.MAX_RATE)
    port = _object({"switch": _SWITCH, "port": _PORT_NUMBER}, required=list(services.PORT_KEYS))
    details = {
        "address": _ADDRESS,
        "at": _about("The target is believed on this port and no other.", port),
        "capacity": _about("The most demand it can take.", _quantity("rate", 1, units.MAX_RATE)),
    }
    target = _any(_ADDRESS, _object(details, required=["address"]))
    targets = _list(target, _ADDRESS, minItems=1, maxItems=services.MAX_TARGETS, uniqueItems=True)
    health = _settings(services.HEALTH_SETTINGS, HealthCheck)
    keys = {
        "address": _about("The IPv4 address that clients connect to.", _ADDRESS),
        "targets": _about("The hosts that run the service.", targets),
        "policy": _about("A policy's name, or a policy.", _any(_NAME, _POLICY)),
        **_settings(services.SETTINGS, Service),
        "ingresses": _about("By default, every switch with a client.", _list(_SWITCH, minItems=1)),
        "demand": _about("Booked at each ingress, or by ingress.", _any(rate, _named(rate))),
        "health": _about("How targets are checked.", _any(health["method"], _object(health))),
    }
    return _object(keys, required=["address", "targets"], dependencies={"port": ["protocol"]})


def _settings(table: Mapping[str, Setting], defaults: type) -> dict[str, Schema]:
    return {key: _setting(setting, getattr(defaults, key)) for key, setting in table.items()}


def _setting(setting: Setting, default: Any) -> Schema:
    shape: Schema
    match setting:
        case Quantity(dimension, low, high):
            shape = _quantity(dimension, low, high)
            if default is not None and dimension != "number":
                default = units.format_quantity(default, dimension)
        case Count(low, high):
            shape = {"type": "integer", "minimum": low, "maximum": high}
        case Word(choices):
            shape = {"enum": list(choices)}
        case Flag():
            shape = {"enum": [True, False, *TRUE_WORDS, *FALSE_WORDS]}
    return _about(setting.meaning, shape, default)


def _quantity(dimension: units.Dimension, low: float, high: float) -> Schema:
    with_unit = {"type": "string", "pattern": f"^{_DIGITS}{_UNITS[dimension]}$"}
    if dimension == "number":
        return _any({"type": "number", "minimum": low, "maximum": high}, with_unit)
    if dimension == "share":
        return _any(with_unit, {"type": "number", "minimum": low, "exclusiveMaximum": 1})
    return with_unit if low else _any(with_unit, {"const": 0})


def _about(description: str, shape: Schema, default: object = None) -> Schema:
    return {
        "description": description,
        **(_any(shape) if "$ref" in shape else shape),  # a $ref hides the keys beside it
        **({} if default is None else {"default": default}),
    }


def _any(*shapes: Schema) -> Schema:
    return {"anyOf": list(shapes)}


def _list(item: Schema, alone: Schema | None = None, **rules: object) -> Schema:
    return _any({"type": "array", "items": item, **rules}, alone or item)


def _object(keys: Mapping[str, Schema], **rules: Sequence[str] | Schema | int) -> Schema:
    return {"type": "object", "properties": dict(keys), "additionalProperties": False, **rules}


def _named(shape: Schema, **rules: object) -> Schema:
    """A mapping whose keys are the user's own."""
    return {"type": "object", "additionalProperties": shape, **rules}
