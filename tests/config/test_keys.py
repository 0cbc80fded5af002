"""One declaration gives a key its default, its reading, its errors and its schema."""

from dataclasses import dataclass

import jsonschema
import pytest
import yaml

from controller.config.document import parse_yaml
from controller.config.keys import key, listed, named, section
from controller.config.values import DEFINITIONS, FLAG, Scope, integer, quantity


@dataclass(frozen=True)
class Site:
    name: str
    vlans: tuple[int, ...] = key((), listed(integer(1, 4094)), "Its VLANs.", required=True)
    age: float = key(300.0, quantity("time", 1, 3600), "Its ageing time.", synonyms=("timeout",))
    floods: bool = key(False, FLAG, "Whether it floods.", name="flood")


SITES = named(section(Site, short="vlans"))
SCHEMA = {**SITES.schema, "definitions": DEFINITIONS}


def read(text):
    scope = Scope("sites.yaml", {})
    sites = SITES.read(parse_yaml(text, scope))
    scope.problems.raise_errors()
    return sites


def test_declared_keys_are_read_and_pass_their_schema():
    text = "a: {vlans: [5, 6], age: 2min, flood: yes}\nb: {vlans: 7}\nc: [8]"
    assert read(text) == {
        "a": Site("a", (5, 6), 120, floods=True),
        "b": Site("b", (7,)),
        "c": Site("c", (8,)),
    }
    jsonschema.validate(yaml.safe_load(text), SCHEMA)


def test_every_mistake_in_declared_keys_is_told_and_fails_their_schema():
    mistakes = ["a: {vlans: 5000}", "b: {age: 1s}", "c: {vlans: 1, timeout: 1s}", "d: {vlan: 1}"]
    with pytest.raises(ValueError) as raised:
        read("\n".join(mistakes))
    assert str(raised.value).splitlines() == [
        "sites.yaml:1: a.vlans: '5000' is not a whole number from 1 to 4,094",
        "sites.yaml:2: b: 'vlans' is missing",
        "sites.yaml:3: c: unknown key 'timeout'; did you mean 'age'?",
        "sites.yaml:4: d: unknown key 'vlan'; did you mean 'vlans'?",
    ]
    validator = jsonschema.Draft7Validator(SCHEMA)
    assert not any(validator.is_valid(yaml.safe_load(text)) for text in mistakes)


def test_the_schema_has_descriptions_and_defaults_as_a_file_would_write_them():
    keys = section(Site).schema["properties"]
    assert {name: (each["description"], each.get("default")) for name, each in keys.items()} == {
        "vlans": ("Its VLANs.", None),
        "age": ("Its ageing time.", "300 s"),
        "flood": ("Whether it floods.", False),
        "description": ("For people. The controller does not use it.", None),
    }
