"""IPv6, neighbour discovery and VLAN tags, held against another library's reader and writer."""

import contextlib
import socket
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from os_ken.lib.packet import ethernet, icmpv6, ipv6, packet, udp, vlan

from controller.packets import arp_frame, as_sent, ip_frame, parse
from controller.packets.ethernet import IPV6, NO_MAC, VLAN, Malformed, without_tag
from controller.packets.ip import ARP_REPLY, ARP_REQUEST, ICMP, TCP, UDP, UNREACHABLE, Arp, Ip
from tests.telemetry import test_frames
from tests.telemetry.test_frames import A, B, ip_packets, sums_to_zero, vlans

addresses = st.binary(min_size=15, max_size=15).map(
    lambda raw: socket.inet_ntop(socket.AF_INET6, b"\xfd" + raw)
)
macs = st.binary(min_size=5, max_size=5).map(lambda raw: "02:" + raw.hex(":"))
solicitations = st.builds(
    Arp,
    macs,
    macs,
    st.just(ARP_REQUEST),
    macs,
    addresses,
    st.just(NO_MAC),
    addresses,
    vlans,
    st.just(False),
)
advertisements = st.builds(
    Arp,
    macs,
    st.just(B),
    st.just(ARP_REPLY),
    macs,
    addresses,
    st.just(B),
    addresses,
    vlans,
    st.booleans(),
)
discovery = solicitations | advertisements
sound_frames = discovery.map(arp_frame) | ip_packets(addresses).map(ip_frame)


def checksum_holds(frame):
    body = without_tag(frame)[1][14:]
    length, protocol = struct.unpack_from("!4xHB", body)
    return sums_to_zero(body[8:40] + struct.pack("!HH", length, protocol) + body[40 : 40 + length])


def theirs(*layers, tag=0):
    frame = packet.Packet()
    frame.add_protocol(ethernet.ethernet(B, A, VLAN if tag else IPV6))
    for layer in (*[vlan.vlan(pcp=5, vid=tag, ethertype=IPV6)] * bool(tag), *layers):
        frame.add_protocol(layer)
    frame.serialize()
    return bytes(frame.data)


def header(protocol, **more):
    return ipv6.ipv6(nxt=protocol, src="fd00::1", dst="fd00::2", **more)


@given(discovery)
def test_discovery_reads_back_as_written_and_another_library_agrees(arp):
    frame = arp_frame(arp)
    assert parse(frame) == arp and checksum_holds(frame)
    layers = packet.Packet(frame)
    message = layers.get_protocol(icmpv6.icmpv6)
    about = arp.target if arp.op == ARP_REQUEST else arp.sender
    assert socket.inet_pton(socket.AF_INET6, message.data.dst) == socket.inet_pton(
        socket.AF_INET6, about
    )
    assert (message.type_, message.data.option.hw_src) == (134 + arp.op, arp.sender_mac)
    assert getattr(layers.get_protocol(vlan.vlan), "vid", 0) == arp.vlan


def test_a_search_goes_to_the_solicited_group_and_a_defence_to_all_nodes():
    search = Arp(A, "ff:ff:ff:ff:ff:ff", ARP_REQUEST, A, "fe80::1", NO_MAC, "fd00::12:3456")
    layers = packet.Packet(arp_frame(search))
    assert (layers[0].dst, layers[1].dst) == ("33:33:ff:12:34:56", "ff02::1:ff12:3456")
    layers = packet.Packet(arp_frame(Arp(A, B, ARP_REPLY, A, "fd00::1", B, "::")))
    assert (layers[0].dst, layers[1].dst, layers[2].data.res) == ("33:33:00:00:00:01", "ff02::1", 1)


@given(ip_packets(addresses))
def test_a_packet_reads_back_as_written_and_its_checksum_holds(ip):
    assert parse(ip_frame(ip)) == ip and checksum_holds(ip_frame(ip))


@given(vlans, st.lists(st.sampled_from([ipv6.hop_opts, ipv6.dst_opts]), max_size=3))
def test_ports_are_found_behind_extension_headers_and_a_tag(tag, kinds):
    protocols = [*(kind.TYPE for kind in kinds), UDP]
    padding = [ipv6.option(1, 4, bytes(4))]
    extensions = [
        kind(nxt=nxt, data=padding) for kind, nxt in zip(kinds, protocols[1:], strict=True)
    ]
    frame = theirs(header(protocols[0], ext_hdrs=extensions), udp.udp(5, 53), tag=tag)
    assert parse(frame) == Ip(A, B, "fd00::1", "fd00::2", UDP, 5, 53, vlan=tag)


def test_what_icmpv6_numbers_differently_is_never_taken_for_icmp():
    def read(protocol, body):
        return parse(theirs(header(protocol), body))

    assert read(58, bytes([2]) + bytes(7))[4::4] == (ICMP, UNREACHABLE)
    assert [read(58, bytes([kind]) + bytes(7)).icmp_type for kind in (0, 8, 133)] == [255] * 3
    assert read(ICMP, bytes([8]) + bytes(7)).protocol != ICMP
    fragment = read(44, bytes([TCP]) + bytes(27))
    assert (fragment.is_fragment, fragment.protocol, fragment.dst_port) == (True, TCP, 0)


@pytest.mark.parametrize(("at", "value"), [(21, 254), (55, 1), (62, 0xFF), (79, 0), (79, 2)])
def test_discovery_that_was_routed_or_contradicts_itself_is_malformed(at, value):
    frame = bytearray(arp_frame(Arp(A, B, ARP_REQUEST, A, "fd00::1", NO_MAC, "fd00::2")))
    frame[at] = value
    with pytest.raises(Malformed):
        parse(bytes(frame))


@given(st.sampled_from([IPV6, VLAN]), st.binary(max_size=120))
def test_any_bytes_are_read_or_called_malformed(ethertype, body):
    with contextlib.suppress(Malformed):
        assert isinstance(parse(bytes(12) + ethertype.to_bytes(2) + body), Arp | Ip | None)


@given(sound_frames, st.lists(st.tuples(st.integers(12, 61), st.integers(0, 255)), max_size=4))
def test_a_damaged_frame_is_read_or_called_malformed(frame, damage):
    damaged = bytearray(frame)
    for index, value in damage:
        damaged[index] = value
    with contextlib.suppress(Malformed):
        assert isinstance(parse(bytes(damaged)), Arp | Ip | None)


@given(sound_frames)
def test_a_frame_cut_anywhere_is_malformed(frame):
    for size in range(len(frame)):
        with pytest.raises(Malformed):
            parse(frame[:size])


@given(ip_packets(addresses) | ip_packets(test_frames.addresses))
def test_a_packet_that_a_switch_has_changed_is_restored(ip):
    sent, changed = ip_frame(ip), bytearray(ip_frame(ip._replace(eth_src=A, vlan=0)))
    changed[21 if ":" in ip.src else 22] -= 1
    assert as_sent(bytes(changed), ip.eth_src, ip.vlan, has_lower_ttl=True) == sent
