"""The cuts on three points, against enumeration."""

import itertools
from functools import cache

import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact import dual_bound
from optdeploy.placement import candidates_in_reach
from optdeploy.problems.sensor_cover.arrays import candidates, sensing_reach
from optdeploy.problems.sensor_cover.proof import triples, windows
from optdeploy.problems.sensor_cover.search import CoreSearch
from tests.problems.sensor_cover.reference import cheapest_watch, make, ring

CYCLES = [(5, 3), (3, 2), (2, 1), (1, 1), (4, 3), (3, 1)]  # slots, and the most that one sensor works
SEEDS = range(18)
CROWDED = optdeploy.generate("sensors", points=130, parameters={"area": (0, 0, 18, 18)})


def cover_of(instance):
    return candidates(instance, *candidates_in_reach(instance, sensing_reach(instance))).cover


def bounds_of(instance):
    """Before the cuts, and after each round."""
    rounds = triples.tightened(cover_of(instance), Run(instance))
    return [dual_bound(program, multipliers).value for program, multipliers in rounds]


@cache
def triangle(seed):
    """Sites between each two of three points, on one of them, and a dear one that sees all."""
    rng, points, (slots, shift) = np.random.default_rng(seed), ring(3, 1.7), CYCLES[seed % len(CYCLES)]
    sites = np.vstack([(points + np.roll(points, 1, axis=0)) / 2, points[:1], [(0, 0)]])
    cost = np.r_[rng.uniform(1, 1.4, 3), 0.8, rng.uniform(1.7, 3)] * 10.0 ** rng.integers(-9, 10)
    columns = {"cost": cost, "limit": np.r_[rng.choice([2, np.inf], 4), np.inf]}
    cover = [1, 1, 1 + 2 * (slots < 3 and seed >= 12)]
    instance = make(points, sites, cover=cover, columns=columns, slots=slots, max_active_slots=shift)
    return instance, cheapest_watch(instance, [shift] * 5, columns["limit"])


def test_the_cuts_fire_and_keep_the_optimum():
    raised = 0
    for instance, optimum in map(triangle, SEEDS):
        bounds = bounds_of(instance)
        assert max(bounds) <= optimum * (1 + 1e-12)
        raised += bounds[-1] > 1.01 * bounds[0]
    assert raised >= len(SEEDS) // 2


def test_enumeration_catches_a_cut_that_asks_too_much(monkeypatch):
    true = triples.cuts_on
    monkeypatch.setattr(triples, "cuts_on", lambda *given: (true(*given)[0], true(*given)[1] + 1))
    assert any(max(bounds_of(instance)) > 1.01 * optimum for instance, optimum in map(triangle, SEEDS))


@pytest.mark.parametrize("size", [2, 3])
def test_windows_keep_the_optimum_and_gain_on_the_lp(size, monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_ROWS", size)
    gains = []
    for instance, optimum in map(triangle, SEEDS):
        program, multipliers = next(triples.tightened(cover_of(instance), Run(instance)))
        bound = windows.window_bound(program, multipliers, Run(instance))
        assert bound <= optimum * (1 + 1e-12)
        gains.append(bound / dual_bound(program, multipliers).value)
    assert min(gains) > 1 - 1e-9 and (size < 3 or max(gains) > 1.01)


def test_a_fixed_sensor_counts_towards_a_cut():
    points = ring(3, 1.7)
    sites = np.vstack([(points + np.roll(points, 1, axis=0)) / 2, points[:1]])
    instance = make(points, sites, columns={"fixed": [1, 0, 0, 0]})
    assert bounds_of(instance) == pytest.approx([3, 4])
    assert optdeploy.solve(instance, "exact").objective == 4


def test_separation_finds_the_most_broken_triple():
    cover = cover_of(CROWDED)
    sensors = np.random.default_rng(0).uniform(0.1, 0.3, len(cover.cost))

    def lack(chosen):
        rows, sides = triples.cuts_on(cover.matrix, triples.needs_of(cover), np.array(chosen))
        return sides - rows @ sensors

    shared = (cover.matrix @ cover.matrix.T).toarray() > 0
    close = [t for t in itertools.combinations(range(len(shared)), 3) if shared[np.ix_(t, t)].all()]
    found = lack(triples.broken_triples(cover.matrix, triples.needs_of(cover), sensors, 0))
    assert found.min() > 0 and found.max() >= lack(close).max() - 1e-9


def test_every_core_gives_plans_for_the_whole_cover():
    cover, rng = cover_of(CROWDED), np.random.default_rng(0)
    search = CoreSearch(cover, rng)
    search.advance(2000)
    best, cores = search.best, set()
    for _ in range(10):
        search.turn_if_due(best, rng.random(len(cover.cost)), 0.2 * best.count.sum())
        search.advance(15 * 5 * len(cover.need))
        count, active = search.best
        assert (cover.matrix @ active).min() >= 1 and (active.sum(axis=1) <= 3 * count).all()
        cores.add(len(search._chain.best.count))
    assert len(cores) > 3 and max(cores) == len(cover.cost)
