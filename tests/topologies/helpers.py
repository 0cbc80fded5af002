from pathlib import Path

FILES = Path(__file__).parent / "files"


def links(topology, *criteria):
    """The links in a form that does not depend on their order or direction."""
    return sorted(
        (*sorted((a, b)), *(values[criterion] for criterion in criteria))
        for a, b, values in topology.graph.edges(data=True)
    )


def told(topology):
    return "\n".join(topology.notes)


def gml(*edges, nodes=('label "A"', 'label "B"', 'label "C"'), head=""):
    """A chain of the nodes, one line for each node and link, with these attributes."""
    lines = [f"graph [ {head}"]
    lines += [f"node [ id {n} {attributes} ]" for n, attributes in enumerate(nodes)]
    lines += [f"edge [ source {n} target {n + 1} {more} ]" for n, more in enumerate(edges)]
    return "\n".join([*lines, "]\n"])
