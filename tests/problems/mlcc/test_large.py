"""The assignment model's bound, and the search that its prices steer."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.problems.mlcc import arrays, assignment, methods, proof
from optdeploy.problems.mlcc.arrays import search_network, stated_network
from tests.problems.mlcc.cases import build, model_optimum, tiny


def assignment_bound(instance):
    return max(assignment.Assignment(stated_network(instance)).ascend(300, Run(instance)))


@pytest.fixture(params=[0, 100], ids=["one relay", "two relays"])
def listed_paths(request, monkeypatch):
    monkeypatch.setattr(assignment, "FEW_NEIGHBOURS", request.param)


def test_the_bound_is_just_below_the_optimum_of_the_time_share_model(listed_paths):
    optima = [(each, model_optimum(each, stated_network(each))) for each in map(tiny, range(12))]
    ratios = [assignment_bound(each) / optimum for each, optimum in optima if 0 < optimum < np.inf]
    assert len(ratios) > 5 and max(ratios) <= 1 and np.median(ratios) > 0.9


def test_a_chain_longer_than_the_listed_paths_is_credited(listed_paths):
    """A charger at the first device feeds the last through four relays. The last's own site costs 5."""
    chain = [(40 * k, 0, drain) for k, drain in enumerate([9800 / 3600] * 4 + [3])]
    sites = [{"x": 0, "y": 45, "cost": 1}, {"x": 160, "y": 45, "cost": 5}]
    instance = build(chain, sites, collection=0.02)
    assert 0 <= assignment_bound(instance) <= model_optimum(instance, stated_network(instance)) == 1


def test_a_battery_with_energy_to_spare_is_credited():
    for drain, chargers in ((2.9, 0), (3.5, 1)):
        instance = build([(10, 10, drain), (30, 10, 0)], [(10, 10)])
        assert np.ceil(assignment_bound(instance)) == chargers


def test_a_need_that_relays_cannot_meet_takes_a_charger_in_reach():
    for relay_power, chargers in ((200, 1), (20, 2)):
        instance = build([(0, 0, 10), (45, 0, 10)], [(0, 40), (45, 40)], relay_power=relay_power)
        assert np.ceil(assignment_bound(instance)) == chargers


def test_a_wide_field_ends_near_its_bound(monkeypatch):
    monkeypatch.setattr(methods, "SMALL_LP", 0)  # so that no solver helps
    monkeypatch.setattr(proof, "ASSIGNMENT_STEPS", 500)
    instance = optdeploy.generate("laser", points=280, seed=1, parameters={"area": [0, 0, 500, 500]})
    result = optdeploy.solve(instance, options={"iterations": 4000})
    assert result.bound == 19 and result.objective <= 21


def test_a_crowd_is_fed_from_near_by(monkeypatch):
    monkeypatch.setattr(arrays, "MANY_RELAYS", 0)
    instance = optdeploy.generate("laser", points=300, parameters={"area": [0, 0, 60, 60]})
    pairs = search_network(instance).reach()
    assert len(np.unique(pairs.point)) == 300 and np.bincount(pairs.spot).max() < 120
    result = optdeploy.solve(instance, "search", options={"iterations": 500})
    assert result.objective == result.bound == 9
