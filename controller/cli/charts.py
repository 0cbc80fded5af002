"""Charts that set policies side by side. They still read well in grey, and in a paper's column."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.cli.client import Document
from controller.cli.maps import drawing
from controller.cli.matrices import label

#: Okabe and Ito's colours, which those with colour blindness can tell apart.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_DASHES = ((4, 2), (), (6, 1.5, 1, 1.5), (1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1), (2, 2), (5, 1))
_STYLE: Any = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    # Publishers refuse the default, Type 3.
    "pdf.fonttype": 42,
}
#: In inches.
COLUMN, PAGE = 3.4, 7.0


@contextmanager
def chart(file: Path, size: tuple[float, float], names: Sequence[str]) -> Iterator[Figure]:
    """The first lines of the first plot are those of `names`, and make the legend."""
    with rc_context(_STYLE), drawing(file, size, dpi=200) as figure:
        yield figure
        longest = max(map(len, names))
        columns = max(1, min(len(names), int(size[0] * 15 / (longest + 7))))
        lines = figure.axes[0].lines[: len(names)]
        legend = figure.legend(
            lines, ["-"] * len(names), loc="outside upper center", ncols=columns, frameon=False
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)  # given to the legend, one that starts with _ would be left out


def line_style(number: int) -> dict[str, Any]:
    dashes = _DASHES[number]
    return {"color": _COLOURS[number], "linestyle": (0, dashes) if dashes else "-"}


def rank_links(plot: Any, loads: Sequence[Sequence[float]]) -> None:
    """For each policy, the share of each link's capacity that it is offered."""
    for number, shares in enumerate(loads):
        ranked = [100 * share for share in sorted(shares, reverse=True)]
        plot.plot(range(1, len(ranked) + 1), ranked, **line_style(number))
    plot.axhline(100, color="0.6", linewidth=0.6, zorder=1)
    plot.set(xlabel="Link directions, busiest first", ylabel="Offered (% of capacity)")
    plot.xaxis.set_major_locator(MaxNLocator(integer=True))
    plot.set_ylim(bottom=0)


def draw(file: Path, policies: Sequence[Document]) -> None:
    """For `pareto-sdn plan --plot`."""
    names = [label(each["policy"], each["function_failed"]) for each in policies]
    with chart(file, (COLUMN, 2.6), names) as figure:
        loads = [[link["utilisation"] for link in each["links"]] for each in policies]
        rank_links(figure.add_subplot(), loads)
