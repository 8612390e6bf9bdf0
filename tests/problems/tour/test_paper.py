import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import optdeploy
from optdeploy.geometry.plane import route_length
from optdeploy.problems.tour.published import partition
from optdeploy.problems.tour.published.route import Routing, substitute, tour_through
from tests.problems.tour.cases import enumerated, instance_of, tiny

DEPOT = np.zeros(2)


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=12),
    st.floats(0.1, 3),
    st.floats(1e-9, 1),
)
def test_the_substitute_step_neither_lengthens_a_tour_nor_leaves_a_cell(cells, width, precision):
    half = np.array([width, 1.0])
    centres = (2 * np.reshape(cells, (-1, 2)) + 1) * half
    stops = centres.copy()
    length = substitute(stops, half, DEPOT, precision)
    assert length == pytest.approx(route_length(DEPOT, stops))
    assert length <= route_length(DEPOT, centres) + 1e-9
    assert (np.abs(stops - centres) <= half + 1e-9).all()


def test_the_substitute_step_cuts_a_corner():
    stops = np.array([[10.0, 0], [10, 10]])
    substitute(stops, np.ones(2), DEPOT, 1e-6)
    assert stops == pytest.approx(np.array([[9, 1], [9, 9]]), abs=1e-4)


@pytest.mark.parametrize(("epsilon", "cells"), [(0.2, 3600), (0.5, 289), (0.8, 36)])
def test_the_partition_has_the_papers_cells(epsilon, cells):
    assert len(partition(optdeploy.generate("tour"), epsilon)[0]) == cells


def plain_greedy(instance, levels, choices, by_ratio):
    """Algorithm 1 with nothing skipped or remembered. Returns the conservative utility."""
    p, (cells, half) = instance.parameters, partition(instance, 0.8)
    gives = cells.rate_matrix("least").toarray() * p.battery / levels

    def judged(held):
        order = np.flatnonzero(held)
        length = tour_through(Routing(cells.xy, half, DEPOT, 0.01), order, np.zeros((len(order), 2)))
        return np.minimum(gives @ held, p.saturation).sum(), p.travel_cost * length

    held, price = np.zeros(len(cells)), p.charge_cost * p.battery / levels
    while True:
        (utility, travel), options = judged(held), []
        for cell, level in ((cell, level) for cell in range(len(cells)) for level in choices):
            trial = held + level * (np.arange(len(cells)) == cell)
            more, farther = judged(trial)
            if farther + price * trial.sum() <= p.budget and np.ceil(trial / levels).sum() <= p.max_sensors:
                cost = price * level + max(farther - travel, 0) if by_ratio else 1
                options.append((round((more - utility) / cost, 9), level, -cell, trial))
        if not options or max(options)[0] <= 0:
            return utility
        held = max(options)[-1]


@pytest.mark.parametrize("seed", range(3))
def test_the_incremental_loops_equal_the_plain_ones(seed):
    instance = optdeploy.generate(
        "tour", seed=seed, parameters={"budget": 7000, "travel_cost": 9, "max_sensors": 8}
    )
    for method, choices in (("cost-benefit", range(1, 5)), ("fc", [4])):
        result = optdeploy.solve(instance, method, options={"epsilon": 0.8, "levels": 4}, time_limit=600)
        expected = plain_greedy(instance, 4, choices, method != "fc")
        assert result.details["conservative_utility"] == pytest.approx(expected)
        assert result.objective > expected


def test_the_best_single_sensor_wins_where_the_greedy_choice_blocks_it():
    points = [{"x": 1, "y": 0, "weight": 0.2}, {"x": 0, "y": 30}]
    instance = instance_of(points, [{"x": 1, "y": 0}, {"x": 0, "y": 30}], budget=6700, travel_cost=100)
    assert optdeploy.solve(instance, "cost-benefit", time_limit=600).objective == 680


def test_cost_benefit_may_stop_at_the_first_pick_that_does_not_fit():
    # After the first site, the far one has the best ratio but is out of reach; the other near one fits.
    sites = [{"x": 1, "y": 0}, {"x": 0, "y": 30}, {"x": 0, "y": 1}]
    points = [site | {"weight": weight} for site, weight in zip(sites, (1, 5, 0.1), strict=True)]
    instance = instance_of(points, sites, budget=2500, travel_cost=100, sensing_radius=0.5)
    utility = [
        optdeploy.solve(instance, "cost-benefit", options={"skip_misfits": skip}, time_limit=600).objective
        for skip in (True, False)
    ]
    assert utility == pytest.approx([770, 700])


def test_cost_benefit_reports_its_guarantee_beside_the_ratio_reached():
    details = optdeploy.solve(optdeploy.generate("office"), "cost-benefit", time_limit=600).details
    assert details["guarantee"] == pytest.approx(0.5 * (1 - 1 / math.e) / 4)
    assert details["guarantee"] < details["ratio_reached"] < 1


@pytest.mark.parametrize("method", ["cost-benefit", "fc", "ran"])
def test_site_costs_limits_and_fixed_sensors_are_respected(method):
    for instance in map(tiny, range(1, 12, 2)):
        result = optdeploy.solve(instance, method, time_limit=600)
        assert result.objective == pytest.approx(result.details["conservative_utility"])
        assert result.objective <= enumerated(instance)[0] + 1e-4


def test_ran_follows_its_seed():
    first, again, other = (
        optdeploy.solve(optdeploy.generate("tour"), "ran", seed=seed) for seed in (1, 1, 2)
    )
    assert first.solution == again.solution != other.solution
