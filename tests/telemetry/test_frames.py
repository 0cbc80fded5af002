import contextlib
import socket
import struct
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st
from os_ken.lib.packet import lldp as their_lldp
from os_ken.lib.packet import packet

from controller.model.network import Port
from controller.packets import arp_frame, ip_frame, lldp, parse
from controller.packets.ethernet import ARP, IPV4, LLDP, Malformed, without_tag
from controller.packets.ip import ICMP, TCP, UDP, Arp, Ip

KEY = lldp.signing_key(b"secret")
A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"
macs = st.binary(min_size=6, max_size=6).map(lambda raw: raw.hex(":"))
addresses = st.binary(min_size=4, max_size=4).map(socket.inet_ntoa)
numbers = st.integers(0, 0xFFFF)
vlans = st.just(0) | st.integers(1, 4094)
arps = st.builds(
    Arp,
    macs,
    macs,
    st.sampled_from([1, 2]),
    macs,
    addresses,
    macs,
    addresses,
    vlans,
    st.just(False),
)


def ip_packets(addresses):
    ends, rest = (macs, macs, addresses, addresses), (st.just(False), vlans)
    tcp = st.just(TCP), numbers, numbers, st.integers(0, 255), st.none()
    icmp = st.just(ICMP), *[st.just(0)] * 3, st.sampled_from([0, 8])
    echoes = st.builds(Ip, *ends, *icmp, *rest, st.binary(min_size=4, max_size=40))
    return st.builds(Ip, *ends, *tcp, *rest, st.just(b"")) | echoes


ports = st.builds(Port, st.integers(0, 2**64 - 1), st.integers(1, 2**32 - 1))
probes = ports.map(lambda port: lldp.probe(KEY, lldp.preamble(port), 1, 12.5))
sound_frames = arps.map(arp_frame) | ip_packets(addresses).map(ip_frame)


def raw_frame(protocol, body, fragment=0, options=b"", first=None, length=None):
    size = 20 + len(options)
    fields = first or 0x40 | size // 4, length or size + len(body), fragment, protocol
    header = struct.pack("!BxH2xHxB2x4s4s", *fields, bytes([10, 0, 0, 1]), bytes([10, 0, 0, 2]))
    return bytes(12) + IPV4.to_bytes(2) + header + options + body


@given(arps)
def test_an_arp_frame_reads_back_as_written(arp):
    assert parse(arp_frame(arp)) == arp


def sums_to_zero(data):
    data += bytes(len(data) % 2)
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total > 0xFFFF:
        total = (total >> 16) + (total & 0xFFFF)
    return total == 0xFFFF


@given(ip_packets(addresses), st.integers(1, 2**32 - 1))
def test_an_ip_frame_reads_back_as_written_and_its_checksums_hold(ip, sequence):
    frame = ip_frame(ip, sequence)
    assert parse(frame) == ip
    frame = without_tag(frame)[1]
    pseudo_header = frame[26:34] + bytes([0, TCP, 0, 20]) if ip.protocol == TCP else b""
    assert sums_to_zero(frame[14:34])
    assert sums_to_zero(pseudo_header + frame[34:])


@given(ports)
def test_a_probe_is_lldp_to_another_library(port):
    frame = lldp.probe(KEY, lldp.preamble(port), 1, 12.5)
    chassis, port_id, ttl, ours, end = packet.Packet(frame).get_protocol(their_lldp.lldp).tlvs
    assert chassis.chassis_id == b"dpid:%016x" % port.switch
    assert int(port_id.port_id, 16) == port.number
    assert isinstance(ours, their_lldp.OrganizationallySpecific)
    assert isinstance(end, their_lldp.End)
    assert lldp.sender(frame) == port
    assert ttl.ttl > 0 and lldp.is_well_formed(frame)


@given(probes, st.integers(0, 8 * lldp.PROBE_SIZE - 1))
def test_no_bit_of_a_probe_can_be_changed(frame, bit):
    changed = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
    assert lldp.is_genuine(KEY, frame)
    assert not lldp.is_genuine(KEY, changed)
    assert not lldp.is_genuine(lldp.signing_key(b"another"), frame)


@given(st.sampled_from([ARP, IPV4]), st.binary(max_size=120))
def test_any_bytes_are_read_or_called_malformed(ethertype, body):
    with contextlib.suppress(Malformed):
        kind = {ARP: Arp, IPV4: Ip}[ethertype]
        assert isinstance(parse(bytes(12) + ethertype.to_bytes(2) + body), kind)


@given(sound_frames, st.lists(st.tuples(st.integers(18, 59), st.integers(0, 255)), max_size=4))
def test_a_damaged_frame_is_read_as_its_kind_or_called_malformed(frame, damage):
    damaged = bytearray(frame)
    for index, value in damage:
        damaged[index] = value
    with contextlib.suppress(Malformed):
        assert type(parse(bytes(damaged))) is type(parse(frame))


@given(sound_frames)
def test_a_frame_cut_anywhere_is_never_misread(frame):
    readable = []
    for size in range(len(frame)):
        with contextlib.suppress(Malformed):
            assert parse(frame[:size]) == parse(frame)
            readable.append(size)
    assert min(readable) >= 42


@given(probes)
def test_lldp_that_is_cut_is_well_formed_only_where_a_field_ends(frame):
    whole = [size for size in range(14, len(frame)) if lldp.is_well_formed(frame[:size])]
    *fields, _ = packet.Packet(frame).get_protocol(their_lldp.lldp).tlvs
    ends = list(accumulate((2 + field.len for field in fields), initial=14))
    assert whole == ends[3:]


@given(st.binary(max_size=120))
def test_lldp_must_start_with_a_chassis(body):
    if lldp.is_well_formed(bytes(12) + LLDP.to_bytes(2) + body):
        assert body[0] >> 1 == their_lldp.LLDP_TLV_CHASSIS_ID
    assert not lldp.is_well_formed(bytes(12) + LLDP.to_bytes(2) + bytes(2) + body)


def test_ports_are_found_behind_ip_options():
    udp = struct.pack("!HHHH", 5000, 53, 8, 0)
    assert parse(raw_frame(UDP, udp, options=bytes(8)))[4:10] == (UDP, 5000, 53, 0, None, False)


@pytest.mark.parametrize("fragment", [0x2000, 0x0010, 0x2010])
def test_a_fragment_has_no_ports(fragment):
    assert parse(raw_frame(TCP, b"\xff" * 8, fragment))[4:10] == (TCP, 0, 0, 0, None, True)


@pytest.mark.parametrize(
    "frame",
    [
        raw_frame(UDP, bytes(8), first=0x65),
        raw_frame(UDP, bytes(8), first=0x44),
        raw_frame(UDP, bytes(8), first=0x4F),
        raw_frame(UDP, bytes(8), length=19),
        raw_frame(TCP, bytes(40), length=30),
        arp_frame(Arp(A, B, 9, A, "10.0.0.1", B, "10.0.0.2")),
    ],
)
def test_a_frame_that_contradicts_itself_is_malformed(frame):
    with pytest.raises(Malformed):
        parse(frame)


def test_another_ethertype_is_none():
    assert parse(bytes(12) + b"\x88\xb5" + bytes(46)) is None
