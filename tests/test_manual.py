"""The pages that belong to no one package."""

import re
import shlex
import ssl
import subprocess

import pytest

from mininet_topos.lab import wait_for
from tests.runtime.manager import BIN, BareSwitch, Manager
from tests.support import manual

FOLDERS = "benchmarks|constraints|controller|deploy|examples|mininet_topos|scripts|tests"


def anchors(page):
    headings = manual.headings(page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_named_files_and_modules_exist(page):
    text = re.sub(r"\]\(.*?\)", "", page.read_text())  # links have their own test
    for path in re.findall(rf"(?<![\w/.-])(?:{FOLDERS})/[\w./-]*\w", text):
        assert (manual.ROOT / path).exists(), path
    modules = re.findall(r"(?:python -m |from )((?:benchmarks|tests)\.[\w.]*\w)", text)
    modules += [f"benchmarks.{name}" for name in re.findall(r"make benchmark-(\w+)", text)]
    for module in set(modules) - {"benchmarks.NAME"}:
        path = manual.ROOT / module.replace(".", "/")
        assert path.is_dir() or path.with_suffix(".py").exists(), module


def test_the_readme_lists_every_page():
    readme = manual.read("README.md")
    pages = manual.ROOT.glob("docs/*.md")
    assert not [page.name for page in pages if f"docs/{page.name}" not in readme]


def test_the_readmes_configuration_is_valid(tmp_path):
    (tmp_path / "net.yaml").write_text(manual.blocks(manual.read("README.md"), "yaml")[0])
    subprocess.run([BIN / "pareto-sdn", "check", "net.yaml"], cwd=tmp_path, check=True)


def test_the_tls_recipe_lets_in_switches_with_a_certificate_and_no_other(tmp_path):
    recipes = manual.blocks(manual.read("production.md"), "sh")
    certificates = next(block for block in recipes if block.startswith("openssl"))
    command = next(block for block in recipes if "--ca-certs" in block)
    subprocess.run(["sh", "-ec", certificates], cwd=tmp_path, check=True, capture_output=True)
    stranger, member = (
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
    )
    for context in (stranger, member):
        context.check_hostname = False
        context.load_verify_locations(tmp_path / "ca.pem")
    member.load_cert_chain(tmp_path / "switch1.pem", tmp_path / "switch1.key")

    with Manager(tmp_path, command=shlex.split(command)) as manager:
        manager.wait_until_up()
        refused = BareSwitch(manager, 99, tls=stranger)
        switches = [BareSwitch(manager, number, tls=member) for number in range(1, 21)]
        wait_for(lambda: all(switch.flow_mods for switch in switches), 30, "the base rules")
        wait_for(lambda: "refused a switch" in manager.log, 30, "the refusal")
        assert refused.flow_mods == 0 and "Traceback" not in manager.log


def test_the_functions_that_the_architecture_follows_exist():
    steps = re.findall(r"^\| \d+ \| `(.*?)` \| `(.*?)` \|", manual.read("architecture.md"), re.M)
    assert len(steps) > 10
    for file, function in steps:
        assert f"def {function}(" in (manual.ROOT / "controller" / file).read_text(), file
