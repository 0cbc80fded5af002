"""The demands that a file lists, by pair of nodes."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from controller.errors import InputError
from controller.text.units import MAX_RATE, format_quantity
from controller.text.wording import count, quote
from controller.topologies.draft import Draft

#: In Mbit/s, by source and target.
Demands = Mapping[tuple[str, str], float]


def gather_demands(draft: Draft, node_of: Callable[[str], str | None]) -> Demands:
    """A damaged demand is dropped with a warning, since the network is of use without it."""
    demands = defaultdict[tuple[str, str], float](float)
    damaged, loops, kept = [], 0, 0
    for entry in draft.demands:
        try:
            source, target = node_of(entry.source), node_of(entry.target)
            if source is None or target is None:
                unknown = entry.source if source is None else entry.target
                raise InputError(f"{quote(unknown)} is not a node")
            rate = _mbits(entry.amount, draft.demand_unit)
        except InputError as error:
            damaged.append((entry.where, str(error)))
            continue
        if rate and source == target:
            loops += 1
        elif rate:
            demands[source, target] += rate
            kept += 1
    if damaged := [*draft.unread_demands, *damaged]:
        where, cause = damaged[0]
        dropped = f"dropped {count(len(damaged), 'damaged demand')}: {cause}"
        Draft(draft.demand_source or draft.source, warnings=draft.warnings).warn(where, dropped)
    if demands:
        beside = f" from {draft.demand_source}" if draft.demand_source else ""
        draft.notes.append(f"Read {describe(demands)}{beside}.")
    draft.notes += notes_on_merging(loops, kept - len(demands))
    return dict(demands)


def describe(demands: Demands) -> str:
    total = format_quantity(sum(demands.values()) * 1e6, "rate")
    return f"{count(len(demands), 'demand')} ({total} in all)"


def notes_on_merging(loops: int, repeats: int) -> list[str]:
    notes = [f"Dropped {count(loops, 'demand')} from a node to itself."] if loops else []
    if repeats:
        notes.append(f"Added {count(repeats, 'demand')} to an earlier one of the same pair.")
    return notes


def _mbits(text: str, unit: float) -> float:
    try:
        rate = float(text) * unit
    except ValueError:
        raise InputError(f"{quote(text)} is not a number") from None
    if not 0 <= rate <= MAX_RATE / 1e6:
        raise InputError(f"{quote(text)} is negative, or too large for a rate")
    return float(f"{rate:.14g}")
