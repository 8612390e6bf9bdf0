"""Large neighbourhood search on a cover: a window frees a few neighbouring columns, and the others stay."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Bools, Ints, kernel
from ..arrays import Cover, Incidence
from ..incumbent import Incumbent


class Window(NamedTuple):
    cover: Cover  # what the freed columns leave to do
    columns: Ints  # of the whole cover
    freed: Ints  # copies of each


class _Marks(NamedTuple):
    """Zero between two cuts."""

    row: Ints
    column: Ints


class Windows:
    """Each thread needs its own. The time to cut out a window depends on the window's size alone."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._marks = best, _Marks(*(np.zeros(size, np.int32) for size in best.cover.shape))

    def cut(self, seed: int, size: int, core: Bools, visited: Bools) -> Window:
        """Free the `size` columns nearest to a row, to be replaced from the `core`. Marks rows `visited`."""
        best, view = self._best, self._best.cover.incidence
        with best.lock:
            freed = _nearest_taken(view, best.live, self._marks, seed, size, visited)
            state = best.live, best.load, best.cover.need
            need, starts, entries, columns = _left_to_do(view, state, self._marks, freed, core)
            held = best.live[columns]
        copies = held * (np.arange(len(columns)) < len(freed))
        matrix = sparse.csr_array((np.ones(len(entries)), entries, starts), (len(need), len(columns)))
        limit = best.cover.upper[columns] - held + copies
        return Window(Cover.of(matrix, best.cover.cost[columns], need, 0, limit), columns, copies)


@kernel
def _nearest_taken(
    view: Incidence, counts: Ints, marks: _Marks, seed: int, size: int, visited: Bools
) -> Ints:
    """Breadth first, from rows to their columns and on to the rows of those."""
    rows, done = [np.int64(seed)], 0
    columns, freed = [np.int64(0)][:0], [np.int64(0)][:0]  # empty lists whose type numba can tell
    marks.row[seed] = 1
    while done < len(rows) and len(freed) < size:
        row, done = rows[done], done + 1
        visited[row] = True
        for column in view.columns[view.row_start[row] : view.row_start[row + 1]]:
            if marks.column[column]:
                continue
            marks.column[column] = 1
            columns.append(np.int64(column))
            if counts[column] and len(freed) < size:
                freed.append(np.int64(column))
            for other in view.rows[view.column_start[column] : view.column_start[column + 1]]:
                if not marks.row[other]:
                    marks.row[other] = 1
                    rows.append(np.int64(other))
    for row in rows:
        marks.row[row] = 0
    for column in columns:
        marks.column[column] = 0
    return np.array(freed)


@kernel
def _left_to_do(view: Incidence, state: Any, marks: _Marks, freed: Ints, core: Bools) -> Any:
    """The cover that is left without the freed columns: its needs, its matrix by rows, and its columns.

    Those are the freed ones, and then any of the `core` that meet a row that is short.
    """
    counts, load, need = state
    rows, columns = [np.int64(0)][:0], list(freed)
    for number, column in enumerate(freed):
        marks.column[column] = number + 1
        for row in view.rows[view.column_start[column] : view.column_start[column + 1]]:
            if not marks.row[row]:
                rows.append(np.int64(row))
            marks.row[row] += counts[column]
    lacks, starts, entries = [0.0][:0], [0], [0][:0]
    for row in rows:
        lack = need[row] - load[row] + marks.row[row]
        marks.row[row] = 0
        if lack <= 0:
            continue
        for column in view.columns[view.row_start[row] : view.row_start[row + 1]]:
            if core[column] and not marks.column[column]:
                columns.append(np.int64(column))
                marks.column[column] = len(columns)
            if marks.column[column]:
                entries.append(marks.column[column] - 1)
        lacks.append(lack)
        starts.append(len(entries))
    for column in columns:
        marks.column[column] = 0
    return np.array(lacks), np.array(starts, np.int32), np.array(entries, np.int32), np.array(columns)
