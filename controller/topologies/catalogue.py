"""Finds the topology that a name or a path stands for."""

import os
from importlib import metadata, resources
from pathlib import Path

from controller.errors import InputError
from controller.text.wording import did_you_mean, suggest
from controller.topologies import rocketfuel
from controller.topologies.build import build
from controller.topologies.draft import Draft
from controller.topologies.reading import read_topology_file
from controller.topologies.topology import Topology


def load_topology(name_or_path: str | os.PathLike[str], seed: int = 0) -> Topology:
    """Load a file, a Rocketfuel map (`as3967`) or a topohub network (`sndlib/germany50`).

    Link values that it lacks are drawn from the paper's ranges, the same ones for the same seed.
    A Rocketfuel map by name is its largest connected component, as in the paper.
    """
    given = os.fspath(name_or_path)
    if not os.path.isfile(given):
        if (name := given.lower()) in rocketfuel.MAP_FILES:
            draft = read_topology_file(rocketfuel.find_map(name))
            return build(draft, name, seed).largest_component()
        for name, path in _topohub_files().items():
            if name.lower() == given.lower():
                return build(_read_topohub(name, path), name, seed)
        if not os.path.exists(given):
            raise _unknown(given)
    return build(read_topology_file(Path(given)), Path(given).name, seed)


def topology_names() -> list[str]:
    """The Rocketfuel maps, fetched or not, and then topohub's networks."""
    return [*sorted(rocketfuel.MAP_FILES), *sorted(_topohub_files())]


def _topohub_files() -> dict[str, Path]:
    folder = Path(str(resources.files("topohub"))) / "data"
    return {
        path.relative_to(folder).as_posix().removesuffix(".json"): path
        for path in folder.rglob("*.json")
    }


def _read_topohub(name: str, path: Path) -> Draft:
    draft = read_topology_file(path)
    draft.source = f"topohub {metadata.version('topohub')}"
    # topohub measures all SNDlib networks on the globe, even those whose positions are pixels.
    if name.startswith("sndlib/") and all(node.latitude is None for node in draft.nodes.values()):
        draft.notes.append("Dropped the links' lengths, which come from those positions.")
        for link in draft.links:
            link.kilometres = None
    return draft


def _unknown(given: str) -> InputError:
    names = topology_names()
    same_ending = [name for name in names if name.lower().endswith(f"/{given.lower()}")]
    folder = Path(given).parent
    try:
        files = [str(folder / file) for file in os.listdir(folder)]
    except (OSError, ValueError):
        files = []
    advice = did_you_mean(same_ending[:1]) or suggest(given, files + names)
    advice = advice or "; `pareto-sdn info --list` lists the names"
    return InputError(f"{given}: no such file or named topology{advice}")
