"""The table of routes that `status` and `routes` print."""

import re
from collections.abc import Sequence

from controller.cli import display
from controller.cli.client import Document
from controller.text.wording import count

WORST_FIRST = ("down", "degraded", "met", "idle")


def show(routes: Sequence[Document], limit: int | None = None, with_paths: bool = False) -> None:
    if not routes:
        return
    shown = sorted(sorted(routes, key=_worst_first)[:limit], key=_listing_order)
    headings = ["Service", "Ingress", "State", "Target", "Delay", "Margin"]
    headings += ["Out", "Back", "Path"] if with_paths else ["Hops"]
    rows = [
        (
            route["service"],
            route["ingress"],
            display.state(route["state"]),
            route["target"] or "-",
            display.value(route["values"], "delay"),
            display.margin(route["margin"]),
            *(_traffic_and_path(route) if with_paths else [display.value(route["values"], "hops")]),
            _remarks(route),
        )
        for route in shown
    ]
    display.table([*headings, "Remarks"], rows, numbers=("Delay", "Margin", "Hops", "Out", "Back"))
    if len(shown) < len(routes):
        display.line(
            f"These are the worst {len(shown)} of {len(routes):,} routes; --all lists all."
        )


def in_natural_order(name: str) -> str:
    """A key that sorts s2 before s10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)


def _traffic_and_path(route: Document) -> list[str]:
    paths = "; ".join(display.branches(route["branches"]))
    return [*map(display.rate, route["traffic"].values()), paths or "-"]


def _worst_first(route: Document) -> tuple[int, float]:
    margin = route["margin"]
    return WORST_FIRST.index(route["state"]), 1.0 if margin is None else margin


def _listing_order(route: Document) -> tuple[int, str, str]:
    return WORST_FIRST.index(route["state"]), route["service"], in_natural_order(route["ingress"])


def _remarks(route: Document) -> str:
    bare, branches = route["unprotected_links"], len(route["branches"])
    remarks = (
        route["cause"],
        f"{branches} branches" if branches > 1 else "",
        f"{count(bare, 'link')} unprotected" if bare else "",
        "approximate front" if route["approximate"] else "",
    )
    return "; ".join(filter(None, remarks))
