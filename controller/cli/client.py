"""How commands find the running controller, and ask its API."""

import argparse
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlencode, urlsplit

from controller.config import load_config
from controller.config.cluster import is_web_address
from controller.config.model import TOKEN_PATTERN, TOKEN_VARIABLE, Http
from controller.errors import InputError
from controller.model.addresses import with_port

Document = dict[str, Any]

TIMEOUT_SECONDS = 20
#: Before each new try, while the controller says that it is busy.
RETRY_WAITS = (0.2, 0.5, 1.0)

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--url", help=f"the controller (default: $PARETO_SDN_URL, or {_url_of(Http())})"
    )
    where.add_argument(
        "--config",
        metavar="FILE",
        help="take the address and token from this configuration (default: $PARETO_SDN_CONFIG)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.epilog = f"If the controller needs a token, put it in ${TOKEN_VARIABLE}."


def connect(arguments: argparse.Namespace, method: str = "GET") -> Callable[..., Document]:
    """A function that asks the controller, as in `get("routes", service="video")`."""
    if arguments.config:
        return _asker(None, load_config(arguments.config).http, method)
    url = arguments.url or os.environ.get("PARETO_SDN_URL")
    return _asker(url, Http() if url else _default_listener(), method)


def connect_to(url: str | None, http: Http) -> Callable[..., Document]:
    """The same for a command that has read a file. Its token goes only to its own address."""
    url = url or os.environ.get("PARETO_SDN_URL")
    return _asker(url, Http() if url and _checked_url(url) != _url_of(http) else http)


def listed(get: Callable[..., Document], operation: str, member: str) -> list[Document]:
    """Empty from a release that lacks the operation, as in the middle of an upgrade."""
    try:
        return list(get(operation)[member])
    except _NotFound:
        return []


class _NotFound(InputError):
    pass


def _asker(url: str | None, http: Http, method: str = "GET") -> Callable[..., Document]:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if token and not re.fullmatch(TOKEN_PATTERN, token):
        raise InputError(f"{TOKEN_VARIABLE}: a token has only visible ASCII characters")
    return partial(_ask, method, _checked_url(url) if url else _url_of(http), http.token or token)


def _ask(
    method: str, url: str, token: str | None, operation: str, **parameters: object
) -> Document:
    query = {name: value for name, value in parameters.items() if value is not None}
    path = f"/api/v1/{operation}?{urlencode(query, errors='replace')}"
    status, document = _request(method, url, token, path)
    for wait in RETRY_WAITS:
        if status == 503 and "master" not in document:
            time.sleep(wait)
            status, document = _request(method, url, token, path)
    if status == 401:
        problem = "refused the token" if token else "needs a token"
        raise InputError(f"{url} {problem}: set {TOKEN_VARIABLE}, or give --config")
    if status != 200:
        error = str(document.get("error", f"HTTP status {status}"))
        if document.get("master"):
            error += f" Ask it with --url {document['master']}"
        # A refused configuration has its errors one to a line.
        lines = [*error.split("\n"), "The old configuration stays in force."]
        kind = _NotFound if status == 404 else InputError
        raise kind("\n".join(map(printable, lines if status == 422 else [error])))
    return document


def _request(method: str, url: str, token: str | None, path: str) -> tuple[int, Document]:
    """No proxy is used and no redirect followed, so the token goes to one address only."""
    parts = urlsplit(url)
    kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    if method != "GET":
        headers["Content-Type"] = "application/json"
    connection = kind(parts.netloc, timeout=TIMEOUT_SECONDS)
    try:
        connection.request(method, parts.path + path, headers=headers)
        response = connection.getresponse()
        document = json.loads(response.read())
    except OSError as error:
        raise InputError(
            f"no controller answers at {url} ({error.strerror or error}); "
            "start one with 'pareto-sdn run', or give --url"
        ) from None
    except (HTTPException, ValueError):
        document = None
    finally:
        connection.close()
    if not isinstance(document, dict):
        raise InputError(f"what answers at {url} is not pareto-sdn's API")
    return response.status, document


def printable(text: str) -> str:
    """Shows control characters as escapes, so that no name can steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def tell(lines: Iterable[str]) -> None:
    """On the error output."""
    for line in lines:
        print(printable(line), file=sys.stderr)


def _default_listener() -> Http:
    path = os.environ.get("PARETO_SDN_CONFIG")
    try:
        return load_config(path).http if path else Http()
    except InputError:
        # The controller runs on with the last good file, which is just when a status is wanted.
        print(f"warning: {path} cannot be read; trying the default address", file=sys.stderr)
        return Http()


def _url_of(http: Http) -> str:
    host = _LOOPBACK_FOR.get(http.host, http.host)
    return f"http://{with_port(host, http.port)}"


def _checked_url(text: str) -> str:
    url = (text if "://" in text else f"http://{text}").rstrip("/")
    if not is_web_address(url):
        raise InputError(f"{text!r} is not an address such as {_url_of(Http())}")
    return url
