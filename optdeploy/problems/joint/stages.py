"""Sensors first and chargers after: the paper's four pipelines, and the same with our searches."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from inspect import Parameter, signature
from typing import Any

import numpy as np

from optdeploy.core import clock
from optdeploy.core.errors import Infeasible, Violation
from optdeploy.core.instance import Instance
from optdeploy.core.run import OutOfTime, Run
from optdeploy.core.settings import Iterations
from optdeploy.core.table import Table
from optdeploy.core.types import Solution
from optdeploy.problems.charger_cover import PROBLEM as CHARGER_COVER
from optdeploy.problems.charger_cover.additive.published import gh, pso
from optdeploy.problems.joint.parameters import Parameters
from optdeploy.problems.sensor_cover import PROBLEM as SENSOR_COVER
from optdeploy.problems.sensor_cover.check import watch_of
from optdeploy.problems.sensor_cover.ghds import ghds, ghdsae

Stage = Callable[[Instance, Run], Solution | None]


def staged(instance: Instance[Parameters], run: Run, *, iterations: Iterations = None) -> None:
    """The fewest sensors, then the fewest chargers for them, each by its own problem's `search`."""
    first, then = (
        partial(problem.method("search").function, iterations=iterations)
        for problem in (SENSOR_COVER, CHARGER_COVER)
    )
    _in_turn(instance, run, first, then, share=0.3)


def _pipeline(first: Callable[..., Solution], then: Callable[..., Solution]) -> Callable[..., None]:
    """A method whose options are those of its two stages."""
    own, later = (
        [option for option in signature(stage).parameters.values() if option.kind is Parameter.KEYWORD_ONLY]
        for stage in (first, then)
    )

    def method(instance: Instance[Parameters], run: Run, **options: Any) -> None:
        sensing = {option.name: options.pop(option.name, option.default) for option in own}
        _in_turn(instance, run, partial(first, **sensing), partial(then, **options), share=1)

    method.__doc__ = (
        f"Sensors by {first.__name__.upper()}, then chargers for them by {then.__name__.upper()}."
    )
    arguments = [*list(signature(method).parameters.values())[:2], *own, *later]
    method.__signature__ = signature(method).replace(parameters=arguments)  # type: ignore[attr-defined]
    return method


ghds_gh, ghds_pso = _pipeline(ghds, gh), _pipeline(ghds, pso)
ghdsae_gh, ghdsae_pso = _pipeline(ghdsae, gh), _pipeline(ghdsae, pso)


def _in_turn(instance: Instance[Parameters], run: Run, first: Stage, then: Stage, share: float) -> None:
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
    with suppress(OutOfTime):
        if (returned := method(stage, part)) is not None:
            part.offer(returned)
    if part.solution is None:
        raise part.record.refused[1] if part.record.refused else OutOfTime
    return part.solution


def sensor_stage(instance: Instance[Parameters]) -> Instance:
    """The sensors' problem alone. Fixed chargers only take up room."""
    parameters, sites = instance.parameters, instance.sites
    if sites is not None:
        room = {"fixed": np.zeros(len(sites)), "limit": sites["limit"] - sites["fixed"]}
        sites = replace(sites, columns={**sites.columns, **room})
    values = {"sensing_radius": parameters.radius, "max_active_slots": parameters.shift}
    values |= {"slots": parameters.slots, "grid": parameters.grid}  # type: ignore[dict-item]
    return SENSOR_COVER.instance(
        instance.name, values, instance.points, area=instance.area, border=instance.border, sites=sites
    )


def charger_stage(instance: Instance[Parameters], sensors: Solution) -> Instance:
    """The chargers' problem once the sensors stand."""
    parameters, sites, watch = instance.parameters, instance.sites, watch_of(instance, sensors, counts=False)
    if sites is not None and watch.placed.site is not None:
        room = sites["limit"] - np.bincount(watch.placed.site, minlength=len(sites))
        sites = replace(sites, columns={**sites.columns, "limit": room})
    points = Table.of(watch.placed.xy, demand=parameters.demands[watch.awake.sum(axis=1)])
    points = replace(points, ids=tuple(f"sensor {number}" for number in range(1, len(points) + 1)))
    values = {name: getattr(parameters, name) for name in ("reach", "gain", "offset", "grid")}
    return CHARGER_COVER.instance(
        instance.name,
        {"model": "additive", **values},
        points,
        area=instance.area,
        border=instance.border,
        sites=sites,
    )
