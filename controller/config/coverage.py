"""How well a link table covers a network that is known only by its nodes and links."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from controller.config.model import Config, LinkRow
from controller.config.switches import Switches
from controller.errors import InputError
from controller.text.problems import Problems


class Coverage(NamedTuple):
    unmatched_rows: list[LinkRow]
    #: One entry for each link, so a pair with parallel links can be here more than once.
    links_without_row: list[tuple[str, str]]


def coverage(config: Config, links: Iterable[tuple[str, str]]) -> Coverage:
    """`links` name switches as a table does. With no ports to go by, parallel links are counted."""
    switches = Switches(config.switches, Problems())
    rows: dict[frozenset[int], list[LinkRow]] = defaultdict(list)
    for row in config.link_rows:
        rows[frozenset((row.link.a, row.link.b))].append(row)
    found = Coverage([], [])
    link_counts: Counter[frozenset[int]] = Counter()
    for a, b in links:
        try:
            ends = frozenset((switches.find_loosely(a), switches.find_loosely(b)))
        except InputError:
            found.links_without_row.append((a, b))
            continue
        link_counts[ends] += 1
        if link_counts[ends] > len(rows[ends]) and all(map(_names_a_port, rows[ends])):
            found.links_without_row.append((a, b))
    for ends, between in rows.items():
        with_ports = [row for row in between if _names_a_port(row)]
        count = link_counts[ends]
        found.unmatched_rows.extend(with_ports[count:] if count else between)
    found.unmatched_rows.sort(key=lambda row: row.line)
    return found


def _names_a_port(row: LinkRow) -> bool:
    return row.link.a_port is not None or row.link.b_port is not None
