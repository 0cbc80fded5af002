"""A real manager on in-memory switches, set up so that every member and series has a value."""

import struct
from types import SimpleNamespace

import networkx as nx
import pytest

from mininet_topos.lab import wait_for
from tests.cluster.server import EtcdServer
from tests.runtime.manager import BareSwitch
from tests.support.memory_network.lab import MemoryLab

TOKEN = "0123456789abcdef" * 4
# No row for most links, and one that matches none.
LINK_TABLE = "a,b,cost,risk\nams,fra,1,2\nfra,par,1,2\n"
# Its bound rules out the way through lon.
POLICY = {
    "max": {"hops": 1},
    "min": {"bandwidth": "1Mbps"},
    "prefer": ["cost", "risk"],
    "avoid": {"switches": ["par"], "links": [["ams", "par"]]},
}
SERVICE = {
    "targets": [{"address": "10.0.0.2", "capacity": "1Gbps"}, "10.0.0.3"],
    "ingresses": ["ams"],
}
# Each link has 1 Gbit/s. The first is split over two ways, and leaves the second no room.
WIDE = {"targets": ["10.0.0.2"], "ingresses": ["ams"], "demand": "1.5Gbps", "split": 2}
FLOW = {"to": "10.0.0.2", "ingresses": ["ams"], "dscp": 46}
FLOW["policy"] = POLICY | {"prefer": "utilisation"}


class RefusingSwitch(BareSwitch):
    """Answers a flow with an error: its second, as the first only asks for conntrack."""

    def _answer(self, kind, xid, body):
        super()._answer(kind, xid, body)
        if kind == 14 and self.flow_mods == 2:
            self._send(1, xid, struct.pack("!HH", 5, 1))


@pytest.fixture(scope="session")
def graph():
    graph = nx.Graph()
    graph.add_edge("ams", "fra", delay=50, cost=1)
    graph.add_edges_from([("ams", "lon"), ("lon", "fra"), ("ams", "par")], delay=1, cost=1)
    return graph


@pytest.fixture(scope="module")
def lab(graph, tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    (folder / "own.csv").write_text(LINK_TABLE)
    config = {
        "link_data": "own.csv",
        "criteria": {"risk": "additive"},
        "search": {"engine": "paper-bmt"},  # it needs no compiling
        "policies": {"near": POLICY},
        "services": {
            "web": SERVICE | {"address": "10.100.0.1", "policy": "near"},
            "wide": WIDE | {"address": "10.100.0.2", "priority": 1},
            "late": WIDE | {"address": "10.100.0.3", "demand": "900Mbps", "policy": "near"},
        },
        "flows": {"marked": FLOW},
        # An ingress keeps its routes and their detours.
        "drain": {"targets": ["10.0.0.3"], "switches": ["ams"]},
    }
    with pytest.MonkeyPatch.context() as patch, EtcdServer(folder) as etcd:
        config["cluster"] = {"etcd": [etcd.url], "lease": "60s"}
        patch.setenv("PARETO_SDN_TOKEN", TOKEN)
        with MemoryLab(graph, {"client": "ams", "site": "fra"}, config, folder=folder) as lab:
            _give_every_series_a_value(lab)
            yield lab


def _give_every_series_a_value(lab):
    def value(name, **labels):
        return lab.controller.metrics().total(f"pareto_sdn_{name}", **labels)

    with lab.config_file.open("a") as file:
        file.write("limits: {hosts: 100}\n")
    lab.controller.post("/api/v1/reload")
    flags = lab.controller.flags
    manager = SimpleNamespace(port=int(flags[flags.index("--ofp-tcp-listen-port") + 1]))
    switch = RefusingSwitch(manager, 99)
    wait_for(lambda: value("openflow_errors_total"), what="the switch's error")
    switch.close()
    wait_for(lambda: value("route_up", ingress="ams") == 4, what="the routes")
    wait_for(lambda: not value("route_unprotected_links", service="late"), what="detours")
    wait_for(lambda: value("branch_weight_ratio") and value("route_shortage_info"), what="a plan")
    assert not lab.ping("client", "site").lost
    lab.cut("ams", "par")
    wait_for(lambda: value("link_down_info"), what="the cut")
    wait_for(lambda: value("link_rate_age_seconds"), what="port counters")
