"""The base of a user's own problem, which a checker and a Pyomo model define."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np

from optdeploy.core import (
    MAX_POINTS,
    ROUNDING,
    Axes,
    Column,
    Infeasible,
    InputError,
    Instance,
    Links,
    NotApplicable,
    Run,
    Score,
    Settings,
    Solution,
    Table,
    named_methods,
    plain,
    within,
)
from optdeploy.core.method import FEATURES
from optdeploy.core.table import POSITION_COLUMNS
from optdeploy.exact import prepare
from optdeploy.exact.modelling import pyomo
from optdeploy.geometry import canvas
from optdeploy.geometry.projection import device_lists, placed_at, to_degrees
from optdeploy.placement import checked_area, default_area
from .definition import UserDefined, checking
from .stated import Stated


def exact(instance: Instance, run: Run) -> None:
    """Solve the problem's model with a MILP solver."""
    prepare()
    stated = Stated(instance, instance.definition.model(instance))
    # No cutoff from a start: if the model wrongly lacks that solution, its bound then gives it away.
    if stated.solve(run, on_bound=run.prove).outcome.status == "infeasible":
        raise Infeasible("the problem's model has no solution")
    if not run.stopped and (name := _first_unbounded(stated.model)):
        run.note(f"a proof may need finite bounds on every variable, and {name} lacks one")


def _first_unbounded(model: Any) -> str | None:
    variables = model.component_data_objects(pyomo().core.Var)
    return next((each.name for each in variables if None in each.bounds and not each.fixed), None)


def auto(instance: Instance, run: Run) -> None:
    """The same as exact."""
    exact(instance, run)


class Problem(UserDefined):
    """The class to derive a problem of your own from. Define `check`, `model` and `solution`.

    It is solved by the method `exact`. To add a rule to one of our problems instead, use `Rule`.
    """

    name: ClassVar[str]
    """What files call it. By default it comes from the class's name, so MaxCover is max-cover."""
    Parameters: TypeAlias = Settings
    """A pydantic class with its parameters, derived from `Problem.Parameters`."""
    tables: ClassVar[Mapping[str, Mapping[str, Column]]] = {"points": {}}
    """The tables that it needs, "points" and perhaps "sites", each with its columns besides x and y."""
    methods = named_methods(auto, exact, supports=FEATURES)

    def __init__(self) -> None:
        super().__init__()
        self.geometric = bool(self.tables)
        for name in ("maximises", "integral", "unit"):  # a constant will do
            if not callable(value := getattr(self, name)):
                setattr(self, name, lambda instance, value=value: value)
        vars(self).update(check=partial(self._score, self.check), model=partial(self._model, self.model))

    @abstractmethod
    def check(self, instance: Instance, solution: Solution) -> Any:
        """Return the solution's objective, as a number or a `Score`, or raise `Violation`.

        Work from the problem's definition, and share no code with the model.
        """

    @abstractmethod
    def model(self, instance: Instance) -> Any:
        """Return a linear Pyomo ConcreteModel.

        Its bound is reported as the problem's, so it must admit every solution that `check` accepts.
        """

    @abstractmethod
    def solution(self, instance: Instance, model: Any) -> Solution:
        """Return the solution that the values of the model's variables stand for, as a dict fit for JSON."""

    def maximises(self, instance: Instance) -> bool:
        """Whether a larger objective is better. By default a smaller one is."""
        return False

    def integral(self, instance: Instance) -> bool:
        """Whether every objective is an integer, so that bounds may be rounded. By default it is not."""
        return False

    def unit(self, instance: Instance) -> str:
        """What the objective is called in tables."""
        return "objective"

    def validate(self, instance: Instance) -> None:
        """Raise `InputError` if the instance makes no sense."""

    def draw(self, instance: Instance, solution: Solution | None, ax: Axes) -> None:
        """Draw into a matplotlib Axes. By default it shows the points, the sites and any devices."""
        if not self.geometric:
            raise NotApplicable(f"{self.name} has no positions, so it needs a method `draw` of its own")
        canvas.draw_map(ax, instance)
        size = canvas.marker_size(len(instance.points), 20)
        ax.scatter(*instance.points.xy.T, s=size, color=canvas.BLUE, label="point")
        for number, (key, devices) in enumerate(device_lists(solution or {})):
            style = {"color": canvas.TINTS[number % len(canvas.TINTS)], "marker": "^", **canvas.OUTLINED}
            with suppress(KeyError, TypeError, ValueError):  # they have no positions
                xy = [placed_at(instance, each) for each in devices]
                ax.scatter(*np.transpose(xy), s=70, label=key, clip_on=False, **style)
        self.mark_positions(instance, ax)

    def plan(self, instance: Instance, solution: Solution) -> Any:
        raise NotApplicable(f"{self.name} does not say who serves whom, so it has no plan; save its result")

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        return self.tables.get("sites", {})

    def features(self, instance: Instance) -> set[str]:
        return set()

    def describe(self, instance: Instance) -> str:
        sizes = [f"{name} of size {np.size(values):,}" for name, values in instance.data.items()]
        return ", ".join([super().describe(instance)] * self.geometric + sizes) or "no data"

    def read_data(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        arrays = {}
        for name, values in data.items():
            with suppress(TypeError, ValueError, OverflowError):
                if (array := np.array(values)).dtype.kind in "biuf" and np.isfinite(array).all():
                    array.flags.writeable, arrays[name] = False, array
            if name not in arrays:
                raise InputError(f"'data' holds arrays of finite numbers, and {name!r} is none")
        return arrays

    def hashed_parameters(self, instance: Instance) -> dict[str, Any]:
        shapes = {name: np.shape(values) for name, values in instance.data.items()}
        return {**super().hashed_parameters(instance), "data": shapes}

    def _placed(
        self, instance: Instance, points: Table | None, sites: Table | None, links: Links | None, area: Any
    ) -> Instance:
        if not self.geometric:
            return super()._placed(instance, points, sites, links, area)
        unknown = {"links": links, "floor": instance.floor, "installed": instance.installed}
        for feature, given in {**unknown, "regions": points and points.regions}.items():
            if given:
                raise InputError(f"{self.name} does not support {FEATURES[feature]}")
        tables: Any = {}
        notes, degrees = list(instance.notes), partial(to_degrees, instance.crs) if instance.crs else None
        for key, table in {"points": points, "sites": sites}.items():
            if bool(table) != (key in self.tables):
                raise InputError(f"{self.name} {'takes no' if table else 'needs a table of'} {key}")
            if table:
                within(len(table), MAX_POINTS, key)
                for unused in sorted(set(table.columns) - {*self.tables[key], *POSITION_COLUMNS}):
                    notes.append(f"the {key}' column {unused!r} plays no part in {self.name}")
                expected = {"x": Column(), "y": Column(), **self.tables[key]}
                tables[key] = replace(table.completed(expected, key.removesuffix("s")), to_degrees=degrees)
        instance = replace(instance, notes=tuple(notes), **tables)
        return replace(instance, area=default_area(instance) if area is None else checked_area(area))

    def _score(self, check: Callable[..., Any], instance: Instance, solution: Solution) -> Score:
        with checking():
            score = check(instance, plain(solution))  # as it will be read from a file
        value, metrics = (score.objective, score.metrics) if isinstance(score, Score) else (score, {})
        if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
            raise self.mistake(f"check must return the objective or raise Violation, but gave {value!r:.40}")
        value = float(value)
        if self.integral(instance) and abs(value - round(value)) > ROUNDING:
            raise self.mistake(f"it is said to be integral, but check gave {value}")
        return Score(round(value) if self.integral(instance) else value, self.numbers(metrics))

    def _model(self, model: Callable[[Instance], Any], instance: Instance) -> Any:
        with self.blaming("model"):
            found = model(instance)
        if not hasattr(found, "component_objects"):
            raise self.mistake(f"model must return a Pyomo ConcreteModel, not {found!r:.40}")
        return found
