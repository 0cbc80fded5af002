import pickle
import select
import socket
import struct
import time

from hypothesis import given
from hypothesis import strategies as st

from controller.model.network import Link, LinkState, Port, Snapshot
from controller.model.rounds import Refusal, Round
from controller.model.routes import Branch, Route, RouteKey
from controller.openflow.messages import FIRST_XID
from controller.runtime import pipe
from controller.runtime.abridging import Abridger
from controller.runtime.inbox import Inbox
from controller.runtime.readers import Readers
from controller.runtime.tap import PlainTap, Tap
from controller.runtime.watcher import Watcher


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def packet_in(source, destination="0180c200000e"):
    match = bytes.fromhex("0001000c800000040000000100000000")
    return message(10, 0, bytes(16) + match + bytes(2) + bytes.fromhex(destination + source))


class Pieces:
    def __init__(self, pieces):
        self._pieces = iter(pieces)

    def recv(self, _):
        return next(self._pieces, b"")


def test_a_message_has_the_time_of_its_arrival_however_late_it_is_read():
    with socket.create_server(("127.0.0.1", 0)) as server:
        switch, peer = socket.create_connection(server.getsockname()), server.accept()[0]
    with switch, peer:
        tap, times = PlainTap(peer, Readers()), []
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


@given(st.integers(1, 120))
def test_the_manager_gets_whatever_is_not_ours_however_the_stream_is_cut(size):
    theirs = [message(2, 0), packet_in("020000000001"), message(21, 7), message(12, 0, bytes(72))]
    ours = [packet_in("0e5d00000001"), message(21, FIRST_XID), message(19, 0), message(1, 2**31)]
    ours.append(packet_in("020000000001", "0e5d00000001"))
    theirs.append(packet_in("020000000001", "0e5d00000002"))
    everything = [each for pair in zip(ours, theirs, strict=True) for each in pair]
    stream = b"".join(everything)
    tap, seen = Tap(Pieces(stream[at : at + size] for at in range(0, len(stream), size))), []
    tap.sink = lambda _, messages: seen.extend(messages)
    assert b"".join(iter(lambda: tap.recv(8), b"")) == b"".join(theirs)
    assert seen == everything


def test_a_long_reading_is_spread_over_turns_unless_the_loop_is_behind():
    entries = (struct.pack("!H", 100) + bytes(98)) * 600
    messages = [message(19, FIRST_XID + 1, struct.pack("!HH4x", 1, 0) + entries), message(21, 7)]
    turns = {}
    for now in (0.0, 1.0):
        inbox, turns[now] = Inbox(), []
        inbox.put("switch", 0.0, messages)
        while inbox:
            turns[now].append([data for _, _, data in inbox.take(now)])
    [all_at_once] = turns[1.0]
    assert len(turns[0.0]) > 5
    assert [data for turn in turns[0.0] for data in turn] == all_at_once
    assert b"".join(data[16:] for data in all_at_once) == entries


def test_a_round_crosses_the_pipe_unchanged():
    link, key = Link(Port(1, 2), Port(2**63, 4)), RouteKey("web", 1)
    state = LinkState(0.1, 0.2, 0.3, 4, 5, 6, (7,), assumed=frozenset({"cost"}))
    snapshot = Snapshot(1.0, 2, frozenset({1}), {link: state}, down={link.reverse: "silent"})
    setback = Refusal(key, 1, Route.of(Branch("10.0.0.2", (link,))))
    sent = Round(3.0, snapshot, frozenset({key}), refusals=(setback,), urgent=True)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.sendall(pipe.pack(sent))
        received = pipe.receive(theirs)
    assert received == sent
    assert received.snapshot.links[link].cost == 6 and next(iter(received.keys)).service == "web"


@given(st.lists(st.tuples(st.booleans(), st.dictionaries(st.integers(1, 6), st.integers(0, 1)))))
def test_an_urgent_round_carries_only_changed_links_and_is_restored_whole(steps):
    states = [LinkState(delay, 0, 0, 1, 1, 1) for delay in (0.1, 0.2)]
    ours, theirs, before = Abridger(), Abridger(), {}
    for urgent, chosen in steps:
        links = {Link(Port(0, n), Port(n, 1)): states[which] for n, which in chosen.items()}
        whole = Round(0.0, Snapshot(links=links), frozenset(), urgent=urgent)
        sent = ours.abridge(whole)
        expected = links.items() - before.items() if urgent else links.items()
        assert sent.round.snapshot.links.items() == expected
        assert theirs.restore(pickle.loads(pipe.pack(sent)[4:])) == whole
        before = links


def test_a_file_is_due_only_once_its_writer_has_stopped(tmp_path):
    file = tmp_path / "net.yaml"
    file.write_text("a")
    watcher = Watcher([file])
    assert not watcher.is_due(0)
    for text in ("ab", "abc"):
        file.write_text(text)
        assert not watcher.is_due(1)
    assert watcher.is_due(2)
    watcher.begin_reading()
    assert not watcher.changed_while_reading()
    watcher.refused(2)
    assert not watcher.is_due(3)
    assert watcher.is_due(60)
