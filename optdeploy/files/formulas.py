"""Names in a CSV that a spreadsheet would run as formulas: an apostrophe guards them."""

import re
from collections.abc import Sequence
from typing import Any

# A name's own apostrophes get one more, or it could not be told from a guarded name.
_NEEDS_GUARD = re.compile(r"'*[=+\-@\t\r]")


def inert(value: Any) -> Any:
    """Keep a spreadsheet from reading a name as a formula."""
    return f"'{value}" if isinstance(value, str) and _NEEDS_GUARD.match(value) else value


def unguarded(cells: list[str]) -> list[str]:
    """The names in a column that `inert` wrote. One with a bare formula was not guarded, and stays."""
    names = [cell[1:] if _NEEDS_GUARD.match(cell) else cell for cell in cells]
    return names if list(map(inert, names)) == cells else cells


def guarded_ids(ids: Sequence[str]) -> dict[str, str]:
    """The cell for each id that needs a guard. No cell is itself an id, so unguarded files stay readable."""
    taken, cells = set(ids), {}
    for name in sorted(filter(_NEEDS_GUARD.match, ids)):
        cell = name
        while cell in taken:
            cell = inert(cell)
        taken.add(cell)
        cells[name] = cell
    return cells
