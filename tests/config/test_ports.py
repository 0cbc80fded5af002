"""A service's protocols and ports."""

import pytest

SERVICE = "  %s: {address: 10.100.0.1, targets: [10.0.0.2], %s}\n"


def services(*keys):
    return "services:\n" + "".join(SERVICE % pair for pair in zip("abc", keys, strict=False))


def test_lists_and_ranges_are_read_and_the_first_of_each_is_kept(load):
    service = load(
        services("protocol: [UDP, tcp], port: [443, 8000 - 8100], health: tcp")
    ).services["a"]
    assert (service.protocols, service.ports) == (("udp", "tcp"), ((443, 443), (8000, 8100)))
    assert (service.protocol, service.port, service.health.port) == ("udp", 443, 443)


def test_a_list_of_one_is_that_value(load):
    listed, bare = "protocol: [tcp], port: [80-80]", "protocol: tcp, port: 80"
    assert load(services(listed)).services == load(services(bare)).services


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("protocol: tcp, port: 90-80", "ends before it begins"),
        ("protocol: tcp, port: 80-70000", "from 1 to 65,535"),
        ("protocol: tcp, port: '80:90'", "write a range as 80-90"),
        ("protocol: tcp, port: '80, 443'", "put a list in [brackets]"),
        ("protocol: tcp, port: [85, 80-90]", "port 85 is listed twice"),
        ("protocol: tcp, port: []", "leave the key out"),
        (f"protocol: tcp, port: {list(range(1, 66))}", "limit of 64"),
        ("protocol: [tcp, tcp]", "listed twice"),
        ("protocol: [tcp, sctp]", "'sctp' is not known"),
        ("protocol: tcp, udp: stay", "takes no UDP"),
        ("protocol: tcp, ports: [80]", "did you mean 'port'"),
    ],
)
def test_a_mistake_is_named_with_its_line(errors, keys, complaint):
    (message,) = errors(services(keys))
    assert complaint in message and "2" in message


def test_services_on_one_address_must_not_share_a_port(load, errors):
    wide, other = "protocol: [tcp, udp], port: 80-90", "protocol: udp, port: [70, %d]"
    assert len(load(services(wide, other % 91, "protocol: udp")).services) == 3
    (message,) = errors(services(wide, other % 90))
    assert (
        "services.b.address: the service 'a' has the same address, protocol and port, 90" in message
    )
