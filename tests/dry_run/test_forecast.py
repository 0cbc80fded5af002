"""What the loss of a link is said to do, against what it then does."""

from dataclasses import replace

import pytest

from controller.config.model import LinkRow, Policy
from controller.dry_run.forecast import Forecasts
from controller.model.network import LinkName
from controller.policy.planner import Planner
from controller.policy.together import at_once
from tests.scenarios import stage

POLICY = Policy(max={"delay": 0.008}, hold=1.0)


@pytest.mark.parametrize(("ends", "unmet"), [((1, 2), 1), ((1, 5), 0)])
def test_it_knows_that_two_routes_cannot_both_have_the_one_way_out(ends, unmet):
    services = [
        replace(
            stage.WEB, name=f"s{n}", address=f"10.100.0.{n}", policy=POLICY, demand=4e6, priority=n
        )
        for n in (1, 2)
    ]
    rows = (LinkRow(LinkName(1, 3), {"capacity": 5e6}),)
    bed = stage.start(config=replace(stage.with_services(*services), link_rows=rows))
    cable, forecasts = bed.network.cable(*ends), Forecasts(bed.planner, at_once, lambda: False)
    routes = {key: each.route for key, each in bed.view().routes.items()}
    assert forecasts.get(cable.link) is None
    forecast = forecasts.get(cable.link)
    bed.run(3)
    assert routes == {key: each.route for key, each in bed.view().routes.items()}

    cable.cut()
    bed.run(5)
    states = {k: r.report.state for k, r in bed.view().routes.items() if r.report.state != "met"}
    assert states == {key: report.state for key, report in forecast.reports.items()}
    assert (len(states), forecast.moved) == (unmet, 2 * unmet)
    assert forecasts.get(cable.link) is None


def test_a_planner_that_knows_no_link_yet_promises_nothing():
    forecasts = Forecasts(Planner(stage.CONFIG), at_once, lambda: False)
    link = stage.network().cable(1, 2).link
    assert [forecasts.get(link), forecasts.get(link)] == [None, None]
