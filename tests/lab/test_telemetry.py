"""What the controller measures, against what the lab imposes on real packets."""

import contextlib
import socket
import time

import pytest
from pytest import approx

from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph

LLDP = 0x88CC
#: iperf3 counts its 1,400 bytes of payload, and a port the whole frame.
ON_THE_WIRE = 1442 / 1400
SERVICES = {
    method: {
        "address": f"10.100.0.{number}",
        "targets": ["10.0.0.3"],
        "health": {"method": method, "interval": "200ms"}
        | ({"port": 7000} if method == "tcp" else {}),
    }
    for number, method in enumerate(["arp", "ping", "tcp"], 1)
}


@pytest.fixture(scope="module")
def lab():
    """The hosts talk over s1 - s2. Nothing uses the way round by s3 and s4."""
    network = graph(
        ("s1", "s2", {"delay": 5, "bandwidth": 10}),
        ("s2", "s3", 1),
        ("s3", "s4", 20),
        ("s4", "s1", 120),
    )
    hosts = {"a": "s1", "b": "s2", "target": "s2"}
    with Lab(network, hosts, {"services": SERVICES}) as lab:
        assert lab.ping("a", "b").lost == 0
        yield lab


def links(lab):
    return {
        (each["src"], each["dst"]): each for each in lab.controller.get("/api/v1/links")["links"]
    }


def link_events(lab):
    """Of what comes, goes or is refused, and not of values."""
    events = lab.controller.get("/api/v1/events?limit=1000")["events"]
    details = [each["detail"] for each in events if each["kind"] in ("link", "switch")]
    return [each for each in details if "is worse" not in each and "is better" not in each]


def health(lab):
    services = lab.controller.get("/api/v1/services")["services"]
    return {service["name"]: service["targets"][0]["healthy"] for service in services}


def worst_delay_error(lab):
    return max(
        abs(link["delay"] * 1000 - lab.link(*ends).delay_ms) for ends, link in links(lab).items()
    )


def test_every_delay_is_within_three_quarters_of_a_millisecond(lab):
    wait_for(lambda: worst_delay_error(lab) < 0.75, 10, "true delays")
    assert [link["loss"] for link in links(lab).values()] == [0] * 8


def test_a_delay_step_shows_in_its_own_direction(lab):
    lab.set_link("s3", "s4", delay_ms=35, one_way=True)
    wait_for(lambda: links(lab)["s3", "s4"]["delay"] == approx(0.035, abs=0.00075), 10, "the step")
    assert links(lab)["s4", "s3"]["delay"] == approx(0.020, abs=0.003)
    lab.set_link("s3", "s4", delay_ms=20)


def test_the_operators_capacity_wins_over_what_the_port_claims(lab):
    assert "10GB" in lab.ofctl("s1", "dump-ports-desc")
    load = lab.load("a", "b", mbps=8)
    left = approx(10e6 - 8e6 * ON_THE_WIRE, abs=0.05 * 10e6)
    wait_for(lambda: links(lab)["s1", "s2"]["available"] == left, 10, "the load to show")
    assert links(lab)["s2", "s1"]["available"] > 9.5e6
    load.stop()


def test_a_saturated_link_is_not_declared_dead(lab):
    before = link_events(lab)
    load = lab.load("a", "b", mbps=30, seconds=4)
    wait_for(lambda: links(lab)["s1", "s2"]["available"] == 0, 10, "the link to fill")
    load.wait()
    assert link_events(lab) == before


def test_a_busy_controller_declares_no_link_dead(lab):
    before = link_events(lab)
    for seconds in (0.6, 2.5):
        lab.controller.pause()
        time.sleep(seconds)  # The length of the stall is the input here.
        lab.controller.resume()
        sent = lab.controller.metrics().total("pareto_sdn_probes_sent_total")
        wait_for(
            lambda sent=sent: (
                lab.controller.metrics().total("pareto_sdn_probes_sent_total") > sent + 50
            )
        )
    assert link_events(lab) == before
    wait_for(lambda: worst_delay_error(lab) < 0.75, 10, "true delays")


def test_five_per_cent_loss_reads_between_three_and_seven(lab):
    before = link_events(lab)
    lab.set_link("s2", "s3", loss=0.05, one_way=True)
    readings = []

    def steady():
        readings.append(links(lab)["s2", "s3"]["loss"])
        return len(readings) >= 15 and all(0.03 <= loss <= 0.07 for loss in readings[-15:])

    wait_for(steady, 90, "the loss to read true for three seconds", interval=0.2)
    assert links(lab)["s3", "s2"]["loss"] == 0
    assert link_events(lab) == before
    lab.set_link("s2", "s3", loss=0)


def test_a_silent_link_is_taken_out_and_comes_back(lab):
    lab.silence("s3", "s4")
    wait_for(lambda: links(lab)["s3", "s4"]["state"] == "silent", 5, "the link to go")
    lab.restore("s3", "s4")
    wait_for(lambda: links(lab)["s3", "s4"]["state"] == "up", 5, "the link to return")


def test_hosts_that_relay_probes_to_each_other_make_no_link(lab):
    with contextlib.ExitStack() as closing:
        ends = [
            closing.enter_context(lab.socket(host, socket.AF_PACKET, socket.SOCK_RAW))
            for host in "ab"
        ]
        for host, end in zip("ab", ends, strict=True):
            end.bind((f"{host}-eth0", LLDP))
            end.setblocking(False)

        def relay_until_refused():
            for source, destination in (ends, ends[::-1]):
                with contextlib.suppress(BlockingIOError):
                    destination.send(source.recv(2000))
            return any("is refused: host" in detail for detail in link_events(lab))

        wait_for(relay_until_refused, 20, "the false link to be refused", interval=0.005)
    assert len(lab.controller.get("/api/v1/links")["links"]) == 8
    assert lab.ping("a", "b").lost == 0


def test_a_real_host_passes_and_fails_each_kind_of_health_check(lab):
    wait_for(lambda: health(lab) == {"arp": True, "ping": True, "tcp": False}, 10, "no open port")
    lab.serve("target", 7000)
    wait_for(lambda: all(health(lab).values()), 10, "the port to open")
    lab.stop_host("target")
    wait_for(lambda: not any(health(lab).values()), 10, "every check to fail")
    lab.resume_host("target")
    wait_for(lambda: all(health(lab).values()), 10, "every check to pass")


def test_a_link_added_while_running_appears_with_its_defaults_showing(lab):
    lab.add_link("s1", "s3", delay_ms=200)
    link = wait_for(lambda: links(lab).get(("s1", "s3")), 10, "the new link")
    assert link["delay"] > 0.199
    assert link["cost"] > 0
    assert "cost" in link["assumed"]
