"""Checks what a client sent: who it is and from which page, then its parameters and its body."""

import hmac
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from werkzeug import Request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import (
    ClientDisconnected,
    Forbidden,
    LengthRequired,
    NotFound,
    RequestEntityTooLarge,
    Unauthorized,
    UnsupportedMediaType,
)

from controller.config import parse_policy
from controller.config.model import Http, Policy
from controller.errors import InputError
from controller.model.addresses import is_loopback
from controller.text import units
from controller.text.wording import quote
from controller.view import View, WhatIf
from controller.web import names
from controller.web.documents import Document
from controller.web.inventory import Work, list_network

MAX_BODY_BYTES = 16_384
MAX_TARGETS = 64
MAX_POLICY_VALUES = 128
_MAX_DISCARDED_BYTES = 64 << 20


def require_local(request: Request) -> None:
    """What stands in for a token. Any port will do, as a tunnel or the lab may forward ours."""
    # A reload can drop the token while the socket stays bound to a public address.
    if request.remote_addr and not is_loopback(request.remote_addr):
        raise Forbidden("a client on another machine needs a token: set http.token")
    # A page whose own name was made to resolve to 127.0.0.1 still sends that name.
    host = request.headers.get("Host")
    if host is not None and not is_loopback(_host_name(host)):
        raise Forbidden("without a token, address the controller as localhost or a loopback IP")


def has_token(request: Request, http: Http) -> bool:
    if http.token is None:
        return True
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    matches = hmac.compare_digest(given.strip().encode("latin-1", "replace"), http.token.encode())
    return matches and scheme.lower() == "bearer"


def require_trusted(request: Request, http: Http) -> None:
    """It must have the token, if one is set, and not come from another site's page."""
    if not has_token(request, http):
        raise Unauthorized(
            "send the controller's token as 'Authorization: Bearer TOKEN'",
            www_authenticate=WWWAuthenticate("bearer"),
        )
    origin = request.headers.get("Origin")
    host = request.headers.get("Host", "").lower()
    foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
    # An image or a script tag sends no Origin, yet could keep the planner busy.
    embedded = (
        request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        and request.headers.get("Sec-Fetch-Dest") != "document"
    )
    if foreign or embedded:
        raise Forbidden("requests from another site's page are refused")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def check_parameters(request: Request, allowed: Collection[str]) -> None:
    """A misspelt filter must not pass for no filter."""
    try:
        parameters = request.args
    except UnicodeDecodeError:
        raise InputError("the parameters are not UTF-8") from None
    for name, values in parameters.lists():
        if name not in allowed:
            raise InputError(f"unknown parameter {name!r}{names.suggestion(name, allowed)}")
        if len(values) > 1:
            raise InputError(f"the parameter {name!r} is given more than once")


def choice(request: Request, name: str, choices: Collection[str]) -> str | None:
    value = request.args.get(name)
    if value is not None and value not in choices:
        raise InputError(f"unknown {name} {value!r}{names.suggestion(value, choices)}")
    return value


def count(request: Request, name: str, default: int) -> int:
    text = request.args.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise InputError(f"{name} must be a whole number, 0 or more")
    return int(text)


def moment(request: Request, name: str, view: View, default: float) -> float:
    """On the controller's clock. It is given as how long ago, or as a date and time."""
    text = request.args.get(name)
    if text is None:
        return default
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        try:
            return view.now - units.parse(text, "time")
        except InputError:
            examples = "10min or 2026-03-01T14:30:00Z"
            raise InputError(f"{name}: {quote(text)} is not a time such as {examples}") from None
    return (
        view.now + (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp() - view.wall_time
    )


def read_body(request: Request) -> bytes:
    # A browser sends this type to another site only after a preflight, which we never grant.
    if request.mimetype != "application/json":
        raise UnsupportedMediaType("send 'Content-Type: application/json'")
    # The server's reader of chunks puts no bound on a line, so a body must state its length.
    if "Transfer-Encoding" in request.headers:
        raise LengthRequired("send the body with a Content-Length, not in chunks")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise RequestEntityTooLarge(f"a request's body may have at most {MAX_BODY_BYTES} bytes")
    return request.get_data()


def discard_body(request: Request) -> Iterator[None]:
    """Many clients send all of their body before they read, and would miss the refusal."""
    if (request.content_length or 0) <= _MAX_DISCARDED_BYTES and "Expect" not in request.headers:
        with suppress(ClientDisconnected):
            while request.stream.read(MAX_BODY_BYTES):
                yield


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
            raise InputError(f"unknown member {name!r}{names.suggestion(name, allowed)}")
    for name in required:
        if name not in document:
            raise InputError(f"the body lacks {name!r}")
    return document


def amount(value: Any, name: str) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not 0 <= value < 1e18:
        raise InputError(f"{name} must be a number, 0 or more and below 1e18")
    return float(value)


def what_if(body: bytes, view: View) -> Work[WhatIf]:
    query = members(body, required=("source", "targets"), optional=("policy", "demand"))
    if not isinstance(query["targets"], list) or not 1 <= len(query["targets"]) <= MAX_TARGETS:
        raise InputError(f"targets must be a list of 1 to {MAX_TARGETS} addresses or switches")
    switches, _ = yield from list_network(view)
    source = names.switch(_name(query["source"], "source"), view, switches)
    targets = []
    for target in query["targets"]:
        targets.append(_target(_name(target, "a target"), view, switches))
        yield
    policy = _policy(query.get("policy"), view, switches)
    return WhatIf(source, tuple(dict.fromkeys(targets)), policy, _demand(query.get("demand", 0)))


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


def _target(name: str, view: View, switches: Collection[int]) -> str | int:
    if host := names.host(name, view):
        return host.address
    if name not in view.config.switches and names.is_address(name):
        raise NotFound(f"no host with the address {name} has been seen")
    return names.switch(name, view, switches)


def _policy(value: Any, view: View, switches: Collection[int]) -> Policy:
    policies = view.config.policies
    if value is None:
        return Policy()
    if isinstance(value, dict):
        return _written_policy(value, view, switches)
    if not isinstance(value, str):
        raise InputError("policy must be a policy's name, or an object as in the configuration")
    if value not in policies:
        raise NotFound(f"no policy is named {value!r}{names.suggestion(value, policies)}")
    return policies[value]


def _written_policy(policy: Document, view: View, switches: Collection[int]) -> Policy:
    """The configuration's reader does not pause, and seeks a suggestion for every wrong name."""
    if len(_contents(policy)) > MAX_POLICY_VALUES:
        raise InputError(f"a policy may hold at most {MAX_POLICY_VALUES} values")
    for value in _contents(policy.get("avoid")):
        if isinstance(value, str) and not value.isdigit():
            names.switch(value, view, switches)
    return parse_policy(policy, view.config)


def _contents(document: Any) -> list[Any]:
    """A document and all that is in it, at any depth."""
    found = [document]
    for value in found:
        if isinstance(value, dict | list):
            found.extend(value.values() if isinstance(value, dict) else value)
    return found
