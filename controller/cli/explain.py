"""`pareto-sdn explain`: a route's front, what ruled out or beat each path, and its last move."""

import argparse
import json

from rich.text import Text

from controller.cli import client, display
from controller.cli.client import Document
from controller.cli.display import styled
from controller.text import units
from controller.text.wording import count, how_it_picks

MAX_PATHS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", metavar="SERVICE", help="its name or its address")
    parser.add_argument(
        "ingress", metavar="INGRESS", help="a switch's name or datapath id, or a client's address"
    )
    parser.add_argument(
        "--all", action="store_true", help="list every path of the front, and the detours"
    )
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    get = client.connect(arguments)
    explanation = get("explain", service=arguments.service, ingress=arguments.ingress)
    if arguments.json:
        print(json.dumps(explanation, indent=2))
        return 0
    _show_route(explanation)
    if arguments.all:
        _show_detours(explanation["route"])
    _show_front(explanation, everything=arguments.all)
    return 0


def _show_route(explanation: Document) -> None:
    route, policy = explanation["route"], explanation["policy"]
    display.line(
        styled(f"{route['service']} at {route['ingress']}: ", "bold"),
        display.state(route["state"]),
        f" ({route['cause']})" if route["cause"] else "",
    )
    facts = {"Policy": _describe_policy(policy)}
    for number, branch in enumerate(branches := route["branches"], 1):
        name, path = "Path", f"{display.path(branch['nodes'])}, to {branch['target']}"
        if len(branches) > 1:
            name, path = f"Branch {number}", f"{branch['weight']:.0%}: {path}"
        limits = _both_ways(branch["limits"])
        facts[name] = f"{path}; limited to {limits}" if limits else path
    if any(route["demand"].values()):
        booking = "booked" if route["admitted"] else "refused"
        exposed = f", but not protected, as {route['exposed']}" if route["exposed"] else ""
        facts["Demand"] = f"{_both_ways(route['demand'])}; {booking}{exposed}"
    if route["shortage"]:
        facts["No room"] = display.shortage(route["shortage"])
    if branches:
        facts["Traffic"] = _both_ways(route["traffic"])
    if links := sum(len(branch["links"]) for branch in branches):
        facts["Protected"] = f"{route['protected_links']} of {count(links, 'link')}"
    if route["margin"] is not None:
        facts["Margin"] = f"{display.margin(route['margin'])} of the tightest bound"
    facts["Why"] = explanation["summary"]
    move = route["last_move"]
    facts["Last move"] = (
        f"{display.age(move['age'])} ({move['reason']}): {move['detail']}" if move else "none"
    )
    for name, fact in facts.items():
        display.line(styled(f"  {name:<10} ", "dim"), fact)
    for fact in display.move(move) if move else ():
        display.line(f"{'':<13}{fact}")


def _both_ways(rates: Document) -> str:
    ways = zip(rates.values(), ("to the target", "back"), strict=True)
    return ", ".join(f"{display.rate(rate)} {way}" for rate, way in ways if rate is not None)


def _describe_policy(policy: Document) -> str:
    parts = [
        f"{policy['name']}: {units.format_bounds(policy['max'], policy['min'])}",
        how_it_picks(policy["prefer"], policy.get("choose")),
    ]
    avoid = policy["avoid"]
    if avoided := [*avoid["switches"], *(f"{link['a']} - {link['b']}" for link in avoid["links"])]:
        parts.append(f"avoids {', '.join(avoided)}")
    if policy["max"] or policy["min"]:
        parts.append(f"otherwise {policy['otherwise']}")
    return "; ".join(parts)


def _show_detours(route: Document) -> None:
    rows = [
        (
            f"{link['src']} - {link['dst']}",
            *(display.path(d["nodes"]) if d else "none" for d in both),
        )
        for b in route["branches"]
        for link, *both in zip(b["links"], b["detours"], b["reply_detours"], strict=False)
    ]
    if rows:
        display.table(("If this link fails", "Requests go", "Replies go"), rows)


def _show_front(explanation: Document, everything: bool) -> None:
    paths, criteria = explanation["paths"], explanation["criteria"]
    if not paths:
        return
    shown = range(len(paths)) if everything else _representatives(explanation)
    rows: list[tuple[str | Text, ...]] = [
        (
            _mark(explanation, index),
            str(index + 1),
            paths[index]["target"],
            *(_value(paths[index], criterion) for criterion in criteria),
            paths[index]["verdict"],
        )
        for index in shown
    ]
    display.table(("", "#", "Target", *criteria, "Verdict"), rows, numbers=("", "#", *criteria))
    display.line()
    for index in shown:
        display.line(styled(f"{index + 1:>4}  ", "dim"), display.path(paths[index]["nodes"]))
    display.line()
    display.line(styled("* in use   + the policy's pick   ! breaks a bound", "dim"))
    if len(shown) < len(paths):
        display.line(f"These are {len(shown)} of {len(paths):,} paths; --all lists all.")
    if explanation["approximate"]:
        display.line(styled("The front is approximate: some paths may be missing.", "yellow"))


def _representatives(explanation: Document) -> list[int]:
    """The best paths, leaving room for the one in use and for some that are ruled out."""
    paths = explanation["paths"]
    ruled_out = [index for index, path in enumerate(paths) if path["breaks"]]
    wanted = [explanation["current"], explanation["winner"], *ruled_out[: MAX_PATHS // 3]]
    distinct = dict.fromkeys(i for i in (*wanted, *range(len(paths))) if i is not None)
    return sorted(list(distinct)[:MAX_PATHS])


def _mark(explanation: Document, index: int) -> Text:
    marks = "*" * (index == explanation["current"]) + "+" * (index == explanation["winner"])
    return styled(marks, "bold")


def _value(path: Document, criterion: str) -> Text:
    text = display.value(path["values"], criterion)
    return styled(f"! {text}", "red") if criterion in path["breaks"] else styled(text)
