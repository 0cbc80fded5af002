"""What the loader accepts, the controller can run."""

from pathlib import Path
from typing import get_args

import pytest

from controller.config import link_table, load_config
from controller.model.criteria import BUILT_IN_CRITERIA, OwnKind
from tests.config import tuning
from tests.support.memory_network.network import Network
from tests.support.memory_network.testbed import Testbed

EXAMPLES = Path(__file__).parents[2] / "examples"
SERVICE = "services: {web: {address: 10.100.0.1, targets: [10.0.0.3], policy: %s}}\n"


def triangle():
    return Network([(1, 2), (2, 3), (1, 3)], {"10.0.0.1": 1, "10.0.0.2": 2, "10.0.0.3": 3})


def first_answer(bed, client="10.0.0.1", address="10.100.0.1"):
    bed.run_until(lambda: bed.view().ready, step=0.25)
    return next(filter(None, (bed.ping(client, address) for _ in range(10))), None)


def test_the_first_example_sends_its_client_to_the_cheaper_site():
    bed = Testbed(triangle(), load_config(EXAMPLES / "net.yaml"))
    assert first_answer(bed) == "10.0.0.2"


def test_the_backbone_example_fits_its_network_and_meets_its_slas():
    config = load_config(EXAMPLES / "backbone/net.yaml")
    network = Network()
    for switch in config.switches.values():
        network.add_host(f"10.0.0.{switch}", switch)
    for row in config.link_rows:
        network.add_link(row.link.a, row.link.b, 0.004)
    bed = Testbed(network, config)
    assert first_answer(bed, "10.0.0.6", "10.100.0.2") == "10.0.0.3"
    view = bed.settle().view()
    assert {key.service for key in view.routes} == set(config.services)
    assert {route.report.state for route in view.routes.values()} == {"met"}
    assert (view.unmatched_rows, view.links_without_row) == ((), ())


@pytest.mark.parametrize("end", [1, 2], ids=["low", "high"])
@pytest.mark.parametrize("section", tuning.SECTIONS)
def test_traffic_flows_with_settings_at_the_ends_of_their_ranges(load, section, end):
    ends = {key: tuning.documented(name, key)[end] for name, key in tuning.KEYS if name == section}
    values = {key: text for key, text in ends.items() if text[0].isdigit()}
    bed = Testbed(triangle(), load(f"{section}: {values}\n" + SERVICE % "default"))
    assert first_answer(bed) == "10.0.0.3"


@pytest.mark.parametrize("prefer", ["balanced", "[cost, up]", "{cost: 1e12, up: 1e-9}"])
def test_traffic_flows_with_table_values_at_the_ends_of_their_ranges(load, prefer):
    table = """a,b,cost,capacity,delay,loss,up
        1,2,0.333333333333333,1bps,0,0,1
        2,3,1e-30,1000T,60s,99.9%,1e-30
        1,3,1e12,1G,1ns,100%,0
    """
    text = "link_data: links.csv\ncriteria: {up: multiplicative}\n"
    policy = f"{{max: {{loss: 100%, delay: 1h}}, min: {{up: 0, bandwidth: 0}}, prefer: {prefer}}}"
    bed = Testbed(triangle(), load(text + SERVICE % policy, table))
    assert first_answer(bed) == "10.0.0.3"


def test_a_policy_can_name_every_criterion_at_once(load):
    kinds = get_args(OwnKind)
    own = {f"c{n}": {"kind": kinds[n % 3], "default": 1} for n in range(link_table.MAX_OWN)}
    names = [*own, *BUILT_IN_CRITERIA]
    bed = Testbed(triangle(), load(f"criteria: {own}\n" + SERVICE % {"prefer": names}))
    assert first_answer(bed) == "10.0.0.3"
