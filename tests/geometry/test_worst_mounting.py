"""The checker's worst case over the positions and headings that the tolerances allow."""

import numpy as np
import pytest

import optdeploy
from optdeploy.core import OPAQUE
from optdeploy.problems.charger_cover.service import exposure, service_of
from tests.geometry.test_region_proof import chargers
from tests.problems.test_floors import box


def room(points, parameters, **others):
    points = [dict(zip(("x", "y", "z", "heading"), map(float, row), strict=False)) for row in points]
    document = {"problem": "charger-cover", "parameters": parameters, "points": points}
    return optdeploy.load({**document, **{name: part for name, part in others.items() if part}})


def reach_taken(point, plan, parameters, walls=()):
    """Infinite if no reach serves the point."""
    instance = room(
        [point], {"aim": "reach", "budget": 1, **parameters}, walls=list(walls), area=[-9, -9, 9, 9]
    )
    verdict = optdeploy.check(instance, chargers(plan))
    return verdict.objective if verdict else np.inf


def line(*corners, loss=None):
    return {"line": [list(each) for each in corners]} | ({} if loss is None else {"loss": loss})


def test_a_charger_counts_from_its_farthest_position():
    assert reach_taken((3, 0, 1), (0, 0), {"tolerance": 1, "ceiling": 4}) == pytest.approx(5, abs=1e-9)
    assert optdeploy.check(room([(3, 0), (0, 0)], {"reach": 3.2, "tolerance": 0.2}), chargers((0, 0)))
    assert not optdeploy.check(
        room([(3, 0), (0, 0)], {"reach": 3.199999, "tolerance": 0.2}), chargers((0, 0))
    )


def test_a_wall_behind_a_charger_costs_nothing_and_stops_it():
    wall = line((-0.06, -5), (-0.06, 0.01), (-0.06, 5))
    taken = reach_taken((3, 0), (0, 0), {"tolerance": 0.1}, [wall])
    assert taken == pytest.approx(np.hypot(3.06, 0.08), abs=1e-6)
    assert reach_taken((-0.059, 4), (0, 0), {"tolerance": 0.1}, [wall]) < 4.1 + 1e-3
    assert reach_taken((3, 0), (0, 0), {"tolerance": 0.1}, [wall | {"loss": 0}]) == pytest.approx(3.1)


def test_the_worst_distance_and_the_worst_wall_must_be_one_mounting_s():
    """The shadow of the wall's end reaches the disc only at its side, 4 m from the point along a tangent."""
    for aside, expected in ((1e-6, 5 + 3), (-1e-6, 4 * 10)):
        wall = line((4.2, 0.6 + aside), (4.2, 3), loss=20)
        assert reach_taken((5, 0), (0, 0), {"tolerance": 3}, [wall]) == pytest.approx(expected, rel=2e-3)


def test_a_thin_shadow_and_a_joint_count():
    moved = {"tolerance": 0.2}
    assert reach_taken((4, 0), (0, 0), moved, [line((2, 0.0371), (2, 0.0371001))]) == np.inf
    assert reach_taken((4, 0), (0, 0), moved, [line((2, -1), (2, 1), loss=10)]) == pytest.approx(
        4.2 * 10**0.5
    )
    assert reach_taken((4, 0), (0, 0), moved, [line((2, -1), (2, 0), (2, 1), loss=10)]) == pytest.approx(42)


def test_a_charger_right_above_a_point_cannot_move_into_its_shadows():
    pillar = {"solid": box(0.1, 0.1, 0.15, 0.15)}
    assert reach_taken((0, 0, 0), (0, 0), {"tolerance": 0.75, "ceiling": 1}, [pillar]) == pytest.approx(1.25)


@pytest.mark.parametrize(("spare", "is_served"), [(1e-4, True), (-1e-4, False)])
def test_sharp_beams_and_the_min_reach_hold_for_every_mounting(spare, is_served):
    """From 2 m away, a disc of 1 m spans 30° to each side."""
    for terms in (
        {"beam": 80 + spare, "aim_tolerance": 10},
        {"receiver_beam": 60 + spare},
        {"min_reach": 1 - spare},
    ):
        point = {"x": 0, "y": 2} | ({"heading": 180} if "receiver_beam" in terms else {})
        instance = optdeploy.load(
            {
                "problem": "charger-cover",
                "parameters": {"reach": 9, "tolerance": 1, **terms},
                "points": [point],
                "area": [-1, -1, 3, 3],
            }
        )
        assert bool(optdeploy.check(instance, chargers((0, 0, 0)))) == is_served
    assert (reach_taken((0, 2), (0, 0, 20), {"beam": 50 + spare, "aim_tolerance": 5}) == 2) == is_served


def test_a_sharp_beam_right_above_a_point_serves_it_only_without_a_tolerance():
    terms = {"beam": 300, "ceiling": 2, "aim_tolerance": 5}
    assert reach_taken((0, 0, 0), (0, 0, 0), terms) == 2
    assert reach_taken((0, 0, 0), (0, 0, 0), terms | {"tolerance": 0.01}) == np.inf


def test_a_smooth_beam_loses_by_its_angle_in_space():
    smooth = {"beam": 60, "pattern": "smooth"}
    assert reach_taken((0, 2), (0, 0, 25), smooth | {"aim_tolerance": 5}) == pytest.approx(2 * 10**0.15)
    assert reach_taken((0, 2), (0, 0, 180), smooth) == pytest.approx(2 * 10**1.5)
    tilted = smooth | {"ceiling": 3, "tilt": 15}
    assert reach_taken((0, 3, 0), (0, 0, 0), tilted) == pytest.approx(18**0.5 * 10**0.15)
    down = smooth | {"ceiling": 1, "tilt": 90, "tolerance": 1}
    assert reach_taken((0, 0, 0), (0, 0, 0), down) == pytest.approx(2**0.5 * 10 ** (0.6 * 0.75**2), rel=1e-7)


def test_exposure_is_from_the_planned_position_and_heading():
    terms = {"reach": 1, "gain": 4, "offset": 1, "beam": 60, "pattern": "smooth"}
    spots = [{"x": 0, "y": 3, "limit": 1}]
    instance = room([(0, 0)], terms | {"tolerance": 0.5, "aim_tolerance": 20}, exposed=spots)
    assert exposure(instance, service_of(instance, chargers((0, 0, 30)))[0]) == pytest.approx(0.25 / 10**0.3)


def random_floor(rng, origin):
    """Pillars, a wall with a doorway, a corner and joints, all close to a charger at the origin."""
    walls = []
    for _ in range(rng.integers(1, 5)):
        turn, at, kind = rng.uniform(0, 7), rng.normal(0, 0.9, 2), rng.integers(4)
        side = rng.choice([0.03, 0.3])
        shapes = [
            [[(0, 0), (side, 0), (side, side), (0, side)]],
            [[(-3, 0), (-0.3, 0)], [(0.3, 0), (3, 0)]],
            [[(0, 2), (0, 0), (2, 0)]],
            [[(-2, 0), (0, 0), (0.4, 0.1), (2, 0)]],
        ][kind]
        for shape in shapes:
            turned = np.array(shape) @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
            corners = (origin + at + turned).tolist()
            loss = {"loss": float(rng.integers(1, 7))} if rng.random() < 0.8 else {}
            walls.append(({"line": corners} if kind else {"solid": [corners]}) | loss)
    return walls


def random_terms(rng):
    terms = {"tolerance": rng.choice([0.1, 0.5, 1.2]), "aim_tolerance": rng.choice([0, 5, 40])}
    terms |= {"ceiling": rng.choice([0, 0.3, 2]), "exponent": rng.choice([2, 3.5])}
    smooth = {"beam": rng.choice([40, 90, 200, 360]), "pattern": "smooth", "tilt": rng.choice([0, 20, 90])}
    terms |= [{}, {"beam": rng.choice([150, 280])}, smooth, smooth][rng.integers(4)]
    terms |= [{}, {}, {"min_reach": 1}, {"receiver_beam": rng.choice([170, 300])}][rng.integers(4)]
    return {name: value if isinstance(value, str) else float(value) for name, value in terms.items()}


def wall_loss(segments, starts, ends):
    def side(a, b, c):
        return (b - a)[..., 0] * (c - a)[..., 1] - (b - a)[..., 1] * (c - a)[..., 0]

    a, b, p, q = segments[0][:, 0], segments[0][:, 1], starts[..., None, :], ends[..., None, :]
    ends = side(p, q, a), side(p, q, b)
    between = (np.minimum(*ends) <= 1e-12) & (np.maximum(*ends) >= -1e-12)
    return (between & (side(a, b, p) * side(a, b, q) <= 0)) @ segments[1]


def sampled_loss(terms, segments, heading, point, facing, at, offset):
    """What the length, the walls and the beam lose together from each position (dB), and infinity if all."""
    way, drop = point - at, terms["ceiling"]
    length, bearing = np.hypot(np.hypot(*way.T), drop), np.degrees(np.arctan2(*way.T))
    askew = np.minimum(np.abs((bearing - heading + 180) % 360 - 180) + terms["aim_tolerance"], 180)
    loss = wall_loss(segments, at, point)
    lost = (loss >= OPAQUE) | (length < terms.get("min_reach", 0))
    lost |= np.abs((bearing - facing) % 360 - 180) > terms.get("receiver_beam", 360) / 2
    if "tilt" in terms:
        tilt = np.radians(terms["tilt"])
        along = np.hypot(*way.T) * np.cos(np.radians(askew)) * np.cos(tilt) + drop * np.sin(tilt)
        loss += np.minimum(
            12 * (np.degrees(np.arccos((along / length).clip(-1, 1))) / terms["beam"]) ** 2, 30
        )
    else:
        lost |= askew > terms.get("beam", 360) / 2
    loss = np.where(lost, np.inf, loss + 10 * terms["exponent"] * np.log10(length + offset))
    return np.where(wall_loss(segments, np.zeros(2), at) > 0, -np.inf, loss)


def sampled_worst(rng, terms, segments, *link):
    """Over a sample of the disc and the lines through the walls' ends, and then ever nearer to its worst."""
    radius, point, corners = terms["tolerance"], link[1], segments[0].reshape(-1, 1, 2)
    rays = (corners - point) / np.linalg.norm(corners - point, axis=2, keepdims=True)
    steps = np.linspace(-radius, radius, 60)[:, None] - (rays @ point)[..., None]
    at = np.vstack([rng.uniform(-radius, radius, (1500, 2)), *(point + rays * steps)])
    worst, best = -np.inf, np.zeros(2)
    for spread in radius * 0.3 ** np.arange(1, 9):
        at = np.vstack([best, at * np.minimum(radius / np.hypot(*at.T), 1)[:, None]])
        loss = sampled_loss(terms, segments, *link[:3], at, link[3])
        worst, best = loss.max(), at[loss.argmax()]
        ray = (best - point) / np.hypot(*(best - point))
        at = best + np.vstack([rng.normal(0, spread, (150, 2)), rng.normal(0, spread, (40, 1)) * ray])
    return worst


def gaps_to_samples(seed):
    """For each point: by how much the proof is worse than the worst sample (dB)."""
    rng = np.random.default_rng(seed)
    origin, terms, heading = rng.choice([200, 4e6]), random_terms(rng), rng.uniform(0, 360)
    points = np.c_[origin + rng.normal(0, 1.5, (5, 2)), np.zeros(5), rng.uniform(0, 360, 5)]
    model = [{"model": "range"}, {"model": "additive", "gain": 1, "offset": 0.25, "demand": 1}][seed % 2]
    walls, installed = random_floor(rng, origin), {"x": origin, "y": origin}
    installed |= {"heading": heading} if "beam" in terms else {}
    rows = points if "receiver_beam" in terms else points[:, :3]
    instance = room(rows, terms | model | {"reach": 1e9}, walls=walls, installed=[installed])
    working, paths = service_of(instance, {"chargers": []})
    proven = np.full(len(points), np.inf)
    given = working.watts(paths) if seed % 2 else working.stretched(paths) ** -terms["exponent"]
    proven[paths.point] = -10 * np.log10(given)
    segments = instance.floor.segments.ends - origin, instance.floor.segments.loss
    links = [(heading, row[:2] - origin, row[3], model.get("offset", 0)) for row in points]
    sampled = np.array([sampled_worst(rng, terms, segments, *link) for link in links])
    return np.subtract(proven, sampled, out=np.zeros(len(points)), where=proven != sampled)


def test_the_proof_is_never_better_than_a_sample_and_near_the_worst():
    gaps = np.concatenate([gaps_to_samples(seed) for seed in range(20)])
    assert gaps.min() > -1e-5
    assert (gaps < 0.02).mean() > 0.95 and 30 < (gaps != 0).sum() < 90
