"""The `http` section: where the page, the API and the metrics are served, and their token."""

import ipaddress
import os
import re
from pathlib import Path

from controller.config.model import Http
from controller.config.values import Value, parse_integer
from controller.errors import InputError
from controller.text import files
from controller.text.wording import quote

KEYS = ("listen", "token", "token_file")
TOKEN_VARIABLE = "PARETO_SDN_TOKEN"
#: What can follow `Bearer` in a header.
TOKEN_PATTERN = "[!-~]{1,1024}"
_SHORT_TOKEN = 16
_MAX_TOKEN_FILE_BYTES = 1 << 20


def read_http(section: Value, folder: Path) -> tuple[Http, Path | None]:
    """The settings, and the token's file if there is one."""
    fields = section.fields(KEYS, synonyms={"port": "listen", "host": "listen", "bind": "listen"})
    listen = fields["listen"].parsed(_parse_listen) if "listen" in fields else None
    host, port = listen or (Http.host, Http.port)
    token_file = None
    if "token" in fields:
        if "token_file" in fields:
            fields["token_file"].error("give either 'token' or 'token_file'")
        token = _checked(fields["token"].text(), fields["token"])
    elif "token_file" in fields:
        token_file = fields["token_file"].parsed(lambda name: files.beside(folder, name))
        token = _from_file(token_file, fields["token_file"]) if token_file else None
    else:
        variable = section._replace(keys=TOKEN_VARIABLE)
        token = _checked(os.environ.get(TOKEN_VARIABLE, "").strip() or None, variable)
        if not token and not ipaddress.ip_address(host).is_loopback:
            fields["listen"].error(
                f"other machines can reach {host}, so it needs a token: "
                f"set 'token_file', 'token' or the variable {TOKEN_VARIABLE}"
            )
    return Http(host, port, token), token_file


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
