"""What the journal says of a move: its two sides, its culprit, and its incident."""

from dataclasses import replace

import pytest

from controller.config.model import Drain, Policy
from controller.model.network import LinkName
from controller.model.routes import RouteKey
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CONFIG, FAR, NEAR, SECOND, WEB, answer, way

BOUNDED = stage.with_services(replace(WEB, policy=Policy(max={"delay": 0.01}, hold=1.0)))


@pytest.fixture
def bed():
    bed = stage.start(config=BOUNDED)
    bed.run(6)
    return bed


def moves_to(bed, switches):
    """The move that has taken the route there, and the first event of its incident."""
    bed.run_until(lambda: stage.reported_way(bed) == switches)
    move = answer(bed, "/api/v1/events?kind=move")["events"][-1]
    incidents = answer(bed, "/api/v1/incidents")["incidents"]
    return move, next(each["first"] for each in incidents if each["number"] == move["incident"])


def nodes(course):
    return [int(name) for name in course["branches"][0]["nodes"]]


def ends(culprit):
    return {int(culprit["link"]["src"]), int(culprit["link"]["dst"])}


def link_events(bed, since):
    return [e.detail for e in bed.view().events if e.kind == "link" and e.at > since]


def test_a_cut_is_blamed_and_so_is_the_mending(bed):
    bed.network.cable(2, 4).cut()
    move, first = moves_to(bed, SECOND)
    assert (nodes(move["before"]), nodes(move["after"])) == (BEST, SECOND)
    assert move["before"]["values"]["delay"] == pytest.approx(0.002, abs=5e-4)
    assert move["after"]["values"]["delay"] == pytest.approx(0.006, abs=5e-4)
    culprit = move["culprit"]
    assert ends(culprit) == {2, 4} and first["detail"].endswith("has a port down")
    assert (culprit["before"], culprit["after"]) == ({"state": "up"}, {"state": "port down"})

    bed.run(6)
    bed.network.cable(2, 4).mend()
    move, first = moves_to(bed, BEST)
    assert move["reason"] == "better" and first["detail"].endswith("is up")
    assert ends(move["culprit"]) == {2, 4}


@pytest.mark.parametrize(("delay", "reason"), [(0.03, "sla"), (0.008, "better")])
def test_a_link_that_slows_is_blamed_with_its_values_and_so_is_its_recovery(bed, delay, reason):
    bed.network.cable(1, 2).delay = delay
    move, first = moves_to(bed, SECOND)
    culprit = move["culprit"]
    assert (move["reason"], ends(culprit)) == (reason, {1, 2}) and "is worse" in first["detail"]
    assert culprit["before"]["delay"] == pytest.approx(0.001, abs=5e-4)
    assert culprit["after"]["delay"] == pytest.approx(delay, abs=5e-4)
    assert move["before"]["values"]["delay"] == pytest.approx(delay + 0.001, abs=1e-3)
    trend = bed.controller.trends.read(RouteKey("web", 1))
    delays = [row[1 + trend.columns.index("delay")] for row in trend.rows]
    assert max(delays) > delay and delays[-1] < 0.007

    bed.run(6)
    bed.network.cable(1, 2).delay = 0.001
    move, first = moves_to(bed, BEST)
    assert ends(move["culprit"]) == {1, 2} and "is better again" in first["detail"]


def test_the_link_that_changed_is_blamed_and_not_the_longest():
    net = stage.network()
    net.cable(1, 2).delay, net.cable(1, 3).delay = 0.008, 0.0065
    bed = stage.start(net, replace(BOUNDED))
    bed.run(6)
    assert way(bed) == BEST
    net.cable(2, 4).delay = 0.005
    assert ends(moves_to(bed, SECOND)[0]["culprit"]) == {2, 4}


def test_a_return_to_a_cheaper_path_is_blamed_on_the_link_that_had_ruled_it_out():
    net = stage.network()
    net.add_link(1, 4, 0.008)
    policy = Policy(max={"delay": 0.01}, prefer=("hops",), hold=1.0)
    bed = stage.start(net, stage.with_services(replace(WEB, policy=policy)))
    bed.run(6)
    net.cable(1, 4).delay = 0.02
    moves_to(bed, BEST)
    bed.run(6)
    net.cable(1, 4).delay = 0.008
    assert ends(moves_to(bed, [1, 4])[0]["culprit"]) == {1, 4}


def test_a_dead_target_is_blamed(bed):
    bed.hosts[NEAR].answering = False
    move, first = moves_to(bed, [1, 3, 6])
    assert [move[side]["branches"][0]["target"] for side in ("before", "after")] == [NEAR, FAR]
    assert move["culprit"]["target"] == first["culprit"]["target"] == NEAR
    assert move["culprit"]["after"] == {"state": "not answering"}


def test_a_switch_that_goes_is_one_incident_with_its_links_and_its_moves(bed):
    known = answer(bed, "/api/v1/incidents")["total"]
    bed.switches[2].channel.cut()
    move, first = moves_to(bed, SECOND)
    assert move["culprit"]["switch"] == "2" and first["detail"] == "switch 2 is disconnected"
    assert answer(bed, "/api/v1/incidents")["total"] == known + 1


def test_two_cuts_at_once_are_two_incidents(bed):
    known = answer(bed, "/api/v1/incidents")["total"]
    bed.network.cable(1, 2).cut()
    bed.network.cable(5, 6).cut()
    moves_to(bed, SECOND)
    assert answer(bed, "/api/v1/incidents")["total"] == known + 2


def test_a_drain_belongs_to_its_reload_and_blames_what_the_route_has_left(bed):
    others = tuple(LinkName(1, other) for other in (2, 3, 5))
    bed.reload(replace(BOUNDED, drain=Drain(links=(*others, LinkName(2, 4)))))
    move, first = moves_to(bed, SECOND)
    assert first["changes"] == ["drain.links: added 1 - 2, 1 - 3, 1 - 5, 2 - 4"]
    assert move["culprit"]["after"] == {"state": "drained"}
    assert ends(move["culprit"]) in ({1, 2}, {2, 4})

    bed.reload(BOUNDED)
    move, first = moves_to(bed, BEST)
    assert move["culprit"]["before"] == {"state": "drained"} and "removed" in first["changes"][0]


def test_a_link_that_no_route_uses_is_an_event_once_when_it_gets_clearly_worse(bed):
    since, cable = bed.clock.now, bed.network.cable(5, 6)
    cable.delay = 0.0135
    bed.run(20)
    assert link_events(bed, since) == []
    cable.delay = 0.0165
    bed.run(30)
    [event] = link_events(bed, since)
    assert event.startswith("link 5:3 - 6:2 is worse: delay from 12")


def test_a_target_keeps_its_site_while_its_port_is_down(bed):
    bed.hosts[NEAR].cable.cut()
    bed.run(0.2)
    target = answer(bed, "/api/v1/services")["services"][0]["targets"][0]
    assert (target["switch"], target["site"]) == (None, "4")


def test_a_mute_switch_shows_and_one_that_is_taken_out_of_the_file_goes():
    named = replace(CONFIG, switches={"lon": 5})
    bed = stage.start(config=named)
    bed.switches[5].channel.stall(60)
    bed.run_until(lambda: stage.notices(bed).get("switch_mute") == ["lon"], step=1)
    assert 'switch_answering{switch="lon"} 0' in answer(bed, "/metrics")
    bed.switches[5].channel.cut()
    bed.run(1)
    assert stage.notices(bed)["switch_disconnected"] == ["lon"]
    bed.reload(CONFIG)
    assert not stage.notices(bed).keys() & {"switch_disconnected", "link_down"}
    assert 'switch="5"' not in answer(bed, "/metrics")
    bed.switches[5].channel.mend()
    bed.run_until(lambda: len(bed.view().snapshot.links) == 16)
