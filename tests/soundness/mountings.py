"""The rules of mounting, on samples of positions. Shares no code with the package.

Samples may miss the worst mounting, so they can refute a claim and propose a plan, but prove nothing.
"""

from functools import partial

import numpy as np

from tests.soundness import floors
from tests.soundness.enumeration import TOLERANCE, Nowhere, table, values
from tests.soundness.equipment import (
    Effect,
    Plans,
    aim_of,
    best_equipment,
    demands,
    is_aimed,
    types_of,
    unbeaten,
)

FEW_TURNS, MANY_TURNS = 8, 48  # samples on a circle: for proposals, and for a verdict
HEADINGS, POSITIONS = 24, 30  # from which plans are proposed
MOST_ASKED, MOST_JUDGED = 12, 12  # proposals for the checker, and chargers in a plan that is sampled
WELL_INSIDE = 1 - 1e-9
SLACK = 1e-9


def unit(ways):
    return ways / np.maximum(np.linalg.norm(ways, axis=-1, keepdims=True), 1e-300)


def off(offsets, headings):
    return np.abs((np.degrees(np.arctan2(offsets[..., 0], offsets[..., 1])) - headings + 180) % 360 - 180)


def mountings(doc, xy, at, tolerance, turns):
    """Positions by points by samples: round about, in line with the point, and behind the ends of walls."""
    centre, towards = xy[:, None, None], (at - xy[:, None])[:, :, None]
    if not tolerance:
        return centre + 0 * towards
    (ends, loss), radius = floors.segments(doc), tolerance * WELL_INSIDE
    circle = np.exp(2j * np.pi * np.arange(turns) / turns)
    ring = radius * np.r_[0, circle, 0.5 * circle[::2], 0.2 * circle[::4]]
    apart, way = np.linalg.norm(towards, axis=-1, keepdims=True), unit(towards)
    sine = radius / np.maximum(apart, radius)
    across = way[..., ::-1] * (1, -1) * np.sqrt(1 - sine**2)
    moves = [np.c_[ring.real, ring.imag] + 0 * towards, way * np.minimum(apart, radius)]
    moves += [radius * each for each in (-way, sine * way + across, sine * way - across)]
    rays = unit(np.unique(ends.reshape(-1, 2), axis=0) - at[:, None])
    foot = towards - (towards * rays).sum(axis=-1, keepdims=True) * rays
    spare = radius**2 - (foot**2).sum(axis=-1, keepdims=True)
    for share in (0, 1, -1) if turns == MANY_TURNS else (1,):
        moves.append(np.where(spare > 0, foot + share * np.sqrt(spare.clip(0)) * rays, 0))
    moves = np.concatenate(moves, axis=2)
    # One that stops short of a wall may hide the point by touching it, so those are left out as well.
    is_barred = floors.touching(ends[loss > 0], centre, centre + moves * (1 + 1e-5 / tolerance)).any(axis=-1)
    return centre + np.where(is_barred[..., None], 0, moves)


def _links(doc, kind, targets, moved, headings, turn):
    """Positions by headings by targets by samples: the length, and the loss in walls and by the beam."""
    p, at, (ends, each_loss) = (
        doc["parameters"],
        table(targets, "x", "y").reshape(-1, 2),
        floors.segments(doc),
    )
    drop = (p["ceiling"] - values(targets, "z", 0))[:, None] if "ceiling" in p else 0.0
    offsets, loss = (at[:, None] - moved)[:, None], floors.touching(ends, at[:, None], moved) @ each_loss
    aside, loss = np.linalg.norm(offsets, axis=-1), np.where(loss < floors.OPAQUE, loss, np.inf)[:, None]
    length, askew = np.hypot(aside, drop), np.minimum(off(offsets, headings[..., None, None]) + turn, 180)
    if kind.get("pattern") != "smooth":
        return length, np.where((askew <= kind["beam"] / 2 + 1e-6) | (aside <= TOLERANCE), loss, np.inf)
    tilt = np.radians(kind.get("tilt", 0))
    ahead = aside * np.cos(np.radians(askew)) * np.cos(tilt) + drop * np.sin(tilt)
    cosine = np.divide(ahead, length, out=np.ones(ahead.shape), where=length > 0)
    return length, loss + np.minimum(12 * (np.degrees(np.arccos(cosine.clip(-1, 1))) / kind["beam"]) ** 2, 30)


def _watts(kind, length, loss):
    return kind["gain"] / (length + kind["offset"]) ** kind["exponent"] * 10 ** (-loss / 10)


def effects(doc, kind, rows, headings, turns=MANY_TURNS):
    """Of a charger at each of the rows, with each of that row's headings."""
    p, points, xy = doc["parameters"], doc["points"], table(rows, "x", "y")
    at, exposed = table(points, "x", "y"), doc.get("exposed", [])
    moved = mountings(doc, xy, at, p.get("tolerance", 0), turns)
    length, loss = _links(doc, kind, points, moved, headings, p.get("aim_tolerance", 0))
    linked = length >= kind["min_reach"] - TOLERANCE
    if "receiver_beam" in p:
        back = (moved - at[:, None])[:, None]
        faces = off(back, values(points, "heading", 0)[:, None]) <= p["receiver_beam"] / 2 + 1e-6
        linked &= faces | (np.linalg.norm(back, axis=-1) <= TOLERANCE)
    linked = linked & (loss < np.inf)
    taken = np.where(linked, length * 10 ** (np.where(linked, loss, 0) / 10 / kind["exponent"]), np.inf)
    if aim_of(doc) == "reach":
        gives = taken.max(axis=3)
    elif "reach" not in kind:
        with np.errstate(divide="ignore"):
            own = (kind["gain"] / demands(doc)) ** (1 / kind["exponent"]) - kind["offset"]
        gives = 1.0 * (linked & (taken <= own[:, None] + TOLERANCE)).all(axis=3)
    else:
        reach = values(rows, "reach", kind["reach"])[:, None, None, None] + TOLERANCE
        each = _watts(kind, length, loss) * (linked & (length <= reach)) if "model" in p else taken <= reach
        gives = 1.0 * each.min(axis=3)
    exposes = _watts(kind, *_links(doc, kind, exposed, xy[:, None, None], headings, 0))
    return Effect(gives.reshape(headings.size, -1), exposes.reshape(headings.size, len(exposed)))


def effect_of(doc, chargers):
    kinds = {kind.get("id"): kind for kind in types_of(doc)}
    found = [Effect(np.zeros((0, len(doc["points"]))), np.zeros((0, len(doc.get("exposed", [])))))]
    for each in chargers:
        found.append(effects(doc, kinds[each.get("type")], [each], np.array([[each.get("heading", 0)]])))
    return Effect(*map(np.vstack, zip(*found, strict=True)))


def _ways_out(doc, xy):
    """Positions by segments: the way from each, and whether it is near enough to hang on."""
    ends = floors.segments(doc)[0]
    along, offset = ends[:, 1] - ends[:, 0], xy[:, None] - ends[:, 0]
    share = np.clip((offset * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
    ways = offset - share[..., None] * along
    return ways, np.linalg.norm(ways, axis=2) <= 2 * doc["parameters"].get("clearance", 0.05) + TOLERANCE


def may_stand(doc, xy):
    fine = floors.allowed(doc, xy)
    return fine & _ways_out(doc, xy)[1].any(axis=1) if "mount" in doc["parameters"] else fine


def may_face(doc, xy, headings):
    """Positions by their headings."""
    if "mount" not in doc["parameters"]:
        return np.ones(headings.shape, bool)
    ways, is_near = _ways_out(doc, xy)
    return ((off(ways[:, None], headings[..., None]) <= 90 + 1e-6) & is_near[:, None]).any(axis=2)


def beside_walls(rng, doc, count):
    """Positions at one to two clearances from a wall, some of them round its ends."""
    ends = floors.segments(doc)[0]
    a, b = ends[rng.integers(len(ends), size=count)].transpose(1, 0, 2)
    share = np.where(rng.random(count) < 0.5, rng.integers(0, 5, count) / 4, rng.random(count))[:, None]
    way = unit(b - a)[:, ::-1] * (1, -1) * rng.choice([-1, 1], (count, 1))
    way = np.where(share % 1 == 0, unit(way + rng.integers(-1, 2, (count, 2))), way)
    away = doc["parameters"].get("clearance", 0.05) * rng.choice([1, 1.25, 1.5, 2], (count, 1))
    return a + share * (b - a) + away * way


def edge_headings(doc, kind, xy):
    """Positions by headings: towards each point, and with it just inside either edge of a sharp beam."""
    p, at = doc["parameters"], table(doc["points"], "x", "y")
    apart = np.linalg.norm(at - xy[:, None], axis=2) + 1e-300
    moving = np.degrees(np.arcsin(np.minimum(p.get("tolerance", 0) / apart, 1)))
    bearings, half = floors.edge_headings(0, at, xy), kind["beam"] / 2 - p.get("aim_tolerance", 0) - moving
    return np.hstack([bearings, bearings - half + 1e-4, bearings + half - 1e-4])


def _choices(doc, rows):
    xy, found = table(rows, "x", "y"), []
    for number, kind in enumerate(types_of(doc)):
        headings = np.zeros((len(xy), 1))
        if is_aimed(kind):
            headings = np.hstack(
                [edge_headings(doc, kind, xy), headings + np.arange(HEADINGS) * 360 / HEADINGS]
            )
            fixed = values(rows, "heading", np.nan)[:, None]
            headings = np.where(np.isnan(fixed), headings, fixed)
            headings += 180 * ~may_face(doc, xy, headings)
        spot = np.arange(len(xy)).repeat(turns := headings.shape[1])
        effect = effects(doc, kind, rows, headings, FEW_TURNS)
        kept = unbeaten(doc, effect, turns)
        found.append([each[kept] for each in (spot, 0 * spot + number, headings.ravel(), *effect)])
    return map(np.concatenate, zip(*found, strict=True))


class _Proposals(Plans):
    choices, effect_of = staticmethod(_choices), staticmethod(effect_of)
    most_chargers, most_plans = 5, 60

    def __init__(self, accepts, doc, slack):
        super().__init__(doc, slack)
        self._accepts, self._asked = accepts, 0

    def positions(self):
        rng, rows = np.random.default_rng(0), super().positions()
        if self.anywhere and "mount" in self.p:
            rows = [{"x": x, "y": y} for x, y in beside_walls(rng, self.doc, 4 * POSITIONS).tolist()]
        if "sites" in self.doc:
            return rows
        if not len(kept := np.flatnonzero(may_stand(self.doc, table(rows, "x", "y")))):
            raise Nowhere
        return [rows[row] for row in rng.permutation(kept)[:POSITIONS]]

    def affords(self, plan):
        if self._asked >= MOST_ASKED or not super().affords(plan):
            return False
        self._asked += 1
        return self._accepts({"chargers": [*map(self.charger, plan)]})


def proposed(doc, accepts):
    """The best plan by the samples that a checker `accepts`, of the few that it is asked about."""
    return best_equipment(doc, plans_of=partial(_Proposals, accepts)).solution


def _service(doc, chargers, reach, **wider):
    """Of each point. `reach` counts only under that aim."""
    doc = doc | {"parameters": doc["parameters"] | wider}
    gives, cover = effect_of(doc, chargers).gives, values(doc["points"], "cover", 1)
    if aim_of(doc) == "reach":
        return (gives <= reach + TOLERANCE + SLACK * reach).sum(axis=0) / cover
    need = demands(doc) if "model" in doc["parameters"] else cover * (demands(doc) > 0)
    return np.divide(gives.sum(axis=0), need, out=np.full(len(need), np.inf), where=need > 0)


def refutations(doc, solution, objective, margins):
    """Of a plan that is said to have that objective, and for each point a margin to move and to turn."""
    p, aim, weight = doc["parameters"], aim_of(doc), values(doc["points"], "weight", 1)
    sites = {site["id"]: site for site in doc.get("sites", ())}
    kinds = {kind.get("id"): kind for kind in types_of(doc)}
    new = [sites.get(each.get("site"), {}) | each for each in solution["chargers"]]
    for each in new:
        xy, heading = table([each], "x", "y"), each.get("heading", 0)
        turned = (heading - sites.get(each.get("site"), {}).get("heading", heading) + 180) % 360 - 180
        faces = may_face(doc, xy, np.array([[heading]])).all() and abs(turned) <= 1e-6
        hangs = "mount" not in p or _ways_out(doc, xy)[1].any()
        if not hangs or (is_aimed(kinds[each.get("type")]) and not faces):
            yield f"{each} may not be mounted so"
    chargers = new + doc.get("installed", [])
    exposure = effect_of(doc, chargers).exposes.sum(axis=0)
    if (exposure > values(doc.get("exposed", []), "limit", 0) * (1 + TOLERANCE + SLACK)).any():
        yield f"the exposed spots get {exposure}"
    service = _service(doc, chargers, objective)
    served = service >= 1 - TOLERANCE - SLACK
    if aim == "fairness":
        holds = service.min() >= objective * (1 - SLACK)
    elif aim == "utility":
        holds = (np.minimum(service, 1) if "model" in p else served) @ weight >= objective * (1 - SLACK)
    else:
        holds = (
            served @ weight >= p["share"] * weight.sum() * (1 - 2 * SLACK) if "share" in p else served.all()
        )
    if not holds:
        yield f"at {objective}, some mountings give the services {service}"
    for row, point in enumerate(doc["points"]):
        for term, margin in zip(("tolerance", "aim_tolerance"), margins[row], strict=True):
            alone = doc | {"points": [point]}
            if margin and _service(alone, chargers, objective, **{term: margin}) < 1 - TOLERANCE - SLACK:
                yield f"point {row} is lost within its margin, a {term} of {margin}"
