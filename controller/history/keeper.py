"""Keeps the history's file in step with the journal.

The keeper knows the number of the last event that the file holds, and appends those after it. If
the file ends elsewhere, it is new to us, and is read first. Nothing is queued: what cannot be
written stays in the journal, and goes with the next try.
"""

import json
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from controller.core.journal import Journal
from controller.history import file
from controller.history.file import Damaged, HistoryError
from controller.history.rows import from_row, to_row
from controller.text.wording import count

T = TypeVar("T")

#: In seconds: from a failure to the next try, and how long a call may take before that is news.
_RETRY_AFTER, _SLOW = 5.0, 10.0
#: A try that fails has cost the work of no more rows than the second.
_ROWS_BETWEEN_PAUSES, _ROWS_AT_A_TIME = 20, 2000

log = logging.getLogger("pareto-sdn")


class Keeper:
    """`beside` makes a call off the event loop, and `pause` lets the loop run."""

    def __init__(
        self, journal: Journal, beside: Callable[..., Any], pause: Callable[[], None]
    ) -> None:
        self._journal, self._beside, self._pause = journal, beside, pause
        self._path: Path | None = None
        self._has_read = False
        self._saved = 0
        self._retry_at = 0.0
        self._busy_since: float | None = None
        self._failure = self._loss = ""

    def troubles(self, now: float) -> tuple[str, ...]:
        is_slow = self._busy_since is not None and now > self._busy_since + _SLOW
        failure = "waits for the disk" if is_slow else self._failure
        troubles = failure and f"{failure}, so new events are only in memory", self._loss
        return tuple(f"{self._path} {trouble}" for trouble in troubles if trouble)

    def keep(self, now: float, epoch: float, path: Path | None) -> None:
        """Call this often, with the file that the configuration names."""
        if path != self._path:
            self._path, self._has_read, self._retry_at = path, False, now
            self._failure = self._loss = ""
        if path is None or now < self._retry_at:
            return
        self._busy_since = now
        try:
            self._catch_up(path, epoch)
            self._failure = ""
        except HistoryError as error:
            if str(error) != self._failure:
                log.warning("the history %s %s", path, error)
            self._failure, self._retry_at = str(error), now + _RETRY_AFTER
        finally:
            self._busy_since = None

    def _catch_up(self, path: Path, epoch: float) -> None:
        try:
            if not self._has_read:
                self._read(path, epoch)
            if events := self._journal.events_after(self._saved)[:_ROWS_AT_A_TIME]:
                rows = [json.dumps(to_row(event, epoch)) for event in self._paced(events)]
                self._has_read = self._beside(file.append, path, self._saved, f"[{','.join(rows)}]")
                self._saved = events[-1].number if self._has_read else self._saved
        except Damaged:
            aside, self._has_read = self._beside(file.set_aside, path), False
            self._lose(f"was damaged, and is begun anew; the old file is {aside.name}")

    def _read(self, path: Path, epoch: float) -> None:
        rows = self._beside(file.read, path)
        events = [event for row in self._paced(rows) if (event := from_row(row, epoch))]
        if len(events) < len(rows):
            self._lose(f"has {count(len(rows) - len(events), 'event')} that cannot be read")
        if rows:
            self._journal.recall(events, rows[-1][0], self._saved)
        self._saved, self._has_read = rows[-1][0] if rows else 0, True

    def _lose(self, what: str) -> None:
        self._loss = what
        log.warning("the history %s %s", self._path, what)

    def _paced(self, items: Sequence[T]) -> Iterator[T]:
        for number, item in enumerate(items, 1):
            yield item
            if not number % _ROWS_BETWEEN_PAUSES:
                self._pause()
