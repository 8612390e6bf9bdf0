"""Charger cover: the fewest, or cheapest, chargers that power the given sensors."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from optdeploy.core.errors import InputError
from optdeploy.core.instance import Instance
from optdeploy.core.method import EVERYTHING, Method
from optdeploy.core.problem import Preset, Score, Service, is_whole
from optdeploy.core.table import Column
from optdeploy.core.types import Floats, Solution
from optdeploy.cover.problem import GREEDY, INDOOR_PAPER, METAHEURISTICS, Covering, CoveringProblem
from optdeploy.problems.charger_cover.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from optdeploy.core.run import Run


def _heights(rng: np.random.Generator, count: int, parameters: Parameters) -> dict[str, Floats]:
    return (
        {}
        if parameters.ceiling is None
        else {"z": np.floor(1e3 * parameters.ceiling * rng.random(count)) / 1e3}
    )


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
    )
    presets: ClassVar = {
        "indoor": Preset(
            "sensors in a 30 × 25 × 3 m room, chargers on the ceiling",
            points=100,
            area=(0, 0, 30, 25),
            parameters={"model": "range", "reach": 5, "ceiling": 3},
            columns=_heights,
        )
    }

    def check(self, instance: Instance, solution: Solution) -> Score:
        from optdeploy.problems.charger_cover.check import check

        return check(instance, solution)

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        from optdeploy.problems.charger_cover.check import plan

        return plan(instance, solution)

    def diagnose(self, instance: Instance) -> None:
        from optdeploy.problems.charger_cover.range_cover import diagnose

        diagnose(instance)

    def covering(self, instance: Instance, run: "Run | None" = None, *, published: bool = False) -> Covering:
        from optdeploy.problems.charger_cover.range_cover import covering

        return covering(instance, run, published=published)

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.charger_cover.draw import draw

        draw(instance, solution, figure)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        columns = {}
        if parameters.ceiling is not None:
            columns["z"] = Column(default=0, maximum=parameters.ceiling)
        if parameters.model == "range":
            columns["cover"] = Column(default=1, minimum=1, maximum=1000, whole=True)
        if parameters.budget is not None:
            columns["weight"] = Column(default=1, minimum=0)
        return columns

    def validate(self, instance: Instance) -> None:
        if instance.links and instance.parameters.ceiling is not None:
            raise InputError("measured links are whole distances, so a ceiling cannot be added to them")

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
