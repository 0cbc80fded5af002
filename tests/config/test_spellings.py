"""What people write out of habit from other tools is taken by the loader and by the schema."""

import json

import jsonschema
import pytest
import yaml

from controller.config.model import schema_text
from controller.model.network import LinkName
from controller.text import units

VALIDATOR = jsonschema.Draft7Validator(json.loads(schema_text()))
SERVICE = "services: {web: {address: 10.100.0.1, targets: [10.0.0.2], %s}}"


@pytest.fixture
def accepted(load):
    def accepted(text, table=None):
        VALIDATOR.validate(yaml.safe_load(text))
        config = load(text, table)
        assert config.warnings == ()
        return config

    return accepted


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5m", 300), ("1m30s", 90), ("1h 30m", 5400), ("1d", 86_400), ("10 Minutes", 600)],
)
def test_a_time_is_written_as_in_go_or_prometheus(accepted, text, seconds):
    assert accepted(f"policies: {{default: {{hold: {text}}}}}\n" + SERVICE % "").policies[
        "default"
    ].hold == pytest.approx(seconds)


def test_the_schema_knows_every_unit_in_any_case():
    rates = ["Megabits per Second", "GBIT/S", "mbps", "Gigs", "GigE", "kb / sec"]
    spellings = {"delay": units.SECONDS.keys() - {"m"}, "loss": ["Per Cent", "PCT"]}
    for criterion, each in {**spellings, "bandwidth": rates}.items():
        for text in (f"1 {spelt}" for unit in each for spelt in (unit, unit.title())):
            if text.isascii() and text != "1 Mb":
                assert units.parse(text, units.dimension_of(criterion))
                side = "min" if criterion == "bandwidth" else "max"
                VALIDATOR.validate({"policies": {"any": {side: {criterion: text}}}})
    assert not VALIDATOR.is_valid({"policies": {"any": {"min": {"bandwidth": "20MB/s"}}}})


def test_m_is_not_taken_for_minutes_where_it_is_a_slip(load, errors, table_errors):
    advice = "'m' would be minutes; write ms for milliseconds"
    assert errors(SERVICE % "policy: {max: {delay: 5m}}") == [
        f"net.yaml:1: services.web.policy.max.delay: {advice}"
    ]
    assert table_errors("a,b,delay\n1,2,0.5m\n") == [f"links.csv:2: column 'delay': {advice}"]
    assert advice in table_errors("a,b,jitter (m)\n1,2,0.5\n")[0]
    (warning,) = load(SERVICE % "policy: {hold: 500m}").warnings
    assert "500m is read as 500 minutes" in warning


def test_any_mapping_of_keys_takes_a_description_which_changes_nothing(accepted):
    text = """
%s
policies: {gold: {%s avoid: {%s links: [{%s a: 1, b: 2}]}}}
services:
  web: {%s address: 10.100.0.1, policy: gold, targets: [{%s address: 10.0.0.2}], health: {%s}}
drain: {%s switches: 3}
"""
    plain = accepted(text.replace("%s", ""))
    for words in ("Ticket 7", "7", '""'):
        described = text.replace("%s", f"description: {words}", 1)
        assert accepted(described.replace("%s", f"description: {words},")) == plain


def test_a_description_is_text(errors):
    assert errors("description: {version: 1}") == [
        "net.yaml:1: description: expected a single value, not keys"
    ]
    assert errors("comment: hello")[0].endswith("did you mean 'description'?")


def test_keys_of_the_operators_own_hold_anchors(accepted, errors):
    config = accepted("""
x-empty:
x-defaults: &defaults {targets: [10.0.0.2], protocol: TCP, health: ICMP}
x-more: [&late {priority: 3, protocol: udp}]
services:
  web: {<<: [*defaults, *late], address: 10.100.0.1}
  game: {<<: *defaults, address: 10.100.0.2, protocol: udp}
""")
    web, game = config.services.values()
    assert (web.protocol, web.priority, web.health.method) == ("tcp", 3, "ping")
    assert game.protocol == "udp"
    assert "unknown key 'x-own'" in errors("http: {x-own: 1}")[0]
    assert "half written" in errors("x-defaults: &defaults {priority: 1}")[0]


def test_datapath_ids_are_taken_as_onos_and_opendaylight_print_them(accepted):
    text = """
switches: {ams: of:0000000000000010, fra: "openflow:10"}
link_data: links.csv
drain: {links: [[of:0000000000000010, OF:000000000000001A]]}
"""
    config = accepted(text, "a,b,cost\nof:000000000000000a,of:0000000000000010,1\n")
    assert config.switches == {"ams": 16, "fra": 10}
    assert (config.drain.links, config.link_rows[0].link) == ((LinkName(16, 26),), LinkName(10, 16))
