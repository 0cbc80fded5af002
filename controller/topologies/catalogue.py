"""Finds the topology that a name or a path stands for."""

from importlib import resources
from os import PathLike
from pathlib import Path

from controller.errors import InputError
from controller.topologies import rocketfuel
from controller.topologies.build import build
from controller.topologies.draft import Draft
from controller.topologies.formats.node_link import read_node_link
from controller.topologies.formats.rocketfuel import read_cch, read_intra
from controller.topologies.topology import Topology


def load_topology(name_or_path: str | PathLike[str], seed: int = 0) -> Topology:
    """Load a file, a Rocketfuel map (`as3967`) or a topohub network (`sndlib/germany50`)."""
    name = str(name_or_path)
    if name in rocketfuel.MAP_FILES:
        return build(_read(rocketfuel.find_map(name)), name, seed).largest_component()
    hub = Path(str(resources.files("topohub"))) / "data" / f"{name}.json"
    for path in (Path(name), hub):
        if path.is_file():
            return build(_read(path), name, seed)
    raise InputError(f"{name}: no such file or named topology")


def _read(path: Path) -> Draft:
    draft = Draft(str(path))
    readers = {".cch": read_cch, ".intra": read_intra, ".json": read_node_link}
    readers[path.suffix](path.read_text(), draft)
    return draft
