"""Tiny instances with tolerances, smooth beams, wall mounts and sites' headings, beside all other rules."""

import copy

import numpy as np

from tests.soundness import mountings
from tests.soundness.draws import MOST, pick, rectangle, wall
from tests.soundness.enumeration import distances, table
from tests.soundness.equipment import is_aimed, types_of
from tests.soundness.equipment_draws import (
    BEAMS,
    add_demands,
    add_exposed,
    has_reaches,
    some_chargers,
    spots_of,
    with_rules,
)

TILTS = 0.0, 0.0, 15.0, 30.0, 45.0, 60.0, 90.0
NO_OFFSET = 1e-9  # that of a datasheet's law
DEFAULTS = {"tolerance": 0.2, "aim_tolerance": 5.0, "spacing": 0.3}  # with a datasheet


def exact(xy):
    """So that a copy can be moved without rounding."""
    return (np.round(np.asarray(xy) * 1024) / 1024).tolist()


def obstacle(rng, spot, point, tolerance):
    """Near the path between the two, at a distance where the tolerance decides."""
    way = mountings.unit(point - spot) if (point != spot).any() else np.array([1.0, 0.0])
    across, share, size = way[::-1] * (1, -1), pick(rng, 0, 0.25, 0.5, 0.75), tolerance or 0.25
    middle, aside = spot + share * (point - spot), (1 - share) * size * pick(rng, 0.25, 0.5, 1, 1, 1.25)
    edge, other, behind = middle + aside * across, middle - aside * across, spot - aside * way
    shapes = pick(
        rng,
        [{"solid": [rectangle(np.array(exact(edge)), 2.0 ** -pick(rng, 3, 6, 10))]}],  # a pillar
        [{"line": [edge, edge + across / 256]}],
        [{"line": [edge, edge + 4 * across]}, {"line": [other, other - 4 * across]}],  # a doorway
        [{"line": [middle - 3 * across, edge, edge + 3 * (across + way)]}],  # a joint
        [{"line": [edge - 2 * way, edge + 2 * way]}],
        [{"line": [behind - 3 * across, behind + 3 * across]}],
        [{"line": [behind - 3 * across, behind, behind + 2 * (across + way)]}],
    )
    loss = pick(rng, {}, {"loss": pick(rng, 0.0, 1.0, 3.0, 3.0, 6.0)})
    return [{kind: exact(at), **loss} for shape in shapes for kind, at in shape.items()]


def add_walls(rng, doc):
    p, points, spots = doc["parameters"], table(doc["points"], "x", "y"), table(spots_of(doc), "x", "y")
    for _ in range(rng.integers(1, 4)):
        near = obstacle(rng, pick(rng, *spots), pick(rng, *points), p["tolerance"])
        doc["walls"] = doc.get("walls", []) + pick(rng, near, near, near, wall(rng, points))
    p["clearance"] = pick(rng, p.get("clearance", 0.05), 0.05, 0.125)


def add_wall_mounts(rng, doc):
    p = doc["parameters"]
    p |= {"mount": "wall", "clearance": pick(rng, 0.05, 0.125, 0.25, 1.0)}
    if rng.random() < 0.6:
        doc["walls"].append({"line": rectangle(np.zeros(2), doc["area"][2:])[: pick(rng, 2, 3, 4)]})
    if "grid" in p:
        p |= {"grid": 2.0, "clearance": pick(rng, 0.25, 0.5, 1.0)}
    xy = np.array(exact(mountings.beside_walls(rng, doc, 40)))
    for site, (x, y) in zip(doc.get("sites", ()), xy[mountings.may_stand(doc, xy)].tolist(), strict=False):
        site |= {"x": x, "y": y}


def add_beams(rng, doc):
    p = doc["parameters"]
    if rng.random() < 0.6:
        p["beam"] = pick(rng, *BEAMS, 60.0, 120.0)
    for kind in doc.get("types", ()):
        kind |= pick(rng, {}, {}, {"beam": pick(rng, *BEAMS)})
    for holder in (p, *doc.get("types", ())):
        if "beam" in holder and rng.random() < 0.7:
            smooth = {
                "pattern": "smooth",
                "tilt": pick(rng, *TILTS) if "ceiling" in p else pick(rng, 0.0, 15.0),
            }
            holder |= pick(rng, smooth, smooth, smooth, {"pattern": "sector"})
    for each in doc.get("installed", ()):
        each.setdefault("heading", 45.0 * int(rng.integers(8)))


def add_ties(rng, doc):
    """A reach or a beam that is just enough for one link."""
    p, spot, point = doc["parameters"], pick(rng, *spots_of(doc)), pick(rng, *doc["points"])
    apart = float(distances(table([spot], "x", "y"), table([point], "x", "y"))[0, 0])
    if "reach" in p and rng.random() < 0.25:
        drop = p.get("ceiling", 0) - point.get("z", 0)
        p["reach"] = float(np.hypot(apart + p["tolerance"], drop) or 1) + pick(rng, 0, 0, -1e-5)
    elif "reach" in p:
        p["reach"] *= pick(rng, 1, 1.5, 2)
    if "beam" in p and 0 < p["tolerance"] < apart and rng.random() < 0.1:
        p["beam"] = min(2 * (p["aim_tolerance"] + float(np.degrees(np.arcsin(p["tolerance"] / apart)))), 360)


def add_headings(rng, doc):
    for site in doc["sites"]:
        xy, kind = table([site], "x", "y"), pick(rng, *types_of(doc))
        headings = np.c_[mountings.edge_headings(doc, kind, xy), [[45.0 * rng.integers(-8, 9)]]]
        if len(allowed := headings[mountings.may_face(doc, xy, headings)]) and rng.random() < 0.6:
            site["heading"] = float(pick(rng, *allowed))


def follow_friis(rng, doc):
    """Make the law one that a datasheet can state. Under the range model, the gain then sets the reach."""
    p, kinds = doc["parameters"], types_of(doc)
    p |= {"offset": NO_OFFSET, "exponent": 2.0} | pick(rng, DEFAULTS, DEFAULTS, {})
    if is_by_range := "model" not in p and p["aim"] != "reach":
        p["demand"] = 1e-4
        for point in doc["points"]:
            point["demand"] = pick(rng, 1e-4, 1e-4, 2e-4) if "demand" in point else 1e-4
        doc["points"][0]["demand"] = 1e-4
    for holder, kind in zip(doc.get("types", [p]), kinds, strict=True):
        holder |= {"gain": 1e-4 * kind.get("reach", 6) ** 2} if is_by_range else {"gain": kind["gain"]}
        for name in ("offset", "exponent") * (holder is not p):
            holder.pop(name, None)
    for holder in [p, *doc.get("types", ()), *doc.get("sites", ())] * is_by_range:
        holder.pop("reach", None)


def as_datasheet(rng, doc):
    """The same instance, without the terms that a datasheet gives."""
    doc, frequency = copy.deepcopy(doc), pick(rng, 868.0, 915.0, 2450.0)
    p, terms = doc["parameters"], pick(rng, {}, {"receiver_gain": 6.0}, {"fade_margin": 0.0})
    decibels = terms.get("receiver_gain", 0) - terms.get("fade_margin", 3)
    aperture = (299.792458 / frequency) ** 2 / (4 * np.pi) * 10 ** (decibels / 10)
    for holder, kind in zip(doc.get("types", [p]), types_of(doc), strict=True):
        holder["eirp"] = 4 * np.pi * holder.pop("gain") / aperture
        is_default = kind.get("pattern") == "smooth" and kind["beam"] < 360
        holder["pattern"] = None if is_default else kind.get("pattern", "sector")
    if "types" in doc:
        p["pattern"] = None
    if "model" not in p:
        for holder in (p, *doc.get("types", ())):
            holder["reach"] = None
    for spot in doc.get("exposed", ()):
        spot["limit"] = min(spot["limit"] / aperture, MOST)
    level = 10 * float(np.log10(p.pop("demand", 1e-4))) + 30
    p |= {
        "frequency": frequency,
        "sensitivity": level,
        "check_law": False,
        "gain": None,
        "offset": None,
        **terms,
    }
    p |= {name: None if p.get(name) == value else p.get(name, 0) for name, value in DEFAULTS.items()}
    for holder in (p, *doc.get("types", ())):
        for name in [name for name, value in holder.items() if value is None]:
            del holder[name]
    return doc


def keep_allowed_sites(doc):
    stands = mountings.may_stand(doc, table(doc["sites"], "x", "y"))
    doc["sites"] = [site for site, fine in zip(doc["sites"], stands, strict=True) if fine]
    ids = {site["id"] for site in doc["sites"]}
    if groups := [group for group in doc.pop("groups", ()) if ids.issuperset(group["sites"])]:
        doc["groups"] = groups


def with_mountings(rng, size, aim, anywhere):
    doc = with_rules(rng, size, aim, anywhere)
    doc.pop("links", None)
    p = doc["parameters"]
    p["tolerance"] = pick(rng, 0.0, 0.0, 2.0**-10, 0.125, 0.2, 0.2, 0.25, 0.5, 0.5, 1.0, 2.0, rng.random())
    p["aim_tolerance"] = pick(rng, 0.0, 0.0, 0.0, 2.5, 5.0, 5.0, 5.0, 15.0, 15.0, 30.0, 45.0, 180.0)
    if "ceiling" not in p and rng.random() < 0.3:
        p["ceiling"] = 3.0
    add_beams(rng, doc)
    if rng.random() < 0.55:
        add_walls(rng, doc)
    if doc.get("walls") and rng.random() < 0.4:
        add_wall_mounts(rng, doc)
    if "sites" in doc:
        keep_allowed_sites(doc)
    if doc.get("sites") != []:
        add_ties(rng, doc)
    if rng.random() < 0.25:
        follow_friis(rng, doc)
    if doc.get("sites") == [] or (aim != "reach" and not has_reaches(doc)):
        return with_mountings(rng, size, aim, anywhere)
    if "sites" in doc and any(map(is_aimed, types_of(doc))) and rng.random() < 0.4:
        add_headings(rng, doc)
    planted = some_chargers(rng, doc, spots_of(doc), pick(rng, 1, 2, 2, 3)) + doc.get("installed", [])
    if "model" in p:
        add_demands(rng, doc, mountings.effect_of(doc, planted))
    if "exposed" in doc:
        add_exposed(rng, doc, planted, mountings.effect_of)
    return doc


def mounted(rng, size, aim, anywhere=False):
    """So many rules seldom leave a plan with a charger, so most are drawn until they do."""
    is_any = rng.random() < 0.15
    while True:
        doc = with_mountings(rng, size, aim, anywhere)
        if is_any or (mountings.proposed(doc, lambda _: True) or {}).get("chargers"):
            return doc


def mounted_cost(rng, size):
    return mounted(rng, size, "cost")


def mounted_aims(rng, size):
    return mounted(rng, size, pick(rng, "utility", "utility", "fairness", "reach"))


def mounted_cost_anywhere(rng, size):
    return mounted(rng, size, "cost", True)


def mounted_aims_anywhere(rng, size):
    return mounted(rng, size, pick(rng, "utility", "utility", "fairness", "reach"), True)


MOUNTINGS = {
    draw.__name__: draw for draw in (mounted_cost, mounted_aims, mounted_cost_anywhere, mounted_aims_anywhere)
}
