"""Tiny instances of charger cover with types, aims and limits. A planted plan meets many of them exactly."""

import numpy as np

from tests.soundness import floors
from tests.soundness.draws import (
    MOST,
    amounts,
    budget_near,
    column,
    field,
    furnished,
    magnitude,
    measure,
    pick,
    positions,
    reach,
)
from tests.soundness.enumeration import distances, table
from tests.soundness.equipment import effect_of, types_of

BEAMS = 30.0, 45.0, 60.0, 90.0, 90.0, 180.0, 270.0, 360.0
EXPONENTS = 1.0, 1.5, 2.0, 2.7, 3.0, 4.0
MOST_AFFORDED = 50  # chargers of one type, under the aim fairness


def spots_of(doc):
    """The sites or the grid's centres, or else some of the plane."""
    centres = [{"x": x, "y": y} for x in (3.0, 9.0) for y in (3.0, 9.0) if y < doc["area"][3]]
    return doc.get("sites", centres if "grid" in doc["parameters"] else centres + doc["points"])


def length_near(rng, first, second, drop=0.0):
    """Often that from one of the `first` to one of the `second`, or just too much for it."""
    apart = distances(table(first, "x", "y"), table(second, "x", "y"))
    tie = float(np.hypot(pick(rng, *np.sort(apart[apart > 0])[:4], 1.0), drop))
    return pick(rng, tie, tie, tie, tie + 3e-7, 0.5, 2.0, float(rng.uniform(0, 5)))


def room(rng, size, anywhere):
    """Points and spots, and perhaps a floor plan."""
    while True:
        doc = field(rng, "charger-cover", 4 * size, 4 * size, anywhere=anywhere)
        doc["parameters"] |= {"reach": pick(rng, 1, 1.5, 2) * reach(rng), "gain": magnitude(rng, high=6)}
        doc = furnished(rng, doc) if rng.random() < 0.35 else doc
        if doc and ("sites" in doc or "grid" in doc["parameters"]) != anywhere:
            return doc


def prices(rng, count):
    typed = [pick(rng, 0.0, 0.1, 0.2, 0.7, 1.0, 1.0, 1.0, 2.0, 2.0, 2.5, 3.0, 5.0) for _ in range(count)]
    return pick(rng, typed, typed, typed, amounts(rng, count))


def add_types(rng, doc, count):
    p, doc["types"] = doc["parameters"], []
    for number, cost in enumerate(prices(rng, count)):
        terms = {
            "stock": pick(rng, 0, 1, 1, 2, 2, 3),
            "gain": p["gain"] * pick(rng, 0.25, 2, 3.3, 10),
            "offset": pick(rng, 0.25, 1.0, 4.0),
            "exponent": pick(rng, *EXPONENTS),
            "reach": 1.5 * reach(rng),
            "min_reach": pick(rng, 0.0, length_near(rng, doc["points"], spots_of(doc))),
            "beam": pick(rng, *BEAMS),
        }
        doc["types"].append({"id": f"t{number}", "cost": cost})
        doc["types"][-1] |= {name: value for name, value in terms.items() if rng.random() < 0.35}
    if rng.random() < 0.5:
        for site in doc.get("sites", ()):
            site.pop("cost", None)


def add_physics(rng, doc):
    p, points, spots = doc["parameters"], doc["points"], spots_of(doc)
    if rng.random() < 0.25:
        p["ceiling"] = 3.0
        column(points, "z", rng.integers(0, 4, len(points)))
    if rng.random() < 0.35:
        p["exponent"] = pick(rng, *EXPONENTS)
    if rng.random() < 0.3:
        p["min_reach"] = length_near(rng, points[:1], spots, p.get("ceiling", 0) - points[0].get("z", 0))
    if rng.random() < 0.25:
        p["beam"] = pick(rng, *BEAMS)
    if rng.random() < 0.25:
        beam = p["receiver_beam"] = pick(rng, *BEAMS, 180.0, 270.0)
        bearings = floors.edge_headings(0, table(spots, "x", "y"), table(points, "x", "y"))
        turns = 0, 0, beam / 2, -beam / 2, beam / 2 + 1e-5, 360, rng.uniform(-180, 180)
        column(points, "heading", [pick(rng, *own) + pick(rng, *turns) for own in bearings])


def some_chargers(rng, doc, spots, count):
    """Each has a point on the axis or an edge of its beam."""
    chargers = []
    for _ in range(count):
        spot, kind = pick(rng, *spots), pick(rng, *types_of(doc))
        bearing = floors.edge_headings(0, table(doc["points"], "x", "y"), table([spot], "x", "y"))[0]
        heading = float(pick(rng, *bearing) + pick(rng, 0, 0.5, -0.5) * kind["beam"])
        chargers.append({"x": spot["x"], "y": spot["y"]} | ({"type": kind["id"]} if "id" in kind else {}))
        chargers[-1] |= {"heading": heading} if kind["beam"] < 360 or "beam" in doc["parameters"] else {}
    return chargers


def add_demands(rng, doc, effect):
    p = doc["parameters"]
    for point, watts in zip(doc["points"], effect.gives.sum(axis=0), strict=True):
        factor = pick(rng, 1, 1, 1, 1 + 3e-7, 1 + 2e-6, 1e-9, *rng.uniform(0.2, 1.5, 6))
        point["demand"] = float(np.clip(watts * factor or p["gain"] / 100, 1e-11, MOST))
    if len(doc["points"]) > 1 and rng.random() < 0.1:
        doc["points"][-1]["demand"] = 0.0


def add_own_demands(rng, doc):
    """They set the reach of the first type, and of any other that states none."""
    p = doc["parameters"]
    del p["reach"]
    doc.get("types", [{}])[0].pop("reach", None)
    kind = types_of(doc)[0]
    for point in doc["points"]:
        own = pick(rng, 3, 5, 5, 6.5, 9, 11, 14, length_near(rng, [point], spots_of(doc)))
        point["demand"] = kind["gain"] / (own + kind["offset"]) ** kind["exponent"]
    p["demand"] = min(point["demand"] for point in doc["points"])
    if len(doc["points"]) > 1 and rng.random() < 0.2:
        max(doc["points"], key=lambda point: point["demand"])["demand"] = 0.0


def add_exposed(rng, doc, planted, effect_of=effect_of):
    """Some lie on the bearing from a spot to a point, or on either of the two."""
    doc["exposed"] = positions(rng, int(rng.integers(1, 4)), rng.random() < 0.5)
    for spot in doc["exposed"]:
        if rng.random() < 0.5:
            a, b = table([pick(rng, *planted), pick(rng, *doc["points"])], "x", "y")
            spot["x"], spot["y"] = (a + pick(rng, 0, 0.5, 0.5, 1, 2, 2, -1) * (b - a)).tolist()
        spot |= {"z": float(rng.integers(0, 4))} if "ceiling" in doc["parameters"] else {}
    for spot, watts in zip(doc["exposed"], effect_of(doc, planted).exposes.sum(axis=0), strict=True):
        factor = pick(rng, 0, 1, 1, 1, 1, 1 - 3e-7, 1 - 2e-6, *rng.uniform(0.4, 3, 6))
        spot["limit"] = min(MOST, float(watts * factor))


def add_groups(rng, doc):
    ids, doc["groups"] = [site["id"] for site in doc["sites"]], []
    for _ in range(rng.integers(1, 4)):
        least, most = {"at_least": pick(rng, 1, 1, 2)}, {"at_most": pick(rng, 0, 1, 1, 2, 2)}
        limits = pick(rng, least, most, most, {"at_least": 1, "at_most": pick(rng, 1, 2)})
        doc["groups"].append({"sites": rng.permutation(ids)[: rng.integers(1, 4)].tolist(), **limits})


def add_budget(rng, doc):
    """Or a stock of every type."""
    p, sites, kinds = doc["parameters"], doc.get("sites", [{}]), types_of(doc)
    rent = float("sites" in doc and "types" not in doc)
    if "types" in doc and p["aim"] != "cost" and rng.random() < 0.25:
        for kind in doc["types"]:
            kind.setdefault("stock", pick(rng, 1, 2))
    else:
        bought = [pick(rng, *sites).get("cost", rent) for _ in "12"] + [
            pick(rng, *kinds)["cost"] for _ in "12"
        ]
        p["budget"] = min(MOST, pick(rng, 1, 1, 2) * budget_near(rng, [float(each) for each in bought]))
        p["budget"] = p["budget"] or pick(rng, 0.0, 1.0, 2.0, 3.0)
    if p["aim"] == "fairness":  # it takes all the chargers that it can get, and the plan must stay small
        cheap = p.get("budget", 0) / MOST_AFFORDED
        for kind in doc.get("types", ()):
            kind |= {"stock": 2} if kind["cost"] <= cheap and "stock" not in kind else {}
        if rent and any(site.get("cost", 1) <= cheap for site in sites):
            column(sites, "limit", [site.get("limit", 2) for site in sites])


def has_reaches(doc):
    """Whether each type reaches past its min_reach, with room for rounding."""
    return all(
        kind["min_reach"] + 1e-3
        < (kind.get("reach") or (kind["gain"] / kind["demand"]) ** (1 / kind["exponent"]) - kind["offset"])
        for kind in types_of(doc)
    )


def with_rules(rng, size, aim, anywhere=False):
    doc = room(rng, size, anywhere)
    p, points, sites = doc["parameters"], doc["points"], doc.get("sites", [])
    p |= {"aim": aim, "offset": pick(rng, 0.25, 0.25, 2.0, 8.0, 1.0 if anywhere else 2.0**-12)}
    if additive := aim == "fairness" or (aim != "reach" and rng.random() < 0.55):
        p["model"] = "additive"
    elif rng.random() < 0.3:
        column(points, "cover", rng.integers(1, 3, len(points)))
    if sites and "cost" in sites[0]:
        column(sites, "cost", prices(rng, len(sites)))
    add_physics(rng, doc)
    if rng.random() < 0.6:
        add_types(rng, doc, 1 if aim == "reach" else pick(rng, 1, 2, 2, 2, 3))
    if aim != "reach" and not additive and rng.random() < 0.25:
        add_own_demands(rng, doc)
    elif aim != "reach" and "types" not in doc and rng.random() < 0.2:
        column(sites, "reach", [1.5 * reach(rng) for _ in sites])
    if not has_reaches(doc):
        return with_rules(rng, size, aim, anywhere)
    if rng.random() < 0.25:
        doc["installed"] = some_chargers(rng, doc, positions(rng, 4, True) + sites, pick(rng, 1, 1, 2))
    planted = some_chargers(rng, doc, spots_of(doc), pick(rng, 1, 2, 2, 3)) + doc.get("installed", [])
    if additive:
        add_demands(rng, doc, effect_of(doc, planted))
    if rng.random() < 0.4:
        add_exposed(rng, doc, planted)
    if rng.random() < 0.35:
        p["spacing"] = length_near(rng, spots_of(doc), spots_of(doc) + doc.get("installed", []))
    if sites and rng.random() < 0.35:
        add_groups(rng, doc)
    if aim != "cost" or rng.random() < 0.25:
        add_budget(rng, doc)
    if aim == "cost" and rng.random() < 0.35:
        p["share"] = pick(rng, 0.3, 0.5, 0.7, 0.75, 1.0)
    if (aim == "utility" or "share" in p) and rng.random() < 0.6:
        column(points, "weight", prices(rng, len(points)))
    if aim == "reach" and rng.random() < 0.7:
        del p["reach"]
    has_bearings = "receiver_beam" in p or any("beam" in kind for kind in doc.get("types", ()))
    return doc if has_bearings or "exposed" in doc else measure(rng, doc, 0.4)


def least_cost(rng, size):
    return with_rules(rng, size, "cost")


def utility(rng, size):
    return with_rules(rng, size, "utility")


def fairness(rng, size):
    return with_rules(rng, size, "fairness")


def least_reach(rng, size):
    return with_rules(rng, size, "reach")


def aims_anywhere(rng, size):
    return with_rules(rng, size, pick(rng, "cost", "cost", "utility", "utility", "fairness", "reach"), True)


AIMS = {draw.__name__: draw for draw in (least_cost, utility, fairness, least_reach, aims_anywhere)}
