"""The examples and the table of noise in docs/policies.md, and the rules in docs/planner.md."""

import re
from pathlib import Path

import pytest
import yaml

from controller.config import parse_policy
from controller.config.model import Config
from controller.model.criteria import Criteria
from controller.text import units
from tests.policy.world import World, service
from tests.support import manual

PAGE = manual.read("policies.md")
PATHS = re.findall(r"^\| (\w+) \| (\d+) ms \| (\d+) \|$", PAGE, re.M)
PICKS = re.findall(r"^\| `(\{.*\})` \| (\w+) \| (\w+) \|$", PAGE, re.M)


def test_the_first_example_is_a_policy():
    [text] = manual.blocks(PAGE, "yaml")
    policy = parse_policy(yaml.safe_load(text)["policies"]["cloud-vr"], Config())
    assert (policy.max, policy.prefer) == ({"delay": 0.04, "loss": 0.01}, ("cost", "delay"))
    assert (len(PATHS), len(PICKS)) == (3, 8)


@pytest.mark.parametrize(("text", "picks", "state"), PICKS)
def test_each_policy_picks_what_the_page_says(text, picks, state):
    policy = parse_policy(yaml.safe_load(text), Config())
    links = [(1, 2, int(delay), {"cost": int(cost)}) for _, delay, cost in PATHS]
    world = World(links, service(2, **vars(policy) | {"name": "web"})).run()
    route = world.route()
    assert (PATHS[route.path[0].src.number - 1][0] if route else "none") == picks
    assert world.report().state == state


@pytest.mark.parametrize("name", ["delay", "jitter", "loss", "bandwidth", "load"])
def test_the_noise_is_what_the_page_says(name):
    [(floor, share)] = re.findall(rf"^\| `{name}` \|.*\| (.*), (\d+)% \|$", PAGE, re.M)
    criterion = Criteria(())[name]
    floor = units.parse(floor.replace(" points", "%"), units.dimension_of(name))
    assert (floor, int(share) / 100) == (criterion.noise_floor, criterion.noise_share)


def test_every_rule_of_thumb_names_tests_that_exist():
    cells = re.findall(
        r"^\| .*\. \| (`\w+`.*) \|$", manual.read("planner.md").partition("## Rules")[2], re.M
    )
    sources = "".join(file.read_text() for file in Path(__file__).parent.glob("test_*.py"))
    names = " ".join(re.findall(r"^def (test_\w+)", sources, re.M))
    parts = [part for cell in cells for part in re.findall(r"`(\w+)`", cell)]
    assert len(parts) > 40
    assert not [part for part in parts if part not in names]
