"""How well a link table covers a network that is known only by its nodes and links."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from controller.config.model import Config, LinkRow
from controller.config.switches import loose_finder
from controller.errors import InputError
from controller.text.problems import Place, Problems
from controller.text.wording import count, quote

Ends = tuple[str, str]


def coverage_warnings(config: Config, network: str, links: Iterable[Ends]) -> tuple[str, ...]:
    """Of rows that match no link, and links with no row. `links` name switches as a table does."""
    unmatched_rows, links_without_row = _match(config, links)
    problems = Problems()
    for row in sorted(unmatched_rows, key=lambda row: row.line):
        ends = _between(config.switch_name(row.link.a), config.switch_name(row.link.b))
        problems.warn(Place(str(config.link_data), row.line), f"{network} has no such link {ends}")
    for (a, b), number in Counter(links_without_row).items():
        problems.warn(Place(network), f"no row for {count(number, 'link')} {_between(a, b)}")
    return problems.warnings


def _match(config: Config, links: Iterable[Ends]) -> tuple[list[LinkRow], list[Ends]]:
    """What is left over of each. With no ports to go by, parallel links are only counted."""
    find_switch = loose_finder(config.switches, Problems())
    rows: dict[frozenset[int], list[LinkRow]] = defaultdict(list)
    for row in config.link_rows:
        rows[frozenset((row.link.a, row.link.b))].append(row)
    unmatched_rows, links_without_row = [], []
    link_counts: Counter[frozenset[int]] = Counter()
    for a, b in links:
        try:
            ends = frozenset((find_switch(a), find_switch(b)))
        except InputError:
            links_without_row.append((a, b))
            continue
        link_counts[ends] += 1
        if link_counts[ends] > len(rows[ends]) and all(map(_names_a_port, rows[ends])):
            links_without_row.append((a, b))
    for ends, between in rows.items():
        with_ports = [row for row in between if _names_a_port(row)]
        unmatched_rows += with_ports[link_counts[ends] :] if link_counts[ends] else between
    return unmatched_rows, links_without_row


def _names_a_port(row: LinkRow) -> bool:
    return row.link.a_port is not None or row.link.b_port is not None


def _between(a: str, b: str) -> str:
    return f"between {quote(a)} and {quote(b)}"
