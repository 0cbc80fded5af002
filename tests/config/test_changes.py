"""What a reload is said to have changed."""

from copy import deepcopy

import pytest
import yaml

from controller.config import load_config
from controller.config.changes import MAX_CHANGES, changes_between

BASE = {
    "switches": {"ams": 1, "fra": 2},
    "link_data": "links.csv",
    "http": {"token": "a" * 20},
    "policies": {"vr": {"max": {"delay": "20ms"}}, "bulk": {"prefer": ["cost"]}},
    "services": {
        "web": {"address": "10.100.0.1", "targets": ["10.0.0.2"], "policy": "vr"},
        "own": {"address": "10.100.0.2", "targets": ["10.0.0.2"], "policy": {"hold": "5s"}},
    },
}


@pytest.fixture
def load(tmp_path):
    def load(settings, table="ams,fra,1"):
        (tmp_path / "links.csv").write_text(f"a,b,cost\n{table}\n")
        (tmp_path / "net.yaml").write_text(yaml.safe_dump(settings))
        return load_config(tmp_path / "net.yaml")

    return load


@pytest.mark.parametrize(
    ("keys", "value", "expected"),
    [
        ("policies.vr.max.delay", "30ms", ": from 20 ms to 30 ms"),
        ("policies.vr.min.bandwidth", "5Mbps", ": from none to 5 Mbit/s"),
        ("policies.vr.prefer", ["cost", "delay"], ": from [delay] to [cost, delay]"),
        ("policies.vr.avoid", {"switches": ["fra"]}, ": added fra"),
        ("services.web.policy", "bulk", ": from vr to bulk"),
        ("services.own.policy.hold", "8s", ": from 5 s to 8 s"),
        ("services.web.targets", ["10.0.0.2", "10.0.0.3"], ".10.0.0.3: added"),
        ("services.web.demand", "8Mbps", ": from 0 bit/s to 8 Mbit/s"),
        ("services.web.demand", {"ams": "8Mbps"}, ".ams: from none to 8 Mbit/s"),
        ("services.web.ingresses", ["ams"], ": from none to ams"),
        ("services.web.health", "ping", ".method: from arp to ping"),
        (
            "services.new",
            {"address": "10.100.0.3", "targets": "10.0.0.2", "policy": "vr"},
            ": added",
        ),
        ("drain.links", [["ams", "fra"]], ": added ams - fra"),
        ("switches.lon", 3, ": from none to 3"),
        ("install.failover", False, ": from true to false"),
        ("http.token", "b" * 20, ": changed"),
    ],
)
def test_one_change_is_one_line_with_its_keys(load, keys, value, expected):
    settings = place = deepcopy(BASE)
    *parents, last = keys.split(".")
    for name in parents:
        place = place.setdefault(name, {})
    place[last] = value
    assert changes_between(load(BASE), load(settings)) == [keys + expected]


def test_the_link_table_counts_and_its_order_does_not(load):
    old = load(BASE, "ams,fra,1\nams,3,1")
    assert changes_between(old, load(BASE, "ams,3,1\nams,fra,1")) == []
    assert changes_between(old, load(BASE, "ams,fra,5\nfra,3,1")) == [
        "link table: ams - fra: cost: from 1 to 5",
        "link table: ams - 3: removed",
        "link table: fra - 3: added",
    ]


def test_a_long_list_says_how_much_it_leaves_out(load):
    rows = "\n".join(f"ams,{number},1" for number in range(2, MAX_CHANGES + 10))
    assert changes_between(load(BASE), load(BASE, rows))[MAX_CHANGES:] == ["and 7 more"]
