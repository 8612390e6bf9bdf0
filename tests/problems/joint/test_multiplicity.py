"""The rows that trade sensors for power, against every count of sensors that works enough slots."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from optdeploy.problems.joint.proof.multiplicity import Multiplicity
from tests.problems.joint.test_methods import make

SEES = sparse.csc_array(np.array([[1.0, 0, 1], [0, 1, 1]]))  # the first point, the second, and both
TRIALS = 200


@pytest.mark.parametrize(
    ("slots", "shift", "cover"),
    [(5, 3, [1, 1]), (5, 3, [3, 2]), (10, 3, [1, 1]), (7, 4, [1, 2]), (12, 9, [1, 1]), (2, 1, [1, 1])],
)
def test_two_points_meet_every_row_and_leave_none_slack(slots, shift, cover):
    instance = make([(0, 0), (1, 0)], cover=cover, slots=slots, max_active_slots=shift)
    rows, rng = Multiplicity.of(instance, np.array([[0, 1]])), np.random.default_rng(0)
    demands, sensors, least = instance.parameters.demands, rows.sensors(SEES), np.inf
    # The longest shifts among the sensors of each point, and among those that see both.
    states = itertools.product(range(1, shift + 1), range(1, shift + 1), range(shift + 1))
    states = np.array([state for state in states if state[2] <= min(state[:2])])
    # Three chargers split each demand. Often one of them meets nearly all of it.
    splits = rng.dirichlet([0.4] * 3, (len(states), 3, TRIALS))
    splits[:, :, 0] = 1, 0, 0
    watts = (demands[states][:, :, None, None] * splits).swapaxes(0, 1).reshape(3, -1)
    entries = rows.chargers(sparse.csr_array(watts[:2]), sparse.csr_array(watts[2:])).toarray()
    from_chargers = entries.reshape(len(entries), len(states), TRIALS, 3).sum(axis=3).min(axis=2)
    for state, power in zip(states, from_chargers.T, strict=True):
        shared = np.arange(max(cover) * slots + 1 if state[2] else 1)
        own = np.ceil(np.maximum(slots * np.c_[cover] - shared * state[2], 0) / state[:2, None])
        least = np.minimum(least, (sensors @ np.vstack([own, shared])).min(axis=1) + power)
    assert least.min() >= 1
    assert least[:-1].max() < 1.001 and (least[-1] < 1.001 or cover[0] != cover[1])


def test_a_charger_between_two_levels_counts_for_less_than_its_watts():
    """Of ten sensors for two points, 3, 8 and 18 mW in their lens spare five, seven and eight."""
    rows = Multiplicity.of(make([(0, 0), (1, 0)]), np.array([[0, 1]]))
    lens = sparse.csr_array(1e-3 * np.array([[0.6, 3, 6, 8, 18]]))
    entries = rows.chargers(sparse.csr_array((2, 5)), lens).toarray()[-1]
    assert 10 * entries == pytest.approx([1, 5, 5, 7, 8], rel=1e-5)
