"""How `status` and `explain` word the API's values, and lay them out in a terminal."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.cli.client import printable
from controller.config import units

Document = dict[str, Any]

_STATE_STYLES = {"met": "green", "degraded": "yellow", "down": "bold red", "idle": "dim"}
_UNWRAPPED = 100_000


class Display:
    """Everything is printed as `Text`, which rich never searches for markup."""

    def __init__(self) -> None:
        # In a pipe each row stays on one line, for grep.
        self._console = Console(width=None if sys.stdout.isatty() else _UNWRAPPED)

    def line(self, *parts: str | Text) -> None:
        self._console.print(Text.assemble(*map(_as_text, parts)), soft_wrap=True)

    def table(
        self,
        headings: Sequence[str],
        rows: Iterable[Sequence[str | Text]],
        numbers: Sequence[str] = (),
    ) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for heading in headings:
            is_number = heading in numbers
            table.add_column(
                styled(heading),
                justify="right" if is_number else "left",
                no_wrap=is_number,
                overflow="fold",
            )
        for row in rows:
            table.add_row(*map(_as_text, row))
        self._console.print()
        self._console.print(table)


def styled(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _as_text(part: str | Text) -> Text:
    return styled(part) if isinstance(part, str) else part


def state(name: str) -> Text:
    return styled(name, _STATE_STYLES.get(name, ""))


def value(values: Document, criterion: str) -> str:
    if criterion not in values:
        return "-"
    amount = values[criterion]
    return "unlimited" if amount is None else units.format_value(criterion, amount)


def path(nodes: Sequence[str]) -> str:
    return " > ".join(nodes)


def bounds(policy: Document) -> str:
    stated = [
        f"{criterion} {sign} {value(policy[side], criterion)}"
        for side, sign in (("max", "<="), ("min", ">="))
        for criterion in policy[side]
    ]
    return ", ".join(stated) or "no bounds"


def margin(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"


def age(seconds: float) -> str:
    for size, unit in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
