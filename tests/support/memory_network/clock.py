"""Virtual time: it passes only by running what is scheduled."""

import heapq
import itertools


class Clock:
    def __init__(self, now=1000.0):
        self.now = now
        self._queue = []
        self._order = itertools.count()

    @property
    def next_due(self):
        return self._queue[0][0] if self._queue else None

    def at(self, time, action, *arguments):
        """Actions due at the same time run in the order in which they were scheduled."""
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def after(self, delay, action, *arguments):
        heapq.heappush(self._queue, (self.now + delay, next(self._order), action, arguments))

    def run(self, seconds, until=None):
        """Let `seconds` pass. Stop early, and return True, as soon as `until()` holds."""
        end = self.now + seconds
        queue = self._queue
        while not (until and until()):
            if not queue or queue[0][0] > end:
                self.now = end
                return False
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        return True
