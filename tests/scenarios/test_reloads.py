"""A new configuration takes effect as a whole, and disturbs only what it changes."""

from dataclasses import replace

import pytest

from controller.config import load_config
from controller.config.model import Drain, LinkRow, Policy, Service, Target
from controller.errors import InputError
from controller.model.network import LinkName
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SECOND, SERVICE, THIRD, WEB

OTHER = "10.100.0.2"
GAME = Service("game", OTHER, (Target(NEAR),), protocol="udp", port=7777)


def test_the_same_configuration_sends_no_rule(bed):
    bed.changes.clear()
    bed.reload(replace(stage.CONFIG))
    bed.run(5)
    assert bed.changes == []


@pytest.mark.parametrize("away", [1, 3, 4])
def test_a_switch_that_was_away_gets_the_new_rules(bed, away):
    pings = stage.traffic(bed, 8)
    bed.switches[away].channel.cut()
    bed.reload(stage.with_services(*stage.avoiding(2).services.values(), GAME))
    bed.run(3)
    bed.switches[away].channel.mend()
    bed.run(5.1)
    bed.run_until(lambda: stage.way(bed) == SECOND, step=0.5)
    assert bed.ask(bed.hosts[CLIENT].udp(OTHER, 7777)) == NEAR
    assert pings.lost == 0
    stage.assert_tidy(stage.end_handover(bed))


def test_a_half_written_file_leaves_the_old_configuration_in_force(bed, tmp_path, caplog):
    caplog.set_level("INFO")
    file = tmp_path / "net.yaml"
    file.write_text("version: 1\nservices:\n  web:\n    address: 10.100.0.1\n    targets: [10.0")
    with pytest.raises(InputError) as refusal:
        load_config(file)
    bed.changes.clear()
    bed.controller.reload_failed(bed.clock.now, str(refusal.value))
    bed.run(3)
    assert (bed.changes, bed.view().config) == ([], stage.CONFIG)
    assert "net.yaml" in bed.view().config_error
    assert "net.yaml" in caplog.text
    bed.reload(stage.avoiding(2))
    assert bed.view().config_error is None


def test_a_service_comes_and_goes_without_a_trace(bed):
    pings = stage.traffic(bed, 4)
    before = stage.tables(bed.settle())
    bed.reload(stage.with_services(WEB, GAME))
    assert bed.settle().ask(bed.hosts[CLIENT].udp(OTHER, 7777)) == NEAR
    bed.reload(stage.CONFIG)
    assert stage.tables(bed.settle()) == before
    assert {key.service for key in bed.view().routes} == {"web"}
    assert {service for service, _ in bed.view().moves} == {"web"}
    assert pings.lost == 0


def test_a_link_that_is_removed_takes_its_rules_with_it(bed):
    cable = bed.network.cable(1, 3)
    cable.cut()
    bed.settle()
    for port in cable.link:
        assert not [
            rule
            for rule in bed.switches[port.switch].rules()
            if f"name='output', value={port.number})" in repr(rule)
        ]
    assert cable.link not in bed.view().snapshot.links
    stage.assert_tidy(bed)


def test_a_new_link_table_moves_the_route(bed):
    cheapest = stage.with_services(replace(WEB, policy=Policy(prefer=("cost",), hold=1.0)))
    rows = (LinkRow(LinkName(1, 5), {"cost": 1}), LinkRow(LinkName(5, 4), {"cost": 1}))
    pings = stage.traffic(bed, 3)
    bed.reload(replace(cheapest, link_rows=rows, default_cost=9))
    bed.run(3.1)
    assert (stage.way(bed), pings.lost) == (THIRD, 0)


@pytest.mark.parametrize(
    "config",
    [
        stage.with_services(replace(WEB, targets=(Target(FAR),))),
        replace(stage.CONFIG, drain=Drain(targets=frozenset({NEAR}))),
    ],
)
def test_a_target_is_taken_out_without_loss(bed, config):
    connection = bed.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(connection) == NEAR
    pings = stage.traffic(bed, 2)
    bed.stream(connection, 2)
    bed.reload(config)
    bed.run(2.1)
    assert (pings.served_by, pings.lost) == (FAR, 0)
    assert (connection.served_by, connection.lost) == (NEAR, 0)


def test_a_service_moves_to_a_new_address(bed):
    assert bed.ping(CLIENT, SERVICE) == NEAR
    bed.reload(stage.with_services(replace(WEB, address=OTHER)))
    bed.settle()
    assert (bed.ping(CLIENT, OTHER), bed.ping(CLIENT, SERVICE)) == (NEAR, None)
    assert SERVICE not in repr(stage.tables(bed))


def test_a_renamed_service_keeps_its_clients(bed):
    bed.reload(stage.with_services(replace(WEB, name="site")))
    bed.settle()
    assert bed.ping(CLIENT, SERVICE) == NEAR
    assert set(bed.view().routes) == {("site", 1)}
    stage.assert_tidy(bed)


@pytest.mark.parametrize("position", [0, 1])
def test_another_service_on_the_same_target_disturbs_no_conversation(bed, position):
    for switch in bed.switches.values():
        switch.channel.change_time = 0.003
    client = bed.hosts[CLIENT]
    talks = [client.connect(SERVICE, 80), client.udp(SERVICE, 53), client.ping(SERVICE)]
    bed.run(0.1)
    services = [WEB]
    services.insert(position, Service("twin", OTHER, (Target(NEAR),)))
    for config in (stage.with_services(*services), stage.CONFIG):
        for talk in talks:
            bed.stream(bed.stream(talk, 0.1, interval=0.002), 2, interval=0.02)
        bed.reload(config)
        bed.settle()
    assert [talk.lost for talk in talks] == [0, 0, 0]
