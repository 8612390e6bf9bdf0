"""The searches and the bound that take a range rule without a matrix of candidates."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import optdeploy
from optdeploy.core import Run, new_stream
from optdeploy.placement import model_of
from optdeploy.placement.matrix_free import matrix_free, suits_matrix_free
from optdeploy.placement.search.discs import Cooling, Discs, Points, anneal_discs, switch_on
from tests.soundness.thresholds import forcing


def square(side, points=None, installed=None, sites=None, **parameters):
    stated = {"problem": "charger-cover", "area": [0, 0, side, side], "parameters": parameters}
    listed = {"points": points, "installed": installed, "sites": sites}
    return optdeploy.load(stated | {name: rows for name, rows in listed.items() if rows})


def scattered(seed, count, **parameters):
    """With weights, heights and covers, some points outside the area, and an installed charger."""
    rng = np.random.default_rng(seed)
    columns = {name: rng.uniform(-1, 17, count) for name in "xy"} | {
        "z": rng.uniform(0, 3, count),
        "weight": rng.integers(0, 5, count),
        "cover": rng.choice([1, 1, 1, 2], count),
    }
    points = [{name: own[row].item() for name, own in columns.items()} for row in range(count)]
    installed = {"x": 4, "y": 4} | ({"type": "a"} if "types" in parameters else {})
    return square(16, points, [installed], reach=4, ceiling=3, **parameters)


def walked(instance, moves, seed=0):
    run = Run(instance, seed=seed)
    matrix_free(model_of(instance), run).search(run, moves)
    return run


@pytest.mark.parametrize("seed", range(3))
def test_the_state_agrees_with_the_checker(seed):
    instance, rng = scattered(seed, 1500, budget=6), np.random.default_rng(seed)
    model = model_of(instance)
    points, xy = Points.of(model), rng.uniform(0, 16, (6, 2))
    discs, fresh = (Discs.of(points, new_stream(rng)) for _ in range(2))
    switch_on(points, discs, xy)
    first = discs.counters.served
    anneal_discs(points, discs, xy, Cooling(50.0, 0.3, 3000, 3.0), 0, 3000)
    switch_on(points, fresh, xy)
    assert (discs.lack == fresh.lack).all()
    plans = {"chargers": [{"x": x, "y": y} for x, y in xy.tolist()]}, {"chargers": []}
    served, without = (instance.definition.check(instance, plan).objective for plan in plans)
    assert discs.counters.served == served - without > first


@pytest.mark.parametrize("seed", range(3))
def test_the_swarm_papers_square(seed):
    """Annealing by random steps alone, which never puts an edge through a point, ends near 2,514."""
    assert walked(square(50, reach=5, lattice=1, budget=35), 100_000, seed).objective >= 2525


@pytest.mark.parametrize(
    "terms", [{"budget": 3}, {"share": 0.7}, {"budget": 0.3, "types": [{"id": "a", "cost": 0.1}]}]
)
def test_it_finds_what_the_solver_proves(terms):
    instance = scattered(0, 120, **terms)
    proven = optdeploy.solve(instance, "exact", threads=1)
    assert proven.status == "optimal"
    assert walked(instance, 60_000).objective == pytest.approx(proven.objective)


@pytest.mark.parametrize(
    ("terms", "threads"), [({"budget": 3}, 2), ({"budget": 1e9}, 1), ({"budget": 0}, 2), ({"share": 0.7}, 1)]
)
def test_auto_still_proves_a_small_instance(terms, threads):
    instance = scattered(1, 120, **terms)
    assert suits_matrix_free(model_of(instance), Run(instance))
    found, proven = (optdeploy.solve(instance, method, threads=threads) for method in ("auto", "exact"))
    assert (found.status, found.objective) == ("optimal", proven.objective)


def test_iterations_are_repeatable():
    instance = square(20, reach=2.5, lattice=1, budget=20)
    first, second = (optdeploy.solve(instance, "search", options={"iterations": 20_000}) for _ in range(2))
    assert (first.solution, first.bound) == (second.solution, second.bound)
    assert 405 <= first.objective <= first.bound <= 420


def on_sites(seed, count=150, sites=60, site_terms=None, **parameters):
    """Every point can be served, and each site draws its terms from the given values."""
    rng = np.random.default_rng(seed)
    weighs = "budget" in parameters or "share" in parameters
    points = [
        {"x": x, "y": y, "cover": int(rng.choice([1, 1, 1, 2]))}
        | ({"weight": int(rng.integers(5))} if weighs else {})
        for x, y in rng.uniform(2, 14, (count, 2)).tolist()
    ]
    listed = [
        {"x": x, "y": y} | {name: rng.choice(values).item() for name, values in (site_terms or {}).items()}
        for x, y in rng.uniform(0, 16, (sites, 2)).tolist()
    ]
    return square(16, points, None, listed, **{"reach": 5} | parameters)


TYPES = [{"id": "a", "beam": 60, "reach": 6}, {"id": "b", "beam": 360, "reach": 3, "cost": 1.5}]
KINDS = {
    "discs, budget": lambda: scattered(2, 150, budget=4),
    "discs, share": lambda: scattered(2, 150, share=0.8),
    "discs, all": lambda: on_sites(0, sites=0, reach=2.5),
    "beams, budget": lambda: on_sites(1, 80, 30, beam=90, budget=5),
    "beams, priced": lambda: on_sites(2, 100, site_terms={"cost": [1.5, 2, 3.25]}, beam=120, budget=9),
    "beams, share": lambda: on_sites(3, 100, beam=200, share=0.7),
    "beams, all": lambda: on_sites(4, 60, beam=100),
    "beams, one at a site": lambda: on_sites(5, 50, 10, {"limit": [1]}, beam=90, budget=6),
    "beams, tolerance": lambda: on_sites(6, 60, 25, beam=90, budget=4, tolerance=0.2, aim_tolerance=5),
    "types": lambda: on_sites(7, 80, types=TYPES, budget=7),
    "spacing": lambda: on_sites(8, spacing=5, budget=4, reach=4),
}


@cache
def solved(kind):
    proven = optdeploy.solve(instance := KINDS[kind](), "exact", threads=1)
    assert proven.status == "optimal"
    return instance, proven.objective


def lp_value(instance):
    """On all the candidates, each of which may be taken any number of times, and without packing rows."""
    model, cover = model_of(instance), instance.definition.covering(instance).cover
    if cover.weight is None:
        return linprog(cover.cost, -cover.matrix, -cover.need).fun
    rows, columns = cover.shape
    cost, weight = np.r_[cover.cost, np.zeros(rows)], np.r_[np.zeros(columns), cover.weight]
    last, limit = (cost, cover.budget) if model.quota is None else (-weight, -cover.quota)
    matrix = sparse.vstack([sparse.hstack([-cover.matrix, sparse.diags_array(cover.need)]), last[None]])
    bounds = [(0, None)] * columns + [(0, 1)] * rows
    return abs(
        linprog(
            -weight if model.quota is None else cost, matrix, np.r_[np.zeros(rows), limit], bounds=bounds
        ).fun
    )


@pytest.mark.parametrize("kind", KINDS)
def test_column_generation_comes_near_the_lp_and_never_passes_it(kind):
    instance, optimum = solved(kind)
    run, value = Run(instance), lp_value(instance)
    run.record.integral = False
    with forcing({"placement.proof.heaviest_disc:CELL_ENTRIES": 20_000}):
        matrix_free(model_of(instance), run).prove(run, None)
    assert 0 <= run.record.sign * (value - run.bound) + 1e-7 <= 0.03 * value
    assert run.record.sign * (optimum - run.bound) >= 0


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "discs, " not in kind or "all" in kind])
def test_the_search_comes_near_the_optimum(kind):
    instance, optimum = solved(kind)
    run = walked(instance, 30_000)
    assert run.record.refused is None
    assert run.objective == pytest.approx(optimum, rel=0.03)


@pytest.mark.parametrize("kind", ["beams, priced", "beams, one at a site", "beams, tolerance", "types"])
def test_the_sectors_agree_with_the_checker(kind):
    model = model_of(instance := solved(kind)[0])
    layout = matrix_free(model, Run(instance)).layout(rng := np.random.default_rng(0))
    layout.add_devices(rng)
    for hot in (20.0, 0.5):
        layout.anneal(Cooling(hot, hot, 500, 1.0), 0, 500)
        plan = model.solution(layout.placed(layout.devices), np.ones(len(layout.devices), int))
        assert layout.state.counters.served == instance.definition.check(instance, plan).objective > 0


@pytest.mark.parametrize("kind", ["beams, budget", "beams, all", "beams, one at a site", "discs, all"])
def test_auto_without_time_for_a_matrix_beats_greedy(kind):
    instance, optimum = solved(kind)
    slow = {"placement.thinning:QUICK_WORK": 0, "placement.matrix_free:LEAST_TIME": 1e15}
    with forcing(slow | {"placement.matrix_free:AMPLE_TIME": 1e15, "placement.matrix_free:MOST_PAIRS": 1e4}):
        found = optdeploy.solve(instance, time_limit=600, options={"iterations": 20_000}, threads=1)
    sign = -1 if instance.definition.maximises(instance) else 1
    greedy = optdeploy.solve(instance, "greedy").objective
    assert sign * found.bound <= sign * optimum <= sign * found.objective < sign * greedy


@pytest.mark.parametrize("has_its_spots", [True, False])
def test_a_type_that_reaches_nothing_from_the_lattice(has_its_spots, monkeypatch):
    """Ten near chargers serve a tray each. Without their price, the lattice counts money in twos."""
    trays = np.array([(50.5 + 100 * i, 50.5 + 100 * j) for i in range(4) for j in range(4)])
    xy = (trays[:, None] + np.random.default_rng(0).uniform(-0.01, 0.01, (16, 20, 2))).reshape(-1, 2)
    types = [{"id": "far", "cost": 2, "reach": 30}, {"id": "near", "cost": 1, "reach": 0.05}]
    instance = square(400, [{"x": x, "y": y} for x, y in xy.tolist()], types=types, budget=10)
    if not has_its_spots:
        monkeypatch.setattr("optdeploy.placement.matrix_free._for_short_types", lambda *_: np.zeros((0, 2)))
    with forcing({"placement.matrix_free:UNTIMED_PAIRS": 1e5}):
        free = matrix_free(model_of(instance), run := Run(instance, math.inf))
        free.search(run, 2000)
        free.prove(run, 1)
    assert (run.objective, run.bound) == (200 if has_its_spots else 100, 200)


@pytest.mark.parametrize(
    "terms",
    [{"site_terms": {"fixed": [0, 0, 1]}}, {"site_terms": {"cost": [0, 1]}}],
)
def test_other_rules_keep_their_own_search(terms):
    plain, other = on_sites(0, budget=40), on_sites(0, budget=40, **terms)
    assert suits_matrix_free(model_of(plain), Run(plain))
    assert not suits_matrix_free(model_of(other), Run(other))
