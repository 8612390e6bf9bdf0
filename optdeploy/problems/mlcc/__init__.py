"""MLCC: the fewest laser chargers that keep every device working, where devices may relay energy."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from optdeploy.core.errors import InputError
from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.method import Method
from optdeploy.core.problem import Preset, Problem, Score, Service
from optdeploy.core.table import Column
from optdeploy.core.types import Solution
from optdeploy.problems.mlcc.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Wireless Power Transfer 12, e010, 2025"
SITE_RULES = frozenset({"fixed", "limit", "links"})


class Mlcc(Problem):
    name = "mlcc"
    summary = "The fewest laser chargers that keep every device working, with relays between devices"
    Parameters = Parameters
    takes_links = True
    methods: ClassVar[Sequence[Method]] = (
        Method("auto", f"{__name__}.exact:auto", honours=SITE_RULES | {"cost"}),
        Method("exact", f"{__name__}.exact:exact", honours=SITE_RULES | {"cost"}),
        Method("search", f"{__name__}.search:search", honours=SITE_RULES | {"cost"}),
        Method("mlcca", f"{__name__}.published.mlcca:mlcca", PAPER),
        Method("mlcca-ddpg", f"{__name__}.published.mlcca:mlcca_ddpg", PAPER),
        Method("kmeans", f"{__name__}.published.kmeans:kmeans", PAPER),
        Method("greedy", f"{__name__}.published.greedy:greedy", PAPER, SITE_RULES),
        Method("sa", f"{__name__}.published.direct:sa", PAPER, SITE_RULES),
        Method("wait", f"{__name__}.published.direct:wait", PAPER, SITE_RULES),
    )
    presets: ClassVar = {
        "laser": Preset(
            "devices that drain 5 to 20 W in a 200 × 200 m field, laser chargers on a 10 m grid",
            points=45,
            area=(0, 0, 200, 200),
            parameters={"reach": 50, "grid": 10},
            columns=lambda rng, count, _: {"drain": rng.uniform(5, 20, count).round(2)},
        )
    }

    def check(self, instance: Instance, solution: Solution) -> Score:
        from optdeploy.problems.mlcc.check import check

        return check(instance, solution)

    def plan(self, instance: Instance, solution: Solution) -> Sequence[Service]:
        from optdeploy.problems.mlcc.check import plan

        return plan(instance, solution)

    def diagnose(self, instance: Instance) -> None:
        from optdeploy.problems.mlcc.diagnose import diagnose

        diagnose(instance)

    def model(self, instance: Instance) -> Any:
        from optdeploy.problems.mlcc.candidates import relaxed_network, stated_network
        from optdeploy.problems.mlcc.model import placement_model

        return placement_model(stated_network(instance) or relaxed_network(instance))

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.mlcc.draw import draw

        draw(instance, solution, figure)

    def draw_details(self, details: Mapping[str, Any], figure: "Figure") -> None:
        from optdeploy.problems.mlcc.draw import draw_learning

        if details.get("learning_curves"):
            draw_learning(details["learning_curves"], figure)

    def point_columns(self, parameters: Any) -> Mapping[str, Column]:
        return {"drain": Column(minimum=0)}

    def validate(self, instance: Instance) -> None:
        if "x" not in instance.points:
            raise InputError("mlcc needs the devices' positions, for the distances between them")
        size = len(instance.points) * instance.parameters.slots
        within(size, MAX_NONZEROS, "slots over all devices", "use a longer slot")

    def unit(self, instance: Instance) -> str:
        return "cost" if "cost" in self.features(instance) else "chargers"


PROBLEM = Mlcc()
