"""Placements and schedules that just fail."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core.run import Run
from optdeploy.exact import Compiled, solve_lp
from optdeploy.problems.mlcc.arrays import stated_network
from optdeploy.problems.mlcc.model import surplus_model
from optdeploy.problems.mlcc.search import offer_placement, offer_polished
from optdeploy.problems.mlcc.search.polish import Shortfall, polished
from optdeploy.problems.mlcc.search.top_up import top_up


def line(sites, **parameters):
    """Three devices, each in reach of the next. The last drains more than a relay can give."""
    points = [{"x": x, "y": 0, "drain": drain} for x, drain in ((0, 10), (40, 10), (80, 40))]
    sites = [{"y": 0, **site} for site in sites]
    document = {"problem": "mlcc", "points": points, "sites": sites}
    return optdeploy.load({**document, "parameters": {"reach": 50, **parameters}})


def test_the_shortfall_vanishes_exactly_where_the_model_has_a_surplus():
    instance, rng = optdeploy.generate("laser", points=12, parameters={"grid": 40}), np.random.default_rng(0)
    network, run, verdicts = stated_network(instance), Run(instance), []
    shortfall = Shortfall(network, network.need)
    for size in (2, 12, 4, 14, 6, 16, 8, 3):
        rows = np.sort(rng.choice(np.flatnonzero(network.most), size, replace=False))
        surplus = solve_lp(Compiled.of(surplus_model(network.placed(rows), np.ones(12), 1.0)), run).objective
        verdicts.append(surplus >= 0)
        assert (shortfall.of(np.bincount(rows, minlength=len(network.spots)), run) < 1e-7) == verdicts[-1]
    assert set(verdicts) == {True, False}


def test_polishing_moves_a_charger_to_where_it_suffices():
    instance, counts = line([{"x": 10}, {"x": 40}]), np.array([1, 0])
    network, run = stated_network(instance), Run(instance)
    assert not offer_placement(network, counts, run)
    assert offer_polished(network, counts, run) and run.objective == 1


@pytest.mark.parametrize(("first", "second"), [({"fixed": 1}, {}), ({}, {"limit": 0}), ({}, {"cost": 2})])
def test_polishing_keeps_the_rules_of_sites(first, second):
    plain = {"fixed": 0, "limit": 5, "cost": 1}
    instance = line([{"x": 10, **plain, **first}, {"x": 40, **plain, **second}])
    network = stated_network(instance)
    assert polished(network, network.need, np.array([1, 0]), 1, Run(instance)).tolist() == [1, 0]


@pytest.mark.parametrize(("drain", "mended"), [(5.5, True), (9, False)])
def test_a_neighbour_tops_up_only_what_it_can_spare(drain, mended):
    """In 100 s the first device has 500 J left: two slots of relaying, which bring 46 J."""
    points = [{"x": 0, "y": 0, "drain": 0.2}, {"x": 40, "y": 0, "drain": drain}]
    parameters = {"reach": 50, "battery": 720, "period": 100}
    document = {"problem": "mlcc", "points": points, "sites": [{"x": 0, "y": 0}], "parameters": parameters}
    instance = optdeploy.load(document)
    placement, beams = stated_network(instance).placed(np.zeros(0, int)), np.full((100, 2), -1, np.int32)
    assert not optdeploy.check(instance, placement.solution(beams))
    assert top_up(placement, beams, np.array([1]), Run(instance)) == mended
    assert bool(optdeploy.check(instance, placement.solution(beams))) == mended
    assert (beams >= 0).sum() == 2
