import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.config.model import Config, Service, Target
from controller.model.network import Host, Port
from controller.packets import lldp
from tests.telemetry.bench import Bench, pair


def two_hosts(config=None):
    bench = Bench(config)
    link = bench.cable(1, 2)
    hosts = bench.machine(1, "10.0.0.1").host, bench.machine(2, "10.0.0.2").host
    return bench.connect().run(1), link, hosts


def relay(bench, source, destination):
    bench.taps[source] = lambda frame: frame[12] == 0x88 and bench.inject(destination, frame)


def only_link_is(bench, link):
    snapshot = bench.snapshot()
    ports_right = bench.telemetry.links.ports == set(link)
    return ports_right and set(snapshot.links) == {link, link.reverse} and not snapshot.down


def test_lldp_from_a_host_makes_no_link():
    bench, link, (a, b) = two_hosts()
    key = lldp.signing_key(b"a guess")
    for serial in range(5):
        for source, destination in ((a, b), (b, a)):
            forged = lldp.probe(key, lldp.preamble(source.port), serial, bench.now)
            assert bench.telemetry.frame_received(bench.now, destination.port, forged) == "forged"
    ordinary = forged[:12] + bytes.fromhex("88cc 0203046162 0403056162 06020078 0000")
    assert bench.telemetry.frame_received(bench.now, a.port, ordinary) == "foreign"
    assert bench.telemetry.frame_received(bench.now, a.port, forged[:-9]) == "malformed"
    assert only_link_is(bench.run(1), link)


def test_a_probe_counts_once():
    bench, link, (a, _) = two_hosts()
    caught = []
    bench.taps[link.src] = caught.append
    bench.run(1).taps.clear()
    bench.run(0.1)
    for port in (link.dst, a.port):
        outcomes = {bench.telemetry.frame_received(bench.now, port, frame) for frame in caught}
        assert outcomes == {"replayed"}
    assert only_link_is(bench, link)


def test_old_probes_make_no_link():
    bench, link, (a, b) = two_hosts()
    caught = {a.port: [], b.port: []}
    bench.taps = {port: frames.append for port, frames in caught.items()}
    bench.run(10).taps = {}
    bench.run(6)
    for there, back in zip(caught[a.port], caught[b.port], strict=True):
        bench.inject(b.port, there)
        bench.inject(a.port, back)
    assert bench.run(1).outcomes["replayed"] == 2 * len(caught[a.port]) > 0
    assert only_link_is(bench, link)


def test_a_host_that_reflects_probes_makes_no_link():
    bench, link, (a, _) = two_hosts()
    relay(bench, a.port, a.port)
    assert only_link_is(bench.run(8), link)


def test_probes_relayed_one_way_make_no_link_and_evict_no_host():
    bench, link, (a, b) = two_hosts()
    assert bench.telemetry.learn_host(bench.now, b)
    relay(bench, a.port, b.port)
    assert only_link_is(bench.run(8), link)
    assert bench.telemetry.hosts.table == {b.address: b}
    assert bench.sent[a.port] + bench.sent[b.port] < 40


@pytest.mark.parametrize("known", [0, 1])
def test_probes_relayed_both_ways_make_no_link_while_a_host_answers_on_either_port(known):
    bench, link, hosts = two_hosts()
    bench.telemetry.learn_host(bench.now, hosts[known])
    bench.events()
    relay(bench, hosts[0].port, hosts[1].port)
    relay(bench, hosts[1].port, hosts[0].port)
    assert only_link_is(bench.run(30), link)
    reason = f"host {hosts[known].address} answers on one of its ports"
    assert bench.events() == [("link", f"link 1:2 - 2:2 is refused: {reason}")]
    assert bench.sent[hosts[0].port] / 30 < 4


def test_a_pinned_targets_port_is_never_a_link():
    service = Service("web", "10.100.0.1", (Target("10.0.0.9", at=Port(2, 2)),))
    bench, link, (a, b) = two_hosts(Config(services={"web": service}))
    relay(bench, a.port, b.port)
    relay(bench, b.port, a.port)
    assert only_link_is(bench.run(8), link)


def test_a_working_link_cannot_be_diverted():
    bench, link, (a, _) = two_hosts()
    relay(bench, link.src, a.port)
    relay(bench, a.port, link.src)
    version = bench.telemetry.version
    assert only_link_is(bench.run(8), link)
    assert bench.telemetry.version == version


def test_hosts_falsely_learnt_on_a_link_port_go():
    bench = Bench()
    link = bench.cable(1, 2)
    bench.connect(1).run(0.5)

    def traffic():
        for number in range(1, 4):
            host = Host(f"10.0.0.{number}", "02:00:00:00:00:01", link.src)
            if host.address not in bench.telemetry.hosts.table:
                bench.telemetry.learn_host(bench.now, host)

    traffic()
    assert len(bench.telemetry.hosts.table) == 3
    bench.connect(2).run(0.8, traffic)
    assert only_link_is(bench, link)
    assert not bench.run(3, traffic).telemetry.hosts.table


QUIET_PAIR, QUIET_LINK = pair()


@given(st.binary(max_size=100), st.sampled_from([b"", b"\x88\xcc", b"\x08\x00", b"\x08\x06"]))
def test_no_frame_upsets_telemetry(body, ethertype):
    version = QUIET_PAIR.telemetry.version
    for port in (QUIET_LINK.src, Port(1, 99), Port(99, 1)):
        frame = (bytes(12) + ethertype if ethertype else b"") + body
        outcome = QUIET_PAIR.telemetry.frame_received(QUIET_PAIR.now, port, frame)
        assert outcome in ("foreign", "malformed")
    assert QUIET_PAIR.telemetry.version == version
