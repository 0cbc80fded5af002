"""Every test in this folder sends real packets, so it is marked `lab` and needs root."""

import gc
from pathlib import Path

import pytest

from mininet_topos.machine import LabError, check_machine
from tests.skipping import lacks


def pytest_itemcollected(item):
    if Path(__file__).parent in item.path.parents:
        item.add_marker(pytest.mark.lab)


@pytest.fixture(scope="session", autouse=True)
def machine_can_run_a_lab():
    try:
        check_machine()
    except LabError as error:
        lacks(str(error))


@pytest.fixture(autouse=True)
def short_collections():
    """Streams and servers run in this process, and a walk over all of pytest would stall them."""
    gc.collect()
    gc.freeze()
