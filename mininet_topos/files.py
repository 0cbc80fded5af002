"""The controller's configuration and link table for a lab. Delays are left for it to measure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from controller.sheets.delimited import csv_text
from mininet_topos.blueprint import Blueprint

CONFIG_NAME = "net.yaml"
LINK_TABLE_NAME = "links.csv"


def numbered(name: str, controller: int) -> str:
    """The first controller has `net.yaml`, and the next `net-2.yaml`."""
    return name.replace(".", f"-{controller + 1}.") if controller else name


def write_config(
    folder: Path, blueprint: Blueprint, settings: Mapping[str, Any], controller: int = 0
) -> Path:
    """Write the switches' names and places, with `settings` merged in."""
    switches = blueprint.switches.values()
    generated = {
        "version": 1,
        "link_data": LINK_TABLE_NAME if blueprint.links else None,
        "switches": {switch.name: switch.dpid for switch in switches},
        "locations": {s.name: list(s.location) for s in switches if s.location} or None,
    }
    document = merge(merge({}, generated), settings)
    # The long lists go last, out of the way of whoever edits the file.
    keys = sorted(document, key=lambda key: key in ("switches", "locations"))
    text = "".join(_section(key, document[key]) for key in keys)
    return _replace(folder / numbered(CONFIG_NAME, controller), text)


def write_link_table(folder: Path, blueprint: Blueprint) -> Path:
    rows = (
        (link.a, link.b, link.a_port, link.b_port, link.cost, f"{link.mbps:.12g}Mbps")
        for link in blueprint.links
    )
    text = csv_text(("a", "b", "a_port", "b_port", "cost", "capacity"), rows)
    return _replace(folder / LINK_TABLE_NAME, text)


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key, None removes a key, and any other value replaces it."""
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            old = merged.get(key)
            merged[key] = merge(old if isinstance(old, Mapping) else {}, value)
        else:
            merged[key] = value
    return merged


def _section(key: str, value: object) -> str:
    one_to_a_line = key == "switches" or not isinstance(value, Mapping | list)
    return yaml.safe_dump(
        {key: value},
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=False if one_to_a_line else None,
    )


def _replace(path: Path, text: str) -> Path:
    """In one step, because a running controller watches the file."""
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(text, encoding="utf-8")
    return draft.replace(path)
