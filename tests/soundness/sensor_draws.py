"""Random instances of sensor cover with a budget, a share or types, and their best plans by enumeration.

It shares no code with the package.
"""

from itertools import combinations, product

import numpy as np

from tests.soundness import floors
from tests.soundness.draws import amounts, budget_near, column, equipped_sensors, measure, pick, sensor_cover
from tests.soundness.enumeration import (
    Best,
    Nowhere,
    Spots,
    distances,
    has_few_digits,
    in_sight,
    left_of,
    table,
    values,
)
from tests.soundness.equipment import types_of

MOST_STATES = 20_000


def _types(rng, doc):
    p = doc["parameters"]
    doc["types"] = [{"id": name} for name in "abc"[: pick(rng, 1, 2, 2, 3)]]
    column(doc["types"], "cost", amounts(rng, len(doc["types"])))
    has_stock = rng.random() < 0.5
    for each in doc["types"]:
        if rng.random() < 0.7:
            each[pick(rng, "sensing_radius", "reach")] = p["sensing_radius"] * pick(rng, 0.5, 0.75, 1.5, 2)
        if rng.random() < 0.25:
            each["beam"] = pick(rng, 60.0, 90.0, 180.0, 360.0)
        if has_stock and rng.random() < 0.8:
            each["stock"] = pick(rng, 0, 1, 2, 2, 3, 4)
    for old in doc.get("installed", ()):
        old["type"] = pick(rng, *doc["types"])["id"]


def _sensors(aim):
    def draw(rng, size):
        doc = pick(rng, sensor_cover, equipped_sensors, equipped_sensors)(rng, size)
        p = doc["parameters"]
        if aim == "cost" or rng.random() < 0.5:
            _types(rng, doc)
        if aim != "cost" and rng.random() < 0.7:
            column(doc["points"], "weight", amounts(rng, len(doc["points"])))
        if aim == "share":
            p["share"] = pick(rng, 0.25, 0.5, 0.5, 0.75, 0.875, 1.0)
        if aim == "budget":
            holders = doc.get("types", []) + doc.get("sites", [])
            prices = [each["cost"] for each in holders if "cost" in each] or [1.0] * 3
            p["budget"] = budget_near(rng, prices * pick(rng, 1, 1, 2))
        return doc if any("beam" in each for each in doc.get("types", ())) else measure(rng, doc)

    return draw


SENSORS = {
    f"sensor_{name}": _sensors(aim) for name, aim in (("types", "cost"), ("budget",) * 2, ("share",) * 2)
}


def _in_sight(doc, kind, apart):
    radius = kind.get("reach", kind["sensing_radius"])
    return in_sight({**doc, "parameters": doc["parameters"] | {"sensing_radius": radius}}, apart)


def _choices(doc, spots, spot):
    """Each sensor that may stand there: its entry, its type's number, and the points that it sees."""
    at = spots.xy[[spot]]
    for number, kind in enumerate(types_of(doc)):
        near, found = _in_sight(doc, kind, spots.sight)[:, spot], {}
        for heading in floors.edge_headings(kind["beam"], spots.points, at)[0].tolist():
            found[tuple(near & floors.in_beam(kind["beam"], spots.points, at, heading)[:, 0])] = heading
        named = {"type": kind["id"]} if "types" in doc else {}
        yield from ((spots.device(spot) | named | {"heading": h}, number, sees) for sees, h in found.items())


def _installed(doc, spots, old):
    xy, kind = table([old], "x", "y"), next(t for t in types_of(doc) if t.get("id") == old.get("type"))
    sees = _in_sight(doc, kind, distances(spots.points, xy)) & (floors.losses(doc, spots.points, xy) == 0)
    return (sees & floors.in_beam(kind["beam"], spots.points, xy, old.get("heading", 0)))[:, 0]


def best_sensors(doc):
    """Adds one sensor at a time. Of the plans that leave the same to do, only the cheapest is kept."""
    try:
        spots = Spots(doc, 4, 0.0 if "types" in doc else 1.0)
    except Nowhere:
        return Best(None, False)
    p, kinds, need = doc["parameters"], types_of(doc), values(doc["points"], "cover", 1).astype(int)
    shifts = list(combinations(range(p["slots"]), p["max_active_slots"]))
    prices = [kind["cost"] if "types" in doc else 0.0 for kind in kinds]

    def with_one_more(plans, choices, site_cost):
        found = {}
        for (entry, number, sees), shift in product(choices, shifts):
            gives = np.outer(sees, np.isin(range(p["slots"]), shift)).ravel().tolist()
            cost = 0.0 if number is None else prices[number] + site_cost
            for (lacking, stock), (spent, plan) in plans.items():
                left = tuple(each - (own == number) for own, each in enumerate(stock))
                state = tuple(max(a - b, 0) for a, b in zip(lacking, gives, strict=True)), left
                if min(left) >= 0 and spent + cost < found.get(state, (np.inf,))[0]:
                    found[state] = spent + cost, (*plan, (entry | {"slots": list(shift)}, number, site_cost))
            if len(found) > MOST_STATES:
                raise OverflowError
        return found

    plans = {(tuple(need.repeat(p["slots"]).tolist()), tuple(kind["stock"] for kind in kinds)): (0.0, ())}
    useful = -(-need.max() * p["slots"] // p["max_active_slots"]) * len(need)
    try:
        for old in doc.get("installed", ()):
            plans = with_one_more(plans, [({}, None, _installed(doc, spots, old))], 0.0)
        for spot, cost in enumerate(spots.cost.tolist()):
            choices = list(_choices(doc, spots, spot))
            for _ in range(spots.fixed[spot]):
                plans = with_one_more(plans, choices, cost)
            latest = plans
            for _ in range(int(min(spots.limit[spot] - spots.fixed[spot], useful))):
                more = with_one_more(latest, choices, cost).items()
                latest = {state: own for state, own in more if own[0] < plans.get(state, (np.inf,))[0]}
                if len(plans := plans | latest) > MOST_STATES:
                    raise OverflowError
    except OverflowError:
        return Best(None, False)
    return _best_of(doc, plans, prices, not spots.anywhere)


def _best_of(doc, plans, prices, complete):
    p, weight, best = doc["parameters"], values(doc["points"], "weight", 1), (np.inf, None)
    if "budget" in p:
        listed = [*prices, *(site.get("cost", 0) for site in doc.get("sites", ()))]
        if not has_few_digits(p["budget"], np.array(listed)):
            return Best(None, False)
    for (lacking, _), (spent, plan) in plans.items():
        watched = ~np.reshape(lacking, (len(weight), -1)).any(axis=1)
        if "budget" in p:
            paid = np.array([part for _, n, site in plan if n is not None for part in (prices[n], site)])
            allowed, value = left_of(p["budget"], paid, np.ones(len(paid), int)) >= 0, -(weight @ watched)
        elif "share" in p:
            allowed, value = weight @ watched >= p["share"] * weight.sum() * (1 - 1e-9), spent
        else:
            allowed, value = watched.all(), spent
        if allowed and value < best[0]:
            best = value, plan
    if best[1] is None:
        return Best(None, complete)
    solution = {"sensors": [entry for entry, number, _ in best[1] if number is not None]}
    if "installed" in doc:
        solution["installed"] = [entry for entry, number, _ in best[1] if number is None]
    return Best(solution, complete, best[0])
