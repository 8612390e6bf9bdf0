"""Set cover: columns of least total cost such that every row is covered."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from optdeploy.core.errors import Infeasible, InputError, Violation, listing, unknown
from optdeploy.core.instance import Instance
from optdeploy.core.method import Method
from optdeploy.core.problem import Score, is_whole
from optdeploy.core.settings import Settings
from optdeploy.core.solution import indices, items
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.cover.problem import GREEDY, METAHEURISTICS, Covering, CoveringProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from optdeploy.core.run import Run


class Parameters(Settings):
    """Set cover has none."""


class SetCover(CoveringProblem):
    """`data` holds `costs`, and the 0-based `columns` of row i at `starts[i]` up to `starts[i + 1]`."""

    name = "set-cover"
    summary = "Columns of least total cost that cover every row"
    Parameters = Parameters
    geometric = False
    methods = (
        *(Method(name, f"optdeploy.cover.methods:{name}") for name in ("auto", "exact", "search")),
        GREEDY,
        *METAHEURISTICS,
    )

    def check(self, instance: Instance, solution: Solution) -> Score:
        chosen = chosen_columns(instance, solution)
        covered = times_covered(instance, chosen) > 0
        if not covered.all():
            rows = listing([str(row + 1) for row in np.flatnonzero(~covered)])
            raise Violation(
                f"only {covered.mean():.1%} of the rows are covered; not {rows}", covered=covered.mean()
            )
        return Score(float(instance.data["costs"][chosen].sum()))

    def covering(self, instance: Instance, run: "Run | None" = None, *, published: bool = False) -> Covering:
        from scipy import sparse

        from optdeploy.cover.matrix import Cover

        costs, starts, columns = (instance.data[key] for key in ("costs", "starts", "columns"))
        matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(starts) - 1, len(costs)))
        return Covering(
            Cover.of(matrix, costs), lambda counts: {"columns": (np.flatnonzero(counts) + 1).tolist()}
        )

    def diagnose(self, instance: Instance) -> None:
        if len(empty := np.flatnonzero(np.diff(instance.data["starts"]) == 0)):
            raise Infeasible(f"no column covers row {listing([str(row + 1) for row in empty])}")

    def validate(self, instance: Instance) -> None:
        if not instance.data:
            raise InputError("set-cover needs 'data' with 'costs' and 'rows', or an OR-Library file")
        costs = instance.data["costs"]
        if len(wrong := np.flatnonzero(~((costs >= 0) & (costs <= 1e12)))):
            raise InputError(f"column {wrong[0] + 1} must cost between 0 and 1e12, not {costs[wrong[0]]:g}")
        if len(instance.data["starts"]) < 2:
            raise InputError("there are no rows")

    def read_data(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        for key in data.keys() - {"costs", "rows"}:
            raise InputError("data: " + unknown("key", key, ("costs", "rows")))
        try:
            costs = np.array([float(cost) for cost in items(data, "costs")])
            rows = [list(row) for row in items(data, "rows")]
        except (Violation, TypeError, ValueError, OverflowError):
            raise InputError("data: 'costs' must list numbers, and 'rows' the columns of each row") from None
        columns = [np.zeros(0, np.int64)]
        for number, row in enumerate(rows, 1):
            try:
                columns.append(indices(row, 1, len(costs), "column") - 1)
            except Violation as fault:
                raise InputError(f"data: row {number}: {fault}") from None
        entry_rows = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        return cover_data(costs, len(rows), entry_rows, np.concatenate(columns))

    def write_data(self, instance: Instance) -> Mapping[str, Any]:
        rows = np.split(instance.data["columns"] + 1, instance.data["starts"][1:-1])
        return {"costs": instance.data["costs"].tolist(), "rows": [row.tolist() for row in rows]}

    def integral(self, instance: Instance) -> bool:
        return is_whole(instance.data["costs"])

    def unit(self, instance: Instance) -> str:
        return "cost"

    def describe(self, instance: Instance) -> str:
        return f"{len(instance.data['starts']) - 1:,} rows, {len(instance.data['costs']):,} columns"

    def draw(self, instance: Instance, solution: Solution | None, figure: "Figure") -> None:
        from optdeploy.problems.set_cover.draw import draw

        draw(instance, solution, figure)


def cover_data(costs: Floats, row_count: int, rows: Ints, columns: Ints) -> dict[str, Any]:
    """An instance's `data` from its 0-based (row, column) entries, in any order and with repeats."""
    width = max(len(costs), 1)
    keys = np.sort(rows.astype(np.int64) * width + columns)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.searchsorted(keys, np.arange(row_count + 1) * width)
    return {"costs": costs, "starts": starts.astype(np.int32), "columns": (keys % width).astype(np.int32)}


def chosen_columns(instance: Instance, solution: Solution) -> Ints:
    return np.unique(indices(items(solution, "columns"), 1, len(instance.data["costs"]), "column")) - 1


def times_covered(instance: Instance, chosen: Ints) -> Ints:
    taken = np.zeros(len(instance.data["costs"]), bool)
    taken[chosen] = True
    return np.diff(np.searchsorted(np.flatnonzero(taken[instance.data["columns"]]), instance.data["starts"]))


PROBLEM = SetCover()
