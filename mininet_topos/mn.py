"""What `custom.py` offers to Mininet's own command."""

import sys

from controller.errors import InputError
from controller.topologies import PAPER_TOPOLOGIES
from mininet_topos.blueprint import draw_up
from mininet_topos.machine import LabError, check_machine, describe_machine
from mininet_topos.maps import load_and_warn
from mininet_topos.prompt import Prompt
from mininet_topos.topo import LabTopo

__all__ = ["PAPER_TOPOLOGIES", "Prompt", "topology"]


def topology(name: str = "", seed: int = 0) -> LabTopo:
    """The network that `pareto-lab config` describes, with a host hN on each switch sN."""
    # On any exception `mn` would run its clean-up, which kills processes by name. Not on an exit.
    if not name:
        sys.exit("Name a topology, as in --topo pareto,as3967")
    try:
        check_machine()
        print(describe_machine(), file=sys.stderr)
        return LabTopo(draw_up(load_and_warn(str(name), seed).largest_component().graph))
    except (InputError, LabError) as error:
        sys.exit(str(error))
