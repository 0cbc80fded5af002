"""The in-memory switches over TCP, as the scale benchmark uses them."""

import networkx as nx
import pytest

from controller.openflow import wire as controller_side
from controller.openflow.messages import (
    Barrier,
    Change,
    Error,
    FlowCounters,
    PacketIn,
    PacketOut,
    PortCounters,
    PortInfo,
    PortStatus,
    Read,
    Reading,
)
from controller.openflow.rules import Action, Bucket, Group, Meter
from tests.openflow.test_wire import FLOWS
from tests.support.memory_network import wire as switch_side
from tests.support.memory_network.lab import MemoryLab

GROUP = Group(7, (Bucket(1, (Action("output", 1),)), Bucket(2, (Action("output", 2),))))
METER = Meter(77, 200, 100)


@pytest.mark.parametrize(
    "message",
    [
        *(Change("add", flow, 5) for flow in FLOWS),
        Change("modify", GROUP, 6),
        Change("add", METER, 7),
        Barrier(8),
        PacketOut(b"frame", (Action("output", 2),), 1),
        Read("flows", 9, 2, 8, 15),
        Read("flows", 9),
        Read("port_counters", 10),
    ],
)
def test_a_switch_reads_what_the_controller_writes(message):
    assert switch_side.decode(controller_side.encode(message)) == message


@pytest.mark.parametrize(
    "message",
    [
        PacketIn(3, b"frame"),
        PortStatus(PortInfo(3, False, 1e9), deleted=True),
        Barrier(8),
        Error(5, "flow_mod_failed", 1),
        Reading("ports", 9, (PortInfo(3, True, 1e9),)),
        Reading("port_counters", 9, (PortCounters(3, 1000, 2000, 10, 20, 1.5),)),
        Reading("flows", 9, tuple(FlowCounters(flow, 11, 1200) for flow in FLOWS), more=True),
        Reading("groups", 9, (GROUP,)),
        Reading("meters", 9, (METER,)),
        Reading("group_features", 9, (4096,)),
        Reading("meter_features", 9, (64,)),
    ],
)
def test_the_controller_reads_what_a_switch_writes(message):
    assert controller_side.decode(switch_side.encode(message)) == message


def test_pings_are_answered_only_while_the_manager_has_a_path_for_them(tmp_path):
    graph = nx.Graph()
    graph.add_edges_from([("a", "b"), ("b", "c"), ("a", "c")], delay=1, bandwidth=100, cost=1)
    service = {"address": "10.100.0.1", "targets": ["10.0.0.2"], "ingresses": ["a"]}
    hosts, config = {"client": "a", "server": "c"}, {"services": {"web": service}}
    with MemoryLab(graph, hosts, config, folder=tmp_path) as lab:

        def answers_by(*nodes):
            (route,) = lab.controller.get("/api/v1/routes")["routes"]
            return route["nodes"] == [*nodes] and not lab.ping("client", "10.100.0.1").lost

        lab.wait_for(lambda: answers_by("a", "c"))
        lab.cut("a", "c")
        lab.wait_for(lambda: answers_by("a", "b", "c"))
        lab.cut("b", "c")
        assert lab.ping("client", "10.100.0.1", timeout=0.2).lost == 3
