"""Holds the branch and cut against enumeration, with no search to hide what it cuts off."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest

import optdeploy
from optdeploy.core import Run, Score
from optdeploy.exact import Simplex
from optdeploy.problems.orienteering.arrays import Nodes
from optdeploy.problems.orienteering.proof import Tree, branching, cuts, pricing, relaxation, solve_model
from optdeploy.routing import cuts as restarts, support_of
from tests.soundness.enumeration import orienteering as held_karp

STYLES = "scattered", "clustered", "listed", "zeros", "real", "huge", "tiny"


def drawn(seed, count=13):
    rng, style = np.random.default_rng(seed), STYLES[seed % len(STYLES)]
    xy, scores = rng.uniform(0, 100, (count, 2)), rng.integers(1, 30, count)
    if style in ("clustered", "real", "huge"):
        xy = xy[rng.integers(0, min(5, count), count)] + rng.uniform(0, 15, (count, 2))
    legs = np.round(np.hypot(*(xy[:, None] - xy).T))
    if style in ("listed", "zeros"):
        legs = np.triu(
            rng.integers(1, 160, legs.shape) * (rng.random(legs.shape) > 0.08 * (style == "zeros")), 1
        )
        legs, scores = legs + legs.T, scores * (rng.random(count) > 0.2)
    scores = {"real": scores / 7, "huge": scores + 10**9, "tiny": scores * 1e-9}.get(style, scores)
    scale = {"huge": 1e9, "tiny": 2.0**-30}.get(style, 1)
    parameters = {"budget": scale * int(rng.integers(120, 260)), "metric": "EXPLICIT"}
    data = {"scores": scores.tolist(), "distances": (scale * legs).tolist()}
    return {"problem": "orienteering", "parameters": parameters, "data": data}


def optimum(doc):
    return optdeploy.check(doc, held_karp(doc)[0]).objective


@pytest.fixture(scope="module")
def cases():
    docs = [drawn(seed) for seed in range(28)]
    return [(optdeploy.load(doc), optimum(doc)) for doc in docs]


@pytest.fixture(autouse=True)
def few_edges(monkeypatch):
    monkeypatch.setattr(relaxation, "FIRST_NEIGHBOURS", 1)
    monkeypatch.setattr("optdeploy.problems.orienteering.proof.tree.EDGES_PER_NODE", 1)


def is_proven(instance, best, *, nearly=False):
    """With `nearly`, the tree is told of a route just short of the best, and so prunes all it can."""
    run, nodes = Run(instance), Nodes.of(instance)
    if nearly:
        step = np.gcd.reduce(nodes.scores[1:].astype(int)) if run.record.integral else best / 1000
        run.record.best = {"route": [1]}, Score(best - step)
    tree = Tree(nodes, run, lambda *_: None)
    tree.bound_root(run)
    tree.branch(run)
    return run.record.closed and run.objective == pytest.approx(best, rel=1e-12, abs=0) and run.bound >= best


def watch(monkeypatch, fired, owner, name, counts):
    real = getattr(owner, name)

    def watched(*args):
        found = real(*args)
        found = list(found) if hasattr(found, "__next__") else found
        fired[name] += counts(found)
        return found

    monkeypatch.setattr(owner, name, watched)


@pytest.mark.parametrize("nearly", [False, True])
def test_the_tree_equals_enumeration(cases, nearly, monkeypatch):
    fired = Counter()
    for name in ("logical", "connectivity", "detours", "blossoms"):
        watch(monkeypatch, fired, cuts, name, len)
    watch(monkeypatch, fired, relaxation, "proof_of", lambda proof: proof.missed > 0)
    watch(monkeypatch, fired, Simplex, "solve", lambda ending: ending == "infeasible")
    watch(monkeypatch, fired, branching.Brancher, "choose", lambda two: any(half.cut for half in two))
    assert all(is_proven(*case, nearly=nearly) for case in cases)
    assert len(+fired) == 7, fired


@pytest.mark.parametrize("seed", range(28))
def test_a_route_with_an_end_of_its_own_equals_enumeration(seed):
    doc = drawn(seed, 11)
    doc["parameters"]["end"] = 2 + seed % 10
    if held_karp(doc)[0] is None:
        assert optdeploy.solve(doc).status == "infeasible"
        return
    assert is_proven(optdeploy.load(doc), best := optimum(doc))
    found = optdeploy.solve(doc, "search", options={"iterations": 1000})
    assert found.objective == pytest.approx(best, rel=1e-4)


def too_strong(name):
    real = getattr(cuts, name)
    return cuts, name, lambda *args: (cut._replace(least=cut.least + 1) for cut in real(*args))


def blind_to_other_edges():
    real = pricing.scan
    return pricing, "scan", lambda prices, matrix, *rest: (0.0, real(prices, matrix, *rest)[1])


def losing_a_half():
    real = branching.on_column
    return branching, "on_column", lambda *args: (s := real(*args))._replace(halves=s.halves[:1] * 2)


@pytest.mark.parametrize(
    "fault",
    [
        *map(too_strong, ("logical", "connectivity", "detours", "blossoms")),
        blind_to_other_edges(),
        losing_a_half(),
    ],
    ids=lambda fault: fault[1],
)
def test_a_planted_fault_is_caught(cases, fault, monkeypatch):
    monkeypatch.setattr(*fault)
    assert not all(is_proven(*case, nearly=True) for case in cases)


@pytest.mark.parametrize("ending", ["optimal", "infeasible", "unfinished"])
def test_nothing_rests_on_the_solver(ending, monkeypatch):
    def lie(lp, run, pivots=None):
        lp.multipliers, lp.x = run.rng.normal(size=lp.shape[0]), np.zeros(lp.shape[1])
        return ending

    monkeypatch.setattr(Simplex, "solve", lie)
    monkeypatch.setattr(cuts, "blossoms", lambda _: [])
    for doc in (drawn(seed, 4) for seed in range(4)):
        assert is_proven(optdeploy.load(doc), optimum(doc))


def all_routes(count):
    """Visits and edges of each route with two stops or more."""
    tail, head = np.triu_indices(count, 1)
    cycles = [[0, *rest] for size in range(2, count) for rest in permutations(range(1, count), size)]
    legs = np.zeros((len(cycles), count, count))
    for own, cycle in zip(legs, cycles, strict=True):
        own[cycle, np.roll(cycle, 1)] = 1
    return tail, head, cycles, np.c_[legs.sum(axis=1), legs[:, tail, head] + legs[:, head, tail]]


def cuts_at_random_points(rng, count, tail, head):
    for _ in range(40):
        visit, use = rng.random(count), rng.choice([0, 0.5, 1], len(tail), p=[0.55, 0.15, 0.3])
        support, faint = (support_of(count, tail, head, each) for each in (use, use / 4))
        yield from cuts.logical(visit, tail, head, use / 4)
        yield from cuts.connectivity(faint, visit, np.argsort(-visit))
        yield from cuts.blossoms(support)


def test_cuts_keep_every_route_that_they_should():
    tail, head, cycles, routes = all_routes(7)
    found = list(cuts_at_random_points(np.random.default_rng(0), 7, tail, head))
    assert {np.sign(cut.least) for cut in found} == {-1, 0}
    assert ((cuts.rows_of(found, 7, tail, head) @ routes.T).min(axis=1) >= [cut.least for cut in found]).all()
    cover = cuts.cycle_cover(np.array([0, 4, 2, 5]))
    broken = np.flatnonzero(cuts.rows_of([cover], 7, tail, head) @ routes.T < cover.least)
    assert [cycles[each] for each in broken] == [[0, 4, 2, 5], [0, 5, 2, 4]]


@pytest.mark.parametrize(
    "split",
    [*(branching.on_set(np.array([1, 3, 4]), x) for x in (0.7, 2.5, 4.2)), branching.on_count(7, 4.5)],
)
def test_each_route_lies_in_one_half_of_a_split(split):
    tail, head, _, routes = all_routes(7)
    holds = []
    for half in split.halves:
        holds.append(~routes[:, half.off].any(axis=1))
        if half.cut:
            holds[-1] &= (cuts.rows_of([half.cut], 7, tail, head) @ routes.T)[0] >= half.cut.least
    assert (holds[0] != holds[1]).all()


@pytest.mark.parametrize("seed", range(5))
def test_pricing_equals_weak_duality_on_the_full_matrix(seed):
    rng, count = np.random.default_rng(seed), 9
    (tail, head), scores = np.triu_indices(count, 1), rng.random(count)
    matrix = (matrix := rng.random((count, count))) + matrix.T
    rows = [*cuts_at_random_points(rng, count, tail, head), cuts.cycle_cover(np.array([0, 5, 2]))]
    rows.append(branching.on_set(np.array([2, 3, 7]), 3).halves[0].cut)
    degree, by_cut = rng.normal(size=count), np.r_[rng.normal(size=len(rows) - 2) / 20, 1, 1]
    duals = np.maximum(by_cut, 0)
    gain = np.r_[scores - 2 * degree, degree[tail] + degree[head] - 0.7 * matrix[tail, head]]
    gain += duals @ cuts.rows_of(rows, count, tail, head)
    outside = np.zeros((count, count))
    outside[tail[12:], head[12:]] = np.maximum(gain[count + 12 :], 0)
    expected = 0.7 * 5 - duals @ [cut.least for cut in rows] + gain[0] + gain[1 : count + 12].clip(0).sum()
    expected += min(outside.sum(), (outside + outside.T).max(axis=1).sum())
    column = np.full((count, count), pricing.OUTSIDE, np.int32)
    column[tail[:12], head[:12]] = count + np.arange(12)
    prices = pricing.prices_of(scores, 5.0, rows, degree, 0.7, by_cut)
    proof = pricing.proof_of(prices, matrix, column, np.arange(count + 12) == 0, np.ones(count + 12, bool))
    assert proof.gain == pytest.approx(gain[: count + 12])
    assert (proof.gain >= gain[: count + 12]).all()
    assert expected <= proof.bound <= expected + 1e-5 * proof.missed


def test_a_route_that_is_too_long_by_less_than_the_lp_can_tell_is_not_believed(monkeypatch):
    fired = Counter()
    watch(monkeypatch, fired, cuts, "cycle_cover", bool)
    for seed in range(4):
        doc, rng = drawn(0, 6), np.random.default_rng(seed)
        legs = np.triu(1e11 + rng.integers(1, 9, (6, 6)), 1)
        doc["data"]["distances"], doc["parameters"]["budget"] = (legs + legs.T).tolist(), 4e11 + 11
        assert is_proven(optdeploy.load(doc), optimum(doc))
    assert fired["cycle_cover"]


def test_a_solver_proves_the_last_digit_only_once_the_cuts_are_complete(monkeypatch):
    gaps, real = [], restarts.solve_milp
    monkeypatch.setattr(restarts, "solve_milp", lambda *a, **k: (gaps.append(k["gap"]), real(*a, **k)))
    monkeypatch.setattr(restarts, "_tightened", lambda model, *_: model)
    doc = drawn(12, 11)
    run = Run(instance := optdeploy.load(doc), solver="scip")
    run.offer({"route": [1]})
    run.prove(sum(doc["data"]["scores"]))
    solve_model(Nodes.of(instance), run)
    assert run.objective == run.bound == optimum(doc)
    assert len(gaps) > 2
    assert gaps.index(None) == len(gaps) - 1
