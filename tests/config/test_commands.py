"""`pareto-sdn check` and `init`, the examples, and the manual's pages."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from controller.cli import main
from controller.config import Config
from controller.config.model import schema_text
from controller.sheets.headings import LINK_COLUMNS, read_heading, spellings_of
from controller.text import units
from tests.config import tuning
from tests.support.manual import ROOT, blocks, read

CONFIGURATION, LINK_TABLE = read("configuration.md"), read("link-table.md")


def test_init_writes_a_file_that_passes_check_and_its_schema(capsys):
    assert main(["init"]) == 0
    assert main(["check", "--strict"]) == 0
    assert "net.yaml is valid: 1 service" in capsys.readouterr().out
    text = Path("net.yaml").read_text()
    published = Path(re.search(r"\$schema=(\S+)", text)[1]).read_text()
    jsonschema.validate(yaml.safe_load(text), json.loads(published))


def test_what_init_leaves_commented_out_is_valid_too(load, capsys):
    main(["init", "-"])
    text = capsys.readouterr().out
    table = "\n".join(re.findall(r"(?m)^# {5}(\S+)$", text))
    Path("token.txt").write_text("x" * 32)
    config = load(re.sub(r"(?m)^( *)# ((?:  )?[a-z_]+:)", r"\1\2", text), table)
    assert config.link_rows and config.drain.switches and config.services["render"].demand


def test_init_overwrites_nothing(capsys):
    Path("net.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert main(["init", "net.yaml/inside.yaml"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("net.yaml", "mine")]


def test_warnings_fail_only_a_strict_check(capsys, monkeypatch):
    Path("other.yaml").write_text("switches: {ams: 0010}")
    monkeypatch.setenv("PARETO_SDN_CONFIG", "other.yaml")
    assert (main(["check"]), main(["check", "--strict"])) == (0, 1)
    assert capsys.readouterr().err.startswith("warning: other.yaml:1: ")


def test_check_shows_how_the_table_was_read(load_table, capsys):
    load_table("a,b,a_port,bandwidth,latency\nams,9,2,10G,1500us\n")
    assert main(["check", "--links"]) == 0
    shown = capsys.readouterr().out
    assert "pins the delay of 1 link" in shown
    assert "ams port 2 - 9: capacity 10 Gbit/s, delay 1.5 ms" in shown


def test_check_compares_the_table_with_a_topology(load_table, capsys):
    load_table("a,b,a_port,cost\nfra,ams,,1\nams,par,,1\nfra,lon,1,1\nlon,par,1,1\nlon,par,2,1\n")
    pairs = ["ams fra", "ams fra", "fra lon", "fra lon", "lon par", "lon oslo"]
    edges = [dict(zip(("source", "target"), pair.split(), strict=True)) for pair in pairs]
    nodes = [{"id": name} for name in ("ams", "fra", "lon", "par", "oslo")]
    Path("map.json").write_text(json.dumps({"multigraph": True, "nodes": nodes, "edges": edges}))
    assert main(["check", "--topology", "map.json", "--strict"]) == 1
    assert [line.rpartition("/")[2] for line in capsys.readouterr().err.splitlines()] == [
        "links.csv:3: map.json has no such link between 'ams' and 'par'",
        "links.csv:6: map.json has no such link between 'lon' and 'par'",
        "warning: map.json: no row for 1 link between 'fra' and 'lon'",
        "warning: map.json: no row for 1 link between 'lon' and 'oslo'",
    ]


@pytest.mark.parametrize("path", sorted((ROOT / "examples").rglob("*.yaml")), ids=str)
def test_the_examples_are_valid(path):
    assert main(["check", "--strict", str(path)]) == 0
    jsonschema.validate(yaml.safe_load(path.read_text()), json.loads(schema_text()))


@pytest.mark.parametrize("text", blocks(CONFIGURATION + LINK_TABLE, "yaml"))
def test_the_configurations_in_the_manual_are_valid(load, text):
    table = blocks(LINK_TABLE, "csv")[2 if "criteria" in text else 0]
    assert load(text, table).warnings == ()
    jsonschema.validate(yaml.safe_load(text), json.loads(schema_text()))


def test_check_prints_the_errors_that_the_manual_shows(capsys):
    text = blocks(CONFIGURATION, "yaml")[0].replace("policy: cloud-vr", "policy: cloudvr")
    Path("net.yaml").write_text(text.replace("{delay", "{latency").replace("20Mbps", "20"))
    Path("links.csv").write_text(blocks(LINK_TABLE, "csv")[0])
    assert main(["check", "net.yaml"]) == 2
    assert capsys.readouterr().err == blocks(CONFIGURATION, "text")[0]


def test_the_tables_in_the_manual_are_read_as_it_says(load_table):
    clean, parallel, _, untidy = (
        [(row.link, row.values) for row in load_table(table).link_rows]
        for table in blocks(LINK_TABLE, "csv")
    )
    assert untidy == clean
    assert [link.a_port for link, _ in parallel] == [None, 3]


def test_the_headings_in_the_manual_name_their_columns():
    rows = re.findall(r"(?m)^\| `(\w+)` \|([^|]*)\|", LINK_TABLE.partition("## Parallel")[0])
    assert [name for name, _ in rows] == list(LINK_COLUMNS)
    for name, others in rows:
        for heading in re.findall("`(.+?)`", others):
            assert read_heading(heading, spellings_of(LINK_COLUMNS))[0] == name


@pytest.mark.parametrize(("section", "key"), tuning.KEYS)
def test_the_manual_has_the_default_and_the_range_of_each_setting(load, errors, section, key):
    def setting_to(text):
        return getattr(getattr(load(f"{section}: {{{key}: {text}}}"), section), key)

    default, *allowed = tuning.documented(section, key)
    assert (setting_to(default) if default else None) == getattr(getattr(Config, section), key)
    values = [setting_to(text) for text in allowed]
    if allowed[0][0].isdigit():
        low, high = values
        step, unit = (0.001, "s") if allowed[0].endswith("s") else (1, "")
        for beyond in (low - step, high + step):
            (message,) = errors(f"{section}: {{{key}: {round(beyond, 3)}{unit}}}")
            assert re.search("outside the range|not a whole number from|is negative", message)


def test_the_units_in_the_manual_pass_the_loader_and_the_schema():
    keys = {"time": "delay", "share": "loss", "number": "cost", "rate": "bandwidth"}
    for dimension, criterion in keys.items():
        row = re.search(rf"(?m)^\| {dimension} \|(.*?)\|", CONFIGURATION)[1]
        for text in re.findall("`(.+?)`", row):
            assert units.parse(text, dimension) > 0
            bound = float(text) if units.is_bare(text) else text
            policy = {"min" if dimension == "rate" else "max": {criterion: bound}}
            jsonschema.Draft7Validator(json.loads(schema_text())).validate(
                {"policies": {"any": policy}}
            )
