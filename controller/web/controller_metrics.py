"""The series about the controller itself: its work, its configuration and its process."""

import platform
import time
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
    Metric,
)

from controller import __version__
from controller.view import Histogram, View
from controller.web.exposition import PREFIX
from controller.web.subjects import Subjects

_TIMINGS = {
    "compute": "Time that the planner took for a round.",
    "round": "Time from a snapshot to the difference in rules.",
    "install": "Time from a decision to the switches' confirmation.",
    "repair": "Time from a port going down to the last message that mends it.",
    "loop_lag": "The event loop's longest turn between two ticks.",
}

_PROCESS = ProcessCollector(namespace=PREFIX.rstrip("_"), registry=None)


class _Collected(NamedTuple):
    family: Metric

    def collect(self) -> list[Metric]:
        return [self.family]


def controller_series(subjects: Subjects) -> Iterator[str]:
    for family in _families(subjects.view):
        yield generate_latest(_Collected(family)).decode()
        subjects.pacer.check()


def _families(view: View) -> Iterator[Metric]:
    build = {"version": __version__, "python": platform.python_version()}
    yield InfoMetricFamily(
        f"{PREFIX}build", "Versions of the software.", build | {"framework": view.framework}
    )
    yield InfoMetricFamily(
        f"{PREFIX}engine", "The engine of the last round.", {"engine": view.engine or "none"}
    )
    yield _gauge("ready", "1 once discovery has settled and the first round is done.", view.ready)
    yield _gauge("healthy", "1 if the health check passes.", not view.faults)
    yield _gauge("hosts", "Hosts that the controller knows.", len(view.snapshot.hosts))
    yield from _config_families(view)
    yield from _counters(view)
    for name, help_text in _TIMINGS.items():
        if name in view.timings:
            yield _histogram(name, help_text, view.timings[name])
    yield from _PROCESS.collect()


def _config_families(view: View) -> Iterator[Metric]:
    yield _gauge(
        "config_last_reload_successful",
        "0 if the last reload was refused, and the configuration before it is in force.",
        view.config_error is None,
    )
    yield _gauge(
        "config_last_reload_success_timestamp_seconds",
        "When the configuration in force was loaded.",
        round(time.time() - (view.now - view.config_loaded_at)),
    )
    yield _gauge("config_warnings", "Oddities in the configuration.", len(view.config.warnings))
    yield _gauge("unmatched_rows", "Link table rows that match no link.", len(view.unmatched_rows))
    yield _gauge(
        "links_without_row", "Links with no row in the link table.", len(view.links_without_row)
    )


def _counters(view: View) -> Iterator[Metric]:
    yield _counter("openflow_errors", "Errors that switches sent.", "type", view.openflow_errors)
    yield _counter("packet_ins", "Packet-ins, by what became of them.", "outcome", view.packet_ins)
    yield _counter("searches", "Searches, by the kernel that ran.", "engine", view.searches)
    yield _counter("task_restarts", "Restarts of a background task.", "task", view.task_restarts)
    yield CounterMetricFamily(f"{PREFIX}rules_sent", "Rule changes sent.", view.rules_sent)
    yield CounterMetricFamily(f"{PREFIX}probes_sent", "Probes sent.", view.probes_sent)


def _gauge(name: str, help_text: str, value: float) -> Metric:
    return GaugeMetricFamily(PREFIX + name, help_text, value)


def _counter(name: str, help_text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(PREFIX + name, help_text, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family


def _histogram(name: str, help_text: str, histogram: Histogram) -> Metric:
    bounds = [*(str(float(bound)) for bound in histogram.bounds), "+Inf"]
    buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(f"{PREFIX}{name}_seconds", help_text, buckets, histogram.total)
