"""An instance of set cover is its `data`: the `costs`, and the columns of each row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optdeploy.core import Floats, InputError, Instance, Ints, Settings, Violation, indices, items, unknown


class Parameters(Settings):
    unicost: bool = False
    """every column costs 1, whatever the file says"""


def costs_of(instance: Instance[Parameters]) -> Floats:
    return np.ones(len(instance.data["costs"])) if instance.parameters.unicost else instance.data["costs"]


def cover_data(costs: Floats, row_count: int, rows: Ints, columns: Ints) -> dict[str, Any]:
    """An instance's `data` from its 0-based (row, column) entries, in any order and with repeats."""
    width = max(len(costs), 1)
    keys = np.sort(rows.astype(np.int64) * width + columns)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.searchsorted(keys, np.arange(row_count + 1) * width)
    return {"costs": costs, "starts": starts.astype(np.int32), "columns": (keys % width).astype(np.int32)}


def read_data(data: Mapping[str, Any]) -> Mapping[str, Any]:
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
