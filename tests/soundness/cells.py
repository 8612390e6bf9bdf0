"""Holds what the model credits a cell, or a range of headings, against the checker at a position in it."""

from dataclasses import replace

import numpy as np

from optdeploy.geometry import Cells, Spots
from optdeploy.placement import Domain, model_of
from optdeploy.placement.coefficients import of_each_type
from optdeploy.problems.charger_cover.service import service_of
from tests.soundness import floors, mountings
from tests.soundness.draws import pick
from tests.soundness.enumeration import table
from tests.soundness.equipment import is_aimed, types_of

POSITIONS = 40
ROUNDING, CLOSELY = 1e-9, 0.05  # shares of a power


def in_the_plane(doc, rng):
    """The same chargers anywhere, at least cost, and with every point in need of one."""
    p = {name: value for name, value in doc["parameters"].items() if name not in ("grid", "groups")}
    if p["aim"] == "reach":
        p["reach"] = max(kind["min_reach"] for kind in types_of(doc)) + pick(rng, 4.0, 9.0)
    points = [point for point in doc["points"] if point.get("demand", 1)]
    doc = {key: value for key, value in doc.items() if key not in ("sites", "groups", "installed")}
    return doc | {"parameters": p | {"aim": "cost"}, "points": points}


def some_chargers(doc, rng):
    """Their positions, headings and types, and which lie at random, so that nothing just touches."""
    p, points, (low, high) = (
        doc["parameters"],
        table(doc["points"], "x", "y"),
        np.reshape(doc["area"], (2, 2)),
    )
    count = 4 * POSITIONS
    near = points[rng.integers(len(points), size=count)]
    xy = [rng.uniform(low, high, (count, 2)), near + rng.normal(size=(count, 2)) * (p["tolerance"] or 1)]
    if len(floors.segments(doc)[0]):
        xy.append(mountings.beside_walls(rng, doc, 2 * count) + rng.normal(size=(2 * count, 2)) / 100)
    is_random = sum(map(len, xy))
    xy += [near + rng.integers(-2, 3, (count, 2)) * p["tolerance"], rng.integers(0, 49, (count, 2)) / 4]
    if len(floors.segments(doc)[0]):
        xy.append(mountings.beside_walls(rng, doc, count))
    kept = rng.permutation(np.flatnonzero(mountings.may_stand(doc, xy := np.vstack(xy))))[:POSITIONS]
    xy, is_random, kinds = xy[kept], kept < is_random, types_of(doc)
    kind, heading = rng.integers(len(kinds), size=len(xy)), np.zeros(len(xy))
    for row in np.flatnonzero([is_aimed(kinds[number]) for number in kind]):
        heading[row] = pick(rng, *mountings.edge_headings(doc, kinds[kind[row]], xy[[row]])[0])
        heading[row] += (
            rng.normal() * pick(rng, 1, 10, 90) if is_random[row] else pick(rng, 0, 0, 1e-4, -1e-4)
        )
        heading[row] += 180 * ~mountings.may_face(doc, xy[[row]], heading[[row], None])[0, 0]
    return xy, heading % 360, kind, is_random


def checked(instance, kinds, xy, heading, kind):
    """Points by chargers."""
    entries = [
        {"x": x, "y": y, "heading": own} | ({"type": kinds[number]["id"]} if "id" in kinds[number] else {})
        for (x, y), own, number in zip(xy.tolist(), heading.tolist(), kind, strict=True)
    ]
    chargers, paths = service_of(instance, {"chargers": entries})
    gives = np.zeros((len(instance.points), len(xy)))
    gives[paths.point, paths.device] = chargers.watts(paths) if instance.parameters.model == "additive" else 1
    return gives


def strained_cells(doc, load, rng, counters):
    """The faults."""
    doc = in_the_plane(doc, rng)
    xy, heading, kind, is_random = some_chargers(doc, rng)
    if not len(xy):
        return
    model, kinds, count = model_of(instance := load(doc)), types_of(doc), len(xy)
    gives, ground = checked(instance, kinds, xy, heading, kind), model.reach.ground
    exposes = np.hstack(
        [
            mountings.effects(doc, kinds[number], [{"x": x, "y": y}], np.array([[own]]), 4).exposes.T
            for (x, y), own, number in zip(xy, heading, kind, strict=True)
        ]
    )
    counters.update(positions=count, links=np.count_nonzero(gives))

    def faults(what, wrong):
        for row in np.flatnonzero(wrong)[:1]:
            yield f"{what}: type {kind[row]} at {xy[row].tolist()}, {heading[row]}°, gives {gives[:, row]}"

    def exposure(columns):
        rows = [rule.usage(columns).toarray() for rule in model.constraints if rule.feature == "exposure"]
        return rows[0] if rows else np.zeros((0, len(columns)))

    def exceeds(one, other, slack=ROUNDING):
        return (one > other * (1 + slack)).any(axis=0)

    spots = replace(Spots.at(xy), type=kind if model.types else None)
    aimed = replace(spots, heading=heading if model.has_beams else None)
    there = of_each_type(model.reaches, listed := Domain.of_spots(ground, aimed)).matrix().toarray()
    yield from faults("the model underrates a position", exceeds(gives, there))
    yield from faults("the model overrates a position", exceeds(there, gives, CLOSELY) & is_random)
    yield from faults("the model overstates exposure", exceeds(exposure(listed), exposes))
    yield from faults("the model understates exposure", exceeds(exposes, exposure(listed)) & is_random)

    scale = pick(rng, 10 ** rng.uniform(-7, 0.7, (count, 1)), doc["parameters"]["tolerance"] or 1)
    size = scale * 10 ** rng.uniform(-2, 0.4, (count, 1)) * rng.choice([0.3, 1, 1], (count, 2))
    low = xy - size * rng.choice([0, 0.4, 1], (count, 2))
    for cells in (Cells(low, np.maximum(low + size, xy)), Cells(xy, xy)):
        yield from faults("a cell is ruled out", ~ground.may_hold(cells.low, cells.high))
        domain = Domain(ground, cells, replace(spots, xy=cells.centres), is_listed=False)
        found = model.coefficients_on(domain)
        is_short = exceeds(gives[:, found.cell], found.matrix().toarray())
        is_short |= exceeds(exposure(found.columns), exposes[:, found.cell])
        is_missed = np.bincount(found.cell, ~is_short, count) == 0
        yield from faults("no column of a cell is as good as a position in it", is_missed & gives.any(axis=0))

        # Only a smooth beam has ranges of headings.
        half = 10 ** rng.uniform(-3, 1.5, count) * [kinds[own].get("pattern") == "smooth" for own in kind]
        middle = (heading + half * rng.choice([-1, -0.5, 0, 1], count)) % 360
        ranges = {"heading": middle, "headings": np.c_[middle, half]} if model.has_beams else {}
        domain = replace(domain, spots=replace(domain.spots, **ranges))
        most, least = (
            of_each_type(model.reaches, domain, case).matrix().toarray() for case in ("most", "least")
        )
        yield from faults("the most of a cell is too little", exceeds(gives, most))
        yield from faults("the least of a cell is too much", exceeds(least, gives, CLOSELY) & is_random)
        yield from faults("the least exposure of a cell is too much", exceeds(exposure(domain), exposes))
