"""How `pareto-sdn plan` shows its result to people."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rich.text import Text

from controller.cli import display
from controller.cli.client import Document
from controller.cli.display import styled
from controller.cli.matrices import label
from controller.text.wording import count

MAX_ROWS = 30
#: So many of the SLAs that a cut breaks are named.
_NAMED = 3


def show(plan: Document, everything: bool) -> None:
    summary, limit = plan["summary"], None if everything else MAX_ROWS
    met, total = summary["met"], summary["routes"]
    if not total:
        display.line(styled("The file has no routes.", "bold"))
        return
    facts = [f"{summary[name]:,} {name}" for name in ("refused", "split") if summary[name]]
    if summary["moved"] is not None:
        facts.append(f"{summary['moved']:,} would move")
    if summary["cost"] is not None:
        facts.append(f"those that are met cost {summary['cost']:.3g} on average")
    headline = f"{met:,} of {count(total, 'SLA')} would be met ({met / total:.1%})."
    display.line(styled(headline, "bold green" if met == total else "bold yellow"))
    if facts:
        display.line(f"{'; '.join(facts)}.".capitalize())
    _show_services(plan["routes"])
    _show_routes(plan["routes"], limit)
    _show_links(plan["links"], limit)
    if "failures" in plan:
        _show_failures(plan["failures"], limit)


def compare(plans: list[Document], everything: bool) -> None:
    """A row for each policy. With `everything`, each one's routes come first."""
    for plan in plans if everything else ():
        display.line(styled(f"{plan['policy']}: ", "bold"))
        show(plan, everything)
        display.line()
    headings = ["Policy", "SLAs met", "Highest utilisation", "Mean", "Mean delay", "Highest"]
    rows = [
        [
            label(plan["policy"], plan["function_failed"]),
            f"{plan['summary']['met']:,}/{plan['summary']['routes']:,}",
            *(f"{plan[name]:.1%}" for name in ("highest_utilisation", "mean_utilisation")),
            *(_milliseconds(plan[name]) for name in ("mean_delay", "highest_delay")),
        ]
        for plan in plans
    ]
    if "failures" in plans[0]:
        headings.append("Met after the worst cut")
        for row, plan in zip(rows, plans, strict=True):
            row.append(f"{min((each['met'] for each in plan['failures']), default=0):,}")
    display.table(headings, rows, numbers=headings[1:])


def _milliseconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds * 1e3:.1f} ms"


def _show_services(routes: list[Document]) -> None:
    by_service = defaultdict(list)
    for route in routes:
        by_service[route["service"]].append(route)
    rows = [
        (
            name,
            f"{sum(route['state'] == 'met' for route in own)}/{len(own)}",
            _rate(sum(_demand(route) for route in own if route["admitted"])),
            _rate(sum(_demand(route) for route in own if not route["admitted"])),
        )
        for name, own in by_service.items()
    ]
    headings = ("Service", "Routes met", "Booked", "Refused")
    display.table(headings, rows, numbers=headings[1:])


def _show_routes(routes: list[Document], limit: int | None) -> None:
    ordered = sorted(
        routes, key=lambda r: (r["state"] == "met", not r["move"], -len(r["branches"]))
    )
    shown = ordered[:limit]
    rows: list[tuple[str | Text, ...]] = []
    for route in shown:
        first, *others = display.branches(route["branches"]) or ["-"]
        cost = "-" if route["cost"] is None else f"{route['cost']:.3g}"
        figures = _rate(_demand(route)), display.value(route["values"], "delay"), cost
        rows.append(
            (route["service"], route["ingress"], display.state(route["state"]), *figures, first)
        )
        rows += [(*[""] * 6, branch) for branch in others]
    headings = ("Service", "Ingress", "State", "Demand", "Delay", "Cost", "Path")
    display.table(headings, rows, numbers=headings[3:6])
    _say_if_cut(shown, routes, "routes")
    remarks = [(route, remark) for route in shown for remark in _remarks(route)]
    if remarks:
        display.line()
    for route, remark in remarks:
        display.line(styled(f"{route['service']} at {route['ingress']}", "bold"), remark)


def _remarks(route: Document) -> Iterator[str]:
    if route["shortage"]:
        yield f" is refused: {display.shortage(route['shortage'])}"
    elif route["cause"]:
        yield f": {route['cause']}"
    if move := route["move"]:
        yield f" moves from {'; '.join(display.branches(move['from']))}: {move['detail']}"


def _show_links(links: list[Document], limit: int | None) -> None:
    """A link counts with its fuller direction."""
    by_link = defaultdict(list)
    for link in links:
        ends = (link["src"], link["src_port"]), (link["dst"], link["dst_port"])
        by_link[frozenset(ends)].append(link)
    full = [
        max(both, key=lambda link: link["load"]) | {"refuses": sum(k["refuses"] for k in both)}
        for both in by_link.values()
        if any(link["full"] for link in both)
    ]
    if not full:
        peak = max((link["load"] for link in links), default=0.0)
        display.line()
        display.line(f"No link is full. The busiest has a load of {peak:.0%}.")
        return
    full.sort(key=lambda link: (-link["refuses"], -link["load"]))
    rows = [
        (_name(k), _rate(k["capacity"]), _rate(k["booked"]), f"{k['load']:.0%}", f"{k['refuses']}")
        for k in full[:limit]
    ]
    headings = ("Full link", "Capacity", "Booked", "Load", "Demands refused")
    display.table(headings, rows, numbers=headings[1:])
    _say_if_cut(rows, full, "full links")


def _show_failures(failures: list[Document], limit: int | None) -> None:
    harmful = [failure for failure in failures if failure["broken"]]
    rows = []
    for failure in harmful[:limit]:
        names = [f"{each['service']} at {each['ingress']}" for each in failure["broken"]]
        more = len(names) - _NAMED if limit else 0
        which = f"{', '.join(names[:_NAMED])} and {more:,} more" if more > 0 else ", ".join(names)
        rows.append((_name(failure), f"{len(names):,}", f"{failure['met']:,}", which))
    if rows:
        headings = ("If this link is cut", "SLAs broken", "Then met", "Which")
        display.table(headings, rows, numbers=headings[1:3])
        _say_if_cut(rows, harmful, "cuts that break an SLA")
    display.line()
    harmless = len(failures) - len(harmful)
    display.line(f"{harmless:,} of {count(len(failures), 'single cut')} would break no SLA.")


def _say_if_cut(shown: Sequence[object], every: Sequence[object], what: str) -> None:
    if len(shown) < len(every):
        display.line(f"These are {len(shown)} of {len(every):,} {what}; --all lists all.")


def _name(link: Document) -> str:
    return f"{link['src']} - {link['dst']}"


def _demand(route: Document) -> float:
    return float(max(route["demand"].values()))


def _rate(rate: float) -> str:
    return display.rate(rate) if rate else "-"
