import pytest

from controller.model.network import Link
from controller.openflow.messages import PortInfo, PortStatus
from tests.telemetry.bench import mesh


def disturb(bench):
    port = bench.random.choice(sorted(bench.wires))
    other = bench.random.choice(sorted(bench.wires))
    switch, channel = port.switch, bench.channels[port.switch]
    match bench.random.randrange(7):
        case 0:
            bench.set_port(port, not bench.ports[switch][port.number])
        case 1:
            bench.wires[port].carries ^= True
        case 2:
            bench.telemetry.switch_disconnected(bench.now, switch)
        case 3:
            bench.connect(switch)
        case 4:
            (bench.freeze if channel.held is None else bench.thaw)(switch)
        case 5:
            gone = PortStatus(PortInfo(port.number, up=False), deleted=True)
            bench.telemetry.port_changed(bench.now, switch, gone)
            bench.set_port(port, up=True)
        case 6 if other not in (port, bench.wires[port].to):
            far_ends = bench.wires[port].to, bench.wires[other].to
            bench.join(port, other)
            bench.join(*far_ends)


@pytest.mark.parametrize("seed", range(12))
def test_after_any_churn_the_snapshot_is_the_network(seed):
    bench, links = mesh(4, 6, seed=seed)
    bench.connect().telemetry.schedule.use_links(set(links[:3]))
    for _ in range(40):
        disturb(bench)
        snapshot = bench.run(bench.random.choice([0.01, 0.05, 0.6])).snapshot()
        assert all(link.reverse in snapshot.links for link in snapshot.links)
        assert {link.src for link in snapshot.links} <= bench.telemetry.links.ports
        assert {link.src.switch for link in snapshot.links} <= snapshot.switches
    for switch, channel in bench.channels.items():
        if channel.held is not None:
            bench.thaw(switch)
    bench.connect(*(set(bench.ports) - bench.run(0.2).snapshot().switches) or [1])
    bench.run(6).stall(30)  # The longest that a link is damped.
    snapshot = bench.run(2).snapshot()
    working = {
        port
        for port, wire in bench.wires.items()
        if wire.carries and bench.ports[port.switch][port.number]
    }
    cables = {Link(port, wire.to): wire for port, wire in bench.wires.items()}
    assert set(snapshot.links) == {link for link in cables if working.issuperset(link)}
    assert not snapshot.unverified
    for link, state in snapshot.links.items():
        assert state.delay == pytest.approx(cables[link].delay, abs=0.001)
