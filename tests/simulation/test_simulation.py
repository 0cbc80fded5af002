"""A few hundred seeds pass, and a controller with a fault put into it does not."""

import subprocess
import sys
from pathlib import Path

import pytest

from controller.cluster.member import Member
from controller.core.rounds import Rounds
from controller.install.connections.conntrack.branches import Branches
from controller.install.connections.plain import replies
from controller.install.paths import Paths
from controller.install.pipeline.layout import DELIVER
from controller.install.reconciler import Reconciler
from controller.openflow.messages import Change
from controller.openflow.rules import IN_PORT, Action, Flow, match
from tests.scenarios import stage
from tests.simulation import world
from tests.simulation.run import Run
from tests.simulation.watch import Subject, Violation, Watch
from tests.support import manual
from tests.support.memory_network.cluster import TwoWriters

ROOT = Path(__file__).parents[2]


def test_three_hundred_seeds():
    runs = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.simulation", str(first), str(first + 150)],
            cwd=ROOT,
            stdout=subprocess.PIPE,
            text=True,
        )
        for first in (0, 150)
    ]
    for output in [run.communicate()[0] for run in runs]:
        assert "\n0 of 150 seeds failed" in output, output


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4907, id="an ingress is late to confirm that it left a dead target"),
        pytest.param(8390, id="the same, during a reload"),
        pytest.param(841, id="limits change on a dead path, and put its repair off"),
        pytest.param(1192, id="a restart finds only part of a split"),
        pytest.param(1753, id="an earlier run's way back is swept with its labels"),
        pytest.param(7817, id="an earlier run's rules are swept while in use"),
        pytest.param(2042, id="a switch leaves between discovery and adoption"),
        pytest.param(1575, id="refused demands that send a trickle share a full link"),
        pytest.param(5384, id="a default route's flow overtakes its guards"),
    ],
)
def test_a_seed_with_a_rare_sequence(seed):
    command = [sys.executable, "-m", "tests.simulation", str(seed)]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert "\n0 of 1 seeds failed" in output, output


def complaints(seeds):
    for seed in seeds:
        try:
            Run(seed).play()
        except (Violation, TwoWriters) as violation:
            yield str(violation)


def waits_for_no_switch(patch):
    wait = Reconciler.wait
    patch.setattr(Reconciler, "wait", lambda self, slots, then: wait(self, [], then))


def lets_nothing_linger(patch):
    def retire(self, now, entries, *first_hops):
        self._reconciler.wait(entries, lambda *_: self.release(*first_hops))

    patch.setattr(Paths, "retire", retire)


def changes_a_target_in_one_step(patch):
    random_network = world.random_network
    patch.setattr(world, "random_network", lambda *how: random_network(*how).without_conntrack())
    patch.setattr(replies, "first_step", lambda flows, goal: goal)


def forgets_earlier_targets(patch):
    patch.setattr(Branches, "needed_targets", lambda self, now, is_there: set())


def never_removes_a_path(patch):
    patch.setattr(Paths, "release", lambda self, *firsts: None)


def never_removes_what_it_finds(patch):
    patch.setattr(Reconciler, "remove_strays", lambda self, switch, only_entries=False: None)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (waits_for_no_switch, "black hole for a new packet"),
        (lets_nothing_linger, "black hole for a packet in flight"),
        (changes_a_target_in_one_step, "black hole"),
        (forgets_earlier_targets, "lasting connection"),
        (never_removes_a_path, "is left with"),
        (never_removes_what_it_finds, "has unwanted"),
    ],
)
def test_a_faulty_controller_is_caught(monkeypatch, fault, complaint):
    fault(monkeypatch)
    # The first two show the rarest faults, which saves a long search.
    assert any(complaint in text for text in complaints([203, 134, *range(110, 310)]))


def writes_before_it_is_confirmed(patch):
    def connected(self, now, switch, address=None):
        claim = self._roles.connect(now, switch, address)
        return self.core.switch_connected(now, switch) + claim

    patch.setattr(Member, "switch_connected", connected)


def never_stands_by(patch):
    patch.setattr(Member, "stand_by", lambda *_: [])


def takes_no_notes(patch):
    patch.setattr(Rounds, "take_notes", lambda *_: None)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (writes_before_it_is_confirmed, "as an equal"),
        (never_stands_by, "there are 2 masters"),
        (takes_no_notes, "moves for a takeover alone"),
    ],
)
def test_a_faulty_member_of_a_cluster_is_caught(monkeypatch, fault, complaint):
    fault(monkeypatch)
    assert any(complaint in text for text in complaints([867, 349, 1161, *range(6, 200, 7)]))


@pytest.fixture
def watched():
    bed = stage.start()
    pings = bed.hosts[stage.CLIENT].ping(stage.SERVICE)
    assert bed.ask(pings)
    Watch(bed.network).watch([Subject("web", pings, {stage.NEAR})])
    return bed


def test_a_loop_is_caught(watched):
    port, _ = watched.trace(stage.CLIENT, stage.SERVICE).links[0]
    bounce = (Action("output", IN_PORT),)
    watched.switches[1].pipeline.apply("add", Flow(0, 999, match(in_port=port.number), bounce))
    with pytest.raises(Violation, match="loops"):
        watched.switches[2].handle(Change("add", Flow(0, 999, match(), bounce)))


def test_a_packet_for_the_wrong_host_is_caught(watched):
    bystander = watched.network.add_host("10.0.0.9", 4)
    astray = Flow(DELIVER, 2000, match(), (Action("output", bystander.port.number),))
    with pytest.raises(Violation, match="wrong host"):
        watched.switches[4].handle(Change("add", astray))


def test_the_example_in_the_manual_runs():
    (example,) = manual.blocks(manual.read("simulation.md"), "python")
    exec(example, {})
