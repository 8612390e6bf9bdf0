"""The objective of plain arrays of positions, which is how swarm methods see a problem."""

import threading
from collections.abc import Callable
from functools import cached_property

from numpy.typing import ArrayLike

from .errors import Stopped
from .record import Record
from .solution import LARGEST_NUMBER, position_rows
from .types import Floats

# An infeasible array is worth this, or its negative. With an infinity, a roulette wheel would divide by it.
INFEASIBLE = LARGEST_NUMBER


class Evaluator:
    """Counts a method's evaluations. An array that beats the record's best goes through the checker."""

    def __init__(self, record: Record, limit: int | None = None) -> None:
        self._record, self.limit, self.used = record, limit, 0
        self._lock = threading.RLock()  # a library may evaluate its population in threads

    @property
    def is_spent(self) -> bool:
        return self.limit is not None and self.used >= self.limit

    def count(self) -> None:
        """One more evaluation. Raises Stopped if none is left."""
        with self._lock:
            if self.is_spent:
                raise Stopped
            self.used += 1

    def __call__(self, positions: ArrayLike) -> float:
        rows = position_rows(positions, self._columns)
        with self._lock:
            self.count()
            value = self._value(rows)
        return self._record.sign * INFEASIBLE if value is None else float(value)

    def _value(self, rows: Floats) -> float | None:
        record, instance = self._record, self._record.instance
        if self._quick:
            value, best = self._quick(rows), record.objective
            if value is None and (record.best or record.refused):  # a run needs one refusal, for its message
                return None
            if value is not None and best is not None and record.sign * (value - best) >= 0:
                return value
        score = record.judge(instance.definition.from_positions(instance, rows))
        return score.objective if score else None

    @cached_property
    def _columns(self) -> tuple[str, ...]:
        return self._record.instance.definition.position_columns(self._record.instance)

    @cached_property
    def _quick(self) -> Callable[[Floats], float | None] | None:
        return self._record.instance.definition.quick_objective(self._record.instance)
