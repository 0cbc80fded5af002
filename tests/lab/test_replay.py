"""Replays with real packets: the second half of docs/own-idea.md, and `Lab.replay`."""

import csv
import shlex
import subprocess
from collections import Counter

import networkx as nx
import pytest

from controller.topologies import load_topology
from mininet_topos.lab import Lab
from tests.lab.terminal import SCRIPTS
from tests.support import manual


def rows(file, policy):
    return [row for row in csv.DictReader(file.read_text().splitlines()) if row["policy"] == policy]


def test_the_tutorials_idea_loses_less_than_shortest_paths_which_the_counters_bear_out(tmp_path):
    page = manual.read("own-idea.md")
    for name, text in manual.saved_files(page).items():
        (tmp_path / name).write_text(text)
    (command,) = manual.blocks(page, "sh")
    words = shlex.split(command.replace("\\\n", "").replace("--seconds 20", "--seconds 2"))[2:]
    subprocess.run([SCRIPTS / "pareto-lab", *words], cwd=tmp_path, check=True, timeout=300)

    out, policies = tmp_path / "results", ("shortest", "idea:pick", "utilisation")
    assert all((tmp_path / name).exists() for name in manual.names(page) if "results/" in name)
    for policy in policies:
        assert len(rows(out / "routes.csv", policy)) == 2 * 132
        assert len(rows(out / "links.csv", policy)) == 2 * 30
    shortest, *others = (rows(out / "summary.csv", policy)[0] for policy in policies)
    for other in others:
        assert float(other["highest_offered"]) < 0.9
        lost = int(other["sent"]) - int(other["received"]) - int(other["machine_lost"])
        assert lost < 0.01 * int(other["sent"])

    # What entered the links, by the kernel, is what networkx's shortest paths would put there.
    graph, sent, arrived = load_topology("sndlib/abilene").graph, Counter(), Counter()
    for row in rows(out / "routes.csv", "shortest"):
        path = nx.shortest_path(graph, row["source"], row["target"], weight="delay")
        assert row["path"] == " > ".join(path)
        for link in nx.utils.pairwise(path):
            sent[link] += int(row["sent"]) / 100
            arrived[link] += int(row["received"]) / 100
    offered = Counter()
    for row in rows(out / "links.csv", "shortest"):
        offered[row["source"], row["target"]] += float(row["offered_mbps"])
    for link, megabits in offered.items():
        assert 0.7 * arrived[link] - 0.5 < megabits < 1.3 * sent[link] + 0.5, link
    assert shortest["moves"] == "0"
    assert float(shortest["loss"]) > 0.02 or int(shortest["machine_lost"])


def test_a_lab_follows_a_matrixs_times_owns_up_to_its_losses_and_is_left_as_it_was(tmp_path):
    # No machine sends 500,000 packets a second from Python.
    (tmp_path / "m.csv").write_text("time,from,to,rate\n0,a,b,1M\n1,a,b,0\n1,b,a,2M\n2,b,a,5G\n")
    graph = nx.Graph([("a", "b", {"bw": 50_000, "latency": 5})])
    with Lab(graph, config={"policies": {"mine": {"max": {"delay": "1s"}}}}) as lab:
        before = lab.sandbox.inside.shapes_of(lab.links[0])
        results = lab.replay(["mine"], tmp_path / "m.csv", seconds=3, packet_rate=1e6)
        assert lab.sandbox.inside.shapes_of(lab.links[0]) == before
        assert lab.ping("h1", "h2").lost < 3

    found = {(row.source, row.second): row for row in results.routes}
    for key, packets in {("a", 0): 100, ("a", 1): 0, ("b", 0): 0, ("b", 1): 200}.items():
        row = found[key]
        assert row.demand_mbps == pytest.approx(packets / 100)
        assert row.disturbed or row.sent == row.received == packets
    assert found["a", 0].delay_ms > 4.8 and found["a", 0].path == "a > b"
    (summary,) = results.summary
    assert found["b", 2].disturbed and "the machine, not the network" in results.warnings[0]
    assert summary.machine_lost + summary.received == pytest.approx(500_300, rel=0.05)
