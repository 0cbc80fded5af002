"""How close an approximate set of paths comes to the true front (the paper's Table 1)."""

import math
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.pathcomp.results import Front


class Quality(NamedTuple):
    #: PC: the number of paths over the number in the true front. Dominated paths count too.
    path_count_ratio: float
    #: PQ: the mean distance from a path to the nearest one of the true front. 0 is best.
    path_quality: float
    #: The share of the true front's value vectors that were found.
    share_found: float


def quality(found: Front, exact: Front) -> Quality:
    """Compare paths with the true front of the same query.

    Distances are Euclidean, with each criterion divided by its largest value in the true front.
    """
    if found.criteria != exact.criteria:
        raise InputError("the two fronts have different criteria")
    if not exact:
        return Quality(1.0, 0.0, 1.0)
    if not found:
        return Quality(0.0, math.nan, 0.0)
    ours, true = found.values, exact.values
    largest = np.where(np.isfinite(true), true, 0).max(axis=0)
    largest[largest == 0] = 1
    # An unlimited bottleneck counts as the widest that the true front has.
    our_points = np.where(np.isfinite(ours), ours / largest, 1)
    true_points = np.where(np.isfinite(true), true / largest, 1)
    distances = [np.linalg.norm(true_points - point, axis=1).min() for point in our_points]
    shared = set(map(tuple, ours.tolist())) & set(map(tuple, true.tolist()))
    return Quality(len(ours) / len(true), float(np.mean(distances)), len(shared) / len(true))
