"""An instance moved, rescaled and reordered. Factors are powers of two, so the optimum scales exactly."""

import copy

import numpy as np

from tests.soundness.draws import MOST, pick
from tests.soundness.equipment import aim_of, types_of
from tests.soundness.floors import segments


def disguised(doc, rng):
    """The copy, and the factor by which its objective differs."""
    doc = copy.deepcopy(doc)
    doc.setdefault("parameters", {})
    if "data" in doc:
        return doc, (_set_cover if doc["problem"] == "set-cover" else _orienteering)(doc, rng)
    for name in sorted({"points", "sites", "types", "groups", "exposed"} & doc.keys()):
        rng.shuffle(doc[name])
    stretch = _move(doc, rng)
    factor = _rescale(doc, rng)
    return doc, stretch if aim_of(doc) == "reach" else factor


def _times(rng, entries, *, down=True):
    """Multiply the numbers `holder[key]` by one factor that keeps them all within the allowed range."""
    entries = [(holder, key) for holder, key in entries if holder[key]]
    sizes = [holder[key] for holder, key in entries] or [1]
    low, high = int(np.log2(1e-11 / min(sizes))) * down, int(np.log2(MOST / max(sizes)))
    factor = (
        2.0 ** int(rng.integers(min(low, 0), max(high, 0) + 1)) if entries and rng.random() < 0.7 else 1.0
    )
    for holder, key in entries:
        holder[key] *= factor
    return factor


def _each(values):
    return [(values, index) for index in range(len(values))]


def _set_cover(doc, rng):
    data = doc["data"]
    order = rng.permutation(len(data["costs"]))
    data["costs"] = [data["costs"][column] for column in np.argsort(order)]
    data["rows"] = [[int(order[column - 1]) + 1 for column in row] for row in data["rows"][::-1]]
    return _times(rng, _each(data["costs"]))


def _orienteering(doc, rng):
    data = doc["data"]
    order = rng.permutation(len(data["scores"]))
    doc["parameters"]["depot"] = int(order.argmin()) + 1
    if "end" in doc["parameters"]:
        doc["parameters"]["end"] = int(order.argsort()[doc["parameters"]["end"] - 1]) + 1
    data["scores"] = np.array(data["scores"])[order].tolist()
    if "distances" in data:
        data["distances"] = np.array(data["distances"])[np.ix_(order, order)].tolist()
    else:
        data["coordinates"] = (np.array(data["coordinates"])[order] + pick(rng, 0, 6e8, -1e11)).tolist()
    return _times(rng, _each(data["scores"]))


def _move(doc, rng):
    parameters, stretch = doc["parameters"], 2.0 ** pick(rng, 0, 0, 3, 10, 24)
    shift = np.array([pick(rng, 0, 0, 5e5, 5.3e6, 6e8, -1e11) for _ in "xy"])
    if (segments(doc)[0] * 4096 % 1).any():  # a slit as narrow as the tolerance must stay as it is
        stretch, shift = 1.0, np.clip(shift, 0, 5.3e6)
    if "aim" in parameters:  # a tie with a length that was rounded must stay within the tolerance
        stretch = min(stretch, 2.0**10)

    def moved(positions):
        return (stretch * np.array(positions) + shift).tolist()

    for wall in doc.get("walls", ()):
        wall |= {kind: moved(wall[kind]) for kind in wall.keys() - {"loss"}}
    doc |= {key: list(map(moved, doc[key])) for key in doc.keys() & {"outline", "keep_out"}}
    for row in doc["points"] + doc.get("sites", []) + doc.get("installed", []) + doc.get("exposed", []):
        row["x"], row["y"] = moved([row["x"], row["y"]])
        row |= {name: stretch * row[name] for name in row.keys() & {"z", "reach"}}
    for link in doc.get("links", ()):
        link["distance"] *= stretch
    doc["area"] = (stretch * np.array(doc["area"]) + np.tile(shift, 2)).tolist()
    if "depot" in parameters:
        parameters["depot"] = moved(parameters["depot"])
    if doc["problem"] == "mlcc":
        parameters["attenuation"] = 1e-6
    powers = dict.fromkeys(("reach", "sensing_radius", "offset", "ceiling", "grid", "clearance"), 1)
    powers |= {
        "min_reach": 1,
        "spacing": 1,
        "tolerance": 1,
        "scale": 2,
        "travel_cost": -1,
        "attenuation": -1,
        "beam_spread": -1,
    }
    for kind, terms in zip(doc.get("types", ()), types_of(doc), strict=False):
        kind |= {name: terms[name] for name in ("gain", "exponent") if "gain" in terms}
    for holder in (parameters, *doc.get("types", ())):
        powers["gain"] = holder.get("exponent", 2)
        for name in powers.keys() & holder.keys():
            holder[name] *= stretch ** powers[name]
    return stretch


def _rescale(doc, rng):
    parameters, problem = doc["parameters"], doc["problem"]

    def entries(*names):
        holders = [parameters, *doc["points"], *doc.get("sites", []), *doc.get("types", [])]
        return [(holder, name) for holder in holders for name in names if name in holder]

    _times(rng, entries("gain", "demand", "consumption") + [(s, "limit") for s in doc.get("exposed", ())])
    # Levels have an absolute tolerance, which must stay immaterial.
    if parameters.get("battery", 0) >= 0.05 and problem == "mlcc":
        _times(rng, entries("battery", "reserve", "charger_power", "relay_power", "drain"), down=False)
    if aim_of(doc) == "cost" and "budget" not in parameters:
        return _times(rng, entries("cost"))
    # Prices under a budget are decimals, which a power of two would not keep.
    return _times(rng, entries("weight") if aim_of(doc) == "utility" else [])
