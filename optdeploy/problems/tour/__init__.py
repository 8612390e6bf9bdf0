"""Tour: where to put sensors, how much to charge each, and the charger's route, within one energy budget."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from optdeploy.core.errors import Infeasible
from optdeploy.core.instance import Instance
from optdeploy.core.method import Method
from optdeploy.core.money import Purse, overspent
from optdeploy.core.problem import Preset, Problem, Score, Service
from optdeploy.core.table import SITE_COLUMNS, Column
from optdeploy.core.types import Solution
from optdeploy.problems.tour.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Wu, Yang, Dai, Xu and Xu, Charging Oriented Sensor Placement and Flexible Scheduling"
SITE_FEATURES = frozenset(SITE_COLUMNS)
SIMULATION = {
    "depot": (0, 0),
    "budget": 3000,
    "sensing_radius": 14,
    "travel_cost": 1,
    "charge_cost": 10,
    "battery": 80,
    "max_sensors": 20,
    "scale": 1000,
    "offset": 10,
    "saturation": 700,
}
OFFICE_POINTS = ((1.5, 1.5), (1.8, 3.6), (4.2, 1.8), (3.4, 4.6), (2.4, 2.6), (3, 1.6))


def _office_points(rng: Any, count: int, _: Parameters) -> dict[str, Any]:
    return (
        dict(zip("xy", zip(*OFFICE_POINTS, strict=True), strict=True)) if count == len(OFFICE_POINTS) else {}
    )


class Tour(Problem):
    name = "tour"
    summary = "Stops, sensors, energy and a closed route that give the most utility within a budget"
    Parameters = Parameters
    methods = (
        *(
            Method(name, f"{__name__}.methods:{name}", honours=SITE_FEATURES)
            for name in ("auto", "exact", "search")
        ),
        *(
            Method(name, f"{__name__}.paper:{name.replace('-', '_')}", PAPER, SITE_FEATURES)
            for name in ("cost-benefit", "fc", "ran")
        ),
    )
    presets: ClassVar = {
        "tour": Preset("a mobile charger in a 50 × 50 m field", 50, (0, 0, 50, 50), SIMULATION),
        "office": Preset(
            "a robot with 300 s to charge sensors for six points in a 5 × 5 m office",
            points=len(OFFICE_POINTS),
            area=(0, 0, 5, 5),
            # Budget and energy are in seconds. Sensing is the simulation's, shrunk tenfold like the room.
            parameters={
                **SIMULATION,
                "budget": 300,
                "travel_cost": 1 / 0.3,
                "charge_cost": 1,
                "sensing_radius": 1.4,
                "scale": 10,
                "offset": 1,
            },
            columns=_office_points,
        ),
    }

    def check(self, instance: Instance, solution: Solution) -> Score:
        from optdeploy.problems.tour.check import check

        return check(instance, solution)

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        from optdeploy.problems.tour.check import plan

        return plan(instance, solution)

    def model(self, instance: Instance) -> Any:
        from optdeploy.problems.tour.model import complete_model

        return complete_model(instance)

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.tour.draw import draw

        draw(instance, solution, figure)

    def diagnose(self, instance: Instance) -> None:
        """The empty tour is feasible unless the fixed sensors alone break a limit."""
        if (sites := instance.sites) is None:
            return
        cap, budget = instance.parameters.max_sensors, instance.parameters.budget
        if cap is not None and (count := sites["fixed"].sum()) > cap:
            raise Infeasible(f"the {count:g} fixed sensors are more than max_sensors = {cap}")
        if not Purse.of(sites["cost"], budget).affords(sites["fixed"]):
            raise Infeasible(overspent("the fixed sensors alone", sites["cost"] @ sites["fixed"], budget))

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"weight": Column(default=1, minimum=0)}

    def site_columns(self, parameters: Any) -> Mapping[str, Column]:
        """A site's cost comes out of the budget, so by default there is none."""
        return {**SITE_COLUMNS, "cost": replace(SITE_COLUMNS["cost"], default=0)}

    def features(self, instance: Instance) -> set[str]:
        priced = instance.sites is not None and instance.sites["cost"].any()
        return super().features(instance) - {"cost"} | ({"cost"} if priced else set())

    def landmarks(self, parameters: Any) -> Sequence[Sequence[float]]:
        return [parameters.depot]

    def maximises(self, instance: Instance) -> bool:
        return True

    def integral(self, instance: Instance) -> bool:
        return False

    def unit(self, instance: Instance) -> str:
        return "utility"


PROBLEM = Tour()
