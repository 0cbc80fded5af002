"""networkx's node-link JSON."""

import json

from controller.topologies.draft import Draft, Link, Node


def read_node_link(text: str, draft: Draft) -> None:
    draft.format = "node-link JSON"
    document = json.loads(text)
    for node in document["nodes"]:
        draft.add_node(str(node["id"]), Node(node.get("name", "")), None)
    for link in document["edges"]:
        draft.add_link(Link(str(link["source"]), str(link["target"]), kilometres=link["dist"]))
