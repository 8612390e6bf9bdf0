"""Every method on set-cover and the range model, through the public API."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.spatial.distance import cdist

import optdeploy
from optdeploy.core.run import Run
from optdeploy.cover.published import state

SEEDS = st.integers(0, 10**6)
PLAIN = ["sabc", "tsbc", "gabc", "acobc"]
LAYOFF = ["lsabc", "ltsbc", "lgabc", "lacobc"]


def chargers(points, sites=None, area=None, **parameters):
    def rows(entries):
        return [entry if isinstance(entry, dict) else {"x": entry[0], "y": entry[1]} for entry in entries]

    document = {"problem": "charger-cover", "parameters": parameters, "points": rows(points)}
    return optdeploy.load(
        document | ({"sites": rows(sites)} if sites else {}) | ({"area": area} if area else {})
    )


def set_cover(costs, rows):
    return optdeploy.load({"problem": "set-cover", "data": {"costs": costs, "rows": rows}})


def answer(instance, method, **arguments):
    options = {"iterations": 3000} if method in ("search", "auto") else {}
    return optdeploy.solve(instance, method, options=options, threads=1, **arguments)


def assert_all_methods_respect(instance, best, heuristics):
    sign = -1 if instance.definition.maximises(instance) else 1
    for method, solver in [("exact", "highs"), ("exact", "cpsat"), ("exact", "scip"), ("auto", None)]:
        result = answer(instance, method, solver=solver)
        assert (result.status, result.message) == ("optimal", "")
        assert result.objective == pytest.approx(best, rel=1e-4)
    searched = answer(instance, "search")
    assert searched.objective == pytest.approx(best, rel=1e-4)
    assert sign * (searched.bound - best) <= 1e-9
    for method in heuristics:
        result = answer(instance, method)
        assert result.bound is None
        if result.status == "unsolved":
            assert method in PLAIN
            assert result.metrics["covered"] < 1
        else:
            assert optdeploy.check(instance, result)
            assert sign * (result.objective - best) >= -1e-9


@settings(max_examples=12)
@given(SEEDS, st.sampled_from([1, 0.37, 1e-7, 1e7]))
def test_set_cover_against_enumeration(seed, scale):
    rng = np.random.default_rng(seed)
    costs = (rng.integers(0, 9, 8) * scale).tolist()
    rows = [(rng.choice(8, rng.integers(1, 4), replace=False) + 1).tolist() for _ in range(10)]
    best = min(
        np.dot(costs, taken)
        for taken in itertools.product((0, 1), repeat=8)
        if all(any(taken[column - 1] for column in row) for row in rows)
    )
    assert_all_methods_respect(set_cover(costs, rows), best, ["greedy", *PLAIN, *LAYOFF])


def enclosing_radius(points):
    """By Helly's theorem a group fits one disc if every three of its points do."""
    largest = 0.0
    for triple in itertools.combinations_with_replacement(points, 3):
        a, b, c = sorted(np.hypot(*(p - q)) for p, q in itertools.combinations(triple, 2))
        acute = a * a + b * b > c * c
        circle = (
            a * b * c / np.sqrt((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c)) if acute else c / 2
        )
        largest = max(largest, circle)
    return largest


def fewest_discs(points, reach):
    if not points:
        return 0
    return 1 + min(
        fewest_discs([p for k, p in enumerate(points) if k and k not in group], reach)
        for size in range(len(points))
        for group in itertools.combinations(range(1, len(points)), size)
        if enclosing_radius([points[k] for k in (0, *group)]) <= reach + 1e-7
    )


@settings(max_examples=12)
@given(SEEDS, st.booleans())
def test_the_plane_against_enumerated_partitions(seed, lattice):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 9, (6, 2)).astype(float) if lattice else rng.uniform(0, 9, (6, 2))
    instance = chargers(points.tolist(), reach=2.5)
    assert_all_methods_respect(instance, fewest_discs(list(points), 2.5), ["greedy", "mcba", *PLAIN, *LAYOFF])


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([None, None, 0, 3, 6.5]))
def test_sites_with_every_feature_against_enumeration(seed, budget):
    rng = np.random.default_rng(seed)
    xy, at = rng.uniform(0, 8, (6, 2)), rng.uniform(0, 8, (6, 2))
    cover, weight = rng.integers(1, 3, 6), rng.integers(0, 9, 6)
    cost, limit = rng.integers(0, 5, 6), rng.integers(0, 4, 6)
    fixed = (rng.random(6) < 0.15) * np.minimum(limit, 1)
    points = [
        {"x": x, "y": y, "cover": int(c), "weight": int(w)}
        for (x, y), c, w in zip(xy, cover, weight, strict=True)
    ]
    sites = [
        {"x": x, "y": y, "cost": int(c), "fixed": int(f), "limit": int(most)}
        for (x, y), c, f, most in zip(at, cost, fixed, limit, strict=True)
    ]
    instance = chargers(points, sites, reach=5, budget=budget)
    counts = np.array(
        list(itertools.product(*(range(f, most + 1) for f, most in zip(fixed, limit, strict=True))))
    )
    served, spent = counts @ (cdist(at, xy) <= 5) >= cover, counts @ cost
    values = spent[served.all(axis=1)] if budget is None else (served @ weight)[spent <= budget]
    if not len(values):
        assert answer(instance, "auto").status == "infeasible"
    elif budget is None:
        assert_all_methods_respect(instance, values.min(), ["greedy", *PLAIN, *LAYOFF])
    else:
        assert_all_methods_respect(instance, values.max(), ["greedy"])


@pytest.mark.parametrize(
    ("points", "fewest"),
    [
        ([(3, 4)], 1),
        ([(3, 4)] * 3, 1),
        ([(0, 0), (0, 0), (10, 0)], 1),
        ([(0, 0), (10.00001, 0)], 2),
        ([(5, 0), (-3, 4), (-3, -4), (0, 5)], 1),
        ([(0, 0), (10, 0), (20, 0), (30, 0), (40, 0)], 3),
    ],
)
def test_single_duplicate_and_tangent_points(points, fewest):
    assert_all_methods_respect(chargers(points, reach=5), fewest, ["greedy", "mcba", *LAYOFF])


@pytest.mark.parametrize("method", ["search", "auto", *PLAIN, *LAYOFF])
def test_a_seed_and_an_iteration_limit_fix_the_answer(method, monkeypatch):
    instance = optdeploy.generate("indoor", points=300, parameters={"area": [0, 0, 50, 40]})

    def outcome(seed):
        iterations = 20_000 if method in ("search", "auto") else 100
        result = optdeploy.solve(instance, method, seed=seed, options={"iterations": iterations})
        return result.solution or result.details["attempt"]

    first = outcome(1)
    monkeypatch.setattr("optdeploy.core.run.SLICE_SECONDS", 1e-4)  # as on a far slower machine
    assert outcome(1) == first != outcome(2)


@pytest.mark.parametrize("method", LAYOFF)
def test_layoff_ends_with_no_charger_to_spare(method):
    instance = optdeploy.generate("indoor", points=80)
    placed = answer(instance, method).solution["chargers"]
    assert optdeploy.check(instance, {"chargers": placed})
    assert not any(
        optdeploy.check(instance, {"chargers": placed[:k] + placed[k + 1 :]}) for k in range(len(placed))
    )


@pytest.mark.parametrize("method", ["lsabc", "ltsbc"])
def test_algorithm_5_only_lays_off_and_a_redrawn_step_is_never_wasted(method):
    copies = set_cover([1] * 40, [list(range(1, 41)), *([k] for k in range(1, 21))])

    def left(steps, **options):
        options |= {"iterations": steps, "neighbours": 1}
        return {optdeploy.solve(copies, method, seed=seed, options=options).objective for seed in range(5)}

    assert left(15, redeploy=False, redraw=True) == {25}
    assert left(500, redeploy=False) == {20}
    assert min(left(20, redeploy=False)) > 20 and min(left(20, redraw=True)) > 20


def test_lgabc_may_draw_a_refused_mutation_again_and_the_plain_forms_have_no_such_option():
    copies = set_cover([1] * 200, [list(range(1, 201)), *([k] for k in range(1, 181))])
    short = {"iterations": 20, "population": 4}
    left = [
        optdeploy.solve(copies, "lgabc", options=short | {"redraw": again}).objective
        for again in (False, True)
    ]
    assert left[0] > left[1] == 180
    with pytest.raises(optdeploy.InputError, match="redraw"):
        optdeploy.solve(copies, "gabc", options={"redraw": True})


def test_the_papers_fitness_equals_a_recount():
    instance, rng = optdeploy.generate("indoor", points=40), np.random.default_rng(0)
    dense = instance.definition.covering(instance).cover.matrix.toarray()
    with state.deploying(instance, Run(instance), 1.0, layoff=False) as start:
        deployment = start.deployment()
        for candidate in rng.integers(0, dense.shape[1], 200):
            predicted = state.fitness_after(start.candidates, deployment, candidate)
            state.flip(start.candidates, deployment, candidate)
            times = dense @ deployment.deployed
            assert predicted == (times > 0).sum() / (1 + np.maximum(times - 1, 0).sum())


def test_mcba_may_sort_once_instead_of_recounting():
    instance = optdeploy.generate("indoor")
    assert (
        optdeploy.solve(instance, "mcba", options={"recount": False}).objective
        > answer(instance, "mcba").objective
    )


def test_energy_efficiency_is_received_power_per_charger():
    instance = chargers([(0, 0), (4, 0)], reach=3, gain=2, offset=1)
    verdict = optdeploy.check(instance, {"chargers": [{"x": 1, "y": 0}, {"x": 4, "y": 0}]})
    assert verdict.metrics["energy_efficiency"] == pytest.approx((2 / 4 + 2 / 16 + 2 / 1) / 2)


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (lambda: chargers([{"id": "cellar", "x": 0, "y": 0, "z": -4}], reach=5, ceiling=3), "cellar (7 m)"),
        (lambda: chargers([(0, 0), {"id": "far", "x": 9, "y": 0}], [(0, 0)], reach=5), "site: far (9 m)"),
        (
            lambda: chargers(
                [{"id": "a", "x": 0, "y": 0, "cover": 2}], [{"x": 0, "y": 1, "limit": 1}], reach=5
            ),
            "a (needs 2",
        ),
        (lambda: set_cover([1], [[1], []]), "row 2"),
    ],
)
def test_infeasible_instances_name_the_points_and_the_cause(instance, words):
    result = answer(instance(), "greedy")
    assert (result.status, result.solution) == ("infeasible", None)
    assert words in result.message


def test_a_feature_is_refused_rather_than_ignored():
    with pytest.raises(optdeploy.NotApplicable, match="lsabc does not support a budget"):
        answer(chargers([(0, 0)], reach=1, budget=1), "lsabc")


@pytest.mark.parametrize("parameters", [{}, {"budget": 4}, {"grid": 1}])
@pytest.mark.parametrize("method", ["auto", "exact", "search"])
def test_an_answer_and_a_valid_bound_come_back_when_there_is_no_time(method, parameters):
    instance = optdeploy.generate("indoor", points=60, parameters=parameters)
    hurried, best = optdeploy.solve(instance, method, time_limit=1e-9), answer(instance, "exact").objective
    assert (hurried.stopped, hurried.message) == ("time limit", "")
    assert min(hurried.objective, hurried.bound) <= best <= max(hurried.objective, hurried.bound)


def test_two_threads_prove_the_same_optimum():
    instance = optdeploy.generate("indoor", points=300, parameters={"area": [0, 0, 50, 40]})
    both = optdeploy.solve(instance, threads=2, time_limit=600)
    assert (both.status, both.objective) == ("optimal", answer(instance, "exact").objective)
