"""The README's `pip install` lines, as typed in a new environment with no cache and no `make`."""

import os
import re
import subprocess
import venv
from pathlib import Path

import pytest

from mininet_topos.lab import wait_for
from tests.runtime.manager import BareSwitch, Manager
from tests.support import manual

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
README = manual.read("README.md")
LINES = re.findall(r"^pip install .*", "".join(manual.blocks(README, "sh")), re.M)


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    home = tmp_path_factory.mktemp("venv")
    venv.create(home, symlinks=True, with_pip=True)
    return home / "bin"


def shell(scripts, line, folder):
    variables = {"PATH": f"{scripts}:{os.environ['PATH']}", "PIP_NO_CACHE_DIR": "1"}
    subprocess.run(line, shell=True, check=True, cwd=folder, env=os.environ | variables)


def offered(ending):
    """What the README says to put in the place of the checkout."""
    return re.search(rf'`("[^`]*{re.escape(ending)}[^`]*")`', README)[1]


@pytest.mark.parametrize("source", ["checkout", "wheel", "git"])
def test_the_readmes_lines_give_a_working_ryu_manager(scripts, source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    folder, package = (ROOT if source == "checkout" else tmp_path), '".[ryu]"'
    if source == "wheel":
        shell(scripts, f"pip wheel --no-deps '{ROOT}'", tmp_path)
        package = offered(".whl")
    elif source == "git":
        # The pip that comes with Python 3.11 refuses a URL with no host.
        url = ROOT.as_uri().replace("file://", "file://localhost")
        package = offered("git+URL").replace("URL", url)
    shell(scripts, "pip uninstall --yes pareto-sdn", tmp_path)
    assert LINES[-1].endswith('".[ryu]"')
    for line in LINES:
        shell(scripts, line.replace('".[ryu]"', package), folder)

    with Manager(tmp_path, command=(scripts / "ryu-manager", "controller.app")) as manager:
        switch = BareSwitch(manager.wait_until_up(), 1)
        wait_for(lambda: switch.flow_mods, 20, "the base rules")
        switch.close()
        assert manager.api("status")["framework"] == "ryu 4.34"
        assert "Traceback" not in manager.log
