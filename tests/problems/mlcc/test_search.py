import numpy as np
import pytest

import optdeploy
from optdeploy.problems.mlcc.arrays import search_network
from optdeploy.problems.mlcc.search.annealing import anneal, build, new_walk
from optdeploy.problems.mlcc.search.flow import new_flow


@pytest.mark.parametrize("parameters", [{}, {"collection": 0.02, "beam_spread": 5e-4}])
def test_the_incremental_flow_matches_a_recount(parameters):
    network = search_network(optdeploy.generate("laser", points=30, parameters=parameters))
    arcs, flow = new_flow(network, network.need)
    walk = new_walk(network, np.inf, np.random.default_rng(0))
    build(arcs, flow, walk, np.arange(30))
    anneal(arcs, flow, walk, 1500, 1.0)
    sent = np.bincount(network.source, flow.share, network.sources)
    net = np.bincount(network.target, flow.share * network.gain, 30) - 200 * sent[:30]
    assert flow.shortfall * network.need.mean() == pytest.approx(network.need - net, abs=1e-7)
    assert flow.share.min() > -1e-9 and (sent < flow.capacity + 1e-9).all()
    assert np.bincount(network.target, flow.share).max() < 1 + 1e-9
    listed = np.bincount(walk.chargers[: walk.counters.listed], minlength=network.sources)
    assert (listed[30:] == flow.capacity[30:]).all()
    assert (walk.reaching == network.reach().matrix() @ listed[30:]).all()
    assert {*np.flatnonzero(flow.shortfall > 1e-8)} <= {*walk.short[: walk.counters.short]}
    assert walk.counters.cost == listed.sum() <= walk.counters.cutoff


@pytest.mark.parametrize("seed", range(3))
def test_search_reaches_the_optimum(seed):
    instance = optdeploy.generate("laser", points=30, seed=seed)
    found = optdeploy.solve(instance, "search", options={"iterations": 6000})
    proven = optdeploy.solve(instance, "exact", time_limit=600, threads=1)
    assert proven.status == "optimal" and found.bound <= found.objective == proven.objective


@pytest.mark.parametrize("method", ["search", "auto"])
def test_the_same_seed_gives_the_same_answer(method):
    instance = optdeploy.generate("laser", points=40, parameters={"grid": None})
    first, second = (optdeploy.solve(instance, method, seed=5, options={"iterations": 500}) for _ in range(2))
    assert first.solution is not None and first.solution == second.solution


def test_devices_with_nothing_to_spend_get_a_charger_each():
    instance = optdeploy.generate(
        "laser", points=4, parameters={"battery": 200, "period": 300, "relay_power": 0}
    )
    assert optdeploy.solve(instance, "search", options={"iterations": 10}).objective == 4
