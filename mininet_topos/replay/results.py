"""What a replay measured, as rows; and the files that hold them."""

import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from controller.dry_run.policies import BASELINE
from controller.errors import InputError
from controller.sheets.delimited import csv_text
from controller.text.wording import count, some
from controller.topologies.matrix import Pair
from controller.topologies.topology import WARNING
from mininet_topos.replay.counters import Count, Reading
from mininet_topos.replay.lateness import slow_seconds
from mininet_topos.replay.moves import Paths
from mininet_topos.replay.player import Tally
from mininet_topos.replay.script import PACKETS_PER_MBIT, Script, directions, mean_rates

TABLES = ("routes.csv", "links.csv", "summary.csv")
PLOTS = ("replay.png", "replay.pdf")
NOTES = "notes.txt"


class Run(NamedTuple):
    """One policy's turn, as it was recorded."""

    policy: str
    #: By pair and second.
    tallies: Mapping[tuple[Pair, int], Tally]
    #: At the start, and at the end of each second.
    readings: Sequence[Reading]
    #: At the end of each second.
    paths: Sequence[Paths]
    moves: int
    unreached: Sequence[Pair]
    function_failures: Sequence[str]
    sees_sockets: bool


class RouteRow(NamedTuple):
    """A packet counts in the second in which it was sent."""

    policy: str
    second: int
    source: str
    target: str
    demand_mbps: float
    received_mbps: float
    sent: int
    received: int
    loss: float | None
    delay_ms: float | None
    highest_delay_ms: float | None
    path: str
    disturbed: int


class LinkRow(NamedTuple):
    policy: str
    second: int
    source: str
    target: str
    source_port: int
    capacity_mbps: float
    offered_mbps: float
    carried_mbps: float
    utilisation: float
    disturbed: int


class Summary(NamedTuple):
    policy: str
    sent: int
    received: int
    loss: float | None
    delay_ms: float | None
    highest_offered: float
    mean_utilisation: float
    moves: int
    machine_lost: int
    function_failed: int
    scale: float


@dataclass
class Results:
    #: Sentences on how the matrix was read and scaled.
    notes: list[str]
    #: Sentences on why figures may not be the network's, or the policy's.
    warnings: list[str] = field(default_factory=list)
    routes: list[RouteRow] = field(default_factory=list, repr=False)
    links: list[LinkRow] = field(default_factory=list, repr=False)
    summary: list[Summary] = field(default_factory=list)

    def add(self, run: Run, script: Script) -> None:
        unsent, overflowed = _machine_losses(run)
        links = list(_link_rows(run, script))
        slow = slow_seconds(run, links, script)
        disturbed = set(unsent + overflowed) | slow
        self.routes += _route_rows(run, script, disturbed)
        self.links += (row._replace(disturbed=int(row.second in disturbed)) for row in links)
        self.summary.append(_summary(run, links, unsent.total() + overflowed.total(), script))
        causes = [*_about_machine(run, unsent, overflowed, slow), *_about_routes(run, script)]
        self.warnings += [f"{WARNING}{run.policy}: {cause}." for cause in causes]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the plots and the notes. Earlier results are never replaced."""
        from mininet_topos.replay import plots  # matplotlib is slow to import

        folder = make_folder(Path(folder))
        tables = (
            csv_text(RouteRow._fields, self.routes),
            csv_text(LinkRow._fields, self.links),
            csv_text(Summary._fields, self.summary),
        )
        texts = dict(zip(TABLES, tables, strict=True))
        texts[NOTES] = "".join(f"{line}\n" for line in (*self.warnings, *self.notes))
        try:
            for name, text in texts.items():
                (folder / name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}") from None
        for name in PLOTS:
            plots.draw(folder / name, self)
        for name in (*texts, *PLOTS):
            _hand_over(folder / name)


def check_unused(folder: Path) -> None:
    for name in (*TABLES, *PLOTS, NOTES):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists already: remove it, or name another folder")


def make_folder(folder: Path) -> Path:
    check_unused(folder)
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True)
            _hand_over(folder)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written")
    return folder


def _hand_over(path: Path) -> None:
    """What is made under sudo belongs to the user who called that."""
    with suppress(KeyError, ValueError, OSError):
        owner = int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"])
        os.chown(path, *owner, follow_symlinks=False)


def offered_shares(rows: Sequence[LinkRow]) -> list[float]:
    """For each link direction among one policy's rows, the mean share of its capacity."""
    shares = defaultdict[tuple[str, int], list[float]](list)
    for row in rows:
        shares[row.source, row.source_port].append(row.offered_mbps / row.capacity_mbps)
    return [sum(each) / len(each) for each in shares.values()]


def _short(value: float) -> float:
    return float(f"{value:.6g}")


def _share(part: float, whole: float) -> float | None:
    return _short(part / whole) if whole else None


def _mbps(before: Count, after: Count) -> float:
    return 8e-6 * (after.bytes - before.bytes) / (after.time - before.time)


def _route_rows(run: Run, script: Script, disturbed: set[int]) -> Iterator[RouteRow]:
    series = sorted(script.matrix.series.items())
    demands = {pair: mean_rates(each, script.seconds) for pair, each in series}
    for second, pair in itertools.product(range(script.seconds), demands):
        tally = run.tallies.get((pair, second)) or Tally()
        yield RouteRow(
            *(run.policy, second, *pair),
            demand_mbps=_short(demands[pair][second]),
            received_mbps=_short(tally.received / PACKETS_PER_MBIT),
            sent=tally.sent,
            received=tally.received,
            loss=_share(tally.sent - tally.received, tally.sent),
            delay_ms=_share(1000 * tally.total_delay, tally.received),
            highest_delay_ms=_short(1000 * tally.highest_delay) if tally.received else None,
            path=" > ".join(run.paths[second].get(pair, ())),
            disturbed=int(second in disturbed),
        )


def _link_rows(run: Run, script: Script) -> Iterator[LinkRow]:
    links = directions(script.blueprint.links)
    for second, (before, after) in enumerate(itertools.pairwise(run.readings)):
        for link in links:
            near, far = (link.a, link.a_port), (link.b, link.b_port)
            carried = _mbps(before.received[far], after.received[far])
            yield LinkRow(
                *(run.policy, second, link.a, link.b, link.a_port),
                capacity_mbps=_short(link.mbps),
                offered_mbps=_short(_mbps(before.sent[near], after.sent[near])),
                carried_mbps=_short(carried),
                utilisation=_short(carried / link.mbps),
                disturbed=0,
            )


def _summary(run: Run, links: list[LinkRow], machine_lost: int, script: Script) -> Summary:
    sent = sum(tally.sent for tally in run.tallies.values())
    received = sum(tally.received for tally in run.tallies.values())
    return Summary(
        *(run.policy, sent, received),
        loss=_share(sent - received, sent),
        delay_ms=_share(1000 * sum(each.total_delay for each in run.tallies.values()), received),
        highest_offered=_short(max(offered_shares(links))),
        mean_utilisation=_short(sum(row.utilisation for row in links) / len(links)),
        moves=run.moves,
        machine_lost=machine_lost,
        function_failed=int(bool(run.function_failures)),
        scale=script.scale,
    )


def _machine_losses(run: Run) -> tuple[Counter[int], Counter[int]]:
    """By second: the packets that the player skipped, and those that found a socket full."""
    unsent = Counter[int]()
    for (_, second), tally in run.tallies.items():
        unsent[second] += tally.unsent
    steps = enumerate(itertools.pairwise(run.readings))
    return unsent, Counter({second: b.overflowed - a.overflowed for second, (a, b) in steps})


def _about_machine(
    run: Run, unsent: Counter[int], overflowed: Counter[int], slow: set[int]
) -> Iterator[str]:
    if lost := unsent + overflowed:
        yield (
            f"the machine, not the network, lost {count(lost.total(), 'packet')}, in "
            f"{count(len(lost), 'second')} that the tables mark as disturbed: "
            f"{unsent.total():,} could not be sent in time, and {overflowed.total():,} found a "
            "switch too busy, probes among them. Lower --packet-rate, or stop other work"
        )
    if slow:
        yield (
            f"in {count(len(slow), 'second')} that the tables mark as disturbed, packets took "
            "longer than their links explain, so the machine held them up. Lower --packet-rate, "
            "or stop other work"
        )
    if not run.sees_sockets:
        yield "this kernel lacks packet_diag, so what busy switches lose counts as the network's"


def _about_routes(run: Run, script: Script) -> Iterator[str]:
    for failure in run.function_failures:
        yield f"THESE FIGURES ARE NOT THE FUNCTION'S ALONE. 'prefer' decided where {failure}"
    if run.unreached:
        names = some([" to ".join(pair) for pair in run.unreached])
        yield f"no packet got through {count(len(run.unreached), 'route')} beforehand ({names})"
    if run.policy == BASELINE:
        arcs = script.shortest.arcs
        strays = [
            pair
            for pair, exits in script.shortest.paths.items()
            if {paths.get(pair) for paths in run.paths}
            != {(pair[0], *(arcs[each].target for each in exits))}
        ]
        if strays:
            names = some([" to ".join(pair) for pair in strays])
            yield f"{count(len(strays), 'route')} left the shortest path ({names})"
