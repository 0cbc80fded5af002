"""When each switch's port counters are read.

An idle switch is read on its beat, which spreads the work. Those at the ends of loaded links are
all read together, since loss is told by comparing their counters.
"""

import math
from collections import deque
from collections.abc import Iterable

from controller.openflow.messages import Outgoing, Read
from controller.telemetry.switches import KnownPort, KnownSwitch

#: A new switch is read again this soon, so that its links have a rate from the start.
SECOND_READ = 0.2
#: So many switches are asked in one tick, so that their answers do not come as a flood.
AT_A_TIME = 20

_READ_COUNTERS = Read("port_counters")


class ReadSchedule:
    def __init__(self, period: float) -> None:
        self.period = period
        self._waiting: deque[KnownSwitch] = deque()
        self._together: dict[KnownSwitch, None] = {}
        self._together_at = -math.inf

    def use_loaded(self, ports: Iterable[KnownPort]) -> None:
        ends = [(port, port.out.dst) for port in ports if port.out]
        self._together = {port.switch: None for pair in ends for port in pair}

    def on_beat(self, now: float, switch: KnownSwitch, beat: float) -> None:
        due = switch.read_due
        if now + beat / 2 >= due and switch not in self._together:
            self.read(now, switch)
            # Beats seldom fall on the time, and readings that are all early would add up.
            switch.read_due += max(due - now, 0.0)

    def read(self, now: float, switch: KnownSwitch) -> None:
        first = switch.read_at == -math.inf
        switch.read_due = now + (min(SECOND_READ, self.period) if first else self.period)
        switch.read_at = now
        self._waiting.append(switch)

    def tick(self, now: float, paused: bool, out: Outgoing) -> None:
        if now >= self._together_at and not paused:
            self._together_at = now + self.period
            for switch in self._together:
                self.read(now, switch)
        for _ in range(min(len(self._waiting), AT_A_TIME)):
            if (switch := self._waiting.popleft()).reachable:
                out.append((switch.id, _READ_COUNTERS))
