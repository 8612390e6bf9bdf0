"""Types, limits and aims on instances whose optimum is known from geometry or from enumeration."""

import math
import re
from itertools import combinations_with_replacement

import numpy as np
import pytest

import optdeploy
from optdeploy.core import NotApplicable, Run
from optdeploy.exact import Compiled, solve_milp
from optdeploy.geometry import Cells, Spots
from optdeploy.placement import Domain, model_of

POWER = {"model": "additive", "reach": 20, "gain": 1, "offset": 1}
LINE = [{"id": name, "x": x, "y": 0} for name, x in zip("ABCDE", (-1, 2, 5, 8, 11), strict=True)]
ON_LINE = [[0, 0], [4, 0], [6, 0], [10, 0]]


def instance(points, parameters, **more):
    return optdeploy.load({"problem": "charger-cover", "points": points, "parameters": parameters, **more})


def solve(given, method="auto", **limits):
    return optdeploy.solve(given, method, threads=1, time_limit=60, **limits)


def exported(given):
    compiled = Compiled.of(given.definition.model(given))
    return solve_milp(compiled, Run(given, 60)).objective


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_the_least_reach_in_the_plane_is_that_of_the_circle_through_three_points(method):
    points = [[0, 0], [6, 0], [3, 4], [40, 0], [42, 0]]
    result = solve(instance(points, {"aim": "reach", "budget": 2}), method)
    assert result.status == "optimal"
    assert result.bound <= 25 / 8 + 1e-9 and result.objective == pytest.approx(25 / 8, rel=1e-4)


def test_with_a_charger_for_each_point_the_least_reach_is_the_drop():
    points = [[0, 0], [6, 0], [3, 4]]
    for ceiling, reach in ((None, 0), (2, 2)):
        result = solve(instance(points, {"aim": "reach", "budget": 3, "ceiling": ceiling}))
        assert (result.status, result.objective) == ("optimal", pytest.approx(reach, rel=1e-4))


def test_no_reach_passes_an_opaque_wall():
    given = instance(
        [[0, 0], [6, 0]],
        {"aim": "reach", "budget": 1},
        walls=[{"line": [[3, -9], [3, 9]]}],
        area=[0, -1, 6, 1],
    )
    result = solve(given)
    assert result.status == "infeasible" and "the budget is 1" in result.message


def test_one_fair_charger_stands_where_unequal_demands_get_equal_shares():
    points = [{"x": 0, "y": 0, "demand": 0.04}, {"x": 7, "y": 0, "demand": 0.01}]
    result = solve(instance(points, {**POWER, "aim": "fairness", "budget": 1}))
    assert result.status == "optimal"  # at x = 2: 1 / 3² / 0.04 = 1 / 6² / 0.01
    assert result.bound >= 25 / 9 and result.objective == pytest.approx(25 / 9, rel=1e-4)


def test_a_fairness_of_nothing_is_proven():
    result = solve(instance([[0, 0], [99, 0]], {**POWER, "demand": 1, "aim": "fairness", "budget": 1}))
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("aim", ["utility", "fairness"])
@pytest.mark.parametrize("seed", range(2))
def test_priced_types_under_limits_meet_enumeration(aim, seed):
    rng = np.random.default_rng(seed)
    points, sites, exposed = (rng.uniform(0, 10, (count, 2)) for count in (9, 7, 2))
    types = [
        {"id": "a", "cost": 2, "gain": 1},
        {"id": "b", "cost": 3, "gain": 4, "exponent": 2.5, "stock": 1},
    ]

    def watts(at):
        apart = np.linalg.norm(at[:, None] - sites, axis=2) + 1
        return np.hstack([1 / apart**2, 4 / apart**2.5])

    plans = np.array([np.bincount(c, minlength=15)[:14] for c in combinations_with_replacement(range(15), 4)])
    used, near = plans[:, :7] + plans[:, 7:], np.linalg.norm(sites[:, None] - sites, axis=2) < 2.5
    service = plans @ watts(points).T / 0.2
    value = np.minimum(service, 1).sum(axis=1) if aim == "utility" else service.min(axis=1)
    bought = (plans @ np.repeat([2, 3], 7) <= 9) & (plans[:, 7:].sum(axis=1) <= 1)
    allowed = (
        bought & ((used @ near * used).max(axis=1) <= 1) & ((plans @ watts(exposed).T).max(axis=1) <= 0.15)
    )
    assert 0 < (best := value[allowed].max()) < value[bought].max()
    given = instance(
        points,
        {**POWER, "gain": None, "demand": 0.2, "aim": aim, "budget": 9, "spacing": 2.5},
        sites=sites,
        types=types,
        exposed=[{"x": x, "y": y, "limit": 0.15} for x, y in exposed],
    )
    for method in ("auto", "exact"):
        result = solve(given, method)
        assert result.status == "optimal" and result.bound >= best * (1 - 1e-9)
        assert result.objective == pytest.approx(best, rel=1e-4)
    assert exported(given) == pytest.approx(best, rel=1e-4)
    assert solve(given, "greedy").objective <= best * (1 + 1e-9)


def test_a_beam_turns_just_far_enough_to_spare_an_exposed_spot():
    # The point is due north and the spot 10° east of it, so the heading must be from 330° to 340°.
    spot = {"x": 3 * math.sin(math.radians(10)), "y": 3 * math.cos(math.radians(10)), "limit": 0}
    given = instance([[0, 3]], {"reach": 5, "gain": 1, "beam": 60}, sites=[[0, 0]], exposed=[spot])
    for method in ("auto", "greedy"):
        assert 330 <= solve(given, method).solution["chargers"][0]["heading"] < 340


def test_every_real_beam_has_a_column_in_its_cell_that_is_no_worse():
    rng = np.random.default_rng(0)
    exposed = [{"x": x, "y": y, "limit": 1} for x, y in rng.uniform(0, 10, (5, 2))]
    points = [{"x": x, "y": y, "heading": 36 * h} for x, y, h in rng.uniform(0, 10, (12, 3))]
    terms = {"demand": 1, "beam": 100, "min_reach": 1.5, "receiver_beam": 200, "reach": 6}
    model = model_of(instance(points, {**POWER, **terms}, exposed=exposed, area=[0, 0, 10, 10]))
    low, ground, hits = rng.uniform(0, 9, (25, 2)), model.reach.ground, model.constraints[0].usage
    found = model.coefficients_on(Domain.of_cells(ground, Cells(low, low + 1)))
    gives, uses = found.matrix().toarray(), hits(found.columns).toarray()
    cell = rng.integers(25, size=600)
    real = Domain.of_spots(ground, Spots.at(low[cell] + rng.random((600, 2))))
    real = real.aimed(np.arange(600), rng.uniform(0, 360, 600))
    real_gives, real_uses = model.coefficients_on(real).matrix().toarray(), hits(real).toarray()
    for device in range(600):
        no_worse = (gives >= real_gives[:, [device]]).all(axis=0) & (uses <= real_uses[:, [device]]).all(
            axis=0
        )
        assert no_worse[found.cell == cell[device]].any()
    assert uses.any()


def test_a_min_reach_moves_a_charger_out_of_the_points_bounding_box():
    given = instance([[4, 5], [6, 5]], {"reach": 4, "min_reach": 3.5}, area=[0, 0, 10, 10])
    assert (solve(given).status, solve(given).objective) == ("optimal", 1)


@pytest.mark.parametrize(
    ("parameters", "more", "cause"),
    [
        ({"spacing": 7}, {}, "within the spacing of 7 m$"),
        (
            {"spacing": 4},
            {"groups": [{"sites": ["B", "D"], "at_most": 1}, {"sites": ["A"], "at_most": 0}]},
            "the groups' limits and the spacing of 4 m together",
        ),
        (
            {"spacing": 4},
            {"groups": [{"sites": ["A", "B"], "at_least": 2}]},
            "no plan keeps the groups' limits and the spacing",
        ),
        ({"spacing": 1}, {"types": [{"id": "t", "stock": 1}]}, "within the stock$"),
        ({"aim": "cost", "budget": 1}, {}, "within the budget of 1$"),
        (
            {"gain": 1},
            {"exposed": [{"x": 0.5, "y": 0, "limit": 0.1}]},
            "without breaking the limits on exposure: p1",
        ),
        (
            {"gain": 1},
            {"exposed": [{"x": 0, "y": 0, "limit": 0.1}], "installed": [[0, 1]]},
            "installed chargers alone break the limit of 0.1 W",
        ),
        ({"min_reach": 1.5}, {"sites": LINE[::2]}, "within the min_reach"),
    ],
)
def test_a_new_kind_of_infeasibility_is_named(parameters, more, cause):
    result = solve(instance(ON_LINE, {"reach": 2, **parameters}, **{"sites": LINE, **more}))
    assert result.status == "infeasible"
    assert re.search(cause, result.message), result.message


def test_exposure_that_no_plan_in_the_plane_keeps_is_proven_by_the_lp():
    exposed = [{"x": x, "y": y, "limit": 0.05} for x in range(0, 11, 2) for y in range(0, 11, 2)]
    given = instance([[3, 3], [7, 7]], {**POWER, "demand": 2}, exposed=exposed, area=[0, 0, 10, 10])
    result = solve(given, "search")
    assert result.status == "infeasible" and "the limits on exposure" in result.message


@pytest.mark.parametrize(
    "parameters", [{"spacing": 1}, {"min_reach": 0.5}, {"budget": 2}, {"aim": "fairness", "budget": 2}]
)
@pytest.mark.parametrize("method", ["gh", "pso", "mcba", "lsabc"])
def test_the_papers_methods_refuse_the_new_rules(method, parameters):
    with pytest.raises(NotApplicable, match="does not support"):
        solve(instance(ON_LINE, {**POWER, "demand": 0.1, **parameters}), method)
