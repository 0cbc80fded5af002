"""The journal and its file, through restarts and through what can happen to a file."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from controller.config.model import Config
from controller.core import journal as journal_module
from controller.core.journal import Journal
from controller.history import file
from controller.history.keeper import Keeper
from controller.install.installer import Installer
from controller.model.events import Course, Culprit
from controller.model.network import Link, Port
from controller.model.routes import RouteKey

EPOCH = 1.8e9
LARGEST = 2**64 - 1
KEY, LINK = RouteKey("web", LARGEST), Link(Port(LARGEST, 1), Port(2, 3))


class Run:
    """One run of a controller."""

    def __init__(self, path, *details):
        self.path, self.now, self.calls = path, 0.0, []
        self.journal = Journal(Installer(Config()))
        self.keeper = Keeper(self.journal, self.beside, lambda: None)
        self.record(*details)

    def beside(self, function, *arguments):
        self.calls.append(function)
        return function(*arguments)

    def record(self, *details, **facts):
        for detail in details:
            self.journal.record(self.now, "task", detail, **facts)
        for _ in range(3):
            self.now += 10
            self.keeper.keep(self.now, EPOCH, self.path)
        return self

    @property
    def details(self):
        return [event.detail for event in self.journal.events]

    @property
    def troubles(self):
        return " ".join(self.keeper.troubles(self.now))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.db"


def change(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def drain_and_move(journal):
    journal.record(1.5, "config", "reloaded", changes=("drain.links: added a - b",))
    journal.incidents.is_starting = False
    journal.record(
        *(2.5, "move", "drained"),
        key=KEY,
        reason="drain",
        before=Course((("10.0.0.2", (LINK,), 1.0),), {"delay": 0.004}),
        after=Course((("10.0.0.3", (), 1.0),), {"bandwidth": math.inf}),
        culprit=Culprit(LINK, {"state": "in use"}, {"state": "drained"}, "link a:1 - b:3"),
    )


def test_every_field_outlives_a_restart_and_a_file_of_version_1_opens_whole(path, tmp_path):
    first = Run(path)
    drain_and_move(first.journal)
    first.record()
    change(tmp_path / "old.db", Path(__file__).with_name("version-1.sql").read_text())
    for each in (path, tmp_path / "old.db"):
        second = Run(each)
        assert second.journal.events == first.journal.events and not second.troubles
        assert second.journal.last_moves[KEY].reason == "drain"


def test_numbers_and_incidents_go_on_from_those_in_the_file(path):
    Run(path, "a", "b")
    second = Run(path, "c").record("d")
    assert [(e.number, e.incident) for e in second.journal.events] == [
        (1, 1),
        (2, 1),
        (3, 3),
        (4, 3),
    ]
    assert Run(path).details == ["a", "b", "c", "d"]


def test_any_text_stays_text(path):
    texts = ["'); DROP TABLE events; --", '{"a": [1]}', "42", "é\n\U0001f600"]
    Run(path, *texts, "half \udc80")
    assert Run(path).details[:4] == texts


def test_the_disk_is_left_alone_while_nothing_happens(path):
    run = Run(path, "a")
    run.calls.clear()
    assert run.record().calls == []


def test_both_are_bounded_and_an_outage_does_not_push_out_its_cause(path, monkeypatch):
    for module in (file, journal_module):
        monkeypatch.setattr(module, "ROUTE_EVENTS_KEPT", 50)
        monkeypatch.setattr(module, "OTHER_EVENTS_KEPT", 3)
    run = Run(path, *"abc", "the cause").record(*map(str, range(996)), key=KEY)
    expected = ["b", "c", "the cause", *map(str, range(946, 996))]
    assert run.details == Run(path).details == expected


def test_a_full_disk_costs_a_notice_and_no_event(path, monkeypatch):
    run, connect = Run(path, "a"), sqlite3.connect

    def with_no_room(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 1")
        return database

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", with_no_room)
        assert "disk is full" in run.record(*["b" * 1000] * 20).troubles
    assert not run.record("c").troubles
    assert len(run.details) == 22 and Run(path).details == run.details


@pytest.mark.parametrize("while_running", [False, True])
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:5000], lambda data: data[:100] + b"\xff" * (len(data) - 100)],
    ids=["cut short", "overwritten"],
)
def test_a_damaged_file_is_set_aside_and_a_new_one_begun(path, damage, while_running):
    first = Run(path, *["a" * 100] * 200)
    path.write_bytes(damaged := damage(path.read_bytes()))
    run = first.record("b") if while_running else Run(path, "b")
    assert "events.db.damaged" in run.troubles
    assert path.with_name("events.db.damaged").read_bytes() == damaged
    assert Run(path).details == ["a" * 100] * 200 * while_running + ["b"]


def test_a_damaged_row_costs_only_itself(path):
    Run(path, *"abcd")
    change(path, "UPDATE events SET facts = '{\"before\": 3}' WHERE number = 2")
    change(path, "UPDATE events SET time = 1e99 WHERE number = 4")
    run = Run(path, "e")
    assert "2 events that cannot be read" in run.troubles
    assert Run(path).details == ["a", "c", "e"]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: path.write_text("a,b,cost\n"), "another kind of file"),
        (lambda path: change(path, "CREATE TABLE mine (x)"), "another kind of file"),
        (lambda path: Run(path) and change(path, "PRAGMA user_version = 2"), "has format 2"),
    ],
)
def test_a_file_that_is_not_ours_is_left_as_it_is_until_it_is_moved_away(path, make, words):
    make(path)
    content, run = path.read_bytes(), Run(path, "a")
    assert words in run.troubles and path.read_bytes() == content
    path.unlink()
    assert not run.record().troubles and Run(path).details == ["a"]


def test_a_folder_that_is_missing_is_a_notice(path):
    assert "No such file" in Run(path / "events.db", "a").troubles


def test_a_deleted_file_is_written_again(path):
    run = Run(path, "a")
    path.unlink()
    run.record("b")
    assert Run(path).details == ["a", "b"]


def test_turning_it_off_and_on_loses_and_repeats_nothing(path):
    run = Run(path, "a")
    run.path = None
    run.record("b").path = path
    assert run.record("c").details == Run(path).details == ["a", "b", "c"]


def test_a_disk_that_hangs_is_a_notice(path):
    run, seen = Run(path), []
    run.keeper._beside = lambda *_: seen.append(run.keeper.troubles(run.now + 11)) or True
    run.record("a")
    assert "waits for the disk" in seen[0][0]
