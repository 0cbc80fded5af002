"""The demo's voice: numbered steps, tables, and a line for each check."""

import itertools
import time
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from mininet_topos.blueprint import Link

_INDENT = (0, 0, 0, 3)
_NUMERIC = ("delay", "bandwidth", "cost", "predicted", "measured")


class Narrator:
    def __init__(self, console: Console) -> None:
        self.console = console
        self._steps = itertools.count(1)
        self._started = time.monotonic()

    def step(self, title: str) -> None:
        self.console.print(Text(f"\n{next(self._steps)}. {title}", style="bold"))

    def say(self, *sentences: str) -> None:
        for sentence in sentences:
            self._print(Text(sentence, style="dim"))

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]], more: int = 0) -> None:
        table = Table(box=None, pad_edge=False)
        for heading in headings:
            numeric = heading in _NUMERIC
            table.add_column(
                heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold"
            )
        for row in rows:
            table.add_row(*map(Text, row))
        self._print(table)
        if more > 0:
            self.say(f"and {more} more")

    def passed(self, what: str) -> None:
        self._print(Text.assemble(("ok ", "bold green"), what, (f" [{self._age:.0f} s]", "dim")))

    def failed(self, what: str) -> None:
        self._print(Text.assemble(("FAILED ", "bold red"), what))

    def finish(self, memory: int) -> None:
        summary = f"\nEvery check passed, in {self._age:.0f} s and {memory / 1e9:.1f} GB."
        self.console.print(Text(summary, style="bold green"))

    @property
    def _age(self) -> float:
        return time.monotonic() - self._started

    def _print(self, content: Text | Table) -> None:
        self.console.print(Padding(content, _INDENT, expand=False))


def ms(seconds: float, decimals: int = 1) -> str:
    return f"{seconds * 1000:.{decimals}f} ms"


def path_text(switches: Sequence[str]) -> str:
    return " > ".join(switches)


def link_text(link: Link) -> str:
    return f"{link.a} - {link.b}"
