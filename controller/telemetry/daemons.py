"""Which switches seem to be run by one daemon, as all are in a stock Mininet."""

from collections import Counter

#: With fewer switches, a daemon's turn is too short to matter.
MANY = 5


class Daemons:
    """Switches that connect from one address are taken to have one daemon."""

    def __init__(self) -> None:
        self._addresses: dict[int, str] = {}
        self._switches: Counter[str] = Counter()

    def add(self, switch: int, address: str) -> None:
        self.remove(switch)
        self._addresses[switch] = address
        self._switches[address] += 1

    def remove(self, switch: int) -> None:
        if (address := self._addresses.pop(switch, None)) is not None:
            self._switches[address] -= 1
            if not self._switches[address]:
                del self._switches[address]

    def is_shared(self, switch: int) -> bool:
        return switch in self._addresses and self._switches[self._addresses[switch]] >= MANY
