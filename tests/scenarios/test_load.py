"""Large numbers of things: work is counted here, and timed in `benchmarks.growth`."""

import sys
from dataclasses import replace

import pytest

from benchmarks import growth_limits
from benchmarks.growth_limits import CLIENT, address, ring, with_services
from benchmarks.timed import Cost
from controller.config.model import Drain
from controller.install.pipeline.layout import FlowKind, is_kind
from controller.openflow import wire
from controller.openflow.rules import Flow
from tests.scenarios import stage
from tests.support.memory_network.testbed import Testbed


class Counting(Testbed):
    """Its costs are the calls of Python functions in the controller's package."""

    def cost_of(self, action):
        calls = 0

        def count(frame, event, _):
            nonlocal calls
            calls += "/controller/" in frame.f_code.co_filename

        before = sys.gettrace()
        sys.settrace(count)
        try:
            action()
        finally:
            sys.settrace(before)
        return Cost(calls, 0, 0)


@pytest.mark.parametrize(
    ("scenario", "step", "size"),
    [(growth_limits.hosts, "all join", 200), (growth_limits.services, "a cut moves all", 100)],
)
def test_twice_as_many_cost_at_most_twice_the_work(scenario, step, size):
    def start(network, config):
        quiet = replace(config, probing=replace(stage.CONFIG.probing, stats_period=5.0))
        return Counting(network.without_conntrack(), quiet, tick=0.05)

    def work(count):
        return next(cost.core for name, cost in scenario(count, start) if name == step)

    assert work(2 * size) < 2.1 * work(size)


def test_neither_a_drain_nor_a_cut_waits_for_the_paths_between_hosts():
    network = ring(10)
    callers = [network.add_host(f"10.8.0.{n}", n) for n in range(1, 11)]
    called = [network.add_host(address(n), n % 10 + 1) for n in range(60)]
    config = replace(with_services(1, 1), probing=stage.CONFIG.probing)
    bed = Testbed(network, config, tick=0.05).settle()
    for host in called:
        for caller in callers:
            caller.ping(host.address)
        bed.run(0.1)
    bed.run(2)
    pairs = [(caller.address, host.address) for caller in callers for host in called]
    old = bed.route("s0", 1).route.main.target
    network.cable(3, 4).cut()
    assert sum(not bed.trace(*pair).receiver for pair in pairs) > 50
    bed.reload(replace(config, drain=Drain(frozenset({9}), targets=frozenset({old}))))
    bed.run(1)
    assert bed.route("s0", 1).route.main.target != old
    assert all(bed.trace(*pair).receiver for pair in pairs)


def test_every_message_to_a_switch_with_4200_ports_fits():
    network = ring(3)
    for number in range(4200):
        network.add_host(address(number), 1)
    network.hosts.pop(growth_limits.FAR).cable.cut()
    switch, asked = network.switches[1], set()
    handle = switch.handle

    def encoded(request):
        if len(wire.encode(request)) > 1000:
            asked.update(action.value for action in request.actions[1:])
        handle(request)

    switch.handle = encoded
    bed = Testbed(network, with_services(1, 1), tick=0.02)
    bed.run_until(lambda: len(asked) > 4000 and bed.view().ready, step=1)
    assert bed.ask(bed.hosts[CLIENT].connect("10.100.0.1", 8000))


@pytest.mark.parametrize("was_used", [False, True])
def test_a_target_that_was_left_keeps_its_rules_only_if_it_has_had_a_packet(was_used):
    bed = stage.start()
    talk = bed.hosts[stage.CLIENT].connect(stage.SERVICE, 80) if was_used else None
    bed.run(2)
    bed.reload(replace(stage.CONFIG, drain=Drain(targets=frozenset({stage.NEAR}))))
    bed.run(40)
    flows = [rule for rule in bed.switches[1].rules() if isinstance(rule, Flow)]
    assert sum(is_kind(flow, FlowKind.BRANCH) for flow in flows) == 1 + was_used
    assert not talk or bed.ask(talk.send()) == stage.NEAR
