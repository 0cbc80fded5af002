"""The pinned versions, the set-up scripts and the hook that lets Ryu start."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.utils import canonicalize_name

from tests.packaging.requirements import closure
from tests.runtime.manager import Manager

ROOT = Path(__file__).parents[2]


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [name for extra in project["optional-dependencies"].values() for name in extra]
    lines = (ROOT / "constraints/pinned.txt").read_text().splitlines()
    pinned = {canonicalize_name(line.partition("==")[0]) for line in lines if "==" in line}
    assert closure(project["dependencies"] + extras).keys() - pinned == set()


def test_the_stock_ryu_manager_starts_without_noise(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # eventlet keeps quiet when it sees this
    with Manager(tmp_path) as manager:
        manager.wait_until_up()
        assert manager.log.startswith("loading app controller.app\n")
        assert "Warning" not in manager.log


def test_the_hook_loads_nothing_into_other_programs():
    code = "import sys; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pareto_sdn_ryu_hook" in modules
    assert not {"eventlet", "ryu", "os_ken"} & set(modules)


@pytest.mark.parametrize("given", [sys.executable, "false", "no-such-python"])
def test_only_a_supported_python_is_used(given):
    environment = {**os.environ, "PYTHON": given}
    script = ROOT / "scripts/find-python"
    done = subprocess.run(script, env=environment, capture_output=True, text=True)
    if given == sys.executable:
        assert (done.returncode, done.stdout.strip()) == (0, given)
    else:
        assert done.returncode == 1 and "needs Python 3.11 to 3.14" in done.stderr
