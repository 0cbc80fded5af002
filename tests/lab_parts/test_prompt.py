import networkx as nx
import pytest

from controller.config import load_config
from controller.errors import InputError
from mininet_topos.blueprint import draw_up
from mininet_topos.prompt import end_of_flow


def test_traffic_for_a_flow_goes_to_its_host_and_only_from_its_sources(tmp_path):
    flows = "{four: {from: 10.0.0.0/31, to: 10.0.0.3}, six: {to: 'fd00:10::2'}}"
    (tmp_path / "net.yaml").write_text(f"flows: {flows}\n")
    config, blueprint = load_config(tmp_path / "net.yaml"), draw_up(nx.path_graph("abc"))
    h1, h2, h3 = blueprint.hosts.values()
    assert end_of_flow(config.flows["four"], h1, blueprint, config) == ("10.0.0.3", h3)
    assert end_of_flow(config.flows["six"], h1, blueprint, config) == ("fd00:10::2", h2)
    with pytest.raises(InputError, match="leads from h2 to no host"):
        end_of_flow(config.flows["four"], h2, blueprint, config)
