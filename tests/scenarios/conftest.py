import pytest

from tests.scenarios import stage


@pytest.fixture(params=["conntrack", "plain"])
def bed(request):
    network = stage.network()
    bed = stage.start(network.without_conntrack() if request.param == "plain" else network)
    assert stage.way(bed) == stage.BEST
    yield bed
    assert not [packet for host in bed.hosts.values() for packet in host.strays]
