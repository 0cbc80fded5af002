"""The stored version 1 files must open whole in every release."""

import pickle
import subprocess
import sys
from pathlib import Path

from controller.config import load_config
from controller.config.model import (
    Config,
    Drain,
    HealthCheck,
    Http,
    Install,
    Limits,
    LinkRow,
    Policy,
    Probing,
    Search,
    Service,
    Target,
)
from controller.model.criteria import OwnCriterion
from controller.model.network import LinkName, Port

FOLDER = Path(__file__).with_name("version-1")

GOLD = Policy(
    "gold",
    max={
        "delay": 0.04,
        "jitter": 0.0005,
        "loss": 0.005,
        "cost": 12.5,
        "hops": 6,
        "load": 0.8,
        "risk": 3,
    },
    min={"bandwidth": 20e6, "mtu": 1400, "uptime": 0.99},
    prefer=("cost", "delay"),
    otherwise="drop",
    avoid_switches=frozenset({26}),
    avoid_links=(LinkName(1, 3), LinkName(1, 2, 2, 4)),
    margin=0.25,
    hold=60,
)
SERVICES = (
    Service(
        "render",
        "10.100.0.1",
        (Target("10.0.0.2"), Target("10.0.0.3", Port(3, 9), 1e9)),
        GOLD,
        protocol="tcp",
        port=8080,
        ingresses=frozenset({1, 5}),
        demand=5e6,
        demands={1: 30e6},
        priority=10,
        health=HealthCheck("tcp", 8081, 0.5, 5),
    ),
    Service(
        "game",
        "10.100.0.1",
        (Target("10.0.0.4"),),
        Policy("game", prefer=("jitter",)),
        protocol="udp",
        demand=500e3,
        health=HealthCheck("ping"),
    ),
    Service("backup", "10.100.0.2", (Target("10.0.0.2"),)),
)
PINNED = {"bandwidth": 2e9, "delay": 0.0035, "jitter": 0.0002, "loss": 0.001}
ROWS = (
    (LinkName(1, 2), {"cost": 0.4, "capacity": 1e8, "risk": 1, "mtu": 9000, "uptime": 0.999}),
    (LinkName(1, 2, 2, 4), {"cost": 0.9, "capacity": 1e10, "risk": 2, "uptime": 0.99, **PINNED}),
    (LinkName(2, 3), {"cost": 1.5, "capacity": 1e9, "mtu": 1400}),
    (LinkName(26, 5), {"cost": 2, "capacity": 2.5e9, "risk": 0.5}),
)


def test_every_key_of_version_1_is_read():
    assert load_config(FOLDER / "net.yaml") == Config(
        files=(FOLDER / "net.yaml", FOLDER / "links.csv", FOLDER / "token.txt"),
        link_data=FOLDER / "links.csv",
        http=Http("0.0.0.0", 9700, "an-example-token-that-guards-nothing"),
        switches={"ams": 1, "fra": 2, "lon": 3, "par": 26},
        locations={1: (52.37, 4.9), 3: (51.51, -0.13)},
        allowed_switches=frozenset({1, 2, 3, 26, 5}),
        criteria=(
            OwnCriterion("risk", "additive", 2),
            OwnCriterion("mtu", "bottleneck", 1500),
            OwnCriterion("uptime", "multiplicative", 0.99),
        ),
        link_rows=tuple(LinkRow(*row, line) for line, row in enumerate(ROWS, start=2)),
        default_cost=7.5,
        policies={
            "gold": GOLD,
            "weighted": Policy("weighted", prefer={"cost": 2, "delay": 1}),
            "even": Policy("even", prefer="balanced"),
        },
        services={service.name: service for service in SERVICES},
        drain=Drain(frozenset({2}), (LinkName(2, 3),), frozenset({"10.0.0.3"})),
        probing=Probing(budget=400, period=3, stats_period=1.5),
        search=Search(period=2, engine="best-first", max_labels=50_000, sample=4),
        install=Install(
            confirm_timeout=5, linger=0.75, audit_period=120, connection_idle=3600, failover=False
        ),
        limits=Limits(hosts=1000, hosts_per_port=50, connections=2000, packet_in_rate=80),
    )


def test_a_configuration_crosses_a_process_boundary_unchanged():
    config = load_config(FOLDER / "net.yaml")
    assert config.switch_name(1) == "ams"  # fills a cache, which must not count in ==
    assert pickle.loads(pickle.dumps(config)) == load_config(FOLDER / "net.yaml")


def test_loading_imports_nothing_heavy():
    script = (
        "import sys, controller.config as config; config.load_config(sys.argv[1]); "
        "print({'openpyxl', 'numpy', 'networkx', 'eventlet'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, FOLDER / "net.yaml"]
    assert subprocess.check_output(command, text=True) == "set()\n"
