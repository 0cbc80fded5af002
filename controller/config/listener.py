"""The `http` section: where the page, the API and the metrics are served, and their token."""

# ruff: noqa: RUF009  (`key` gives a field, not a shared default)

import ipaddress
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from controller.config.forms import FILE, parsed
from controller.config.keys import Form, key, section
from controller.config.values import Value
from controller.errors import InputError
from controller.text import files
from controller.text.units import parse_integer
from controller.text.wording import quote

TOKEN_VARIABLE = "PARETO_SDN_TOKEN"
#: What can follow `Bearer` in a header.
TOKEN_PATTERN = "[!-~]{1,1024}"
_DEFAULT_PORT = 9653
_SHORT_TOKEN = 16
_MAX_TOKEN_FILE_BYTES = 1 << 20


def _parse_listen(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"([0-9]+)|(?:\[(.+)\]|([^:]*))(?::([0-9]+))?", text)
    if match and match[1]:
        return Http.host, parse_integer(text, 0, 65_535)
    name = (match[2] or match[3] or "0.0.0.0") if match else ""
    try:
        host = Http.host if name.lower() == "localhost" else str(ipaddress.ip_address(name))
    except ValueError:
        forms = '"127.0.0.1:9653" or "[::1]:9653"'
        raise InputError(f"{quote(text)} is not an address and port, such as {forms}") from None
    return host, parse_integer(match[4], 0, 65_535) if match and match[4] else Http.port


_LISTEN = parsed(
    _parse_listen,
    {"type": ["string", "integer"], "minLength": 1, "minimum": 0, "maximum": 65_535},
    lambda host: f"{host}:{_DEFAULT_PORT}",
)
_TOKEN = Form(Value.text, {"type": ["string", "number"], "pattern": f"^{TOKEN_PATTERN}$"})


@dataclass(frozen=True)
class Http:
    host: str = key(
        "127.0.0.1",
        _LISTEN,
        "Any address but loopback needs a token.",
        name="listen",
        also="port",
        synonyms=("port", "host", "bind"),
    )
    port: int = _DEFAULT_PORT
    #: From this key, or else from the token's file or the environment.
    token: str | None = key(None, _TOKEN, "What clients must send as a bearer token.", repr=False)
    token_file: Path | None = key(
        None, FILE, "A file that holds the token, relative to this file.", compare=False
    )


def _with_token(http: Http, value: Value) -> Http:
    if "token" in value:
        if "token_file" in value:
            value["token_file"].error("give either 'token' or 'token_file'")
        token = _checked(http.token, value["token"])
    elif "token_file" in value:
        token = _from_file(http.token_file, value["token_file"]) if http.token_file else None
    else:
        variable = replace(value, keys=TOKEN_VARIABLE)
        token = _checked(os.environ.get(TOKEN_VARIABLE, "").strip() or None, variable)
        if not token and not ipaddress.ip_address(http.host).is_loopback:
            value["listen"].error(
                f"other machines can reach {http.host}, so it needs a token: "
                f"set 'token_file', 'token' or the variable {TOKEN_VARIABLE}"
            )
    return replace(http, token=token)


def _from_file(path: Path, source: Value) -> str | None:
    try:
        text, _ = files.decode(files.read_bytes(path, _MAX_TOKEN_FILE_BYTES))
    except InputError as error:
        source.error(str(error))
        return None
    return _checked(text.strip(), source)


def _checked(token: str | None, source: Value) -> str | None:
    """Messages go to logs and to the API, so they never show the token."""
    if token is None:
        return None
    if not re.fullmatch(TOKEN_PATTERN, token):
        source.error("a token is 1 to 1,024 visible ASCII characters, with no spaces")
    elif re.fullmatch(r"(?i)~|null|none|false|\$\{.*\}|\$[A-Z_]+", token):
        source.error(
            f"this would be the token itself; leave it out to use {TOKEN_VARIABLE} or none"
        )
    elif len(token) < _SHORT_TOKEN:
        source.warn("so short a token can be guessed; make one with 'openssl rand -hex 32'")
    return token


HTTP = section(Http).then(_with_token, **{"not": {"required": ["token", "token_file"]}})
