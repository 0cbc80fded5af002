"""The demo's steps. Each prints what it sees, and raises `LabError` if that is not right."""

import dataclasses
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rich.console import Console

from controller.text.units import format_quantity
from controller.topologies import Topology
from mininet_topos import observe
from mininet_topos.blueprint import Link, draw_up
from mininet_topos.demo import truth
from mininet_topos.demo.narrator import Narrator, link_text, ms, path_text
from mininet_topos.demo.scenario import (
    ADDRESSES,
    Scenario,
    choose_scenario,
    easiest_to_avoid,
    weight_of,
)
from mininet_topos.lab import Lab, LabError
from mininet_topos.machine import describe_machine
from mininet_topos.progress import show_discovery

T = TypeVar("T")

#: On a slower link, a probe and the demo's own transfers would take too long to send.
LEAST_MBPS = 10
MOST_DELAY_ERROR = 0.001
TRANSFER_BYTES = 100_000
FRONT_ROWS = 12
PATIENCE = 40


class Trip(NamedTuple):
    """A TCP connection to a service, beside the route that the controller reported for it."""

    route: observe.Route
    round_trip: float


def run_demo(topology: Topology, seed: int, console: Console, folder: Path | None) -> None:
    narrator = Narrator(console)
    topology = _fit_for_demo(topology)
    scenario = choose_scenario(draw_up(topology.graph, hosts={}), seed)
    sites = {f"site{number}": switch for number, switch in enumerate(scenario.targets, 1)}
    hosts = {"client": scenario.client, **sites}
    addresses = [draw_up(topology.graph, hosts).hosts[site].address for site in sites]
    lab = Lab(topology.graph, hosts, scenario.settings(addresses), wait=False, folder=folder)

    narrator.step(f"Building {topology.name}: {len(lab.switches)} switches, {len(lab.links)} links")
    narrator.say(*topology.notes, describe_machine())
    with lab:
        narrator.passed(f"Open vSwitch and {lab.controller.program} are running")
        for site in sites:
            lab.serve(site)
        story = Story(lab, scenario, narrator)
        try:
            story.tell()
        except (LabError, OSError) as failure:
            narrator.failed(str(failure))
            narrator.say("The controller's log ends:", *lab.controller.log.splitlines()[-15:])
            raise LabError("The demo failed.") from failure
        narrator.finish(lab.sandbox.memory())


def _fit_for_demo(topology: Topology) -> Topology:
    graph, notes = topology.graph.copy(), list(topology.notes)
    links = [values for _, _, values in graph.edges(data=True)]
    if slow := [link for link in links if link["bandwidth"] < LEAST_MBPS]:
        notes.append(f"Links raised to {LEAST_MBPS} Mbit/s for the demo's traffic: {len(slow)}.")
    for link in slow:
        link["bandwidth"] = LEAST_MBPS
    if sum(link.pop("loss", 0) for link in links):
        notes.append("The demo counts lost packets, so it leaves out the links' own loss.")
    return dataclasses.replace(topology, graph=graph, notes=tuple(notes))


class Story:
    def __init__(self, lab: Lab, scenario: Scenario, narrator: Narrator) -> None:
        self._lab = lab
        self._scenario = scenario
        self._narrator = narrator

    def tell(self) -> None:
        self._discover()
        accurate = self._compare_delays()
        self._show_front()
        self._reach_services()
        self._cut(spared=self._worsen())
        _require(accurate, "the delays were not accurate enough; is the machine busy?")

    def _discover(self) -> None:
        self._narrator.step("The controller discovers the links and measures their delays")
        show_discovery(self._lab, self._narrator.console)
        self._narrator.passed(f"all {2 * len(self._lab.links)} link directions are measured")

    def _compare_delays(self) -> bool:
        """A busy machine fails this check alone, so the story goes on whatever the result."""
        try:
            errors = _eventually(self._accurate_delays)
        except LabError as failure:
            self._narrator.failed(str(failure))
            return False
        self._narrator.passed(
            f"measured against imposed delay, the error is {ms(statistics.median(errors), 2)} "
            f"at the median and {ms(_percentile_95(errors), 2)} at the 95th percentile"
        )
        return True

    def _accurate_delays(self) -> list[float]:
        errors = observe.delay_errors(self._lab)
        error = _percentile_95(errors)
        _require(error < MOST_DELAY_ERROR, f"delays are {ms(error, 2)} off at the 95th percentile")
        return errors

    def _show_front(self) -> None:
        lab, scenario = self._lab, self._scenario
        self._narrator.step(f"The front from {scenario.client} to {len(scenario.targets)} targets")
        self._narrator.say(
            "; ".join(f"{host.name} is at {host.switch}" for host in list(lab.hosts.values())[1:])
        )
        lab.who_answers("client", ADDRESSES["game"])  # so the controller hears of the client
        front = _eventually(self._sound_front)
        self._narrator.table(
            ("delay", "bandwidth", "cost", "target", "path"),
            [
                (
                    ms(path["values"]["delay"]),
                    format_quantity(round(path["values"]["bandwidth"], -6), "rate"),
                    f"{path['values']['cost']:g}",
                    observe.host_name(lab, path["target"]),
                    path_text(path["nodes"]),
                )
                for path in front[:FRONT_ROWS]
            ],
            more=len(front) - FRONT_ROWS,
        )
        self._narrator.passed(
            f"Pareto-optimal paths: {len(front)}, among them the fastest, widest and cheapest"
        )

    def _sound_front(self) -> list[dict[str, Any]]:
        healthy = self._lab.controller.metrics().total("pareto_sdn_target_healthy", service="game")
        _require(healthy == len(self._scenario.targets), f"only {healthy:g} targets answer")
        front = observe.front_of(self._lab, "game", self._scenario.client)
        self._check_extremes([path["values"] for path in front])
        return sorted(front, key=lambda path: path["values"]["delay"])

    def _check_extremes(self, front: Sequence[dict[str, float]]) -> None:
        ends = (self._lab.links, self._scenario.client, self._scenario.targets)
        fastest, cheapest = truth.best_path(*ends, truth.delay), truth.best_path(*ends, truth.cost)
        assert fastest and cheapest
        slack = 1 + len(fastest.links)
        checks = {
            "fastest": any(path["delay"] * 1000 < fastest.total + slack for path in front),
            "widest": any(path["bandwidth"] > 0.9e6 * truth.widest(*ends) for path in front),
            "cheapest": any(path["cost"] <= cheapest.total * 1.001 for path in front),
        }
        for name, present in checks.items():
            _require(present, f"the front lacks the {name} path")

    def _reach_services(self) -> None:
        self._narrator.step("Three services with different policies, reached by TCP")
        trips = {name: _eventually(self._best_trip, name) for name in ADDRESSES}
        self._narrator.table(
            ("service", "policy", "answered by", "predicted", "measured", "path"),
            [
                (
                    name,
                    self._scenario.slas[name],
                    route.target,
                    ms(2 * route.values["delay"]),
                    ms(round_trip),
                    path_text(route.switches),
                )
                for name, (route, round_trip) in trips.items()
            ],
        )
        self._narrator.passed("each round trip is as predicted, on the links of the right path")

    def _best_trip(self, service: str) -> Trip:
        trip = self._trip(service)
        best = self._scenario.best_path(service, self._lab.links)
        assert best
        # A route stays put for a gain under its policy's margin, and delays are only measured.
        slack = 0 if service == "backup" else 1 + len(best.links)
        chosen = truth.total(trip.route.links, weight_of(service))
        _require(trip.route.state == "met", f"{service} does not meet its SLA")
        _require(
            chosen <= best.total / 0.9 + slack,
            f"{service} takes a path of {chosen:g} where there is one of {best.total:g}",
        )
        if service == "video":
            narrowest = min(link.mbps for link in trip.route.links)
            _require(narrowest >= self._scenario.video_min_mbps, "video takes too narrow a link")
        return trip

    def _trip(self, service: str) -> Trip:
        """Connect, and check that the packets do what the controller says they do."""
        route = self._route(service)
        with self._lab.connect("client", ADDRESSES[service]) as connection:
            for _ in range(10):
                connection.round_trip()
            used = observe.links_carrying(
                self._lab, TRANSFER_BYTES, lambda: connection.transfer(TRANSFER_BYTES)
            )
            round_trip = connection.least_round_trip()
        predicted = 2 * route.values["delay"]
        _require(
            connection.server == route.target,
            f"{service} was answered by {connection.server}, not by {route.target}",
        )
        _require(used == set(route.links), f"{service}'s packets did not keep to its route")
        _require(
            abs(round_trip - predicted) < 0.0015 + 0.0005 * len(route.links),
            f"{service}'s round trip takes {ms(round_trip)}, not the predicted {ms(predicted)}",
        )
        return Trip(route, round_trip)

    def _route(self, service: str) -> observe.Route:
        route = observe.route_of(self._lab, service, self._scenario.client)
        if route is None:
            raise LabError(f"{service} has no route")
        return route

    def _worsen(self) -> Link:
        lab, scenario = self._lab, self._scenario
        before = _eventually(self._trip, "game")
        found = easiest_to_avoid(before.route.links, lab.links, scenario.client, scenario.targets)
        assert found
        link, index = found[0], self._index(found[0])
        delay_ms = link.delay_ms + scenario.game_max_ms
        self._narrator.step(
            f"The link {link_text(link)} slows from {link.delay_ms:g} to {delay_ms:g} ms, "
            "which breaks the game's SLA"
        )
        lab.set_link(link.a, link.b, index, delay_ms=delay_ms)
        slowed = lab.link(link.a, link.b, index)
        seconds = self._wait_to_leave("game", slowed)
        self._show_move("game", before, _eventually(self._best_trip, "game"))
        self._narrator.passed(f"the game moved after {seconds:.1f} s, and meets its SLA again")
        return slowed

    def _cut(self, spared: Link) -> None:
        lab = self._lab
        service, link = self._choose_cut(spared)
        before = _eventually(self._trip, service)
        self._narrator.step(
            f"The link {link_text(link)} is cut while {service} sends 500 packets a second"
        )
        with lab.stream("client", ADDRESSES[service], rate=500) as stream:
            stream.wait_flowing()
            used = observe.links_carrying(lab, 8000, lambda: stream.wait_flowing(100))
            _require(link in used, f"the packets do not cross {link_text(link)}")
            lab.cut(link.a, link.b, self._index(link))
            self._wait_to_leave(service, link)
            stream.wait_flowing()
            report = stream.stop()
        self._show_move(service, before, _eventually(self._trip, service))
        _require(report.longest_gap < 2, f"traffic stopped for {report.longest_gap:.1f} s")
        how = "kept its target" if len(report.servers) == 1 else "went to another target"
        self._narrator.passed(
            f"the stream {how}, after a gap of {ms(report.longest_gap, 0)} "
            f"({report.lost} of {report.sent} packets lost)"
        )

    def _choose_cut(self, spared: Link) -> tuple[str, Link]:
        """A link in use that the traffic can do without; if possible, on the same target."""
        lab, scenario = self._lab, self._scenario
        choices = [
            (self._has_detour(route, link), service, link)
            for service in ("backup", "video", "game")
            for route in [self._route(service)]
            for link in route.links
            if link != spared
            and truth.best_path(
                truth.without(lab.links, link), scenario.client, scenario.targets, truth.cost
            )
        ]
        _require(bool(choices), "no link in use can be cut without isolating the client")
        _, service, link = max(choices, key=lambda choice: choice[0])
        return service, link

    def _has_detour(self, route: observe.Route, link: Link) -> bool:
        others = truth.without(self._lab.links, link)
        return bool(
            truth.best_path(others, self._scenario.client, route.switches[-1:], truth.delay)
        )

    def _wait_to_leave(self, service: str, link: Link) -> float:
        start = time.monotonic()
        _eventually(
            lambda: _require(
                link not in self._route(service).links, f"{service} stays on {link_text(link)}"
            )
        )
        return time.monotonic() - start

    def _show_move(self, service: str, before: Trip, after: Trip) -> None:
        self._narrator.table(
            (service, "answered by", "predicted", "measured", "path"),
            [
                (when, r.target, ms(2 * r.values["delay"]), ms(round_trip), path_text(r.switches))
                for when, (r, round_trip) in (("before", before), ("after", after))
            ],
        )
        self._narrator.say(f"The controller's reason: {after.route.reason}")

    def _index(self, link: Link) -> int:
        return [each for each in self._lab.links if {each.a, each.b} == {link.a, link.b}].index(
            link
        )


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise LabError(complaint)


def _eventually(check: Callable[..., T], *arguments: object) -> T:
    """Repeat a check until it passes. When patience runs out, its last failure stands."""
    deadline = time.monotonic() + PATIENCE
    while True:
        began = time.monotonic()
        try:
            return check(*arguments)
        except (LabError, OSError):
            if time.monotonic() > deadline:
                raise
        # Asking a large network's controller takes processor time from what it measures.
        time.sleep(min(max(0.2, 8 * (time.monotonic() - began)), 1.5))


def _percentile_95(ordered: Sequence[float]) -> float:
    return ordered[min(len(ordered) - 1, int(0.95 * len(ordered)))]
