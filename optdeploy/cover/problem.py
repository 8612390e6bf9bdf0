"""What a problem provides so that the covering engine's methods run on it."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from optdeploy.core.instance import Instance
from optdeploy.core.method import EVERYTHING, Method
from optdeploy.core.problem import Problem
from optdeploy.core.types import Ints, Solution

if TYPE_CHECKING:
    from optdeploy.core.run import Run
    from optdeploy.cover.matrix import Cover

INDOOR_PAPER = "Future Internet 15(3), 117, 2023"
GREEDY = Method("greedy", "optdeploy.cover.greedy:greedy", "Chvátal, 1979", EVERYTHING)
METAHEURISTICS = [
    Method(name, f"optdeploy.cover.indoor.{module}:{name}", INDOOR_PAPER, EVERYTHING - {"budget"})
    for prefix in ("", "l")
    for module, name in (
        ("annealing", f"{prefix}sabc"),
        ("tabu", f"{prefix}tsbc"),
        ("genetic", f"{prefix}gabc"),
        ("ants", f"{prefix}acobc"),
    )
]


class Covering(NamedTuple):
    cover: "Cover"
    solution: Callable[[Ints], Solution]  # from the number of copies of each column


class CoveringProblem(Problem):
    @abstractmethod
    def covering(self, instance: Instance, run: "Run | None" = None, *, published: bool = False) -> Covering:
        """The instance as a Cover. With `published`, no listed site or grid cell is dropped as dominated."""

    def model(self, instance: Instance) -> Any:
        from optdeploy.cover.model import cover_model

        return cover_model(self.covering(instance).cover)


def covering_of(instance: Instance, run: "Run", *, published: bool = False) -> Covering:
    assert isinstance(instance.definition, CoveringProblem)
    return instance.definition.covering(instance, run, published=published)
