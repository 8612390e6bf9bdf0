"""Charger cover: the fewest, or cheapest, chargers that power the given sensors."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from optdeploy.core.errors import InputError
from optdeploy.core.instance import Instance
from optdeploy.core.method import EVERYTHING, Method
from optdeploy.core.problem import Preset, Score, Service, is_whole
from optdeploy.core.settings import parse
from optdeploy.core.table import Column, Table
from optdeploy.core.types import Floats, Solution
from optdeploy.cover.problem import GREEDY, INDOOR_PAPER, METAHEURISTICS, Covering, CoveringProblem
from optdeploy.problems.charger_cover.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from optdeploy.core.run import Run

JOINT_PAPER = "Lian and Yao, Energies 17, 3130, 2024"
PAPER_HONOURS = frozenset({"additive", "fixed", "limit"})
SHIFT_DEMANDS = (0.003, 0.008, 0.018)  # of that paper's sensor when it works 1, 2 or 3 of 5 slots (W)


def _heights(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    return (
        {}
        if parameters.ceiling is None
        else {"z": np.floor(1e3 * parameters.ceiling * rng.random(count)) / 1e3}
    )


def _demands(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    drawn = parameters.model == "additive" and parameters.demand is None
    demands = {"demand": rng.choice(SHIFT_DEMANDS, count)} if drawn else {}
    return {**demands, **_heights(rng, count, parameters)}


def _rules(instance: Instance[Parameters]) -> Any:
    """The module with `covering` and `diagnose` for the instance's charging model."""
    module = "additive.shares" if instance.parameters.model == "additive" else "range_cover"
    return import_module(f"{__name__}.{module}")


class ChargerCover(CoveringProblem):
    name = "charger-cover"
    summary = "The fewest, or cheapest, chargers that power the given sensors"
    Parameters = Parameters
    takes_links = True
    methods = (
        *(
            Method(name, f"{__name__}.methods:{name}", honours=EVERYTHING)
            for name in ("auto", "exact", "search")
        ),
        GREEDY,
        Method("mcba", "optdeploy.cover.indoor.mcba:mcba", INDOOR_PAPER, EVERYTHING - {"budget", "cost"}),
        *METAHEURISTICS,
        *(
            Method(name, f"{__name__}.additive.published:{name}", JOINT_PAPER, PAPER_HONOURS)
            for name in ("gh", "pso")
        ),
    )
    presets: ClassVar = {
        "indoor": Preset(
            "sensors in a 30 × 25 × 3 m room, chargers on the ceiling",
            points=100,
            area=(0, 0, 30, 25),
            parameters={"model": "range", "reach": 5, "ceiling": 3},
            columns=_heights,
        ),
        "power": Preset(
            "sensors in a 50 × 50 m field, each with a demand that the chargers' summed power must meet",
            points=75,
            area=(0, 0, 50, 50),
            parameters={"model": "additive", "reach": 15, "gain": 0.015, "offset": 0.2316},
            columns=_demands,
        ),
    }

    def instance(
        self, name: str, parameters: Mapping[str, Any], points: Table | None = None, **parts: Any
    ) -> Instance:
        """Under the range model, a missing reach follows from the hungriest point, as in the indoor paper."""
        derives = parameters.get("model", "range") == "range" and "reach" not in parameters
        if derives and points is not None and "demand" in points and (points["demand"] > 0).any():
            stated = parse(Parameters, parameters, "parameter").demand if "demand" in parameters else None
            parameters = {**parameters, "demand": max(float(np.nanmax(points["demand"])), stated or 0)}
        return super().instance(name, parameters, points, **parts)

    def check(self, instance: Instance, solution: Solution) -> Score:
        from optdeploy.problems.charger_cover.check import check

        return check(instance, solution)

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        from optdeploy.problems.charger_cover.check import plan

        return plan(instance, solution)

    def diagnose(self, instance: Instance) -> None:
        _rules(instance).diagnose(instance)

    def covering(self, instance: Instance, run: "Run | None" = None, *, published: bool = False) -> Covering:
        return _rules(instance).covering(instance, run, published=published)

    def model(self, instance: Instance) -> Any:
        if instance.parameters.model == "range":
            return super().model(instance)
        from optdeploy.problems.charger_cover.additive.bound import model

        return model(instance)

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.charger_cover.draw import draw

        draw(instance, solution, figure)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        columns = {}
        if parameters.ceiling is not None:
            columns["z"] = Column(default=0, maximum=parameters.ceiling)
        if parameters.model == "range":
            columns["cover"] = Column(default=1, minimum=1, maximum=1000, whole=True)
        if parameters.model == "additive":
            columns["demand"] = Column(default=parameters.demand, minimum=0)
        elif parameters.demand is not None:
            columns["demand"] = Column(default=parameters.demand, minimum=0, maximum=parameters.demand)
        if parameters.budget is not None:
            columns["weight"] = Column(default=1, minimum=0)
        return columns

    def validate(self, instance: Instance) -> None:
        if instance.links and instance.parameters.ceiling is not None:
            raise InputError("measured links are whole distances, so a ceiling cannot be added to them")
        if instance.parameters.model == "additive" and not instance.points["demand"].any():
            raise InputError("every point's demand is 0")

    def features(self, instance: Instance) -> set[str]:
        found = super().features(instance)
        if self.maximises(instance):
            found.add("budget")
        if instance.parameters.model == "additive":
            found.add("additive")
        return found

    def maximises(self, instance: Instance) -> bool:
        return instance.parameters.budget is not None

    def integral(self, instance: Instance) -> bool:
        return is_whole(instance.points["weight"]) if self.maximises(instance) else super().integral(instance)

    def unit(self, instance: Instance) -> str:
        if self.maximises(instance):
            return "weight served"
        return "cost" if "cost" in self.features(instance) else "chargers"


PROBLEM = ChargerCover()
