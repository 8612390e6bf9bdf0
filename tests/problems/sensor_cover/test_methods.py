"""The methods against enumeration, each other and the paper's description."""

import math

import numpy as np
import pytest

import optdeploy
from optdeploy.core.instance import Links
from optdeploy.core.table import Table
from optdeploy.placement import candidates_in_reach
from optdeploy.problems.sensor_cover import PROBLEM
from optdeploy.problems.sensor_cover.arrays import candidates, sensing_reach
from optdeploy.problems.sensor_cover.published import published_spots
from optdeploy.problems.sensor_cover.search import Search
from tests.problems.sensor_cover.reference import cheapest_watch, make, ring

STEPS = {"iterations": 3000}


def solve(instance, method, **limits):
    options = STEPS if method in ("search", "auto") else None
    return optdeploy.solve(
        instance, method, options=options, **{"threads": 1, "time_limit": math.inf, **limits}
    )


@pytest.mark.parametrize("method", ["exact", "search", "auto"])
@pytest.mark.parametrize(("points", "sensors"), [(3, 4), (5, 5), (7, 7)])
def test_odd_rings_share_sensors(method, points, sensors):
    """Pairs would need points + 1 sensors. One between each two points does, except in a triangle."""
    result = solve(make(ring(points), area=(-9, -9, 9, 9)), method)
    assert result.objective == sensors
    assert result.bound == sensors


@pytest.mark.parametrize("solver", ["cpsat", "scip"])
def test_other_solvers_prove_the_triangle(solver):
    result = solve(make(ring(3)), "exact", solver=solver)
    assert (result.status, result.objective, result.solver) == ("optimal", 4, solver)


@pytest.mark.parametrize("seed", range(16))
def test_methods_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    columns = {"cost": rng.integers(0, 8, 5) / 2, "limit": rng.choice([1, 2, np.inf], 5)}
    points, sites = rng.uniform(0, 1.7, (4, 2)), rng.uniform(0, 1.7, (5, 2))
    cover = [1, 1, 1, 1 + seed % 2]
    instance = make(points, sites, cover=cover, columns=columns, slots=3, max_active_slots=2)
    optimum = cheapest_watch(instance, [2] * 5, columns["limit"])
    exact, search = solve(instance, "exact"), solve(instance, "search")
    if optimum == math.inf:
        assert exact.status == "infeasible"
    else:
        assert (exact.status, exact.objective, search.objective) == ("optimal", optimum, optimum)
        assert search.bound <= optimum


@pytest.mark.parametrize("method", ["exact", "search", "ghds", "ghdsae"])
def test_fixed_sensors_are_counted_and_put_to_work(method):
    instance = make([(0, 0), (1.5, 0)], [(0, 0), (0.75, 0), (9, 9)], columns={"fixed": [0, 1, 2]})
    assert solve(instance, method).objective == 4


@pytest.mark.parametrize("method", ["auto", "ghdsae"])
def test_links_replace_positions(method):
    links = Links(np.array([0, 0, 1, 1]), np.array([0, 1, 1, 2]), np.array([1.0, 2.0, 0.5, 1.0]))
    points, sites = Table(("a", "b", "c"), {}), Table(("s", "t"), {})
    instance = PROBLEM.instance("linked", {"sensing_radius": 1}, points, sites=sites, links=links)
    assert sorted(sensor["site"] for sensor in solve(instance, method).solution["sensors"]) == list("sstt")


def test_the_plane_is_no_worse_than_a_grid_or_the_paper():
    plane, grid = (optdeploy.generate("sensors", points=120, parameters={"grid": step}) for step in (None, 2))
    best = solve(plane, "auto")
    assert best.status == "optimal"
    assert best.objective < min(solve(grid, "exact").objective, solve(plane, "ghdsae").objective)


def test_scores_match_a_recount():
    field = optdeploy.generate("sensors", points=300)
    cover = candidates(field, *candidates_in_reach(field, sensing_reach(field))).cover
    search = Search(cover, np.random.default_rng(0))
    search.advance(5000)
    state = search._state
    assert (state.spare == cover.matrix @ state.active - 1).all()
    assert (state.gain == cover.matrix.T @ (state.weight * (state.spare < 0))).all()
    assert (state.loss == cover.matrix.T @ (state.weight * (state.spare <= 0))).all()


def test_search_is_repeatable_on_two_threads():
    instance = optdeploy.generate("sensors", points=300, seed=1)
    first, second = (solve(instance, "search", threads=2, seed=3) for _ in range(2))
    assert first.solution == second.solution


def test_published_grid_follows_equation_12():
    spots = published_spots(make([(0, 0)], area=(-2, -2, 2, 2)), 3, None)
    assert np.diff(np.unique(spots.xy[:, 0])) == pytest.approx(1 / math.sqrt(10))
    assert len(spots) in range(29, 38) and np.hypot(*spots.xy.T).max() < 1


@pytest.mark.parametrize("method", ["ghds", "ghdsae"])
def test_greedy_follows_algorithm_1(method):
    instance = optdeploy.generate("sensors", points=25, parameters={"area": (0, 0, 25, 25)})
    xy = published_spots(instance, 5, None).xy
    sees = np.linalg.norm(xy[:, None] - instance.points.xy, axis=2) <= instance.parameters.radius
    unwatched, unused, placed = np.ones((25, 5), int), np.ones(len(xy), bool), []
    for sensor in solve(instance, method).solution["sensors"]:
        gain = np.sort(sees @ unwatched, axis=1)[:, 2:].sum(axis=1) * unused
        tied = np.flatnonzero(gain == gain.max())
        (taken,) = np.flatnonzero((xy == (sensor["x"], sensor["y"])).all(axis=1))
        assert taken in tied
        if method == "ghdsae" and placed:
            apart = np.linalg.norm(xy[:, None] - xy[placed], axis=2).min(axis=1)
            assert apart[taken] == pytest.approx(apart[tied].min())
        else:
            assert taken == tied[0]
        assert unwatched[np.ix_(sees[taken], sensor["slots"])].sum() == gain.max()
        unwatched[np.ix_(sees[taken], sensor["slots"])] = 0
        unused[taken] = False
        placed.append(taken)
    assert not unwatched.any()


def test_full_shifts_use_every_allowed_slot():
    instance = make([(0, 0)], area=(-2, -2, 2, 2))
    for full, lengths in ((False, [3, 2]), (True, [3, 3])):
        sensors = optdeploy.solve(instance, "ghds", options={"full_shifts": full}).solution["sensors"]
        assert [len(sensor["slots"]) for sensor in sensors] == lengths
