"""A history at its bounds: its size, and what writing, reading and asking it cost the event loop.

    .venv/bin/python -m benchmarks.history

Every event of a route is a move, which is the largest kind. Times are of the loop's own thread.
"""

import argparse
import random
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from werkzeug.test import Client

from benchmarks.command import run_benchmark
from controller.config.model import Config
from controller.core.journal import Journal
from controller.history.keeper import Keeper
from controller.install.installer import Installer
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.events import OTHER_EVENTS_KEPT, ROUTE_EVENTS_KEPT, Course, Culprit
from controller.model.network import Link, Port, Snapshot
from controller.model.routes import RouteKey
from controller.runtime import garbage
from controller.view import Backend, View
from controller.web.app import WebApp

HOPS = 6


class Loop:
    """Notes the time of each pause, and makes blocking calls in another thread."""

    def __init__(self) -> None:
        self._thread, self._pauses = ThreadPoolExecutor(1), list[float]()

    def pause(self) -> None:
        self._pauses.append(time.thread_time())

    def beside(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.pause()
        return self._thread.submit(function, *arguments).result()

    def report(self, what: str, work: Callable[[], object]) -> None:
        self._pauses, began = [time.thread_time()], time.monotonic()
        work()
        self.pause()
        longest = max(end - start for start, end in pairwise(self._pauses))
        print(
            f"{what}: {1e3 * (time.monotonic() - began):.0f} ms in all, "
            f"{1e3 * (self._pauses[-1] - self._pauses[0]):.0f} ms on the loop, "
            f"longest slice {1e3 * longest:.1f} ms"
        )


def record_cuts(journal: Journal, cuts: int, moves_each: int, chance: random.Random) -> None:
    links = [Link(Port(n, 1 + n % 5), Port(n + 1, 6)) for n in range(1, 821)]

    def course() -> Course:
        values = {name: round(chance.random(), 5) for name in BUILT_IN_CRITERIA}
        return Course((("10.1.2.3", tuple(chance.sample(links, HOPS)), 1.0),), values)

    journal.incidents.is_starting = False
    for _ in range(cuts):
        now, text = 10.0 * len(journal.events), "link Amsterdam:3 - Frankfurt:2 has a port down"
        culprit = Culprit(chance.choice(links), {"state": "up"}, {"state": "port down"}, text)
        journal.record(now, "link", text, culprit=culprit)
        for number in range(moves_each):
            facts: dict[str, Any] = {"before": course(), "after": course(), "culprit": culprit}
            key = RouteKey(f"service-{number % 20}", 1 + number // 20)
            journal.record(now, "move", text, key=key, reason="failure", **facts)


def run(options: argparse.Namespace) -> None:
    garbage.collect_only_on_request()
    loop, chance = Loop(), random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.db")

        def started() -> tuple[Journal, Callable[[], None]]:
            journal = Journal(Installer(Config()))
            keeper = Keeper(journal, loop.beside, loop.pause)
            return journal, lambda: keeper.keep(0.0, 1.8e9, path)

        journal, keep = started()
        tracemalloc.start()
        record_cuts(journal, options.cuts, ROUTE_EVENTS_KEPT // OTHER_EVENTS_KEPT, chance)
        memory = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        for _ in range(0, len(journal.events), 1000):
            keep()
        sizes = f"{memory / 1e6:.1f} MB of memory, {path.stat().st_size / 1e6:.1f} MB on disk"
        print(f"{len(journal.events):,} events: {sizes}")
        record_cuts(journal, 1, options.moves, chance)
        loop.report(f"saving a cut with {options.moves:,} moves", keep)
        journal, keep = started()
        loop.report("reading the file at a start", keep)
    view = View(0.0, Config(), Snapshot(), events=tuple(journal.events))
    client = Client(WebApp(cast(Backend, SimpleNamespace(view=lambda: view, pause=loop.pause))))
    loop.report("the last 40 incidents", lambda: client.get("/api/v1/incidents?limit=40").data)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cuts", type=int, default=OTHER_EVENTS_KEPT, help="of four moves each")
    parser.add_argument("--moves", type=int, default=1000, help="of the one large cut")
    return run_benchmark(parser, run, argv, needs_root=False)


if __name__ == "__main__":
    sys.exit(main())
