import re

import networkx as nx
import pytest

from controller.config import load_config
from controller.errors import InputError
from mininet_topos import files
from mininet_topos.blueprint import MAX_SWITCHES, draw_up
from tests.lab.networks import AWKWARD_NAMES, graph, ring


def test_any_names_get_unique_datapath_ids_and_safe_short_interface_names():
    blueprint = draw_up(nx.complete_graph(AWKWARD_NAMES))
    switches = blueprint.switches.values()
    assert len({switch.dpid for switch in switches} - {0}) == len(AWKWARD_NAMES)
    assert len({switch.bridge for switch in switches}) == len(AWKWARD_NAMES)
    for switch in switches:
        interface = f"{switch.bridge}-eth{blueprint.free_port(switch.name)}"
        assert re.fullmatch(r"[a-z0-9-]{1,15}", interface)


def test_switches_named_as_in_mininet_keep_their_numbers():
    blueprint = draw_up(graph(("s7", "s2")))
    assert [switch[:3] for switch in blueprint.switches.values()] == [
        ("s7", "s7", 7),
        ("s2", "s2", 2),
    ]
    assert blueprint.hosts["h7"].switch == "s7"


def test_a_users_datapath_ids_are_kept_and_never_given_to_another_switch():
    blueprint = draw_up(graph(("a", "b"), ("b", "c")), dpids={"b": 1, "elsewhere": 4})
    assert {name: s.dpid for name, s in blueprint.switches.items()} == {"a": 5, "b": 1, "c": 3}


def test_parallel_links_get_ports_of_their_own_and_self_loops_go():
    blueprint = draw_up(graph(("a", "b", 1), ("a", "b", 2), ("a", "a")), {"h": "a"})
    assert [(link.a_port, link.b_port) for link in blueprint.links] == [(2, 1), (3, 2)]
    assert blueprint.link("b", "a", 1).delay_ms == 2


@pytest.mark.parametrize(
    ("network", "hosts", "complaint"),
    [
        (ring(3), {"h": "s4"}, "no switch is named 's4'"),
        (ring(3), {"a;b": "s1"}, "letters and digits"),
        (ring(3), {"s1": "s1"}, "not like s1"),
        (ring(3), {"h": ("s1", "10.0.0.1; id")}, "not an IPv4 address"),
        (ring(3), {"g": "s1", "h": ("s1", "10.0.0.1")}, "another host has"),
        (ring(3, delay=-1), None, "the delay must be"),
        (ring(3, bandwidth=float("nan")), None, "the capacity must be"),
        (ring(3, loss=5), None, "the loss must be"),
        (nx.DiGraph([(1, 2)]), None, "undirected"),
        (nx.Graph([(1, "1")]), None, "same name"),
        (nx.empty_graph(MAX_SWITCHES + 1), None, "at most 1,000"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_cause(network, hosts, complaint):
    with pytest.raises(InputError, match=complaint):
        draw_up(network, hosts)


def test_the_controller_reads_back_names_costs_and_capacities_but_no_delay(tmp_path):
    network = nx.MultiGraph(nx.cycle_graph(AWKWARD_NAMES))
    network.add_edge(*AWKWARD_NAMES[:2], bandwidth=0.056, cost=1.234, delay=9)
    network.nodes["a;b"].update(latitude=52.4, longitude=4.9)
    blueprint = draw_up(network)
    files.write_link_table(tmp_path, blueprint)
    config = load_config(files.write_config(tmp_path, blueprint, {}))

    dpids = {name: switch.dpid for name, switch in blueprint.switches.items()}
    assert config.switches == dpids
    assert config.locations == {dpids["a;b"]: (52.4, 4.9)}
    assert {tuple(row.link): dict(row.values) for row in config.link_rows} == {
        (dpids[link.a], dpids[link.b], link.a_port, link.b_port): pytest.approx(
            {"cost": link.cost, "capacity": link.mbps * 1e6}
        )
        for link in blueprint.links
    }


def test_settings_merge_by_key_and_none_removes():
    base = {"services": {"a": {"targets": [1, 2], "port": 80}, "b": {}}}
    changes = {"services": {"a": {"targets": [3]}, "b": None}}
    assert files.merge(base, changes) == {"services": {"a": {"targets": [3], "port": 80}}}


def test_a_host_behind_another_has_its_routers_place_and_both_families():
    hosts = {"router": "a", "pc": ("router", "192.168.1.12"), "next": "a"}
    blueprint = draw_up(nx.path_graph("ab"), hosts)
    assert [host[1:3] for host in blueprint.hosts.values()] == [("a", 1), ("a", 1), ("a", 2)]
    assert [host.ipv6_address for host in blueprint.hosts.values()] == [
        *("fd00:10::1", "fd00:192:168:1::12", "fd00:10::3")
    ]
    for wrong in ("router", ("router", "192.168.1.254"), ("pc", "192.168.2.1")):
        with pytest.raises(InputError, match=r"^host late: .*router"):
            draw_up(nx.path_graph("ab"), hosts | {"late": wrong})
