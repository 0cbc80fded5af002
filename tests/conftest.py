import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real topology files, with `fronts/` beside it."""
    folder = os.environ.get("PARETO_SDN_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    advice = "set PARETO_SDN_DATA to the folder of topology files; see CONTRIBUTING.md"
    if os.environ.get("CI"):
        pytest.fail(advice)
    pytest.skip(advice)
