"""Counts what our own meters drop: packets for the controller or a LAN, past a port's limit.

That is done on purpose, and off every path, so it is no part of a link's or a route's loss.
"""

import math
from collections.abc import Set

from controller.config.model import Config
from controller.install.pipeline.admit import lan_meter_of, meters_of
from controller.model.network import Port
from controller.openflow.messages import (
    FIRST_XID,
    NO_COUNTER,
    MeterCounters,
    PortCounters,
    Read,
    Reading,
)
from controller.view import Metered

READ_METERS = Read("meter_counters", FIRST_XID)


class MeterDrops:
    def __init__(self) -> None:
        self.by_port: dict[Port, Metered] = {}
        #: By switch and port: the packets that hosts have sent.
        self._received: dict[int, dict[int, int]] = {}
        #: By switch and meter: its last count.
        self._counts: dict[tuple[int, int], int] = {}
        #: The switches to ask once the reading of their ports is whole.
        self._due: set[int] = set()

    def ports_counted(
        self, switch: int, reading: Reading, link_ports: Set[Port], config: Config
    ) -> bool:
        """Whether to send `READ_METERS` now: only if a host has sent enough to meet its limit."""
        received = self._received.setdefault(switch, {})
        rate = min(config.limits.packet_in_rate, config.lan.rate if config.lan else math.inf)
        enough = rate * config.probing.stats_period / 2
        for item in reading.items:
            if isinstance(item, PortCounters) and (switch, item.number) not in link_ports:
                grown = item.rx_packets - received.get(item.number, 0)
                if grown > enough or item.rx_packets == NO_COUNTER:
                    self._due.add(switch)
                received[item.number] = item.rx_packets
        if is_due := switch in self._due and not reading.more:
            self._due.remove(switch)
        return is_due

    def meters_counted(self, now: float, switch: int, reading: Reading, meter_limit: int) -> None:
        numbers = self._received.get(switch, ()) if meter_limit else ()
        ports = {lan_meter_of(n, meter_limit): Port(switch, n) for n in numbers}
        ports |= {each: Port(switch, n) for n in numbers for each in meters_of(n, meter_limit)}
        for item in reading.items:
            if isinstance(item, MeterCounters) and (port := ports.get(item.id)):
                before = self._counts.get((switch, item.id), 0)
                self._counts[switch, item.id] = item.dropped
                # A meter that is written anew counts from nothing.
                if grown := item.dropped - before if item.dropped >= before else item.dropped:
                    total = self.by_port[port].dropped if port in self.by_port else 0
                    self.by_port[port] = Metered(total + grown, now)
