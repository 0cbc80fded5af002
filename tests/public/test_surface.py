"""docs/public.md against the product, which is reached only as a user reaches it.

If a test here fails because something was added, list it on that page. If something has gone or
changed, users' scripts break: put it back.
"""

import contextlib
import importlib.util
import inspect
import json
import os
import re
import runpy
import socket
import subprocess
import sys
import typing
from collections import defaultdict
from importlib.resources import files
from pathlib import Path

import pytest
import yaml
from mininet.cli import CLI
from prometheus_client.parser import text_string_to_metric_families

from controller.errors import InputError
from controller.pathcomp import Criterion, PathFinder, TooManyLabels
from controller.topologies import load_topology
from mininet_topos.blueprint import draw_up
from mininet_topos.lab import Lab, wait_for
from mininet_topos.topo import LabTopo
from tests.support import manual

PAGE = manual.read("public.md")
BIN = Path(sys.executable).parent


def table(heading):
    return manual.rows(manual.section(PAGE, heading))


def listed(heading, subject):
    """The names in the row whose first cell is this."""
    return manual.names(dict(table(heading))[subject])


def run(*words, check=True, **variables):
    variables = os.environ | {"COLUMNS": "1000", "NO_COLOR": "1"} | variables
    command = [BIN / words[0], *words[1:]]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)
    assert not (check and done.returncode), done.stderr
    return done.stdout if check else done.stderr


def url_of(lab):
    return "http://" + yaml.safe_load(lab.config_file.read_text())["http"]["listen"]


# Commands

USAGES = {
    re.match(r"\S+( [a-z]+)?", line)[0]: line
    for line in manual.blocks(PAGE, "text")[0].replace("\n    ", " ").splitlines()
}


def grammar(usage):
    """A usage line's words in order, and its flags in any. Placeholders' names do not count."""
    plain = re.sub(r"[A-Z][A-Z=,.]*", "X", re.sub(r"\[[:@]\w+\]", "", usage))
    parts = re.findall(r"\[(?:[^][]|\[.*?\])*\]|--\S+ X|\S+", plain.replace("[-h]", ""))
    flags = {part for part in parts if "--" in part}
    return [part for part in parts if part not in flags], flags


@pytest.mark.parametrize("command", USAGES)
def test_a_command_has_exactly_its_listed_arguments_and_subcommands(command):
    shown = run(*command.split(), "--help")
    assert grammar(shown.removeprefix("usage: ").partition("\n\n")[0]) == grammar(USAGES[command])
    flags = set(re.findall(r"(?m)^  (--[\w-]+)", shown))
    assert flags == set(re.findall(r"--[\w-]+", USAGES[command]))
    subcommands = {f"{command} {name}" for name in re.findall(r"(?m)^    ([a-z]\S*)", shown)}
    assert subcommands == {name for name in USAGES if name.startswith(f"{command} ")}


def test_commands_print_exactly_their_listed_json(lab):
    def printed(*words, check=True):
        command = [BIN / "pareto-sdn", *words, "--json"]
        variables = os.environ | {"PARETO_SDN_URL": url_of(lab)}
        return json.loads(
            subprocess.run(command, env=variables, capture_output=True, check=check).stdout
        )

    query = ["sndlib/polska", "--source", "Gdansk", "--target", "Krakow", "--engine", "paper-bmt"]
    paths = printed("paths", *query)
    plan = printed("plan", str(lab.config_file), "--each-failure")
    found = {
        "`plan`": plan,
        "its `summary`": plan["summary"],
        **{f"each of its `{name}`": plan[name][0] for name in ("routes", "links", "failures")},
        "`status`": printed("status"),
        **{f"`{name}`": printed(name) for name in ("routes", "links", "hosts", "events", "reload")},
        "`drains`": printed("drains", check=False),
        "`explain`": printed("explain", "web", "ams"),
        "`paths`": paths,
        "each of its `paths`": paths["paths"][0],
        "`info`": printed("info", "sndlib/polska"),
    }
    wanted = {subject: set(manual.names(members)) for subject, members in table("With `--json`")}
    assert {subject: set(members) for subject, members in found.items()} == wanted


def test_the_manager_takes_the_app_and_its_listed_flags():
    (app,) = listed("Under other programs", "The app, for `ryu-manager`")
    assert importlib.util.find_spec(app)
    flags = set(re.findall(r"--[\w-]+", run("ryu-manager", "--help")))
    assert flags >= set(listed("Under other programs", "Manager flags"))


def test_mininet_gets_exactly_the_listed_topologies_and_commands():
    def names(subject):
        return listed("Under other programs", subject)

    (file,) = names("The file for `mn --custom`")
    custom = runpy.run_path(str(manual.ROOT / file))
    assert set(custom["topos"]) == set(names("Its topologies, for `--topo`"))
    for name, make in custom["topos"].items():
        options = list(inspect.signature(make).parameters)
        assert options[name == "pareto" :] == names("Their options")  # after the map's name
    commands = {name: getattr(custom["CLI"], name) for name in dir(custom["CLI"])}
    added = {name for name, each in commands.items() if each is not getattr(CLI, name, None)}
    added = {name.removeprefix("do_") for name in added if name.startswith("do_")}
    assert added == set(names("At Mininet's prompt"))


# Environment variables. The tests with a controller use its URL and token.


def test_the_package_names_exactly_the_listed_variables():
    packages = (Path(str(files(name))) for name in ("controller", "mininet_topos"))
    source = "".join(path.read_text() for each in packages for path in each.rglob("*.py"))
    variables = manual.first_column(manual.section(PAGE, "Environment variables"))
    assert set(re.findall(r'"(PARETO_[A-Z_]+)"', source)) == {
        name for name in variables if name.startswith("PARETO_")
    }


def test_variables_name_the_configuration_and_the_folders(tmp_path):
    missing = str(tmp_path / "missing.yaml")
    assert missing in run("pareto-sdn", "check", check=False, PARETO_SDN_CONFIG=missing)
    data, cache = str(tmp_path / "data"), str(tmp_path / "cache")
    places = {"PARETO_SDN_DATA": data, "XDG_CACHE_HOME": cache, "SUDO_USER": ""}
    refusal = run("pareto-sdn", "info", "as3967", check=False, **places)
    assert data in refusal and cache in refusal
    asking = "from controller.pathcomp import is_compiled; print(is_compiled())"
    assert run("python", "-c", asking, NUMBA_CACHE_DIR=cache) == "False\n"


def test_the_token_comes_from_its_variable(lab):
    refusal = run("pareto-sdn", "status", "--url", url_of(lab), check=False, PARETO_SDN_TOKEN="")
    assert "token" in refusal


# Schemas, of the configuration and of the API


def parts(schema, root, path=""):
    """Each part of a JSON Schema with its path: `a.b` is a member, `a.*` any, `a[]` an item."""
    if not isinstance(schema, dict):
        return
    yield path, schema
    if "$ref" in schema:
        target = root
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        yield from parts(target, root, path)
    for keyword in ("anyOf", "oneOf", "allOf"):
        for each in schema.get(keyword, ()):
            yield from parts(each, root, path)
    yield from parts(schema.get("items"), root, f"{path}[]")
    if isinstance(any_member := schema.get("additionalProperties"), dict):
        yield from parts(any_member, root, f"{path}.*")
    else:
        for name, member in schema.get("properties", {}).items():
            yield from parts(member, root, f"{path}.{name}")


def constants(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum", [])


# The configuration


@pytest.fixture(scope="module")
def keys():
    """The words that each key takes, by its dotted path."""
    schema, words = json.loads(run("pareto-sdn", "check", "--schema")), defaultdict(set)
    for path, part in parts(schema, schema):
        words[path.replace("[]", "").removeprefix(".")].update(constants(part))
    return dict(words)


def test_the_configuration_has_exactly_the_listed_keys(keys):
    wanted = {
        f"{place}.{key}".removeprefix(".")
        for places, names in table("Keys")
        for place in manual.names(places) or [""]
        for key in manual.names(names)
    }
    assert {path for path in keys if path and not path.endswith("*")} == wanted


def test_keys_take_exactly_their_listed_words(keys):
    for places, words in table("Words"):
        for place in manual.names(places):
            assert keys[place] == set(manual.names(words)), place


def test_the_listed_preferences_and_columns_are_read(tmp_path):
    columns = listed("Words", "Columns of the link table")
    cells = {"b": "2", "capacity": "1G", "available": "1G", "loss": "1%"}
    cells |= {"delay": "1ms", "jitter": "1ms"}
    row = [cells.get(column, "1") for column in columns]
    (tmp_path / "links.csv").write_text(f"{','.join(columns)}\n{','.join(row)}\n")
    service = {"address": "10.100.0.1", "targets": "10.0.0.2", "protocol": "tcp"}
    services = {
        word: service | {"port": port, "policy": {"prefer": word}}
        for port, word in enumerate(listed("Words", "Preferences"), 1)
    }
    config = {"version": 1, "link_data": "links.csv", "services": services}
    (tmp_path / "net.yaml").write_text(json.dumps(config))
    assert "is valid" in run("pareto-sdn", "check", "--strict", tmp_path / "net.yaml")


# HTTP. An answer's shape is a set of pairs: a path, and a type or constant that may stand there.

OPERATIONS, OBJECTS = map(yaml.safe_load, manual.blocks(PAGE, "yaml"))
QUERY, REFUSED = "service=web&ingress=ams", "service=late&ingress=ams"
REQUESTS = {
    "GET /api/v1/routes": (f"?{REFUSED}&state=degraded&detours=true", None),
    "GET /api/v1/front": (f"?{QUERY}", None),
    "GET /api/v1/explain": (f"?{REFUSED}", None),
    "GET /api/v1/events": ("?since=1h&after=0&limit=500", None),
    "POST /api/v1/what-if": (
        "",
        {"source": "ams", "targets": ["fra"], "policy": "near", "demand": "1Mbps"},
    ),
    "PUT /api/v1/targets/{address}/load": ("", {"load": 0.4}),
}
TYPES = {
    str: {"string"},
    int: {"integer", "number"},
    float: {"number"},
    bool: {"boolean"},
    type(None): set(),
}


def spelt(constant):
    return constant if isinstance(constant, str) else json.dumps(constant)


def listed_shape(node, path=""):
    if isinstance(node, list):
        return listed_shape(node[0], f"{path}[]")
    shape = set()
    if isinstance(node, dict):
        for name, member in node.items():
            shape |= listed_shape(member, path if name == "+" else f"{path}.{name}")
    else:
        for word in spelt(node).split(" | "):
            shape |= listed_shape(OBJECTS[word], path) if word in OBJECTS else {(path, word)}
    return shape


def described_shape(schema, description):
    shape = set()
    for path, part in parts(schema, description):
        types = part.get("type", [])
        words = map(spelt, constants(part) or ([types] if isinstance(types, str) else types))
        shape |= {(path, word) for word in words if word not in ("object", "array")}
    return shape


def contents(node, paths, path=""):
    """Everything in an answer, with its path. `paths` tells where any name may stand."""
    yield path, node
    if isinstance(node, list):
        for item in node:
            yield from contents(item, paths, f"{path}[]")
    elif isinstance(node, dict):
        for name, member in node.items():
            yield from contents(member, paths, f"{path}.{'*' if f'{path}.*' in paths else name}")


def assert_has_shape(answer, listing):
    shape = listed_shape(listing)
    paths = {path for path, _ in shape}
    found = list(contents(answer, paths))
    for path, value in found:
        if isinstance(value, list | dict):
            inside = path + ("[]" if isinstance(value, list) else ".")
            assert any(each.startswith(inside) for each in paths), f"{path} is {value!r}"
        else:
            words = TYPES[type(value)] | {spelt(value)}
            assert any((path, word) in shape for word in words), f"{path} is {value!r}"
    # A list or a mapping may be empty, but no member may be missing.
    named = {re.sub(r"(\[\]|\.\*)+$", "", path) for path in paths}
    # The list of events has them of every kind. One that stands alone may have no such parts.
    named = {path for path in named if not re.search(r"(last_\w+|first)\.\w+\.", path)}
    assert named - {path for path, _ in found} == set()


@pytest.fixture(scope="module")
def description(lab):
    return lab.controller.get("/api/v1/openapi.json")


def test_exactly_the_listed_operations_are_described(description):
    paths = description["paths"]
    assert {f"{method.upper()} {path}" for path in paths for method in paths[path]} == {*OPERATIONS}


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_is_described_as_listed(description, name):
    method, path = name.split()
    operation, listing = description["paths"][path][method.lower()], OPERATIONS[name]
    inputs = {each["name"]: each.get("required", False) for each in operation.get("parameters", ())}
    if "requestBody" in operation:
        body = operation["requestBody"]["content"]["application/json"]["schema"]
        inputs |= {each: each in body.get("required", ()) for each in body.get("properties", ())}
    required = dict.fromkeys(listing.get("takes", ()), True)
    assert inputs == required | dict.fromkeys(listing.get("may take", ()), False)
    answer = operation["responses"]["200"]["content"].get("application/json", {}).get("schema")
    assert described_shape(answer, description) == listed_shape(listing.get("answer", {}))


@pytest.mark.parametrize("name", [name for name in OPERATIONS if "answer" in OPERATIONS[name]])
def test_an_operation_answers_as_listed(lab, name):
    method, path = name.format(address="10.0.0.2").split()
    query, body = REQUESTS.get(name, ("", None))
    response = lab.controller.request(method, path + query, body)
    assert response.status == 200, response.text
    assert_has_shape(response.json(), OPERATIONS[name]["answer"])


def test_an_error_is_as_listed(lab):
    assert_has_shape(lab.controller.request("GET", "/api/v1/front").json(), "Error")


# Metrics and alerts


def test_a_scrape_has_exactly_the_listed_series_types_and_labels(lab):
    lab.controller.request("PUT", "/api/v1/targets/10.0.0.2/load", {"load": 0.4})
    wanted = {
        (f"pareto_sdn_{name}", kind, frozenset(manual.names(labels)))
        for kind, labels, names in table("Metrics")
        for name in manual.names(names)
    }

    def scraped():
        found = set()
        for family in text_string_to_metric_families(
            lab.controller.request("GET", "/metrics").text
        ):
            name = family.name + ("_total" if family.type == "counter" else "")
            labels = [frozenset(sample.labels) - {"le"} for sample in family.samples]
            found |= {(name, family.type, each) for each in labels or [frozenset()]}
        return found

    with contextlib.suppress(TimeoutError):  # the load shows with the next snapshot
        wait_for(lambda: scraped() == wanted, 10)
    assert scraped() == wanted


def test_exactly_the_listed_alerts_are_shipped():
    groups = yaml.safe_load((manual.ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    shipped = {rule["alert"]: rule["labels"]["severity"] for g in groups for rule in g["rules"]}
    assert shipped == {
        f"ParetoSdn{name}": severity
        for severity, names in table("Alerts")
        for name in manual.names(names)
    }


# Python


def python_names():
    """Each name's module, dotted name, parameters if it is called, and members of its result."""
    text = re.sub(r"\n {6}", " ", manual.blocks(PAGE, "text")[1])
    for module, *lines in (paragraph.splitlines() for paragraph in text.split("\n\n")):
        for line in lines:
            if call := re.fullmatch(r"  ([\w.]+)\((.*)\)(?: -> (.*))?", line):
                members = call[3].split(", ") if call[3] else []
                yield pytest.param(module, call[1], call[2], members, id=call[1])
            else:
                for name in line.strip().split(", "):
                    yield pytest.param(module, name, None, [], id=name)


def result_type(function):
    """The class of what a function returns, if not None."""
    hint = typing.get_type_hints(function)["return"]
    return next(iter(typing.get_args(hint)), hint)


def assert_callable_as(function, parameters):
    """Every call that the listed parameters allow is taken, and means the same."""
    promised = inspect.signature(eval(f"lambda {parameters}: None", vars(socket).copy()))
    actual = inspect.signature(function).parameters
    actual = [each for each in actual.values() if each.name != "self"]
    for place, wanted in enumerate(promised.parameters.values()):
        if wanted.kind in (wanted.VAR_POSITIONAL, wanted.VAR_KEYWORD):
            assert any(each.kind == wanted.kind for each in actual), f"{wanted} has gone"
            continue
        found = next((each for each in actual if each.name == wanted.name), None)
        assert found, f"{wanted} has gone"
        assert found.kind in (wanted.kind, found.POSITIONAL_OR_KEYWORD), f"{wanted} is now {found}"
        assert wanted.kind == wanted.KEYWORD_ONLY or actual.index(found) == place, f"{wanted} moved"
        assert wanted.default in (wanted.empty, found.default), f"{wanted} is now {found}"
    for each in actual:
        is_variable = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        is_known = each.name in promised.parameters
        assert is_known or is_variable or each.default is not each.empty, f"{each} is required"


@pytest.fixture(scope="module")
def objects(graph, lab):
    """What the page's lower-case names stand for."""
    finder = PathFinder(graph, [Criterion.additive("delay")])
    front = finder.paths("ams", ["fra"], engine="paper-bmt")
    return {
        "finder": finder,
        "front": front,
        "path": front[0],
        "topology": load_topology("sndlib/polska"),
        "lab": lab,
        "stream": result_type(Lab.stream),
        "metrics": lab.controller.metrics(),
    }


@pytest.mark.parametrize(("module", "name", "parameters", "members"), list(python_names()))
def test_a_python_name_can_be_used_as_listed(objects, module, name, parameters, members):
    first, *rest = name.split(".")
    found = objects[first] if first in objects else getattr(importlib.import_module(module), first)
    if first == "lab" and hasattr(Lab, rest[0]):
        found = Lab  # and not the methods that the in-memory lab puts in their place
    for step in rest:
        found = getattr(found, step)
    if parameters is not None:
        assert_callable_as(found, parameters)
    for member in members:
        result = result_type(found)
        assert hasattr(result, member) or member in typing.get_type_hints(result), member


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, *, c=2: None,
        lambda b=1, a=0, *, c=2: None,
        lambda a, other=1, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=5, *, c=2: None,
        lambda a, b, *, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ],
)
def test_an_incompatible_signature_is_caught(changed):
    assert_callable_as(lambda a, b=1, c=2, d=3: None, "a, b=1, *, c=2")
    with pytest.raises(AssertionError):
        assert_callable_as(changed, "a, b=1, *, c=2")


def test_every_search_takes_the_listed_options(objects):
    values = {
        "bounds": {"delay": 99},
        "target_values": {"fra": {"delay": 1}},
        "without_links": [0],
        "epsilon": 0.1,
        "max_labels": 1000,
        "time_limit": 60,
    }
    names = manual.names(PAGE.rpartition("The `options` of a search")[2])
    options = {name: values[name] for name in names} | {"engine": "paper-bmt"}
    finder = objects["finder"]
    fronts = [
        finder.paths("ams", ["fra"], **options),
        finder.paths_many([("ams", ["fra"])], **options)[0],
        finder.paths_from_all(["fra"], **options)["ams"],
    ]
    assert [front[0].values for front in fronts] == [{"delay": 3}] * 3


def test_errors_and_the_topo_are_of_the_kinds_that_the_manual_says(graph):
    assert issubclass(TooManyLabels, InputError) and issubclass(InputError, ValueError)
    assert len(LabTopo(draw_up(graph)).switches()) == len(graph)
