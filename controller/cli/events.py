"""`pareto-sdn events`: what has happened, one incident to an entry."""

import argparse
import datetime as dates
import json
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn, get_args

from controller.cli import client, display
from controller.cli.client import Document
from controller.cli.display import styled
from controller.errors import InputError
from controller.model.events import EventKind
from controller.text.wording import count

MAX_INCIDENTS, MAX_MOVES = 20, 3
_POLL = 0.5

_Get = Callable[..., Document]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--service", metavar="S", help="only those of this service's routes")
    add("--ingress", metavar="S", help="only those of the routes from this switch or client")
    add("--kind", choices=get_args(EventKind), help="only those of this kind")
    add("--since", metavar="TIME", help="such as 10min, 14:30 or '2026-03-01 14:30'")
    add("--until", metavar="TIME", help="written like --since")
    add("--incident", type=int, metavar="N", help="list all events of this incident")
    add("--all", action="store_true", help="list every incident, with all its events")
    add("--follow", action="store_true", help="go on to print events as they come")
    client.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.follow and arguments.until:
        raise InputError("give either --follow or --until")
    filters = {name: getattr(arguments, name) for name in ("service", "ingress", "kind")}
    get = partial(client.connect(arguments), **filters)
    within = partial(get, since=_moment(arguments.since), until=_moment(arguments.until))
    if arguments.json:
        answer = _all(within, "events", incident=arguments.incident)
        print(json.dumps(answer, indent=None if arguments.follow else 2), flush=True)
    elif arguments.incident is not None:
        answer = _all(within, "events", incident=arguments.incident)
        if not answer["events"]:
            raise InputError(f"incident {arguments.incident} has no such events")
        for event in answer["events"]:
            _show_event(event)
    else:
        answer = _show_incidents(within, arguments.all)
    if arguments.follow:
        _follow(partial(get, incident=arguments.incident), answer["latest"], arguments.json)
    return 0


def _moment(text: str | None) -> str | None:
    """A time that names no zone is this machine's. How long ago is left to the controller."""
    with suppress(ValueError, OverflowError):
        if text and re.fullmatch(r"[0-9]{1,2}(:[0-9]{2}){1,2}", text):
            now, of_day = dates.datetime.now(), text.rjust(5 if len(text) < 6 else 8, "0")
            today = dates.datetime.combine(now, dates.time.fromisoformat(of_day))
            return (today - dates.timedelta(days=today > now)).astimezone().isoformat()
        if text:
            return dates.datetime.fromisoformat(text).astimezone().isoformat()
    return text


def _all(get: _Get, what: str, **filters: object) -> Document:
    """An answer holds only the newest, so this asks on for those before them."""
    answer = page = get(what, **filters)
    while page["total"] > len(page[what]):
        page = get(what, before=page[what][0]["number"], **filters)
        answer[what][:0] = page[what]
    return answer


def _show_incidents(get: _Get, everything: bool) -> Document:
    answer = _all(get, "incidents") if everything else get("incidents", limit=MAX_INCIDENTS)
    incidents, members = answer["incidents"], dict[int, list[Document]]()
    for event in _all(get, "events")["events"] if everything else ():
        members.setdefault(event["incident"], []).append(event)
    if not incidents:
        display.line("No such events.")
    elif len(incidents) < answer["total"]:
        display.line(
            f"The last {len(incidents)} of {answer['total']:,} incidents; --all lists all."
        )
    for incident in incidents:
        number = incident["number"]
        if incident["moves"] and not everything:
            members[number] = get("events", incident=number, kind="move", limit=MAX_MOVES)["events"]
        _show_incident(incident, members.get(number, []))
    return answer


def _show_incident(incident: Document, events: list[Document]) -> None:
    first, number = incident["first"], incident["number"]
    _show_event(first)
    others = [event for event in events if event["number"] != first["number"]]
    for event in others:
        _show_event(event, indent="  ")
    if incident["events"] > len(others) + 1 or incident["moves"] > len(events):
        held = f"{count(incident['events'], 'event')}, with {count(incident['moves'], 'move')}"
        display.line(styled(f"  In all {held}; --incident {number} lists them.", "dim"))


def _show_event(event: Document, indent: str = "") -> None:
    when = dates.datetime.fromisoformat(event["time"]).astimezone()
    subject = f"{event['service']} at {event['ingress']}" if event["service"] else ""
    moved = f" moved ({event['reason']})" if event["kind"] == "move" else ""
    detail, *facts = event["detail"].splitlines() or [""]
    display.line(
        styled(f"{indent}{when:%Y-%m-%d %H:%M:%S}  ", "dim"),
        styled(subject and f"{subject}{moved}: ", "bold"),
        "the configuration was reloaded:" if event["changes"] else detail,
    )
    for fact in (*facts, *event["changes"], *display.move(event)):
        display.line(f"{indent}    {fact}")


def _follow(get: _Get, latest: int, as_json: bool) -> NoReturn:
    """It outlasts a restart of the controller."""
    failure = ""
    while True:
        sys.stdout.flush()
        time.sleep(_POLL)
        try:
            answer = _all(get, "events", after=latest)
        except InputError as error:
            if str(error) != failure:
                print(f"warning: {error}", file=sys.stderr)
            failure = str(error)
            continue
        # With no history, numbers begin again.
        latest, failure = answer["latest"] if answer["latest"] >= latest else 0, ""
        if as_json and answer["events"]:
            print(json.dumps(answer))
        for event in () if as_json else answer["events"]:
            _show_event(event)
