"""Reads a configuration file, section by section, and checks the sections against each other."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.config import criteria, document, settings
from controller.config.link_table import read_link_table
from controller.config.listener import read_http
from controller.config.model import (
    Config,
    Drain,
    Install,
    Limits,
    LinkRow,
    Policy,
    Probing,
    Search,
    Service,
)
from controller.config.policies import PolicyReader
from controller.config.services import ServiceReader
from controller.config.switches import Switches
from controller.config.values import Value
from controller.errors import InputError
from controller.text import files
from controller.text.problems import Place, Problems
from controller.text.wording import quote

VERSION = 1
KEYS = (
    "version",
    "http",
    "switches",
    "locations",
    "allowed_switches",
    "link_data",
    "default_cost",
    "criteria",
    "policies",
    "services",
    "drain",
    *settings.SECTIONS,
)
DRAIN_KEYS = ("switches", "links", "targets")
SECTION_CLASSES = {"probing": Probing, "search": Search, "install": Install, "limits": Limits}

_SYNONYMS = {"links": "link_data", "link_table": "link_data", "listen": "http", "nodes": "switches"}


def load_config(path: str | os.PathLike[str], replacing: Config | None = None) -> Config:
    """Read a configuration and its link table. `InputError` lists every error, one to a line.

    On a reload, `replacing` is the one in force, which shows more files to be half written.
    """
    problems = Problems()
    root = _read_document(Path(path), problems)
    found = _read_sections(root, Path(path))
    if replacing and not problems.error_count:
        _check_nothing_is_cut(root, found, replacing)
    problems.raise_errors()
    return Config(**found, warnings=problems.warnings)


def parse_policy(mapping: Mapping[str, object], config: Config) -> Policy:
    """Read a policy that has the keys of the file's, with `config`'s switches and criteria."""
    problems = Problems()
    switches = Switches(config.switches, problems)
    reader = PolicyReader(switches, criteria.kinds(config.criteria))
    policy = reader.read("what-if", Value(document.from_data(mapping), Place(), "policy", problems))
    problems.raise_errors()
    return policy


def find_switch(text: str, config: Config) -> int:
    """The datapath id for a switch's name, or for an id in any of its forms."""
    return Switches(config.switches, Problems()).find(text)


def _read_document(path: Path, problems: Problems) -> Value:
    data = files.read_bytes(path, document.MAX_BYTES)
    try:
        text, guess = files.decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if guess:
        problems.warn(Place(str(path)), f"not valid UTF-8, so read as {guess}; save it as UTF-8")
    node = document.parse_yaml(text, str(path), problems)
    root = Value(node, Place(str(path), node.line), "", problems)
    if not node.content:
        message = "the file is empty or half written; the least it can hold is 'version: 1'"
        raise InputError(root.place.say(message))
    if isinstance(node.content, dict) and "version" in node.content:
        # The keys of a later version would only bury this under errors.
        line, version = node.content["version"]
        if isinstance(version.content, str) and version.content not in ("1", "1.0"):
            message = f"version: this release reads version {VERSION}, not {quote(version.content)}"
            if version.content.isdecimal():
                raise InputError(Place(str(path), line).say(message))
            problems.error(Place(str(path), line), message)
    return root


def _read_sections(root: Value, path: Path) -> dict[str, Any]:
    """The fields of `Config`."""
    fields = root.fields(KEYS, synonyms=_SYNONYMS)
    if "version" in fields:
        fields["version"].text()
    switches = Switches.declared(fields.get("switches"), root.problems)
    own = criteria.read_declarations(fields.get("criteria"))
    no_keys = Value(document.from_data({}), Place(str(path)), "", root.problems)
    http, token_file = read_http(fields.get("http", no_keys), path.parent)

    policy_reader = PolicyReader(switches, criteria.kinds(own))
    policy_values = fields.get("policies", no_keys).entries()
    policies = {name: policy_reader.read(name, value) for name, value in policy_values.items()}
    service_reader = ServiceReader(policy_reader, policies)
    found: dict[str, Any] = {
        "http": http,
        "switches": switches.names,
        "locations": _locations(fields.get("locations", no_keys), switches),
        "policies": policies,
        "services": service_reader.read(fields.get("services")),
        "drain": _drain(fields.get("drain", no_keys), switches, service_reader.targets),
    }
    _check_ending(fields, found["services"], policy_values)
    if "allowed_switches" in fields:
        found["allowed_switches"] = _allowed(fields["allowed_switches"], switches)
    if "default_cost" in fields:
        found["default_cost"] = fields["default_cost"].quantity("number", 0, criteria.MAX_NUMBER)
    for name, table in settings.SECTIONS.items():
        given = fields.get(name, no_keys).fields(table)
        found[name] = SECTION_CLASSES[name](**settings.read_settings(given, table))
    service_reader.check_pace(found["services"].values(), found["limits"].packet_in_rate)

    table_file, rows = _link_table(fields.get("link_data"), path.parent, switches, own)
    found["link_data"] = table_file.absolute() if table_file else None
    found["link_rows"] = rows or ()
    found["criteria"] = tuple(criteria.complete(declaration, rows) for declaration in own)
    found["files"] = tuple(file.absolute() for file in (path, table_file, token_file) if file)
    return found


def _check_ending(
    fields: Mapping[str, Value], services: Mapping[str, Service], policies: Mapping[str, Value]
) -> None:
    """A file cut between two lines is still YAML, but may leave a policy with no service."""
    used = {service.policy.name for service in services.values()}
    unused = [name for name in policies if name not in used]
    if not unused:
        return
    if not services:
        policies[unused[0]].warn("no service uses this policy, as there are no services")
    elif list(fields)[-1] == "services" and "default" not in policies:
        last = list(fields["services"].entries().values())[-1]
        if last.is_mapping and "policy" not in last.entries() and not last.problems.error_count:
            last.error(
                f"the file ends with no 'policy' here, and {quote(unused[0])} is unused; is it "
                "half written? If not, write 'policy: default'"
            )


def _check_nothing_is_cut(root: Value, found: Mapping[str, Any], replacing: Config) -> None:
    if replacing.services and "services" not in root.entries():
        advice = "To remove every service, write 'services: {}'"
        root.error(f"the key 'services' is gone; is the file half written? {advice}")
    if replacing.link_rows and found["link_data"] and not found["link_rows"]:
        advice = "To do without it, remove 'link_data'"
        root.entries()["link_data"].error(f"the table has no rows; is it half written? {advice}")


def _link_table(
    value: Value | None, folder: Path, switches: Switches, own: list[criteria.Declaration]
) -> tuple[Path | None, tuple[LinkRow, ...] | None]:
    """The table's file, and its rows; None for the rows of a table with errors."""
    if value is None:
        return None, ()
    path = value.parsed(lambda name: files.beside(folder, name))
    if path is None:
        return None, None
    errors = value.problems.error_count
    try:
        rows = read_link_table(path, switches, own, value.problems)
    except InputError as error:
        value.error(str(error))
        return path, None
    return path, rows if value.problems.error_count == errors else None


def _locations(section: Value, switches: Switches) -> dict[int, tuple[float, float]]:
    locations = {}
    for switch, value in switches.keyed(section.entries()).items():
        try:
            latitude, longitude = (
                float(item.text() or 0) for item in (value.items() if value.is_list else ())
            )
        except ValueError:
            value.error("expected [latitude, longitude] in degrees, as in [52.37, 4.9]")
            continue
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            value.error("a latitude is within ±90 and comes first; a longitude is within ±180")
        locations[switch] = latitude, longitude
    return locations


def _allowed(value: Value, switches: Switches) -> frozenset[int]:
    if value.node.content == []:
        value.error("no switch could connect; leave the key out to allow all")
    allowed = switches.several(value)
    shut_out = [name for name, switch in switches.names.items() if switch not in allowed]
    if shut_out:
        others = f" and {len(shut_out) - 1:,} more" if shut_out[1:] else ""
        value.warn(f"{quote(shut_out[0])}{others} of the named switches cannot connect")
    return allowed


def _drain(section: Value, switches: Switches, known_targets: Mapping[str, Value]) -> Drain:
    fields = section.fields(DRAIN_KEYS)
    targets = set()
    for item in fields["targets"].items() if "targets" in fields else ():
        address = item.address()
        if address and address in known_targets:
            targets.add(address)
        elif address:
            advice = item.problems.suggest(address, known_targets)
            item.error(f"{address} is not a target of any service{advice}")
    links = switches.links(fields.get("links"))
    return Drain(switches.several(fields.get("switches")), links, frozenset(targets))
