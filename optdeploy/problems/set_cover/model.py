"""The instance as a Cover, whose MILP is in cover/model.py."""

import numpy as np
from scipy import sparse

from optdeploy.core import Instance, Run
from optdeploy.cover import Cover, Covering
from .parameters import costs_of


def covering(instance: Instance, run: Run | None = None, published: bool = False) -> Covering:
    costs, starts, columns = costs_of(instance), instance.data["starts"], instance.data["columns"]
    matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(starts) - 1, len(costs)))
    return Covering(
        Cover.of(matrix, costs), lambda counts: {"columns": (np.flatnonzero(counts) + 1).tolist()}
    )
