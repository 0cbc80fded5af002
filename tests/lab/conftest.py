"""Every test in this folder sends real packets, so it is marked `lab` and needs root."""

import os
from pathlib import Path

import pytest

from mininet_topos.machine import LabError, check_machine


def pytest_itemcollected(item):
    if Path(__file__).parent in item.path.parents:
        item.add_marker(pytest.mark.lab)


@pytest.fixture(scope="session", autouse=True)
def machine_can_run_a_lab():
    try:
        check_machine()
    except LabError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
