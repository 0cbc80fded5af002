"""How commands word the API's values, and lay them out in a terminal.

Everything is printed as `Text`, which rich never searches for markup.
"""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from controller.cli.client import Document, printable
from controller.text import units

_STATE_STYLES = {"met": "green", "degraded": "yellow", "down": "bold red", "idle": "dim"}
_UNWRAPPED = 100_000
_NARROWEST_TEXT = 15


def line(*parts: str | Text) -> None:
    Console(width=_width()).print(Text.assemble(*map(_as_text, parts)), soft_wrap=True)


def table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str | Text]],
    numbers: Sequence[str] = (),
) -> None:
    cells = [[_as_text(cell) for cell in row] for row in (headings, *rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    needed = 0
    for heading, column in zip(headings, zip(*cells, strict=True), strict=True):
        longest = max(cell.cell_len for cell in column)
        wraps = heading not in numbers and longest > _NARROWEST_TEXT
        justify: JustifyMethod = "right" if heading in numbers else "left"
        table.add_column(column[0], justify=justify, no_wrap=not wraps, overflow="fold")
        needed += 2 + (_NARROWEST_TEXT if wraps else longest)
    for row in cells[1:]:
        table.add_row(*row)
    # Too wide a table runs over the terminal's edge, rather than lose digits.
    console = Console(width=max(_width(), needed))
    console.print()
    console.print(table)


def _width() -> int:
    """In a pipe each row stays on one line, for grep."""
    return Console().width if sys.stdout.isatty() else _UNWRAPPED


def styled(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _as_text(part: str | Text) -> Text:
    return styled(part) if isinstance(part, str) else part


def state(name: str, prefix: str = "") -> Text:
    return styled(prefix + name, _STATE_STYLES.get(name, ""))


def value(values: Document, criterion: str) -> str:
    if criterion not in values:
        return "-"
    amount = values[criterion]
    return "unlimited" if amount is None else units.format_value(criterion, amount)


def path(nodes: Sequence[str]) -> str:
    return " > ".join(nodes)


def branches(branches: Sequence[Document]) -> list[str]:
    if len(branches) == 1:
        return [path(branches[0]["nodes"])]
    return [f"{branch['weight']:.0%} {path(branch['nodes'])}" for branch in branches]


def move(event: Document) -> list[str]:
    """The lines that say from where and to where a route has moved, and what is to blame."""
    if event["kind"] != "move":
        return []
    lines = [
        f"{label:<6}{_course(event[side])}" for label, side in (("from", "before"), ("to", "after"))
    ]
    return lines + ([f"blame {event['culprit']['detail']}"] if event["culprit"] else [])


def _course(course: Document | None) -> str:
    if not course:
        return "no path"
    parts, values = course["branches"], course["values"]
    ways = (f"{way}, to {part['target']}" for way, part in zip(branches(parts), parts, strict=True))
    shown = ("delay", *["loss"] * bool(values.get("loss")), "bandwidth", "cost")
    figures = ", ".join(f"{name} {value(values, name)}" for name in shown if name in values)
    return "; ".join(ways) + (f" ({figures})" if figures else "")


def shortage(shortage: Document) -> str:
    link = shortage["link"]
    place = f"link {link['src']} - {link['dst']}" if link else f"target {shortage['target']}"
    booked, capacity = (rate(shortage[name]) for name in ("booked", "capacity"))
    if not shortage["holders"]:
        return f"{place} has only {capacity}"
    holders = [f"{h['service']} at {h['ingress']} ({rate(h['rate'])})" for h in shortage["holders"]]
    is_all = sum(holder["rate"] for holder in shortage["holders"]) >= shortage["booked"] - 1
    others = "" if is_all else " and others"
    return f"{place} has {booked} of {capacity} booked, by {', '.join(holders)}{others}"


def rate(bits: float) -> str:
    return units.format_quantity(bits, "rate")


def margin(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"


def age(seconds: float) -> str:
    for size, unit in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
