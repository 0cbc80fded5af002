import pytest

from controller.config.model import Config, Limits, Service, Target
from controller.model.network import CONTROLLER_ADDRESS, CONTROLLER_MAC, SERVICE_MAC, Host, Port
from controller.packets import parse
from tests.telemetry.bench import Bench

MAC = "02:00:00:00:00:63"
WEB = {"web": Service("web", "10.100.0.1", (Target("10.0.0.200"),))}


def network(**limits):
    """Switches 1 and 2, joined on their first ports, with 10.0.0.1 to .4 on their next two."""
    bench = Bench(Config(services=WEB, limits=Limits(**limits)))
    bench.cable(1, 2)
    machines = [bench.machine(1 + number // 2, f"10.0.0.{number + 1}") for number in range(4)]
    return bench.connect().run(0.5), machines


def learn(bench, host):
    return bench.telemetry.learn_host(bench.now, host)


def flood(bench, port, count=100):
    return sum(
        learn(bench, Host(f"10.{port.switch}.{port.number}.{n}", MAC, port)) for n in range(count)
    )


def test_a_host_is_learnt_and_followed():
    bench, (a, b, *_) = network()
    before = bench.snapshot()
    assert learn(bench, a.host)
    version = bench.telemetry.hosts.version
    assert learn(bench, a.host)
    assert bench.telemetry.hosts.version == version
    moved = a.host._replace(port=b.host.port)
    assert learn(bench, moved)
    assert bench.telemetry.hosts.version > version
    assert bench.snapshot().hosts == bench.telemetry.hosts.table == {"10.0.0.1": moved}
    assert not before.hosts


@pytest.mark.parametrize(
    "change",
    [
        *({"address": each} for each in ("10.100.0.1", "0.0.0.0", "224.0.0.1", "255.255.255.255")),
        *({"mac": each} for each in (CONTROLLER_MAC, SERVICE_MAC, "0e:5d:10:00:00:07")),
        *({"mac": each} for each in ("ff:ff:ff:ff:ff:ff", "00:00:00:00:00:00")),
        *({"port": Port(1, number)} for number in (1, 77, 0xFFFFFFFE)),
    ],
    ids=str,
)
def test_what_cannot_be_a_host_is_refused(change):
    bench, (a, *_) = network()
    assert not learn(bench, a.host._replace(**change))
    assert not bench.telemetry.hosts.table


def test_a_noisy_port_is_bounded_and_evicts_nobody():
    bench, (a, b, c, _) = network(hosts_per_port=10)
    learn(bench, a.host)
    assert flood(bench, b.host.port) == 10
    assert learn(bench, c.host)
    assert not learn(bench, a.host._replace(port=b.host.port))
    assert bench.telemetry.hosts.table["10.0.0.1"] == a.host


def test_a_full_table_still_takes_targets_and_each_ports_first_host():
    bench, (a, b, c, d) = network(hosts=20)
    learn(bench, a.host)
    assert flood(bench, b.host.port) == 19
    assert flood(bench, c.host.port) == 1
    assert learn(bench, d.host)
    assert len(bench.telemetry.hosts.table) == 20
    assert learn(bench, Host("10.0.0.200", MAC, b.host.port))
    assert bench.telemetry.hosts.table["10.0.0.1"] == a.host


def test_a_host_goes_with_its_port():
    bench, (a, b, *_) = network()
    learn(bench, a.host)
    learn(bench, b.host)
    bench.set_port(a.host.port, up=False)
    assert set(bench.telemetry.hosts.table) == {"10.0.0.2"}


def test_a_quiet_host_stays_while_it_answers_and_one_on_a_disconnected_switch_stays_too():
    bench, (quiet, gone, away, _) = network()
    for machine in (quiet, gone, away):
        learn(bench, machine.host)
    gone.answers = away.answers = False
    bench.telemetry.switch_disconnected(bench.now, 2)
    start = bench.now
    for _ in range(40):
        bench.run(0.05).stall(5)
    assert set(bench.telemetry.hosts.table) == {"10.0.0.1", "10.0.0.3"}
    asked = [each for each in quiet.received if getattr(each, "target", "") == "10.0.0.1"]
    # The first is the roll call after the start, which is put in a neighbour's name too.
    assert [each.sender == CONTROLLER_ADDRESS for each in asked[:2]] == [False, True]
    assert 0 < len(asked[2:]) <= (bench.now - start) / 60


def test_hosts_learnt_before_their_switch_connects_are_checked_against_its_ports():
    bench = Bench()
    host = bench.machine(1, "10.0.0.1").host
    assert learn(bench, host)
    assert learn(bench, Host("10.0.0.2", MAC, Port(1, 9)))
    assert bench.connect().telemetry.hosts.table == {"10.0.0.1": host}


def test_a_host_is_forgotten_when_a_new_service_takes_its_address():
    bench, (a, *_) = network()
    learn(bench, a.host)
    bench.telemetry.configure(bench.now, Config(services={"s": Service("s", "10.0.0.1", ())}))
    assert not bench.telemetry.hosts.table


def test_hosts_are_asked_for_on_edge_ports_only():
    bench, machines = network()
    outgoing = bench.telemetry.search.ask_for(bench.now, "10.0.0.3")
    ports = [Port(switch, action.value) for switch, out in outgoing for action in out.actions]
    assert ports == [machine.host.port for machine in machines]
    request = parse(outgoing[0][1].frame)
    assert (request.sender_mac, request.sender) == (CONTROLLER_MAC, CONTROLLER_ADDRESS)
    bench.send(outgoing)
    assert "10.0.0.3" in bench.run(0.02).telemetry.hosts.table


def test_asking_is_limited_by_address_by_port_and_in_all():
    bench, (a, b, *_) = network()

    def granted(addresses, asker=None):
        return sum(
            bool(bench.telemetry.search.ask_for(bench.now, each, asker)) for each in addresses
        )

    scan = [f"10.9.{number // 256}.{number % 256}" for number in range(5000)]
    assert granted(["10.0.0.9"] * 10) == 1
    for_one_port = granted(scan, a.host.port)
    assert granted(["10.0.0.8"], b.host.port) == 1
    assert 0 < for_one_port < granted(scan) < len(scan) / 10
    bench.run(1)
    assert granted(["10.0.0.9"]) == 1
