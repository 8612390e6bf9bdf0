"""A floor plan's rules, plain and dense, and positions that strain them. Shares no code with the package."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import floyd_warshall

TOLERANCE, OPAQUE = 1e-7, 1000.0
COMPASS = np.array([(np.cos(turn), np.sin(turn)) for turn in 0.1 + np.arange(12) * np.pi / 6])


def edges(ring, closed=True):
    ring = np.array(ring, float)
    return np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)[: None if closed else -1]


def segments(doc):
    """Their ends, and the loss of touching each."""
    ends, loss = [np.zeros((0, 2, 2))], []
    for wall in doc.get("walls", ()):
        own = [edges(ring) for ring in wall["solid"]] if "solid" in wall else [edges(wall["line"], False)]
        ends += own
        loss += [min(wall.get("loss", np.inf) / (1 + ("solid" in wall)), OPAQUE)] * sum(map(len, own))
    return np.concatenate(ends), np.array(loss)


def cross(u, v):
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def gap(a, b, at):
    along, offset = b - a, at - a
    share = np.clip((offset * along).sum(axis=-1) / np.maximum((along**2).sum(axis=-1), 1e-300), 0, 1)
    return np.linalg.norm(offset - share[..., None] * along, axis=-1)


def touches(doc, first, second):
    """First positions by second ones by segments."""
    return touching(segments(doc)[0], first[:, None], second[None])


def touching(ends, starts, stops):
    """Of the paths between positions that broadcast, with a last axis for the segments."""
    p, q = starts[..., None, :], stops[..., None, :]
    a, b = ends[:, 0], ends[:, 1]
    crosses = (cross(q - p, a - p) * cross(q - p, b - p) < -1e-20) & (
        cross(b - a, p - a) * cross(b - a, q - a) < -1e-20
    )
    near = np.minimum(np.minimum(gap(p, q, a), gap(p, q, b)), np.minimum(gap(a, b, p), gap(a, b, q)))
    return crosses | (near <= TOLERANCE)


def losses(doc, first, second):
    total = touches(doc, first, second) @ segments(doc)[1]
    return np.where(total < OPAQUE, total, np.inf)


def inside(polygon, at):
    ends, p = np.concatenate([edges(ring) for ring in polygon]), at[..., None, :]
    a, b = ends[:, 0], ends[:, 1]
    spans = (a[:, 1] > p[..., 1]) != (b[:, 1] > p[..., 1])
    return (spans & ((cross(b - a, p - a) > 0) == (b[:, 1] > a[:, 1]))).sum(axis=-1) % 2 == 1


def allowed(doc, xy):
    """Clear of the walls, and on open ground or its edge."""
    ends, probes, area = segments(doc)[0], xy[:, None] + 3e-8 * COMPASS, np.array(doc["area"])
    free = ((probes > area[:2]) & (probes < area[2:])).all(axis=2)
    if "outline" in doc:
        free &= np.any([inside(polygon, probes) for polygon in doc["outline"]], axis=0)
    for polygon in doc.get("keep_out", []) + [w["solid"] for w in doc.get("walls", ()) if "solid" in w]:
        free &= ~inside(polygon, probes)
    away = gap(ends[:, 0], ends[:, 1], xy[:, None]).min(axis=1, initial=np.inf)
    return free.any(axis=1) & (away >= doc["parameters"].get("clearance", 0.05) - TOLERANCE)


def in_beam(beam, points, xy, headings):
    """Points by chargers."""
    offset = points[:, None] - xy
    turn = (np.degrees(np.arctan2(offset[..., 0], offset[..., 1])) - headings + 180) % 360 - 180
    return (np.abs(turn) <= beam / 2 + 1e-6) | (np.linalg.norm(offset, axis=2) <= TOLERANCE)


def edge_headings(beam, points, xy):
    """Positions by points: the heading that has the point on the edge of the beam."""
    offset = points - xy[:, None]
    return np.degrees(np.arctan2(offset[..., 0], offset[..., 1])) + beam / 2


def ways(doc, xy):
    """Between all the positions, by way of a ring of places round every corner."""
    corners = np.unique(segments(doc)[0].reshape(-1, 2), axis=0)
    steered = np.vstack([xy, (corners[:, None] + 1e-6 * COMPASS).reshape(-1, 2)])
    true = np.vstack([xy, corners.repeat(len(COMPASS), axis=0)])
    lengths = np.linalg.norm(true[:, None] - true, axis=2) + 1e-7**3
    lengths[touches(doc, steered, steered).any(axis=2)] = 0
    return floyd_warshall(sparse.csr_array(lengths))[: len(xy), : len(xy)]


def point_reaches(doc):
    """As stated, or where each point's demand is just delivered."""
    p = doc["parameters"]
    if stated := p.get("reach", p.get("sensing_radius")):
        return np.full(len(doc["points"]), stated)
    demands = [point.get("demand", p["demand"]) for point in doc["points"]]
    least = min(filter(None, demands))
    return np.array([(p["gain"] / (demand or least)) ** 0.5 - p["offset"] for demand in demands])


def straining_positions(doc, points, rng):
    """A fine grid; and just beside the shadows' edges, the walls' clearance and the points' circles."""
    low, high = np.reshape(doc["area"], (2, 2))
    found = [np.mgrid[low[0] : high[0] + 0.1 : 0.25, low[1] : high[1] + 0.1 : 0.25].reshape(2, -1).T, points]
    small = 10 ** rng.uniform(-6.8, -2, (4, 600, 1)) * COMPASS[rng.integers(12, size=(4, 600))]
    origin, p = points[rows := rng.integers(len(points), size=600)], doc["parameters"]
    turn = rng.uniform(0, 7, 600)
    round_about = np.c_[np.cos(turn), np.sin(turn)]
    found += [origin + small[0], origin + point_reaches(doc)[rows, None] * round_about + small[1]]
    if len(ends := segments(doc)[0]):
        a, b = ends[rng.integers(len(ends), size=600)].transpose(1, 0, 2)
        found.append(origin + (a + small[2] - origin) * rng.uniform(1, 3, (600, 1)))
        normal = (b - a)[:, ::-1] * (-1, 1) / np.linalg.norm(b - a, axis=1, keepdims=True)
        aside = p.get("clearance", 0.05) * rng.choice([-1, 1], (600, 1))
        found.append(
            a + (b - a) * rng.random((600, 1)) + aside * normal + small[3] * rng.integers(0, 2, (600, 1))
        )
    xy = np.vstack(found)
    return xy[allowed(doc, xy)]
