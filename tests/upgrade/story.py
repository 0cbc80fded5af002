"""What happened on two networks before an upgrade, and the files that hold the rules it left.

This also runs in the tree of the release whose rules are recorded, so it uses only what both have.
"""

import json
from dataclasses import replace
from pathlib import Path

from controller.config.model import Drain, Policy, Service, Target
from controller.openflow.rules import Action, Bucket, Flow, Group, Meter
from mininet_topos import traffic
from tests.lab.networks import ring
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SERVICE

RELEASE = Path(__file__).parent / "9401d0f"

# On the in-memory switches

OTHER = "10.0.0.4"
TWIN = Service("twin", "10.100.0.2", (Target(NEAR),))
MAIL = Service("mail", "10.100.0.3", (Target(NEAR),), protocol="tcp", port=25)
GAME = Service("game", "10.100.0.4", (Target(FAR),), protocol="udp", port=7777)
#: Its target is never found, so its traffic is dropped.
GONE = Service("gone", "10.100.0.5", (Target("10.0.0.99"),))
CONFIG = replace(
    stage.with_services(replace(stage.WEB, policy=Policy(hold=3600.0)), TWIN, MAIL, GAME, GONE),
    install=replace(stage.CONFIG.install, connection_idle=30.0),
)


def play():
    """Returns the testbed, and each open conversation by name.

    `web` ends in a handover from NEAR to FAR, where a fresh start would not put it.
    """
    network = stage.network()
    for switch in network.switches.values():
        switch.pipeline.has_conntrack = False  # so that today's controller goes the release's way
    network.add_host(OTHER, 5)
    bed = stage.start(network, CONFIG)
    client, other = bed.hosts[CLIENT], bed.hosts[OTHER]
    other.announce()
    bed.settle()
    talks = {
        "busy at the old target": client.connect(SERVICE, 80),
        "silent at the old target": client.connect(SERVICE, 80),
    }
    bed.run(1)
    bed.reload(replace(CONFIG, drain=Drain(targets=frozenset({NEAR}))))
    bed.settle().reload(CONFIG)
    talks["busy at the old target"].send()
    talks |= {
        "at the new target": client.connect(SERVICE, 80),
        "ping of a service": client.ping(SERVICE),
        "ping of a second service": client.ping(TWIN.address),
        "ping of a service with a port": client.ping(MAIL.address),
        "ping of a target": client.ping(NEAR),
        "ping between hosts": client.ping(OTHER),
        "tracked, to a second service": client.connect(TWIN.address, 80),
        "tracked, to a target": other.udp(NEAR, 53),
        "TCP with a port": other.connect(MAIL.address, 25),
        "UDP with a port": other.udp(GAME.address, 7777),
    }
    return bed.settle(), talks


def save_rules(bed, path):
    lines = sorted(
        json.dumps({"switch": number, type(rule).__name__.lower(): rule})
        for number, switch in bed.switches.items()
        for rule in switch.rules()
    )
    path.write_text("\n".join(lines) + "\n")


def load_rules(path):
    """Each switch and rule, with the flows last, as they need their groups and meters."""
    records = [json.loads(line) for line in path.read_text().splitlines()]
    return [(r["switch"], _rule(r)) for r in sorted(records, key=lambda r: "flow" in r)]


def _rule(record):
    if "meter" in record:
        return Meter(*record["meter"])
    if "group" in record:
        number, buckets = record["group"]
        return Group(number, tuple(Bucket(port, _actions(each)) for port, each in buckets))
    table, priority, fields, actions, *rest = record["flow"]
    match = tuple((name, tuple(v) if isinstance(v, list) else v) for name, v in fields)
    return Flow(table, priority, match, _actions(actions), *rest)


def _actions(pairs):
    return tuple(Action(*pair) for pair in pairs)


# On Open vSwitch

LAB_NETWORK = ring(4, delay=2)
#: These get the addresses CLIENT, NEAR, FAR and OTHER.
LAB_HOSTS = {"client": "s1", "near": "s2", "far": "s3", "other": "s4"}
LAB_SETTINGS = {
    "services": {
        "web": {"address": SERVICE, "targets": [NEAR, FAR], "policy": {"hold": "1h"}},
        "twin": {"address": TWIN.address, "targets": [NEAR]},
    },
    "install": {"linger": "500ms"},
}
#: The rules name each connection's source port. With it, the address called and who answers.
LAB_CONNECTIONS = {
    20001: (SERVICE, "near"),
    20002: (SERVICE, "far"),
    20003: (TWIN.address, "near"),
    20004: (OTHER, "other"),
}
LAB_PINGED = (SERVICE, TWIN.address, NEAR, OTHER)


def connect_from(lab, port):
    tcp = lab.socket("client")
    tcp.bind(("", port))
    # Release 9401d0f has this class under the shorter name.
    connect = getattr(traffic, "EchoConnection", None) or traffic.Connection
    return connect(tcp, LAB_CONNECTIONS[port][0], traffic.ECHO_PORT, 10)
