import gc

import pytest
from hypothesis import settings

from tests.skipping import outside_data

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real topology files, which has at least the Rocketfuel maps."""
    return outside_data("rocketfuel").parent


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of tests' names: an archive holds the time, and workers must agree on them."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_finish():
    """Or the garbage collector walks over every test again and again."""
    gc.freeze()
    gc.set_threshold(50_000)
