"""The wheel, installed outside the checkout with only the dependencies that it declares."""

import json
import subprocess
import sys
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from mininet_topos.lab import wait_for
from tests.packaging.requirements import closure
from tests.runtime.manager import BareSwitch, Manager

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dist"))
    return next(WheelBuilder(str(ROOT)).build(directory=folder, versions=["standard"]))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """A new environment's `bin`. Its dependencies are links to ours, so nothing is downloaded."""
    home = tmp_path_factory.mktemp("venv")
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python", "--quiet"]
    subprocess.run([*pip, "install", "--no-deps", "--no-index", "--no-compile", wheel], check=True)
    (packages,) = home.glob("lib/*/site-packages")
    (ours,) = metadata.distributions(path=[str(packages)])
    for dependency in closure(ours.requires).values():
        for entry in {file.parts[0] for file in dependency.files} - {"..", "__pycache__"}:
            if not (packages / entry).exists():
                (packages / entry).symlink_to(dependency.locate_file(entry))
    return home / "bin"


@pytest.fixture
def run(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)

    def run(program, *arguments):
        done = subprocess.run([installed / program, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_wheel_holds_every_file_of_both_packages_and_the_licence(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    wanted = {
        path.relative_to(ROOT).as_posix()
        for package in ("controller", "mininet_topos")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert wanted <= packed
    assert any(name.endswith("dist-info/licenses/LICENSE") for name in packed)


def test_a_plain_install_runs_quietly_on_os_ken_and_serves_its_page(
    installed, run, tmp_path, monkeypatch
):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # eventlet keeps quiet when it sees this
    with Manager(tmp_path, command=(installed / "pareto-sdn", "run")) as manager:
        manager.wait_until_up()
        switch = BareSwitch(manager, 1)
        wait_for(lambda: switch.flow_mods, 20, "the base rules")
        switch.close()
        assert "os-ken" in manager.get("/metrics")[1]
        assert manager.get("/")[1] == (ROOT / "controller/web/static/index.html").read_text()
        assert manager.log.startswith("loading app controller.app\n")
        assert "Warning" not in manager.log and "Traceback" not in manager.log


def test_a_plain_install_has_what_the_commands_need(run):
    run("pareto-sdn", "init", "net.yaml")
    run("pareto-sdn", "check", "net.yaml")
    published = json.loads((ROOT / "docs/configuration.schema.json").read_text())
    assert json.loads(run("pareto-sdn", "check", "--schema")) == published
    assert json.loads(run("pareto-sdn", "info", "sndlib/polska", "--json"))["nodes"] == 12
    assert "demo" in run("pareto-lab", "--help")
