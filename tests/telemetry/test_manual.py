import pytest

from controller.config import load_config
from controller.config.model import Probing
from controller.packets.lldp import PROBE_SIZE
from controller.telemetry.budget import share_budget
from tests.support import manual

PAGE = manual.read("telemetry.md")


def test_the_example_shows_the_defaults(tmp_path):
    (example,) = manual.blocks(PAGE, "yaml")
    (tmp_path / "net.yaml").write_text(f"version: 1\n{example}")
    assert load_config(tmp_path / "net.yaml").probing == Probing()
    assert f"{PROBE_SIZE}-byte" in PAGE


@pytest.mark.parametrize(("switches", "links"), [(6, 9), (79, 147), (353, 820)])
def test_the_table_of_periods_is_true(switches, links):
    beat, *every, _, _ = share_budget(Probing(), used=2 * links + switches, idle=0, edge=switches)
    periods = " | ".join(f"{beat * beats:.1f}" for beats in every)
    assert f"| {switches} | {links} | {periods} |" in PAGE
