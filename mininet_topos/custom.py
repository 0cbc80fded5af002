"""For Mininet's own command, with a controller that you start yourself:

    sudo .venv/bin/mn --custom mininet_topos/custom.py --topo pareto,as3967 --controller remote

After `pareto,` comes a topology's name or file, and optionally `seed=N`. The paper's topologies
also go by their own names, as in `--topo as3967`.
"""

import os
import sys
from functools import partial
from pathlib import Path


def _switch_to_project_python() -> None:
    """The system's `mn` runs on the system's Python, which lacks this project or what it needs."""
    # Mininet executes this file without setting `__file__`.
    scripts = Path(sys._getframe().f_code.co_filename).resolve().parents[1] / ".venv" / "bin"
    if not (scripts / "mn").exists() or Path(sys.prefix) == scripts.parent:
        sys.exit("Run the `mn` of the Python environment that pareto-sdn is installed in.")
    os.execv(scripts / "python", [str(scripts / "python"), str(scripts / "mn"), *sys.argv[1:]])


try:
    from mininet_topos.mn import PAPER_TOPOLOGIES, Prompt, topology
except ModuleNotFoundError:
    _switch_to_project_python()

CLI = Prompt
topos = {"pareto": topology} | {name: partial(topology, name) for name in PAPER_TOPOLOGIES}
