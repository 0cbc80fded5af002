"""A controller's view, written out by hand, with every awkward thing in it once.

ams --- fra --- TAGGED        Clients are at ams and AWKWARD.
 |  \\    |        ||          Targets are at TAGGED (10.0.0.2) and ams (10.0.0.3).
 6   AWKWARD -----++          Switch 6 has no name, and its link is down.
"""

import math
from dataclasses import replace

from controller.config.model import Config, Drain, LinkRow, Policy, Service, Target
from controller.model.criteria import OwnCriterion
from controller.model.events import Course, Culprit, Event
from controller.model.network import Host, Link, LinkName, LinkState, Port, Snapshot, TargetState
from controller.model.routes import Branch, Report, Route, RouteKey, Shortage
from controller.view import (
    Candidate,
    ClusterView,
    DrainView,
    Explanation,
    Forecast,
    Histogram,
    HostPath,
    Peer,
    RouteView,
    SwitchView,
    Trend,
    Usage,
    View,
)

TAGGED = "<img src=x onerror=alert(1)>"
AWKWARD = 'San Jose, CA/1 "a\\b" [bold]&#?%41 é'
ODD_SERVICE = "a/b <i>[red]game</i>"
NOW = 1000.0


def link(a, a_port, b, b_port):
    return Link(Port(a, a_port), Port(b, b_port))


AMS_FRA, FRA_TAGGED = link(1, 2, 2, 1), link(2, 2, 3, 2)
AMS_AWKWARD, FRA_AWKWARD = link(1, 3, 4, 2), link(2, 3, 4, 3)
AWKWARD_TAGGED, PARALLEL = link(4, 4, 3, 3), link(4, 5, 3, 4)
CUT = link(1, 4, 6, 1)

VR = Policy("vr", max={"delay": 0.02}, min={"bandwidth": 2e7}, prefer=("cost", "delay"))
GAME = Policy("game", max={"delay": 0.003}, prefer={"delay": 2.0, "cost": 1.0})
RENDER_AT_AMS, RENDER_AT_AWKWARD = RouteKey("render", 1), RouteKey("render", 4)
GAME_AT_AMS, GAME_AT_AWKWARD = RouteKey(ODD_SERVICE, 1), RouteKey(ODD_SERVICE, 4)


def values(delay, cost, hops, bandwidth=6e7):
    return {
        "delay": delay,
        "jitter": 0.0001 * hops,
        "loss": 0.0,
        "bandwidth": bandwidth,
        "cost": cost,
        "hops": hops,
        "load": 0.4,
        "risk": 2.0 * hops,
    }


def both_ways(states):
    return states | {link.reverse: state for link, state in states.items()}


def measured(delay, **changes):
    state = LinkState(delay, 0.0001, 0.0, 1e8, 6e7, 1.0, (2.0,), NOW - 0.5, NOW - 1, NOW - 2)
    return state._replace(**changes)


def make_config():
    tabled = (AMS_FRA, FRA_TAGGED, AMS_AWKWARD, AWKWARD_TAGGED)
    rows = [LinkRow(LinkName(each.src.switch, each.dst.switch), {"cost": 1}, 2) for each in tabled]
    targets = (Target("10.0.0.2", capacity=1e9), Target("10.0.0.3"), Target("10.0.0.9"))
    return Config(
        switches={"ams": 1, "fra": 2, TAGGED: 3, AWKWARD: 4},
        criteria=(OwnCriterion("risk", "additive", 0.0),),
        link_rows=(*rows, LinkRow(LinkName(1, 3), {"cost": 1}, 7)),
        policies={"vr": VR, "game": GAME},
        services={
            "render": Service("render", "10.100.0.1", targets[:1], VR),
            ODD_SERVICE: Service(ODD_SERVICE, "10.100.0.2", targets[1:], GAME, "udp", 27015),
        },
    )


def make_snapshot():
    links = {
        AMS_FRA: measured(0.005),
        FRA_TAGGED: measured(0.007),
        AMS_AWKWARD: measured(0.004, available=1e7),
        FRA_AWKWARD: measured(0.009, assumed=frozenset({"cost", "capacity"}), loss_at=None),
        AWKWARD_TAGGED: measured(0.03),
        PARALLEL: measured(0.031),
    }
    hosts = [
        Host("10.0.0.2", "02:00:00:00:00:02", Port(3, 1)),
        Host("10.0.0.3", "02:00:00:00:00:03", Port(1, 1)),
    ]
    return Snapshot(
        taken_at=NOW,
        switches=frozenset({1, 2, 3, 4}),
        links=both_ways(links),
        down=both_ways({CUT: "port down"}),
        hosts={host.address: host for host in hosts},
        targets={
            ("render", "10.0.0.2"): TargetState(Port(3, 1), True, 0.4),
            (ODD_SERVICE, "10.0.0.3"): TargetState(Port(1, 1), True),
            (ODD_SERVICE, "10.0.0.9"): TargetState(None, False),
        },
    )


def make_events():
    """Three incidents: a start, a link that got slow with the move that it caused, and a state."""
    slow = Culprit(
        AWKWARD_TAGGED.reverse,
        {"delay": 0.005},
        {"delay": 0.03},
        f"link {TAGGED}:3 - {AWKWARD}:4: delay from 5 ms to 30 ms",
    )
    old = Course((("10.0.0.2", (AMS_AWKWARD, AWKWARD_TAGGED), 1.0),), values(0.034, 1.5, 2))
    new = Course((("10.0.0.2", (AMS_FRA, FRA_TAGGED), 1.0),), values(0.012, 2, 2))
    failed = f"the link to {TAGGED} failed"
    return (
        Event(1, NOW - 300, "switch", f"{TAGGED} connected", incident=1),
        Event(2, NOW - 200, "move", "first placement", RENDER_AT_AMS, "placed", 1, after=old),
        Event(3, NOW - 90, "move", failed, RENDER_AT_AMS, "failure", 3, slow, old, new),
        Event(4, NOW - 5, "state", "degraded", GAME_AT_AWKWARD, incident=4),
    )


def make_view():
    config = make_config()
    events = make_events()
    protected = Branch(
        "10.0.0.2",
        (AMS_FRA, FRA_TAGGED),
        detours=((AMS_AWKWARD, AWKWARD_TAGGED), None),
        reply_detours=((FRA_AWKWARD, AMS_AWKWARD.reverse), None),
    )
    routes = {
        RENDER_AT_AMS: RouteView(
            Route.of(protected),
            Report("met", "", values(0.012, 2, 2), 0.4, 3),
            1,
            (4e6, 9e6),
            events[2],
        ),
        RENDER_AT_AWKWARD: RouteView(None, Report("down", "no path meets the SLA", {})),
        GAME_AT_AMS: RouteView(
            Route.of(Branch("10.0.0.3", ())), Report("met", "", values(0.0, 0, 0, math.inf), 1.0, 1)
        ),
        GAME_AT_AWKWARD: RouteView(
            Route.of(Branch("10.0.0.3", (AMS_AWKWARD.reverse,))),
            Report("degraded", "delay 4 ms is over 3 ms", values(0.004, 1, 1), -1 / 3, 1, True),
            protected_links=1,
        ),
    }
    timing = Histogram((0.001, 0.01, 0.1), (5, 3, 1, 1), 0.75)
    return View(
        now=NOW,
        config=config,
        snapshot=make_snapshot(),
        routes=routes,
        switches={switch: SwitchView(True, 12, 2, True, True) for switch in (1, 2, 3, 4)},
        events=events,
        moves={("render", "placed"): 1, ("render", "failure"): 1},
        openflow_errors={"flow_mod_failed": 2},
        packet_ins={"probe": 900, "malformed": 1},
        rules_sent=60,
        probes_sent=1000,
        timings=dict.fromkeys(
            ("compute", "round", "install", "repair", "loop_lag", "program"), timing
        ),
        engine="bmt",
        unmatched_rows=config.link_rows[-1:],
        links_without_row=(FRA_AWKWARD,),
        config_loaded_at=NOW - 400,
        task_restarts={"planner": 1},
        ready=True,
        framework="ryu 4.34",
    )


def contended(view):
    """Render at ams is split and booked. Its booking keeps the game at AWKWARD out."""
    config, routes = view.config, dict(view.routes)
    services = {name: replace(each, demand=8e7, split=2) for name, each in config.services.items()}
    render, game = routes[RENDER_AT_AMS], routes[GAME_AT_AWKWARD]
    second = Branch("10.0.0.2", (AMS_AWKWARD, AWKWARD_TAGGED), (None, None), (None, None), 0.25)
    routes[RENDER_AT_AMS] = render._replace(
        route=Route((render.route.main._replace(weight=0.75), second)),
        report=render.report._replace(admitted=True, exposed="switch 6 takes no meters"),
        carried=((3e6, 7e6), (1e6, 2e6)),
    )
    shortage = Shortage(AMS_AWKWARD.reverse, 9e7, 2e7, ((RENDER_AT_AMS, 2e7),))
    routes[GAME_AT_AWKWARD] = game._replace(
        route=Route.of(game.route.main._replace(limits=(6.5e7, math.inf))),
        report=game.report._replace(shortage=shortage),
    )
    routes[GAME_AT_AMS] = (near := routes[GAME_AT_AMS])._replace(
        report=near.report._replace(admitted=True)
    )
    programs = {"programs": {"taken": 2, "failed": 1}, "program_failure": "it took more than 30 s"}
    return replace(view, config=replace(config, services=services), routes=routes, **programs)


MASTER = Peer("1", "one", "http://192.0.2.1:9653", "0.1.0", 4, {"drain": "0"})
STANDBY = MASTER._replace(id="2", host="two", url="http://192.0.2.2:9653")


def clustered(view):
    return replace(
        view, cluster=ClusterView("backbone", MASTER, True, MASTER, 3, (MASTER, STANDBY))
    )


def drained(view):
    """One drain that is in use, one that is safe, and one that matches nothing."""
    names = LinkName(1, 2), LinkName(1, 6), LinkName(1, 3)
    usage = Usage((RENDER_AT_AMS,), (GAME_AT_AWKWARD,), 2, True, frozenset({AMS_FRA}))
    drains = DrainView(names[0], True, usage), DrainView(names[1], True), DrainView(names[2], False)
    return replace(view, config=replace(view.config, drain=Drain(links=names)), drains=drains)


RENDER_FRONT = (
    Candidate("10.0.0.2", (AMS_FRA, FRA_TAGGED), values(0.012, 2, 2), (), "has the lowest cost"),
    Candidate(
        "10.0.0.2",
        (AMS_AWKWARD, FRA_AWKWARD.reverse, FRA_TAGGED),
        values(0.018, 3, 3, 8e7),
        (),
        "loses on cost",
    ),
    Candidate(
        "10.0.0.2",
        (AMS_AWKWARD, AWKWARD_TAGGED),
        values(0.034, 1.5, 2, 1e7),
        ("delay", "bandwidth"),
        "delay 34 ms is over 20 ms",
    ),
)


class FakeBackend:
    """Answers from a view that the test may change, and does what it is asked to."""

    def __init__(self, view=None):
        self.current = view or make_view()
        self.calls = []
        #: What a reload puts in force.
        self.config_on_disk = None
        #: Raised by every call but `view`, when set.
        self.failure = None
        self.stale = False

    def change(self, **changes):
        self.current = replace(self.current, **changes)

    def configure(self, **changes):
        self.change(config=replace(self.current.config, **changes))

    def view(self):
        return self.current

    def explain(self, key):
        self._record("explain", key)
        policy = self.current.config.services[key.service].policy
        criteria = ("delay", "bandwidth", "cost")
        if key == RENDER_AT_AMS:
            return Explanation(policy, criteria, RENDER_FRONT, 0, 0, "It is the cheapest.")
        route, report = self.current.routes[key][:2]
        if route is None:
            return Explanation(policy, criteria, (), None, None, "No target can be reached.")
        breaks = () if report.state == "met" else ("delay",)
        only = Candidate(route.main.target, route.main.path, report.values, breaks, "the only path")
        return Explanation(policy, criteria, (only,), 0, 0, "There is one.", report.approximate)

    def what_if(self, query):
        self._record("what_if", query)
        front = tuple(
            Candidate(str(target), (), values(0.0, 0, 0, query.demand), (), "has just the room")
            for target in query.targets
        )
        return Explanation(query.policy, ("bandwidth",), front, 0, None, "All are alike.")

    def host_paths(self):
        links = list(self.current.snapshot.links)[:1]
        return [HostPath("10.0.0.2", (link,), 2e6, "room", self.current.now - 5) for link in links]

    def usage(self, link):
        def takes(path):
            return link in path or link.reverse in path

        mains = {key: each.route.main for key, each in self.current.routes.items() if each.route}
        return Usage(
            tuple(key for key, main in mains.items() if takes(main.path)),
            tuple(
                key for key, main in mains.items() if any(map(takes, filter(None, main.detours)))
            ),
        )

    def trend(self, subject):
        """Five minutes, in which it was slow for a while and then down for a moment."""
        self._record("trend", subject)
        slow = {age: 0.034 if 90 <= age < 100 else 0.012 for age in range(300, -1, -2)}
        rows = [(NOW - age, delay, 0.0, 6e7, 1e8) for age, delay in slow.items()]
        rows[-20] = (rows[-20][0], *[math.nan] * 4)
        return Trend(("delay", "loss", "bandwidth", "capacity"), rows)

    def forecast(self, link):
        self._record("forecast", link)
        keys = self.usage(link).routes
        report = Report("degraded", "delay 34 ms is over 20 ms", values(0.034, 1.5, 2))
        return Forecast(NOW - 1, len(keys), dict.fromkeys(keys, report))

    def is_stale(self):
        return self.stale

    def report_load(self, address, load):
        self._record("report_load", address, load)
        snapshot = self.current.snapshot
        targets = {
            key: state._replace(load=load) if address in key else state
            for key, state in snapshot.targets.items()
        }
        self.change(snapshot=replace(snapshot, targets=targets))

    def reload(self):
        self._record("reload")
        self.change(config=self.config_on_disk or self.current.config)

    def pause(self):
        """Each request has a thread of its own here."""

    def _record(self, *call):
        if self.failure:
            raise self.failure
        self.calls.append(call)
