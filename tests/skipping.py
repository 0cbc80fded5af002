"""When a test that lacks something may skip. In CI it fails instead, so that none goes unrun."""

import os
from pathlib import Path

import pytest

__tracebackhide__ = True  # so that a skip names the test's file, and not this one


def lacks(advice):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(advice)


def outside_data(folder):
    """A folder in or beside `PARETO_SDN_DATA`. Not even CI needs it unless that is set."""
    if not os.environ.get("PARETO_SDN_DATA"):
        pytest.skip("needs real maps, and PARETO_SDN_DATA is not set; see CONTRIBUTING.md")
    path = Path(os.environ["PARETO_SDN_DATA"], folder).resolve()
    if not path.is_dir():
        lacks(f"there is no {folder} in PARETO_SDN_DATA; see CONTRIBUTING.md")
    return path
