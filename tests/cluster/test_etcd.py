"""The client against a real etcd, and the in-memory etcd against that."""

import itertools
import json
import socket
import sys
from dataclasses import replace
from random import Random

import pytest

from controller.cluster.registry import Claim, Visit, next_generation, read_entry, write_entry
from controller.config.cluster import Cluster
from controller.errors import InputError
from controller.model.network import Port
from controller.model.routes import Notes, RouteKey
from controller.runtime.etcd import Etcd, EtcdError
from controller.view import Peer
from mininet_topos.lab import wait_for
from tests.cluster.server import EtcdServer, certify
from tests.runtime.manager import free_port
from tests.support.memory_network.clock import Clock
from tests.support.memory_network.etcd import MemoryEtcd

NOTES = Notes(frozenset([Port(2**64 - 1, 3)]), frozenset([RouteKey("wéb/1", 4)]))
A, B = (Peer(name, name, f"http://{name}:9653", "1", 0, {"drain": "0"}) for name in "ab")
_names = itertools.count()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with EtcdServer(tmp_path_factory.mktemp("etcd")) as server:
        yield server


@pytest.fixture
def settings(server):
    return Cluster((server.url,), name=f"test{next(_names)}", lease=60)


def test_the_in_memory_etcd_agrees_with_the_real_one(settings):
    chance, memory = Random(1), MemoryEtcd(Clock(), lease=60)
    clients, seen, masters = {peer: Etcd(settings) for peer in "ab"}, {}, set()
    for _ in range(150):
        peer = chance.choice((A, B))._replace(notes=chance.choice((None, NOTES)))
        if chance.random() < 0.1:
            clients[peer.id].leave()
            clients[peer.id] = Etcd(settings)
            memory.leave(peer.id)
            continue
        visits = [Visit(peer)] * 2
        if (last := seen.get(peer.id)) and (draw := chance.random()) < 0.7:
            # What it last saw may be out of date.
            claims = (Visit(peer, Claim(each.generation + 1, each.revision)) for each in last)
            visits = list(claims) if draw < 0.5 else [Visit(peer, resigns=last[0].generation)] * 2
        real, model = seen[peer.id] = clients[peer.id].visit(visits[0]), memory.visit(visits[1])
        assert real._replace(revision=0) == model._replace(
            revision=0, peers=tuple(sorted(model.peers))
        )
        masters.add(real.master)
    assert masters == {"a", "b", None} and real.generation > 5


def test_a_lease_runs_out_and_its_owner_comes_back_as_a_standby(settings):
    a, b = Etcd(replace(settings, lease=2)), Etcd(settings)
    assert wait_for(lambda: _try(a, Visit(A, Claim(1, 0)))).generation == 1
    wait_for(lambda: b.visit(Visit(B))[:3] == ((B,), None, 1))
    assert wait_for(lambda: _try(a, Visit(A)))[:2] == ((A, B), None)


def _try(client, visit):
    """A short lease makes for short patience, which a busy machine may exceed."""
    try:
        return client.visit(visit)
    except EtcdError:
        return None


def test_a_cluster_at_rest_writes_nothing_and_minds_only_its_own_keys(settings, server):
    client = Etcd(settings)
    Etcd(replace(settings, name=f"{settings.name}0")).visit(Visit(B, Claim(9, 0)))
    for name, junk in (("members/x", "[1"), ("members/y", "{}"), ("generation", "nine")):
        server.put(f"/pareto-sdn/{settings.name}/{name}", junk)
    first, revision = client.visit(Visit(A)), server.revision()
    assert first[:3] == ((A,), None, 0)
    assert client.visit(Visit(A)) == first and server.revision() == revision
    assert client.visit(Visit(A, Claim(1, first.revision))).master == "a"


def test_each_address_is_tried_in_turn_and_each_failure_has_its_cause(settings):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        dead, silent = (f"http://127.0.0.1:{n}" for n in (free_port(), mute.getsockname()[1]))
        client = Etcd(replace(settings, etcd=(dead, silent, *settings.etcd), lease=2))
        for cause in (f"{dead} cannot be reached: Connection refused", f"{silent} does not answer"):
            with pytest.raises(EtcdError, match=cause):
                client.visit(Visit(A))
        assert wait_for(lambda: _try(client, Visit(A))).peers == (A,)


def test_tls_and_a_password(tmp_path, monkeypatch):
    for variable in ("HTTPS_PROXY", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(variable, f"http://127.0.0.1:{free_port()}")
    server = EtcdServer(tmp_path, certify(tmp_path))
    files = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
    paths = {name: tmp_path / file for name, file in files.items()}
    good = Cluster((server.url,), "net", 60, user="sdn", password="pässword", **paths)
    named = {"cert_file": tmp_path / "named.pem", "key_file": tmp_path / "named.key"}
    with server:
        server.require_password("sdn", "pässword", "/pareto-sdn/net/")
        client = Etcd(good)
        assert client.visit(Visit(A, Claim(1, 0))).master == "a"
        for changes, cause in (
            ({"password": "wrong"}, "refuses: authentication failed"),
            ({"user": None}, "refuses: user name is empty"),
            ({"name": "other"}, "refuses: permission denied"),
            ({"ca_file": None}, "fails at TLS: .*certificate"),
            ({"cert_file": None}, "fails at TLS|cannot be reached"),
            (named, "refuses: CommonName"),
        ):
            with pytest.raises(EtcdError, match=cause):
                Etcd(replace(good, **changes)).visit(Visit(B))
        client._session.headers["Authorization"] = "expired.1"
        with pytest.raises(EtcdError, match="invalid auth token"):
            client.visit(Visit(A))
        assert client.visit(Visit(A)).master == "a"
        client.leave()
        assert Etcd(good).visit(Visit(B)).master is None
    with pytest.raises(InputError, match="cannot load the cluster's cert_file and key_file"):
        Etcd(replace(good, key_file=named["key_file"]))


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "etcd3gw.exceptions", None)
    with pytest.raises(InputError, match=r"the extra \[cluster\]"):
        Etcd(Cluster(("http://127.0.0.1:2379",)))


def test_an_entry_may_have_more_but_no_address_that_a_page_could_not_link_to():
    entry = json.loads(write_entry(A._replace(notes=NOTES)))
    assert read_entry(json.dumps(entry | {"later": 1})) == A._replace(notes=NOTES)
    for changes in ({"url": "javascript:alert(1)"}, {"switches": "9"}, {"notes": {"bursty": 1}}):
        assert read_entry(json.dumps(entry | changes)) is None


def test_generations_wrap_round():
    assert next_generation(3, 9, 0) == 10
    assert next_generation(2**64 - 2) == next_generation(2**64 - 9, 0) == 1
