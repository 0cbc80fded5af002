"""What every decision of a round is made on."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from controller.config.model import Config
from controller.model.network import Snapshot
from controller.policy.criteria import Criteria
from controller.policy.ledger import TRAFFIC_ONLY, Claim, Ledger, Level
from controller.policy.links import Barriers, Links
from controller.policy.readings import Readings


class Conditions:
    def __init__(self, config: Config) -> None:
        self.configure(config)
        self.now = 0.0
        self.snapshot = Snapshot()
        self.links = Links()
        self.readings = Readings(self.criteria)
        self.ledger = Ledger(0, ())
        #: The work done in this round, in rough microseconds. Counting it, and not reading a
        #: clock, keeps a round short and yet repeatable.
        self.effort = 0.0
        #: By kernel, since the last round's outcome.
        self.searches: Counter[str] = Counter()
        self._rooms: tuple[object, np.ndarray] = None, np.zeros(0)

    def configure(self, config: Config) -> None:
        self.config = config
        self.criteria = Criteria(config.criteria)
        self.drained = Barriers(config.drain.switches, config.drain.links)

    def begin(self, now: float, snapshot: Snapshot) -> None:
        self.now, self.snapshot, self.effort = now, snapshot, 0.0
        self.links.update(snapshot)

    def measure(self, claims: Iterable[Claim]) -> None:
        """Take in the snapshot's values, and draw up the ledger afresh."""
        self.ledger = Ledger(len(self.links.links), claims)
        routed = np.array(self.ledger.on_links(Level(TRAFFIC_ONLY)))
        period = self.config.probing.stats_period
        self.readings.update(self.now, self.snapshot, self.links, routed, period)

    def rooms(self, level: Level) -> np.ndarray:
        """The bandwidth left on each arc: one row for at best, and one for at worst."""
        key = (self.ledger, self.ledger.version, level)
        if key != self._rooms[0]:
            self._rooms = key, self.readings.spare - np.array(self.ledger.on_links(level))
        return self._rooms[1]

    def renumber(self) -> None:
        """Forget the links that are long gone. Every arc that was handed out is void after this."""
        self.links = Links()
        self.readings = Readings(self.criteria)
