"""The model against enumeration, the bound against real plans, and the search against the paper."""

import itertools
import math
from functools import partial

import numpy as np
import pytest

import optdeploy
from optdeploy.geometry.spots import allowed_spots
from optdeploy.placement.windows import divided
from optdeploy.problems.joint.arrays import cell_gaps, first_cells
from optdeploy.problems.joint.check import received_power
from optdeploy.problems.joint.proof import Choices, Relaxation, first_bound, prove, tighten_by_windows
from optdeploy.problems.joint.proof.solver import promising_spots, solve_on
from optdeploy.problems.joint.search import Search, search_spots
from optdeploy.problems.joint.search.layout import CHARGER, SENSOR
from tests.problems.sensor_cover import reference

make = partial(reference.make, problem="joint", reach=15, paper_gain=True)


def field(points, side, seed=0, **parameters):
    return optdeploy.generate(
        "field", points=points, seed=seed, parameters={"area": (0, 0, side, side), **parameters}
    )


def search(instance, moves=3000, **limits):
    return optdeploy.solve(instance, "search", options={"iterations": moves}, **limits)


def enumerated(instance):
    parameters, sites, best = instance.parameters, instance.sites, math.inf
    distance = np.linalg.norm(sites.xy[:, None] - sites.xy, axis=2)
    watts = parameters.gain / (distance + parameters.offset) ** 2 * (distance <= parameters.reach)
    choices = [
        range(int(low), int(high) + 1) for low, high in zip(sites["fixed"], sites["limit"], strict=True)
    ]
    for counts in sorted(itertools.product(*choices), key=lambda counts: sites["cost"] @ counts):
        if (spent := parameters.charger_cost * (sites["cost"] @ counts)) < best:
            shifts = [sum(got >= 0.012 * w / (3 - w) for w in (1, 2)) for got in watts @ counts]
            best = min(best, spent + reference.cheapest_watch(instance, shifts, sites["limit"] - counts))
    return best


@pytest.mark.parametrize("seed", range(12))
def test_model_and_bounds_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 3, (5, 2))
    points = sites[:3] + rng.uniform(-0.7, 0.7, (3, 2))
    columns = {"cost": rng.integers(1, 3, 5), "limit": rng.integers(2, 5, 5), "fixed": [0, 0, 0, 0, seed % 2]}
    given = {"slots": 3, "max_active_slots": 2, "charger_cost": 2.5, "reach": 2.5}
    instance = make(points, sites, columns=columns, cover=[1, 1, 1 + (seed % 3 == 0)], **given)
    optimum, run = enumerated(instance), optdeploy.Run(instance)
    outcome = solve_on(instance, allowed_spots(instance), run)  # with no help from the search
    if optimum == math.inf:
        assert outcome.status == "infeasible"
        return
    assert run.objective == optimum and run.record.closed
    relaxed = optdeploy.Run(instance)
    choices = Choices.of(instance, relaxed)
    assert first_bound(instance, choices, relaxed) <= optimum + 1e-6
    prove(instance, choices, relaxed, 8)
    assert 0.5 * optimum < relaxed.bound <= optimum + 1e-6
    whole = Relaxation(instance, choices, apart := optdeploy.Run(instance))
    tighten_by_windows(whole, divided(points, 2), Relaxation, apart, 1)
    assert 0.4 * optimum < apart.bound <= optimum + 1e-6
    assert search(instance).objective == optimum


def test_shorter_shifts_save_a_charger():
    """Two points 8 m apart share one charger if sensors work single slots; the paper's stages need two."""
    instance = make([(0, 0), (8, 0)], sensing_radius=2.708868, area=(-5, -5, 15, 5))
    result = optdeploy.solve(instance, options={"iterations": 2000})
    assert (result.objective, result.metrics["chargers"]) == (17, 1)
    assert optdeploy.solve(instance, "ghdsae-gh").objective == 24


def test_one_point_is_proven_in_the_plane():
    result = optdeploy.solve(make([(0, 0)]), "exact", threads=1)
    assert (result.status, result.objective) == ("optimal", 12)


def test_a_milp_on_chosen_spots_proves_nothing_about_the_plane():
    instance = make([(0, 0), (8, 0)], sensing_radius=2.708868, area=(-5, -5, 15, 5))
    run = optdeploy.Run(instance)
    assert solve_on(instance, promising_spots(instance, run), run).status == "optimal"
    assert (run.objective, run.bound) == (24, None)


def test_cells_act_from_their_most_favourable_place():
    instance, rng = field(6, 40, reach=6), np.random.default_rng(0)
    domain = first_cells(instance)
    domain = domain.split(np.flatnonzero(rng.random(len(domain)) < 0.5))
    cells, pairs = domain.cells, cell_gaps(instance, domain)
    gap = np.full(pairs.shape, np.inf)
    gap[pairs.point, pairs.spot] = pairs.distance
    for charger in rng.uniform(instance.points.xy.min(axis=0), instance.points.xy.max(axis=0), (500, 2)):
        holders = ((cells.low <= charger) & (charger <= cells.high)).all(axis=1)
        nearest = np.maximum(np.hypot(*(instance.points.xy - charger).T) - instance.parameters.radius, 0)
        assert (gap[:, holders].min(axis=1, initial=np.inf) <= nearest)[nearest <= 6].all()


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"charger_cost": 0.5, "sensor_cost": 3},
        {"sensor_cost": 0},
        {"gain": 1, "reach": 4},
        {"consumption": 1.5},
        {"slots": 8, "max_active_slots": 7},
        {"grid": 0.2},
    ],
    ids=str,
)
def test_the_bound_stays_below_a_good_plan(given):
    instance = field(5, 14, **given)
    run, best = optdeploy.Run(instance), search(instance).objective
    choices = Choices.of(instance, run)
    assert 0.4 * best < first_bound(instance, choices, run) <= best + 1e-6
    prove(instance, choices, run, 8)
    assert 0.6 * best < run.bound <= best + 1e-6


@pytest.mark.parametrize("grid", [None, 1])
def test_layout_matches_a_recount(grid):
    instance = field(30, 30, grid=grid)
    run = optdeploy.Run(instance)
    chain = Search(instance, search_spots(instance, run), run.rng)
    chain.advance(run, 5000)
    layout = chain._layout
    sensors, chargers = (np.flatnonzero(layout.kind == kind) for kind in (SENSOR, CHARGER))
    watts = received_power(instance, layout.items.xy[sensors], layout.items.xy[chargers])
    assert np.minimum(layout.watts[sensors], 0.03) == pytest.approx(np.minimum(watts, 0.03))
    assert layout.counters.spent == len(sensors) + 10 * len(chargers) == run.objective
    assert run.record.refused is None


def test_search_beats_every_staged_method():
    instance = optdeploy.generate("field")
    costs = {
        method: optdeploy.solve(instance, method, options=options).objective
        for method, options in {
            "ghds-gh": {"cell": 2},
            "ghdsae-gh": {},
            "ghds-pso": {"iterations": 20, "cells": 3},
            "ghdsae-pso": {"iterations": 20},
            "staged": {"iterations": 20},
        }.items()
    }
    best = search(instance, 20_000).objective
    assert best < 0.8 * costs["ghdsae-gh"] and best < min(costs.values())


def test_a_stage_that_fails_proves_nothing():
    """The first stage fills the nearer site with sensors that chargers on the other cannot sustain."""
    instance = make([(0, 0)], [(0, 0), (0.9, 0)], columns={"limit": [2, 3]}, consumption=0.03)
    assert optdeploy.solve(instance, "exact", threads=1).status == "optimal"
    result = optdeploy.solve(instance, "ghds-gh")
    assert result.status == "unsolved" and "a stage failed" in result.message


def test_search_is_repeatable_on_two_threads():
    first, second = (search(field(20, 25), threads=2, seed=4) for _ in range(2))
    assert first.solution == second.solution
