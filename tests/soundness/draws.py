"""Random tiny instances with mixed features, near ties, and magnitudes from 1e-9 to 1e12."""

from decimal import Decimal

import numpy as np

from tests.soundness.floors import allowed, touches

MOST = 1e12


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def magnitude(rng, low=-9, high=12):
    """A power of ten; 1 for every other draw."""
    return 1.0 if rng.random() < 0.5 else 10.0 ** int(rng.integers(low, high + 1))


def amounts(rng, count):
    """Prices, weights or scores, as people type them and as programs compute them."""
    digit = rng.integers(1, 10, count)
    style = pick(rng, "small", "small", "cents", "near ties", "near ties", "scaled", "mixed", "wide", "real")
    values = {
        "small": lambda: digit,
        "cents": lambda: rng.integers(1, 10 ** rng.integers(3, 11, count)) / 100,
        "near ties": lambda: rng.integers(1, pick(rng, 2, 4), count) * 10 ** int(rng.integers(4, 12)) + digit,
        "scaled": lambda: [float(f"{d}e{power}") for power in [rng.integers(-9, 12)] for d in digit],
        "mixed": lambda: [float(f"{d}e{rng.integers(-9, 12)}") for d in digit],
        "wide": lambda: digit * 10 ** rng.integers(0, 12, count),
        "real": lambda: rng.uniform(0.1, 1, count) * magnitude(rng),
    }[style]()
    return (np.minimum(values, MOST) * (rng.random(count) > 0.04)).astype(float).tolist()


def budget_near(rng, prices):
    """What some of the prices add up to, or one last digit more or less."""
    typed = [Decimal(repr(price)) for price in prices]
    total = sum(price * pick(rng, 0, 1, 1, 2) for price in typed)
    digit = max(
        min(Decimal(1).scaleb(p.normalize().as_tuple().exponent) for p in [*typed, Decimal(1)]),
        total / 10**12,
    )
    return max(0.0, float(pick(rng, total, total, total - digit, total + digit, total * Decimal("0.7"))))


def positions(rng, count, lattice):
    """In a 12 × 12 field. Those on the lattice touch and coincide; all can be moved without rounding."""
    xy = rng.integers(0, 13, (count, 2)) if lattice else rng.integers(0, 12 * 1024, (count, 2)) / 1024
    return [{"x": x, "y": y} for x, y in xy.astype(float).tolist()]


def column(rows, name, values):
    for row, value in zip(rows, values, strict=True):
        row[name] = float(value)


def field(rng, problem, points, sites, *, anywhere=0.2, cells=2, limited=0.5):
    """Points, and where devices may stand: at sites, on a grid of `cells` × `cells`, or anywhere."""
    lattice, where = rng.random() < 0.5, rng.random()
    doc = {"problem": problem, "area": [0.0, 0.0, 12.0, 12.0], "parameters": {}}
    doc["points"] = positions(rng, int(rng.integers(1, points + 1)), lattice)
    if where < anywhere:
        doc["area"] = pick(rng, doc["area"], doc["area"], [2.0, 1.0, 9.0, 10.0])
    elif where < anywhere + 0.1:
        doc["parameters"]["grid"] = 12 / cells
        doc["area"][3] = 12.0 if cells**2 <= sites else 12 / cells
    else:
        doc["sites"] = rows = positions(rng, int(rng.integers((sites + 1) // 2, sites + 1)), lattice)
        for number, site in enumerate(rows):
            site |= pick(rng, {}, {}, {}, {}, {k: rows[0][k] for k in "xy"}, pick(rng, *doc["points"]))
            site["id"] = f"s{number}"
        if rng.random() < 0.8:
            column(rows, "cost", amounts(rng, len(rows)))
        if rng.random() < 0.3:
            column(rows, "fixed", rng.random(len(rows)) < 0.3)
        if rng.random() < limited:
            column(rows, "limit", [max(s.get("fixed", 0), pick(rng, 0, 1, 2, 2, 3, 3, 3)) for s in rows])
    return doc


def measure(rng, doc, chance=0.1):
    """Now and then, put measured links in the place of distances."""
    takes_links = doc["problem"] in ("charger-cover", "sensor-cover", "mlcc")
    plain = not {"ceiling", "beam", "clearance"} & doc.get("parameters", {}).keys() and "installed" not in doc
    if takes_links and "sites" in doc and plain and rng.random() < chance:
        for number, point in enumerate(doc["points"]):
            point["id"] = f"p{number}"
        pairs = [(site["id"], point["id"]) for site in doc["sites"] for point in doc["points"]]
        kept = [pair for pair in pairs if pair == pairs[0] or rng.random() < 0.8]
        doc["links"] = [{"site": s, "point": p, "distance": float(rng.integers(0, 9))} for s, p in kept]
    return doc


def with_own_demands(rng, doc):
    """Now and then, let each point's demand set its reach. Most give a round one without rounding."""
    p, others = doc.get("parameters", {}), doc.get("sites", []) + doc.get("installed", [])
    is_range = doc["problem"] == "charger-cover" and "gain" not in p
    if is_range and not any("reach" in row for row in others) and rng.random() < 0.35:
        del p["reach"]
        p |= {"gain": 3600.0, "offset": 1.0, "demand": 100.0}
        for point in doc["points"]:
            own = pick(rng, 1.5, 3, 4, 5, 5, 6.5, 9, 11, 14, 119, np.inf, *rng.uniform(0.5, 14, 3))
            point |= pick(rng, {}, *[{"demand": float((60 / (own + 1)) ** 2)}] * 6)
        doc["points"][0]["demand"] = doc["points"][0].get("demand") or 36.0
    return doc


def reach(rng):
    return pick(rng, 2.5, 5.0, 5.0, 6.5, 10.0, 13.0, float(rng.uniform(3, 14)))


def set_cover(rng, size):
    columns = int(rng.integers(3, 12 * size + 1))
    rows = [
        rng.choice(columns, min(columns, pick(rng, 2, 2, 3, 4)), replace=False) + 1
        for _ in range(2 * columns)
    ]
    return {
        "problem": "set-cover",
        "data": {"costs": amounts(rng, columns), "rows": [r.tolist() for r in rows]},
    }


def range_cover(rng, size):
    doc = field(rng, "charger-cover", 8 * size, 7 * size, cells=3)
    doc["parameters"]["reach"] = reach(rng)
    if rng.random() < 0.25:
        doc["parameters"]["ceiling"] = 3.0
        column(doc["points"], "z", rng.integers(0, 4, len(doc["points"])))
    if rng.random() < 0.3:
        column(doc["points"], "cover", rng.integers(1, 3, len(doc["points"])))
    return doc


def budget_cover(rng, size):
    doc = range_cover(rng, size)
    doc["parameters"]["reach"] = max(3.0, doc["parameters"]["reach"] / 2)
    column(doc["points"], "weight", amounts(rng, len(doc["points"])))
    doc["parameters"]["budget"] = budget_near(
        rng, [site.get("cost", 1.0) for site in doc.get("sites", [{}] * 2)][:4]
    )
    return doc


def additive(rng, size):
    doc, watts = (
        field(rng, "charger-cover", 5 * size, 5 * size, anywhere=0.04, limited=0.7),
        magnitude(rng, high=9),
    )
    offset = pick(rng, 0.25, 2.0, 8.0, 2.0**-12)
    doc["parameters"] |= {"model": "additive", "reach": 2 * reach(rng), "gain": watts, "offset": offset}
    spots = np.array([(s["x"], s["y"]) for s in doc.get("sites", doc["points"])])
    for point in doc["points"]:
        # What a few chargers deliver: exactly, just too little, or with room.
        apart = np.hypot(*(spots - (point["x"], point["y"])).T)
        planted = np.sort(watts / (apart + offset) ** 2)[::-1][:3] @ rng.integers(0, 3, min(3, len(spots)))
        factor = pick(rng, 1, 1, 1 + 3e-7, 1 + 2e-6, 1 + 3e-5, 1e-9, *rng.uniform(0.2, 1, 6))
        point["demand"] = min(MOST, float(planted * factor or watts / 100))
    return doc


def sensor_cover(rng, size, problem="sensor-cover", **shape):
    doc, slots = field(rng, problem, 5 * size, **{"sites": 4 * size, **shape}), int(rng.integers(2, 5))
    shift = int(rng.integers(1, slots + 1))
    doc["parameters"] |= {"sensing_radius": 1.5 * reach(rng), "slots": slots, "max_active_slots": shift}
    if rng.random() < 0.25:
        column(doc["points"], "cover", rng.integers(1, 3, len(doc["points"])))
    return doc


def sensors_in_a_ring(rng, size):
    """Each site sees two neighbours, so that the sensors have to share out their slots."""
    doc, count = sensor_cover(rng, size, anywhere=0), pick(rng, 3, 3, 4) if size == 1 else pick(rng, 5, 6, 7)
    turns = np.exp(2j * np.pi * np.arange(count + 1) / count)
    ring = np.round(1024 * (6 + 6j + 5 * turns)) / 1024
    doc["points"] = [{**pick(rng, *doc["points"]), "x": at.real, "y": at.imag} for at in ring[:-1].tolist()]
    sites = [{**pick(rng, *doc.get("sites", [{}])), "id": f"s{number}"} for number in range(count)]
    between = ((ring[1:] + ring[:-1]) / 2).tolist()
    doc["sites"] = [{**site, "x": at.real, "y": at.imag} for site, at in zip(sites, between, strict=True)]
    doc["parameters"].pop("grid", None)
    doc["parameters"]["sensing_radius"], doc["area"][3] = float(np.ceil(abs(ring[1] - ring[0]) / 2)), 12.0
    return doc


def joint_anywhere(rng, size):
    """At prices and powers that make the trade between sensors and chargers a real one."""
    doc = sensor_cover(rng, size, "joint", anywhere=1)
    doc["parameters"] |= {"sensing_radius": pick(rng, 1.5, 2.5, 4.0), "reach": pick(rng, 3.0, 15.0)}
    doc["parameters"] |= {"gain": 2.0**-6, "offset": 0.25, "consumption": float(rng.uniform(0.003, 0.02))}
    doc["parameters"] |= {"sensor_cost": pick(rng, 1, 1, 2, 0.3), "charger_cost": pick(rng, 10, 3, 1, 2.5)}
    return doc


def joint(rng, size):
    doc, watts = sensor_cover(rng, size, "joint", sites=3 * size, anywhere=0.03), magnitude(rng, high=9)
    offset, prices = pick(rng, 0.25, 2.0, 8.0, 2.0**-12), amounts(rng, 2)
    draw = watts / (pick(rng, 0, 3, 5, 8) + offset) ** 2 * pick(rng, 1, 1 + 2e-6, *rng.uniform(0.3, 2, 3))
    doc["parameters"] |= {"reach": reach(rng), "gain": watts, "offset": offset, "consumption": float(draw)}
    if rng.random() < 0.5 or not any("cost" in site for site in doc.get("sites", ())):
        doc["parameters"] |= {"sensor_cost": prices[0], "charger_cost": prices[1]}
    return doc


def mlcc(rng, size):
    devices, sites, slots = pick(rng, (2, 3, 3), (3, 3, 2), (3, 3, 2), (3, 2, 2), (4, 3, 1))
    doc = field(rng, "mlcc", 1, sites * size, anywhere=0.04, limited=0.3)
    doc["points"], watts = positions(rng, devices * size, False), magnitude(rng, -6, 9)
    battery = watts * pick(rng, 0.05, 0.1, 0.25, 0.5, 2.0, 1e-6)
    doc["parameters"] |= {
        "reach": 1.3 * reach(rng),
        "battery": battery,
        "reserve": battery * pick(rng, 0, 0, 0.25),
        "slot": 1.0,
        "period": float(slots),
        "charger_power": min(MOST, watts * pick(rng, 1, 1, 0.5, 4, 1e4, 1e8)),
        "relay_power": min(MOST, watts * pick(rng, 0, 0.1, 0.2, 0.2, 0.5, 1e8)),
        "conversion": 1.0,
        "collection": 0.005,
        "beam_spread": pick(rng, 3.4e-5, 4e-3),
    }
    drains = [pick(rng, battery / slots, *(watts * rng.uniform(0.02, 0.25, 5))) for _ in doc["points"]]
    column(doc["points"], "drain", drains)
    return doc


def tour(rng, size):
    doc = field(rng, "tour", 4 * size, 3 * size, anywhere=0.03, cells=3)
    money, joules, worth = magnitude(rng, high=8), magnitude(rng, -6, 6), magnitude(rng, -3, 3)
    prices = [site["cost"] for site in doc.get("sites", ()) if "cost" in site]
    budget = money * float(rng.uniform(20, 200))
    if prices and rng.random() < 0.6:
        budget = budget * pick(rng, 0, 1, 1) + budget_near(rng, prices)
    if rng.random() < 0.5:
        column(doc["points"], "weight", amounts(rng, len(doc["points"])))

    def amount(value):
        return float(np.clip(value, 2e-12, MOST))

    doc["parameters"] |= {
        "depot": list(positions(rng, 1, True)[0].values()),
        "budget": min(budget, MOST),
        "sensing_radius": reach(rng),
        "travel_cost": money * pick(rng, 0, 1, 1, 4, 4, 1e-9),
        "charge_cost": amount(money / joules * pick(rng, 1, 1, 10, 1e-3, 1e-9)),
        "battery": amount(joules * pick(rng, 5, 20, 80, 1e-6, 1e6)),
        "max_sensors": pick(rng, None, 1, 2, 3, 3),
        "scale": amount(1000 * worth / joules),
        "offset": pick(rng, 10.0, 10.0, 1.0, 2.0**-12),
        "saturation": amount(worth * pick(rng, 70, 200, 700, 700, 1e8, 1e-4)),
    }
    return doc


def orienteering(rng, size):
    nodes = int(rng.integers(2, 9 * size + 1))
    if metric := pick(rng, None, None, "EUC_2D", "CEIL_2D"):
        xy = rng.integers(0, 30, (nodes, 2)) * magnitude(rng, 0, 9)
        data, legs = {"coordinates": xy.tolist()}, np.round(np.hypot(*(xy[:, None] - xy).T))
    else:
        legs = np.triu(np.reshape(amounts(rng, nodes**2), (nodes, nodes)), 1)
        data = {"distances": (legs := legs + legs.T).tolist()}
    route = np.r_[0, 1 + rng.permutation(nodes - 1)[: rng.integers(1, nodes)]]
    length = float(legs[route, np.roll(route, 1)].sum())
    budget = max(0.0, pick(rng, length, length - 1, length * (1 - 1e-9), length * 0.6, length * 0.6))
    parameters, scores = {"budget": budget, "metric": metric or "EXPLICIT"}, amounts(rng, nodes)
    if rng.random() < 0.4:
        home = legs[route[-1], 0]
        parameters |= {"end": int(route[-1]) + 1, "budget": max(0.0, budget - pick(rng, home, home, 0))}
    return {"problem": "orienteering", "parameters": parameters, "data": {**data, "scores": scores}}


def wall(rng, marks):
    """Often one that runs along, ends on or leaves a slit in the path between two of the `marks`."""
    (a, b), (u, v) = marks[rng.integers(len(marks), size=2)], rng.integers(0, 13, (2, 2)).astype(float)
    middle, across = (a + b) / 2, pick(rng, (3.0, 0.0), (0.0, 3.0), (2.0, 2.0), (12.0, 0.0), (0.0, 12.0))
    slit = np.sign(across) * 2.0 ** -pick(rng, 2, 10, 16, 21, 25)
    size = pick(rng, 0.125, 0.5, 2.0), pick(rng, 0.125, 3.0, 8.0)
    shapes = pick(
        rng,
        [{"line": [u, v]}],
        [{"line": [u, v, middle]}],
        [{"line": [middle, middle + across]}],
        [{"line": [middle - across, middle, middle + across]}],
        [{"line": [middle - across, middle + across]}, {"line": [middle, u]}],
        [{"line": [middle - across, middle - slit]}, {"line": [middle + slit, middle + across]}],
        [{"line": [(3 * a + b) / 4, middle]}],
        [{"solid": [rectangle(u, rng.permutation(size))]}],
        [{"solid": [rectangle(middle, rng.permutation(size))]}],
        [{"solid": [np.add(u, [(0, 0), (2, 1), (1, 3)])]}],
        [{"solid": [rectangle(u - 3, (6, 6)), rectangle(u - 2.75, (5.5, 5.5))]}],
    )
    loss = pick(rng, {}, {}, {"loss": pick(rng, 0.0, 1.0, 3.0, 3.4, 20 * np.log10(2).item(), 12.0)})
    shapes = [{kind: np.array(at).tolist(), **loss} for shape in shapes for kind, at in shape.items()]
    return [s for s in shapes if "solid" in s or (np.diff(s["line"], axis=0) != 0).any(axis=1).all()]


def rectangle(corner, size):
    return (corner + np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * size).tolist()


def furnished(rng, doc):
    """With walls and zones, and without the sites that they rule out. None if nothing is left."""
    p = doc["parameters"]
    if doc["problem"] != "tour" and rng.random() < (0.5 if "reach" not in p or "gain" not in p else 0.1):
        doc.pop("sites", None), p.pop("grid", None)
    marks = np.array([(row["x"], row["y"]) for row in doc["points"] + doc.get("sites", [])])
    doc["walls"] = [each for _ in range(rng.integers(1, 4)) for each in wall(rng, marks)]
    p["clearance"] = pick(rng, 0.05, 0.05, 0.25, 1.0, 0.0)
    if rng.random() < 0.25:
        doc["outline"] = [[[[0, 0], [12, 0], [12, 7], [6, 6], [6, 12], [0, 12]]]]
    if rng.random() < 0.3:
        corners = rng.integers(0, 5, (2, 2)) * 2.0
        doc["keep_out"] = [[rectangle(corner, rng.integers(1, 4, 2) * 2.0)] for corner in corners]
    if "sites" in doc:
        fine = allowed(doc, marks[len(doc["points"]) :])
        doc["sites"] = [site for site, stands in zip(doc["sites"], fine, strict=True) if stands]
    if "depot" in p and (
        touches(doc, *[np.array([p["depot"]])] * 2).any() or not ("sites" in doc or "grid" in p)
    ):
        return None
    return None if doc.get("sites") == [] else doc


def on_a_floor(plain):
    def draw(rng, size):
        while (doc := furnished(rng, plain(rng, size))) is None:
            pass
        return doc

    draw.__name__ = f"{plain.__name__}_on_a_floor"
    return draw


def equipped(rng, size):
    """Charger cover with beams, installed chargers, a share or sites' own reaches; half of it on a floor."""
    plain = pick(rng, range_cover, range_cover, budget_cover, additive)
    doc = pick(rng, plain, on_a_floor(plain))(rng, size)
    p, ranged = doc["parameters"], plain is not additive
    if rng.random() < 0.6:
        p["beam"] = pick(rng, 30.0, 45.0, 60.0, 90.0, 90.0, 180.0, 270.0, 360.0)
        if rng.random() < (0.4 if ranged else 0.1):
            doc.pop("sites", None), p.pop("grid", None)
        elif size == 1:  # so that all headings can be enumerated
            doc["points"] = doc["points"][: 3 + ranged]
            doc |= {"sites": doc["sites"][:2]} if "sites" in doc else {}
    if rng.random() < 0.4:
        doc["installed"] = positions(rng, int(rng.integers(1, 3)), True)
        column(doc["installed"], "heading", rng.integers(-8, 9, len(doc["installed"])) * 45)
        doc["installed"][0] |= pick(rng, {}, {"reach": reach(rng)})
    if "sites" in doc and rng.random() < 0.3:
        column(doc["sites"], "reach", [reach(rng) for _ in doc["sites"]])
    if plain is not budget_cover and rng.random() < 0.6:
        p["share"] = pick(rng, 0.3, 0.5, 0.7, 0.75, 0.9, 1.0)
        if rng.random() < 0.6:
            column(doc["points"], "weight", amounts(rng, len(doc["points"])))
    return doc


def equipped_sensors(rng, size):
    """Sensor cover with a ceiling, a beam or installed sensors; some of it on a floor, or in a ring."""
    doc = pick(rng, sensor_cover, sensor_cover, on_a_floor(sensor_cover), sensors_in_a_ring)(rng, size)
    p, spots = doc["parameters"], doc.get("sites", doc["points"])
    if rng.random() < 0.3:
        p["ceiling"] = 3.0
        column(doc["points"], "z", rng.integers(0, 4, len(doc["points"])))
    if rng.random() < 0.6:
        p["beam"] = pick(rng, 30.0, 45.0, 60.0, 90.0, 90.0, 180.0, 270.0, 360.0)
        if rng.random() < 0.25:
            doc.pop("sites", None), p.pop("grid", None)
        elif size == 1:  # so that all headings can be enumerated
            doc["points"] = doc["points"][:3]
            doc |= {"sites": doc["sites"][: pick(rng, 2, 3)]} if "sites" in doc else {}
    if rng.random() < 0.6:
        # Those at the spots see as much as new ones would, so that their slots conflict.
        choices = positions(rng, 2, True) + [{"x": spot["x"], "y": spot["y"]} for spot in spots]
        doc["installed"] = [dict(pick(rng, *choices)) for _ in range(rng.integers(1, 3 * size + 1))]
        column(doc["installed"], "heading", rng.integers(-8, 9, len(doc["installed"])) * 45)
    return doc


def in_rooms(rng, doc, size, spread):
    """Walls that weaken, right across the field, and points in groups within `spread` of a site each."""
    p, loss = doc["parameters"], pick(rng, 3.0, 6.0, 6.0, 12.0)
    at = pick(rng, [6.125], [4.125, 8.125])
    lines = [[[x, 0.0], [x, 12.0]] for x in at] + [[[0.0, y], [12.0, y]] for y in at[: pick(rng, 0, 2, 2)]]
    doc["walls"] = [{"line": line, "loss": pick(rng, *[loss] * 6, 0.0, 2 * loss)} for line in lines]
    doc["area"], p["clearance"] = [0.0, 0.0, 12.0, 12.0], 0.05
    count = len(doc["sites"]) if "sites" in doc else 2 * size
    # About a corner of the rooms, so that most walls stand between sites that reach each other.
    middles = at[0] - 0.125 + rng.integers(-3 * size, 3 * size + 2, (count, 2)) / 2
    for site, (x, y) in zip(doc.get("sites", ()), middles.tolist(), strict=False):
        site |= {"x": x, "y": y}
    for number, point in enumerate(doc["points"]):
        aside = np.round(rng.uniform(-0.7, 0.7, 2) * spread * 1024) / 1024
        middle = middles[number // 2 % count]
        hidden = np.searchsorted(at, middle) != np.searchsorted(at, middle + aside)
        point["x"], point["y"] = (middle + np.where(hidden, -aside, aside)).tolist()
    if "grid" in p and size > 1:
        p["grid"] = 1.0
    return doc


def strong_gain(rng, watts):
    """At its reach, a charger gives from a third of the `watts` to a thousand times them."""
    radio = {"reach": pick(rng, 2.5, 3.0, 4.0, 5.0), "offset": pick(rng, 0.25, 0.25, 2.0)}
    return radio | {"gain": watts * sum(radio.values()) ** 2 * pick(rng, 0.3, 3, 10, 30, 100, 1000)}


def joint_in_rooms(rng, size):
    """The reach, more than the gain, limits the power; and a sensor that sees two points is worth having."""
    doc = sensor_cover(rng, size, "joint", sites=3 * size, anywhere=0.05, limited=0.5)
    doc["points"] = [dict(point) for point in doc["points"] * 4][: pick(rng, 2, 4, 4, 5) * size]
    p = doc["parameters"]
    p |= {"sensing_radius": 4.5 if "grid" in p and size == 1 else 1.25, "consumption": 2.0**-6}
    p |= {"sensor_cost": pick(rng, 1, 5, 10), "charger_cost": pick(rng, 1, 3, 10)}
    p |= strong_gain(rng, p["consumption"])
    return in_rooms(rng, doc, size, 1.25)


def power_in_rooms(rng, size):
    doc = field(rng, "charger-cover", 6 * size, 5 * size, anywhere=0.15, limited=0.6)
    doc["parameters"] |= {"model": "additive", **strong_gain(rng, 2.0**-6)}
    column(doc["points"], "demand", 2.0 ** -rng.integers(5, 8, len(doc["points"])))
    return in_rooms(rng, doc, size, 2.5)


def additive_share(rng, size):
    """Only some of the weight needs its power, at prices and powers that make the choice a real one."""
    doc = pick(rng, additive, additive, power_in_rooms)(rng, size)
    doc["parameters"]["share"] = pick(rng, 0.3, 0.5, 0.7, 0.75, 0.9, 1.0)
    if rng.random() < 0.6:
        column(doc["points"], "weight", amounts(rng, len(doc["points"])))
    return doc


KINDS = {
    draw.__name__: draw
    for draw in (
        set_cover,
        range_cover,
        budget_cover,
        additive,
        sensor_cover,
        joint,
        mlcc,
        tour,
        orienteering,
        equipped,
        sensors_in_a_ring,
        joint_anywhere,
        *map(on_a_floor, (range_cover, additive, sensor_cover, joint, mlcc, tour)),
        joint_in_rooms,
        power_in_rooms,
        additive_share,
        equipped_sensors,
        on_a_floor(joint_anywhere),
    )
}
