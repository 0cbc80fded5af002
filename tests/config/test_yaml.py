"""The file as YAML: its traps, its encodings, its limits, and being caught half written."""

import os
from pathlib import Path

import pytest
import yaml

from controller.config import document, load_config
from controller.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    "name", ["no", "on", "null", "~", "0010", "1e3", "1.10", "12:30", "2024-01-01", "0x1f", ".inf"]
)
def test_a_name_stays_the_text_that_was_typed(load, name):
    config = load(f"switches:\n  {name}: 77\ndrain:\n  switches:\n    - {name}")
    assert config.switches == {name: 77}
    assert config.drain.switches == {77}


@pytest.mark.parametrize(
    ("text", "switch"),
    [
        ("00:00:00:00:00:00:00:01", 1),
        ("10:00:00:00:00:00:00:10", 0x1000000000000010),
        ("00-00-00-00-00-1A", 26),
        ("0000000000000010", 16),
        ("00000000000001e3", 0x1E3),
        ("0x10", 16),
        ("007", 7),
        ("18446744073709551615", 2**64 - 1),
    ],
)
def test_a_datapath_id_is_not_read_as_octal_or_as_a_time_of_day(load, text, switch):
    config = load(f"switches:\n  ams: {text}")
    assert (config.switches, config.warnings) == ({"ams": switch}, ())


def test_a_padded_id_is_decimal_and_says_so(load):
    config = load("switches: {ams: 0010}")
    assert config.switches == {"ams": 10}
    assert "decimal 10; write 0x0010" in config.warnings[0]


def test_duplicate_keys_are_errors_at_any_depth(errors):
    assert errors("""\
        switches: {ams: 1, "ams": 2}
        search:
          period: 1s
          period: 2s
        switches: {}
    """) == [
        "net.yaml:1: duplicate key 'ams'; the first is on line 1",
        "net.yaml:4: duplicate key 'period'; the first is on line 3",
        "net.yaml:5: duplicate key 'switches'; the first is on line 1",
    ]


def test_a_merged_key_can_be_overridden(load):
    config = load("""
        policies:
          gold: &gold {max: {delay: 5ms}, hold: 1s}
          silver: {hold: 2s, <<: *gold}
    """)
    assert (config.policies["silver"].max, config.policies["silver"].hold) == ({"delay": 0.005}, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_and_line_end_is_read(load, encoding):
    config = load("---\r\nswitches:\r\n  Zürich: 1\r\n...\r\n".encode(encoding))
    assert config.switches == {"Zürich": 1}
    assert bool(config.warnings) == (encoding == "cp1252")


def test_errors_come_with_the_guess_that_may_have_caused_them(errors):
    text = "switches: {Zürich: 1}\nlink_data: links.csv".encode("gbk")
    error, guess = errors(text, "a,b,cost\nZürich,2,1\n")
    assert "unknown switch 'Zürich'" in error
    assert guess.startswith("warning: net.yaml: not valid UTF-8")


@pytest.mark.parametrize("parser", [yaml.SafeLoader, document._PARSER])
@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("version: 1\nswitches:\n\tams: 1\n", 3, "indent with spaces"),
        ("version:\xa01\nswitches: {}\n", 2, "line 1 has a no-break space"),
        ("version: 1\nswitches: {ams: 1,\n", 2, "half written"),
        ("version: 1\n---\nversion: 1\n", 3, "a second document"),
        ("# é\nversion: \x07\n", 2, "control character"),
        ("version: !!python/object/apply:os.getcwd []", 1, "tag"),
        ("switches: &all {ams: *all}", 1, "no anchor 'all' ends before"),
        ("switches: {<<: 3}", 1, "only merge mappings"),
        ("switches: {[a]: 3}", 1, "plain text"),
        ("search: {period:1s}", 1, "a colon and a space"),
        ("- version: 1", 1, "expected keys with values, not a list"),
        ("version: 2\nnovelty: 1", 1, "reads version 1, not '2'"),
    ],
)
def test_bad_yaml_gets_its_line_and_cause(errors, monkeypatch, parser, text, line, cause):
    monkeypatch.setattr(document, "_PARSER", parser)
    (message,) = errors(text)
    assert message.startswith(f"net.yaml:{line}: ")
    assert cause in message


@pytest.mark.parametrize(
    "text", ["", "\n", "# soon\n", "---\n", "{}", "version:", "services:\n", "version: 1\n\0\0"]
)
def test_an_empty_or_unfinished_file_is_not_a_network_with_no_services(errors, text):
    assert "half written" in errors(text)[0]


def test_a_file_cut_anywhere_never_loads_with_a_changed_service(load):
    text, table = (EXAMPLE / "net.yaml").read_text(), (EXAMPLE / "links.csv").read_text()
    whole = load(text, table)
    accepted = 0
    for length in range(text.index("policies:"), len(text)):
        try:
            config = load(text[:length])
        except InputError:
            continue
        accepted += 1
        if length > text.index("services:"):
            assert config == whole
        elif config.policies:
            assert "there are no services" in config.warnings[0]
    assert accepted


def test_a_reload_drops_every_service_or_row_only_when_told_to(load):
    text, table = (EXAMPLE / "net.yaml").read_text(), (EXAMPLE / "links.csv").read_text()
    in_force = load(text, table)
    start = text[: text.index("services:")]
    for cut_text, cut_table in ((start, table), (text, "a,b,cost\n")):
        load(cut_text, cut_table)
        with pytest.raises(InputError, match="half written"):
            load_config("net.yaml", replacing=in_force)
    emptied = load(start + "services: {}", table)
    assert load_config("net.yaml", replacing=in_force) == emptied


def _laughs():
    lines = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 10)}]" for n in range(1, 12)]
    return "\n".join(["k0: &k0 ha", *lines])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (_laughs, "500,000 values, with aliases expanded"),
        (lambda: "switches: " + "[" * 1_000_000, "nested deeper than the limit of 32"),
        (lambda: "- " * 100_000, "nested deeper than the limit of 32"),
        (lambda: "#" * (document.MAX_BYTES + 1), "larger than the limit of 4 MiB"),
        (lambda: "link_data: " + "x" * 5000, "limit of 4,096 characters"),
    ],
)
def test_input_past_a_limit_is_refused_by_name(errors, make, cause):
    (message,) = errors(make())
    assert cause in message


def test_a_flood_of_errors_is_counted(errors):
    lines = errors("switches:\n" + "".join(f"  s{n}: x\n" for n in range(1000)))
    assert (len(lines), lines[-1]) == (201, "and 800 more errors")


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo("pipe.yaml")
    Path("net.yaml").touch()
    for name, cause in [("pipe.yaml", "a pipe"), (".", "a folder"), ("nte.yaml", "'net.yaml'?")]:
        with pytest.raises(InputError) as raised:
            load_config(name)
        assert cause in str(raised.value)
