"""Whether scrapes disturb the probes, on Open vSwitch with 2,000 routes on 353 switches.

    sudo -E .venv/bin/python -m benchmarks.scrapes

Spells with no request take turns with spells of one scrape and one poll of the page a second.
"""

import argparse
import statistics
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import scale
from mininet_topos.lab import Lab


@dataclass
class Spells:
    """What was seen in all spells of one kind. Times are in milliseconds."""

    probe_rates: list[float] = field(default_factory=list)
    delay_errors: list[float] = field(default_factory=list)
    stalls: list[float] = field(default_factory=list)
    scrapes: list[float] = field(default_factory=list)
    link_events: int = 0


def delay_errors(lab: Lab) -> list[float]:
    imposed = {(link.a, link.a_port): link.delay_ms for link in lab.links}
    imposed |= {(link.b, link.b_port): link.delay_ms for link in lab.links}
    return [
        abs(1e3 * link["delay"] - imposed[link["src"], link["src_port"]])
        for link in lab.controller.get("/api/v1/links")["links"]
        if link["state"] == "up"
    ]


def run_spell(lab: Lab, seconds: int, is_scraped: bool, seen: Spells) -> None:
    latest = lab.controller.get("/api/v1/events?limit=0")["latest"]
    probes, began = scale.counter(lab, "probes_sent"), time.monotonic()
    gauge = scale.Gauge(lab)
    for second in range(1, seconds + 1):
        if is_scraped:
            asked = time.monotonic()
            lab.controller.metrics()
            seen.scrapes.append(1e3 * (time.monotonic() - asked))
            lab.controller.get("/page/overview?service=service-0")
        time.sleep(max(0.0, began + second - time.monotonic()))
    seen.stalls += gauge.milliseconds("loop_lag")
    probes = scale.counter(lab, "probes_sent") - probes
    seen.probe_rates.append(probes / (time.monotonic() - began))
    seen.delay_errors += delay_errors(lab)
    events = lab.controller.get(f"/api/v1/events?kind=link&after={latest}")["events"]
    seen.link_events += len(events)


def report(title: str, seen: Spells) -> None:
    errors = sorted(seen.delay_errors)
    print(title)
    print(f"  probes a second: {statistics.mean(seen.probe_rates):.0f}")
    print(f"  delay error: median {statistics.median(errors):.2f} ms, ", end="")
    print(f"95% {errors[int(0.95 * len(errors))]:.2f} ms")
    print(f"  links that went or came: {seen.link_events}")
    print(f"  loop stalls over 5 ms: {scale.spread(sorted(seen.stalls))}")
    print(f"  scrapes: {scale.spread(sorted(seen.scrapes))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--topology", default="as3967-r1")
    parser.add_argument("--services", type=int, default=20)
    parser.add_argument("--ingresses", type=int, default=100)
    parser.add_argument("--spells", type=int, default=2, help="of each kind")
    parser.add_argument("--seconds", type=int, default=15, help="of a spell")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    quiet, scraped = Spells(), Spells()
    with tempfile.TemporaryDirectory() as folder, scale.build(options, Path(folder)) as lab:
        scale.wait_until_calm(lab)
        print(f"routes: {lab.controller.get('/api/v1/status')['routes']}")
        for _ in range(options.spells):
            run_spell(lab, options.seconds, False, quiet)
            run_spell(lab, options.seconds, True, scraped)
    report("With no request", quiet)
    report("With a scrape and a poll every second", scraped)


if __name__ == "__main__":
    main()
