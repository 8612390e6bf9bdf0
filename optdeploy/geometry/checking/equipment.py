"""The types that a solution's devices name."""

from collections.abc import Sequence

import numpy as np

from optdeploy.core import Ints, Violation, unknown


def rows_of_types(names: Sequence[object], ids: Sequence[object], kind: str) -> Ints:
    """Each name's place among the `ids`. A sole type needs no naming."""
    row_of = {str(each): row for row, each in enumerate(ids)}
    for number, name in enumerate(names, 1):
        if name is None and len(ids) > 1:
            raise Violation(f"{kind} {number} needs a 'type'")
        if name is not None and str(name) not in row_of:
            raise Violation(f"{kind} {number}: {unknown('type', name, row_of)}")
    return np.array([0 if name is None else row_of[str(name)] for name in names], np.int64)
