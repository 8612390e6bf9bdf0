"""The time-share model as `formulate` returns it, and a schedule for the chargers that it chooses."""

from contextlib import suppress
from typing import Any

from optdeploy.core import Instance, Run, Solution, Stopped
from optdeploy.exact import Builder, values_of
from optdeploy.placement.exporting import ON_CANDIDATES
from optdeploy.placement.variables import add_sites, device_counts
from .arrays import relaxed_and_widest, stated_network
from .model import add_neighbourhood_rows, add_time_shares, check_model_size
from .parameters import Parameters
from .search import scheduled

PATIENCE = 10  # seconds for a schedule, of which a solver gets a part. Most take a small fraction of one
SUMMARY = (
    "A relaxation of the least cost of keeping every device working, where x[site] counts the chargers at a "
    "site and each beam is lit for a share of the period: its optimum is a bound, but its chargers may have "
    "no schedule."
)


def stated_model(instance: Instance[Parameters]) -> Any:
    """`beam` is indexed by "relay" or "charger", the sender's id and the receiver's."""
    stated = stated_network(instance)
    network, real = (stated, stated) if stated else relaxed_and_widest(instance)
    check_model_size(network)
    build, spots, ids = Builder("mlcc"), network.spots, instance.points.ids
    sites = add_sites(build, instance, spots)
    senders = [("relay", name) for name in ids] + [("charger", name) for name in sites]
    arcs = zip(network.source.tolist(), network.target.tolist(), strict=True)
    build.index([(*senders[source], ids[target]) for source, target in arcs], "beam")
    build.index(sites, "x", "send")
    build.index(ids, "energy", "receive", "relay")
    x = build.variables("x", len(spots), spots.fixed, spots.limit)
    add_time_shares(build, network, x, network.need, trimmed=False)
    add_neighbourhood_rows(build, network, x)
    build.objective((spots.cost, x))
    build.describe(
        SUMMARY if stated else f"{SUMMARY} {ON_CANDIDATES.format(device='charger')}", is_exact=False
    )
    build.model._network = real, real is network
    return build.model


def solution_of(instance: Instance[Parameters], model: Any) -> Solution:
    """Where no schedule is found, the chargers come without one."""
    (network, has_shares), counts = model._network, device_counts(model.x)
    shares = values_of(model.beam) if has_shares else None
    with suppress(Stopped):
        if solution := scheduled(network, counts, Run(instance, PATIENCE), shares):
            return solution
    return {"chargers": network.spots.filled(counts), "transfers": []}
