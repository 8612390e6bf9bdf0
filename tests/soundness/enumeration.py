"""The best plan of a tiny instance by trying them all. Shares no code with the package."""

from decimal import Decimal
from itertools import combinations, combinations_with_replacement, islice, permutations, product
from typing import NamedTuple

import numpy as np

from tests.soundness import floors

TOLERANCE = 1e-7
MOST_COPIES = 4  # on a spot without a limit
MOST_SCHEDULES = 200_000


class Best(NamedTuple):
    solution: dict | None
    complete: bool  # no plan was left out, so nothing beats `solution`
    value: float | None = None  # to be minimised, where the enumeration works it out


class Nowhere(Exception):
    """The floor plan leaves none of the spots."""


class Spots:
    """The sites or grid cells or, where devices may stand anywhere, `count` promising positions."""

    def __init__(self, doc, count, cost=1.0):
        self.points, self.anywhere = table(doc["points"], "x", "y"), False
        low, high = np.reshape(doc["area"], (2, 2))
        if "sites" in doc:
            rows = doc["sites"]
        elif step := doc["parameters"].get("grid"):
            axes = (np.arange(a + step / 2, b, step).tolist() for a, b in zip(low, high, strict=True))
            rows = [{"x": x, "y": y} for x, y in product(*axes)]
        else:
            middles = [(a + b) / 2 for a, b in combinations(self.points, 2)]
            xy = np.clip([self.points.mean(axis=0), *middles, *self.points], low, high)
            rows, self.anywhere = [{"x": x, "y": y} for x, y in xy[:count].tolist()], True
        if "walls" in doc:
            rows = [
                row
                for row, fine in zip(rows, floors.allowed(doc, table(rows, "x", "y")), strict=True)
                if fine
            ]
        if not rows:
            raise Nowhere
        self.rows, self.xy = rows, table(rows, "x", "y")
        self.cost, self.fixed = values(rows, "cost", cost), values(rows, "fixed", 0).astype(int)
        self.limit = values(rows, "limit", np.inf)
        self.apart = distances(self.points, self.xy)
        if "links" in doc:
            measured = {(link["point"], link["site"]): link["distance"] for link in doc["links"]}
            self.apart = np.array(
                [[measured.get((p["id"], s["id"]), 1e9) for s in rows] for p in doc["points"]]
            )
        self.loss = floors.losses(doc, self.points, self.xy)
        self.sight = np.where(self.loss > 0, 1e9, self.apart)
        self.all_limited = not self.anywhere and bool((self.limit <= MOST_COPIES).all())

    def counts(self, most):
        upper = np.maximum(np.minimum(self.limit, most), self.fixed).astype(int)
        return np.indices(upper - self.fixed + 1).reshape(len(upper), -1).T + self.fixed

    def device(self, spot):
        row = self.rows[spot]
        return {"site": row["id"], "heading": row.get("heading", 0)} if "id" in row else dict(row)

    def devices(self, counts):
        return [self.device(spot) for spot in np.repeat(np.arange(len(counts)), counts)]


def table(rows, *names):
    return np.array([[row[name] for name in names] for row in rows], float)


def values(rows, name, default):
    return np.array([row.get(name, default) for row in rows], float)


def distances(first, second):
    return np.linalg.norm(first[:, None] - second, axis=2)


def cheapest(cost, allowed):
    return int(np.where(allowed, cost, np.inf).argmin()) if allowed.any() else None


def left_of(budget, prices, counts):
    """In decimal arithmetic, on the prices as they are written."""
    return Decimal(repr(budget)) - sum(
        Decimal(repr(p)) * c for p, c in zip(prices.tolist(), counts.tolist(), strict=True)
    )


def has_few_digits(budget, prices):
    """Whether the rule for money promises to be exact."""
    last = min(Decimal(repr(p)).normalize().as_tuple().exponent for p in [budget, *prices.tolist()])
    return last >= min(0, Decimal(repr(budget)).adjusted() - 13)


def set_cover(doc):
    costs, rows = np.array(doc["data"]["costs"]), doc["data"]["rows"]
    taken = np.indices([2] * len(costs)).reshape(len(costs), -1).T
    covers = np.all([taken[:, np.array(row) - 1].any(axis=1) for row in rows], axis=0)
    return Best({"columns": (np.flatnonzero(taken[cheapest(taken @ costs, covers)]) + 1).tolist()}, True)


def delivered(doc, chargers, apart, loss):
    """Points by chargers, beams aside: the watts, or whether in range."""
    p, stated = doc["parameters"], values(chargers, "reach", np.nan)
    reach = np.where(np.isnan(stated), floors.point_reaches(doc)[:, None], stated) + TOLERANCE
    apart = np.hypot(apart, (p.get("ceiling", 0) - values(doc["points"], "z", 0))[:, None])
    if p.get("model") == "additive":
        return (apart <= reach) * p["gain"] / (apart + p["offset"]) ** 2 * 10 ** (-loss / 10)
    return (apart <= reach * 10 ** (-loss / 20)) & (loss < np.inf)


def _headings(beam, spots, gives, most):
    """Make a spot of each heading that serves other points, up to the `most`. Returns what they give, their
    sites, and whether those are all.
    """
    found = {}
    for spot, headings in enumerate(floors.edge_headings(beam, spots.points, spots.xy)):
        seen = floors.in_beam(beam, spots.points, spots.xy[[spot] * len(headings)], headings)
        for heading, own in zip(headings.tolist(), seen.T * gives[:, spot], strict=True):
            found[spot, tuple(own)] = heading
    kept = list(found)[:most]
    site = np.array([spot for spot, _ in kept])
    spots.rows = [{**spots.rows[spot], "heading": found[spot, own]} for spot, own in kept]
    spots.cost, spots.fixed, spots.limit = spots.cost[site], 0 * site, spots.limit[site]
    return np.array([own for _, own in kept], float).T, site, len(kept) == len(found)


def _aimed(beam, spots, gives, most):
    """What the headings give, their counts within the sites' limits, and whether those are all."""
    fixed, limit = spots.fixed, spots.limit
    gives, site, all_headings = _headings(beam, spots, gives, 6 if most > 2 else 8)
    counts = spots.counts(most)
    standing = counts @ (site[:, None] == np.arange(len(limit)))
    return gives, counts[((standing >= fixed) & (standing <= limit)).all(axis=1)], all_headings


def charger_cover(doc):
    p, points = doc["parameters"], doc["points"]
    additive = p.get("model") == "additive"
    spots, need = Spots(doc, 5 if additive else 8), values(points, "cover", 1)
    gives, most = delivered(doc, spots.rows, spots.apart, spots.loss), MOST_COPIES if additive else need.max()
    need = values(points, "demand", 0) * (1 - TOLERANCE) if additive else need
    need = need * (values(points, "demand", 1) > 0)
    if old := doc.get("installed"):
        xy = table(old, "x", "y")
        got = delivered(doc, old, distances(spots.points, xy), floors.losses(doc, spots.points, xy))
        need = need - (
            got * floors.in_beam(p.get("beam", 360), spots.points, xy, values(old, "heading", 0))
        ).sum(1)
    complete = spots.all_limited if additive else not spots.anywhere
    if "beam" in p:
        gives, counts, all_headings = _aimed(p["beam"], spots, gives, most)
        complete &= all_headings
    else:
        counts = spots.counts(most)
    served = counts @ gives.T >= need
    if "budget" in p:
        worth, near = served @ values(points, "weight", 1), counts @ spots.cost <= p["budget"] * (1 + 1e-9)
        order = np.flatnonzero(near)[np.argsort(-worth[near], kind="stable")]
        best = next((row for row in order if left_of(p["budget"], spots.cost, counts[row]) >= 0), None)
        complete &= has_few_digits(p["budget"], spots.cost)
    elif "share" in p:
        weight = values(points, "weight", 1)
        best = cheapest(counts @ spots.cost, served @ weight >= p["share"] * weight.sum() * (1 - 1e-9))
    else:
        best = cheapest(counts @ spots.cost, served.all(axis=1))
    return Best(None if best is None else {"chargers": spots.devices(counts[best])}, complete)


def _schedules(doc, sees, most=np.inf):
    """Every way to watch all points with no sensor active in vain, as schedules by slots by spots; and
    whether those are all. No spot has more than its `most` sensors active.
    """
    slots, need = doc["parameters"]["slots"], values(doc["points"], "cover", 1)
    sees, width = sees.astype(int), sees.shape[1]
    choices = np.broadcast_to(np.minimum(need.max(), most), width).astype(int) + 1
    active = np.indices(choices).reshape(width, -1).T
    spare = active @ sees.T - need
    is_needed = (spare == 0).astype(int) @ sees > 0
    active = active[(spare >= 0).all(axis=1) & (is_needed | (active == 0)).all(axis=1)]
    chosen = list(islice(combinations_with_replacement(range(len(active)), slots), MOST_SCHEDULES))
    return active[np.array(chosen, int).reshape(-1, slots)], len(chosen) < MOST_SCHEDULES


def _sensors(spots, schedule, counts):
    sensors = []
    for spot, count in enumerate(counts.astype(int)):
        slots = np.repeat(np.arange(len(schedule)), schedule[:, spot]).tolist()
        sensors += [{**spots.device(spot), "slots": slots[turn::count]} for turn in range(count)]
    return sensors


def in_sight(doc, apart):
    p = doc["parameters"]
    drop = p.get("ceiling", 0) - values(doc["points"], "z", 0)
    return np.hypot(apart, drop[:, None]) <= p["sensing_radius"] + TOLERANCE


def sensor_cover(doc):
    p, spots, old = doc["parameters"], Spots(doc, 4), doc.get("installed", [])
    sees, fixed, limit, complete = in_sight(doc, spots.sight), spots.fixed, spots.limit, not spots.anywhere
    site = np.arange(len(fixed))
    if "beam" in p:
        sees, site, all_headings = _headings(p["beam"], spots, sees, 7)
        complete &= all_headings
    if old:
        xy = table(old, "x", "y")
        seen = in_sight(doc, distances(spots.points, xy)) & (floors.losses(doc, spots.points, xy) == 0)
        seen &= floors.in_beam(p.get("beam", 360), spots.points, xy, values(old, "heading", 0))
        sees = np.hstack([sees, seen])
    schedules, all_schedules = _schedules(doc, sees, np.r_[np.full(len(site), np.inf), np.ones(len(old))])
    counts = np.maximum(np.ceil(schedules.sum(axis=1) / p["max_active_slots"]), schedules.max(axis=1))
    counts, installed = np.split(counts, [len(site)], axis=1)
    at_site = site[:, None] == np.arange(len(fixed))
    counts += np.maximum(fixed - counts @ at_site, 0) @ (at_site & (at_site.cumsum(axis=0) == 1)).T
    standing = counts @ at_site
    allowed = ((standing >= fixed) & (standing <= limit)).all(axis=1) & (installed <= 1).all(axis=1)
    if (best := cheapest(counts @ spots.cost, allowed)) is None:
        return Best(None, complete and all_schedules)
    plan = {"sensors": _sensors(spots, schedules[best], counts[best])}
    if old:
        plan["installed"] = [
            {"slots": np.flatnonzero(own).tolist()} for own in schedules[best].T[len(site) :]
        ]
    return Best(plan, complete and all_schedules)


def joint(doc):
    p, spots = doc["parameters"], Spots(doc, 3)
    schedules, _ = _schedules(doc, spots.sight <= p["sensing_radius"] + TOLERANCE)
    chargers, apart = spots.counts(MOST_COPIES), distances(spots.xy, spots.xy)
    passes = (apart <= p["reach"] + TOLERANCE) * 10 ** (-floors.losses(doc, spots.xy, spots.xy) / 10)
    watts = chargers @ (passes * p["gain"] / (apart + p["offset"]) ** 2)
    worked = np.arange(1, min(p["max_active_slots"], p["slots"] - 1) + 1)
    shift = (watts[..., None] >= p["consumption"] * worked / (p["slots"] - worked) * (1 - TOLERANCE)).sum(
        axis=2
    )
    working = schedules.sum(axis=1)[:, None]
    sensors = np.maximum(np.ceil(working / np.maximum(shift, 1)), schedules.max(axis=1)[:, None])
    allowed = (((shift > 0) | (working == 0)) & (sensors + chargers <= spots.limit)).all(axis=2)
    cost = (p.get("sensor_cost", 1) * sensors + p.get("charger_cost", 10) * chargers) @ spots.cost
    if (best := cheapest(cost, allowed)) is None:
        return Best(None, spots.all_limited)
    schedule, placed = divmod(best, len(chargers))
    plan = {
        "sensors": _sensors(spots, schedules[schedule], sensors[schedule, placed]),
        "chargers": spots.devices(chargers[placed]),
    }
    return Best(plan, spots.all_limited)


def mlcc(doc):
    p, spots, drain = doc["parameters"], Spots(doc, 3), values(doc["points"], "drain", 0)
    between = distances(spots.points, spots.points)
    between[floors.losses(doc, spots.points, spots.points) > 0] = 1e9
    devices, apart = len(drain), np.hstack([between, spots.sight])
    sent = np.where(np.arange(apart.shape[1]) < devices, p["relay_power"], p["charger_power"])
    gets = sent * (1 - 1e-5) * p["collection"] * np.exp(-1e-6 * apart) / (0.1 + p["beam_spread"] * apart) ** 2
    usable = (apart <= p["reach"] + TOLERANCE) & (sent > 0) & ~np.eye(*apart.shape, dtype=bool)
    moves = np.array(list(product(*([-1, *np.flatnonzero(row)] for row in usable))))  # each device's source
    beams = (moves[..., None] == np.arange(apart.shape[1])).sum(axis=1)
    moves, beams = (array[beams[:, :devices].max(axis=1) <= 1] for array in (moves, beams))
    net = (moves >= 0) * gets[np.arange(devices), moves] - p["relay_power"] * beams[:, :devices] - drain
    level, counts, history = np.full((1, devices), p["battery"]), spots.fixed[None], np.zeros((1, 0), int)
    for _ in range(round(p["period"])):
        level = np.minimum(level[:, None] + net, p["battery"])
        past, move = np.nonzero((level >= p["reserve"] - max(1e-6, 1e-12 * p["battery"])).all(axis=2))
        level, counts = level[past, move], np.maximum(counts[past], beams[move, devices:])
        history = np.column_stack([history[past], move])
    if (best := cheapest(counts @ spots.cost, (counts <= spots.limit).all(axis=1))) is None:
        return Best(None, not spots.anywhere)
    transfers, first = [], np.cumsum(counts[best]) - counts[best]
    for slot, move in enumerate(moves[history[best]].tolist()):
        for device, source in enumerate(move):
            if source >= devices:
                charger = int(first[source - devices]) + move[:device].count(source)
                transfers.append({"charger": charger, "to": device, "slots": [slot]})
            elif source >= 0:
                transfers.append({"relay": source, "to": device, "slots": [slot]})
    return Best({"chargers": spots.devices(counts[best]), "transfers": transfers}, not spots.anywhere)


def tour(doc):
    p, spots = doc["parameters"], Spots(doc, 3, cost=0.0)
    rates = (spots.sight <= p["sensing_radius"] + TOLERANCE) * p["scale"] / (spots.apart + p["offset"]) ** 2
    cap, weight = p["max_sensors"] or np.inf, values(doc["points"], "weight", 1)
    choices = spots.counts(min(cap, MOST_COPIES - 1))
    choices = np.vstack([choices, np.where(np.isinf(spots.limit) & (choices == 3), 10**9, choices)])
    choices = np.unique(choices[choices.sum(axis=1) <= cap], axis=0)
    left = np.array([float(left_of(p["budget"], spots.cost, counts)) for counts in choices])
    crumbs = (left > 0) & (left < 1e-8 * p["budget"])  # less than a binary budget states with any precision
    left[crumbs] = 0
    best, plan = 0.0, {"stops": []} if (left >= 0).any() else None
    legs = floors.ways(doc, np.vstack([spots.xy, p["depot"]]))
    for size in range(1, len(spots.xy) + 1):
        for stops in combinations(range(len(spots.xy)), size):
            length, route = min((legs[[-1, *r], [*r, -1]].sum(), list(r)) for r in permutations(stops))
            if length == np.inf:
                continue
            energy = (left - p["travel_cost"] * length) / p["charge_cost"]
            for row in np.flatnonzero((energy > 0) & choices[:, route].all(axis=1)):
                if (np.delete(choices[row] - spots.fixed, route) > 0).any():
                    continue
                sensors = choices[row, route]
                charges = _corners(rates[:, route] / p["saturation"], sensors * p["battery"], energy[row])
                utility = np.minimum(charges @ rates[:, route].T, p["saturation"]) @ weight
                if utility.max() > best:
                    entries = zip(route, sensors.tolist(), charges[utility.argmax()].tolist(), strict=True)
                    best = utility.max()
                    plan = {"stops": [{**spots.device(s), "sensors": n, "energy": e} for s, n, e in entries]}
    few = np.minimum(spots.limit, cap).max() < MOST_COPIES and not crumbs.any()
    return Best(
        plan,
        bool(
            few and not spots.anywhere and (not spots.cost.any() or has_few_digits(p["budget"], spots.cost))
        ),
    )


def _corners(shares, held, energy):
    """Charges among which a concave, piecewise linear utility has its best: where the kinks meet."""
    size, most = len(held), np.minimum(held, energy)
    planes = np.vstack([np.eye(size), np.eye(size), most / energy, shares * most])
    sides = np.r_[np.zeros(size), np.ones(size + 1 + len(shares))]
    chosen = np.array(list(combinations(range(len(planes)), size)))
    chosen = chosen[np.linalg.det(planes[chosen]) != 0]
    charges = np.clip(np.linalg.solve(planes[chosen], sides[chosen, None])[..., 0], 0, 1) * most
    return charges * (energy / np.maximum(charges.sum(axis=1), energy))[:, None]


def orienteering(doc):
    """Held and Karp's recursion over the sets of nodes."""
    data, p = doc["data"], doc["parameters"]
    if (legs := np.array(data.get("distances", []))).size == 0:
        legs = distances(*[np.array(data["coordinates"], float)] * 2)
        legs = {"EUC_2D": np.floor(legs + 0.5), "CEIL_2D": np.ceil(legs), "EXACT_2D": legs}[p["metric"]]
    nodes = len(legs)
    member = (np.arange(2**nodes)[:, None] >> np.arange(nodes)) & 1
    way, before = np.full((2**nodes, nodes), np.inf), np.zeros((2**nodes, nodes), int)
    way[1, 0] = 0
    for size, last in product(range(2, nodes + 1), range(1, nodes)):
        sets = np.flatnonzero((member.sum(axis=1) == size) & (member[:, last] > 0))
        ways = way[sets ^ (1 << last)] + legs[last]
        way[sets, last], before[sets, last] = ways.min(axis=1), ways.argmin(axis=1)
    way += np.where(np.arange(1, nodes + 1) == p["end"], 0, np.inf) if "end" in p else legs[0]
    if not (fits := way.min(axis=1) <= p["budget"] + min(1e-12 * p["budget"], 0.5)).any():
        return Best(None, True)
    visited, route = cheapest(-member @ data["scores"], fits), []
    node = int(way[visited].argmin())
    while node:
        route.append(node + 1)
        visited, node = visited ^ (1 << node), int(before[visited, node])
    return Best({"route": [1, *route[::-1]]}, True)


def best_plan(doc):
    solvers = set_cover, charger_cover, sensor_cover, joint, mlcc, tour, orienteering
    try:
        return {solve.__name__: solve for solve in solvers}[doc["problem"].replace("-", "_")](doc)
    except Nowhere:
        return Best(None, False)
