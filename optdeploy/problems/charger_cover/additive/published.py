"""Lian and Yao's GH and PSO (their Algorithms 2 and 3), which differ in how they find the next charger."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from optdeploy.core.errors import NotApplicable
from optdeploy.core.instance import Instance
from optdeploy.core.jit import lean_kernel
from optdeploy.core.limits import MAX_GRID_CELLS, within
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.geometry.reach import TOLERANCE, floor_radii, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots
from optdeploy.problems.charger_cover.additive.shares import needs
from optdeploy.problems.charger_cover.parameters import Parameters, drop

PerSensor = Annotated[int, Field(ge=1, description="the most chargers placed for one sensor (the paper's k)")]
Fitness = Annotated[
    Literal["sensors", "power"],
    Field(description="sensors: meet this demand, then as many others as possible; power: most power here"),
]
Weight = Annotated[float, Field(ge=0, le=10)]


class Network:
    """The sensors, and the power that they still lack."""

    def __init__(self, instance: Instance[Parameters], method: str) -> None:
        if instance.parameters.model != "additive":
            raise NotApplicable(f"{method} needs model = 'additive'")
        self.radio, self.xy, self.drop = instance.parameters, instance.points.xy, drop(instance)
        self.need, self.lacking = needs(instance), needs(instance)
        self.reach = self.radio.reach + TOLERANCE
        self.tree = spatial_index(self.xy)
        self.spots = allowed_spots(instance)
        self.chargers: list[dict] = []
        if self.spots is not None:
            for charger in self.spots.devices(np.repeat(np.arange(len(self.spots)), self.spots.fixed)):
                self.add(charger)

    def near(self, position: Floats, radius: float) -> Ints:
        return np.array(self.tree.query_ball_point(position, radius, return_sorted=True), np.int64)

    def power(self, sensors: int | Ints, positions: Floats) -> Floats:
        distance = np.hypot(np.hypot(*(positions - self.xy[sensors]).T), self.drop[sensors])
        return np.where(distance <= self.reach, self.radio.power(distance), 0)

    def add(self, charger: dict) -> None:
        position = np.array([charger["x"], charger["y"]])
        sensors = self.near(position, self.reach + TOLERANCE)
        self.lacking[sensors] -= self.power(sensors, position)
        self.chargers.append(charger)

    def wanting(self, sensor: int) -> Floats:
        """x, y, drop, need and lack of the sensors that are short and might share a charger with this one."""
        others = self.near(self.xy[sensor], 2 * self.reach)
        others = others[self.lacking[others] > 0]
        return np.vstack([self.xy[others].T, self.drop[others], self.need[others], self.lacking[others]])

    def deploy(self, run: Run, per_sensor: int, choose: Callable[[int], dict | None]) -> Solution:
        """Serve the sensors in turn, those with the most neighbours within twice the reach first."""
        neighbours = self.tree.query_ball_point(self.xy, 2 * self.reach, return_length=True)
        for sensor in np.argsort(-neighbours, kind="stable").tolist():
            for _ in range(per_sensor):
                run.checkpoint()
                if self.lacking[sensor] <= 0 or (charger := choose(sensor)) is None:
                    break
                self.add(charger)
        return {"chargers": self.chargers}


def gh(
    instance: Instance[Parameters],
    run: Run,
    *,
    cell: Annotated[
        float, Field(gt=0, description="side of the candidates' squares around each sensor (Lc, m)")
    ] = 1.0,
    per_sensor: PerSensor = 10,
    fitness: Fitness = "sensors",
) -> Solution:
    """Greedy heuristic: for each sensor in turn, take the best unused candidates until its demand is met."""
    network = Network(instance, "gh")
    spots = network.spots or Spots.at(_lattices(instance, cell))
    unused, tree = spots.limit > spots.fixed, spatial_index(spots.xy)

    def choose(sensor: int) -> dict | None:
        found = np.array(tree.query_ball_point(network.xy[sensor], network.reach + TOLERANCE), np.int64)
        found = found[unused[found]]
        watts = network.power(sensor, spots.xy[found])
        if not watts.any():
            return None
        if fitness == "sensors":
            found = found[watts >= min(watts.max(), network.lacking[sensor])]
            x, y, depth, _, lacking = network.wanting(sensor)
            distance = np.minimum(network.radio.distance_for(lacking), network.reach)
            charged = _count_within(spots.xy[found], x, y, distance * np.abs(distance) - depth**2)
            found = found[charged == charged.max()]
        else:
            found = found[watts == watts.max()]
        # Ties follow the paper's order of the candidates: by the number of sensors in reach.
        found, near = np.sort(found), network.near(network.xy[sensor], 2 * network.reach)
        x, y = network.xy[near].T.copy()
        best = found[
            _count_within(spots.xy[found], x, y, network.reach**2 - network.drop[near] ** 2).argmax()
        ]
        unused[best] = False
        return spots.devices([best])[0]

    return network.deploy(run, per_sensor, choose)


def _lattices(instance: Instance[Parameters], cell: float) -> Floats:
    """The corners of the squares around each sensor that lie in its reach and in the area."""
    points, area = instance.points.xy, np.array(instance.area)
    radii = floor_radii(instance.parameters.reach, drop(instance))
    span = (np.maximum(points.max(axis=0), area[2:]) - np.minimum(points.min(axis=0), area[:2])).max()
    steps = np.floor(min(radii.max(), span) / cell)
    within(len(points) * (2 * steps + 1) ** 2, MAX_GRID_CELLS, "candidates", "raise gh's option cell")
    side = np.arange(-steps, steps + 1) * cell
    shifts = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    corners = (points[:, None] + shifts)[np.hypot(*shifts.T) <= radii[:, None]]
    return corners[instance.region.holds(corners)]


def _count_within(positions: Floats, x: Floats, y: Floats, squared_radii: Floats) -> Ints:
    counts = np.zeros(len(positions), np.int64)
    _count(positions, x, y, squared_radii, counts)
    return counts


@lean_kernel
def _count(positions: Floats, x: Floats, y: Floats, squared_radii: Floats, counts: Ints) -> None:
    for index in range(len(positions)):
        across, up, count = positions[index, 0], positions[index, 1], 0
        for sensor in range(len(x)):
            count += (x[sensor] - across) ** 2 + (y[sensor] - up) ** 2 <= squared_radii[sensor]
        counts[index] = count


def pso(
    instance: Instance[Parameters],
    run: Run,
    *,
    particles: Annotated[int, Field(ge=1, le=100_000, description="size of the swarm (w)")] = 30,
    iterations: Annotated[int, Field(ge=1, description="steps of the swarm for each charger (g)")] = 100,
    inertia: Annotated[Weight, Field(description="share of its velocity that a particle keeps (ω)")] = 0.7298,
    cognitive: Annotated[Weight, Field(description="pull towards a particle's own best (φk)")] = 1.49618,
    social: Annotated[Weight, Field(description="pull towards the swarm's best (φl)")] = 1.49618,
    per_sensor: PerSensor = 10,
    fitness: Fitness = "sensors",
) -> Solution:
    """Particle swarm: for each sensor in turn, search the square around it until its demand is met."""
    network, area = Network(instance, "pso"), np.array(instance.area)
    radio, spots = network.radio, network.spots
    if spots is not None:
        room, spot_tree = spots.limit - spots.fixed, spatial_index(spots.xy)

    def inside(swarm: Floats) -> Floats:
        return instance.region.nearest(swarm) if instance.border else swarm

    def choose(sensor: int) -> dict | None:
        centre, others = network.xy[sensor], network.wanting(sensor)
        low, high = (np.clip(centre + side * radio.reach, area[:2], area[2:]) for side in (-1, 1))
        if spots is not None:  # a particle stands for the nearest spot that has room and reaches the sensor
            usable = np.array(spot_tree.query_ball_point(centre, network.reach, return_sorted=True), np.int64)
            usable = usable[(room[usable] > 0) & (network.power(sensor, spots.xy[usable]) > 0)]
            if not len(usable):
                return None
            tree = spatial_index(spots.xy[usable])
        lack = network.lacking[sensor] if fitness == "sensors" else np.inf
        own = (centre[0], centre[1], network.drop[sensor], lack)

        def rate(swarm: Floats) -> Floats:
            at, values = swarm if spots is None else tree.data[tree.query(swarm)[1]], np.empty(len(swarm))
            _rate(at, own, others, radio.gain, radio.offset, network.reach, values)
            return values

        swarm = inside(run.rng.uniform(low, high, (particles, 2)))
        velocity, best, best_value = np.zeros_like(swarm), swarm.copy(), rate(swarm)
        for _ in range(iterations):
            run.checkpoint()
            pulls, leader = run.rng.random((2, particles, 2)), best[best_value.argmax()]
            velocity = inertia * velocity + cognitive * pulls[0] * (best - swarm)
            velocity += social * pulls[1] * (leader - swarm)
            swarm = inside(np.minimum(np.maximum(swarm + velocity, low), high))
            better = (value := rate(swarm)) > best_value
            best[better], best_value[better] = swarm[better], value[better]
        leader = best[best_value.argmax()]
        if spots is None:
            return {"x": float(leader[0]), "y": float(leader[1])} if best_value.max() > 0 else None
        spot = usable[tree.query(leader)[1]]
        room[spot] -= 1
        return spots.devices([spot])[0]

    return network.deploy(run, per_sensor, choose)


@lean_kernel
def _rate(
    positions: Floats,
    own: tuple[float, float, float, float],
    others: Floats,
    gain: float,
    offset: float,
    reach: float,
    values: Floats,
) -> None:
    """The power at this sensor; once that suffices, the sensors charged and then the paper's equation 9."""
    for index in range(len(positions)):
        x, y = positions[index, 0], positions[index, 1]
        distance = np.sqrt((x - own[0]) ** 2 + (y - own[1]) ** 2 + own[2] ** 2)
        watts = gain / (distance + offset) ** 2 if distance <= reach else 0.0
        if watts < own[3]:
            values[index] = watts
            continue
        charged, progress = 0, 0.0
        for k in range(others.shape[1]):
            distance = np.sqrt((x - others[0, k]) ** 2 + (y - others[1, k]) ** 2 + others[2, k] ** 2)
            if distance <= reach:
                watts = gain / (distance + offset) ** 2
                charged += watts >= others[4, k]
                progress += min(watts, others[4, k]) / others[3, k]
        values[index] = own[3] + charged + progress / (others.shape[1] + 1)
