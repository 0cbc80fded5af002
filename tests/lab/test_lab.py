"""The lab itself, with no controller: its switches learn addresses as ordinary bridges do."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from mininet_topos.lab import Lab, wait_for
from mininet_topos.machine import has_kernel_datapath, has_netem
from mininet_topos.observe import links_carrying
from tests.lab.networks import AWKWARD_NAMES

FIRST, SECOND, *_, LAST = AWKWARD_NAMES


@pytest.fixture(scope="module")
def lab():
    chain = nx.path_graph(AWKWARD_NAMES)
    chain.edges[FIRST, SECOND].update(delay=10, bandwidth=10)
    hosts = {"a": FIRST, "b": SECOND, "far": LAST}
    with Lab(chain, hosts, controller=False, switches_per_daemon=6) as lab:
        for switch in lab.switches:
            lab.ofctl(switch, "add-flow", "actions=normal")
        lab.serve("b")
        yield lab


@pytest.fixture(autouse=True)
def sound_link(request):
    yield
    if "lab" in request.fixturenames:
        lab = request.getfixturevalue("lab")
        lab.set_link(FIRST, SECOND, delay_ms=10, mbps=10, loss=0)
        lab.restore(FIRST, SECOND)
        wait_for(lambda: lab.who_answers("a", "b", timeout=0.3))


def quickest_ms(lab, destination="b"):
    return 1000 * min(lab.ping("a", destination, 10).round_trips)


def has_carrier(lab, switch, port):
    ports = lab.ofctl(switch, "dump-ports-desc")
    return re.search(rf"^ {port}\(.*?state: +(\w+)", ports, re.M | re.S)[1] == "LIVE"


def wait_for_carrier(lab, link, carrier):
    ends = ((link.a, link.a_port), (link.b, link.b_port))
    wait_for(lambda: all(has_carrier(lab, *end) == carrier for end in ends), 5)


def test_switches_with_awkward_names_forward_across_daemons(lab):
    assert lab.ping("a", "far").lost == 0
    assert len({lab.run(switch, "echo $OVS_RUNDIR").output for switch in lab.switches}) == 2
    for name, switch in lab.switches.items():
        assert f"dpid:{switch.dpid:016x}" in lab.ofctl(name, "show")
    assert not Path("pwned").exists()


def test_delay_is_enforced_in_each_direction(lab):
    # The relay may be 0.1 ms early each way, which shows only on the kernel datapath.
    early = 0.2 if has_kernel_datapath() and not has_netem() else 0
    assert 20 - early <= quickest_ms(lab) < 25
    lab.set_link(SECOND, FIRST, delay_ms=30, one_way=True)
    assert 40 - early <= quickest_ms(lab) < 45


def test_capacity_is_enforced(lab):
    report = json.loads(lab.load("a", "b", mbps=20, seconds=1).wait().output)
    assert 40 < report["end"]["sum"]["lost_percent"] < 60


def test_full_size_tcp_crosses_the_links_between_its_hosts_and_no_other(lab):
    with lab.connect("a", "b") as connection:
        used = links_carrying(lab, 200_000, lambda: connection.transfer(200_000))
    assert used == {lab.link(FIRST, SECOND)}


def test_loss_is_enforced(lab):
    lab.ping("a", "b", 1)
    lab.set_link(FIRST, SECOND, loss=0.3, one_way=True)
    stream = lab.stream("a", "b", rate=2000)
    stream.wait_flowing(700)
    report = stream.stop(patience=0.2)
    assert 0.24 < report.lost / report.sent < 0.36


def test_a_port_that_goes_down_takes_the_far_end_with_it_until_it_returns(lab):
    link = lab.link(FIRST, SECOND)
    for state, carrier in (("down", False), ("up", True)):
        lab.ofctl(link.a, "mod-port", str(link.a_port), state)
        wait_for_carrier(lab, link, carrier)
    assert lab.ping("a", "b").lost == 0


@pytest.mark.parametrize(("failure", "carrier"), [("cut", False), ("silence", True)])
def test_a_cut_or_silent_link_carries_nothing(lab, failure, carrier):
    link = lab.link(FIRST, SECOND)
    getattr(lab, failure)(FIRST, SECOND)
    assert lab.ping("a", "b", timeout=0.2).lost == 3
    wait_for_carrier(lab, link, carrier)


def test_a_vlan_tag_survives_a_link(lab):
    frame = bytes.fromhex("ffffffffffff 020000000001 81000005 88b5") + b"tagged".ljust(50)
    link = lab.link(FIRST, SECOND)
    match = f"in_port={link.b_port},dl_vlan=5"
    lab.ofctl(SECOND, "add-flow", f"priority=50000,{match},actions=drop")
    with lab.socket("a", socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.sendto(frame, ("a-eth0", 0))
    assert wait_for(lambda: "n_packets=1," in lab.ofctl(SECOND, "dump-flows", match), 5)


def test_a_stopped_host_is_silent_and_a_moved_one_keeps_its_connections(lab):
    with lab.connect("a", "b") as connection:
        lab.stop_host("b")
        assert lab.ping("a", "b", timeout=0.2).lost == 3
        lab.resume_host("b")
        lab.move_host("b", FIRST)
        wait_for(lambda: lab.ping("b", "a").lost == 0)
        assert min(connection.round_trip() for _ in range(5)) < 0.01
    lab.move_host("b", SECOND)
    wait_for(lambda: lab.ping("b", "a").lost == 0)


OWNER = """
import signal, time, networkx
from mininet_topos.lab import Lab
# A shell's background job, as a test run may be, inherits "ignore" for Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
with Lab(networkx.cycle_graph(3), controller=False) as lab:
    lab.start("h1", "sleep 600")
    print(lab.sandbox.pid_of(None), lab.folder, flush=True)
    time.sleep(60)
"""


def machine_state():
    settings = ("net/core/rmem_max", "net/ipv4/neigh/default/gc_thresh1", "kernel/pty/max")
    paths = [Path("/proc/sys", name) for name in settings]
    return socket.if_nameindex(), [path.read_text() for path in paths if path.exists()]


def members(namespace):
    found = []
    for path in Path("/proc").glob("[0-9]*/ns/pid"):
        try:
            found += [path] * (os.readlink(path) == namespace)
        except OSError:
            continue
    return found


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_lab_is_gone_without_trace_however_its_owner_ends(ending):
    before = machine_state()
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", OWNER], start_new_session=True, **quiet) as owner:
        pid, folder = owner.stdout.readline().split()
        # Holding the namespace keeps its number from passing to another lab.
        with open(f"/proc/{pid}/ns/pid"):
            namespace = os.readlink(f"/proc/{pid}/ns/pid")
            assert len(members(namespace)) > 5
            assert machine_state() == before
            os.killpg(owner.pid, ending)
            wait_for(lambda: not members(namespace) and not Path(folder).exists())
    assert machine_state() == before
