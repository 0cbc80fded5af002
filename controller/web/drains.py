"""Drains for people and for the API, and the entries of `drain` and `avoid` that match nothing."""

from collections.abc import Sequence

from controller.model.network import Link, LinkName
from controller.text.wording import count
from controller.view import DrainView, Usage, View
from controller.web.documents import Document, Documents
from controller.web.inventory import ListedLink, Work

_NAMED_ROUTES = 3


def is_safe(drain: DrainView, view: View) -> bool:
    """Just after a start, rules of the earlier run may carry what we have yet to learn of."""
    return view.ready and drain.matches and not (drain.is_in_use or view.drains_are_new)


def kind_of(drain: DrainView) -> str:
    return {LinkName: "link", int: "switch", str: "target"}[type(drain.element)]


def name_of(drain: DrainView, view: View) -> str:
    element = drain.element
    if isinstance(element, LinkName):
        return view.config.link_name(element)
    return view.config.switch_name(element) if isinstance(element, int) else element


def in_words(drain: DrainView, view: View) -> str:
    return f"{kind_of(drain)} {name_of(drain, view)} {_standing(drain, view)}"


def document(drain: DrainView, view: View, documents: Documents) -> Document:
    usage = drain.usage
    return {
        "kind": kind_of(drain),
        "name": name_of(drain, view),
        "safe": is_safe(drain, view),
        "matches": drain.matches,
        "detail": _standing(drain, view),
        "routes": list(map(documents.key, usage.routes)),
        "detours": list(map(documents.key, usage.detours)),
        "host_paths": usage.host_paths,
        "has_traffic": usage.has_traffic,
    }


def unmatched(view: View, links: Sequence[ListedLink]) -> Work[list[str]]:
    if not view.ready:
        return []
    found = [f"drain: {kind_of(d)} {name_of(d, view)}" for d in view.drains if not d.matches]
    policies = {
        service.policy.name: service.policy for service in view.config.all_services.values()
    }
    between: dict[frozenset[int], list[Link]] = {}
    for link, *_ in links if any(policy.avoid_links for policy in policies.values()) else ():
        between.setdefault(frozenset((link.src.switch, link.dst.switch)), []).append(link)
        yield
    for name, policy in policies.items():
        for switch in sorted(policy.avoid_switches - view.switches.keys()):
            found.append(f"avoid, in {name}: switch {view.config.switch_name(switch)}")
        for each in policy.avoid_links:
            if not any(map(each.matches, between.get(frozenset((each.a, each.b)), ()))):
                found.append(f"avoid, in {name}: link {view.config.link_name(each)}")
        yield
    return found


def _standing(drain: DrainView, view: View) -> str:
    if drain.is_in_use:
        return _what_it_carries(drain.usage, view)
    if not view.ready:
        return "cannot be judged while the network is being discovered"
    if not drain.matches:
        return "matches nothing in the network"
    if view.drains_are_new:
        return "cannot be judged until the planner has had a round"
    hosts = f", but has {count(drain.hosts, 'host')} of its own" if drain.hosts else ""
    return f"carries nothing{hosts}"


def _what_it_carries(usage: Usage, view: View) -> str:
    parts = []
    for keys, what in ((usage.routes, "{}"), (usage.detours, "detours of {}")):
        names = [view.config.route_name(key) for key in keys[:_NAMED_ROUTES]]
        listed = ", ".join(names + ["..."] * (len(keys) > _NAMED_ROUTES))
        parts += [f"{what.format(count(len(keys), 'route'))} ({listed})"] * bool(keys)
    parts += [f"{count(usage.host_paths, 'path')} between hosts"] * bool(usage.host_paths)
    if not parts:
        parts = ["traffic" if usage.has_traffic else "paths that routes have left"]
    return f"still carries {' and '.join(parts)}"
