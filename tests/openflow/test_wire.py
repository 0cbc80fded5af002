"""Our encoder and decoder, held against Ryu's."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ryu.ofproto import ofproto_parser, ofproto_protocol
from ryu.ofproto import ofproto_v1_3 as ryu_constants
from ryu.ofproto import ofproto_v1_3_parser as ryu

from controller.config.model import Service, Target
from controller.install.pipeline import BASE_FLOWS, EXTRA_FLOWS, IPV6_FLOWS, admit, deliver, route
from controller.install.pipeline.fields import FiveTuple, label_mac
from controller.install.pipeline.services import Services
from controller.model.network import Host, Port
from controller.openflow import errors, wire
from controller.openflow.messages import (
    Barrier,
    Change,
    Error,
    FlowCounters,
    MeterCounters,
    PacketIn,
    PacketOut,
    PortCounters,
    PortInfo,
    PortStatus,
    Read,
)
from controller.openflow.rules import (
    IN_PORT,
    LOWER_TTL,
    POP_TAG,
    PUSH_TAG,
    Action,
    Bucket,
    Flow,
    Group,
    Meter,
)
from controller.packets.ip import TCP, UDP

SWITCH = ofproto_protocol.ProtocolDesc(4)
HOST = Host("10.0.0.2", "02:00:00:00:00:02", Port(1, 3))
TAGGED = Host("fd00:4::/48", HOST.mac, HOST.port, vlan=5, network="branch", below=8)
WEB = Service("web", "10.100.0.1", (Target(HOST.address),), protocol="tcp", port=80)
ALL = Service("all", "10.100.0.2", (Target(HOST.address),))
SERVICES = Services({"web": WEB, "all": ALL})
LABEL = label_mac(0xABCDEF1)
TRACKED = FiveTuple(UDP, "10.0.0.1", 5, HOST.address, 53)
FLOWS = [
    *BASE_FLOWS,
    *admit.link_port(7),
    *(flow for _, flow in admit.rate_limits(7, 200, 1000)),
    *EXTRA_FLOWS,
    *admit.admission(HOST),
    admit.arp_answer(HOST, "10.0.0.9", "02:00:00:00:00:09"),
    *admit.admission(TAGGED, has_gateway=True),
    *IPV6_FLOWS,
    deliver.delivery(TAGGED),
    route.turn_back(TAGGED),
    *route.entries(WEB, 7, True, route.Way(HOST.address, LABEL, meter=9)),
    route.reply(WEB.address, 7, HOST._replace(address="10.0.0.1"), route.Way(HOST.address, LABEL)),
    *route.handover(WEB, HOST.address, 300),
    route.affinity(7, FiveTuple(TCP, "10.0.0.1", 5, WEB.address, 80), route.Way("10.0.0.2", LABEL)),
    *deliver.target_flows(HOST, [WEB, ALL], SERVICES),
    *deliver.tracked(HOST, TRACKED, HOST.mac),
    Flow(3, 1, (("eth_dst", LABEL),), (Action("group", 0x5ABCDEF1),)),
]


def in_ryu(action):
    if action.name == "output":
        return ryu.OFPActionOutput(action.value, 0xFFFF)
    if action.name == "group":
        return ryu.OFPActionGroup(action.value)
    if action in (PUSH_TAG, POP_TAG):
        return ryu.OFPActionPushVlan() if action == PUSH_TAG else ryu.OFPActionPopVlan()
    if action == LOWER_TTL:
        return ryu.OFPActionDecNwTtl()
    return ryu.OFPActionSetField(**{action.name: action.value})


def flow_mod(flow):
    instructions = []
    if flow.meter:
        instructions.append(ryu.OFPInstructionMeter(flow.meter))
    if flow.actions:
        instructions.append(ryu.OFPInstructionActions(4, list(map(in_ryu, flow.actions))))
    if flow.metadata is not None:
        instructions.append(ryu.OFPInstructionWriteMetadata(flow.metadata, 2**64 - 1))
    if flow.goto is not None:
        instructions.append(ryu.OFPInstructionGotoTable(flow.goto))
    return ryu.OFPFlowMod(
        SWITCH,
        cookie=flow.cookie,
        table_id=flow.table,
        priority=flow.priority,
        hard_timeout=flow.hard_timeout,
        out_port=0xFFFFFFFF,
        out_group=0xFFFFFFFF,
        match=ryu.OFPMatch(**dict(flow.match)),
        instructions=instructions,
    )


def serialized(message, xid=0):
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def message(kind, body):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), 9) + body


def reading(kind, body, more=False):
    return message(19, struct.pack("!HH4x", kind, more) + body)


def parsed_by_ryu(data):
    return ofproto_parser.msg(SWITCH, *ofproto_parser.header(data), data)


def flow_entry(mod):
    rest = serialized(mod)[48:]
    fields = (mod.table_id, 1, 2, mod.priority, 0, mod.hard_timeout, 0, mod.cookie, 11, 1200)
    return struct.pack("!HBxIIHHHH4xQQQ", 48 + len(rest), *fields) + rest


@pytest.mark.parametrize("flow", FLOWS)
def test_a_flow_is_written_as_ryu_writes_it_and_read_back(flow):
    assert wire.encode(Change("add", flow, 5)) == serialized(flow_mod(flow), 5)
    data = reading(1, flow_entry(flow_mod(flow)) * 2, more=True)
    assert parsed_by_ryu(data).body[1].byte_count == 1200
    decoded = wire.decode(data)
    assert decoded.more and decoded.items == (FlowCounters(flow, 11, 1200),) * 2


def test_a_flow_is_deleted_strictly_and_only_under_our_cookie():
    (flow,) = admit.admission(HOST)
    mod = parsed_by_ryu(wire.encode(Change("delete", flow)))
    assert (mod.command, mod.cookie, mod.cookie_mask) == (4, flow.cookie, 2**64 - 1)
    assert dict(mod.match.items()) == dict(flow.match)


def test_a_flow_edited_by_someone_else_differs_from_ours_and_can_be_deleted():
    flow = deliver.delivery(HOST)
    mod = flow_mod(flow)
    mod.instructions[0].actions.append(ryu.OFPActionCopyTtlIn())
    mod.match = ryu.OFPMatch(ip_ecn=2, **dict(flow.match))
    (found, _, _), *_ = wire.decode(reading(1, flow_entry(mod))).items
    assert found.actions != flow.actions
    assert parsed_by_ryu(wire.encode(Change("delete", found))).match["ip_ecn"] == 2


def test_groups_and_meters_are_written_as_ryu_writes_them_and_read_back():
    actions = Action("eth_dst", LABEL), Action("output", IN_PORT)
    group = Group(0x50000001, (Bucket(1, actions), Bucket(2, actions)))
    buckets = [ryu.OFPBucket(0, port, actions=list(map(in_ryu, actions))) for port in (1, 2)]
    data = serialized(ryu.OFPGroupMod(SWITCH, 0, 3, group.id, buckets))
    assert wire.encode(Change("add", group)) == data
    entry = struct.pack("!H", len(data) - 8) + data[10:]
    assert wire.decode(reading(7, entry)).items == (group,)

    data = serialized(ryu.OFPMeterMod(SWITCH, 1, 6, 77, [ryu.OFPMeterBandDrop(200, 100)]))
    assert wire.encode(Change("modify", Meter(77, 200, 100))) == data
    entry = struct.pack("!H", len(data) - 8) + data[10:]
    assert wire.decode(reading(10, entry)).items == (Meter(77, 200, 100),)

    data = serialized(ryu.OFPMeterMod(SWITCH, 0, 5, 77, [ryu.OFPMeterBandDrop(200, 100)]))
    assert wire.encode(Change("add", limit := Meter(77, 200, 100, in_kilobits=True))) == data
    assert wire.decode(reading(10, struct.pack("!H", len(data) - 8) + data[10:])).items == (limit,)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Barrier(0), ryu.OFPBarrierRequest(SWITCH)),
        (
            PacketOut(b"frame", (Action("output", 2),), 1),
            ryu.OFPPacketOut(SWITCH, 0xFFFFFFFF, 1, [in_ryu(Action("output", 2))], b"frame"),
        ),
        (
            Read("flows", 0, 2, 8, 9),
            ryu.OFPFlowStatsRequest(SWITCH, table_id=2, cookie=8, cookie_mask=9),
        ),
        (Read("ports"), ryu.OFPPortDescStatsRequest(SWITCH)),
        (Read("port_counters"), ryu.OFPPortStatsRequest(SWITCH)),
        (Read("groups"), ryu.OFPGroupDescStatsRequest(SWITCH)),
        (Read("meters"), ryu.OFPMeterConfigStatsRequest(SWITCH)),
        (Read("group_features"), ryu.OFPGroupFeaturesStatsRequest(SWITCH)),
        (Read("meter_features"), ryu.OFPMeterFeaturesStatsRequest(SWITCH)),
    ],
)
def test_requests_are_written_as_ryu_writes_them(ours, theirs):
    assert wire.encode(ours) == serialized(theirs)


def test_replies_read_as_ryu_reads_them():
    match = bytearray()
    ryu.OFPMatch(in_port=6, metadata=3, tunnel_id=1).serialize(match, 0)
    data = message(10, struct.pack("!IH10x", 0, 5) + match + b"\0\0frame")
    assert wire.decode(data) == PacketIn(6, parsed_by_ryu(data).data)

    port = struct.pack("!I4x6s2x16s8I", 4, bytes(6), b"eth4", 0, 1, 0, 0, 0, 0, 10_000, 0)
    data = message(12, b"\x01" + bytes(7) + port)
    assert parsed_by_ryu(data).desc.curr_speed == 10_000
    assert wire.decode(data) == PortStatus(PortInfo(4, False, 10e6), deleted=True)

    data = reading(4, struct.pack("!I4x12QII", 4, *range(1, 13), 7, 500_000_000))
    (theirs,) = parsed_by_ryu(data).body
    counts = theirs.tx_bytes, theirs.rx_bytes, theirs.tx_packets, theirs.rx_packets
    unsent = theirs.tx_dropped + theirs.tx_errors
    assert wire.decode(data).items == (PortCounters(4, *counts, 7.5, unsent),)

    data = reading(9, struct.pack("!IH6xIQQIIQQ", 3, 56, 1, 900, 90_000, 7, 0, 400, 40_000))
    (theirs,) = parsed_by_ryu(data).body
    dropped = theirs.band_stats[0].packet_band_count
    assert wire.decode(data).items == (MeterCounters(theirs.meter_id, dropped),) == ((3, 400),)

    data = reading(8, struct.pack("!10I", 0b1001, 0, 1, 2, 3, 40, 0, 0, 0, 0))
    assert wire.decode(data).items == (parsed_by_ryu(data).body.max_groups[3],) == (40,)
    assert wire.decode(message(1, b"\0\5\0\1")) == Error(9, "flow_mod_failed", 1)


@given(st.sampled_from([1, 10, 12, 19]), st.sampled_from([1, 4, 7, 8, 10, 11, 13]), st.binary())
def test_a_damaged_message_raises_nothing_but_a_value_error(kind, reading_kind, body):
    data = reading(reading_kind, body) if kind == 19 else message(kind, body)
    try:
        decoded = wire.decode(data)
    except ValueError as error:
        assert "damaged" in str(error)
    else:
        assert getattr(decoded, "xid", 9) == 9


@given(st.integers(1, 5000), st.booleans())
def test_a_long_reading_means_the_same_in_parts(size, more):
    data = reading(1, b"".join(flow_entry(flow_mod(flow)) for flow in FLOWS), more)
    whole, parts = wire.decode(data), wire.in_parts(data, size)
    assert len(parts) > 1 or size > len(data) - 300
    assert all(len(part) == int.from_bytes(part[2:4]) < size + 300 for part in parts)
    decoded = [wire.decode(part) for part in parts]
    assert tuple(item for part in decoded for item in part.items) == whole.items
    assert [part.more for part in decoded] == [True] * (len(parts) - 1) + [more]
    assert {(part.what, part.xid) for part in decoded} == {(whole.what, whole.xid)}


def test_no_reserved_meter_is_ever_ours():
    features = struct.pack("!HH4xIII4x", 11, 0, 0xFFFFFFFF, 2, 15)
    [most] = wire.decode(message(19, features)).items
    assert {*admit.meters_of(1, most), admit.signs(200, most)[0].id} <= {
        *range(most - 4096, most + 1)
    }
    assert most == ryu_constants.OFPM_MAX


def test_every_error_of_openflow_has_a_meaning():
    for kind, name in enumerate(errors.TYPES):
        for code in range(20):
            is_known = not ryu_constants.ofp_error_code_to_str(kind, code).startswith("Unknown")
            assert ("switch's own" not in errors.in_words(Error(0, name, code))) == is_known, (
                name,
                code,
            )
