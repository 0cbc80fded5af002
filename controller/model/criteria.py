"""What a path can be judged by. Each built-in criterion is declared here, and nowhere else."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter, call
from typing import Literal, NamedTuple

from controller.model.network import LinkState

#: A path's value for each criterion, in base units.
Values = Mapping[str, float]
Dimension = Literal["time", "rate", "share", "number"]
OwnKind = Literal["additive", "bottleneck", "multiplicative"]
#: A path has it only where its policy asks. Earlier files may have a criterion of their own by
#: this name, which then takes its place.
UTILISATION = "utilisation"


@dataclass(frozen=True, slots=True)
class Criterion:
    """A criterion as the controller knows it. `pathcomp` has its own, as it stands alone."""

    name: str
    #: How the values of a path's links make the path's value. A `peak` is the highest.
    kind: OwnKind | Literal["loss", "peak"] = "additive"
    dimension: Dimension = "number"
    #: Where the value comes from: a link's probes or counters, the link table, a count of the
    #: path's links, the target's own report, or all that routes and others put on a link.
    source: Literal["probes", "counters", "table", "path", "target", "routes"] = "table"
    #: Two values are told apart only beyond both this amount and this share of their size.
    noise_floor: float = 1e-9
    noise_share: float = 1e-9
    #: The planner keeps this many decimals of a link's value. None keeps nine digits.
    decimals: int | None = None
    #: What else people call it, for suggestions.
    synonyms: tuple[str, ...] = ()
    #: What a path's value says, in the words of its metric's help text.
    meaning: str = ""
    #: Its column in a link table, if that has another name, and the column's other headings.
    column: str = ""
    headings: tuple[str, ...] = ()
    #: The attribute of a link's state that it is judged by, if that has another name.
    judged_by: str = ""

    @property
    def more_is_better(self) -> bool:
        return self.kind == "bottleneck" or self.kind == "multiplicative"

    @property
    def is_measured(self) -> bool:
        return self.noise_floor > 1e-9

    @property
    def neutral(self) -> float:
        """The value of a link that changes nothing."""
        return {"bottleneck": math.inf, "multiplicative": 1.0}.get(self.kind, 0.0)

    def noise(self, value: float) -> float:
        share = self.noise_share * value
        return share if self.noise_floor < share < math.inf else self.noise_floor

    def lead(self, value: float, other: float) -> float:
        """By how much `value` is better than `other`."""
        if value == other:
            return 0.0
        return value - other if self.more_is_better else other - value

    def clearly_better(self, value: float, other: float) -> bool:
        return self.lead(value, other) > self.noise(min(value, other))


class OwnCriterion(NamedTuple):
    """A column of the link table, which the operator declares."""

    name: str
    kind: OwnKind
    #: For links that have no value in the table.
    default: float


#: What a policy can name, beside the operator's own criteria.
BUILT_IN_CRITERIA = {
    criterion.name: criterion
    for criterion in (
        Criterion(
            "delay",
            "additive",
            "time",
            "probes",
            0.5e-3,
            0.02,
            5,
            ("latency", "rtt"),
            meaning="One-way delay of the path, for nine packets in ten.",
            headings=("latency", "one way delay", "link delay"),
            judged_by="delay_p90",
        ),
        Criterion(
            "jitter", "additive", "time", "probes", 0.5e-3, 0.25, 5, meaning="Jitter of the path."
        ),
        Criterion(
            "loss",
            "loss",
            "share",
            "probes",
            0.005,
            0.3,
            4,
            meaning="Share of packets that the path loses.",
            headings=("packet loss", "loss rate"),
        ),
        Criterion(
            "bandwidth",
            "bottleneck",
            "rate",
            "counters",
            50e3,
            0.03,
            synonyms=("capacity", "throughput", "bw"),
            meaning="Bandwidth that the path has for the route.",
            column="available",
            headings=("available bandwidth", "free bandwidth"),
        ),
        Criterion(
            "cost",
            synonyms=("price",),
            meaning="Cost of the path.",
            headings=("costs", "price", "link cost"),
        ),
        Criterion(
            UTILISATION,
            "peak",
            "share",
            "routes",
            0.01,
            0.02,
            3,
            ("utilization", "util", "congestion"),
            meaning="Highest share of a link's capacity in use, if the policy asks for that.",
        ),
        Criterion("hops", source="path", meaning="Links in the path."),
        Criterion(
            "load",
            source="target",
            noise_floor=0.02,
            noise_share=0.02,
            meaning="The load that the target reported.",
        ),
    )
}

#: What probes measure. These are also the criteria that a queue makes worse.
PROBED = tuple(name for name, c in BUILT_IN_CRITERIA.items() if c.source == "probes")


class Criteria(dict[str, Criterion]):
    """The built-in criteria and the operator's own, by name."""

    #: What `columns_of` gives of a link beside its criteria.
    BESIDES = ("capacity", "available", "queue_p90")

    def __init__(self, own: Iterable[OwnCriterion] = ()) -> None:
        self.own = tuple(own)
        super().__init__(BUILT_IN_CRITERIA)
        self.update((name, Criterion(name, kind)) for name, kind, _ in self.own)
        #: Those that each link has a value of, in the order of its *row*.
        self.columns = tuple(name for name, c in self.items() if c.source in ("probes", "table"))
        self._sums = [_SUMS[self[name].kind] for name in self.columns]
        self._no_link = [[self[name].neutral for name in self.columns]]

    def needs_utilisation(self, named: Container[str], has_function: bool) -> bool:
        return (has_function or UTILISATION in named) and self[UTILISATION].kind == "peak"

    def __missing__(self, name: str) -> Criterion:
        """The planner adds plain counts of its own, which no policy can name."""
        return Criterion(name)

    def columns_of(self, states: Sequence[LinkState]) -> dict[str, list[float]]:
        """The values of links, by criterion."""
        names = (*self.columns[: len(self.columns) - len(self.own)], *self.BESIDES)
        columns = {n: list(map(attrgetter(self[n].judged_by or n), states)) for n in names}
        for index, (name, _, default) in enumerate(self.own):
            # A snapshot taken just before a reload may hold other criteria than the configuration.
            columns[name] = [
                s.own[index] if len(s.own) == len(self.own) else default for s in states
            ]
        return columns

    def along(
        self, rows: Sequence[Sequence[float]], bandwidth: float, load: float
    ) -> dict[str, float]:
        """The values of a path, from the rows of its links."""
        # The planner's commonest call: `strict` would add a third to its time.
        sums = map(call, self._sums, zip(*(rows or self._no_link)))  # noqa: B905
        values = dict(zip(self.columns, sums))  # noqa: B905
        values["bandwidth"], values["hops"], values["load"] = bandwidth, float(len(rows)), load
        return values


def _loss_along(losses: Sequence[float]) -> float:
    return 1.0 - math.prod([1.0 - loss for loss in losses]) if any(losses) else 0.0


_SUMS: dict[str, Callable[[Sequence[float]], float]] = {
    "additive": sum,
    "bottleneck": min,
    "multiplicative": math.prod,
    "loss": _loss_along,
}
