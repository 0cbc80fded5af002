"""Two controllers on the in-memory switches."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

from controller.config.model import Config, Drain, HealthCheck, Policy, Target
from controller.model.network import Port
from controller.model.routes import Notes, RouteKey
from controller.openflow.messages import Role
from controller.web.app import WebApp
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, FAR, NEAR, SECOND, SERVICE, WEB
from tests.support.memory_network.cluster import ClusterBed
from tests.web.described import DescribedClient
from tests.web.scrapes import Scrape

CONFIG = Config(services={"web": replace(WEB, policy=Policy(max={"delay": 0.01}))})
FAILURES = {
    "killed": lambda node: node.kill(),
    "paused": lambda node: node.pause(),
    "cut off": lambda node: setattr(node, "reaches_etcd", False),
    "stopped": lambda node: node.stop(),
}


def start(config=CONFIG, net=None, size=2):
    bed = stage.start(net, config, partial(ClusterBed, size=size))
    assert bed.ping(CLIENT, SERVICE)
    bed.run(12)
    bed.changes.clear()
    return bed


@pytest.fixture
def bed():
    return start()


def client(node):
    backend = SimpleNamespace(view=node.view, pause=lambda: None, is_stale=lambda: False)
    return DescribedClient(WebApp(backend))


def notices(node):
    status = client(node).get("/api/v1/status").json
    return {notice["kind"]: " ".join(notice["examples"]) for notice in status["notices"]}


def watched_by(node):
    return lambda: node.is_master and node.view().ready


def moves(node):
    return [event.detail for event in node.view().events if event.kind == "move"]


@pytest.mark.parametrize("failure", FAILURES)
def test_a_takeover_changes_no_rule_and_loses_no_packet(bed, failure):
    talk = bed.stream(bed.hosts[CLIENT].connect(SERVICE, 80), 20)
    old, new = bed.master, bed.standby
    FAILURES[failure](old)
    assert bed.run_until(watched_by(new)) < (1 if failure == "stopped" else 4)
    assert bed.route("web", 1).report.state == "met"
    bed.run(20)
    assert (bed.masters, bed.changes, moves(new), talk.lost) == ([new], [], [], 0)


@pytest.mark.parametrize("failure", ["killed", "paused", "cut off"])
@pytest.mark.parametrize("worsening", [{"delay": 0.03}, {"silent": True}])
def test_a_link_that_worsens_as_the_master_fails_is_left_in_time(bed, failure, worsening):
    old, new = bed.master, bed.standby
    FAILURES[failure](old)
    # A master that is only cut off would deal with it by itself.
    bed.run(2.0 * (failure == "cut off"))
    vars(bed.network.cable(2, 4)).update(worsening)
    watching = bed.run_until(watched_by(new))
    moving = bed.run_until(lambda: bed.trace(CLIENT, SERVICE).switches == SECOND)
    assert watching < 5 and watching + moving < 10


@pytest.mark.parametrize("reconnects", [False, True])
def test_an_old_master_that_wakes_changes_nothing(bed, reconnects):
    old, new = bed.master, bed.standby
    old.pause()
    old.reload(stage.avoiding(2))
    bed.run_until(watched_by(new))
    for channel in map(old.channel, bed.switches if reconnects else ()):
        channel.close()
        channel.open()
    assert old.view().is_standby
    old.resume()
    bed.run(10)
    assert (bed.masters, bed.changes, stage.way(bed)) == ([new], [], BEST)
    assert {old.channel(switch).role for switch in bed.switches} == {"slave"}


def test_the_switches_fence_a_master_that_does_not_know_of_its_pause(bed, monkeypatch):
    """As on a suspended machine, whose clock stands still."""
    old, new, applied = bed.master, bed.standby, []
    monkeypatch.setattr(old.member, "attend", lambda now: [])
    old.pause()
    old.reaches_etcd = False
    old.reload(replace(CONFIG, services={}))
    bed.run_until(watched_by(new))
    for switch in bed.switches.values():
        switch.watchers.append(lambda _, change: applied.append(change))
    old.resume()
    bed.run(10)
    assert any(switch.refusals for switch in bed.switches.values())
    assert (bed.masters, applied, stage.way(bed)) == ([new], [], BEST)


def test_without_etcd_the_master_carries_on_and_both_say_so(bed):
    master, standby = bed.master, bed.standby
    bed.etcd.is_up = False
    bed.run(30)
    bed.network.cable(2, 4).delay = 0.03
    bed.run_until(lambda: stage.way(bed) == SECOND, 5)
    assert "stays in charge" in notices(master)["etcd_away"]
    assert "last named http://192.0.2.1:9653" in notices(standby)["etcd_away"]
    bed.etcd.restart()
    bed.run(5)
    assert bed.masters == [master] and master.view().cluster.terms == 1
    assert "etcd_away" not in notices(master) | notices(standby)


def test_a_master_that_alone_has_lost_etcd_learns_of_its_successor_from_the_switches(bed):
    old = bed.master
    old.reaches_etcd = False
    bed.run(5)
    assert notices(old).keys() == {"etcd_away"}
    assert "have taken another master" in notices(old)["etcd_away"]


def test_without_etcd_the_master_outlasts_a_blink_of_all_its_connections(bed):
    master = bed.master
    bed.etcd.is_up = False
    bed.run(5)
    for change in ("cut", "mend"):
        for switch in bed.switches:
            getattr(master.channel(switch), change)()
        bed.run(3)
    assert bed.masters == [master] and bed.route("web", 1).report.state == "met"


def test_without_etcd_nobody_takes_over_until_it_is_back(bed):
    standby = bed.standby
    bed.etcd.is_up = False
    bed.kill()
    bed.start()
    bed.run(30)
    assert not bed.masters and bed.ping(CLIENT, SERVICE) == NEAR
    assert "not watched" in notices(bed.nodes[0])["no_master"] and standby.view().is_standby
    bed.etcd.restart()
    assert bed.run_until(lambda: bed.view().ready) < 5 and not bed.changes


@pytest.mark.parametrize("generation", [7, 2**63 - 1])
def test_an_etcd_that_has_lost_its_data_does_not_leave_the_switches_ahead(bed, generation):
    for node in bed.nodes:
        node.kill()
    bed.etcd.wipe()
    for switch in bed.switches.values():
        switch.generation = generation
        for channel in switch.channels:
            channel.reachable = False
    bed.start()
    bed.run_until(lambda: bed.master)
    for switch in bed.switches.values():
        for channel in switch.channels:
            channel.mend()
    assert bed.run_until(lambda: bed.view().ready) < 3
    assert bed.master.member.generation == generation + 1 and not bed.changes


@pytest.mark.parametrize("with_etcd", [True, False])
def test_a_master_that_has_lost_the_switches_makes_way(bed, with_etcd):
    old, new = bed.master, bed.standby
    old.reaches_etcd = with_etcd
    for switch in bed.switches:
        old.channel(switch).stall(60)
    assert bed.run_until(lambda: new.is_master and new.view().ready) < 8
    bed.run(20)
    assert bed.masters == [new] and not bed.changes


def test_of_two_standbys_the_one_with_the_switches_takes_over():
    bed = start(size=3)
    master, blind, able = bed.nodes
    for switch in list(bed.switches)[1:]:
        blind.channel(switch).cut()
    able.kill()
    bed.run(3)
    assert notices(master)["no_standby"] == "http://192.0.2.2:9653 reaches 1 of 6 switches"
    able.start()
    bed.run(3)
    assert "no_standby" not in notices(master)
    master.stop()
    bed.run(3)
    assert bed.masters == [able] and blind.view().cluster.terms == 0


def test_a_master_from_outside_is_left_alone_for_a_minute(bed):
    switch, old = bed.switches[3], bed.master
    switch.caller = switch.channel_to(2)
    switch.handle(Role("master", 1000))
    bed.run(3)
    assert "outside the cluster" in notices(old)["no_master"]
    bed.run(50)
    assert not bed.masters
    bed.run_until(lambda: bed.view().ready, 15)
    assert switch.generation == 1001 and not bed.changes


def test_a_switch_with_no_roles_is_sent_nothing_and_is_an_error():
    net = stage.network()
    net.switches[5].has_roles = False
    bed = start(net=net)
    assert not list(net.switches[5].rules()) and stage.way(bed) == BEST
    for node in bed.nodes:
        assert notices(node)["role_refused"].startswith("5: roles unsupported")


@pytest.mark.parametrize("method", ["arp", "ping"])
def test_a_route_stays_at_its_backup_while_the_other_target_is_dead(method):
    targets = Target(NEAR), Target(FAR, backup=True)
    bed = start(stage.with_services(replace(WEB, targets=targets, health=HealthCheck(method))))
    bed.hosts[NEAR].answering = False
    bed.run_until(lambda: bed.trace(CLIENT, SERVICE).receiver == FAR)
    new = bed.settle().standby
    bed.master.stop()
    bed.run(15)
    assert new.view().ready and not moves(new)
    bed.hosts[NEAR].answering = True
    bed.run_until(lambda: bed.trace(CLIENT, SERVICE).receiver == NEAR)


def test_a_standby_takes_loads_and_notes_into_its_term(bed):
    notes, new = Notes(bursty=frozenset([Port(2, 2)])), bed.standby
    bed.controller.take_notes(bed.clock.now, notes)
    new.controller.report_load(bed.clock.now, NEAR, 0.7)
    bed.run(1)
    bed.kill()
    bed.run_until(watched_by(new))
    assert new.controller.notes == notes
    assert bed.view().snapshot.targets["web", NEAR].load == 0.7


def test_only_the_master_counts_the_network(bed):
    master, standby = (Scrape(client(node).get("/metrics").text) for node in bed.nodes)
    assert master.values("route_sla_met") == master.values("cluster_standbys") == [1]
    assert (master.values("cluster_master"), standby.values("cluster_master")) == ([1], [0])
    own = ("cluster_", "config_", "process_", "build_", "task_", "history_", "ready", "healthy")
    assert all(each.name.removeprefix("pareto_sdn_").startswith(own) for each in standby.samples)


def test_a_standby_gives_no_answer_about_the_network_but_names_the_master(bed):
    standby = client(bed.standby)
    for path in ("routes", "links", "services", "topology", "drains", "explain"):
        answer = standby.get(f"/api/v1/{path}")
        assert (answer.status_code, answer.json["master"]) == (503, "http://192.0.2.1:9653")
    assert [standby.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    assert "this is a standby" in standby.get("/api/v1/events").json["events"][-1]["detail"]
    assert notices(bed.standby) == {}


def test_a_drain_that_the_standby_lacks_is_a_notice_and_is_not_safe(bed):
    drained = replace(CONFIG, drain=Drain(switches=frozenset([5])))
    bed.master.reload(drained)
    bed.settle()
    assert notices(bed.master)["config_differs"] == "http://192.0.2.2:9653: drain"
    assert notices(bed.standby)["config_differs"] == "http://192.0.2.1:9653: drain"
    assert not client(bed.master).get("/api/v1/drains").json["safe"]
    bed.standby.reload(drained)
    bed.run(1)
    assert "config_differs" not in notices(bed.master)
    assert client(bed.master).get("/api/v1/drains").json["safe"]


def test_the_notes_name_the_demands_that_are_refused():
    wide = replace(WEB, name="wide", address="10.100.0.2", demand=5e9)
    bed = start(stage.with_services(replace(WEB, demand=1e6), wide))
    assert bed.controller.notes.unbooked == {RouteKey("wide", 1)}


def test_a_drained_target_is_quiet_only_since_the_new_master_has_watched_it():
    bed = start(replace(CONFIG, drain=Drain(targets=frozenset([FAR]))))
    new = bed.standby
    bed.master.stop()
    took = bed.run_until(watched_by(new))
    assert 0 < bed.view().quiet_for["web", FAR] < took


def test_addresses_that_fail_in_turn_are_one_event(bed):
    bed.standby.kill()
    bed.etcd.is_up = False
    bed.start()
    for number in range(20):
        bed.standby.member.visit_failed(bed.clock.now, bed.clock.now, f"address {number % 3}")
    assert [event.kind for event in bed.standby.view().events] == ["cluster"]


def test_a_switch_that_has_just_left_is_waited_for(bed):
    """Its rules cannot be read, and without them the route would seem to have no path."""
    talk, new = bed.stream(bed.hosts[CLIENT].connect(SERVICE, 80), 20), bed.standby
    new.channel(4).cut()
    bed.master.stop()
    bed.run(8)
    new.channel(4).mend()
    bed.run(15)
    assert (new.view().ready, moves(new), talk.lost) == (True, [], 0)
