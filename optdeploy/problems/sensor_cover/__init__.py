"""Sensor cover: the fewest, or cheapest, sensors that watch every point in every slot, taking turns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.method import EVERYTHING, Method
from optdeploy.core.problem import Preset, Problem, Score, Service
from optdeploy.core.table import Column
from optdeploy.core.types import Solution
from optdeploy.problems.sensor_cover.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIELD_PAPER = "Lian and Yao, Energies 17, 3130, 2024"
FIELD = {"sensing_radius": 2.708868, "slots": 5, "max_active_slots": 3}


class SensorCover(Problem):
    name = "sensor-cover"
    summary = "The fewest, or cheapest, sensors that watch every point in every slot, taking turns"
    Parameters = Parameters
    takes_links = True
    methods = (
        *(
            Method(name, f"{__name__}.methods:{name}", honours=EVERYTHING)
            for name in ("auto", "exact", "search")
        ),
        *(
            Method(name, f"{__name__}.ghds:{name}", FIELD_PAPER, EVERYTHING - {"cost"})
            for name in ("ghds", "ghdsae")
        ),
    )
    presets: ClassVar = {
        "sensors": Preset(
            "points in a 50 × 50 m field, watched by sensors that work three slots in five",
            points=70,
            area=(0, 0, 50, 50),
            parameters=FIELD,
        )
    }

    def check(self, instance: Instance, solution: Solution) -> Score:
        from optdeploy.problems.sensor_cover.check import check

        return check(instance, solution)

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        from optdeploy.problems.sensor_cover.check import plan

        return plan(instance, solution)

    def diagnose(self, instance: Instance) -> None:
        from optdeploy.problems.sensor_cover.diagnose import diagnose

        diagnose(instance)

    def model(self, instance: Instance) -> Any:
        from optdeploy.problems.sensor_cover.model import rota_model
        from optdeploy.problems.sensor_cover.rota import candidates

        return rota_model(candidates(instance).rota)

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.sensor_cover.draw import draw

        draw(instance, solution, figure)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"cover": Column(default=1, minimum=1, maximum=1000, whole=True)}

    def validate(self, instance: Instance) -> None:
        watches = instance.points["cover"].sum() * instance.parameters.slots
        within(watches, MAX_NONZEROS // 10, "pairs of a point and a slot", "use fewer slots")

    def unit(self, instance: Instance) -> str:
        return "cost" if "cost" in self.features(instance) else "sensors"


PROBLEM = SensorCover()
