"""Holds the sets that separation finds against all subsets of a small graph."""

import numpy as np
import pytest

from optdeploy.routing import odd_sets, support_of, violated_set_around, violated_sets

NODES = 10
TAIL, HEAD = np.triu_indices(NODES, 1)
SUBSETS = (np.arange(2, 2**NODES, 2)[:, None] >> np.arange(NODES)) % 2 > 0  # without the depot


def sparse_use(rng):
    return rng.random(len(TAIL)) * (rng.random(len(TAIL)) < rng.uniform(0.2, 0.8))


def crossing(inside, use):
    return (inside[..., TAIL] != inside[..., HEAD]) @ use


def test_a_violated_set_is_found_exactly_when_there_is_one():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(300):
        use, need = sparse_use(rng), 2 * rng.random(NODES)
        found = violated_sets(support_of(NODES, TAIL, HEAD, use), np.argsort(-need), need)
        for key, members in found:
            assert key in members
            assert 0 not in members
            assert crossing(np.isin(np.arange(NODES), members), use) < need[key]
        outcomes.append(bool(found))
        assert bool(found) == (crossing(SUBSETS, use) < (SUBSETS * need).max(axis=1)).any()
    assert 50 < sum(outcomes) < 250


def test_the_set_around_a_group_is_its_least_cut():
    rng = np.random.default_rng(1)
    for _ in range(100):
        use, group = sparse_use(rng), 1 + rng.permutation(NODES - 1)[:3]
        support, least = (
            support_of(NODES, TAIL, HEAD, use),
            crossing(SUBSETS, use)[SUBSETS[:, group].all(1)].min(),
        )
        inside = np.isin(np.arange(NODES), violated_set_around(support, group, least + 0.01))
        assert inside[group].all()
        assert crossing(inside, use) == pytest.approx(least)
        assert not len(violated_set_around(support, group, least - 0.01))


def test_odd_sets_break_the_rule_of_parity():
    rng, found = np.random.default_rng(2), 0
    for _ in range(300):
        use = rng.choice([0, 0.2, 0.5, 0.6, 1], len(TAIL), p=[0.6, 0.03, 0.05, 0.02, 0.3])
        support = support_of(NODES, TAIL, HEAD, use)
        for members, teeth in odd_sets(support, np.flatnonzero(support.use < 1), 0.05):
            inside, found = np.isin(np.arange(NODES), members), found + 1
            assert len(set(teeth)) == len(teeth)
            assert len(teeth) % 2
            assert (inside[support.to[support.twin[teeth]]] & ~inside[support.to[teeth]]).all()
            assert crossing(inside, use) - 2 * support.use[teeth].sum() < 1 - len(teeth)
    assert found > 100
