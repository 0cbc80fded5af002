"""Visits etcd, through its JSON gateway. Under `/pareto-sdn/NAME/` a cluster has these keys:

    members/ID   each controller's entry, as JSON, for as long as its lease lasts
    master       the id of one of them, under the same lease
    generation   that of the last claim, with no lease

An entry is written only when it changes, so a cluster at rest adds nothing to etcd's history.
"""

import base64
import contextlib
import json
import math
import os
import re
import ssl
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from controller.cluster.registry import Registry, Visit, read_entry, write_entry
from controller.config.cluster import Cluster
from controller.errors import InputError
from controller.view import Peer

#: A share of the lease. A master then has time to try a second and a third member of etcd.
_PATIENCE = 0.25
_LONGEST_CAUSE = 200
_MISSING = (
    "'cluster' needs a client for etcd: install pareto-sdn with the extra [cluster], "
    "or run 'pip install etcd3gw'"
)

_Json = dict[str, Any]


class EtcdError(Exception):
    """The message is for people. The next call goes to the next of etcd's addresses."""


class Etcd:
    def __init__(self, settings: Cluster) -> None:
        try:
            import etcd3gw.exceptions
            import requests
        except ImportError:
            raise InputError(_MISSING) from None
        _check_tls_files(settings)
        self._settings, self._prefix = settings, f"/pareto-sdn/{settings.name}/"
        self._refusal = etcd3gw.exceptions.Etcd3Exception
        self._session = session = requests.Session()
        # Or the environment's proxy would get the password, and its authorities replace ours.
        session.trust_env, session.max_redirects = False, 0
        session.verify = str(settings.ca_file) if settings.ca_file else True
        if settings.cert_file:
            session.cert = str(settings.cert_file), str(settings.key_file)
        timeout = _PATIENCE * settings.lease
        self._clients = [
            etcd3gw.Etcd3Client(
                *(str(parts.hostname), int(parts.port or 0), parts.scheme),
                timeout=timeout,
                api_path="/v3/",
                session=session,
            )
            for parts in map(urlsplit, settings.etcd)
        ]
        self._lease: str | None = None
        #: The entry that etcd holds under that lease.
        self._written: Peer | None = None

    def visit(self, visit: Visit) -> Registry:
        with self._asking():
            seconds = self._renew()
            if visit.own != self._written:
                entry = write_entry(visit.own)
                self._post("kv/put", **self._put(f"members/{visit.own.id}", entry, self._lease))
                self._written = visit.own
            if visit.claim:
                self._claim(visit.own.id, *visit.claim)
            elif visit.resigns is not None:
                self._resign(visit.own.id, visit.resigns)
            # "0" is the character after "/".
            found = self._post(
                "kv/range", key=self._key(""), range_end=_b64(self._prefix[:-1] + "0")
            )
            registry = self._read(found.get("kvs", ()), seconds)
        if visit.own.id not in (peer.id for peer in registry.peers):
            self._written = None  # someone has deleted it
        return registry

    def leave(self) -> None:
        """Give up the lease, and with it the entry and any mastership."""
        if self._lease:
            with self._asking():
                self._post("kv/lease/revoke", ID=self._lease)

    def _renew(self) -> float:
        answer = self._post("lease/keepalive", ID=self._lease)["result"] if self._lease else {}
        # Of a lease that has run out, etcd only leaves the time out.
        if "TTL" not in answer:
            answer = self._post("lease/grant", TTL=math.ceil(self._settings.lease))
            self._lease, self._written = answer["ID"], None
        return float(answer["TTL"])

    def _claim(self, own: str, generation: int, revision: int) -> None:
        is_free = {"key": self._key("master"), "target": "CREATE", "create_revision": 0}
        is_same = {"key": self._key("generation"), "target": "MOD", "mod_revision": revision}
        puts = self._put("master", own, self._lease), self._put("generation", str(generation))
        self._post("kv/txn", compare=[is_free, is_same], success=[{"request_put": p} for p in puts])

    def _resign(self, own: str, generation: int) -> None:
        expected = {"master": own, "generation": str(generation)}
        tests = [{**self._put(name, text), "target": "VALUE"} for name, text in expected.items()]
        delete = {"request_delete_range": {"key": self._key("master")}}
        self._post("kv/txn", compare=tests, success=[delete])

    def _read(self, pairs: list[_Json], seconds: float) -> Registry:
        values, revision = {}, 0
        for pair in pairs:
            name = _text(pair["key"]).removeprefix(self._prefix)
            values[name] = _text(pair.get("value", ""))
            if name == "generation":
                revision = int(pair["mod_revision"])
        peers = (read_entry(text) for name, text in values.items() if name.startswith("members/"))
        generation = values.get("generation", "")
        number = int(generation) if re.fullmatch("[0-9]{1,20}", generation) else 0
        return Registry(tuple(filter(None, peers)), values.get("master"), number, revision, seconds)

    def _key(self, name: str) -> str:
        return _b64(self._prefix + name)

    def _put(self, name: str, text: str, lease: str | None = None) -> _Json:
        return {"key": self._key(name), "value": _b64(text)} | ({"lease": lease} if lease else {})

    def _post(self, path: str, **body: object) -> _Json:
        client = self._clients[0]
        answer: _Json = client.post(client.get_url(path), json=body)
        if "error" in answer:  # a stream, such as that of renewals, fails after its status
            raise self._refusal(json.dumps(answer["error"]))
        return answer

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        settings, headers = self._settings, self._session.headers
        try:
            if settings.user and "Authorization" not in headers:
                answer = self._post(
                    "auth/authenticate", name=settings.user, password=settings.password
                )
                headers["Authorization"] = answer["token"]
            yield
        except self._refusal as error:
            raise self._failed(_cause(error)) from None
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            is_garbled = isinstance(error, ValueError) or not isinstance(error, OSError)
            raise self._failed(
                "does not answer as etcd does" if is_garbled else _cause(error)
            ) from None

    def _failed(self, cause: str) -> EtcdError:
        """A token may have run out, or be that member's own."""
        self._session.headers.pop("Authorization", None)
        self._clients.append(self._clients.pop(0))
        return EtcdError(f"{self._clients[-1].base_url} {cause}"[:_LONGEST_CAUSE])


def _cause(error: BaseException) -> str:
    """What etcd said, or else the error at the root of the library's."""
    text = getattr(error, "detail_text", None) or ""
    while error.__context__ and not isinstance(error, ssl.SSLError | TimeoutError):
        error = error.__context__
    if isinstance(error, TimeoutError):
        return "does not answer in time"
    if isinstance(error, ssl.SSLError):
        return f"fails at TLS: {getattr(error, 'verify_message', '') or error.reason or error}"
    if isinstance(error, OSError):
        # Eventlet gives only an error's symbol. A failed look-up of a name has a negative number.
        number = error.errno or 0
        return f"cannot be reached: {os.strerror(number) if number > 0 else error}"
    with contextlib.suppress(ValueError, LookupError, TypeError):
        text = str(json.loads(text)["message"])
    return f"refuses: {' '.join(text.removeprefix('etcdserver: ').split())}"


def _check_tls_files(settings: Cluster) -> None:
    context, names = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "ca_file"
    try:
        if settings.ca_file:
            context.load_verify_locations(settings.ca_file)
        if settings.cert_file:
            names = "cert_file and key_file"
            # With no password given, an encrypted key would have us ask the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise InputError(f"cannot load the cluster's {names}: {error.strerror or error}") from None


def _b64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def _text(encoded: str) -> str:
    return base64.b64decode(encoded).decode(errors="replace")
