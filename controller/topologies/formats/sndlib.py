"""SNDlib's networks, in its native text and in XML.

They are problems in network design, so most links have no capacity installed, and only a list
of modules that could be bought.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from controller.text import units
from controller.text.files import content_lines
from controller.text.wording import quote
from controller.topologies.draft import Draft, DraftDemand, DraftLink, DraftNode, Extra
from controller.topologies.formats.tree import Element
from controller.topologies.topology import from_base_units, scaled

_LINK_PARTS = ("id", "source", "target", "routingCost", "setupCost", "additionalModules")
_SECTION = re.compile(r"([A-Z_]+) \(( \))?")
_NODE = re.compile(r"([^\s()]+)(?: \( (?:([^\s,]+)(?: ?, ?| )([^\s,]+) )?\))?")
_LINK = re.compile(r"\S+ \( (\S+) (\S+) \) (\S+) \S+ (\S+) (\S+)(?: \( ([^()]*)\))?")
_DEMAND = re.compile(r"\S+ \( (\S+) (\S+) \) \S+ (\S+)(?: \S+)?")


class _SndlibLink(NamedTuple):
    """A link as SNDlib describes it, with its numbers still as text."""

    a: str
    b: str
    line: int
    installed: list[str]
    routing_cost: str
    setup_cost: str
    modules: list[tuple[str, str]]
    """The capacity and the price of each."""


def read_sndlib_text(text: str, draft: Draft) -> None:
    draft.format = "SNDlib text"
    points, entries = {}, []
    for section, line, content in _records(text, draft):
        if section == "NODES":
            if not (node := _NODE.fullmatch(content)):
                raise draft.error(line, f"expected 'name ( x y )', found {quote(content)}")
            draft.add_node(node[1], DraftNode(), line)
            if node[2]:
                points[node[1]] = draft.point(node[2], node[3], line)
        elif section == "LINKS":
            entries.append(_text_link(content, line, draft))
            draft.check_size(line, links=len(entries))
    draft.place_if_geographic(points)
    read_text_demands(text, draft, "capacities")
    _add_links(draft, entries, draft.demand_unit)


def read_text_demands(text: str, draft: Draft, what: str = "demands") -> None:
    """They share their unit with the capacities. `what` is the word for both in a note."""
    unit = "", 0
    for section, line, content in _records(text, draft):
        if section == "META" and content.partition("=")[0].strip().lower() == "unit":
            unit = content.partition("=")[2].strip(), line
        elif section == "DEMANDS" and (demand := _DEMAND.fullmatch(content)):
            draft.demands.append(DraftDemand(demand[1], demand[2], demand[3], line))
        elif section == "DEMANDS":
            layout = "name ( source target ) routing_unit value max_path_length"
            draft.unread_demands.append((line, f"expected '{layout}', found {quote(content)}"))
    draft.demand_unit = _mbits(draft, what, *unit)


def read_sndlib_xml(root: Element, draft: Draft) -> None:
    draft.format = "SNDlib XML"
    points = {}
    for node in root.descendants("node"):
        name = node.required("id", draft)
        draft.add_node(name, DraftNode(), node.line)
        for place in node.named("coordinates"):
            points[name] = draft.point(place.text_of("x"), place.text_of("y"), place.line)
    kinds = {nodes.attributes.get("coordinatesType") for nodes in root.descendants("nodes")}
    if "pixel" in kinds:
        draft.note_drawing()
    else:
        draft.place_if_geographic(points)
    read_xml_demands(root, draft, "capacities")
    elements = list(root.descendants("link"))
    _add_links(draft, list(map(_xml_link, elements)), draft.demand_unit)
    _list_extras(draft, elements)


def read_xml_demands(root: Element, draft: Draft, what: str = "demands") -> None:
    for each in root.descendants("demand"):
        source, target, value = map(each.text_of, ("source", "target", "demandValue"))
        draft.demands.append(DraftDemand(source, target, value, each.line))
    stated = ((unit.text, unit.line) for meta in root.named("meta") for unit in meta.named("unit"))
    draft.demand_unit = _mbits(draft, what, *next(stated, ("", 0)))


def _mbits(draft: Draft, what: str, unit: str, line: int) -> float:
    """The size of the unit of capacity, which SNDlib spells as in MBITPERSEC."""
    if not unit:
        draft.notes.append(f"The {what} have no unit, so they are read as Mbit/s.")
    elif units.is_unit_of("capacity", unit):
        return from_base_units(units.parse("1", "rate", unit), "rate")
    else:
        draft.warn(line, f"the unit {quote(unit)} is not known, so {what} are read as Mbit/s")
    return 1.0


def _list_extras(draft: Draft, elements: list[Element]) -> None:
    """What links have beside SNDlib's own elements."""
    extras: dict[str, Extra] = {}
    for link, element in zip(draft.links, elements, strict=True):
        for tag, text in element.contents().items():
            if isinstance(text, str) and tag not in _LINK_PARTS:
                extra = extras.setdefault(tag, Extra(tag, element.line, [], "unseen"))
                extra.cells.append((link, text))
    draft.extras += extras.values()


def _records(text: str, draft: Draft) -> Iterator[tuple[str, int, str]]:
    """Each line inside `SECTION ( ... )`, with single spaces round its words and brackets."""
    section, start = "", 0
    for line, raw in content_lines(text):
        content = " ".join(raw.replace("(", " ( ").replace(")", " ) ").split())
        if section:
            if content == ")":
                section = ""
            else:
                yield section, line, content
        elif opening := _SECTION.fullmatch(content):
            if opening[1] == "ADMISSIBLE_PATHS":  # the last section, and the only nested one
                return
            section, start = "" if opening[2] else opening[1], line
        elif not content.startswith("?"):
            raise draft.error(line, f"expected a section such as 'NODES (', found {quote(raw)}")
    if section:
        raise draft.error(start, f"the {section} section is never closed; is the file cut short?")


def _text_link(content: str, line: int, draft: Draft) -> _SndlibLink:
    link = _LINK.fullmatch(content)
    numbers = (link[6] or "").split() if link else []
    if not link or len(numbers) % 2:
        layout = "name ( source target ) capacity cost routing_cost setup_cost ( modules )"
        raise draft.error(line, f"expected '{layout}', found {quote(content)}")
    modules = list(zip(numbers[::2], numbers[1::2], strict=True))
    return _SndlibLink(link[1], link[2], line, [link[3]], link[4], link[5], modules)


def _xml_link(link: Element) -> _SndlibLink:
    return _SndlibLink(
        link.text_of("source"),
        link.text_of("target"),
        link.line,
        [module.text_of("capacity") for module in link.named("preInstalledModule")],
        link.text_of("routingCost") or "0",
        link.text_of("setupCost") or "0",
        [
            (module.text_of("capacity"), module.text_of("cost") or "0")
            for module in link.descendants("addModule")
        ],
    )


def _add_links(draft: Draft, entries: list[_SndlibLink], mbits: float) -> None:
    if not entries:
        raise draft.error(None, "no links found; is this a demand matrix, and not a network?")
    prices = []
    for entry in entries:
        link = DraftLink(entry.a, entry.b, entry.line)
        amount = partial(draft.amount, where=entry.line)
        modules = [
            (amount(capacity, "a module's capacity"), amount(price, "a module's cost"))
            for capacity, price in entry.modules
        ]
        capacity, price = max(modules, default=(0.0, None))
        if installed := sum(amount(text, "the capacity") for text in entry.installed):
            capacity = installed
        elif capacity:
            link.derived["bandwidth"] = "the largest module on offer"
        if capacity:
            link.values["bandwidth"] = scaled(capacity, mbits)
        prices.append(price)
        draft.add_link(link)
    _set_costs(draft, entries, prices)
    draft.detect_directions()


def _set_costs(draft: Draft, entries: list[_SndlibLink], prices: list[float | None]) -> None:
    """Use the first kind of cost that the file fills in, and the same kind for every link."""
    routing = [
        draft.amount(entry.routing_cost, "the routing cost", entry.line) for entry in entries
    ]
    setup = [draft.amount(entry.setup_cost, "the setup cost", entry.line) for entry in entries]
    kinds = ("", routing), ("the largest module's price", prices), ("the setup cost", setup)
    for basis, costs in kinds:
        if any(costs):
            for link, cost in zip(draft.links, costs, strict=True):
                if cost is not None:
                    link.values["cost"] = cost
                    if basis:
                        link.derived["cost"] = basis
            return
