import math

import numpy as np
import pytest

import optdeploy
from tests.problems.mlcc.cases import build


def algorithm_1(instance, chargers, unreached_relay):
    """The paper's pseudocode. Returns the slots worked and the decisions (slot, kind, sender, receiver)."""
    p, xy, drain = instance.parameters, instance.points.xy, instance.points["drain"]
    devices, cost = range(len(xy)), p.relay_power * p.slot
    near_chargers = [[j for j, c in enumerate(chargers) if math.dist(c, xy[i]) <= p.reach] for i in devices]
    near = [[k for k in devices if k != i and cost and math.dist(xy[k], xy[i]) <= p.reach] for i in devices]
    layer = [1 if near_chargers[i] else math.inf for i in devices]
    for _ in devices:
        layer = [min([layer[i], *(layer[k] + 1 for k in near[i])]) for i in devices]
    energy, decisions = [p.battery for _ in devices], set()
    for slot in range(p.slots):
        energy = [energy[i] - drain[i] * p.slot for i in devices]
        waiting, busy_chargers, busy = set(devices), set(), set()
        while waiting:
            i = min(waiting, key=lambda i: (energy[i], -layer[i], i))
            waiting.remove(i)
            free = [j for j in near_chargers[i] if j not in busy_chargers]
            able = [k for k in near[i] if k not in busy and energy[k] - cost > energy[i]]
            able = able if layer[i] < math.inf or unreached_relay else []
            upper = [k for k in able if layer[k] == layer[i] - 1]
            equal = [k for k in able if layer[k] == layer[i]]
            if free:
                j = min(free, key=lambda j: math.dist(chargers[j], xy[i]))
                received = p.charger_power * p.efficiency(math.dist(chargers[j], xy[i])) * p.slot
                energy[i] = min(p.battery, energy[i] + received)
                busy_chargers.add(j)
                decisions.add((slot, "charger", j, i))
            elif upper or equal:
                k = max(upper or equal, key=lambda k: energy[k])
                energy[i] += p.relay_power * p.efficiency(math.dist(xy[k], xy[i])) * p.slot
                energy[k] -= cost
                busy.add(k)
                decisions.add((slot, "relay", k, i))
        if min(energy) < p.reserve:
            return slot, decisions
    return p.slots, decisions


@pytest.mark.parametrize("seed", range(16))
def test_the_kernel_matches_algorithm_1_decision_for_decision(seed):
    rng = np.random.default_rng(seed)
    count, tied = int(rng.integers(5, 30)), seed % 2
    # Integer drains and a lossless, even beam make levels tie all the time.
    drain = rng.integers(1, 4, count) * 5 if tied else rng.uniform(5, 20, count)
    laser = {
        "attenuation": 0,
        "beam_spread": 0,
        "splitting": 0,
        "beam_size": 1,
        "conversion": 0.5,
        "collection": 0.25,
    }
    instance = build(
        np.column_stack([rng.uniform(0, 200, (count, 2)), drain]).tolist(),
        battery=3000,
        period=400,
        relay_power=0 if seed == 4 else 200,
        **(laser if tied else {}),
    )
    chargers, unreached_relay = rng.uniform(0, 200, (1 + seed % 6, 2)), seed % 3 > 0
    worked, expected = algorithm_1(instance, chargers, unreached_relay)
    result = optdeploy.schedule(instance, chargers, "lcss", options={"unreached_relay": unreached_relay})
    decisions = {
        (slot, kind, transfer[kind], transfer["to"])
        for transfer in result.solution["transfers"]
        for kind in {"charger", "relay"} & set(transfer)
        for slot in transfer["slots"]
    }
    assert decisions == expected
    assert result.objective == worked
