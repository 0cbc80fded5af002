"""Tells when the configuration's files have changed and their writer has finished."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

# A refused configuration may name a link table that does not exist yet, and so is not watched.
_RETRY_REFUSED_AFTER = 5.0

_Stamps = dict[Path, tuple[int, int, int] | None]


def _stamps(files: Iterable[Path]) -> _Stamps:
    stamps: _Stamps = {}
    for file in files:
        try:
            status = file.stat()
            stamps[file] = status.st_ino, status.st_size, status.st_mtime_ns
        except OSError:
            stamps[file] = None
    return stamps


class ConfigWatcher:
    """Later looks at the files go through `call`, as their disk may hang."""

    def __init__(
        self, files: Iterable[Path], call: Callable[..., Any] = lambda function, x: function(x)
    ) -> None:
        self._call = call
        self._loaded = self._seen = _stamps(files)
        self._retry_at: float | None = None

    def is_due(self, now: float) -> bool:
        """Call this regularly: a file counts as written when two calls find it the same."""
        before, self._seen = self._seen, self._call(_stamps, self._seen)
        retry = self._retry_at is not None and now >= self._retry_at
        return self._seen == before and (retry or self._seen != self._loaded)

    def begin_reading(self) -> None:
        self._loaded = self._seen = self._call(_stamps, self._seen)

    def has_changed(self) -> bool:
        """Since they were last read, or began to be."""
        return self._call(_stamps, loaded := self._loaded) != loaded

    def accepted(self, files: Iterable[Path]) -> None:
        fresh = self._call(_stamps, files)
        self._loaded = self._seen = {file: self._loaded.get(file, fresh[file]) for file in fresh}
        self._retry_at = None

    def refused(self, now: float) -> None:
        self._retry_at = now + _RETRY_REFUSED_AFTER
