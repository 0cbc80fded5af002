"""The section `cluster`, and the digests by which its controllers compare their configurations."""

import hashlib
import os
import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from controller.config.functions import Function
from controller.config.keys import key, keys_of, listed, section
from controller.config.link_table import LinkRow
from controller.config.values import FILE, Form, Value, quantity
from controller.errors import InputError
from controller.model.addresses import is_loopback
from controller.text.wording import quote

PASSWORD_VARIABLE = "PARETO_SDN_ETCD_PASSWORD"
MOST_ENDPOINTS = 9
_ETCD_PORT = 2379
_NAME = r"[A-Za-z0-9_.-]{1,64}"
_TLS_FILES = "ca_file", "cert_file", "key_file"
#: The sections in which the controllers of a cluster may differ. The link table goes by its rows.
_OWN = "http", "history", "cluster", "link_data"


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(is_whole) and not re.search(r"[^!-~]|[@?#]", url)


def is_local(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")


def _parse_url(text: str, example: str) -> str:
    if "@" in text:  # the message must not show a password
        raise InputError("an address takes no user or password; etcd's have keys of their own")
    if not is_web_address(text):
        raise InputError(f"{quote(text)} is not an address such as {example}")
    return text.rstrip("/")


def _parse_endpoint(text: str) -> str:
    parts = urlsplit(_parse_url(text, f"https://192.0.2.1:{_ETCD_PORT}"))
    if parts.path:
        raise InputError(f"{quote(text)} has a path; etcd's address ends with its port")
    return f"{parts.scheme}://{parts.netloc.rstrip(':')}" + ("" if parts.port else f":{_ETCD_PORT}")


def _parse_name(text: str) -> str:
    if not re.fullmatch(_NAME, text):
        raise InputError(f"{quote(text)} is not 1 to 64 of the letters A to Z, digits and '_.-'")
    return text


_URL_SCHEMA = {"type": "string", "pattern": "^[hH][tT][tT][pP][sS]?://"}
_NAME_SCHEMA = {"type": ["string", "number", "boolean"], "pattern": f"^{_NAME}$"}
_TEXT = Form(Value.text, {"type": ["string", "number", "boolean"]})


@dataclass(frozen=True)
class Cluster:
    etcd: tuple[str, ...] = key(
        (),
        listed(
            Form(lambda value: value.parsed(_parse_endpoint), _URL_SCHEMA),
            if_empty="name at least one of etcd's addresses",
        ),
        "The addresses of etcd's members.",
        required=True,
        synonyms=("endpoints", "servers", "hosts"),
    )
    name: str = key(
        "default",
        Form(lambda value: value.parsed(_parse_name), _NAME_SCHEMA, str),
        "The same for all the controllers of one network.",
    )
    lease: float = key(
        2.0,
        quantity("time", 2, 60),
        "How long a silent master keeps its place.",
        synonyms=("ttl", "timeout"),
    )
    advertise: str | None = key(
        None,
        Form(lambda value: value.parsed(_parse_url, "http://192.0.2.1:9653"), _URL_SCHEMA),
        "Where people reach this controller's page, if not at http.listen.",
        synonyms=("url",),
    )
    user: str | None = key(None, _TEXT, "A user of etcd.", synonyms=("username",))
    #: From this key, or else from its file or the environment.
    password: str | None = key(None, _TEXT, "That user's password.", repr=False)
    password_file: Path | None = key(None, FILE, "A file that holds the password.")
    ca_file: Path | None = key(
        None, FILE, "The authority of etcd's certificate.", synonyms=("ca", "cacert", "ca_cert")
    )
    cert_file: Path | None = key(
        None, FILE, "Our certificate, if etcd asks for one.", synonyms=("cert",)
    )
    key_file: Path | None = key(None, FILE, "That certificate's key.", synonyms=("key",))


def _complete(cluster: Cluster, value: Value) -> Cluster:
    if len(cluster.etcd) > MOST_ENDPOINTS:
        value["etcd"].error(f"at most {MOST_ENDPOINTS} addresses can be tried in turn")
    plain = [url for url in cluster.etcd if url.startswith("http:")]
    given = [name for name in _TLS_FILES if getattr(cluster, name)]
    for name in given:
        value[name].file_text(getattr(cluster, name))
    if given and plain:
        value[given[0]].error(f"this is for TLS, but {quote(plain[0])} has none; write https")
    for one, other in (("cert_file", "key_file"), ("key_file", "cert_file")):
        if one in value and other not in value:
            value[one].error(f"this also needs '{other}'")
    if cluster.user and not all(map(is_local, plain)):
        value["user"].warn("without https, the password crosses the network in the clear")
    return replace(cluster, password=_password(cluster, value))


def _password(cluster: Cluster, value: Value) -> str | None:
    given = [name for name in ("password", "password_file") if name in value]
    if len(given) > 1:
        value["password_file"].error("give either 'password' or 'password_file'")
    if not cluster.user:
        if given:
            value[given[0]].error("a password also needs 'user'")
        return None
    if cluster.password_file:
        password = value["password_file"].file_text(cluster.password_file)
        if password is None:
            return None
    else:
        password = cluster.password if given else os.environ.get(PASSWORD_VARIABLE)
    if not (password := (password or "").strip("\r\n")):
        advice = f"set 'password_file', 'password' or the variable {PASSWORD_VARIABLE}"
        value["user"].error(f"this user has no password: {advice}")
    return password


_NEEDS = {
    "cert_file": ["key_file"],
    "key_file": ["cert_file"],
    "password": ["user"],
    "password_file": ["user"],
}
CLUSTER = section(Cluster).then(_complete, dependencies=_NEEDS)


def digests_of(config: Any) -> dict[str, str]:
    """By section. Spelling, comments and the files' places do not count."""
    sections = {name: getattr(config, each.field) for name, each in keys_of(type(config)).items()}
    sections["link table"] = frozenset(map(_plain, config.link_rows))
    # Where two of them match a packet, their order decides.
    sections |= {name: tuple(sections[name].values()) for name in ("services", "flows")}
    return {
        name: hashlib.sha256(_plain(found).encode()).hexdigest()[:16]
        for name, found in sections.items()
        if name not in _OWN
    }


def _plain(value: Any) -> str:
    """Text that is the same in every process, and in a release that has more keys."""
    if isinstance(value, Function):
        return value.name
    if isinstance(value, LinkRow):
        return _plain((value.link, value.values))
    if is_dataclass(value):
        own = ((each.name, getattr(value, each.name), each.default) for each in fields(value))
        return _plain({name: found for name, found, default in own if found != default})
    if isinstance(value, Mapping | Set):
        items = value.items() if isinstance(value, Mapping) else value
        return "{" + ",".join(sorted(map(_plain, items))) + "}"
    if isinstance(value, tuple):
        return "(" + ",".join(map(_plain, value)) + ")"
    return repr(value)
