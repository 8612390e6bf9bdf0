"""One of our problems with a further rule of the user's."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from optdeploy import core
from optdeploy.core import (
    Axes,
    Column,
    InputError,
    Instance,
    NotApplicable,
    Score,
    Solution,
    Violation,
    plain,
    unknown,
)
from optdeploy.core.method import FEATURES
from optdeploy.geometry import stands_anywhere
from optdeploy.geometry.checking import check_placement
from optdeploy.geometry.ground import share_ground
from optdeploy.geometry.projection import device_lists
from optdeploy.placement import ModelledProblem
from .candidates import Candidates
from .definition import UserDefined, checking
from .methods import METHODS
from .statement import WithRule, on_sample

ALWAYS_SUPPORTED = {"cost", "fixed", "limit"}  # they change neither who is served nor what a plan lists
READ_IF_THERE = {"reach", "heading"}  # of the sites; our checker would obey them, and our bounds would not
# All else of ours stays as it is, since our bounds rest on it.
REPLACEABLE = {"name", "summary", "Parameters", "validate", "draw"}


class Rule(UserDefined):
    """Adds a rule to one of our problems: `class Mine(optdeploy.Rule, optdeploy.ChargerCover)`.

    Define `check_rule` and `constrain`. A rule only forbids plans, and leaves the objective as it is, so our
    bounds still hold. It is solved by the methods `auto`, `exact` and `search`.
    """

    supports: ClassVar[Collection[str]] = ()
    """The features that the rule allows for, such as "floor". An instance with any other is refused."""
    holds_on_cells: ClassVar[bool] = False
    """Whether every feasible plan, with its devices counted by cell, satisfies the rows of `constrain`.

    The bound for the plane then allows for the rule. Otherwise it is the bound without the rule.
    """
    tables: ClassVar[Mapping[str, Mapping[str, Column]]] = {}
    """Further columns of the "points" and the "sites"."""

    def __init__(self) -> None:
        order = type(self).__mro__
        ours: list[Any] = [each for each in order if each.__module__.startswith("optdeploy.problems.")]
        if not ours or order.index(ours[0]) < order.index(Rule):
            raise self.mistake("it must derive from Rule and then from one of ours, such as ChargerCover")
        super().__init__()
        self.without_rule: core.Problem = ours[0]()
        for name in self._own_names():
            if hasattr(ours[0], name) and not (name in REPLACEABLE or name.startswith("__") or name in _SET):
                raise self.mistake(f"a rule cannot replace {name!r}; for that, derive from optdeploy.Problem")
        if not issubclass(self.Parameters, ours[0].Parameters):
            raise self.mistake(f"its Parameters must derive from optdeploy.{ours[0].__name__}.Parameters")
        if isinstance(self.supports, str):
            raise self.mistake(f"its supports must be a list, such as [{self.supports!r}]")
        for feature in {*self.supports} - {*FEATURES}:
            raise self.mistake(unknown("feature", feature, FEATURES))
        if self.holds_on_cells and not isinstance(self, ModelledProblem):
            raise self.mistake("only ChargerCover and SensorCover have a model on cells")
        supported = self.without_rule.method("auto").supports
        own = [each for each in METHODS if self.geometric or each.name != "search"]
        vars(self)["methods"] = [replace(each, supports=supported) for each in own]

    @abstractmethod
    def check_rule(self, instance: Instance, solution: Solution) -> Mapping[str, float] | None:
        """Raise `Violation` if the solution breaks the rule. It has passed our checker already.

        Each device has its `x` and `y`, and any `site`. A dict that is returned adds to the result's metrics.
        """

    def constrain(self, instance: Instance, model: Any, candidates: Candidates) -> None:
        """Add the rule's variables and linear rows to our Pyomo model, where `model.x[id]` counts devices.

        The rows must admit every plan that `check_rule` accepts. It is called for many sets of candidates.
        """

    def serving(self, instance: Instance, solution: Solution) -> list[tuple[int, str]]:
        """Each device, by its index in the solution, with the id of each point that it reaches, as pairs.

        It is for `check_rule`. Installed devices follow the new ones.
        Only charger cover and sensor cover have it.
        """
        if not isinstance(self, ModelledProblem):
            raise InputError(f"{self.name} has no list of who serves whom")
        paths, ids = self.paths(instance, solution), instance.points.ids
        return [
            (device, ids[row])
            for device, row in zip(paths.device.tolist(), paths.point.tolist(), strict=True)
        ]

    @property
    def family(self) -> str:
        return self.without_rule.name

    @property
    def has_model(self) -> bool:
        return type(self).constrain is not Rule.constrain

    def relaxed(self, instance: Instance) -> Instance:
        return share_ground(instance, replace(instance, definition=self.without_rule))

    def instance(self, *arguments: Any, **parts: Any) -> Instance:
        instance = super().instance(*arguments, **parts)
        ours, given = self.without_rule, instance.parameters
        taken = {"points": {*ours.point_columns(given)}, "sites": {*ours.site_columns(given), *READ_IF_THERE}}
        for table, columns in self.tables.items():
            for name in sorted(taken[table] & {*columns}):
                raise self.mistake(f"the {table}' column {name!r} is one of ours; give yours another name")
        ours.validate(instance)  # the user's may have replaced it
        if lacking := sorted(self.features(instance) - {*self.supports, *ALWAYS_SUPPORTED}):
            raise NotApplicable(
                f"{self.name} does not support {' or '.join(FEATURES[name] for name in lacking)}; "
                f"if its rule allows for that, add {' and '.join(map(repr, lacking))} to its `supports`"
            )
        return instance

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {**super().site_columns(parameters), **self.tables.get("sites", {})}

    def check(self, instance: Instance, solution: Solution) -> Score:
        score = self.without_rule.check(instance, solution)
        try:
            with checking():
                found: Any = self.check_rule(instance, _located(instance, plain(solution)))
        except Violation as violation:
            raise Violation(str(violation), **{**score.metrics, **violation.metrics}) from violation
        if isinstance(found, bool | np.bool_):
            if not found:
                raise Violation(f"it breaks the rule of {self.name}", **score.metrics)
            return score
        return Score(score.objective, {**score.metrics, **self.numbers({} if found is None else found)})

    def model(self, instance: Instance) -> Any:
        if not self.has_model:
            raise NotApplicable(f"{self.name} has no model, since it does not define `constrain`")
        is_free = self.geometric and stands_anywhere(instance)
        return (on_sample(instance) if is_free else WithRule(instance)).model

    def draw(self, instance: Instance, solution: Solution | None, ax: Axes) -> None:
        """Draw into a matplotlib Axes. By default it is our picture, with any `Position` marked."""
        self.without_rule.draw(instance, solution, ax)
        self.mark_positions(instance, ax)

    def screen(self, instance: Instance) -> None:
        self.without_rule.screen(self.relaxed(instance))

    def diagnose(self, instance: Instance) -> None:
        self.without_rule.diagnose(self.relaxed(instance))

    def quick_objective(self, instance: Instance) -> None:
        return None


_SET = {"revision", "sources", "_abc_impl"}  # on every subclass, and not by the user


def _located(instance: Instance, solution: Solution) -> Solution:
    """A solution may give a device's site or its position. A rule gets both."""
    for key, devices in device_lists(solution) if instance.definition.geometric else ():
        placed = check_placement(instance, devices, key.removesuffix("s"), counts=False)
        for row, (device, (x, y)) in enumerate(zip(devices, placed.xy.tolist(), strict=True)):
            device |= {} if np.isnan(x) else {"x": x, "y": y}
            if instance.sites and placed.site is not None:
                device["site"] = instance.sites.ids[placed.site[row]]
    return solution
