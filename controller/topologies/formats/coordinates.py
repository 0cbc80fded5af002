"""Tells places on the Earth from positions in a drawing."""

import math
from collections.abc import Mapping

from controller.text.wording import count, some
from controller.topologies.draft import Draft

Point = tuple[float, float]
"""Longitude and latitude, or x and y."""

#: So many nodes, all at whole numbers, were placed on a grid.
_GRID_NODES = 10


def place_on_earth(draft: Draft, points: Mapping[str, Point]) -> None:
    """Use points that the file calls longitude and latitude."""
    impossible = []
    for identifier, point in points.items():
        if not _is_on_earth(point):
            impossible.append(identifier)
        elif any(point):  # 0, 0 is in the sea, and stands for "not known"
            node = draft.nodes[identifier]
            node.longitude, node.latitude = point
    if impossible:
        draft.warnings.append(
            f"{draft.source}: dropped the coordinates of {count(len(impossible), 'node')} "
            f"({some(impossible)}), which are no latitude and longitude."
        )


def place_if_geographic(draft: Draft, points: Mapping[str, Point]) -> None:
    """Use points that the file only calls x and y, unless they look like a drawing."""
    points = {key: point for key, point in points.items() if math.isfinite(sum(point))}
    numbers = [number for point in points.values() for number in point]
    if not any(numbers):
        return
    on_grid = len(points) >= _GRID_NODES and all(number.is_integer() for number in numbers)
    in_unit_square = all(abs(number) <= 1 for number in numbers)
    if on_grid or in_unit_square or not all(map(_is_on_earth, points.values())):
        note_drawing(draft)
    else:
        place_on_earth(draft, points)


def note_drawing(draft: Draft) -> None:
    draft.notes.append("Dropped the nodes' positions, which are not longitudes and latitudes.")


def _is_on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90
