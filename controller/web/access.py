"""Who may ask: the token, and the checks that keep other sites' pages out."""

import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit

from werkzeug import Request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized, UnsupportedMediaType

from controller.config.model import Http


def require_local(request: Request) -> None:
    """What stands in for a token. Any port will do, as a tunnel or the lab may forward ours."""
    # A reload can drop the token while the socket stays bound to a public address.
    if request.remote_addr and not _is_loopback(request.remote_addr):
        raise Forbidden("a client on another machine needs a token: set http.token")
    # A page whose own name was made to resolve to 127.0.0.1 still sends that name.
    host = request.headers.get("Host")
    if host is not None and not _is_loopback(_host_name(host)):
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


def require_json(request: Request) -> None:
    """A browser sends this type to another site only after a preflight, which we never grant."""
    if request.mimetype != "application/json":
        raise UnsupportedMediaType("send 'Content-Type: application/json'")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(name: str) -> bool:
    try:
        address = ip_address(name)
    except ValueError:
        return name == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
