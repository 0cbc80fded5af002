import pytest

from tests.scenarios import stage


@pytest.fixture
def bed():
    bed = stage.start()
    assert stage.way(bed) == stage.BEST
    yield bed
    assert not [packet for host in bed.hosts.values() for packet in host.strays]
