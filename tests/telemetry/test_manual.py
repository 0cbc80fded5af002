import re
from pathlib import Path

import pytest

from controller.config import load_config
from controller.config.model import Probing
from controller.packets.lldp import PROBE_SIZE
from controller.telemetry.pacing import plan_pace

PAGE = (Path(__file__).parents[2] / "docs" / "telemetry.md").read_text()


def test_the_example_shows_the_defaults(tmp_path):
    (example,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "net.yaml").write_text(f"version: 1\n{example}")
    assert load_config(tmp_path / "net.yaml").probing == Probing()
    assert f"{PROBE_SIZE}-byte" in PAGE


@pytest.mark.parametrize(("switches", "links"), [(6, 9), (79, 147), (353, 820)])
def test_the_table_of_periods_is_true(switches, links):
    beat, *every, _, _ = plan_pace(Probing(), used=2 * links + switches, idle=0, edge=switches)
    periods = " | ".join(f"{beat * beats:.1f}" for beats in every)
    assert f"| {switches} | {links} | {periods} |" in PAGE
