"""What a drain is said to carry, against where packets go. And what would harm in silence."""

from dataclasses import replace

import pytest

from controller.config.model import Drain, Policy
from controller.model.network import LinkName
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, CONFIG, FAR, NEAR, SERVICE, WEB, answer, notices


def drain(bed, **what):
    bed.reload(replace(CONFIG, drain=Drain(**what)))


def drains(bed):
    return answer(bed, "/api/v1/drains")


@pytest.mark.parametrize("what", [{"links": (LinkName(2, 1),)}, {"switches": frozenset({2})}])
def test_what_is_called_safe_can_be_unplugged_with_no_loss_and_no_warning(what):
    bed = stage.start()
    assert bed.ping(CLIENT, NEAR) == NEAR
    conversations = [stage.traffic(bed, 6), bed.stream(bed.hosts[CLIENT].ping(NEAR), 6, 0.05)]
    drain(bed, **what)
    [before] = drains(bed)["drains"]
    assert (len(before["routes"]), before["host_paths"], before["safe"]) == (1, 2, False)
    assert "still carries 1 route (web at 1)" in notices(bed)["drain_in_use"][0]
    assert bed.run_until(lambda: drains(bed)["safe"], step=0.1) < 5
    # With its ports up, no detour would hide a loss.
    bed.network.cable(1, 2).silent = True
    bed.run(7)
    assert [each.lost for each in conversations] == [0, 0]
    assert "drain" in notices(bed) and not notices(bed).keys() & {"link_down", "drain_in_use"}
    assert drains(bed)["safe"]
    metrics = answer(bed, "/metrics")
    assert (
        'link_drained{src="1",dst="2"' in metrics and 'link_drained{src="1",dst="3"' not in metrics
    )


def test_a_link_with_only_detours_is_not_safe_until_they_have_moved():
    bed = stage.start()
    drain(bed, links=(LinkName(1, 3),))
    [before] = drains(bed)["drains"]
    assert (before["routes"], before["detours"]) == ([], [{"service": "web", "ingress": "1"}])
    assert not before["safe"]
    bed.run_until(lambda: drains(bed)["safe"], step=0.1)
    bed.network.cable(1, 2).cut()
    assert stage.way(bed) == stage.THIRD


def test_an_unused_link_is_safe_only_once_the_planner_has_heard_of_its_drain():
    bed = stage.start()
    drain(bed, links=(LinkName(5, 6),))
    assert not drains(bed)["safe"]
    assert bed.run_until(lambda: drains(bed)["safe"]) < 0.5


def test_an_ingress_is_never_safe():
    bed = stage.start()
    drain(bed, switches=frozenset({1}))
    bed.run(5)
    assert notices(bed)["drain_in_use"][0].startswith("switch 1 still carries 1 route")
    assert 'drain_safe{kind="switch",name="1"} 0' in answer(bed, "/metrics")


def test_a_target_is_safe_only_when_its_connections_have_fallen_quiet():
    bed = stage.start()
    connection = bed.hosts[CLIENT].connect(SERVICE, 80)
    assert bed.ask(connection) == NEAR
    bed.stream(connection, 15, interval=0.5)
    drain(bed, targets=frozenset({NEAR}))
    bed.run(14)
    assert bed.route("web", 1).route.main.target == FAR
    assert notices(bed)["drain_in_use"] == [f"target {NEAR} still carries traffic"]
    assert 10 < bed.run_until(lambda: drains(bed)["safe"], step=0.5) < 14


def test_entries_that_match_nothing_are_notices_and_never_safe():
    bed = stage.start()
    policy = Policy(
        "p", avoid_switches=frozenset({5, 45}), avoid_links=(LinkName(2, 3), LinkName(3, 6))
    )
    slips = Drain(frozenset({44}), (LinkName(1, 4), LinkName(1, 2, a_port=9)))
    bed.reload(replace(stage.with_services(replace(WEB, policy=policy)), drain=slips))
    bed.run(1)
    assert notices(bed)["unmatched_name"] == [
        *("drain: link 1 - 4", "drain: link 1 port 9 - 2", "drain: switch 44"),
        *("avoid, in p: switch 45", "avoid, in p: link 2 - 3"),
    ]
    assert not any(each["safe"] for each in drains(bed)["drains"])


@pytest.mark.parametrize("comes_later", [False, True])
def test_a_host_with_a_services_address_is_an_error_though_it_never_speaks(comes_later):
    net = stage.network()
    if comes_later:
        bed = stage.start(net)
        bed.run(10)
    host = net.add_host(SERVICE, 5)
    if not comes_later:
        bed = stage.start(net)
    bed.run_until(lambda: "address_clash" in notices(bed), 5, step=0.5)
    bed.run(20)
    expected = f"{SERVICE}, on 5 port 4 ({host.mac}), is also the address of web"
    assert notices(bed)["address_clash"] == [expected]
    host.answering = False
    bed.run_until(lambda: "address_clash" not in notices(bed), 15, step=0.5)
