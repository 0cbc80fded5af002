"""The published schema against the loader, on the file that uses every key."""

import json
import re
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml

from controller.config import load_config
from controller.config.model import schema_text
from controller.errors import InputError
from tests.support import manual

ROOT = Path(__file__).parents[2]
FOLDER = Path(__file__).with_name("version-1")
EVERY_KEY = yaml.safe_load((FOLDER / "net.yaml").read_text())
# What has been added since that file was stored.
EVERY_KEY |= {"history": "events.db", "description": "The backbone"}
EVERY_KEY["install"] |= {"conntrack": "auto", "police": True, "bfd": True}
EVERY_KEY["services"]["render"] |= {"split": 4, "reply_demand": "1Mbps"}
EVERY_KEY["services"]["game"] |= {"udp": "stay", "protocol": ["udp", "tcp"], "port": [53, "90-99"]}
EVERY_KEY["services"]["render"]["targets"][1]["backup"] = True
EVERY_KEY["services"]["render"]["targets"][1]["vlan"] = 5
_ROUTER = {"via": ["10.0.9.1", "fd00::1"], "at": {"switch": 1, "port": 9}, "vlan": 6}
EVERY_KEY["networks"] = {"branch": {"prefixes": ["192.168.4.0/22", "fd00:4::/48"], **_ROUTER}}
EVERY_KEY |= {"gateway": ["10.0.9.254/24", "fd00::fe"], "lan": {"vlans": [5], "rate": 100}}
EVERY_KEY["policies"]["weighted"] |= {"choose": "json:dumps"}
EVERY_KEY["policies"]["weighted"]["prefer"]["utilisation"] = 1
_ENDS = {"from": "10.0.1.0/24", "to": {"address": "10.0.0.7", "vlan": 5}}
EVERY_KEY["flows"] = {"voice": {**_ENDS, "protocol": "udp", "port": 5060, "dscp": 46}}
EVERY_KEY["flows"]["voice"]["policy"] = "weighted"
_TLS = dict.fromkeys(("ca_file", "cert_file", "key_file", "password_file"), "token.txt")
EVERY_KEY["cluster"] = {"etcd": ["https://192.0.2.1"], "name": "net", "lease": "3s", **_TLS}
EVERY_KEY["cluster"] |= {"advertise": "https://sdn.example", "user": "sdn"}
SCHEMA = json.loads(schema_text())
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)

DELETED = object()
CHANGES = (
    DELETED,
    None,
    [],
    {},
    {"unheard_of": 1},
    "many",
    0,
    -1,
    0.5,
    7,
    10**13,
    "2s",
    "5M",
    "5%",
)
#: What only the loader can know: it takes a second value, or reading a unit or a file.
BEYOND_A_SCHEMA = (
    "unknown switch",
    "unknown policy",
    "unknown criterion",
    "no such file",
    "needs a token",
    "has no password",
    "not an address and port",
    "is not a target of any",
    "not among the service's",
    "only a check with",
    "takes no UDP",
    "its router has only",
    "has the same address",
    "the file ends with no 'policy'",
    "nor one of the 'networks'",
    "min.uptime",
    "no values in a column",
    "2^64 - 1",
)


def places(data, path=()):
    children = data.items() if isinstance(data, dict) else ()
    for key, value in enumerate(data) if isinstance(data, list) else children:
        yield (*path, key)
        yield from places(value, (*path, key))


def changed(path, value):
    data = parent = json.loads(json.dumps(EVERY_KEY))
    for key in path[:-1]:
        parent = parent[key]
    if value is DELETED:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return data


def keys_of(shape):
    """Every key that the schema names."""
    if isinstance(shape, list):
        return set().union(*map(keys_of, shape))
    if not isinstance(shape, dict):
        return set()
    return set(shape.get("properties", ())) | keys_of(list(shape.values()))


def test_the_published_schema_is_valid_and_current():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    published = (ROOT / "docs/configuration.schema.json").read_text()
    assert published == schema_text(), "write it again with `pareto-sdn check --schema`"


def test_the_stored_file_uses_every_key_of_the_schema():
    VALIDATOR.validate(EVERY_KEY)
    used = {path[-1] for path in places(EVERY_KEY)}
    assert keys_of(SCHEMA) - used == {"token", "password"}  # neither can stand beside its file


def test_the_manual_names_every_key_of_the_schema():
    pages = manual.read("configuration.md") + manual.read("link-table.md")
    assert [key for key in keys_of(SCHEMA) if not re.search(rf"[`.{{ ]{key}[`:,]", pages)] == []


@pytest.mark.parametrize("section", EVERY_KEY)
def test_schema_and_loader_agree_on_every_change_of_one_value(tmp_path, section):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    disagreements = []
    for path in places({section: EVERY_KEY[section]}):
        for value in CHANGES:
            data = changed(path, value)
            Path("net.yaml").write_text(json.dumps(data).replace("null", '""'))
            # Sections are independent in the schema, and the validator is slow.
            is_valid = section not in data or VALIDATOR.is_valid({section: data[section]})
            try:
                load_config("net.yaml")
                causes = []
            except InputError as error:
                causes = str(error).splitlines()
            unseen = [line for line in causes if not any(text in line for text in BEYOND_A_SCHEMA)]
            if isinstance(value, str):  # a number with a unit is only text to a schema
                unseen = [line for line in unseen if "outside the range" not in line]
            if unseen if is_valid else not causes:
                disagreements.append((path, value, causes))
    assert disagreements == []
