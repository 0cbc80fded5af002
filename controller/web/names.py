"""Finds the service, switch, link or route that a request names."""

from collections.abc import Collection, Iterable
from ipaddress import ip_address

from werkzeug import Request
from werkzeug.exceptions import NotFound

from controller.config.model import Config
from controller.config.switches import parse_datapath_id
from controller.errors import InputError
from controller.model.addresses import locate
from controller.model.network import Host
from controller.model.routes import RouteKey
from controller.text.wording import in_any_case, quote, suggest
from controller.view import Unavailable, View
from controller.web.inventory import Work, in_parts, list_network


def route_filter(
    request: Request, view: View, or_past: bool = False
) -> Work[tuple[str | None, int | None]]:
    """The service and the ingress that the request names, if it does.

    With `or_past`, they may be known only to events.
    """
    service, ingress = request.args.get("service"), request.args.get("ingress")
    past = set[RouteKey]()
    for part in in_parts(view.events if or_past and (service or ingress) else ()):
        past.update(event.key for event in part if event.key)
        yield
    if service is not None:
        service = _service(service, view.config, {key.service for key in past})
    if ingress is None:
        return service, None
    if ingress not in view.config.switches and is_address(ingress):
        return service, _switch_of_host(ingress, view)
    switches, _ = yield from list_network(view)
    return service, switch(ingress, view, {*switches, *(key.ingress for key in past)})


def route_key(request: Request, view: View) -> Work[RouteKey]:
    if "service" not in request.args or "ingress" not in request.args:
        raise InputError("give the parameters 'service' and 'ingress'")
    key = RouteKey._make((yield from route_filter(request, view)))
    if key in view.routes:
        return key
    name, others = view.config.switch_name(key.ingress), []
    for service, ingress in view.routes:
        if service == key.service:
            others.append(view.config.switch_name(ingress))
        yield
    raise missing(
        view,
        f"{key.service!r} has no route at {name!r}, which has no known client or is not one of "
        f"its ingresses{suggestion(name, others)}",
    )


def switch(name: str, view: View, switches: Collection[int]) -> int:
    """By its name, by its datapath id, or by its name in another letter case."""
    named = view.config.switches
    found = named.get(name) or parse_datapath_id(name)
    if found not in switches:
        found = named.get(in_any_case(name, named))
    if found is None or found not in switches:
        names = [view.config.switch_name(known) for known in switches]
        raise missing(view, f"no switch is named {name!r}{suggestion(name, names)}")
    return found


def missing(view: View, message: str) -> Exception:
    """Until the network is known, that something is missing from it says nothing."""
    if view.ready:
        return NotFound(message)
    return Unavailable("the controller is still discovering the network")


def is_address(text: str) -> bool:
    """A datapath id with colons would pass for IPv6."""
    try:
        ip_address(text)
    except ValueError:
        return False
    return "%" not in text and not parse_datapath_id(text)


def address(text: str) -> str:
    """An IPv6 address has many spellings. Any other text stays as it is."""
    return str(ip_address(text)) if is_address(text) else text


def host(text: str, view: View) -> Host | None:
    """The host with an address, or the prefix that holds it."""
    hosts, addresses = view.snapshot.hosts, view.config.addresses
    return locate(address(text), hosts, addresses) if is_address(text) else None


def suggestion(text: str, choices: Collection[str]) -> str:
    """The end of a message about an unknown name."""
    if 0 < len(choices) <= 8:
        return f"; choose from {', '.join(map(quote, sorted(choices)))}"
    # Matching is slow and runs on the event loop, so it sees only a few likely names.
    start = text[:3].lower()
    return suggest(text, [name for name in choices if name.lower().startswith(start)][:30])


def _service(text: str, config: Config, past: Iterable[str]) -> str:
    """By its name, or by an address that it does not share."""
    names = dict.fromkeys((*config.all_services, *past))
    if (name := in_any_case(text, names)) in names:
        return name
    at_address = [each.name for each in config.services.values() if each.address == address(text)]
    if len(at_address) == 1:
        return at_address[0]
    raise NotFound(f"no service is named {text!r}{suggestion(text, at_address or names)}")


def _switch_of_host(text: str, view: View) -> int:
    if found := host(text, view):
        return found.port.switch
    raise missing(view, f"no host with the address {text} has been seen")
