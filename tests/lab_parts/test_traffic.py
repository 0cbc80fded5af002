"""The traffic tools, on this machine's loopback."""

import socket
import threading

import pytest

from mininet_topos.isolation.forwarding import Forwarder
from mininet_topos.machine import LabError
from mininet_topos.traffic import EchoConnection, EchoServer, Stream
from mininet_topos.waiting import wait_for


class OnLoopback(socket.socket):
    def bind(self, address):
        super().bind(("127.0.0.1", address[1]))


@pytest.fixture
def echo():
    tcp, udp = OnLoopback(), OnLoopback(type=socket.SOCK_DGRAM)
    server = EchoServer("here", tcp, udp, port=0)
    yield server, tcp.getsockname(), udp.getsockname()
    server.close()


def stream_to(address):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.connect(address)
    return Stream(udp, rate=1000, size=64, seconds=10)


def test_a_stream_counts_nothing_as_lost_while_the_server_answers(echo):
    stream = stream_to(echo[2])
    stream.wait_flowing(20)
    report = stream.stop()
    assert (report.lost, report.longest_gap, report.servers) == (0, 0, ("here",))
    assert len(report.round_trips) == report.sent >= 20


def test_a_stream_counts_what_a_dead_server_misses(echo):
    stream = stream_to(echo[2])
    stream.wait_flowing(20)
    echo[0].close()
    with pytest.raises(TimeoutError):
        stream.wait_flowing(20, timeout=0.1)
    report = stream.stop(patience=0)
    assert report.lost > 0
    assert report.longest_gap == pytest.approx(report.lost / 1000)


def test_a_stream_stops_receiving_when_it_is_hung_up_though_not_yet_closed(echo):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.connect(echo[2])
        others = set(threading.enumerate())
        Stream(udp, rate=1, size=64, seconds=0)
        udp.shutdown(socket.SHUT_RDWR)
        wait_for(lambda: set(threading.enumerate()) <= others, 10, "its threads to end")


def test_a_forwarded_port_carries_data_whole_and_a_taken_one_is_refused(echo):
    forwarder = Forwarder(0, lambda: socket.create_connection(echo[1]))
    port = int(forwarder.url.rpartition(":")[2])
    try:
        with EchoConnection(socket.socket(), "127.0.0.1", port, timeout=10) as connection:
            assert connection.server == "here"
            connection.transfer(500_000)
        with pytest.raises(LabError, match="address already in use"):
            Forwarder(port, socket.socket)
    finally:
        forwarder.close()
