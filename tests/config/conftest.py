import textwrap

import pytest

from controller.config import load_config
from controller.errors import InputError

SWITCHES = "switches: {ams: 1, fra: 2, lon: 3, par: 26}\n"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Tests write their files here, so that messages have short names."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PARETO_SDN_TOKEN", raising=False)
    monkeypatch.delenv("PARETO_SDN_HISTORY", raising=False)
    monkeypatch.delenv("PARETO_SDN_CONFIG", raising=False)


@pytest.fixture
def load(tmp_path):
    def load(text, table=None):
        if table is not None:
            data = table.encode() if isinstance(table, str) else table
            (tmp_path / "links.csv").write_bytes(data)
        data = textwrap.dedent(text).encode() if isinstance(text, str) else text
        (tmp_path / "net.yaml").write_bytes(data)
        return load_config("net.yaml")

    return load


@pytest.fixture
def errors(load):
    def errors(text, table=None):
        with pytest.raises(InputError) as raised:
            load(text, table)
        return str(raised.value).splitlines()

    return errors


@pytest.fixture
def load_table(load):
    return lambda table, text=SWITCHES: load(f"{text}\nlink_data: links.csv\n", table)


@pytest.fixture
def table_errors(errors):
    return lambda table, text=SWITCHES: errors(f"{text}\nlink_data: links.csv\n", table)
