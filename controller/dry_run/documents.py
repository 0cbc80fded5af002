"""What `pareto-sdn plan --json` prints. Routes have the fields that they have in the API."""

from collections import Counter, defaultdict
from typing import Any

from controller.dry_run.run import Result, carried_by
from controller.model.network import Link, Snapshot
from controller.model.routes import NO_TRAFFIC, Move, Route, RouteKey
from controller.view import View
from controller.web.documents import Documents, finite
from controller.web.inventory import is_refused

Document = dict[str, Any]

#: A link is full from this load on, or once it has no room for a demand.
_FULL = 0.97


def plan_document(result: Result) -> Document:
    situation, config = result.situation, result.situation.config
    documents = Documents(View(0.0, config, Snapshot()))
    order = {name: place for place, name in enumerate(config.all_services)}
    keys = sorted(situation.keys, key=lambda key: (order[key.service], key.ingress))
    routes = [_route(key, result, documents) for key in keys]
    met = [route for route in routes if route["state"] == "met"]
    rates = [max(route["demand"].values()) for route in met]
    rates = rates if any(rates) else [1.0] * len(met)
    paid = sum(rate * route["cost"] for rate, route in zip(rates, met, strict=True))
    refused = (is_refused(k, result.routes.get(k), result.reports[k], config) for k in keys)
    return {
        "summary": {
            "routes": len(routes),
            "met": len(met),
            "refused": sum(refused),
            "split": sum(len(route["branches"]) > 1 for route in routes),
            "moved": None if situation.routes is None else sum(bool(r["move"]) for r in routes),
            "cost": paid / sum(rates) if met else None,
        },
        "routes": routes,
        "links": _links(result, documents),
        "warnings": [
            *situation.warnings,
            *([f"routes were placed one by one: {result.failure}"] if result.failure else []),
        ],
    }


def failure_document(link: Link, planned: Result, after: Result) -> Document:
    config = planned.situation.config
    broken = [
        {
            "service": key.service,
            "ingress": config.switch_name(key.ingress),
            "state": after.reports[key].state,
            "cause": after.reports[key].cause,
        }
        for key in sorted(planned.met - after.met)
    ]
    ends = Documents(View(0.0, config, Snapshot())).ends(link)
    return ends | {"met": len(after.met), "moved": len(after.moves), "broken": broken}


def _route(key: RouteKey, result: Result, documents: Documents) -> Document:
    situation, route, report = result.situation, result.routes.get(key), result.reports[key]
    before = (situation.routes or {}).get(key)
    move = None
    if before and before.paths != (route and route.paths):
        reason, detail, _ = result.moves.get(key, Move("config", "the configuration changed"))
        move = {"reason": reason, "detail": detail, "from": documents.branches(key, before)}
    return {
        "service": key.service,
        "ingress": documents.name(key.ingress),
        "admitted": report.admitted,
        "state": report.state,
        "cause": report.cause,
        "demand": documents.demand(key),
        "branches": documents.branches(key, route),
        "values": {name: finite(value) for name, value in report.values.items()},
        "cost": _cost(route, result),
        "shortage": documents.shortage(report.shortage),
        "move": move,
    }


def _cost(route: Route | None, result: Result) -> float | None:
    links = result.situation.links
    if not route:
        return None
    costs = (b.weight * links[k].cost for b in route.branches for k in b.path if k in links)
    return round(sum(costs), 9)


def _links(result: Result, documents: Documents) -> list[Document]:
    """Each direction. Its load is what each route books or sends, and the traffic of none."""
    situation, refusing = result.situation, Counter[object]()
    booked, taken = defaultdict[Link, float](float), defaultdict[Link, float](float)
    for key, route in result.routes.items():
        report = result.reports[key]
        refusing[report.shortage and report.shortage.place] += 1
        demand = situation.config.all_services[key.service].demand_at(key.ingress)
        carried = carried_by(route, situation.offered.get(key, NO_TRAFFIC)) if route else []
        for branch, rates in zip(route.branches if route else (), carried, strict=True):
            for link in branch.path:
                for way, asked, sent in zip((link, link.reverse), demand, rates, strict=True):
                    booking = branch.weight * asked * report.admitted
                    booked[way] += booking
                    taken[way] += max(booking, sent)
    links = []
    for link, state in situation.links.items():
        load = (state.capacity - state.available + taken[link]) / max(state.capacity, 1.0)
        figures = {"capacity": state.capacity, "booked": booked[link], "load": round(load, 6)}
        is_full = load >= _FULL or refusing[link] > 0
        links.append(documents.ends(link) | figures | {"full": is_full, "refuses": refusing[link]})
    return links
