"""The lab does the same whatever the kernel, the Python and the number of processors."""

import os
import re
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from pytest import approx

from mininet_topos.lab import Lab, LabError, wait_for
from mininet_topos.machine import describe_machine, has_netem
from tests.lab.networks import graph
from tests.lab.terminal import SCRIPTS

#: Netem is tested where the kernel has it.
SHAPERS = ["relay", "netem"] if has_netem() else ["relay"]
PAIR = graph(("s1", "s2", 5))
PROMPT = """
import networkx
from mininet_topos.lab import Lab
with Lab(networkx.Graph([("s1", "s2", {"delay": 5})]), controller=False, terminal=True) as lab:
    lab.prompt()
"""


def bridged(lab):
    """A new host's IPv6 announcements stay out, as a ping would queue behind them."""
    for switch in lab.switches:
        lab.ofctl(switch, "add-flow", "ip,actions=normal")
        lab.ofctl(switch, "add-flow", "arp,actions=normal")
    wait_for(lambda: lab.ping("h1", "h2", 1).lost == 0)
    return lab


def round_trip_ms(lab, size):
    """Of a frame that has the link to itself."""
    return 1000 * min(lab.ping("h1", "h2", 1, size=size).round_trips[0] for _ in range(3))


def test_the_lab_uses_the_datapath_and_the_shaping_that_it_names():
    said = describe_machine()
    with Lab(nx.path_graph(4), controller=False) as lab:
        datapath = lab.appctl("0", "dpif/show").partition("@")[0]
        wiring = lab.run(None, ["pgrep", "-f", "mininet_topos.emulation.relay"]).output.split()[0]
        qdiscs = lab.run(None, ["mnexec", "-a", wiring, "tc", "qdisc"]).output
        assert len({lab.run(switch, "echo $OVS_RUNDIR").output for switch in lab.switches}) == 2
    assert {"system": "kernel", "netdev": "userspace"}[datapath] in said
    assert ("netem" in qdiscs) == ("netem" in said) != ("relay" in said)
    ask_again = "from mininet_topos.machine import *; print(describe_machine())"
    assert subprocess.check_output([sys.executable, "-c", ask_again], text=True).strip() == said


@pytest.mark.parametrize("shaper", SHAPERS)
class TestALink:
    @pytest.fixture
    def lab(self, shaper, monkeypatch):
        if shaper == "relay":
            monkeypatch.setenv("PARETO_LAB_WITHOUT", f"netem,{os.getenv('PARETO_LAB_WITHOUT')}")
        with Lab(PAIR, controller=False) as lab:
            yield bridged(lab)

    def test_takes_its_delay_and_a_lone_frames_sending_time(self, lab):
        lab.set_link("s1", "s2", mbps=0.064)
        for size in (56, 1400):
            sending_ms = (size + 42) * 8 / 64
            assert round_trip_ms(lab, size) == approx(2 * (5 + sending_ms), abs=3)

    @pytest.mark.parametrize("loss", [0, 0.2])
    def test_under_overload_carries_its_capacity_behind_a_queue_of_20_ms(self, lab, loss):
        lab.serve("h2")
        lab.set_link("s1", "s2", mbps=4, loss=loss, one_way=True)
        stream = lab.stream("h1", "h2", rate=1000, size=958)  # 8 Mbit/s of frames
        stream.wait_flowing(1000)
        report = stream.stop(patience=0.2)
        assert report.lost / report.sent == approx(0.5, abs=0.05)
        assert statistics.median(report.round_trips) == approx(0.01 + 0.02, abs=0.004)


def test_values_that_tc_refuses_get_a_sentence_and_change_nothing(tmp_path, monkeypatch):
    """On a kernel without netem, a `tc` that does nothing but refuse that rate stands in."""
    if not has_netem():
        (tmp_path / "tc").write_text("#!/bin/sh\n! grep -q 2000000000000bit\n")
        (tmp_path / "tc").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
        monkeypatch.delenv("PARETO_LAB_WITHOUT", raising=False)
    sentence = "tc cannot make a link of 2e+06 Mbit/s and 5 ms on this machine."
    with Lab(PAIR, controller=False) as lab:
        with pytest.raises(LabError, match=re.escape(sentence)):
            lab.set_link("s1", "s2", mbps=2e6, loss=1)
        lab.set_link("s1", "s2", delay_ms=8)
        assert (lab.link("s1", "s2").mbps, lab.link("s1", "s2").loss) == (100, 0)
        if has_netem():
            assert round_trip_ms(bridged(lab), 56) == approx(16, abs=3)

    prompt = [sys.executable, "-c", PROMPT]
    printed = type_at(prompt, "capacity s1 s2 2000Gbps\ndelay s1 s2 7ms\n")
    assert sentence in printed and "s1 - s2: 7 ms, 100 Mbit/s" in printed


def type_at(command, lines, cwd=None):
    both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, input=lines, text=True, timeout=300, cwd=cwd, **both)
    assert done.returncode == 0 and "Traceback" not in done.stdout, done.stdout
    return done.stdout


def test_a_lab_runs_on_one_processor_and_a_python_without_pidfd(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal\n"
        "os.__dict__.pop('pidfd_open', None)\n"
        "signal.__dict__.pop('pidfd_send_signal', None)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    one_processor = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    (tmp_path / "net.csv").write_text("a,b,delay\na,b,5ms\n")
    up = [SCRIPTS / "pareto-lab", "up", tmp_path / "net.csv", "--port", "0"]
    printed = type_at([*one_processor, *up], "h1 ping -c 1 -w 20 h2\n")
    assert "bytes from 10.0.0.2" in printed and describe_machine() in printed


def test_a_lab_runs_the_checkout_that_started_it_even_if_another_is_installed(tmp_path):
    root = Path(__file__).parents[2]
    copy = shutil.copytree(root / "mininet_topos", tmp_path / "mininet_topos")
    shutil.copy(root / "pyproject.toml", tmp_path)
    for name in ("inside.py", "emulation/relay.py"):
        mark = f"import sys; print('copied {name}', file=sys.stderr)\n"
        (copy / name).write_text(mark + (copy / name).read_text())
    printed = type_at([sys.executable, "-c", PROMPT], "", cwd=tmp_path)
    assert "copied inside.py" in printed and "copied emulation/relay.py" in printed


def test_one_daemon_for_all_switches_does_not_make_delays_read_low():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 10))
    nx.set_edge_attributes(grid, 10, "delay")
    with Lab(grid, hosts={}, switches_per_daemon=len(grid)) as lab:

        def probes():
            return lab.controller.metrics().total("pareto_sdn_probes_sent_total")

        # A busy start reads high, which would hide it.
        enough = probes() + 15 * 2 * len(lab.links)
        wait_for(lambda: probes() > enough, 120, "more probes on each link", interval=1)
        delays = [link["delay"] for link in lab.controller.get("/api/v1/links")["links"]]
    assert statistics.median(delays) > 0.010 - 0.0003
