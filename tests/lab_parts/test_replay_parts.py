"""A replay without a lab: its script, the times of its packets, and its results."""

import csv
from collections import Counter

import networkx as nx
import pytest

from controller.dry_run.policies import Settings
from controller.errors import InputError
from controller.topologies import load_topology
from controller.topologies.matrix import matrix_for
from mininet_topos.blueprint import draw_up
from mininet_topos.cli import main
from mininet_topos.maps import as_topology
from mininet_topos.replay.counters import Count, Reading
from mininet_topos.replay.moves import Move, by_second
from mininet_topos.replay.player import Tally, departures
from mininet_topos.replay.results import Results, Run
from mininet_topos.replay.script import directions, mean_rates, write_script
from tests.support import manual

#: A spreadsheet would run it, and matplotlib would take it for a formula.
ODD = "=$x^{$"


def script_for(demands, hosts=None, policies=(), **options):
    blueprint = draw_up(nx.Graph([(ODD, "b", {"bw": 1000}), ("b", "c", {"bw": 4000})]), hosts)
    topology = as_topology(blueprint)
    matrix = matrix_for(topology, demands)
    return write_script(topology, blueprint, matrix, policies, Settings.read(None), **options)


def test_demands_and_capacities_shrink_alike_to_the_packet_rate_and_never_grow():
    script = script_for({(ODD, "c"): 500}, packet_rate=3000)
    # 10 Mbit/s is 1,000 packets a second, and each passes three switches.
    assert script.matrix.at(0) == {(ODD, "c"): 10} and script.scale == 0.02
    assert [link.mbps for link in script.blueprint.links] == [20, 80]
    assert "alike by 0.02" in " ".join(script.matrix.notes)
    assert script_for({(ODD, "c"): 1}, packet_rate=3000).scale == 1


def test_a_large_lab_is_given_fewer_packets():
    topology = load_topology("gabriel/200/0")
    given = topology, draw_up(topology.graph), matrix_for(topology), [], Settings.read(None)
    assert "forward 10,000 packets a second" in " ".join(write_script(*given).matrix.notes)


def test_times_are_played_faster_only_if_they_do_not_fit(tmp_path):
    (tmp_path / "m.csv").write_text("time,a,b,demand\n0,b,c,1\n30,b,c,3\n60,b,c,2\n")
    assert script_for(tmp_path / "m.csv", seconds=61).matrix.times == [0, 30, 60]
    fitted = script_for(tmp_path / "m.csv", seconds=2).matrix
    assert "Played 90 s of the matrix in 2 s" in " ".join(fitted.notes)
    assert mean_rates(fitted.series["b", "c"], 2) == pytest.approx([5 / 3, 7 / 3])


def test_pairs_that_cannot_be_played_are_dropped_with_a_warning():
    script = script_for({("b", "c"): 3, (ODD, "c"): 1}, hosts={"h1": "b", "h2": "c"})
    assert "1 demand, with 25.0% of the traffic, at switches that" in " ".join(script.matrix.notes)

    topology = load_topology("sndlib/cost266")
    given = topology, draw_up(topology.graph), matrix_for(topology), [], Settings.read(None)
    matrix = write_script(*given).matrix
    assert len(matrix.series) == 1000 and "dropped 332 demands" in " ".join(matrix.notes)
    dropped = [rate for pair, rate in topology.demands.items() if pair not in matrix.series]
    assert max(dropped) <= min(topology.demands[pair] for pair in matrix.series)


def test_packets_leave_evenly_and_a_fraction_of_one_is_carried_over():
    times = list(departures([(0, 4), (1, 0), (2, 0.4), (4, 0.4), (9, 50)], end=7, phase=0.5))
    assert times == pytest.approx([0.125, 0.375, 0.625, 0.875, 3.25, 5.75])


def test_a_move_shows_from_the_second_in_which_it_is_made():
    moves = [Move(99.0, "pair", "early"), Move(101.5, "pair", "late")]
    seconds = by_second({"pair": "first"}, moves, start=100.0, seconds=3)
    assert [paths["pair"] for paths in seconds] == ["early", "late", "late"]


def results_of(tallies, bytes_per_second=125e6, overflowed=0, failures=()):
    """Two seconds on a link of 1 Gbit/s and 1 ms, which passes on four fifths of what it gets."""
    script, pair = script_for({(ODD, "b"): 1}, seconds=2), (ODD, "b")
    ports = [(link.a, link.a_port) for link in directions(script.blueprint.links)]
    readings = [
        Reading(
            dict.fromkeys(ports, Count(bytes_per_second * second, second)),
            dict.fromkeys(ports, Count(0.8 * bytes_per_second * second, second)),
            overflowed * (second == 2),
        )
        for second in range(3)
    ]
    by_key, results = {(pair, n): tally for n, tally in enumerate(tallies)}, Results(["A note."])
    results.add(Run("_$a", by_key, readings, [{pair: pair}] * 2, 0, [], failures, True), script)
    return results


@pytest.fixture
def results():
    tallies = Tally(100, 0, 90, 0.18, 0.005), Tally(96, 4, 0)
    return results_of(tallies, overflowed=3, failures=["f raised"])


def test_a_delay_that_no_full_link_explains_is_laid_on_the_machine():
    tallies = Tally(100, 0, 100, 0.15), Tally(100, 0, 100, 4.0)
    assert not results_of(tallies).warnings
    idle = results_of(tallies, bytes_per_second=125e3)
    assert [row.disturbed for row in idle.routes] == [0, 1] and "held them up" in idle.warnings[0]


def test_results_keep_the_machines_losses_and_a_functions_failure_in_sight(results):
    first, second = results.routes
    assert (first.loss, first.delay_ms, first.received_mbps, first.disturbed) == (0.1, 2, 0.9, 0)
    assert (second.loss, second.delay_ms, second.disturbed) == (1, None, 1)
    assert results.links[0][5:] == (1000, 1000, 800, 0.8, 0)
    (summary,) = results.summary
    assert (summary.machine_lost, summary.function_failed, summary.highest_offered) == (7, 1, 1)
    machine, function = results.warnings
    assert "the machine, not the network, lost 7 packets" in machine and "f raised" in function


def test_files_have_the_manuals_columns_keep_text_as_text_and_are_never_replaced(results, tmp_path):
    results.save(tmp_path)
    listed, file = Counter(), ""
    for row in manual.rows(manual.section(manual.read("replay.md"), "Results")):
        file = row[0].strip("`") or file
        listed.update((file, column) for column in manual.names(row[1]))
    tables = {
        p.name: list(csv.DictReader(p.read_text().splitlines())) for p in tmp_path.glob("*.csv")
    }
    assert set(listed) == {(name, column) for name, rows in tables.items() for column in rows[0]}
    assert tables["routes.csv"][0]["source"] == f"'{ODD}"
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")
    assert "the machine, not the network" in (tmp_path / "notes.txt").read_text()
    with pytest.raises(InputError, match="exists already"):
        results.save(tmp_path)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--seconds 0", "a whole number from 1 to 3,600"),
        (
            "--seconds 3600 --policy cost --policy hops --policy delay --policy loss",
            "2,916,000 rows",
        ),
        ("--packet-rate 5", "the packet rate must be from 100"),
        ("--demands none.csv", "none.csv: no such file"),
        ("--config net.yaml --policy away", "the lab cannot play the policy 'away'"),
        ("--out .", "routes.csv exists already"),
    ],
)
def test_the_command_refuses_before_it_starts_a_lab(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "routes.csv").write_text("mine")
    policy = "policies: {away: {avoid: {switches: [ams]}}}"
    (tmp_path / "net.yaml").write_text(f"switches: {{ams: 77}}\n{policy}\n")
    assert main(["replay", "sndlib/abilene", *words.split()]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "replay").exists()
