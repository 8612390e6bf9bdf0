import numpy as np
import pytest
from scipy.spatial.distance import cdist

from optdeploy.routing.moves import Route, cheapest_insertion, insert, shorten


def scrambled(xy, nodes, rng):
    route = Route.at_depot(np.argsort(cdist(xy, xy), axis=1)[:, 1:].copy(), xy=xy)
    for node in nodes:
        insert(route, node, rng.choice(route.nodes))
    return route


def length(xy, nodes):
    return np.hypot(*(xy[nodes] - xy[np.roll(nodes, 1)]).T).sum()


@pytest.mark.parametrize("stops", [1, 2, 3, 4, 5, 7, 30, 90])
def test_shortening_keeps_the_nodes_and_its_books(stops):
    rng = np.random.default_rng(stops)
    for _ in range(40):
        xy, nodes = rng.random((100, 2)), 1 + rng.permutation(99)[:stops]
        route = scrambled(xy, nodes, rng)
        before = route.counters.length
        shorten(route)
        assert sorted(route.nodes) == [0, *sorted(nodes)]
        assert (route.order[route.position[nodes]] == nodes).all()
        assert route.counters.length == pytest.approx(length(xy, route.nodes))
        assert route.counters.length <= before


def test_shortening_untangles_points_on_a_circle():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    xy = np.column_stack([np.cos(angles), np.sin(angles)])
    route = scrambled(xy, range(1, 12), np.random.default_rng(0))
    shorten(route)
    assert route.counters.length == pytest.approx(length(xy, np.arange(12)))


def test_the_cheapest_insertion_is_the_least_of_all():
    rng = np.random.default_rng(1)
    xy = rng.random((12, 2))
    route = scrambled(xy, range(1, 11), rng)
    least = min(length(xy, np.insert(route.nodes, place, 11)) for place in range(11))
    insert(route, 11, cheapest_insertion(route, 11)[1])
    assert length(xy, route.nodes) == pytest.approx(least)
