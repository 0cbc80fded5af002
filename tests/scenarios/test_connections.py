"""What connections can count on with conntrack, and what the plain way says that it cannot do."""

from dataclasses import replace

import pytest

from controller.config.model import Drain, HealthCheck, Limits, Policy, Service, Target
from controller.config.ports import PortRange
from controller.install.connections.conntrack.branches import LONGEST_ABSENCE
from controller.install.connections.conntrack.numbers import Numbers
from controller.install.pipeline import layout
from controller.install.pipeline.services import blocks
from controller.openflow.rules import Flow
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SERVICE, WEB
from tests.support.memory_network import packets
from tests.support.memory_network.hosts import Host

TWIN = Service("twin", "10.100.0.2", (Target(NEAR),))
DRAINED = Drain(targets=frozenset({NEAR}))


def plain(config=stage.CONFIG):
    return stage.start(stage.network().without_conntrack(), config)


def connected(bed, address=SERVICE, port=80):
    connection = bed.hosts[CLIENT].connect(address, port)
    assert bed.ask(connection)
    return connection


def new_connection_reaches(bed, address=SERVICE, port=80):
    return bed.ask(bed.hosts[CLIENT].connect(address, port))


def drain(bed):
    bed.reload(replace(bed.config, drain=DRAINED))
    assert new_connection_reaches(bed.settle()) == FAR


def notices(bed):
    return {kind: texts for kind, texts in bed.view().troubles.items() if texts}


def standing(bed, service="web"):
    return bed.route(service, 1).report[:2]


def flows(bed):
    return [rule for rules in stage.tables(bed).values() for rule in rules if type(rule) is Flow]


def with_ports(*ranges):
    listed = tuple(PortRange(*each) for each in ranges)
    both = ("tcp", "udp")
    return replace(
        WEB, protocol="tcp", port=ranges[0][0], listed_ports=listed, listed_protocols=both
    )


# With conntrack


def test_a_silent_connection_outlasts_a_drain_a_restart_and_hours_with_no_controller():
    bed = stage.start()
    silent = connected(bed)
    drain(bed)
    stage.end_handover(bed).kill()
    bed.changes.clear()
    bed.start()
    assert bed.settle().changes == []
    bed.kill()
    bed.run(20 * 3600)
    assert (bed.ask(silent.send()), new_connection_reaches(bed)) == (NEAR, FAR)


def test_connections_cost_no_packet_in_and_no_rule_and_a_client_none_for_each_service():
    services = [replace(TWIN, name=f"s{n}", address=f"10.100.1.{n}") for n in range(40)]
    bed = stage.start(config=stage.with_services(WEB, *services))
    before = len(flows(bed))
    bed.network.add_host("10.0.0.9", 1).announce()
    # Its admission, delivery and place, and its port's two limits.
    assert len(flows(bed.settle())) == before + 5
    addresses = [service.address for service in services]
    assert {bed.ping(CLIENT, address) for address in addresses} == {NEAR}
    drain(bed)
    bed.settle().changes.clear()
    counts = bed.view().packet_ins
    talks = [bed.hosts[CLIENT].connect(address, 80, 40_000) for address in addresses]
    talks += [bed.hosts[CLIENT].connect(SERVICE, 80) for _ in range(1000)]
    bed.run(0.2)
    assert [talk.served_by for talk in talks] == [NEAR] * 40 + [FAR] * 1000
    assert bed.changes == [] and bed.view().packet_ins.get("ipv4") == counts.get("ipv4")


@pytest.mark.parametrize(
    "service",
    [replace(WEB, name="renamed", targets=(Target(FAR),)), with_ports((80, 80), (443, 443))],
    ids=["renamed, and without the target", "narrowed"],
)
def test_a_connection_at_an_earlier_target_survives_a_reload(service):
    bed = stage.start()
    connection = connected(bed)
    drain(bed)
    bed.reload(replace(stage.with_services(service), drain=DRAINED))
    bed.stream(connection, 3, interval=0.01).host.announce()
    assert (bed.settle().ask(connection.send()), connection.reset) == (NEAR, False)
    stage.assert_tidy(bed)


@pytest.mark.parametrize("host", [CLIENT, NEAR])
def test_a_connection_at_an_earlier_target_survives_the_absence_of_either_end(host):
    bed = stage.start()
    connection = connected(bed)
    drain(bed)
    bed.hosts[host].cable.cut()
    bed.stream(connection, 20, interval=0.5)
    bed.run(10)
    bed.hosts[host].cable.mend()
    bed.run(10)
    assert (bed.ask(connection.send()), connection.reset) == (NEAR, False)


def test_a_target_that_stays_away_is_given_up_and_its_connections_are_reset():
    bed = stage.start()
    connection = connected(bed)
    bed.hosts[NEAR].cable.cut()
    bed.run(LONGEST_ABSENCE - 5)
    assert (bed.ask(connection.send()), connection.reset) == (None, False)
    bed.run(10)
    assert (bed.ask(connection.send()), connection.reset) == (None, True)
    stage.assert_tidy(bed)


def test_the_path_to_an_earlier_target_leaves_what_fails_or_is_drained():
    bed = stage.start()
    connection = bed.stream(connected(bed), 30, interval=0.5)
    drain(bed)

    def way():
        return bed.trace(CLIENT, SERVICE, connection.next_packet).switches

    assert way() == stage.BEST
    bed.reload(replace(bed.config, drain=replace(DRAINED, switches=frozenset({2}))))
    bed.run_until(lambda: way() == stage.SECOND, timeout=1)
    assert bed.settle().ask(connection.send()) == NEAR and connection.lost <= 1
    bed.network.cable(3, 4).cut()
    bed.run_until(lambda: way() == stage.THIRD, timeout=1.5)


def test_a_policy_that_drops_stops_open_connections_until_it_is_met_again():
    bed = stage.start()
    connection = connected(bed)
    bed.reload(stage.with_services(replace(WEB, policy=Policy(max={"hops": 1}, otherwise="drop"))))
    assert bed.settle().ask(connection.send()) is None
    bed.reload(replace(stage.CONFIG, drain=DRAINED))
    assert (bed.settle().ask(connection.send()), new_connection_reaches(bed)) == (NEAR, FAR)


def test_udp_that_stays_still_leaves_a_target_that_fails_its_check():
    bed = stage.start(config=stage.with_services(replace(WEB, udp="stay")))
    flow = bed.stream(bed.hosts[CLIENT].udp(SERVICE, 53), 30, interval=0.1)
    drain(bed)
    assert set(flow.answers) == {NEAR}
    bed.hosts[NEAR].answering = False
    bed.run_until(lambda: flow.served_by == FAR, timeout=5)


def test_a_target_that_speaks_first_after_its_switch_lost_its_table_is_taken_for_its_service():
    bed = stage.start()
    connection = connected(bed)
    bed.switches[4].pipeline.connections.flush()
    push = packets.reply_to(connection.next_packet.but(ipv4_dst=NEAR))
    bed.hosts[NEAR].send_ip(push.but(payload=push["payload"] + NEAR.encode()))
    assert bed.ask(connection) == NEAR


def test_a_host_that_becomes_a_target_keeps_its_busy_connections():
    bed = stage.start(config=stage.with_services(replace(WEB, targets=(Target(FAR),))))
    bed.hosts[NEAR].announce()
    bed.run(0.5)
    talks = [connected(bed, NEAR, 22), bed.hosts[NEAR].connect(CLIENT, 22)]
    bed.run(0.5)
    for talk in talks:
        bed.stream(talk, 3, interval=0.001)
    bed.run(0.1)
    bed.reload(stage.CONFIG)
    bed.run(3)
    assert [(talk.lost, talk.reset) for talk in talks] == [(0, False)] * 2


def test_a_targets_call_to_its_own_service_is_no_health_answer_and_survives_a_restart():
    service = replace(WEB, protocol="tcp", port=80, health=HealthCheck("tcp", 80))
    bed = stage.start(config=stage.with_services(service))
    call = bed.hosts[NEAR].connect(SERVICE, 80)
    assert bed.ask(call, timeout=3) == NEAR
    bed.settle().kill()
    bed.start()
    bed.stream(call, 6, interval=0.05)
    bed.run(6.1)
    assert call.lost == 0 and all(state.healthy for state in bed.view().snapshot.targets.values())


def test_a_full_table_degrades_the_routes_that_end_there_until_it_has_room():
    bed = stage.start()
    connection = bed.stream(connected(bed), 30, interval=0.1)
    table = bed.switches[4].pipeline.connections
    table.limit = len(table)
    bed.run_until(lambda: notices(bed), timeout=5)
    cause = "the conntrack table of switch 4 is full"
    assert (notices(bed), standing(bed)) == ({"connections_full": [cause]}, ("degraded", cause))
    table.limit = 1000
    bed.run_until(lambda: standing(bed) == ("met", ""), timeout=8)
    assert notices(bed) == {} and connection.lost <= 1


@pytest.mark.parametrize("ports", [(8003, 8003), (8000, 8007)], ids=["one port", "a range"])
def test_a_service_renamed_while_the_controller_is_down_keeps_its_earlier_target(ports):
    service = with_ports(ports)
    bed = stage.start(config=stage.with_services(service))
    connection = connected(bed, port=8003)
    bed.reload(replace(bed.config, drain=DRAINED))
    assert new_connection_reaches(bed.settle(), port=8003) == FAR
    bed.kill()
    bed.reload(replace(bed.config, services={"renamed": replace(service, name="renamed")}))
    bed.start()
    assert bed.settle().ask(connection.send()) == NEAR


def test_the_controllers_own_limit_is_nothing_to_routes_with_conntrack():
    bed = stage.start(config=replace(stage.CONFIG, limits=Limits(connections=0)))
    assert (new_connection_reaches(bed), notices(bed)) == (NEAR, {})


def test_a_slow_channel_is_not_taken_for_a_full_table():
    bed = stage.start()
    bed.stream(connected(bed), 30, interval=0.1)
    for _ in range(10):
        bed.switches[4].channel.stall(1.3)
        bed.run(1.5)
        assert notices(bed) == {}


def test_a_drain_says_how_long_its_target_has_been_quiet(bed):
    connection = connected(bed)
    assert bed.view().quiet_for == {}
    drain(bed)
    for _ in range(2):
        assert bed.ask(connection.send()) == NEAR
        bed.run(5)
        assert 3.5 < bed.view().quiet_for["web", NEAR] <= 5
    bed.switches[4].channel.cut()
    bed.run(0.1)
    assert bed.view().quiet_for["web", NEAR] == 0


def test_numbers_are_unique_and_those_found_in_a_switch_are_kept():
    numbers = Numbers(range(10, 20))
    assert numbers.take("found", found=17) == 17
    assert sorted(numbers.take(name) for name in "abcdefghi") == [*range(10, 17), 18, 19]


# In both ways


@pytest.mark.parametrize(
    "start", [lambda c: stage.start(config=c), plain], ids=["conntrack", "plain"]
)
class TestInBothWays:
    def test_a_service_takes_all_its_ports_and_protocols_and_no_others(self, start):
        bed = start(stage.with_services(with_ports((443, 443), (8000, 8020))))
        for port in (442, 443, 444, 7999, 8000, 8007, 8016, 8020, 8021):
            answers = (
                new_connection_reaches(bed, port=port),
                bed.ask(bed.hosts[CLIENT].udp(SERVICE, port)),
            )
            assert answers == (NEAR if port == 443 or 8000 <= port <= 8020 else None,) * 2, port

    def test_names_with_one_hash_are_two_services(self, start):
        pair = replace(TWIN, name="plumless"), replace(TWIN, name="buckeroo", address=SERVICE)
        bed = start(stage.with_services(*pair))
        assert [new_connection_reaches(bed, each.address) for each in pair] == [NEAR, NEAR]

    def test_a_backup_serves_only_while_no_other_target_can(self, start):
        service = replace(WEB, targets=(Target(NEAR, backup=True), Target(FAR)))
        bed = start(stage.with_services(service))
        far, cut_off = bed.hosts[FAR], [bed.network.cable(n, 6) for n in (3, 5)]
        changes = [
            (lambda: setattr(far, "answering", False), lambda: setattr(far, "answering", True)),
            (lambda: [each.cut() for each in cut_off], lambda: [each.mend() for each in cut_off]),
            (
                lambda: bed.reload(replace(bed.config, drain=Drain(targets=frozenset({FAR})))),
                lambda: bed.reload(replace(bed.config, drain=Drain())),
            ),
        ]
        assert new_connection_reaches(bed) == FAR
        for lose, regain in changes:
            for change, target in ((lose, NEAR), (regain, FAR)):
                change()
                bed.run_until(lambda t=target: bed.ping(CLIENT, SERVICE, 0.2) == t, timeout=15)
                assert standing(bed.settle())[0] == "met"


@pytest.mark.parametrize(
    "ends", [(1, 1), (1, 65_535), (8000, 8100), (1023, 1025), (65_534, 65_535)]
)
def test_blocks_cover_a_range_exactly(ends):
    covered = []
    for block in blocks(*ends):
        value, mask = block if isinstance(block, tuple) else (block, 0xFFFF)
        assert value & mask == value
        covered += range(value, value + 0x10000 - mask)
    assert covered == list(range(ends[0], ends[1] + 1))


# Which way, and what the plain one refuses


@pytest.mark.parametrize(("switch", "keeps_it"), [(2, True), (1, False), (6, False)])
def test_only_the_ends_of_a_route_need_conntrack(switch, keeps_it):
    bed = stage.start(stage.network().without_conntrack(switch))
    assert bed.controller.installer.movers["web", 1].ends.by_conntrack == keeps_it
    assert (new_connection_reaches(bed), notices(bed)) == (NEAR, {"plain_switch": [str(switch)]})
    view = bed.view()
    assert [n for n, each in view.switches.items() if not each.has_conntrack] == [switch]
    assert not any(view.openflow_errors.values())


def test_turned_off_it_asks_no_switch_and_uses_six_tables():
    bed = stage.start(
        config=replace(stage.CONFIG, install=replace(stage.CONFIG.install, conntrack=False))
    )
    assert new_connection_reaches(bed) == NEAR
    assert max(change.rule.table for _, change in bed.changes if type(change.rule) is Flow) == 5
    assert max(map(layout.version_of, flows(bed))) == 1


def test_the_plain_way_refuses_udp_that_stays_and_too_many_ports():
    wide = replace(with_ports((1000, 2000)), name="wide", address=TWIN.address)
    bed = plain(stage.with_services(replace(WEB, udp="stay"), wide))
    assert sorted(notices(bed)["needs_conntrack"]) == [
        "web: 'udp: stay' needs conntrack, so its UDP follows the route",
        "wide: more than 256 ports need conntrack",
    ]
    assert (standing(bed)[0], standing(bed, "wide")[0]) == ("met", "down")


def test_the_plain_way_refuses_a_targets_own_call():
    bed = plain()
    assert bed.ask(bed.hosts[NEAR].connect(SERVICE, 80)) is None
    assert "a target calls its own service" in notices(bed)["needs_conntrack"][0]
    bed.run(12)
    assert "needs_conntrack" not in notices(bed)


def test_the_plain_way_refuses_a_client_on_its_targets_port():
    bed = plain()
    guest = Host("10.0.0.9", "02:00:00:00:00:09", bed.clock)
    bed.hosts[NEAR].send(packets.arp(packets.ARP_REQUEST, guest.mac, guest.address, guest.address))
    assert bed.settle().route("web", 4).report.state == "degraded"
    assert "on its target's switch port" in notices(bed)["needs_conntrack"][0]


def test_a_throttled_handover_is_a_notice_and_its_route_is_not_met():
    bed = plain(replace(stage.CONFIG, limits=Limits(packet_in_rate=20)))
    drain(bed)
    assert standing(bed) == ("met", "")
    for number in range(150):
        bed.clock.after(number / 50, bed.hosts[CLIENT].connect, SERVICE, 80)
    bed.run(3)
    assert standing(bed)[0] == "degraded" and "web at 1" in notices(bed)["connections_throttled"][0]
    bed.run(13)
    assert standing(bed) == ("met", "")


def test_a_full_table_in_the_controller_degrades_only_the_routes_that_need_it():
    bed = plain(replace(stage.with_services(WEB, TWIN), limits=Limits(connections=5)))
    assert [new_connection_reaches(bed, TWIN.address) for _ in range(6)] == [NEAR] * 5 + [None]
    assert notices(bed)["connections_full"] == ["limits.connections is reached"]
    assert (standing(bed)[0], standing(bed, "twin")[0]) == ("met", "degraded")


def test_no_datagram_of_a_tracked_stream_arrives_before_the_switchs_cache_can_follow():
    """Its reply could be taken for the owner's. A cache is given 30 ms."""
    bed = plain(stage.with_services(WEB, TWIN))
    assert bed.ping(CLIENT, TWIN.address) == NEAR
    stream = bed.stream(bed.hosts[CLIENT].udp(TWIN.address, 53), 0.3, interval=0.002)
    stage.until_sent_to(bed, 4)
    bed.run(0.029)
    assert not stream.answers
    bed.run(1)
    passed = bed.view().packet_ins["connection"]
    assert bed.ask(stream.send()) == NEAR
    assert (stream.lost, bed.view().packet_ins["connection"]) == (0, passed)


def test_a_tracked_stream_that_is_too_fast_to_wait_loses_nothing():
    bed = plain(stage.with_services(WEB, TWIN))
    assert bed.ping(CLIENT, TWIN.address) == NEAR
    stream = bed.stream(bed.hosts[CLIENT].udp(TWIN.address, 53), 0.1, interval=0.0001)
    bed.run(1)
    assert (stream.sent, stream.lost) == (1001, 0)
