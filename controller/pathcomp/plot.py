"""Draws a front's values."""

from typing import Any

import numpy as np

from controller.errors import InputError
from controller.pathcomp.criteria import Criterion


def draw(
    values: np.ndarray,
    criteria: tuple[Criterion, ...],
    chosen: tuple[str | None, str | None],
    ax: Any,
    style: dict[str, Any],
) -> Any:
    names = [criterion.name for criterion in criteria]
    for name in chosen:
        if name is not None and name not in names:
            raise InputError(f"plot: {name!r} is not one of {', '.join(names)}")
    others = (place for place, name in enumerate(names) if name not in chosen)
    across, up = (next(others, 0) if name is None else names.index(name) for name in chosen)
    shade = None if {"c", "color"} & style.keys() else next(others, None)
    if ax is None:
        from matplotlib import pyplot  # slow to import, and it picks a way to show figures

        ax = pyplot.subplots(layout="constrained")[1]
    if shade is not None:
        style = {"c": values[:, shade], "plotnonfinite": True} | style
    outline = {"edgecolor": "black", "linewidth": 0.5, "zorder": 2}
    points = ax.scatter(values[:, across], values[:, up], **(outline | style))
    if shade is not None:
        ax.figure.colorbar(points, ax=ax).set_label(_heading(criteria[shade]), parse_math=False)
    ax.set_xlabel(_heading(criteria[across]), parse_math=False)
    ax.set_ylabel(_heading(criteria[up]), parse_math=False)
    if hidden := np.isinf(values[:, [across, up]]).any(axis=1).sum():
        ax.set_title(f"not shown, as unlimited: {hidden}", loc="right", fontsize="small")
    return ax


def _heading(criterion: Criterion) -> str:
    return criterion.name + " (more is better)" * criterion.more_is_better
