"""The `choose` function of shortest paths. The controller imports it, so it imports nothing."""

from typing import Any


def shortest(front: list[Any], context: Any) -> Any:
    """For this policy, the link table's costs are the weights of `dry_run.shortest`."""
    paths = [context.current, *front] if context.current else front
    return min(paths, key=lambda path: path.values["cost"])
