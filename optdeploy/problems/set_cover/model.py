"""The instance as a Cover, whose MILP is in cover/model.py."""

from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints, Run, Solution
from optdeploy.cover import Cover, Covering, add_cover
from optdeploy.exact import Builder, counts_of
from .parameters import costs_of


def covering(instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
    costs, starts, columns = costs_of(instance), instance.data["starts"], instance.data["columns"]
    matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(starts) - 1, len(costs)))
    cover = Cover.of(matrix, costs)

    def served(solution: Solution) -> tuple[Any, Floats]:
        chosen = np.array(solution["columns"], np.int64) - 1
        return cover.matrix[:, chosen], cover.cost[chosen]

    return Covering(cover, _solution, served=served)


def stated_model(instance: Instance) -> Any:
    build, cover = Builder("cover"), covering(instance).cover
    for name, count in zip(("covered", "x"), cover.shape, strict=True):
        build.index(range(1, count + 1), name)
    add_cover(build, cover, build.variables("x", cover.shape[1]))
    build.describe("The least cost of covering every row, where x[column] is 1 for a column that is taken.")
    return build.model


def solution_of(instance: Instance, model: Any) -> Solution:
    return _solution(counts_of(model.x))


def _solution(counts: Ints) -> Solution:
    return {"columns": (np.flatnonzero(counts) + 1).tolist()}
