"""The paper's four pipelines: sensors first, and chargers after."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from inspect import Signature, signature
from typing import Any

import numpy as np

from optdeploy.core import Instance, Method, Problem, Run, Solution, Stopped, Table, clock
from optdeploy.core.errors import Infeasible, Violation
from optdeploy.problems.charger_cover import PROBLEM as CHARGER_COVER
from optdeploy.problems.charger_cover.published import PUBLISHED as CHARGER_METHODS
from optdeploy.problems.sensor_cover import PROBLEM as SENSOR_COVER
from optdeploy.problems.sensor_cover.check import watch_of
from optdeploy.problems.sensor_cover.published import PUBLISHED as SENSOR_METHODS
from .parameters import Parameters

Stage = Callable[[Instance, Run], Solution | None]


@dataclass(frozen=True)
class _Pipeline:
    """A method whose options are those of its two stages."""

    first: Method
    then: Method

    @property
    def __signature__(self) -> Signature:
        first, then = (
            list(signature(stage.function).parameters.values()) for stage in (self.first, self.then)
        )
        return Signature([*first, *then[2:]])

    def __call__(self, instance: Instance[Parameters], run: Run, **options: Any) -> None:
        own = {name: options.pop(name) for name in self.first.schema.model_fields}
        in_turn(instance, run, partial(self.first.function, **own), partial(self.then.function, **options), 1)

    def method(self) -> Method:
        summary = f"Sensors by {self.first.name.upper()}, then chargers for them by {self.then.name.upper()}."
        return replace(self.first, name=f"{self.first.name}-{self.then.name}", function=self, doc=summary)


PUBLISHED = [_Pipeline(first, then).method() for first in SENSOR_METHODS for then in CHARGER_METHODS]


def in_turn(instance: Instance[Parameters], run: Run, first: Stage, then: Stage, share: float) -> None:
    try:
        began = clock.now()
        sensors = _solved(first, run.nested(sensor_stage(instance), share=share))
        placed = clock.now()
        charging = run.nested(charger_stage(instance, sensors))
        try:
            _solved(then, charging)
        finally:  # after Ctrl-C too
            run.details.update(sensor_seconds=placed - began, charger_seconds=clock.now() - placed)
            if charging.solution:
                run.offer({**sensors, **charging.solution})
    except (Infeasible, Violation) as failure:  # other sensors might have done, so this proves nothing
        run.note(f"a stage failed: {failure}")


def _solved(method: Stage, part: Run) -> Solution:
    stage = part.record.instance
    stage.definition.diagnose(stage)
    with suppress(Stopped):
        if (returned := method(stage, part)) is not None:
            part.offer(returned)
    if part.solution is None:
        raise part.record.refused[1] if part.record.refused else Stopped
    return part.solution


def sensor_stage(instance: Instance[Parameters]) -> Instance:
    """The sensors' problem alone. Fixed chargers only use up capacity."""
    parameters, sites = instance.parameters, instance.sites
    if sites is not None:
        columns = {"fixed": np.zeros(len(sites)), "limit": sites["limit"] - sites["fixed"]}
        sites = replace(sites, columns={**sites.columns, **columns})
    values = {
        "sensing_radius": parameters.radius,
        "max_active_slots": parameters.shift,
        "slots": parameters.slots,
    }
    return _stage(SENSOR_COVER, instance, values, instance.points, sites)


def charger_stage(instance: Instance[Parameters], sensors: Solution) -> Instance:
    """The chargers' problem once the sensors stand."""
    parameters, sites, watch = instance.parameters, instance.sites, watch_of(instance, sensors, counts=False)
    if sites is not None and watch.placed.site is not None:
        capacity = sites["limit"] - np.bincount(watch.placed.site, minlength=len(sites))
        sites = replace(sites, columns={**sites.columns, "limit": capacity})
    points = Table.of(watch.placed.xy, demand=parameters.demands[watch.active.sum(axis=1)])
    points = replace(points, ids=tuple(f"sensor {number}" for number in range(1, len(points) + 1)))
    values = {
        "model": "additive",
        "reach": parameters.reach,
        "gain": parameters.gain,
        "offset": parameters.offset,
    }
    return _stage(CHARGER_COVER, instance, values, points, sites)


def _stage(problem: Problem, joint: Instance, values: Any, points: Table, sites: Table | None) -> Instance:
    values = {**values, "grid": joint.parameters.grid, "clearance": joint.parameters.clearance}
    where: Any = {"area": joint.area, "border": joint.border, "floor": joint.floor, "sites": sites}
    return problem.instance(joint.name, values, points, **where)
