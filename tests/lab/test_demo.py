import os
import re
import subprocess
import sys
from pathlib import Path

from mininet_topos.machine import describe_machine


def demo(*arguments, **variables):
    command = [Path(sys.executable).with_name("pareto-lab"), "demo", *arguments]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=400, env=os.environ | variables
    )
    print(done.stdout, done.stderr)
    return done


def test_the_demo_passes_on_rocketfuel(data_dir):
    """`make demo-all` has the larger maps, for which `.ci/run` has no time."""
    done = demo("as3967")
    assert done.returncode == 0
    assert "all 294 link directions are measured" in done.stdout
    assert len(re.findall(r"^ +ok ", done.stdout, re.M)) == 7


def test_without_rocketfuel_the_demo_runs_on_a_real_backbone_and_says_how_to_get_it(tmp_path):
    done = demo(PARETO_SDN_DATA=str(tmp_path), XDG_CACHE_HOME=str(tmp_path))
    assert done.returncode == 0
    assert "pareto-sdn fetch rocketfuel" in done.stdout
    assert "Building sndlib/cost266" in done.stdout
    assert describe_machine() in done.stdout
