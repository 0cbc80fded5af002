import math

import pytest

from controller.config.model import Config, HealthCheck, Service, Target
from controller.errors import InputError
from controller.model.network import Port, TargetState
from controller.packets import ethernet, ip, ip_frame
from tests.telemetry.bench import Bench, mesh

ADDRESS = "10.0.0.2"
METHODS = ["arp", "ping", "tcp"]


def config_for(method="arp", at=None, interval=1.0):
    health = HealthCheck(method, 80 if method == "tcp" else None, interval)
    web = Service("web", "10.100.0.1", (Target(ADDRESS, at),), health=health)
    return Config(services={"web": web})


def network(method="arp", seconds=1.5, **options):
    """The target is on port 2 of switch 2, and port 2 of switch 1 is free."""
    bench = Bench(config_for(method, **options))
    bench.cable(1, 2)
    bench.add_port(1)
    machine = bench.machine(2, ADDRESS)
    machine.listening.add(80)
    return bench.connect().run(seconds), machine


def target(bench, service="web"):
    return bench.snapshot().targets[service, ADDRESS]


def move(bench, machine, port):
    bench.machines = {port: machine}
    machine.host = machine.host._replace(port=port)


@pytest.mark.parametrize("at", [None, Port(2, 2)])
@pytest.mark.parametrize("method", METHODS)
def test_a_target_is_found_at_once_and_stays_healthy(method, at):
    bench, _ = network(method, seconds=0, at=at)
    assert target(bench) == TargetState(None, healthy=False)
    assert bench.time_until(lambda: target(bench) == TargetState(Port(2, 2), True)) < 0.2
    assert ("target", f"target {ADDRESS} is at 2:2") in bench.events()
    version = bench.run(0.2).telemetry.version
    assert bench.run(10).telemetry.version == version


@pytest.mark.parametrize("method", METHODS)
def test_a_target_that_stops_answering_is_unhealthy_until_it_answers_again(method):
    bench, machine = network(method)
    version = bench.telemetry.version
    machine.answers = False
    assert 3 <= bench.time_until(lambda: not target(bench).healthy) <= 4.1
    assert bench.telemetry.version > version
    assert bench.events()[-1] == (
        "target",
        f"target {ADDRESS} fails its {method} check",
    )
    machine.answers = True
    assert bench.time_until(lambda: target(bench).healthy) <= 1.1


def test_fewer_misses_than_the_limit_change_nothing():
    bench, machine = network()
    version = bench.telemetry.version
    for _ in range(3):
        machine.answers = False
        bench.run(2)
        machine.answers = True
        bench.run(1)
    assert bench.telemetry.version == version


@pytest.mark.parametrize("method", ["ping", "tcp"])
def test_answering_arp_does_not_pass_another_check(method):
    bench, machine = network(method)
    machine.pings, machine.listening = False, set()
    bench.time_until(lambda: not target(bench).healthy, 4.1)
    bench.telemetry.learn_host(bench.now, machine.host)
    assert not target(bench.run(3)).healthy


def test_a_target_that_never_listened_is_unhealthy_at_its_first_refusal():
    bench, machine = network("tcp", seconds=0)
    machine.listening.clear()
    assert target(bench.run(0.2)) == TargetState(Port(2, 2), healthy=False)


def test_a_tcp_check_leaves_no_connection_half_open():
    _, machine = network("tcp", seconds=2.5)
    segments = [each for each in machine.received if isinstance(each, ip.Ip)]
    assert [each.tcp_flags for each in segments] == [ip.SYN, ip.RST] * 3
    assert [each.src_port for each in segments[::2]] == [each.src_port for each in segments[1::2]]


def test_an_answer_from_another_port_does_not_count():
    bench, machine = network("ping")
    machine.answers = False
    echo = ip.Ip(machine.host.mac, machine.host.mac, ADDRESS, "10.100.0.1", 1, icmp_type=0)
    bench.run(4.2, lambda: bench.inject(Port(1, 2), ip_frame(echo)))
    assert not target(bench).healthy


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("port_down", "limit"), [(True, 0.1), (False, 5.1)])
def test_a_target_that_moves_without_a_word_is_followed(method, port_down, limit):
    bench, machine = network(method)
    move(bench, machine, Port(1, 2))
    if port_down:
        bench.set_port(Port(2, 2), up=False)
        assert target(bench) == TargetState(None, healthy=False)
    assert bench.time_until(lambda: target(bench) == TargetState(Port(1, 2), True)) < limit


def test_a_pinned_target_is_believed_on_no_other_port():
    bench, machine = network(at=Port(2, 2))
    move(bench, machine, Port(1, 2))
    assert not bench.telemetry.learn_host(bench.now, machine.host)
    assert target(bench.run(6)) == TargetState(Port(2, 2), healthy=False)


def test_a_new_pin_overrules_where_a_target_was_seen():
    bench, _ = network()
    bench.telemetry.configure(bench.now, config_for(at=Port(1, 2)))
    assert target(bench) == target(bench.run(3)) == TargetState(None, healthy=False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("absence", ["disconnected", "frozen", "controller busy"])
def test_a_target_keeps_its_health_while_it_cannot_be_asked(method, absence):
    bench, _ = network(method, interval=0.2)
    bench.events()
    if absence == "disconnected":
        bench.telemetry.switch_disconnected(bench.now, 2)
        bench.run(5).connect(2)
    elif absence == "frozen":
        bench.freeze(2)
        bench.run(5).thaw(2)
    else:
        for _ in range(5):
            bench.stall(2)
    assert target(bench.run(2)).healthy
    assert "target" not in dict(bench.events())


@pytest.mark.parametrize("method", METHODS)
def test_a_target_known_from_a_rule_is_healthy_until_checks_say_otherwise(method):
    bench = Bench(config_for(method))
    machine = bench.machine(2, ADDRESS)
    machine.answers = False
    assert bench.telemetry.learn_host(bench.now, machine.host)
    assert target(bench).healthy
    assert 3 <= bench.connect().time_until(lambda: not target(bench).healthy) < 3.3


def test_a_reload_keeps_health_and_services_check_each_in_their_own_way():
    bench, machine = network("tcp")
    machine.listening.clear()
    bench.run(4)
    cache = Service("cache", "10.100.0.2", (Target(ADDRESS),))
    services = {**config_for("tcp").services, "cache": cache}
    bench.telemetry.configure(bench.now, Config(services=services))
    assert (target(bench).healthy, target(bench, "cache").healthy) == (False, True)
    bench.telemetry.configure(bench.now, Config())
    machine.received.clear()
    assert not bench.run(3).snapshot().targets
    assert all(each == ethernet.LLDP for each in machine.received)


def test_a_target_that_starts_late_is_found():
    bench, machine = network(seconds=0)
    machine.answers = False
    bench.run(10)
    machine.answers = True
    assert bench.time_until(lambda: target(bench).healthy) < 1.1


def test_many_targets_on_a_large_network_are_found_in_seconds():
    addresses = [f"10.0.0.{number}" for number in range(1, 81)]
    web = Service("web", "10.100.0.1", tuple(map(Target, addresses)))
    bench, _ = mesh(100, 200, Config(services={"web": web}))
    for switch, address in enumerate(addresses, 1):
        bench.machine(switch, address)
    assert bench.connect().time_until(lambda: len(bench.telemetry.hosts.table) == 80) < 2.5


def test_a_report_of_load_expires():
    bench, _ = network()
    bench.telemetry.health.report_load(bench.now, ADDRESS, 0.7)
    assert bench.telemetry.snapshot(bench.now + 29).targets["web", ADDRESS].load == 0.7
    assert bench.telemetry.snapshot(bench.now + 31).targets["web", ADDRESS].load is None


@pytest.mark.parametrize(
    ("address", "load"),
    [("10.0.0.9", 0.5), (ADDRESS, -1), (ADDRESS, math.nan), (ADDRESS, math.inf)],
)
def test_a_bad_report_of_load_is_refused(address, load):
    bench, _ = network(seconds=0)
    with pytest.raises(InputError):
        bench.telemetry.health.report_load(bench.now, address, load)
