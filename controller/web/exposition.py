"""Prometheus's text format, for the series that exist once for each link, route and so on.

These make tens of thousands of series. prometheus_client would build an object and escape the
labels for each; here a subject's labels are written once and shared by all its series.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from controller.web.pacing import Pacer

PREFIX = "pareto_sdn_"

T = TypeVar("T")


class Family(NamedTuple, Generic[T]):
    name: str
    help: str
    #: None leaves the subject's series out.
    read: Callable[[T], float | None]
    kind: str = "gauge"


def quote(value: str) -> str:
    escaped = value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return f'"{escaped}"'


def write(
    families: Iterable[Family[T]], subjects: Iterable[tuple[str, T]], pacer: Pacer
) -> Iterator[str]:
    """Each subject comes with the text of its labels. They are read once for each family."""
    for name, help_text, read, kind in families:
        name = PREFIX + name
        yield f"# HELP {name} {help_text}\n# TYPE {name} {kind}\n"
        for batch in pacer.batches(subjects, 100):
            # Ten digits are exact for any count here, and much quicker to write than seventeen.
            lines = [
                f"{name}{{{labels}}} {value:.10g}\n"
                for labels, subject in batch
                if (value := read(subject)) is not None
            ]
            yield "".join(lines).replace("} inf\n", "} +Inf\n").replace("} -inf\n", "} -Inf\n")
