"""Reading what a client sent: parameters and bodies, each bounded and checked."""

import json
from collections.abc import Collection
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any

from werkzeug import Request
from werkzeug.exceptions import ClientDisconnected, LengthRequired, NotFound, RequestEntityTooLarge

from controller.config import parse_policy
from controller.config.model import Policy
from controller.config.switches import parse_datapath_id
from controller.errors import InputError
from controller.model.routes import RouteKey
from controller.text import units
from controller.view import WhatIf
from controller.web.names import suggestion
from controller.web.pacing import Pacer
from controller.web.responses import Document
from controller.web.subjects import Subjects

MAX_BODY_BYTES = 16_384
MAX_TARGETS = 64
MAX_POLICY_VALUES = 128
_MAX_DISCARDED_BYTES = 64 << 20


def check_parameters(request: Request, allowed: Collection[str]) -> None:
    """A misspelt filter must not pass for no filter."""
    try:
        parameters = request.args
    except UnicodeDecodeError:
        raise InputError("the parameters are not UTF-8") from None
    for name, values in parameters.lists():
        if name not in allowed:
            raise InputError(f"unknown parameter {name!r}{suggestion(name, allowed)}")
        if len(values) > 1:
            raise InputError(f"the parameter {name!r} is given more than once")


def choice(request: Request, name: str, choices: Collection[str]) -> str | None:
    value = request.args.get(name)
    if value is not None and value not in choices:
        raise InputError(f"unknown {name} {value!r}{suggestion(value, choices)}")
    return value


def count(request: Request, name: str, default: int) -> int:
    text = request.args.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise InputError(f"{name} must be a whole number, 0 or more")
    return int(text)


def service_named(name: str, subjects: Subjects) -> str:
    services = subjects.config.services
    if name not in services:
        raise NotFound(f"no service is named {name!r}{suggestion(name, services)}")
    return name


def switch_named(name: str, subjects: Subjects) -> int:
    """By its name or, failing that, by its datapath id."""
    switch = subjects.config.switches.get(name) or parse_datapath_id(name)
    if switch is None or switch not in subjects.switches:
        names = [subjects.names[known] for known in subjects.switches]
        raise NotFound(f"no switch is named {name!r}{suggestion(name, names)}")
    return switch


def route_key(request: Request, subjects: Subjects) -> RouteKey:
    if "service" not in request.args or "ingress" not in request.args:
        raise InputError("give the parameters 'service' and 'ingress'")
    service = service_named(request.args["service"], subjects)
    key = RouteKey(service, switch_named(request.args["ingress"], subjects))
    if key not in subjects.view.routes:
        name = subjects.names[key.ingress]
        ingresses = [subjects.names[ingress] for ingress in subjects.routes[service]]
        raise NotFound(
            f"{service!r} has no route at {name!r}, which has no known client or is not one of "
            f"its ingresses{suggestion(name, ingresses)}"
        )
    return key


def read_body(request: Request) -> bytes:
    # The server's reader of chunks puts no bound on a line, so a body must state its length.
    if "Transfer-Encoding" in request.headers:
        raise LengthRequired("send the body with a Content-Length, not in chunks")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise RequestEntityTooLarge(f"a request's body may have at most {MAX_BODY_BYTES} bytes")
    return request.get_data()


def discard_body(request: Request, pacer: Pacer) -> None:
    """Many clients send all of their body before they read, and would miss the refusal."""
    if (request.content_length or 0) <= _MAX_DISCARDED_BYTES and "Expect" not in request.headers:
        with suppress(ClientDisconnected):
            while request.stream.read(MAX_BODY_BYTES):
                pacer.check()


def members(body: bytes, required: Collection[str], optional: Collection[str] = ()) -> Document:
    try:
        document = json.loads(body)
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from None
    except RecursionError:
        raise InputError("the body is nested too deeply") from None
    if not isinstance(document, dict):
        raise InputError("the body must be a JSON object")
    allowed = [*required, *optional]
    for name in document:
        if name not in allowed:
            raise InputError(f"unknown member {name!r}{suggestion(name, allowed)}")
    for name in required:
        if name not in document:
            raise InputError(f"the body lacks {name!r}")
    return document


def amount(value: Any, name: str) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not 0 <= value < 1e18:
        raise InputError(f"{name} must be a number, 0 or more and below 1e18")
    return float(value)


def what_if(body: bytes, subjects: Subjects) -> WhatIf:
    query = members(body, required=("source", "targets"), optional=("policy", "demand"))
    targets = query["targets"]
    if not isinstance(targets, list) or not 1 <= len(targets) <= MAX_TARGETS:
        raise InputError(f"targets must be a list of 1 to {MAX_TARGETS} addresses or switches")
    return WhatIf(
        source=switch_named(_name(query["source"], "source"), subjects),
        targets=tuple(dict.fromkeys(_target(target, subjects) for target in targets)),
        policy=_policy(query.get("policy"), subjects),
        demand=_demand(query.get("demand", 0)),
    )


def _demand(value: Any) -> float:
    if not isinstance(value, str):
        return amount(value, "demand (in bit/s)")
    try:
        return units.parse(value, "rate")
    except InputError as error:
        raise InputError(f"demand: {error}") from None


def _name(value: Any, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{what} must be a name")
    return str(value)


def _target(value: Any, subjects: Subjects) -> str | int:
    subjects.pacer.check()
    name = _name(value, "a target")
    if name in subjects.view.snapshot.hosts:
        return name
    if name not in subjects.config.switches and _is_address(name):
        raise NotFound(f"no host with the address {name} has been seen")
    return switch_named(name, subjects)


def _is_address(text: str) -> bool:
    try:
        IPv4Address(text)
    except ValueError:
        return False
    return True


def _policy(value: Any, subjects: Subjects) -> Policy:
    policies = subjects.config.policies
    if value is None:
        return Policy()
    if isinstance(value, dict):
        return _written_policy(value, subjects)
    if not isinstance(value, str):
        raise InputError("policy must be a policy's name, or an object as in the configuration")
    if value not in policies:
        raise NotFound(f"no policy is named {value!r}{suggestion(value, policies)}")
    return policies[value]


def _written_policy(policy: Document, subjects: Subjects) -> Policy:
    """The configuration's reader does not pause, and seeks a suggestion for every wrong name."""
    if len(_contents(policy)) > MAX_POLICY_VALUES:
        raise InputError(f"a policy may hold at most {MAX_POLICY_VALUES} values")
    for value in _contents(policy.get("avoid")):
        if isinstance(value, str) and not value.isdigit():
            switch_named(value, subjects)
    return parse_policy(policy, subjects.config)


def _contents(document: Any) -> list[Any]:
    """A document and all that is in it, at any depth."""
    found = [document]
    for value in found:
        if isinstance(value, dict | list):
            found.extend(value.values() if isinstance(value, dict) else value)
    return found
