"""Decisions that cannot wait: routes that are new, broken, drained, set back or reconfigured."""

from controller.model.routes import Move
from controller.policy.choice import Choice, Chooser
from controller.policy.conditions import Conditions
from controller.policy.congestion import room_needed
from controller.policy.criteria import Values
from controller.policy.links import Arcs, Barriers
from controller.policy.outlook import Outlook
from controller.policy.state import RouteState, Trouble
from controller.policy.survey import Survey
from controller.policy.wording import against, link_name

#: In seconds: how long a route stays on what cannot be verified, before it looks for another way.
GRACE = 3.0


def diagnose(route: RouteState, conditions: Conditions) -> Trouble | None:
    """What is wrong with a route's path or target, the worst first."""
    if route.route is None:
        return None
    service, config = route.service, conditions.config
    offer = service.offers.get(route.route.target)
    if offer is None:
        text = f"{route.route.target} is no longer a target of the service"
        return Trouble("config", text, "barred")
    found = [_target_trouble(route, conditions), _link_trouble(route, conditions)]
    if element := _first_closed(route.arcs, service.avoided, conditions):
        found.append(Trouble("config", f"the policy avoids {element}", "barred"))
    if element := _first_closed(route.arcs, conditions.drained, conditions):
        found.append(Trouble("drain", f"{element} is drained", "drained"))
    if offer.drained:
        found.append(Trouble("drain", f"target {offer.address} is drained", "drained"))
    if route.key.ingress not in conditions.snapshot.switches:
        text = f"the ingress {config.switch_name(route.key.ingress)} is out of reach"
        found.insert(0, Trouble("failure", text, "doubtful"))
    order = ("dead", "barred", "drained", "doubtful")
    return min(filter(None, found), key=lambda trouble: order.index(trouble.kind), default=None)


def _link_trouble(route: RouteState, conditions: Conditions) -> Trouble | None:
    links, down = conditions.links, conditions.snapshot.down
    doubt = None
    for arc in route.arcs:
        if arc in links.usable:
            continue
        link = links.links[arc]
        name = link_name(link, conditions.config)
        # Just after a restart, a link that nobody has seen yet is probably still there.
        unseen = link not in down and conditions.now < route.adopted_at + GRACE
        if arc not in links.unverified and not unseen:
            return Trouble("failure", f"link {name} is down", "dead")
        doubt = doubt or Trouble("failure", f"link {name} cannot be verified", "doubtful")
    return doubt


def _target_trouble(route: RouteState, conditions: Conditions) -> Trouble | None:
    assert route.route is not None
    address, switch, available, *_ = route.service.offers[route.route.target]
    if switch is not None and switch != route.end:
        text = f"target {address} has moved to {conditions.config.switch_name(switch)}"
        return Trouble("target", text, "dead")
    if route.end not in conditions.snapshot.switches:
        # Nothing can be known of it, until a while after its switch is back.
        route.trusted_until = conditions.now + GRACE
        return Trouble("target", f"the switch of target {address} is out of reach", "doubtful")
    if available:
        return None
    text = f"target {address} " + ("has not been found" if switch is None else "does not answer")
    return Trouble("target", text, "doubtful" if conditions.now < route.trusted_until else "dead")


def _first_closed(arcs: Arcs, barriers: Barriers, conditions: Conditions) -> str | None:
    closed = conditions.links.closed(barriers)
    link = next((conditions.links.links[arc] for arc in arcs if arc in closed), None)
    if link is None:
        return None
    if link.dst.switch in barriers.switches:
        return f"switch {conditions.config.switch_name(link.dst.switch)}"
    return f"link {link_name(link, conditions.config)}"


def must_wait(route: RouteState, conditions: Conditions) -> bool:
    """Whether a route that is due is better left as it is for now."""
    now = conditions.now
    if route.key.ingress not in conditions.snapshot.switches:
        # When it is back, its links are verified one by one, and the first may not be the best.
        route.patient_until = now + GRACE
        return route.announced or route.pinned is not None
    if route.is_stalled(now):
        return True
    if route.trouble and route.trouble.kind == "doubtful":
        return now < route.patient_until
    if route.route is None and route.pinned and now < route.trusted_until:
        offer = route.service.offers.get(route.pinned)
        return offer is not None and not offer.available
    return False


def drop(
    route: RouteState, miss: Values, conditions: Conditions, trouble: Trouble | None = None
) -> None:
    """No path meets the SLA, and the policy says `drop`."""
    cause = f"dropped, as no path meets the SLA: at best, {route.sla.cause(miss)}"
    _take_down(route, cause, trouble, conditions)
    route.dropped = True


def _take_down(
    route: RouteState, cause: str, trouble: Trouble | None, conditions: Conditions
) -> None:
    route.down_cause, route.dropped = cause, False
    if route.route is not None:
        move = Move(trouble.reason, f"{trouble.text}; {cause}") if trouble else Move("sla", cause)
        route.turn(None, move, conditions)
    elif not route.announced:
        route.turn(None, None, conditions)


def _still_serves(route: RouteState, conditions: Conditions) -> bool:
    """Whether a route with nowhere to go is better than none."""
    if route.trouble is None:
        return False
    return route.trouble.kind in ("drained", "doubtful") or route.is_on_detour(conditions.links)


class Repairer:
    def __init__(self, conditions: Conditions, chooser: Chooser) -> None:
        self._conditions = conditions
        self._chooser = chooser

    def repair(self, route: RouteState, survey: Survey | None) -> None:
        conditions = self._conditions
        outlook = Outlook(route, conditions)
        reopened, trouble = route.reopened, route.trouble
        # The answer can change only with the epoch, or as a back-off runs out.
        route.due, route.reopened = route.backs_off(conditions.now), None
        if route.route and not trouble:
            route.due = False
            if reopened:
                self._reopen(outlook, survey, reopened)
            return
        reachable = route.key.ingress in conditions.snapshot.switches
        choice = self._chooser.choose(outlook, survey) if reachable else None
        if choice is None:
            route.due |= self._awaits_links(route)
            if not route.due and not _still_serves(route, conditions):
                route.front_size = 0
                _take_down(route, self._why_none(route), trouble, conditions)
            route.reopened = reopened if route.due else None
            return
        route.due = False
        drops = route.service.policy.otherwise == "drop" and not route.pinned
        if trouble and trouble.kind == "drained" and not self._relieves(route, choice):
            return
        if drops and route.sla.broken(choice.values):
            route.due = self._awaits_links(route)
            if not route.due and (trouble is None or trouble.kind != "doubtful"):
                drop(route, choice.values, conditions, trouble)
        elif trouble:
            choice.take(Move(trouble.reason, trouble.text))
        else:
            choice.take(reopened or Move("placed", self._why_placed(route)))
        if route.route:
            route.trouble = diagnose(route, conditions)

    def _awaits_links(self, route: RouteState) -> bool:
        """Whether a route that works can wait a moment for links that may give it a way."""
        conditions, trouble = self._conditions, route.trouble
        works = trouble is not None and trouble.kind != "dead"
        return works and bool(conditions.links.unverified) and conditions.now < route.patient_until

    def _reopen(self, outlook: Outlook, survey: Survey | None, why: Move) -> None:
        """Choose again with no hold: freely after a reload, by the usual margin after a setback."""
        route, current = outlook.route, outlook.current()
        sla, service = route.sla, route.service
        room = 0.0 if sla.broken(current) else room_needed(route, current["bandwidth"], False)
        choice = self._chooser.choose(outlook, survey, room=room)
        if choice is None:
            return
        current = choice.outlook.current()
        misses = sla.broken(choice.values)
        if misses and sla.broken(current) and service.policy.otherwise == "drop":
            drop(route, choice.values, self._conditions, Trouble(why.reason, why.detail, "barred"))
            return
        if choice.is_current or sla.miss(choice.values) > sla.miss(current):
            return
        if sla.miss(choice.values) < sla.miss(current):
            choice.take(Move(why.reason, f"{why.detail}: {sla.cause(current)}"))
            return
        margin = 0.0 if why.reason == "config" else service.policy.margin
        gains = service.preference.gains(choice.values, current, margin, choice.ideals)
        if gains and choice.has_room(room):
            choice.take(Move(why.reason, f"{why.detail}: {against(gains, choice.values, current)}"))

    def _relieves(self, route: RouteState, choice: Choice) -> bool:
        """Whether a path uses fewer drained elements than the route's, or that one is in doubt."""
        assert route.route is not None
        conditions = self._conditions
        closed = conditions.links.closed(conditions.drained)
        if not conditions.links.usable.issuperset(route.arcs):
            return True

        def count(target: str, arcs: Arcs) -> int:
            return len(closed.intersection(arcs)) + (target in conditions.config.drain.targets)

        return count(choice.target, choice.arcs) < count(route.route.target, route.arcs)

    def _why_none(self, route: RouteState) -> str:
        service, conditions = route.service, self._conditions
        if route.key.ingress not in conditions.snapshot.switches:
            return f"the ingress {conditions.config.switch_name(route.key.ingress)} is out of reach"
        if all(offer.switch is None for offer in service.offers.values()):
            return "no target has been found"
        if not any(offer.available for offer in service.offers.values()):
            return "no target is healthy"
        but = " without what the policy avoids" if any(service.avoided) else ""
        return f"no path leads to a healthy target{but}"

    @staticmethod
    def _why_placed(route: RouteState) -> str:
        if route.pinned:
            return "placed again after a restart"
        if route.dropped:
            return "a path meets the SLA again"
        return "a target can be reached again" if route.announced else "first placement"
