"""A route's states, and that only the commit step changes anything."""

from controller.choosing.functions import Functions
from controller.model.routes import Round
from controller.policy.bookings import EVERY_DEMAND
from controller.policy.lifecycle import TRANSITIONS, RouteTable
from controller.policy.network.measured import Network
from controller.policy.network.search import Searcher
from controller.policy.network.shared import Fronts
from controller.policy.placement.greedy import place
from controller.policy.record import NEW, RouteState
from tests.policy.world import MBPS, World, service, switches_of, two_ways


def test_every_state_can_be_reached_from_a_new_route():
    reached = {NEW}
    for _ in RouteState:
        reached |= {after for before, after in TRANSITIONS.values() if reached & set(before)}
    assert reached == set(RouteState)


def test_placement_weighs_routes_together_and_changes_nothing():
    world = World(two_ways(), *(service(4, name=n, demand=60 * MBPS) for n in ("web", "other")))
    network = Network(world.config)
    table = RouteTable(network)
    table.take_in(Round(0.0, world.snapshot(), world.keys), measure=True)
    routes, taken = table.all(), list(table.bookings.on_links(EVERY_DEMAND))

    def ways(would_move):
        fronts = Fronts(network, Searcher(network, None), Functions())
        proposals = place(routes, fronts, table.bookings, lambda _: True, lambda _: would_move)
        return [switches_of(network.links.path(p.choice.arcs)) for p in proposals]

    assert ways(would_move=True) == ways(would_move=True) == [[1, 2, 4], [1, 3, 4]]
    assert ways(would_move=False) == [[1, 2, 4], [1, 2, 4]]
    assert (table.all(), table.bookings.on_links(EVERY_DEMAND)) == (routes, taken)
    assert table.take_changes() == ({}, {})
