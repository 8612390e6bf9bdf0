"""The engine's answers and bounds against enumeration, and its incremental state against a recount."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import linprog

import optdeploy
from optdeploy.core.run import Run
from optdeploy.cover import proof, search
from optdeploy.cover.arrays import Cover
from optdeploy.cover.greedy import greedy_cover
from optdeploy.cover.proof import solve_cover
from optdeploy.cover.proof.relaxation import Relaxation, most_weight
from optdeploy.cover.search import scores

SEEDS = st.integers(0, 10**6)
SOLVERS = ["highs", "cpsat", "scip"]


def new_run(solver=""):
    return Run(optdeploy.generate("indoor", points=1), solver=solver)


def random_cover(seed, budget=None):
    rng = np.random.default_rng(seed)
    matrix = rng.random((7, 7)) < 0.3
    matrix[np.arange(7), rng.permutation(7)] = True
    cost = rng.uniform(1, 3, 7).round(seed % 2 * 6)
    weight = None if budget is None else rng.uniform(1, 9, 7).round(seed % 3)
    return Cover.of(matrix, cost, rng.integers(1, 3, 7), weight=weight, budget=budget)


def enumerated(cover):
    every = map(np.array, itertools.product(*(range(most + 1) for most in cover.upper)))
    return min(cover.value(counts) for counts in every if cover.allows(counts))


def solver_answer(cover, solver):
    found, bounds = [], []
    assert solve_cover(cover, greedy_cover(cover), new_run(solver), found.append, bounds.append)
    assert cover.allows(found[-1])
    return cover.value(found[-1]), bounds[-1]


@settings(max_examples=12)
@given(SEEDS, st.sampled_from([None, 4.0]))
def test_the_three_solvers_agree_with_enumeration(seed, budget):
    cover = random_cover(seed, budget)
    best, sign = enumerated(cover), 1 if budget is None else -1
    for solver in SOLVERS:
        value, bound = solver_answer(cover, solver)
        assert value == pytest.approx(best, rel=2e-5)
        assert best - 1e-4 * abs(best) <= sign * bound <= best + 1e-9


@given(SEEDS, st.sampled_from([1, 30, 20_000]))
def test_the_relaxation_stays_below_the_lp_and_reaches_it(seed, steps):
    cover = random_cover(seed)
    lp = linprog(cover.cost, -cover.matrix, -cover.need, bounds=[(0, most) for most in cover.upper]).fun
    relaxation = Relaxation(cover)
    relaxation.improve(new_run(), steps)
    assert (0.99 * lp if steps > 30 else -np.inf) <= relaxation.bound <= lp + 1e-9


@given(SEEDS)
def test_the_budget_bound_holds(seed):
    cover = random_cover(seed, budget=3.5)
    bound = min(bound for bound, _ in most_weight(cover, cover.weight / 2, new_run(), 400))
    assert -enumerated(cover) - 1e-9 <= bound <= cover.weight.sum()


@given(SEEDS)
def test_scores_equal_a_recount(seed):
    rng = np.random.default_rng(seed)
    cover = random_cover(seed)
    cover, _, selection = scores.expanded(cover, greedy_cover(cover))
    state, dense = scores.new_scores(cover, np.ones(7), selection), cover.matrix.toarray()
    for column in rng.integers(0, cover.shape[1], 40):
        if state.is_taken[column]:
            scores.drop(state, state.taken.tolist().index(column))
        else:
            scores.take(state, column)
        scores.raise_short_weights(state)
        surplus = dense @ state.is_taken - cover.need
        assert (state.surplus == surplus).all()
        assert (state.gain == (state.weight * (surplus < 0)) @ dense).all()
        assert (state.tight == (state.weight * (surplus == 0)) @ dense * state.is_taken).all()
        assert set(state.short[: state.counters.short]) == set(np.flatnonzero(surplus < 0))


@given(SEEDS)
def test_greedy_matches_its_plain_statement(seed):
    cover = random_cover(2 * seed + 1)
    dense, counts = cover.matrix.toarray(), np.zeros(7, int)
    while (short := dense @ counts < cover.need).any():
        counts[np.argmax(short @ dense / cover.cost)] += 1
    assert (greedy_cover(cover) == counts).all()


def sparse_field():
    return optdeploy.generate("indoor", points=500, seed=2, parameters={"area": [0, 0, 130, 130]})


@pytest.mark.parametrize("swaps", [False, True])
def test_windows_reach_the_proven_optimum(monkeypatch, swaps):
    optimum = optdeploy.solve(sparse_field(), "exact", threads=1)
    monkeypatch.setattr(search, "LARGEST_WITHOUT_WINDOWS", 10)
    monkeypatch.setattr(search, "WINDOW", 10)
    monkeypatch.setattr(search, "WEIGHTING_WINDOW", 30)
    monkeypatch.setattr(search, "suits", lambda cover: swaps)
    monkeypatch.setattr(
        "optdeploy.cover.methods.guided_cover", lambda relaxation, _: greedy_cover(relaxation.cover)
    )
    found = optdeploy.solve(sparse_field(), "search", options={"iterations": 200_000})
    assert optimum.status == "optimal"
    assert optdeploy.solve(sparse_field(), "greedy").objective > found.objective == optimum.objective


@pytest.mark.parametrize("smallest", [1, 60, 10**6])
def test_parts_add_up_to_the_whole_model(monkeypatch, smallest):
    instance = sparse_field()
    whole, _ = solver_answer(instance.definition.covering(instance).cover, "highs")
    monkeypatch.setattr(proof, "SMALLEST_PART", smallest)
    monkeypatch.setattr("optdeploy.cover.methods.WARM_STEPS", 1)
    result = optdeploy.solve(instance, "exact", threads=1)
    assert (result.status, result.objective, result.message) == ("optimal", whole, "")
