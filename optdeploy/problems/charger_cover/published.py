"""Lian and Yao's GH and PSO (their Algorithms 2 and 3). The other methods are in cover/published/."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from optdeploy.core import (
    OPAQUE,
    Floats,
    Instance,
    Ints,
    NotApplicable,
    Run,
    Solution,
    lean_kernel,
    named_methods,
)
from optdeploy.geometry import TOLERANCE, Law, delivered, horizontal_radii, passing, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots, grid_centres, lattices
from .model import placement_model
from .parameters import Parameters

STEPS_PER_CHECK = 4  # of the clock, which would otherwise slow a small swarm

PerSensor = Annotated[int, Field(ge=1, description="the most chargers placed for one sensor (the paper's k)")]
Fitness = Annotated[
    Literal["sensors", "power"],
    Field(description="sensors: meet this demand, then as many others as possible; power: most power here"),
]
Side = Annotated[float, Field(gt=0, description="side of the candidates' squares around each sensor (Lc, m)")]
CommonGrid = Annotated[
    bool, Field(description="the squares tile the area, where by default each sensor is a corner of its own")
]
Weight = Annotated[float, Field(ge=0, le=10)]


class Sensors:
    """The sensors, and the power that they still lack."""

    def __init__(self, instance: Instance[Parameters], run: Run, method: str) -> None:
        if instance.parameters.model != "additive":
            raise NotApplicable(f"{method} needs model = 'additive'")
        model = placement_model(instance)
        self.law, self.reach = instance.parameters.law, model.reach
        self.run, self.spots = run, allowed_spots(instance)
        self.xy, self.need, self.lacking = self.reach.points, model.need, model.need.copy()
        self.chargers: list[dict] = []
        for charger in self.spots.filled(self.spots.fixed) if self.spots else ():
            self.add(charger)

    def near(self, position: Floats, radius: float) -> Ints:
        return np.array(self.reach.index.query_ball_point(position, radius, return_sorted=True), np.int64)

    def power(self, sensors: int | Ints, positions: Floats) -> Floats:
        distance = self.reach.distances(sensors, positions)
        watts = np.where(distance <= self.law.reach, self.law.power(distance), 0)
        if walls := self.reach.walls:
            loss = walls.losses(*np.broadcast_arrays(self.xy[sensors], positions))
            watts = watts * 10 ** (-0.1 * loss) * (loss < OPAQUE)
        return watts

    def count(self, positions: Floats, sensors: Ints, watts: Floats | None = None) -> Ints:
        """For each position, how many of the sensors it reaches, or gives that much power."""
        if not self.reach.walls:
            radii = (
                self.law.reach if watts is None else np.minimum(self.law.distance_for(watts), self.law.reach)
            )
            return self.reach.count(positions, sensors, radii)
        pairs = self.reach.among(sensors).pairs(positions, run=self.run)
        enough = slice(None) if watts is None else self.law.along(pairs) >= watts[pairs.point]
        return np.bincount(pairs.spot[enough], minlength=len(positions))

    def add(self, charger: dict) -> None:
        position = np.array([charger["x"], charger["y"]])
        sensors = self.near(position, self.law.reach + TOLERANCE)
        self.lacking[sensors] -= self.power(sensors, position)
        self.chargers.append(charger)

    def wanting(self, sensor: int) -> Ints:
        """The sensors that are short and might share a charger with this one."""
        others = self.near(self.xy[sensor], 2 * self.law.reach)
        return others[self.lacking[others] > 0]

    def deploy(self, per_sensor: int, choose: Callable[[int], dict | None]) -> Solution:
        """Serve the sensors in turn, those with the most neighbours within twice the reach first."""
        neighbours = self.reach.index.query_ball_point(self.xy, 2 * self.law.reach, return_length=True)
        for sensor in np.argsort(-neighbours, kind="stable").tolist():
            for _ in range(per_sensor):
                self.run.checkpoint()
                if self.lacking[sensor] <= 0 or (charger := choose(sensor)) is None:
                    break
                self.add(charger)
        return {"chargers": self.chargers}


def gh(
    instance: Instance[Parameters],
    run: Run,
    *,
    cell: Side = 1.0,
    per_sensor: PerSensor = 10,
    fitness: Fitness = "sensors",
    common_grid: CommonGrid = False,
) -> Solution:
    """Greedy heuristic: for each sensor in turn, take the best unused candidates until its demand is met."""
    sensors = Sensors(instance, run, "gh")
    law, radii = sensors.law, horizontal_radii(sensors.reach.radius, sensors.reach.drop)
    if sensors.spots is not None:
        spots = sensors.spots
    elif common_grid:
        corners = grid_centres(instance.area, cell) + cell / 2  # the upper right ones, as in the paper
        spots = Spots.at(corners[sensors.reach.ground.holds(corners, TOLERANCE)])
    else:
        spots = Spots.at(lattices(instance, radii, cell, "raise gh's option cell", rim=True))
    unused, tree = spots.limit > spots.fixed, spatial_index(spots.xy)

    def choose(sensor: int) -> dict | None:
        found = np.array(tree.query_ball_point(sensors.xy[sensor], law.reach + TOLERANCE), np.int64)
        found = found[unused[found]]
        if not (watts := sensors.power(sensor, spots.xy[found])).any():
            return None
        if fitness == "sensors":
            found, others = found[watts >= min(watts.max(), sensors.lacking[sensor])], sensors.wanting(sensor)
            charged = sensors.count(spots.xy[found], others, sensors.lacking[others])
            found = found[charged == charged.max()]
        else:
            found = found[watts == watts.max()]
        # Ties follow the paper's order of the candidates: by the number of sensors in reach.
        found, near = np.sort(found), sensors.near(sensors.xy[sensor], 2 * law.reach)
        best = found[sensors.count(spots.xy[found], near).argmax()]
        unused[best] = False
        return spots.devices([best])[0]

    return sensors.deploy(per_sensor, choose)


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
    sensors, area = Sensors(instance, run, "pso"), np.array(instance.area)
    law, reach, spots = sensors.law, sensors.reach, sensors.spots
    state = sensors.xy, reach.drop, sensors.need, sensors.lacking, reach.walls
    if spots is not None:
        capacity, spot_tree = spots.limit - spots.fixed, spatial_index(spots.xy)

    def allowed(swarm: Floats) -> Floats:
        return reach.ground.nearest(swarm) if instance.border or instance.floor else swarm

    def choose(sensor: int) -> dict | None:
        centre, others = sensors.xy[sensor], sensors.wanting(sensor)
        low, high = (np.clip(centre + side * reach.radius, area[:2], area[2:]) for side in (-1, 1))
        if (
            spots is not None
        ):  # a particle stands for the nearest spot that is not full and reaches the sensor
            usable = np.array(spot_tree.query_ball_point(centre, law.reach, return_sorted=True), np.int64)
            usable = usable[(capacity[usable] > 0) & (sensors.power(sensor, spots.xy[usable]) > 0)]
            if not len(usable):
                return None
            tree = spatial_index(spots.xy[usable])
        lack = sensors.lacking[sensor] if fitness == "sensors" else np.inf

        def rate(swarm: Floats) -> Floats:
            at, values = swarm if spots is None else tree.data[tree.query(swarm)[1]], np.empty(len(swarm))
            _rate(law, state, at, sensor, lack, others, values)
            return values

        swarm = allowed(run.rng.uniform(low, high, (particles, 2)))
        velocity, best, best_value = np.zeros_like(swarm), swarm.copy(), rate(swarm)
        for step in range(iterations):
            if not step % STEPS_PER_CHECK:
                run.checkpoint()
            pulls, leader = run.rng.random((2, particles, 2)), best[best_value.argmax()]
            velocity = inertia * velocity + cognitive * pulls[0] * (best - swarm)
            velocity += social * pulls[1] * (leader - swarm)
            swarm = allowed(np.minimum(np.maximum(swarm + velocity, low), high))
            better = (value := rate(swarm)) > best_value
            best[better], best_value[better] = swarm[better], value[better]
        leader = best[best_value.argmax()]
        if spots is None:
            return {"x": float(leader[0]), "y": float(leader[1])} if best_value.max() > 0 else None
        spot = usable[tree.query(leader)[1]]
        capacity[spot] -= 1
        return spots.devices([spot])[0]

    return sensors.deploy(per_sensor, choose)


@lean_kernel
def _rate(law: Law, state: Any, at: Floats, sensor: int, lack: float, others: Ints, values: Floats) -> None:
    """The power at this sensor; once that suffices, the sensors charged and then the paper's equation 9."""
    xy, drop, need, lacking, walls = state
    for index in range(len(at)):
        x, y, charged, progress = at[index, 0], at[index, 1], 0, 0.0
        values[index] = delivered(law, x, y, xy, sensor, drop[sensor]) * passing(walls, xy, sensor, x, y)
        if values[index] >= lack:
            for other in others:
                watts = delivered(law, x, y, xy, other, drop[other])
                if watts > 0:
                    watts *= passing(walls, xy, other, x, y)
                    charged += watts >= lacking[other]
                    progress += min(watts, lacking[other]) / need[other]
            values[index] = lack + charged + progress / (len(others) + 1)


PUBLISHED = named_methods(
    gh,
    pso,
    source="Lian and Yao, Energies 17, 3130, 2024",
    supports={"additive", "fixed", "limit", "floor", "ceiling", "installed"},
)
