"""The parts that large covers go through, on covers small enough to recount and enumerate."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse

from optdeploy.cover.arrays import Cover
from optdeploy.cover.greedy import greedy_cover
from optdeploy.cover.incumbent import Incumbent
from optdeploy.cover.reduction import reduced
from optdeploy.cover.search import swaps
from optdeploy.cover.search.windows import Windows
from optdeploy.geometry import binding_rows
from tests.cover.test_engine import SEEDS, enumerated, new_run, random_cover


def plain_cover(seed, rows=60, columns=40, need=1, share=0.12):
    rng = np.random.default_rng(seed)
    matrix = rng.random((rows, columns)) < share
    matrix[np.arange(rows), rng.integers(columns, size=rows)] = True
    return Cover.of(matrix, 1, rng.integers(1, need + 1, rows))


@given(SEEDS, st.integers(0, 2), st.integers(1, 400))
def test_swaps_keep_their_state_equal_to_a_recount(seed, tenure, steps):
    cover = plain_cover(seed)
    search = swaps.Swaps(cover, start := greedy_cover(cover), tenure, np.random.default_rng(seed))
    best, state = search.advance(new_run(), steps), search._state
    assert cover.allows(best) and search.size == best.sum() <= start.sum()
    heap, matrix = state.heap[: state.counters.taken].astype(int), cover.matrix.toarray()
    times = matrix[:, heap].sum(axis=1)
    assert (state.rows["times"] == times).all()
    assert sorted(state.short[: state.counters.short]) == np.flatnonzero(times == 0).tolist()
    ranks = state.columns["rank"][heap]
    assert (ranks // swaps.LOSS == (state.rows["weight"] * (times == 1)) @ matrix[:, heap]).all()
    assert ranks[0] == ranks.min()


@given(SEEDS)
def test_swaps_find_the_optimum_of_a_tiny_cover(seed):
    cover = plain_cover(seed, 14, 9, share=0.25)
    search = swaps.Swaps(cover, cover.upper, 0, np.random.default_rng(seed))
    assert search.advance(new_run(), 3000).sum() == enumerated(cover)


@given(SEEDS)
def test_a_reduction_keeps_the_optimum(seed):
    cover = random_cover(seed)
    rest, columns, taken = reduced(cover, new_run())
    left = enumerated(rest) if rest.shape[0] else 0
    assert cover.cost @ taken + left == pytest.approx(enumerated(cover))
    taken[columns] += rest.upper
    assert cover.allows(taken)


def test_a_reduction_goes_on_to_a_fixed_point():
    """Of a path, each round settles the two ends."""
    edges = sparse.eye_array(12, 13) + sparse.eye_array(12, 13, k=1)
    rest, _, taken = reduced(Cover.of(edges), new_run())
    assert (rest.shape[0], taken.sum()) == (0, 6)


@given(SEEDS)
def test_only_implied_rows_are_dropped(seed):
    cover = plain_cover(seed, 25, 6, need=2, share=0.4)
    kept, rows, need = (
        binding_rows(cover.matrix, cover.by_rows, cover.need),
        cover.matrix.toarray(),
        cover.need,
    )
    implies = (rows[:, None] <= rows).all(axis=2) & (need[:, None] >= need)
    assert implies[kept].any(axis=0).all()
    assert implies[np.ix_(kept, kept)].sum() == len(kept)


@given(SEEDS, st.integers(1, 8))
def test_any_cover_of_a_window_fits_the_whole(seed, size):
    cover = plain_cover(seed, need=2)
    best = Incumbent(cover, greedy_cover(cover), lambda counts: None)
    core, visited = np.ones(cover.shape[1], bool), np.zeros(cover.shape[0], bool)
    part, columns, freed = Windows(best).cut(seed % cover.shape[0], size, core, visited)
    assert 0 < np.count_nonzero(freed) <= size and visited[seed % cover.shape[0]]
    counts = best.counts
    counts[columns] -= freed
    assert part.need.sum() == np.maximum(cover.need - cover.matrix @ counts, 0).sum()
    counts[columns] += greedy_cover(part) if part.shape[0] else 0
    assert cover.allows(counts)


@pytest.mark.parametrize(
    ("change", "after"),
    [
        ([-1, -1, 1], [0, 0, 1]),
        ([-1, 0, 0], [1, 1, 0]),  # leaves a row short
        ([0, 0, 1], [1, 1, 0]),  # is dearer
        ([-2, 0, 1], [1, 1, 0]),  # another thread was first
    ],
)
def test_an_exchange_is_made_whole_or_not_at_all(change, after):
    cover, published = Cover.of(np.array([[1, 0, 1], [0, 1, 1]])), []
    best = Incumbent(cover, np.array([1, 1, 0]), published.append)
    best.exchange(np.arange(3), np.array(change))
    best.flush()
    assert best.counts.tolist() == published[-1].tolist() == after
    assert (best.load == cover.matrix @ after).all() and best.value == sum(after)
