"""Random instances with regions, and what a plan gives their positions. Shares no code with the package."""

import numpy as np

from tests.soundness import floors
from tests.soundness.draws import pick
from tests.soundness.enumeration import TOLERANCE, table, values
from tests.soundness.equipment import aim_of, demands, effect_of, types_of
from tests.soundness.equipment_draws import with_rules
from tests.soundness.sensor_draws import SENSORS

POSITIONS = 600  # of each kind, in each region
OUTLINES = (  # in a unit square
    [[(0, 0), (1, 0), (1, 1), (0, 1)]],
    [[(0, 0), (1, 0), (0, 1)]],
    [[(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]],
    [[(0, 0), (1, 0), (1, 1), (0, 1)], [(0.25, 0.25), (0.25, 0.75), (0.75, 0.5)]],
    [[(0, 0), (1, 0.95), (1, 1)]],
)


def with_regions(rng, doc):
    """Some of the points grow into regions, often with corners on the lines that walls and spots lie on."""
    low, high = np.reshape(doc["area"], (2, 2))
    count, doc["regions"] = pick(rng, 1, 1, 1, 2), []
    for point in doc["points"][:count]:
        size = np.minimum(pick(rng, 1, 2, 4, 6, 12, rng.uniform(0.1, 8, 2)), high - low)
        corner = np.clip((point["x"], point["y"]) - size * pick(rng, 0, 0.5, 1), low, high - size)
        rings = [(corner + size * np.array(ring)).tolist() for ring in pick(rng, *OUTLINES[:1], *OUTLINES)]
        doc["regions"].append(
            {key: point[key] for key in point.keys() - {"x", "y", "id"}} | {"polygon": rings}
        )
    doc["points"] = doc["points"][count:][: pick(rng, 0, 0, 2)]
    return {key: value for key, value in doc.items() if value != []}


def _chargers(aim, anywhere):
    def draw(rng, size):
        while "links" in (doc := with_rules(rng, size, aim, anywhere)) or "share" in doc["parameters"]:
            pass
        doc, p = with_regions(rng, doc), doc["parameters"]
        if "model" in p:  # so that a few chargers suffice
            kind = types_of(doc)[0]
            for row in doc["regions"] + doc.get("points", []):
                row["demand"] = kind["gain"] / (pick(rng, 2, 4, 8) + kind["offset"]) ** kind["exponent"]
        return doc

    return draw


def _sensors(rng, size):
    while "links" in (doc := SENSORS["sensor_types"](rng, size)):
        pass
    return with_regions(rng, doc)


REGIONS = {
    **{f"regions_{aim}": _chargers(aim, False) for aim in ("cost", "fairness", "reach")},
    **{f"regions_{aim}_anywhere": _chargers(aim, True) for aim in ("cost", "fairness", "reach")},
    "regions_of_sensors": _sensors,
}


def counts(doc, region, xy):
    """Whether each position is in the region, and surely neither in a solid nor in a wall's clearance."""
    ends, kept = floors.segments(doc)[0], floors.inside(region["polygon"], xy)
    edges = np.concatenate([floors.edges(ring) for ring in region["polygon"]])
    kept |= floors.gap(edges[:, 0], edges[:, 1], xy[:, None]).min(axis=1) <= 1e-12
    for solid in (wall["solid"] for wall in doc.get("walls", ()) if "solid" in wall):
        kept &= ~floors.inside(solid, xy)
    away = floors.gap(ends[:, 0], ends[:, 1], xy[:, None]).min(axis=1, initial=np.inf)
    return kept & (away > max(doc["parameters"].get("clearance", 0.05), 1e-6))


def as_points(region, xy):
    return [
        {key: region[key] for key in region.keys() - {"polygon"}} | {"x": x, "y": y} for x, y in xy.tolist()
    ]


def sampled_points(doc, devices, rng):
    """Anywhere, on the edges, and on and beside the lines along which a device's service ends."""
    points, at, corners = [], table(devices, "x", "y").reshape(-1, 2), floors.segments(doc)[0].reshape(-1, 2)
    for region in doc["regions"]:
        edges = np.concatenate([floors.edges(ring) for ring in region["polygon"]])
        a, b = edges[rng.integers(len(edges), size=POSITIONS)].transpose(1, 0, 2)
        anywhere = rng.uniform(a.min(axis=0), a.max(axis=0), (POSITIONS, 2))
        found = [edges[:, 0], a + (b - a) * rng.random((POSITIONS, 1)), anywhere]
        if len(at):
            row = rng.integers(len(at), size=POSITIONS)
            beams = {kind.get("id"): kind["beam"] for kind in types_of(doc)}
            half = np.array([beams[each.get("type")] / 2 for each in devices])[row]
            turn = np.radians(values(devices, "heading", 0)[row] + half * rng.choice([-1, 1], POSITIONS))
            rays = [np.c_[np.sin(turn), np.cos(turn)]]
            rays += [corners[rng.integers(len(corners), size=POSITIONS)] - at[row]] if len(corners) else []
            for ray in rays:
                ray = ray / np.maximum(np.linalg.norm(ray, axis=1, keepdims=True), 1e-300)
                aside = rng.choice([0, 0, 1e-6, -1e-6, 1e-3, -1e-3], (POSITIONS, 1)) * ray[:, ::-1] * (-1, 1)
                found.append(
                    at[row] + ray * np.linalg.norm(anywhere - at[row], axis=1, keepdims=True) + aside
                )
        xy = np.vstack(found)
        points += as_points(region, xy[counts(doc, region, xy)])
    return points


def services(doc, solution, points):
    """Of each point: 1 or more if it is served. Under the aim reach, the reach that it takes."""
    if doc["problem"] == "sensor-cover":
        return _watched(doc, solution, points)
    doc, cover = {**doc, "points": points}, values(points, "cover", 1).astype(int)
    gives = effect_of(doc, solution["chargers"] + doc.get("installed", [])).gives
    if "sites" in doc and "reach" in doc["sites"][0]:
        reach = {site["id"]: site["reach"] for site in doc["sites"]}
        chargers = [each | {"reach": reach[each["site"]]} for each in solution["chargers"]]
        gives = effect_of(doc, chargers + doc.get("installed", [])).gives
    if aim_of(doc) == "reach":
        return np.sort(np.vstack([gives, np.full((cover.max(), len(cover)), np.inf)]), axis=0)[
            cover - 1, range(len(cover))
        ]
    need = demands(doc) * (1 - TOLERANCE) if "model" in doc["parameters"] else cover * (demands(doc) > 0)
    return np.divide(gives.sum(axis=0), need, out=np.full(len(need), np.inf), where=need > 0)


def _watched(doc, solution, points):
    p, xy, installed = doc["parameters"], table(points, "x", "y"), doc.get("installed", [])
    always = {"slots": range(p["slots"] * (p["slots"] == p["max_active_slots"]))}
    old = [
        each | own
        for each, own in zip(installed, solution.get("installed") or [always] * len(installed), strict=True)
    ]
    kinds, watching = {kind.get("id"): kind for kind in types_of(doc)}, np.zeros((p["slots"], len(xy)))
    for sensor in solution["sensors"] + old:
        kind, at = kinds[sensor.get("type")], table([sensor], "x", "y")
        drop = p["ceiling"] - values(points, "z", 0) if "ceiling" in p else 0
        sees = (
            np.hypot(np.linalg.norm(xy - at, axis=1), drop)
            <= kind.get("reach", kind["sensing_radius"]) + TOLERANCE
        )
        sees &= floors.in_beam(kind["beam"], xy, at, sensor.get("heading", 0))[:, 0]
        watching[list(sensor["slots"])] += sees & (floors.losses(doc, at, xy)[0] == 0)
    return watching.min(axis=0) / values(points, "cover", 1)
