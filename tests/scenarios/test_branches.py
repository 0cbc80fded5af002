"""Routes of several branches, which the planner does not make yet, as the installer takes them."""

from controller.model.routes import Branch, Outcome, Route, RouteKey
from tests.scenarios import stage
from tests.scenarios.stage import BEST, NEAR


def test_the_heaviest_branch_takes_all_and_its_weight_changes_no_rule(bed):
    route = bed.route("web", 1).route
    light = Branch(NEAR, (bed.network.cable(1, 3).link, bed.network.cable(3, 4).link), weight=0.25)
    split = Route((route.main._replace(weight=0.75), light))
    outcome = Outcome({RouteKey("web", 1): split}, {}, {}, 0.0, "")
    sent = bed.controller.planned(bed.clock.now, outcome)
    bed.changes.clear()
    bed.run(3)
    assert (sent, bed.changes) == ([], [])
    assert (stage.way(bed), bed.route("web", 1).route) == (BEST, route)
