"""Ten quiet minutes on as3967, in the lab: no route may move, and no rule may be sent.

    sudo -E .venv/bin/python -m benchmarks.calm [--minutes 10]

Every switch is an ingress of four services, with four kinds of policy. Exits non-zero on a move.
"""

import argparse
import random
import sys
import time
from typing import Any

from controller.topologies import load_topology
from mininet_topos.lab import Lab, wait_for

POLICIES: list[dict[str, Any]] = [
    {"max": {"delay": "30ms"}, "min": {"bandwidth": "20Mbps"}, "prefer": ["cost", "delay"]},
    {"max": {"delay": "20ms", "jitter": "5ms", "loss": "1%"}, "prefer": ["delay"]},
    {"prefer": {"delay": 2, "cost": 1, "bandwidth": 1}},
    {"prefer": "balanced"},
]
#: Seconds for the first measurements to ripen, and for the moves that they cause.
SETTLING = 30


def build(topology: str, seed: int) -> Lab:
    graph, draw = load_topology(topology, seed).graph, random.Random(seed)
    hosts, services = {}, {}
    for number, policy in enumerate(POLICIES, 1):
        nodes = draw.sample(sorted(graph), 5)
        targets = {
            f"t{number}x{n}": (node, f"10.1.{number}.{n}") for n, node in enumerate(nodes, 1)
        }
        hosts |= targets
        services[f"service-{number}"] = {
            "address": f"10.100.0.{number}",
            "targets": [address for _, address in targets.values()],
            "ingresses": sorted(graph),
            "policy": policy,
        }
    return Lab(graph, hosts, {"services": services}, seed=seed)


def counts(lab: Lab) -> list[int]:
    metrics = lab.controller.metrics()
    return [int(metrics.total(f"pareto_sdn_{n}_total")) for n in ("route_moves", "rules_sent")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--topology", default="as3967")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with build(options.topology, options.seed) as lab:
        wanted = len(POLICIES) * len(lab.switches)

        def states() -> dict[str, int]:
            return lab.controller.get("/api/v1/status")["routes"]

        wait_for(lambda: states()["met"] + states()["degraded"] == wanted, 60, "every route")
        time.sleep(SETTLING)
        before = counts(lab)
        events = lab.controller.get("/api/v1/events?limit=1")["latest"]
        time.sleep(60 * options.minutes)
        moves, rules = (after - first for after, first in zip(counts(lab), before, strict=True))
        for event in lab.controller.get(f"/api/v1/events?after={events}&kind=move")["events"]:
            print(f"{event['service']} at {event['ingress']}: {event['detail']}")
        print(f"{wanted} routes {states()}")
        print(f"in {options.minutes:g} minutes: {moves} moves, {rules} rules sent")
    sys.exit(bool(moves))


if __name__ == "__main__":
    main()
