"""`check --topology`: drains and avoids that match nothing, and SLAs that no path meets."""

import itertools
import math
import random
import textwrap
from pathlib import Path

import networkx as nx
import pytest

from controller.cli import check_paths, main
from controller.model.criteria import Criteria, OwnCriterion
from controller.policy.sla import Bound

#: From ams to lon: directly, quick and dear and narrow; or through fra, slow and cheap and wide.
MAP = """a,b,delay (ms),cost,capacity
ams,lon,5,10,100M
ams,fra,10,1,1G
fra,lon,10,1,1G
"""
HEAD = "switches: {ams: 1, fra: 2, lon: 3, par: 4}\nlink_data: links.csv\n"
AT_LON = "{address: 10.0.0.3, at: {switch: lon, port: 9}}"


@pytest.fixture
def check(capsys):
    """The exit status under --strict, and the lines of standard error."""

    def check(text, topology=MAP, table=None):
        Path("map.csv").write_text(topology)
        Path("links.csv").write_text(table or "a,b,jitter\nams,lon,0\nams,fra,0\nfra,lon,0\n")
        Path("net.yaml").write_text(HEAD + textwrap.dedent(text))
        status = main(["check", "net.yaml", "--topology", "map.csv", "--strict"])
        return status, capsys.readouterr().err.splitlines()

    return check


def service(keys, targets=AT_LON, ingresses="ingresses: ams,"):
    return f"services:\n  web: {{address: 10.100.0.1, targets: [{targets}], {ingresses} {keys}}}\n"


def test_a_drain_or_an_avoid_that_matches_nothing_is_a_warning_at_its_line(check):
    assert check("""\
        policies:
          unused: {avoid: {switches: [fra, 77], links: [[lon, ams]]}}
        services:
          web:
            address: 10.100.0.1
            targets: [10.0.0.3]
            policy:
              avoid: {links: [{a: ams, b: par, a_port: 1}, {a: ams, b: fra, a_port: 1}]}
        drain:
          switches: [par, ams]
          links:
            - [fra, lon]
            - [fra, par]
    """) == (
        1,
        [
            "warning: net.yaml:4: policies.unused.avoid.switches: map.csv has no switch '77'",
            "warning: net.yaml:10: services.web.policy.avoid.links: map.csv has no link between "
            "'ams' and 'par'",
            "warning: net.yaml:12: drain.switches: map.csv has no switch 'par'",
            "warning: net.yaml:15: drain.links: map.csv has no link between 'fra' and 'par'",
        ],
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("policy: {max: {delay: 5ms, hops: 1, load: 0}}", None),
        ("policy: {max: {delay: 20ms, cost: 2}, min: {bandwidth: 1G}}", None),
        ("policy: {max: {delay: 4ms}}", "delay 5 ms at best"),
        ("policy: {max: {delay: 4ms, cost: 1}}", "delay 5 ms at best and cost 2 at best"),
        ("policy: {max: {delay: 9ms, cost: 3}}", "delay 20 ms at best within the other bounds"),
        (
            "policy: {max: {delay: 9ms}}, demand: 200M",
            "delay 20 ms at best within the other bounds",
        ),
        (
            "policy: {max: {delay: 1s, cost: 3, hops: 1}}",
            "no path is within the bounds on cost, hops at once",
        ),
        ("demand: 2G", "bandwidth 1 Gbit/s at best"),
        ("demand: 1100M, split: 2", None),
        ("policy: {max: {cost: 5}, avoid: {switches: fra}}", "cost 10 at best"),
        ("policy: {max: {cost: 5}, avoid: {switches: ams}}", None),
        ("policy: {avoid: {switches: fra, links: [[ams, lon]]}}", "no path to a target"),
    ],
)
def test_an_sla_that_no_path_meets_is_a_warning_with_the_best_there_is(check, keys, cause):
    start = "warning: net.yaml:4: services.web: on map.csv, no path meets the SLA from 1 of 1"
    assert check(service(keys)) == (
        (1, [f"{start} ingress: 'ams' ({cause})"]) if cause else (0, [])
    )


def test_a_few_ingresses_are_named_and_the_rest_counted(check):
    chain = "a,b,delay\nlon,s10,1ms\n" + "".join(f"s{n},s{n + 1},1ms\n" for n in range(10, 16))
    _, lines = check(service("policy: {max: {delay: 2ms}}", ingresses=""), chain)
    assert lines[-1].endswith(
        "from 5 of 8 ingresses: 's12' (delay 3 ms at best), 's13' (delay 4 ms at best), "
        "'s14' (delay 5 ms at best) and 2 more; if no client is there, list the 'ingresses'"
    )


def test_a_drain_or_a_backup_counts_only_as_a_last_resort(check):
    quick = "policy: {max: {delay: 5ms}}"
    cause = "(delay 20 ms at best, without backups or what is drained)"
    assert check(service(quick) + "drain: {links: [[ams, lon]]}")[1][0].endswith(cause)
    assert check(service(quick) + "drain: {links: [[ams, lon], [fra, lon]]}") == (0, [])
    backup = "{address: 10.0.0.1, at: {switch: ams, port: 9}, backup: true}"
    both = service("policy: {max: {delay: 1ms}}", f"{AT_LON}, {backup}")
    assert check(both)[0] == 1
    assert check(both + "drain: {targets: 10.0.0.3}") == (0, [])


def test_a_target_that_could_be_anywhere_gives_a_note_and_no_warning(check):
    for targets in ("10.0.0.2", f"10.0.0.2, {AT_LON}"):
        status, (note,) = check(service("policy: {max: {delay: 1ms}}", targets))
        assert status == 0
        assert note.startswith("note: net.yaml:4: services.web: the SLA is not checked; give ")
        assert "'10.0.0.2' an 'at: " in note
    assert check(service("policy: {max: {delay: 5ms}}", f"10.0.0.2, {AT_LON}")) == (0, [])
    assert check(service("", "10.0.0.2")) == (0, [])


def test_drawn_values_prove_nothing_and_the_link_table_wins(check):
    shape = "a,b\nams,lon\nams,fra\nfra,lon\n"
    text = service("policy: {max: {delay: 1us, cost: 0}, min: {bandwidth: 1T}}")
    status, (note,) = check(text, shape)
    assert status == 0 and "gives the delay of 3 links or the cost of 3 links or the band" in note
    table = "a,b,delay,capacity\nams,lon,7ms,2T\nams,fra,3ms,2T\nfra,lon,,2T\n"
    status, (warning, note) = check(text, shape, table)
    assert status == 1 and warning.endswith("(delay 3 ms at best)")
    assert "the delay of 1 link or the cost of 3 links, so the best is assumed" in note


def test_a_switch_that_the_topology_lacks_is_no_error(check):
    text = service("policy: {max: {delay: 5ms}}", ingresses="ingresses: [ams, par],")
    warning = "warning: net.yaml:4: services.web: map.csv has no node for 'par'"
    assert check(text, MAP.replace("lon", "LON")) == (1, [warning])


def test_a_search_that_would_take_long_gives_a_note(check, monkeypatch):
    monkeypatch.setattr(check_paths, "MAX_STEPS", 1)
    status, (note,) = check(service("policy: {max: {delay: 9ms, cost: 3}}"))
    assert status == 0 and "too many paths" in note


@pytest.mark.parametrize("seed", range(40))
def test_the_search_agrees_with_trying_every_path(seed):
    draw, graph = random.Random(seed), nx.gnm_random_graph(7, 13, seed)
    criteria = Criteria([OwnCriterion("up", "multiplicative", 1)])
    along = {
        "delay": sum,
        "bandwidth": lambda values: min(values, default=math.inf),
        "up": math.prod,
        "loss": lambda values: 1 - math.prod(1 - value for value in values),
    }
    limits = {"delay": 1.2, "bandwidth": 0.1, "up": 0.1, "loss": 0.85}
    lead, *others = (Bound(criteria[name], limits[name]) for name in draw.sample(list(along), 4))
    for _, _, values in graph.edges(data=True):
        values.update((name, draw.random()) for name in along)

    def value(bound, path):
        return along[bound.name]([graph.edges[e][bound.name] for e in itertools.pairwise(path)])

    expected = {0: lead.criterion.neutral}
    for path in nx.all_simple_paths(graph, 0, range(1, 7)):
        if all(each.sign * value(each, path) <= each.edge for each in others):
            found = value(lead, path)
            expected[path[-1]] = min(expected.get(path[-1], found), found, key=lead.sign.__mul__)
    links = {node: list(graph[node].items()) for node in graph}
    ways = check_paths.Ways(links, frozenset({0}), frozenset())
    assert check_paths.best_values(ways, lead, others, set(graph)) == pytest.approx(expected)
