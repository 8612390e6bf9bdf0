"""The additive model where a share of the weight suffices: a Lagrangian relaxation of the quota.

Each row gets a slack column, which meets it and costs its weight times a price. So all rows are covering
rows, and the split cuts hold. Any price gives a bound, once that of the weight which may go unserved is
taken off.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optdeploy.core import Run
from optdeploy.cover import Cover
from optdeploy.exact import Builder
from ..domain import Domain
from ..model import Model
from ..search import Search
from ..splits.master import Effort
from .additive import AdditiveRelaxation

FIRST_FACTOR, LEAST_FACTOR = 2.0, 1.01  # by which the price changes. Its root is taken at each reversal
FIRST_PRICES = 6  # that are tried before any cut, since cuts at a wrong price are of little use later


class PartialRelaxation(AdditiveRelaxation):
    def __init__(self, model: Model, run: Run, search: Search | None = None, *, reports: bool = True) -> None:
        super().__init__(model, run, search, reports=reports)
        self.unit, self._factor, self._was_raised = 0, FIRST_FACTOR, True  # priced costs have no common unit
        self._set_price(self._price)
        for _ in range(FIRST_PRICES if self.table.stated else 0):
            self.solve(run, Effort())
            self._adjust_price()

    def cut(self, run: Run, share: float = 1.0) -> bool:
        super().cut(run, share)
        self._adjust_price()
        return True

    def _adjust_price(self) -> None:
        """A subgradient step: the price rises if the LP leaves too much weight unserved."""
        raises = bool(self._weight @ self.lp.x[: len(self._weight)] > self._allowance)
        if raises != self._was_raised:
            self._factor = max(self._factor**0.5, LEAST_FACTOR)
        self._was_raised = raises
        self._set_price(self._price * self._factor ** (1 if raises else -1))

    def _set_price(self, price: float) -> None:
        cost = np.r_[price * self._weight, self.table.cost[len(self._weight) :]]
        self._price, self.table = price, replace(self.table, cost=cost)
        self.sunk = self._fixed_cost - price * self._allowance
        self.lp = self.lp._replace(bound=0.0, reduced_cost=0 * cost)  # those were for other costs

    def _with_slack(self, cover: Cover, domain: Domain, run: Run) -> tuple[Cover, Domain]:
        assert cover.quota is not None
        self._weight, rows = cover.weights, cover.shape[0]
        self._allowance = max(float(self._weight.sum()) - cover.quota, 0)
        cost = cover.cost.mean() * rows if run.objective is None else run.objective - self._fixed_cost
        self._price = cost / (self._weight.sum() or 1)  # that of a plan's average weight, to begin with
        matrix = sparse.hstack([sparse.eye_array(rows, format="csc"), cover.matrix], "csc")
        prices = np.r_[self._price * self._weight, cover.cost]
        limit = np.r_[np.ones(rows, np.int64), cover.upper]
        # A slack column lies with its row's strongest, so that the two share a tile.
        slack = domain.take(cover.matrix.argmax(axis=1)).without_devices()
        return Cover(matrix, prices, cover.need, 0 * limit, limit), slack.joined(domain)

    def _slack_variables(self, build: Builder) -> list[Any]:
        rows = self.columns[self.columns < len(self._weight)]
        unserved = build.variables("unserved", len(rows))
        build.rows("quota", (self._weight[rows], unserved), upper=self._allowance)
        return unserved
