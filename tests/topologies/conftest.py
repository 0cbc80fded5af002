import pytest

from controller.errors import InputError
from controller.topologies import load_topology
from tests.skipping import outside_data


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load content as a file of the given name."""
    monkeypatch.chdir(tmp_path)

    def load(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_topology(name, **options)

    return load


@pytest.fixture
def refusal(load):
    def refusal(name, content):
        with pytest.raises(InputError) as caught:
            load(name, content)
        return str(caught.value)

    return refusal


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """Hide the machine's Rocketfuel maps, and give the folder that fetching would fill."""
    monkeypatch.delenv("PARETO_SDN_DATA", raising=False)
    monkeypatch.delenv("SUDO_USER", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "pareto-sdn" / "rocketfuel"


@pytest.fixture
def formats_dir():
    """Real Topology Zoo, SNDlib and REPETITA files."""
    return outside_data("formats")
