"""The keys `networks`, `gateway` and `lan`, and addresses of both families."""

import contextlib
from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.cli import main
from controller.config import addresses, load_config
from controller.config.changes import changes_between
from controller.config.sites import Lan
from controller.errors import InputError
from controller.install.pipeline.families import in_common_terms, ip, prefix_in
from controller.model.addresses import AddressMap, Prefix

A = "a: {prefixes: 192.168.0.0/16, via: 10.0.0.4}"
NESTED = ", ".join(f"n{n}: {{prefixes: 172.16.0.0/{n}, via: 10.0.0.4}}" for n in range(12, 21))


def read(text, replacing=None):
    Path("net.yaml").write_text(f"version: 1\n{text}\n")
    return load_config("net.yaml", replacing)


def network(keys):
    return f"networks: {{a: {{{keys}}}}}"


def service(address, target):
    return f"services: {{web: {{address: '{address}', targets: [{target}]}}}}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (network("prefixes: 192.168.4.0/22"), "say where its router is"),
        (network("via: 10.0.0.4"), "'prefixes' is missing"),
        (network("prefixes: 192.168.5.0/22, via: 10.0.0.4"), "did you mean 192.168.4.0/22?"),
        (network("prefixes: 192.168.4.0, via: 10.0.0.4"), "needs a length from 0 to 32"),
        (network("prefixes: 'fd00::/129', via: 'fd01::1'"), "needs a length from 0 to 128"),
        (network("prefixes: 224.0.0.0/8, via: 10.0.0.4"), "cannot be behind a router"),
        (
            network("prefixes: 'fd00::/48', via: 10.0.0.4"),
            "is IPv6, but its router has only an IPv4",
        ),
        (network("prefixes: 'fd00::/48', via: 'fe80::1'"), "is link-local"),
        (network("prefixes: 11.0.0.0/8, via: [10.0.0.4, 10.0.0.5]"), "one address for each family"),
        (network("prefixes: 11.0.0.0/8, via: 10.0.0.4, vlan: 4095"), "4,094"),
        (f"networks: {{{A}, b{A}}}", "192.168.0.0/16 is also a prefix of 'a', on line 2"),
        (f"networks: {{{NESTED}}}", "172.16.0.0/20 lies inside more than 7 other prefixes"),
        (f"gateway: 192.168.0.1/16\nnetworks: {{{A}}}", "is also a subnet of the gateway"),
        (f"gateway: 10.0.0.4\nnetworks: {{{A}}}", "is the gateway; give the router's own"),
        ("gateway: 10.0.0.1\n" + service("10.0.0.1", "10.0.0.2"), "is the address of the gateway"),
        ("gateway: 10.0.0.2\n" + service("10.0.0.1", "10.0.0.2"), "is the address of the gateway"),
        (f"networks: {{{A}}}\n" + service("10.0.0.4", "10.0.0.2"), "is the address of a router"),
        (
            f"networks: {{{A}}}\n" + service("10.1.0.1", "{address: 192.168.0.2, vlan: 5}"),
            "is behind the router of 'a', so 'at' and 'vlan' belong to that network",
        ),
        (
            network("prefixes: 11.0.0.0/8, via: 10.0.0.4, vlan: 6")
            + f"\n{service('10.1.0.1', '{address: 10.0.0.4, vlan: 5}')}",
            "10.0.0.4 is pinned to another VLAN on line 3",
        ),
        (service("fd00::1", "10.0.0.2"), "10.0.0.2 is IPv4, but the service's address is IPv6"),
        (service("[fd00::1]:80", "'fd00::2'"), "leave out the brackets and any port"),
        (service("fd00::1%eth0", "'fd00::2'"), "leave out the interface"),
        (service("::ffff:10.0.0.1", "'fd00::2'"), "cannot be the address of a host"),
        (service("fd00::1", "'fd00::2', 'FD00:0::2'"), "fd00::2 is listed twice"),
        ("lan: {vlan: 5}", "did you mean 'vlans'?"),
        (f"lan: {{vlans: {list(range(1, 66))}}}", "limit of 64 VLANs"),
    ],
)
def test_one_mistake_gets_one_error_with_its_line_and_cause(text, cause):
    with pytest.raises(InputError) as raised:
        read(text)
    (error,) = str(raised.value).splitlines()
    assert error.startswith(("net.yaml:2: ", "net.yaml:3: ")) and cause in error


@pytest.mark.parametrize(
    ("keys", "oddity"),
    [
        ("prefixes: [11.0.0.0/8, 11.1.0.0/16], via: 10.0.0.4", "needless, as 11.0.0.0/8 holds it"),
        ("prefixes: 192.168.4.0/22, via: 192.168.4.1", "give its address on our side"),
    ],
)
def test_what_is_odd_gets_a_warning(keys, oddity):
    (warning,) = read(network(keys)).warnings
    assert oddity in warning


@pytest.mark.parametrize(
    ("text", "lan"), [("true", Lan()), ("{}", Lan()), ("false", None), ("{vlans: 5}", Lan({5}))]
)
def test_a_lan_is_turned_on_by_a_word_or_by_its_keys(text, lan):
    assert read(f"lan: {text}").lan == lan


def test_check_says_which_prefix_wins(capsys):
    read(f"networks: {{{A}, out: {{prefixes: 0.0.0.0/0, via: 10.0.0.5, vlan: 9}}}}")
    assert main(["check", "--strict", "net.yaml"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        "  out: 0.0.0.0/0 behind 10.0.0.5 in VLAN 9",
        "  a: 192.168.0.0/16 behind 10.0.0.4; it wins over 0.0.0.0/0 of out",
    ]


def test_a_reload_names_what_has_changed_and_keeps_a_services_family():
    old, new = (
        read(service("10.1.0.1", "10.0.0.2")),
        read(f"lan: on\ngateway: 10.0.0.9\nnetworks: {{{A}}}"),
    )
    assert changes_between(old, new)[:3] == [
        "gateway: added 10.0.0.9",
        "networks.a: added",
        "lan: on",
    ]
    with pytest.raises(InputError, match="cannot change its family"):
        read(service("fd00::1", "'fd00::2'"), replacing=old)


@given(st.text("0123456789abcdefF.:/%[] ", max_size=30) | st.text(max_size=12))
def test_any_text_is_refused_or_read_into_one_spelling(text):
    for parse in (addresses._parse_address, addresses._parse_prefix, addresses._parse_gateway):
        with contextlib.suppress(InputError):
            assert parse(parse(text)) == parse(text)


def near(bits):
    """Addresses that differ in only a few bits, so that prefixes of them overlap."""
    start = ip_address("10.0.0.0" if bits == 32 else "fd00::")
    return st.sets(st.integers(0, bits - 9), max_size=3).map(
        lambda b: start + sum(1 << n for n in b)
    )


def prefixes(bits):
    return st.builds(
        lambda a, n: ip_network((a, n), strict=False), near(bits), st.integers(0, bits)
    )


@given(st.sets(prefixes(32) | prefixes(128), max_size=7), near(32) | near(128))
def test_the_longest_prefix_is_found_and_has_the_highest_flows(networks, address):
    known = AddressMap(Prefix(str(each), "n") for each in networks)
    holding = sorted((each for each in networks if address in each), key=lambda n: n.prefixlen)
    found = known.longest(str(address))
    assert (found and found.text) == (str(holding[-1]) if holding else None)
    steps = [known.prefixes[str(each)].below for each in holding]
    assert steps == sorted(set(steps), reverse=True) and 0 not in steps


@given(prefixes(32) | prefixes(128))
def test_a_prefix_is_read_back_from_its_flow(prefix):
    assert prefix_in(in_common_terms(ip(dst=str(prefix))), "dst") == str(prefix)
