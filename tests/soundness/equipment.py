"""The best plan for chargers with types, aims and limits. Shares no code with the package.

Plans grow by one charger at a time. On listed spots all are tried; in the plane the best few go on.
"""

from decimal import Decimal
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.soundness import floors
from tests.soundness.enumeration import (
    TOLERANCE,
    Best,
    Nowhere,
    Spots,
    distances,
    has_few_digits,
    table,
    values,
)

MOST_CHARGERS = 10
MOST_PLANS, MOST_IN_THE_PLANE = 5000, 12  # of each size
SAMPLES = 250  # positions in the plane


class Effect(NamedTuple):
    """Of some chargers, by the points or exposed spots."""

    gives: np.ndarray  # watts, or 1 in range; under the aim reach, the reach that it takes
    exposes: np.ndarray


def aim_of(doc):
    p = doc["parameters"]
    return p.get("aim", "utility" if "budget" in p else "cost")


def types_of(doc):
    """With all their terms. Where none are listed there is one, whose price is that of the site."""
    shared = {"exponent": 2, "min_reach": 0, "beam": 360, "stock": np.inf} | doc["parameters"]
    listed = doc.get("types", [{"cost": 0 if "sites" in doc else 1}])
    sharp = {} if "beam" in doc["parameters"] else {"pattern": "sector"}  # without a beam there is no pattern
    return [{"cost": 1} | shared | each | ({} if "beam" in each else sharp) for each in listed]


def is_aimed(kind):
    return kind["beam"] < 360 or kind.get("pattern") == "smooth"


def demands(doc):
    return values(doc["points"], "demand", doc["parameters"].get("demand", 1))


def _paths(doc, kind, targets, chargers):
    """Chargers by targets: the length, the loss and the watts, beams and reaches aside."""
    p, xy, at = doc["parameters"], table(chargers, "x", "y"), table(targets, "x", "y").reshape(-1, 2)
    length, loss = distances(xy, at), floors.losses(doc, xy, at)
    if "ceiling" in p:
        length = np.hypot(length, p["ceiling"] - values(targets, "z", 0))
    if "links" in doc and targets:
        measured = {(link["site"], link["point"]): link["distance"] for link in doc["links"]}
        length = np.array([[measured.get((c["id"], t["id"]), np.inf) for t in targets] for c in chargers])
    return length, loss, kind["gain"] / (length + kind["offset"]) ** kind["exponent"] * 10 ** (-loss / 10)


def _all_round(doc, kind, chargers):
    p, points = doc["parameters"], doc["points"]
    length, loss, watts = _paths(doc, kind, points, chargers)
    linked = (length >= kind["min_reach"] - TOLERANCE) & (loss < np.inf)
    if "receiver_beam" in p:
        xy, at = table(chargers, "x", "y"), table(points, "x", "y")
        linked &= floors.in_beam(p["receiver_beam"], xy, at, values(points, "heading", 0))
    taken = np.where(linked, length * 10 ** (np.where(linked, loss, 0) / 10 / kind["exponent"]), np.inf)
    if aim_of(doc) == "reach":
        gives = taken
    elif "reach" not in kind:
        with np.errstate(divide="ignore"):
            own = (kind["gain"] / demands(doc)) ** (1 / kind["exponent"]) - kind["offset"]
        gives = 1.0 * (linked & (taken <= own + TOLERANCE))
    else:
        reach = values(chargers, "reach", kind["reach"])[:, None] + TOLERANCE
        gives = watts * (linked & (length <= reach)) if "model" in p else 1.0 * (taken <= reach)
    return Effect(gives, _paths(doc, kind, doc.get("exposed", []), chargers)[2])


def _turned(doc, kind, effect, xy, headings):
    points, exposed = (table(doc.get(key, []), "x", "y").reshape(-1, 2) for key in ("points", "exposed"))
    nothing = np.inf if aim_of(doc) == "reach" else 0
    return Effect(
        np.where(floors.in_beam(kind["beam"], points, xy, headings).T, effect.gives, nothing),
        floors.in_beam(kind["beam"], exposed, xy, headings).T * effect.exposes,
    )


def effect_of(doc, chargers):
    """Of chargers that each have a position and, where it matters, a type and a heading."""
    kinds = {kind.get("id"): kind for kind in types_of(doc)}
    found = [Effect(np.zeros((0, len(doc["points"]))), np.zeros((0, len(doc.get("exposed", [])))))]
    for each in chargers:
        kind, xy = kinds[each.get("type")], table([each], "x", "y")
        found.append(_turned(doc, kind, _all_round(doc, kind, [each]), xy, each.get("heading", 0)))
    return Effect(*map(np.vstack, zip(*found, strict=True)))


def _headings(doc, kind, xy):
    """Positions by headings: one between each two at which anything enters or leaves the beam."""
    if kind["beam"] == 360:
        return np.zeros((len(xy), 1))
    bearings = floors.edge_headings(0, table(doc["points"] + doc.get("exposed", []), "x", "y"), xy)
    half = kind["beam"] / 2 + 1e-6
    edges = np.sort(np.hstack([bearings - half, bearings + half]) % 360, axis=1)
    return (edges + np.hstack([edges[:, 1:], edges[:, :1] + 360])) / 2


def unbeaten(doc, effect, turns):
    """Of so many headings at each spot, those beside which no other is as good in everything."""
    harm = np.hstack([effect.gives if aim_of(doc) == "reach" else -effect.gives, effect.exposes])
    harm = harm.reshape(-1, turns, harm.shape[1])
    no_worse = (harm[:, :, None] <= harm[:, None]).all(axis=3)
    beats = no_worse & (~no_worse.transpose(0, 2, 1) | np.triu(np.ones((turns, turns), bool), 1))
    return ~beats.any(axis=1).ravel()


def _choices(doc, rows):
    """Spots, types, headings and effects."""
    xy, found = table(rows, "x", "y"), []
    for number, kind in enumerate(types_of(doc)):
        headings = _headings(doc, kind, xy)
        spot = np.arange(len(xy)).repeat(turns := headings.shape[1])
        all_round = Effect(*(each[spot] for each in _all_round(doc, kind, rows)))
        gives, exposes = _turned(doc, kind, all_round, xy[spot], headings.ravel())
        kept = unbeaten(doc, Effect(gives, exposes), turns)
        found.append([each[kept] for each in (spot, 0 * spot + number, headings.ravel(), gives, exposes)])
    return map(np.concatenate, zip(*found, strict=True))


def _samples(doc):
    """Anywhere, and on the circles about the points where a rule begins or ends."""
    rng, (low, high) = np.random.default_rng(0), np.reshape(doc["area"], (2, 2))
    points = table(doc["points"], "x", "y")
    radii = [kind.get(term, 0) for kind in types_of(doc) for term in ("min_reach", "reach")]
    turn = rng.uniform(0, 7, SAMPLES // 2)
    around = rng.choice([*radii, doc["parameters"].get("spacing", 0)], len(turn)) * np.exp(1j * turn)
    xy = [
        [*points, *product(*zip(low, high, strict=True))],
        ((points[:, None] + points) / 2).reshape(-1, 2),
        points[rng.integers(len(points), size=len(turn))] + np.c_[around.real, around.imag],
        rng.uniform(low, high, (SAMPLES // 2, 2)),
    ]
    xy = np.unique(np.clip(np.vstack(xy), low, high), axis=0)
    if not len(xy := xy[floors.allowed(doc, xy)]):
        raise Nowhere
    return [{"x": x, "y": y} for x, y in xy.tolist()]


class Plans:
    """A plan is a row of choices. `slack` loosens demands and limits, as a solver's tolerance does."""

    choices, effect_of = staticmethod(_choices), staticmethod(effect_of)
    most_chargers, most_plans = MOST_CHARGERS, MOST_PLANS

    def __init__(self, doc, slack):
        self.doc, self.p, self.aim, self.slack = doc, doc["parameters"], aim_of(doc), slack
        self.anywhere = "sites" not in doc and "grid" not in self.p
        self.rows, self.types = self.positions(), types_of(doc)
        self.spot, self.type, self.heading, self.gives, exposes = self.choices(doc, self.rows)
        self.xy = table(self.rows, "x", "y")[self.spot]
        self.old = self.effect_of(doc, doc.get("installed", []))
        rent = values(self.rows, "cost", "sites" in doc and "types" not in doc)[self.spot]
        self.parts = np.c_[rent, values(self.types, "cost", 1)[self.type]]
        self.cost, self.weight = self.parts.sum(axis=1), values(doc["points"], "weight", 1)
        self.cover = values(doc["points"], "cover", 1).astype(int)
        self.need = demands(doc) if "model" in self.p else self.cover * (demands(doc) > 0)
        uses, self.least, self.most = zip(*self._limits(exposes), strict=True)
        self.uses = np.array(uses, float).T

    def positions(self):
        return _samples(self.doc) if self.anywhere else Spots(self.doc, 0).rows

    def _limits(self, exposes):
        """What each choice uses of a limit, and the least and the most of a plan."""
        doc = self.doc
        yield self.cost, 0, self.p.get("budget", np.inf) * (1 + 1e-9 + self.slack)
        for number, kind in enumerate(self.types):
            yield self.type == number, 0, kind["stock"]
        for number, site in enumerate(self.rows if "sites" in doc else ()):
            yield self.spot == number, site.get("fixed", 0), site.get("limit", np.inf)
        for group in doc.get("groups", ()):
            member = np.array([site["id"] in group["sites"] for site in self.rows])
            yield member[self.spot], group.get("at_least", 0), group.get("at_most", np.inf)
        for spot, new, old in zip(doc.get("exposed", ()), exposes.T, self.old.exposes.T, strict=True):
            yield new, 0, spot["limit"] * (1 + TOLERANCE + self.slack) - old.sum()

    def grown(self, plans):
        """By one more charger, in every way that keeps the upper limits and may be of use."""
        fits = (self.uses[plans].sum(axis=1)[:, None] + self.uses <= self.most).all(axis=2)
        if spacing := self.p.get("spacing"):
            for chosen in plans.T:
                fits &= distances(self.xy[chosen], self.xy) >= spacing - TOLERANCE
            for old in self.doc.get("installed", ()):
                fits &= distances(table([old], "x", "y"), self.xy) >= spacing - TOLERANCE
        if not self.anywhere:
            fits &= np.arange(len(self.cost)) >= plans.max(axis=1, initial=0)[:, None]
        if self.aim != "fairness":
            if self.aim == "reach":
                helps = (self.gives < self._taken(plans)[:, None]).any(axis=2)
            else:
                helps = (self._service(plans) < 1) @ (self.gives > 0).T
            fits &= helps | (self.uses[plans].sum(axis=1) < self.least) @ (self.uses > 0).T
        plan, choice = np.nonzero(fits)
        return np.column_stack([plans[plan], choice])

    def _service(self, plans):
        got = self.gives[plans].sum(axis=1) + self.old.gives.sum(axis=0)
        return np.divide(got, self.need, out=np.full(got.shape, np.inf), where=self.need > 0)

    def _taken(self, plans):
        """The reach that each point takes."""
        others = np.vstack([self.old.gives, np.full((self.cover.max(), len(self.cover)), np.inf)])
        taken = np.sort(np.hstack([self.gives[plans], np.tile(others, (len(plans), 1, 1))]), axis=1)
        return taken[:, self.cover - 1, np.arange(len(self.cover))]

    def judged(self, plans):
        """The objectives, to be minimised and infinite where a plan fails; and how promising each is."""
        used = self.uses[plans].sum(axis=1)
        if self.aim == "reach":
            value, promise = (taken := self._taken(plans)).max(axis=1), -np.minimum(taken, 99).sum(axis=1)
        else:
            service = self._service(plans)
            served, promise = service >= 1 - TOLERANCE - self.slack, np.minimum(service, 1).sum(axis=1)
        if self.aim == "fairness":
            value, promise = -service.min(axis=1), np.log(np.clip(service, 1e-9, 1e9)).sum(axis=1)
        elif self.aim == "utility":
            value = -(promise := (np.minimum(service, 1) if "model" in self.p else served) @ self.weight)
        elif self.aim == "cost":
            enough = served.all(axis=1)
            if share := self.p.get("share"):
                enough = served @ self.weight >= share * self.weight.sum() * (1 - 1e-9 - self.slack)
            value, promise = np.where(enough, used[:, 0], np.inf), promise / (used[:, 0] + 1e-9)
        return np.where(((used >= self.least) & (used <= self.most)).all(axis=1), value, np.inf), promise

    def affords(self, plan):
        """In decimal arithmetic, on the prices as they are written."""
        spent = sum(Decimal(repr(price)) for price in self.parts[plan].ravel().tolist())
        return bool(self.slack) or spent <= Decimal(repr(self.p.get("budget", np.inf)))

    def charger(self, choice):
        row, kind = self.rows[self.spot[choice]], self.types[self.type[choice]]
        entry = {"site": row["id"]} if "id" in row else dict(row)
        entry |= {"type": kind["id"]} if "id" in kind else {}
        return entry | ({"heading": float(self.heading[choice])} if is_aimed(kind) else {})


def best_equipment(doc, slack=0.0, plans_of=Plans):
    try:
        every = plans_of(doc, slack)
    except Nowhere:
        return Best(None, False)
    plans, best, least = np.zeros((1, 0), int), None, np.inf
    complete = not every.anywhere and has_few_digits(every.p.get("budget", 1), every.parts.ravel())
    complete |= not every.anywhere and "budget" not in every.p
    while len(plans) and plans.shape[1] <= every.most_chargers:
        value, promise = every.judged(plans)
        better = np.flatnonzero(value < least)
        if (row := next((r for r in better[value[better].argsort()] if every.affords(plans[r])), -1)) >= 0:
            best, least = plans[row], float(value[row])
        order = np.argsort(-promise, kind="stable")
        if every.aim == "cost":
            order = order[every.cost[plans[order]].sum(axis=1) < least]
        complete &= len(order) <= every.most_plans
        plans = every.grown(plans[order[: MOST_IN_THE_PLANE if every.anywhere else every.most_plans]])
    solution = None if best is None else {"chargers": [*map(every.charger, best)]}
    return Best(solution, complete and not len(plans), least)
