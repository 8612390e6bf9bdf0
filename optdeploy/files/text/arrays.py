"""The tables that a file's arrays make."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import MAX_TABLE_CELLS, within
from .sheets import Sheet, from_object

WIDEST = 20  # a matrix with more columns is a table only if there is no other


def sheets_in(book: Mapping[str, Any], source: str, wide: bool) -> dict[str, Sheet]:
    """A matrix is a table without a header, and vectors of one length are one table under their names.

    Unless a `wide` table is wanted, a matrix of two or three rows is read by its columns.
    """
    found, matrices, vectors = {}, {}, defaultdict[int, dict[str, Any]](dict)
    for name, part in book.items():
        if isinstance(part, Sheet):
            found[name] = part
        elif not isinstance(part, np.ndarray) or not part.ndim:
            continue
        elif part.dtype.names:
            found[name] = from_object(part.ravel(), _place(source, name), "row")
        elif part.size == max(part.shape) and len(book) > 1:
            vectors[part.size][name] = part.ravel()
        elif part.ndim < 3:
            matrices[name] = np.atleast_2d(part)
    for size, columns in vectors.items():
        if len(columns) > 1:
            within(size * len(columns), MAX_TABLE_CELLS, f"cells in {source}")
            rows = list(zip(*map(_cells, columns.values()), strict=True))
            found[", ".join(columns)] = Sheet(source, rows, range(1, size + 1), header=list(columns))
    narrow = {name: matrix for name, matrix in matrices.items() if min(matrix.shape) <= WIDEST}
    for name, matrix in (matrices if wide or not (found or narrow) else narrow).items():
        within(matrix.size, MAX_TABLE_CELLS, f"cells in {source}")
        is_lying = not wide and len(matrix) in (2, 3) and matrix.shape[1] > 3
        rows = _cells(matrix.T if is_lying else matrix)
        sheet = Sheet(_place(source, name), rows, range(1, len(rows) + 1), is_headless=True)
        found[name] = replace(sheet, row_word="column") if is_lying else sheet
    return found


def _place(source: str, name: str) -> str:
    return f"{source}#{name}" if name else source


def _cells(array: Any) -> Any:
    """NaN is how an array leaves a cell empty."""
    if array.dtype.kind == "f" and np.isnan(array).any():
        return np.where(np.isnan(array), "", array.astype(object)).tolist()
    if array.dtype.kind in "SO":
        return array.astype(str).tolist()
    return (array.astype(int) if array.dtype == bool else array).tolist()
