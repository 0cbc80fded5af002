"""Writes the log from a thread of the system, so that a reader who stalls cannot stall the loop."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime

from controller import framework
from controller.text.wording import count

_MOST_WAITING = 10_000
#: In seconds: lines that were dropped are a notice for this long.
_NOTICE_LASTS = 600.0

_queue, _threading = map(framework.original, ("queue", "threading"))


class LogWriter(logging.Handler):
    """Takes the place of a logger's handlers, and hands them each record in its own time."""

    def __init__(self, logger: logging.Logger) -> None:
        super().__init__()
        self._handlers, logger.handlers = logger.handlers, [self]
        self._records = _queue.SimpleQueue()
        self._dropped = self._reported = 0
        self._dropped_at = 0.0
        for each in self._handlers:
            each.lock = _threading.RLock()
            # The manager's own handlers write only the message. Syslog adds a time by itself.
            if isinstance(each, logging.StreamHandler) and not each.formatter:
                each.setFormatter(_WithTime("%(asctime)s %(message)s"))
        _threading.Thread(target=self._write, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._records.qsize() >= _MOST_WAITING:
            self._dropped, self._dropped_at = self._dropped + 1, time.monotonic()
            return
        try:
            # What it refers to may change before it is written.
            record.msg, record.args = record.getMessage(), None
        except Exception:
            self.handleError(record)
        else:
            self._records.put(record)

    def flush(self) -> None:
        """Waits for a second at most."""
        written = _threading.Event()
        self._records.put(written)
        written.wait(1.0)

    def troubles(self, now: float) -> Sequence[str]:
        is_recent = self._dropped and now < self._dropped_at + _NOTICE_LASTS
        return [_dropped(self._dropped)] if is_recent else []

    def _write(self) -> None:
        while True:
            record = self._records.get()
            if not isinstance(record, logging.LogRecord):
                record.set()
                continue
            self._hand_on(record)
            if self._records.empty() and (lines := self._dropped - self._reported):
                self._reported += lines
                fields = {"msg": _dropped(lines), "levelno": logging.WARNING, "name": "pareto-sdn"}
                self._hand_on(logging.makeLogRecord(fields))

    def _hand_on(self, record: logging.LogRecord) -> None:
        for each in self._handlers:
            try:
                if record.levelno >= each.level:
                    each.handle(record)
            except OSError:
                # A handler that must open its file anew lets this through.
                self._dropped_at, self._dropped = time.monotonic(), self._dropped + 1


class _WithTime(logging.Formatter):
    def formatTime(self, record: logging.LogRecord, datefmt: str | None = None) -> str:
        moment = datetime.fromtimestamp(record.created).astimezone()
        return moment.isoformat(timespec="milliseconds")


def _dropped(lines: int) -> str:
    return f"the log took no more for a while, which cost {count(lines, 'line')}"
