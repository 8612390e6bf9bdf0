"""Joint: the cheapest sensors and chargers that together keep every point watched for ever."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from optdeploy.core.instance import Instance
from optdeploy.core.method import EVERYTHING, Method
from optdeploy.core.problem import Preset, Problem, Score, Service, is_whole
from optdeploy.core.table import Column
from optdeploy.core.types import Solution
from optdeploy.problems.joint.parameters import Parameters
from optdeploy.problems.sensor_cover import FIELD, FIELD_PAPER
from optdeploy.problems.sensor_cover import PROBLEM as SENSOR_COVER

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Joint(Problem):
    name = "joint"
    summary = "The cheapest sensors and chargers that together keep every point watched for ever"
    Parameters = Parameters
    methods = (
        *(
            Method(name, f"{__name__}.methods:{name}", honours=EVERYTHING)
            for name in ("auto", "exact", "search")
        ),
        Method("staged", f"{__name__}.stages:staged", honours=EVERYTHING),
        *(
            Method(f"{first}-{then}", f"{__name__}.stages:{first}_{then}", FIELD_PAPER, EVERYTHING - {"cost"})
            for first in ("ghds", "ghdsae")
            for then in ("gh", "pso")
        ),
    )
    presets: ClassVar = {
        "field": Preset(
            "points in a 50 × 50 m field, watched by sensors at 1 that chargers at 10 keep alive",
            points=70,
            area=(0, 0, 50, 50),
            parameters={
                **FIELD,
                "reach": 15,
                "gain": 0.015,
                "offset": 0.2316,
                "consumption": 0.012,
                "sensor_cost": 1,
                "charger_cost": 10,
            },
        )
    }

    def check(self, instance: Instance, solution: Solution) -> Score:
        from optdeploy.problems.joint.check import check

        return check(instance, solution)

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        from optdeploy.problems.joint.check import plan

        return plan(instance, solution)

    def diagnose(self, instance: Instance) -> None:
        from optdeploy.problems.joint.diagnose import diagnose

        diagnose(instance)

    def model(self, instance: Instance) -> Any:
        from optdeploy.problems.joint.model import stated_model

        return stated_model(instance)

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.joint.draw import draw

        draw(instance, solution, figure)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return SENSOR_COVER.point_columns(parameters)

    def validate(self, instance: Instance) -> None:
        SENSOR_COVER.validate(instance)

    def integral(self, instance: Instance) -> bool:
        prices = instance.parameters.sensor_cost, instance.parameters.charger_cost
        return is_whole(np.outer(prices, 1 if instance.sites is None else instance.sites["cost"]))

    def unit(self, instance: Instance) -> str:
        return "cost"


PROBLEM = Joint()
