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
    plan = share_budget(Probing(), 2 * links + switches, idle=0, edge=switches, links=2 * links)
    gaps = [*(plan.beat * beats for beats in plan[1:4]), plan.full_size_gap]
    assert f"| {switches} | {links} | {' | '.join(f'{gap:.1f}' for gap in gaps)} |" in PAGE
