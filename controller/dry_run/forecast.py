"""What the loss of a link would do to a running planner's routes. The page asks for this."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from controller.dry_run.run import run
from controller.dry_run.situation import Situation, from_round
from controller.errors import InputError
from controller.model.network import Link
from controller.policy.planner import Planner
from controller.view import Forecast

#: A forecast is kept for so many seconds, or so many times as long as it took to make.
_LASTS, _LASTS_TIMES = 8.0, 5
_MOST_KEPT = 16


class _Made(NamedTuple):
    forecast: Forecast
    until: float


class Forecasts:
    """One is made at a time, by `start`, which gives its job a function to call often."""

    def __init__(
        self, planner: Planner, start: Callable[..., Future[Any]], compiled: Callable[[], bool]
    ) -> None:
        self._planner, self._start, self._compiled = planner, start, compiled
        #: By link, and the versions of the configuration and the network.
        self._jobs: dict[tuple[Link, int, int], Future[_Made]] = {}

    def get(self, link: Link) -> Forecast | None:
        """None until it is made, so ask again."""
        question = link, *self._planner.versions
        job = self._jobs.get(question)
        if job and job.done():
            if error := job.exception():
                del self._jobs[question]
                raise InputError(f"the planner failed at this: {error!r}")
            if time.monotonic() < job.result().until:
                return job.result().forecast
        if all(job.done() for job in self._jobs.values()):
            config, round, background = self._planner.as_round()
            if link not in round.snapshot.links:  # the planner has yet to hear of it
                return None
            situation = from_round(config, round, background).without([link])
            self._jobs = dict(list(self._jobs.items())[-_MOST_KEPT:])
            self._jobs[question] = self._start(partial(self._make, situation, round.now))
        return None

    def _make(self, situation: Situation, now: float, pause: Callable[[], object]) -> _Made:
        began = time.monotonic()
        result = run(situation, pause=pause, compiled=self._compiled)
        unmet = {key: report for key, report in result.reports.items() if report.state != "met"}
        moved = sum(result.routes.get(key) is not None for key in result.moves)
        ended = time.monotonic()
        lasts = max(_LASTS, _LASTS_TIMES * (ended - began))
        return _Made(Forecast(now, moved, unmet), ended + lasts)
