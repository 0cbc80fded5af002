"""The values on the links of a networkx graph, by the names and units that a file may use."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import networkx as nx

from controller.sheets.headings import read_heading, spellings_of
from controller.topologies.doubts import review_extras
from controller.topologies.draft import Draft, DraftLink, DraftNode
from controller.topologies.formats.attributes import add_links
from controller.topologies.formats.table import COLUMNS, RENAMED
from controller.topologies.topology import derive_delays, use_weights_as_costs

_OWN_NAMES = ("delay", "bandwidth", "cost", "loss")
_MEANINGS = {**RENAMED, "length": "delay", "weight": "cost"}
_SPELLINGS = spellings_of(COLUMNS)


def read_link_values(graph: nx.Graph) -> tuple[list[Mapping[str, float]], list[str]]:
    """Each link's delay, bandwidth, cost and loss, where it has them; and warnings.

    A number under one of those names is taken as it is, whatever else the link has.
    """
    draft, entries = Draft("the graph"), []
    draft.nodes = {str(node): DraftNode() for node in graph}
    for a, b, attributes in graph.edges(data=True):
        link = DraftLink(str(a), str(b), f"link {a} - {b}")
        for name in _OWN_NAMES:
            with suppress(KeyError, TypeError, ValueError):
                link.values[name] = float(attributes[name])
        entries.append((link, _still_wanted(attributes, link)))
    add_links(draft, entries, {str(key): value for key, value in graph.graph.items()})
    review_extras(draft)
    use_weights_as_costs(draft.links)
    derive_delays(draft)
    return [link.values for link in draft.links], list(dict.fromkeys(draft.warnings))


def _still_wanted(attributes: Mapping[Any, object], link: DraftLink) -> dict[str, object]:
    """Those that give what the link lacks, and unknown ones, which may be misspelt."""
    wanted = {}
    for key, value in attributes.items():
        name = read_heading(str(key), _SPELLINGS)[0]
        meaning = _MEANINGS.get(name, name)
        if name not in COLUMNS or (meaning in _OWN_NAMES and meaning not in link.values):
            wanted[str(key)] = value
    return wanted
