"""A replay in four panels: loss and the busiest link over time, all links, and delays."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from matplotlib.ticker import MaxNLocator

from controller.cli.charts import PAGE, chart, line_style, rank_links
from controller.cli.matrices import label
from mininet_topos.replay.results import LinkRow, Results, RouteRow, offered_shares


def draw(file: Path, results: Results) -> None:
    names = [each.policy for each in results.summary]
    routes = [[row for row in results.routes if row.policy == name] for name in names]
    links = [[row for row in results.links if row.policy == name] for name in names]
    labels = [label(each.policy, each.function_failed) for each in results.summary]
    with chart(file, (PAGE, 4.6), labels) as figure:
        plots: Any = figure.subplots(2, 2)
        loss, delays, busiest, ranked = plots.flat
        _over_time(loss, list(map(_losses, routes)), "Packets lost (%)", least=1)
        _delays(delays, routes)
        _over_time(busiest, list(map(_busiest, links)), "Busiest link: offered (%)", least=100)
        busiest.axhline(100, color="0.6", linewidth=0.6, zorder=1)
        rank_links(ranked, list(map(offered_shares, links)))
        _mark_disturbed(loss, routes)
        for letter, plot in zip("abcd", plots.flat, strict=True):
            plot.set_title(f"({letter})", loc="left", fontsize=8)


def _losses(rows: Sequence[RouteRow]) -> dict[int, float]:
    sent, received = Counter[int](), Counter[int]()
    for row in rows:
        sent[row.second] += row.sent
        received[row.second] += row.received
    return {second: 100 * (1 - received[second] / n) if n else 0.0 for second, n in sent.items()}


def _busiest(rows: Sequence[LinkRow]) -> dict[int, float]:
    highest = defaultdict[int, float](float)
    for row in rows:
        highest[row.second] = max(highest[row.second], 100 * row.offered_mbps / row.capacity_mbps)
    return highest


def _over_time(plot: Any, lines: Sequence[Mapping[int, float]], what: str, least: float) -> None:
    """A second's value is drawn as a step that is a second long."""
    for number, line in enumerate(lines):
        values = list(line.values())
        style = line_style(number) | {"drawstyle": "steps-post", "clip_on": False}
        plot.plot(range(len(values) + 1), [*values, values[-1]], zorder=3, **style)
    top = 1.08 * max(least, *(max(line.values()) for line in lines))
    plot.set(xlabel="Time (s)", ylabel=what, xlim=(0, len(lines[0])), ylim=(-0.02 * top, top))
    plot.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _delays(plot: Any, routes: Sequence[Sequence[RouteRow]]) -> None:
    """Each packet has the mean of its route and second. Lost ones keep a line below 100%."""
    for number, rows in enumerate(routes):
        sent = max(sum(row.sent for row in rows), 1)
        points = sorted((row.delay_ms, row.received) for row in rows if row.delay_ms is not None)
        shares = [100 * total / sent for total in accumulate(n for _, n in points)]
        # A dashed line of thousands of tiny steps would look solid.
        kept = {round(2 * y): (x, y) for (x, _), y in zip(points, shares, strict=True)}
        start = [(points[0][0], 0.0)] if points else [(0.0, 0.0)]
        plot.plot(*zip(*start, *kept.values(), strict=True), **line_style(number))
    plot.set(xlabel="One-way delay (ms)", ylabel="Delivered within it (%)", ylim=(0, 102))
    plot.set_xlim(left=0)


def _mark_disturbed(plot: Any, routes: Sequence[Sequence[RouteRow]]) -> None:
    marks = []
    for number, rows in enumerate(routes):
        losses, seconds = _losses(rows), sorted({row.second for row in rows if row.disturbed})
        if seconds:
            points = [second + 0.5 for second in seconds], [losses[each] for each in seconds]
            marks.append(plot.scatter(*points, 18, line_style(number)["color"], marker="x"))
    if marks:
        plot.legend(marks[:1], ["disturbed by the machine"], fontsize=7)
