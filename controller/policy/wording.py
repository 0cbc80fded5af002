"""Links and comparisons as people read them."""

from collections.abc import Iterable

from controller.config.model import Config
from controller.model.network import Link
from controller.policy.criteria import Criterion, Values


def link_name(link: Link, config: Config) -> str:
    return f"{config.switch_name(link.src.switch)} - {config.switch_name(link.dst.switch)}"


def against(criteria: Iterable[Criterion], values: Values, other: Values) -> str:
    """Such as `delay 12 ms against 30 ms, cost 2 against 3`."""
    return ", ".join(
        f"{c.name} {c.format(values[c.name])} against {c.format(other[c.name])}" for c in criteria
    )
