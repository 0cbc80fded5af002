"""Loads a topology for a lab, which must not be built on doubtful values in silence."""

import dataclasses
import os
import sys

from controller.topologies import Topology, load_topology


def load_and_warn(name: str | os.PathLike[str], seed: int) -> Topology:
    """Its warnings go to the error output, and so are taken out of its notes."""
    topology = load_topology(name, seed)
    for warning in topology.warnings:
        print(warning, file=sys.stderr)
    notes = tuple(note for note in topology.notes if note not in topology.warnings)
    return dataclasses.replace(topology, notes=notes)
