"""The history's file. Every function here may block, and raises `HistoryError`.

The file is opened for each call, so one that is deleted, moved or replaced is noticed at the next.
A file that is not known to be a history of this format is never changed.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from controller.history.rows import Row
from controller.model.events import OTHER_EVENTS_KEPT, ROUTE_EVENTS_KEPT

#: SQLite keeps both in the file's header. The first reads "PSDN".
APPLICATION_ID, VERSION = 0x5053444E, 1
COLUMNS = "number, time, incident, kind, reason, service, ingress, detail, facts"

_SCHEMA = f"""
    BEGIN;
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    CREATE TABLE events (
        number INTEGER PRIMARY KEY, time REAL NOT NULL, incident INTEGER NOT NULL,
        kind TEXT NOT NULL, reason TEXT, service TEXT, ingress TEXT, detail TEXT NOT NULL,
        facts TEXT NOT NULL
    );
    CREATE INDEX by_class ON events (service IS NULL, number);
    COMMIT;
"""
# One statement for all rows, as Python's lock is let go only while a statement runs.
_CELLS = ", ".join(f"json_extract(value, '$[{n}]')" for n in range(len(COLUMNS.split())))
_INSERT = f"INSERT INTO events ({COLUMNS}) SELECT {_CELLS} FROM json_each(?)"
_TRIM = """
    DELETE FROM events WHERE (service IS NULL) = :class AND number <= (
        SELECT number FROM events WHERE (service IS NULL) = :class
        ORDER BY number DESC LIMIT 1 OFFSET :kept
    )
"""
_LOCK_SECONDS = 2.0
_ID_AT = 68


class HistoryError(Exception):
    """Its text completes "the history ..."."""


class Damaged(HistoryError):
    pass


def read(path: Path) -> list[Row]:
    """All rows, oldest first. A file that is missing is begun."""
    with _opened(path) as database:
        if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise Damaged("is damaged")
        return database.execute(f"SELECT {COLUMNS} FROM events ORDER BY number").fetchall()


def append(path: Path, last: int, rows: str) -> bool:
    """`rows` is JSON. False, with nothing written, unless the file ends with the number `last`."""
    with _opened(path) as database:
        database.execute("BEGIN IMMEDIATE")
        if (database.execute("SELECT max(number) FROM events").fetchone()[0] or 0) != last:
            return False
        database.execute(_INSERT, [rows])
        for is_other, kept in enumerate((ROUTE_EVENTS_KEPT, OTHER_EVENTS_KEPT)):
            database.execute(_TRIM, {"class": is_other, "kept": kept})
        database.execute("COMMIT")
        return True


def set_aside(path: Path) -> Path:
    """Make way for a new file, and return where the damaged one is now."""
    aside = path.with_name(f"{path.name}.damaged")
    try:
        os.replace(path, aside)
        with suppress(FileNotFoundError):
            os.replace(f"{path}-journal", f"{aside}-journal")
    except OSError as error:
        raise HistoryError(f"is damaged, and cannot be moved aside: {error.strerror}") from None
    return aside


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        _check_owner(path)
        with closing(sqlite3.connect(path, _LOCK_SECONDS, isolation_level=None)) as database:
            database.text_factory = lambda data: data.decode(errors="replace")
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise HistoryError(f"has format {version}, and this release knows only {VERSION}")
            if not version:
                database.executescript(_SCHEMA)
            yield database
    except OSError as error:
        raise HistoryError(f"cannot be opened: {error.strerror}") from None
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) or "no such" in str(error):
            raise Damaged("is damaged") from None
        raise HistoryError(f"cannot be written: {error}") from None


def _check_owner(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise HistoryError("is not a file")
    with path.open("a+b") as file:
        file.seek(0)
        header = file.read(_ID_AT + 4)
    if header and header[_ID_AT:] != APPLICATION_ID.to_bytes(4):
        raise HistoryError("is damaged or is another kind of file; move it away to begin a new one")
