"""The time-share model, and its refinement into periods of whole slots. models/mlcc.md has the proofs.

    minimise    Σ cost·x
    energy      Σ gain·beam into a device − relay_power·Σ beam out of it ≥ need
    receive     Σ beam into a device ≤ 1
    send        Σ beam out of a device ≤ 1, and out of a spot ≤ x

A beam is the share of the period for which an arc is lit. Every schedule has such shares, so the optimum
is a lower bound. With `periods`, beams count whole slots and levels are carried from period to period;
with one period per slot the model is the problem itself.
"""

from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_NONZEROS, Floats, Run, within
from optdeploy.exact import Builder
from .arrays import Network

MOST_ARCS = MAX_NONZEROS // 100  # an arc costs Pyomo about a kilobyte


def placement_model(
    network: Network, periods: int | None = None, run: Run | None = None, margin: Floats | float = 0.0
) -> Any:
    """A `margin` in watts is added to the needs of the time-share model, which is then no relaxation."""
    check_model_size(network, periods or 1)
    build, spots = Builder("mlcc", run), network.spots
    x = build.variables("x", len(spots), spots.fixed, network.most)
    if periods is None:
        add_time_shares(build, network, x, network.need + margin, trimmed=True)
    else:
        _period_rows(build, network, x, periods)
    add_neighbourhood_rows(build, network, x)
    build.objective((spots.cost, x))
    return build.model


def check_model_size(network: Network, periods: int = 1) -> None:
    within(len(network.source) * periods, MOST_ARCS, "beams in the model", "use the method search")


def add_time_shares(build: Builder, network: Network, x: list[Any], need: Floats, *, trimmed: bool) -> None:
    """Add `beam` and its rows. If it is `trimmed`, no charger's beam is lit for longer than is of use."""
    beam = build.variables("beam", len(network.source), integer=False)
    build.rows("energy", (_net(network), beam), lower=need)
    _time_rows(build, network, x, beam, np.ones(1))
    if trimmed:
        _useful_rows(build, network, x, beam, need)
    _reached_rows(build, network, x, beam, need)


def surplus_model(
    network: Network, weight: Floats, most: float, relay_penalty: float = 0.0, run: Run | None = None
) -> Any:
    """With every spot full, the greatest s ≤ `most` such that each device nets its need plus s × `weight`.

    `relay_penalty` is charged on the time that relays send.
    """
    build = Builder("mlcc-surplus", run)
    x = build.variables("x", len(network.spots), network.most, network.most, integer=False)
    beam = build.variables("beam", len(network.source), integer=False)
    least = -1 - np.max(network.need[weight > 0] / weight[weight > 0], initial=0)
    surplus = build.variables("surplus", 1, least, most, integer=False)
    build.rows("energy", (_net(network), beam), (-weight[:, None], surplus), lower=network.need)
    _time_rows(build, network, x, beam, np.ones(1))
    build.objective((1, surplus), (-relay_penalty * network.relayed, beam), maximise=True)
    return build.model


def share_rows(network: Network, watts: float) -> Any:
    """The rows `energy`, in units of so many watts, and `receive`, `relay` and `send` negated, by arcs."""
    received, sent = _by_arc(network.target, network.devices), _by_arc(network.source, network.sources)
    return sparse.vstack([_net(network) / watts, -received, -sent])


def _by_arc(rows: Any, count: int, values: Any = 1.0) -> Any:
    arcs = np.arange(len(rows))
    return sparse.csr_array((values * np.ones(len(rows)), (rows, arcs)), (count, len(rows)))


def _net(network: Network) -> Any:
    """Devices by arcs: the watts that a lit arc gives to, or takes from, a device."""
    sent = _by_arc(network.source, network.sources)[: network.devices]
    return _by_arc(network.target, network.devices, network.gain) - network.parameters.relay_power * sent


def _time_rows(build: Builder, network: Network, x: list[Any], beam: list[Any], lengths: Floats) -> None:
    devices, each = network.devices, sparse.eye_array(len(lengths))
    sent, available = _by_arc(network.source, network.sources), np.repeat(lengths, devices)
    build.rows("receive", (sparse.kron(each, _by_arc(network.target, devices)), beam), upper=available)
    build.rows("relay", (sparse.kron(each, sent[:devices]), beam), upper=available)
    charger_time = sparse.kron(lengths[:, None], sparse.eye_array(len(x)))
    build.rows("send", (sparse.kron(each, sent[devices:]), beam), (-charger_time, x), upper=0)


def _period_rows(build: Builder, network: Network, x: list[Any], periods: int) -> None:
    """`spent` is how far a level lies below the full battery at a period's end, in watts for one slot."""
    parameters, devices, arcs = network.parameters, network.devices, len(network.source)
    lengths = np.diff(np.arange(periods + 1) * network.slots // periods).astype(float)
    beam = build.variables("beam", periods * arcs, 0, np.repeat(lengths, arcs))
    spent = build.variables("spent", periods * devices, 0, parameters.usable / parameters.slot, integer=False)
    change = sparse.eye_array(periods) - sparse.eye_array(periods, k=-1)
    net = sparse.kron(sparse.eye_array(periods), _net(network))
    drawn, drain = sparse.kron(change, sparse.eye_array(devices)), np.outer(lengths, network.drain).ravel()
    build.rows("energy", (net, beam), (drawn, spent), lower=drain)
    _time_rows(build, network, x, beam, lengths)


def _useful_rows(build: Builder, network: Network, x: list[Any], beam: list[Any], need: Floats) -> None:
    """No device has use for more than its need and the power of its own laser."""
    devices, relayed, target = network.devices, network.relayed, network.target
    can_relay = np.diff(network.start[: devices + 1]) > 0
    useful = np.clip((need + can_relay * network.parameters.relay_power)[target] / network.gain, 0, 1)
    direct = np.flatnonzero(~relayed)
    at_spot = _by_arc(network.source[direct] - devices, len(x), useful[direct]).T
    build.rows("useful", (sparse.eye_array(len(beam), format="csr")[direct], beam), (-at_spot, x), upper=0)


def _reached_rows(build: Builder, network: Network, x: list[Any], beam: list[Any], need: Floats) -> None:
    """A device without a charger in reach gets its whole need from relays."""
    needy = np.flatnonzero(need > 0)
    from_relays = _by_arc(network.target, network.devices, network.gain * network.relayed)[needy]
    chargers = sparse.diags_array(need[needy]) @ network.reach().matrix().tocsr()[needy]
    build.rows("reached", (chargers, x), (from_relays, beam), lower=need[needy])


def add_neighbourhood_rows(build: Builder, network: Network, x: list[Any]) -> None:
    """If relays fed only by relays cannot meet a need, a charger must reach the device or a neighbour."""
    devices, relayed = network.devices, network.relayed
    most_relayed = network.relayed_at_most(network.strongest(relayed))
    rows = np.flatnonzero(network.need > most_relayed * (1 + 1e-9))
    pairs = network.target[relayed], network.source[relayed]
    near = sparse.csr_array((np.ones(relayed.sum()), pairs), (devices, devices)) + sparse.eye_array(devices)
    build.rows("near", ((near.tocsr()[rows] @ network.reach().matrix()).sign(), x), lower=1)
