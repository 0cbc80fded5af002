"""The traffic matrix to try on a topology: a file's, the topology's own, or a gravity model."""

import math
import os
import random
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Literal

from controller.errors import InputError
from controller.text import units
from controller.text.files import content_lines, decode, read_bytes
from controller.text.problems import Problems
from controller.text.wording import count
from controller.topologies import limits
from controller.topologies.demands import Demands, describe, gather_demands, notes_on_merging
from controller.topologies.draft import Draft
from controller.topologies.formats import repetita, sndlib
from controller.topologies.formats.demand_table import Entry, NodeFinder, read_demand_table
from controller.topologies.formats.tree import parse_xml
from controller.topologies.topology import WARNING, Topology

Pair = tuple[str, str]
#: From each time on, in seconds, a rate in Mbit/s. Before the first there is none.
Series = Sequence[tuple[float, float]]

#: Their 992 pairs are as many as a lab can play.
GRAVITY_NODES = 32


@dataclass(frozen=True)
class Matrix:
    series: Mapping[Pair, Series]
    origin: Literal["given", "topology", "gravity"]
    #: Sentences for the user: what was read, made up, merged, dropped and scaled.
    notes: tuple[str, ...] = ()

    @property
    def times(self) -> list[float]:
        return sorted({time for series in self.series.values() for time, _ in series})

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(node for pair in self.series for node in pair))

    def changes(self) -> Iterator[tuple[float, Demands]]:
        """For each time, by how much the rates rise."""
        rises = defaultdict[float, dict[Pair, float]](dict)
        for pair, series in self.series.items():
            before = 0.0
            for time, rate in series:
                rises[time][pair], before = rate - before, rate
        return iter(sorted(rises.items()))

    def at(self, moment: float) -> Demands:
        rates = {
            pair: next((rate for time, rate in reversed(series) if time <= moment), 0.0)
            for pair, series in self.series.items()
        }
        return {pair: rate for pair, rate in rates.items() if rate}

    def scaled(self, rates: float = 1.0, times: float = 1.0) -> "Matrix":
        series = {
            pair: [(time * times, rate * rates) for time, rate in each]
            for pair, each in self.series.items()
        }
        return replace(self, series=series)

    def noting(self, *notes: str) -> "Matrix":
        return replace(self, notes=(*self.notes, *notes))

    def only(self, pairs: Collection[Pair], why: str) -> "Matrix":
        """`why` ends the sentence that tells of the others."""
        kept = {pair: series for pair, series in self.series.items() if pair in pairs}
        if len(kept) == len(self.series):
            return self
        dropped = count(len(self.series) - len(kept), "demand")
        if not kept:
            raise InputError(f"no demand is left after dropping {dropped} {why}")
        share = 1 - sum(map(peak, kept.values())) / sum(map(peak, self.series.values()))
        note = f"{WARNING}dropped {dropped}, with {share:.1%} of the traffic, {why}."
        return replace(self, series=kept).noting(note)


def peak(series: Series) -> float:
    return max(rate for _, rate in series)


def matrix_for(
    topology: Topology,
    given: str | os.PathLike[str] | Demands | None = None,
    seed: int = 0,
    among: Collection[str] | None = None,
) -> Matrix:
    """`given` is a file, or Mbit/s by source and target. A model uses only the nodes `among`."""
    if isinstance(given, Mapping):
        return _from_entries(_checked(given, topology), "the demands given", [])
    if given is not None:
        return _read(Path(given), topology)
    if topology.demands:
        return Matrix({pair: [(0.0, rate)] for pair, rate in topology.demands.items()}, "topology")
    connected = topology.largest_component().graph
    return gravity(topology, [node for node in connected if among is None or node in among], seed)


def gravity(topology: Topology, nodes: list[str], seed: int) -> Matrix:
    """Each demand is what its source sends times what its target takes, both drawn exponentially.

    After Roughan, "Simplifying the synthesis of Internet traffic matrices", CCR 2005.
    """
    if len(nodes) < 2:
        raise InputError(f"{topology.name} has no two nodes that can send to each other")
    # Of the generator's methods, only random() is promised to repeat in every Python version.
    draw = random.Random(f"{seed} gravity").random
    drawn = set(sorted(nodes, key=lambda _: draw())[:GRAVITY_NODES])
    nodes = [node for node in nodes if node in drawn]
    sends, takes = ({node: -math.log(1 - draw()) for node in nodes} for _ in range(2))
    series = {(a, b): [(0.0, sends[a] * takes[b])] for a, b in permutations(nodes, 2)}
    among = "all" if len(nodes) == len(topology.graph) else f"{len(nodes)} of"
    note = (
        f"{topology.name} has no demands, so a gravity model (seed {seed}) makes "
        f"{len(series):,}, among {among} its nodes."
    )
    return Matrix(series, "gravity", (note,))


def _checked(given: Demands, topology: Topology) -> list[Entry]:
    entries, nodes = [], NodeFinder(topology)
    for pair, rate in given.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise InputError(f"demands: {pair!r} is not a pair of a source and a target")
        mbps = units.parse(str(rate), "rate", "Mbit/s") / 1e6
        entries.append(Entry(0.0, nodes[str(pair[0])], nodes[str(pair[1])], mbps))
    return entries


def _read(path: Path, topology: Topology) -> Matrix:
    nodes, problems, notes = NodeFinder(topology), Problems(), list[str]()
    if draft := _read_collections(path):
        demands = gather_demands(draft, nodes.get)
        if draft.warnings:  # here the demands are all that is wanted of the file
            raise InputError("\n".join(draft.warnings).replace(": dropped ", ": found "))
        if not demands:
            raise draft.error(None, "there is no demand above zero between two nodes")
        series = {pair: [(0.0, rate)] for pair, rate in demands.items()}
        return Matrix(series, "given", tuple(draft.notes))
    entries = read_demand_table(path, nodes, problems, notes)
    warnings = [f"{WARNING}{warning}." for warning in problems.warnings]
    return _from_entries(entries, str(path), [*warnings, *notes])


def _read_collections(path: Path) -> Draft | None:
    """The demands of a file from SNDlib or REPETITA. None for any other."""
    content, draft = read_bytes(path, limits.MAX_FILE_BYTES), Draft(str(path))
    draft.demand_source = draft.source
    try:
        text, _ = decode(content, draft.source)
    except InputError:  # a workbook, or something that the reader of tables will name
        return None
    _, first = next(content_lines(text[: 2**16]), (0, ""))
    if re.fullmatch(r"DEMANDS\s+\d+", first):
        repetita.read_demands(text, draft)
    elif re.match(r"\?SNDlib|(META|NODES|DEMANDS)\s*\(", first):
        sndlib.read_text_demands(text, draft)
    elif first.startswith("<") and "<demands" in text:
        sndlib.read_xml_demands(parse_xml(text, draft), draft)
    else:
        return None
    return draft


def _from_entries(entries: list[Entry], source: str, notes: list[str]) -> Matrix:
    start = min((entry.time for entry in entries), default=0.0)
    rates = defaultdict[Pair, dict[float, float]](dict)
    loops = repeats = 0
    for time, a, b, mbps in entries:
        if mbps > units.MAX_RATE / 1e6:
            raise InputError(f"{source}: the demand from {a} to {b} is too large for a rate")
        if a == b:
            loops += bool(mbps)
        else:
            repeats += time - start in rates[a, b]
            rates[a, b][time - start] = rates[a, b].get(time - start, 0.0) + mbps
    series = {pair: sorted(each.items()) for pair, each in rates.items() if any(each.values())}
    if not series:
        raise InputError(f"{source}: there is no demand above zero between two nodes")
    matrix = Matrix(series, "given")
    times = matrix.times
    read = describe(matrix.at(times[0]))
    if times[1:]:
        read = f"{count(len(series), 'demand')} at {len(times):,} times, over {times[-1]:,.10g} s,"
    if any(each[-1][1] and each[-1][0] < times[-1] for each in series.values()):
        notes.append("A pair keeps its rate until its next row; a rate of 0 stops it.")
    return matrix.noting(f"Read {read} from {source}.", *notes, *notes_on_merging(loops, repeats))
