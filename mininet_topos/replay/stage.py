"""Plays a script on a running lab, and leaves that as it was."""

import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.choosing.functions import TOO_SLOW
from controller.config import load_config
from controller.dry_run.policies import NamedPolicy
from controller.errors import InputError
from controller.topologies.matrix import Pair, Series
from mininet_topos import files
from mininet_topos.blueprint import Blueprint
from mininet_topos.isolation.sandbox import Process
from mininet_topos.machine import LabError
from mininet_topos.manager import Manager
from mininet_topos.replay import baseline
from mininet_topos.replay.counters import Counters
from mininet_topos.replay.moves import Paths, RouteWatch, by_second
from mininet_topos.replay.player import PORT, Order, Stream, Tally
from mininet_topos.replay.results import Results, Run
from mininet_topos.replay.script import PACKETS_PER_MBIT, Script, mean_rates, packet_ms, queue_ms
from mininet_topos.waiting import wait_for

if TYPE_CHECKING:
    from mininet_topos.lab import Lab

#: Takes the policy's name, what is being done, and the seconds that have been played.
Show = Callable[[str, str, int], None]

_BASELINE = {"prefer": "cost", "choose": f"{baseline.__name__}:shortest"}
_PLAYER = "from mininet_topos.replay.player import main; main()"
_WIPE = (
    'for bridge in "$@"; do for what in flows groups meters; do '
    'ovs-ofctl -O OpenFlow13 "del-$what" "$bridge" || exit; done; done'
)
#: In seconds: routes count as placed once none has moved for so long, or after so long.
_CALM, _RESTLESS = 1.2, 15.0
#: In seconds: how long to wait for the next route to be installed, and for a function's last pick.
_STALLED, _CATCHING_UP = 30.0, 120.0
_WARM_UPS = 6
#: In seconds. The controller keeps only so many events, and tells of a failure for a minute.
_ASK_EVERY = 5


def play(lab: "Lab", script: Script, results: Results, show: Show = lambda *_: None) -> None:
    """Each policy's rows are added to `results` as its turn ends."""
    with ExitStack() as undo:
        if lab.controller.running:
            lab.controller.kill()
            undo.callback(_resume, lab)
        inside = lab.sandbox.inside
        for link in script.blueprint.links:
            for sender, shape in zip((link.a, link.b), inside.shapes_of(link), strict=True):
                undo.callback(inside.change_link, link, sender, shape._asdict())
            inside.change_link(link, None, {"mbps": link.mbps, "queue_ms": queue_ms(link)})
        _introduce_hosts(lab, script)
        counters = undo.enter_context(closing(Counters(lab)))
        for named in script.policies:
            show(named.name, "starting the controller", 0)
            with _controller(lab, script, named) as controller:
                run = _Take(lab, script, named, controller, show, undo).record(counters)
            results.add(run, script)


def _resume(lab: "Lab") -> None:
    _wipe(lab)
    lab.controller.start()
    lab.controller.wait_listening()
    lab.wait_ready()


def _wipe(lab: "Lab") -> None:
    """Or the next controller would adopt the routes that it finds."""
    bridges = [switch.bridge for switch in lab.switches.values()]
    result = lab.run(None, ["sh", "-c", _WIPE, "sh", *bridges], timeout=30 + len(bridges))
    if result.returncode:
        raise LabError(f"the switches could not be emptied: {result.output.strip()}")


def _introduce_hosts(lab: "Lab", script: Script) -> None:
    """Permanent neighbours, since the kernel keeps only 1,024 others for the whole machine."""
    lines: dict[str, str] = {}
    for source, target in script.matrix.series:
        name, other = script.hosts[source].name, script.hosts[target]
        line = f"neighbour replace {other.address} lladdr {other.mac} dev {name}-eth0\n"
        lines[name] = lines.get(name, "") + line
    for name, text in lines.items():
        result = lab.run(name, ["sh", "-c", 'printf %s "$0" | ip -batch -', text])
        if result.returncode:
            raise LabError(f"host {name} refused its neighbours: {result.output.strip()}")


@contextmanager
def _controller(lab: "Lab", script: Script, named: NamedPolicy) -> Iterator[Manager]:
    folder = Path(tempfile.mkdtemp(prefix="replay-", dir=lab.sandbox.folder))
    blueprint, settings = _network(script, named)
    files.write_link_table(folder, blueprint)
    file, log = files.write_config(folder, blueprint, settings), folder / "controller.log"
    log.touch()
    function = named.policy and named.policy.choose
    # A function is looked for beside the configuration, and may need what lies beside itself.
    for entry in function.folder.iterdir() if function else ():
        if not (entry.name.startswith(".") or (folder / entry.name).exists()):
            (folder / entry.name).symlink_to(entry)
    controller = Manager(lab.sandbox, file, load_config(file).http, log, lab.controller.flags)
    _wipe(lab)
    controller.start()
    try:
        controller.wait_listening()
        controller.wait_ready(len(lab.links), timeout=180)
        for switch in script.matrix.nodes:
            lab.announce(script.hosts[switch].name)
        every = len(script.matrix.nodes)
        wait_for(lambda: controller.get("/api/v1/status")["hosts"] >= every, what="every host")
        # Only now, or the first routes would be placed on a part of the network.
        files.write_config(folder, blueprint, settings | {"flows": _flows(script, named)})
        controller.reload()
        yield controller
    finally:
        controller.process.stop()


def _network(script: Script, named: NamedPolicy) -> tuple[Blueprint, dict[str, Any]]:
    """What the controller is told of the links, and its settings."""
    if named.policy:
        return script.blueprint, {**script.tuning, "policies": {"played": named.written}}
    weights = script.shortest.weights
    links = [link._replace(cost=weights[link.a, link.a_port]) for link in script.blueprint.links]
    settings = {"install": {"police": False}, "policies": {"played": _BASELINE}}
    return replace(script.blueprint, links=links), files.merge(script.tuning, settings)


def _flows(script: Script, named: NamedPolicy) -> dict[str, Any]:
    """Each books its mean rate, but the baseline's book nothing."""
    flows = {}
    for pair, series in script.matrix.series.items():
        source, target = (script.hosts[end] for end in pair)
        mbps = sum(mean_rates(series, script.seconds)) / script.seconds if named.policy else 0
        flows[_flow_name(pair, script)] = {
            **{"from": source.address, "to": target.address, "protocol": "udp", "port": PORT},
            **{"policy": "played", "demand": f"{mbps * 1e6:.0f}bps", "reply_demand": 0},
        }
    return flows


def _flow_name(pair: Pair, script: Script) -> str:
    """A function sees it as `context.service`. Names that are long or odd give way to hosts'."""
    is_plain = all(end.isprintable() and len(end) < 90 and " to " not in end for end in pair)
    return " to ".join(pair if is_plain else (script.hosts[end].name for end in pair)).strip()


def _notices(status: Mapping[str, Any], kind: str) -> list[str]:
    return [text for each in status["notices"] if each["kind"] == kind for text in each["examples"]]


class _Take:
    """One policy's turn."""

    def __init__(
        self,
        lab: "Lab",
        script: Script,
        named: NamedPolicy,
        controller: Manager,
        show: Show,
        undo: ExitStack,
    ) -> None:
        self._lab, self._script, self._named, self._controller = lab, script, named, controller
        self._show, self._undo = show, undo
        pairs = {_flow_name(pair, script): pair for pair in script.matrix.series}
        self._routes = RouteWatch(controller, pairs)
        self._file = lab.sandbox.folder / "order"
        self._paths: Paths = {}

    def record(self, counters: Counters) -> Run:
        script, name = self._script, self._named.name
        self._show(name, "placing routes", 0)
        self._wait_for_routes()
        failures = self._function_failures()
        if broken := [text for text in failures if TOO_SLOW not in text]:
            raise InputError(f"{broken[0]}; so it was not played")
        unreached = self._warm_up()
        rates = script.matrix.scaled(PACKETS_PER_MBIT).series
        player, start = self._start_player(rates, script.seconds)
        moves = []
        # The counters have a thread, as a busy controller may keep this one waiting.
        with counters.each_second(start, script.seconds) as readings:
            for second in range(1, script.seconds + 1):
                time.sleep(max(start + second - time.monotonic(), 0))
                self._show(name, "playing", second)
                self._controller.check_running()
                if second % _ASK_EVERY == 0 or second == script.seconds:
                    moves += self._routes.moves()
                    failures = failures or self._function_failures()
        return Run(
            name,
            self._finish(player, list(rates)),
            readings,
            list(by_second(self._paths, moves, start, script.seconds)),
            sum(start <= move.time < start + script.seconds for move in moves),
            unreached,
            failures,
            counters.sees_sockets,
        )

    def _wait_for_routes(self) -> None:
        """A route is down until the switches confirm it, but a policy may also leave it so."""
        pairs, policy = len(self._script.matrix.series), self._named.policy
        stalled = 2 + pairs / 100 if policy and policy.may_drop else _STALLED
        wait_for(lambda: sum(self._states().values()) >= pairs, 120, "every route", interval=0.2)
        fewest, fell_at = pairs + 1, time.monotonic()
        while (down := self._states()["down"]) and time.monotonic() < fell_at + stalled:
            if down < fewest:
                fewest, fell_at = down, time.monotonic()
            time.sleep(0.2)
        # A slow function steers the routes one after another.
        with suppress(TimeoutError):
            wait_for(
                lambda: TOO_SLOW not in str(self._function_failures()), _CATCHING_UP, interval=0.3
            )
        began = moved_at = time.monotonic()
        while time.monotonic() < min(moved_at + _CALM, began + _RESTLESS):
            moved_at = time.monotonic() if self._routes.has_moved() else moved_at
            time.sleep(0.1)
        self._paths = self._routes.paths()

    def _states(self) -> dict[str, int]:
        """How many routes are in each."""
        self._controller.check_running()
        status = self._controller.get("/api/v1/status")
        if refusals := _notices(status, "config_error"):
            raise LabError(f"the controller refused the replay's flows: {refusals[0]}")
        return dict(status["routes"])

    def _function_failures(self) -> list[str]:
        if not (self._named.policy and self._named.policy.choose):
            return []  # the baseline's paths are checked themselves
        return _notices(self._controller.get("/api/v1/status"), "function_failed")

    def _warm_up(self) -> list[Pair]:
        """A pair's first packet passes the controller. Gives the pairs that none gets through."""
        waiting = [pair for pair, path in self._paths.items() if path]
        for _ in range(_WARM_UPS):
            if waiting:
                seconds = max(0.5, len(waiting) / 300)
                rates = {pair: [(0.0, 1 / seconds)] for pair in waiting}
                tallies = self._finish(self._start_player(rates, seconds)[0], waiting)
                reached = {pair for (pair, _), tally in tallies.items() if tally.received}
                waiting = [pair for pair in waiting if pair not in reached]
        return waiting + [pair for pair, path in self._paths.items() if not path]

    def _start_player(self, rates: Mapping[Pair, Series], seconds: float) -> tuple[Process, float]:
        """Gives the time at which it begins, too."""
        script, inside = self._script, self._lab.sandbox.inside
        pids = {node: inside.pid_of(script.hosts[node].name) for node in script.matrix.nodes}
        streams = [
            Stream(pids[a], pids[b], script.hosts[b].address, each)
            for (a, b), each in rates.items()
        ]
        self._file.write_bytes(pickle.dumps(Order(streams, seconds, self._patience, script.seed)))
        player = self._lab.start(None, [sys.executable, "-P", "-c", _PLAYER, self._file])
        self._undo.callback(player.stop)
        wait_for(lambda: "\n" in player.output, 60, "the player to start", interval=0.005)
        try:
            return player, float(player.output)
        except ValueError:
            raise LabError(f"the player did not start:\n{player.wait().output}") from None

    @property
    def _patience(self) -> float:
        """The slowest links in a row, as many as the longest path has, each with a full queue."""
        hops = max(map(len, self._paths.values()))
        links = self._script.blueprint.links
        slowest = sorted(link.delay_ms + queue_ms(link) + packet_ms(link) for link in links)
        return min(0.2 + sum(slowest[-hops:]) / 1000, 20.0)

    def _finish(self, player: Process, pairs: list[Pair]) -> dict[tuple[Pair, int], Tally]:
        result = player.wait(60)
        if result.returncode:
            raise LabError(f"the player failed:\n{result.output}")
        tallies = pickle.loads(self._file.read_bytes())
        return {(pairs[number], second): tally for (number, second), tally in tallies.items()}
