"""What a configuration takes from outside its text: the history's file, and the live hosts."""

from pathlib import Path

import pytest

from controller.config import load_config
from controller.config.model import HISTORY_VARIABLE
from controller.errors import InputError
from controller.model.network import Host, Port


def test_the_history_is_beside_the_configuration_and_is_not_watched(tmp_path):
    Path("etc").mkdir()
    Path("etc/net.yaml").write_text("history: events.db\n")
    config = load_config("etc/net.yaml")
    assert config.history == tmp_path / "etc/events.db"
    assert config.files == (tmp_path / "etc/net.yaml",)


def test_the_variable_takes_the_place_of_the_key(load, tmp_path, monkeypatch):
    monkeypatch.setenv(HISTORY_VARIABLE, "")
    assert load("version: 1").history is None
    assert load("history: a.db").history == tmp_path / "a.db"
    monkeypatch.setenv(HISTORY_VARIABLE, "b.db")
    assert load("version: 1").history == load("history: a.db").history == tmp_path / "b.db"


@pytest.mark.parametrize(
    ("name", "what"),
    [("net.yaml", "the configuration"), ("./links.csv", "the link table"), ("to", "the token's")],
)
def test_the_history_cannot_be_a_file_that_is_read(errors, monkeypatch, name, what):
    Path("token").write_text("a-token-that-is-long-enough")
    Path("to").symlink_to("token")
    text, table = "link_data: links.csv\nhttp: {token_file: token}\n", "a,b,cost\n1,2,3\n"
    (error,) = errors(f"{text}history: {name}", table)
    assert error.startswith(f"net.yaml:3: history: this is {what}")
    monkeypatch.setenv(HISTORY_VARIABLE, name)
    (error,) = errors(text, table)
    assert error.startswith(f"net.yaml: {HISTORY_VARIABLE}: this is {what}")


def test_a_service_cannot_take_the_address_of_a_live_host(load):
    config = load("""\
        switches: {ams: 1}
        services:
          web:
            targets: [10.0.0.2]
            address: 10.0.0.1
    """)
    client, target = (Host(f"10.0.0.{n}", f"02:00:00:00:00:0{n}", Port(n, 3)) for n in (1, 2))
    assert load_config("net.yaml", hosts={target.address: target}) == config
    with pytest.raises(InputError) as raised:
        load_config("net.yaml", config, {client.address: client})
    assert str(raised.value) == (
        "net.yaml:5: services.web.address: 10.0.0.1 is the address of a live host, "
        "on ams port 3; the service would cut it off"
    )
