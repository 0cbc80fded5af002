"""The examples of docs/first-network.md and docs/lab.md, run as they are written."""

import re
import shlex
import subprocess

import pytest

from mininet_topos.lab import wait_for
from tests.lab.terminal import SCRIPTS, Terminal
from tests.support import manual

FIRST_NETWORK = manual.read("first-network.md")


@pytest.fixture
def first_network(tmp_path, monkeypatch):
    for name, text in manual.saved_files(FIRST_NETWORK).items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def gist(text):
    """Lines of words, without the measured numbers that differ from run to run."""
    text = re.sub(r"[0-9.]+ ?(ms|s|[kM]bit/s|%)(?!\w)", "", text)
    return {" ".join(line.split()) for line in text.splitlines()} - {"", "..."}


def test_the_first_network_does_what_the_page_shows(first_network):
    check, up = map(shlex.split, manual.blocks(FIRST_NETWORK, "sh"))
    subprocess.run([SCRIPTS / check[0], *check[1:]], check=True)
    with Terminal(SCRIPTS / "pareto-lab", *up[2:], "--port", "0") as terminal:
        terminal.read_until("mininet> ")
        for command, shown in manual.transcript(FIRST_NETWORK, "mininet> "):

            def matches(command=command, shown=shown):
                printed = terminal.type(f"{command}\n")
                print(printed)
                return gist(shown) <= gist(printed)

            wait_for(matches, what=f"{command} to print {shown}")


def test_the_example_of_a_users_own_test_passes(first_network):
    (example,) = manual.blocks(manual.read("lab.md"), "python")
    names = {}
    exec(example, names)
    names["test_render_leaves_a_slow_link"]()
