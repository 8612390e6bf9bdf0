"""Two rules for every problem and aim: `auto` is never behind the greedy method, and more time never hurts.

usage: python tests/benchmarks/rules.py [WORD...] [--seconds S...] [--threads N] [--seed N]

The words choose the cases whose names hold them all. It exits with 1 if a rule is broken, or a run is late.
"""

import argparse
import sys
from contextlib import suppress
from functools import partial

import numpy as np
from limits import columns, nodes

import optdeploy
from optdeploy.files.formats.instances import instance_document
from optdeploy.problems import find_preset

NOISE = 0.01  # by which a longer run may end worse, or by one device
LATE = 1.1, 0.3  # times the limit, and seconds more for the last check
# In place of `greedy`, where that is missing or takes minutes. Orienteering has none.
GREEDY = {"sensors cost": "ghdsae", "joint": "ghdsae-gh", "tour": "cost-benefit", "mlcc": "wait"}
TYPES = [
    {"id": "a", "reach": 3.5},
    {"id": "b", "reach": 5, "cost": 1.9},
    {"id": "c", "reach": 8, "cost": 4.5},
]


def drawn(preset, points, stretch, seed, sites=0, terms=None, **parameters):
    """With so many random `sites`, whose `terms` are functions of a generator."""
    area = [stretch * side for side in find_preset(preset)[1].area]
    instance = optdeploy.generate(preset, points=points, seed=seed, parameters={"area": area, **parameters})
    if not sites:
        return instance
    rng = np.random.default_rng([seed, 1])
    listed = [
        {"x": x, "y": y, **{name: draw(rng) for name, draw in (terms or {}).items()}}
        for x, y in rng.uniform(area[:2], area[2:], (sites, 2)).tolist()
    ]
    return optdeploy.load({**instance_document(instance), "sites": listed})


def case(preset, points, stretch, **stated):
    return partial(drawn, preset, points, stretch, **stated)


PRICED, SINGLE = {"cost": lambda rng: int(rng.integers(2, 7))}, {"limit": lambda _: 1}
CASES = {
    "range cost plane": case("indoor", 20_000, 7),
    "range cost crowded sites": case("indoor", 10_000, 2, sites=5000),
    "range cost beam plane": case("indoor", 3000, 3, beam=90),
    "range cost beam sites": case("indoor", 5000, 2, sites=2000, beam=90),
    "range cost types": case("indoor", 5000, 4, types=TYPES),
    "range cost spacing": case("indoor", 4000, 4, spacing=3),
    "range cost floor": case("floor", 3000, 3),
    "range share plane": case("indoor", 10_000, 4, share=0.9),
    "range share beam sites": case("indoor", 5000, 2, sites=2000, beam=90, share=0.9),
    "range budget crowded plane": case("indoor", 40_000, 1, budget=8),
    "range budget sparse plane": case("indoor", 20_000, 14, budget=1000),
    "range budget sites": case("indoor", 10_000, 3, sites=3000, budget=80),
    "range budget priced sites": case("indoor", 10_000, 3, sites=3000, terms=PRICED, budget=200),
    "range budget beam plane": case("indoor", 5000, 2, beam=90, budget=100),
    "range budget beam priced sites": case("indoor", 5000, 2, sites=2000, terms=PRICED, beam=90, budget=300),
    "range budget beam single sites": case("indoor", 5000, 2, sites=2000, terms=SINGLE, beam=90, budget=100),
    "range budget types": case("indoor", 5000, 3, types=TYPES, budget=100),
    "range budget spacing": case("indoor", 5000, 3, spacing=6, budget=60),
    "range budget floor": case("floor", 4000, 2, budget=40),
    "range reach plane": case("indoor", 5000, 3, aim="reach", budget=40),
    "range reach sites": case("indoor", 5000, 3, sites=1000, aim="reach", budget=40),
    "power cost plane": case("power", 2000, 5),
    "power cost beam": case("power", 500, 2.5, beam=90),
    "power share grid": case("power", 1000, 3.5, grid=1, share=0.9),
    "power budget plane": case("power", 2000, 5, budget=600),
    "power budget beam": case("power", 500, 2.5, beam=90, budget=150),
    "power fairness": case("power", 300, 2, aim="fairness", budget=150),
    "sensors cost": case("sensors", 5000, 3),
    "sensors budget": case("area", 0, 3, budget=300),
    "joint": case("field", 700, 3),
    "mlcc": case("laser", 450, 3),
    "tour": case("tour", 500, 3),
    "orienteering": lambda _: nodes(2000, 1),
    "set-cover": lambda _: columns(2000, 1),
}


def faults(instance, greedy, auto, shorter, seconds):
    sign = -1 if instance.definition.maximises(instance) else 1
    found = ["LATE"] * (auto.seconds > LATE[0] * seconds + LATE[1])
    if auto.objective is None:
        return [*found, "EMPTY"]
    # A greedy method that overran its limit is held to that time too.
    is_fair = greedy and greedy.objective is not None and greedy.seconds <= LATE[0] * seconds + LATE[1]
    if is_fair and sign * (auto.objective - greedy.objective) > 1e-9 * abs(greedy.objective):
        found.append("BEHIND")
    if shorter and shorter.objective is not None:
        noise = max(NOISE * shorter.objective, instance.definition.integral(instance))
        found += ["WORSE"] * (sign * (auto.objective - shorter.objective) > noise)
    return found


def figure(value):
    return "" if value is None else f"{value:,.6g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seconds", type=float, nargs="+", default=[2, 10])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    given, broken = parser.parse_args(), 0
    print("| case | limit | greedy | seconds | auto | bound | seconds | |\n" + "| --- " * 8 + "|")
    for name in (name for name in CASES if set(given.words) <= set(name.split())):
        instance, shorter, greedy = CASES[name](given.seed), None, None
        method = GREEDY.get(name, "greedy")
        has_greedy = any(each.name == method for each in instance.definition.methods)
        for seconds in sorted(given.seconds):
            solve = partial(optdeploy.solve, instance, time_limit=seconds, threads=given.threads)
            if has_greedy and not (greedy and greedy.seconds < shorter.seconds / 2):
                with suppress(optdeploy.InputError):  # too large for it
                    greedy = solve(method)
            found = faults(instance, greedy, auto := solve("auto"), shorter, seconds)
            theirs = f"{figure(greedy.objective)} | {greedy.seconds:.1f}" if greedy else " | "
            ours = f"{figure(auto.objective)} | {figure(auto.bound)} | {auto.seconds:.1f}"
            print(f"| {name} | {seconds:g} | {theirs} | {ours} | {' '.join(found)} |", flush=True)
            shorter, broken = auto, broken + len(found)
    sys.exit(broken > 0)


if __name__ == "__main__":
    main()
