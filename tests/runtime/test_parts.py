import logging
import select
import socket
import struct
import threading
import time
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from controller.model.network import Host, Link, LinkState, Port, Snapshot
from controller.model.routes import Branch, Move, Outcome, Refusal, Report, Round, Route, RouteKey
from controller.openflow.messages import FIRST_XID
from controller.runtime import log, pipe, sockets
from controller.runtime.channels import Channels
from controller.runtime.config_watcher import ConfigWatcher
from controller.runtime.sockets import SocketPoller, Tap
from mininet_topos.lab import wait_for


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def packet_in(source, destination="0180c200000e"):
    match = bytes.fromhex("0001000c800000040000000100000000")
    return message(10, 0, bytes(16) + match + bytes(2) + bytes.fromhex(destination + source))


class Pieces:
    """A TLS socket that gives these pieces."""

    cipher = None

    def __init__(self, pieces):
        self._pieces = iter(pieces)

    def recv(self, _):
        return next(self._pieces, b"")


def test_a_message_has_the_time_of_its_arrival_however_late_it_is_read(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        switch, peer = socket.create_connection(server.getsockname()), server.accept()[0]
    with switch, peer:
        tap, times = Tap(SocketPoller(), peer), []
        tap.sink = lambda arrived, _: times.append(arrived)

        def stamped_before_reading():
            before = time.monotonic()
            switch.sendall(message(2, 0))
            select.select([peer], [], [])
            readable = time.monotonic()
            tap.recv(8)
            return before < times[-1] < readable

        # The kernel takes a moment to turn its stamps on.
        assert any(stamped_before_reading() for _ in range(10_000))

        def waited(stall, step):
            """How long a message seems to have waited, if the wall clock steps while we stall."""
            tap._poller.read()
            switch.sendall(message(2, 0))
            select.select([peer], [], [])
            wall, now = time.time() + stall + step, time.monotonic() + stall
            clocks = SimpleNamespace(time=lambda: wall, monotonic=lambda: now)
            with monkeypatch.context() as patch:
                patch.setattr(sockets, "time", clocks)
                tap.recv(8)
            return now - times[-1]

        assert waited(stall=0.5, step=0) >= 0.5
        assert waited(stall=0, step=1) == waited(stall=0, step=-60) == 0


@given(st.integers(1, 120))
def test_the_manager_gets_whatever_is_not_ours_however_the_stream_is_cut(size):
    theirs = [message(2, 0), packet_in("020000000001"), message(21, 7), message(12, 0, bytes(72))]
    ours = [packet_in("0e5d00000001"), message(21, FIRST_XID), message(19, 0), message(1, 2**31)]
    ours.append(packet_in("020000000001", "0e5d00000001"))
    theirs.append(packet_in("020000000001", "0e5d00000002"))
    everything = [each for pair in zip(ours, theirs, strict=True) for each in pair]
    stream = b"".join(everything)
    pieces = Pieces(stream[at : at + size] for at in range(0, len(stream), size))
    tap, seen = Tap(SocketPoller(), pieces), []
    tap.sink = lambda _, messages: seen.extend(messages)
    assert b"".join(iter(lambda: tap.recv(8), b"")) == b"".join(theirs)
    assert seen == everything


def test_a_long_reading_is_spread_over_turns_unless_the_loop_is_behind():
    priorities = list(range(1000))
    flows = b"".join(struct.pack("!H10xH34xHH4x", 56, each, 1, 4) for each in priorities)
    reading = message(19, FIRST_XID + 9, struct.pack("!HH4x", 1, 0) + flows)
    datapath, turns = SimpleNamespace(id=1, address=("127.0.0.1", 1)), {}
    for now in (0.0, 1.0):
        channels, turns[now] = Channels(opened=lambda *_: [], closed=lambda *_: []), []
        channels.connected(0.0, datapath)
        channels.put(datapath, 0.0, [reading])
        while channels.unread:
            turns[now].append([part for _, _, part in channels.take(now)])
    [all_at_once] = turns[1.0]
    assert len(turns[0.0]) > 1
    assert [part for turn in turns[0.0] for part in turn] == all_at_once
    assert [item.flow.priority for part in all_at_once for item in part.items] == priorities
    assert [part.more for part in all_at_once] == [True] * (len(all_at_once) - 1) + [False]


def through_the_pipe(value):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.sendall(pipe.pack(value))
        return pipe.receive(theirs)


def test_a_round_crosses_the_pipe_unchanged():
    link, key = Link(Port(1, 2), Port(2**63, 4)), RouteKey("web", 1)
    state = LinkState(0.1, 0.2, 0.3, 4, 5, 6, (7,), assumed=frozenset({"cost"}))
    snapshot = Snapshot(1.0, 2, frozenset({1}), {link: state}, down={link.reverse: "silent"})
    refusal = Refusal(key, 1, Route.of(Branch("10.0.0.2", (link,))))
    sent = Round(3.0, snapshot, frozenset({key}), refusals=(refusal,), urgent=True)
    received = through_the_pipe(sent)
    assert received == sent
    assert received.snapshot.links[link].cost == 6 and next(iter(received.keys)).service == "web"


def test_an_outcome_crosses_the_pipe_unchanged_and_its_routes_share_their_links():
    def branch(weight):
        link = Link(Port(1, 2), Port(3, 4))
        return Branch("10.0.0.2", (link,), ((link.reverse,),), (None,), weight)

    key, dropped = RouteKey("web", 1), RouteKey("web", 2)
    routes = {key: Route((branch(0.75), branch(0.25))), dropped: None}
    reports = {key: Report("met", "", {"delay": 0.01})}
    sent = Outcome(routes, {key: Move("placed", "it is new")}, reports, 0.1, "plain")
    received = through_the_pipe(sent)
    # Named tuples equal plain ones, so only this shows that the types have crossed too.
    assert repr(received) == repr(sent)
    first, second = received.routes[key].branches
    assert first.path[0] is second.path[0]


def test_a_file_is_due_only_once_its_writer_has_stopped(tmp_path):
    file = tmp_path / "net.yaml"
    file.write_text("a")
    watcher = ConfigWatcher([file])
    assert not watcher.is_due(0)
    for text in ("ab", "abc"):
        file.write_text(text)
        assert not watcher.is_due(1)
    assert watcher.is_due(2)
    watcher.begin_reading()
    assert not watcher.has_changed()
    watcher.refused(2)
    assert not watcher.is_due(3)
    assert watcher.is_due(60)


def test_a_repair_brings_only_the_links_that_have_changed():
    links = [Link(Port(n, 1), Port(n + 1, 2)) for n in range(100)]
    states = {link: LinkState(0.1, 0, 0, 4, 5, 6) for link in links}
    hosts = {"10.0.0.1": Host("10.0.0.1", "02:00:00:00:00:01", Port(1, 3))}
    later = {link: states[link] for link in links[1:]} | {links[5]: LinkState(0.2, 0, 0, 4, 5, 6)}
    ours, theirs, sizes = pipe.Rounds(), pipe.Rounds(), []
    for each, urgent in ((states, False), (later, True), (states, True), (later, False)):
        sent = Round(1.0, Snapshot(links=each, hosts=hosts), frozenset(), urgent=urgent)
        sizes.append(len(pipe.pack(parts := ours.shrink(sent))))
        assert theirs.restore(*through_the_pipe(parts)) == sent
    assert max(sizes[1:3]) < sizes[0] / 4


def test_log_lines_past_the_limit_are_dropped_and_counted(monkeypatch):
    monkeypatch.setattr(log, "_MOST_WAITING", 5)
    lines, may_write, logger = [], threading.Event(), logging.Logger("stalled")
    logger.addHandler(handler := logging.Handler())
    handler.emit = lambda record: may_write.wait() and lines.append(record.getMessage())
    writer = log.LogWriter(logger)
    for number in range(20):
        logger.info("line %d", number)
    [trouble] = writer.troubles(time.monotonic())
    may_write.set()
    wait_for(lambda: trouble in lines, 20, "the count of what was dropped")
    assert lines[:5] == [f"line {n}" for n in range(5)] and f" {21 - len(lines)} lines" in trouble
