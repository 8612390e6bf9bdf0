"""Builds Pyomo models from sparse arrays, and compiles them back into a Form."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optdeploy.core import Floats, InputError, Ints, Run, clock, reserve, seconds_for
from .form import Form

BYTES_PER_VARIABLE, BYTES_PER_ENTRY = 700, 200  # until the model is compiled
WORK_PER_VARIABLE = 40  # of declaring one in Pyomo
ROWS_PER_CHECK = 64  # between looks at the clock, which would slow down short rows
FEWER = "use fewer sites or a coarser grid, or the method search"


@cache
def pyomo() -> Any:
    """Pyomo takes a second to load, so that waits until a model is needed, and the clock waits for it."""
    with clock.paused:
        import pyomo.core
        import pyomo.repn.plugins.standard_form

    return pyomo


class Builder:
    """Adds named blocks of variables and rows to `model`. Given a run, it gives up when that stops."""

    def __init__(self, name: str, run: Run | None = None) -> None:
        self._pyo, self._run, self._began = pyomo().core, run, clock.now()
        self.model = self._pyo.ConcreteModel(name=name)
        self._indices: dict[str, Any] = {}

    def index(self, keys: Any, *names: str) -> None:
        """The blocks of these names, once they are added, get a list of keys or a Set in place of numbers."""
        self._indices |= dict.fromkeys(names, keys)

    def describe(self, doc: str, *, is_exact: bool = True, best_left_out: float | None = None) -> None:
        """For a model that users get. It `is_exact` if its solutions are just the instance's plans.

        If it leaves out some plans on its own sites, none of them has an objective past `best_left_out`.
        """
        self.model.doc, self.model.is_exact = doc, is_exact and best_left_out is None
        self.model._best_left_out = best_left_out

    def set(self, name: str, members: Sequence[Any]) -> Any:
        self.model.add_component(name, self._pyo.Set(initialize=members, dimen=1))
        return self.model.component(name)

    def variables(
        self, name: str, count: int, lower: ArrayLike = 0, upper: ArrayLike = 1, *, integer: bool = True
    ) -> list[Any]:
        """Add `model.<name>[0 .. count - 1]`, binary by default."""
        reserve(count, BYTES_PER_VARIABLE, "variables of the model", FEWER)
        self._check_time(seconds_for(count * WORK_PER_VARIABLE))
        block = self._pyo.Var(
            self._keys(name, count), domain=self._pyo.Integers if integer else self._pyo.Reals
        )
        self.model.add_component(name, block)
        variables = list(block.values())
        for variable, low, high in zip(variables, _each(lower, count), _each(upper, count), strict=True):
            variable.bounds = low, high
        self._check_time()
        return variables

    def rows(
        self,
        name: str,
        *terms: tuple[Any, Sequence[Any]],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Add lower ≤ Σ matrix @ variables ≤ upper, summed over the (matrix, variables) `terms`."""
        matrix = sparse.hstack([sparse.csr_array(_two_dimensional(block)) for block, _ in terms], "csr")
        reserve(matrix.nnz, BYTES_PER_ENTRY, "entries of the model", FEWER)
        variables = [variable for _, block in terms for variable in block]
        count = matrix.shape[0]
        assert matrix.shape[1] == len(variables), f"the rows {name!r} do not match their variables"
        self.model.add_component(name, rows := self._pyo.Constraint(self._keys(name, count)))
        sides = zip(rows.index_set(), _each(lower, count), _each(upper, count), strict=True)
        for row, (key, low, high) in enumerate(sides):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            own = (variables[column] for column in matrix.indices[entries].tolist())
            body = _linear(matrix.data[entries].tolist(), own)
            rows[key] = (body, low) if low == high and low is not None else (low, body, high)
            if not row % ROWS_PER_CHECK:
                self._check_time()

    def objective(self, *terms: tuple[ArrayLike, Sequence[Any]], maximise: bool = False) -> None:
        """Set the objective to Σ coefficients @ variables over the `terms`."""
        coefficients = [c for block, variables in terms for c in _each(block, len(variables))]
        body = _linear(coefficients, (variable for _, block in terms for variable in block))
        sense = self._pyo.maximize if maximise else self._pyo.minimize
        self.model.objective = self._pyo.Objective(expr=body, sense=sense)

    def _keys(self, name: str, count: int) -> Any:
        """Keys that are not distinct give way to numbers."""
        if isinstance(keys := self._indices.get(name), self._pyo.Set):
            return keys
        assert keys is None or len(keys) == count, f"{name!r} does not match its index"
        return self._pyo.Set(initialize=keys, dimen=None) if keys and len({*keys}) == count else range(count)

    def _check_time(self, ahead: float = 0.0) -> None:
        # Compiling cannot be cut short and takes about as long as building, so it must fit as well.
        if self._run:
            self._run.checkpoint(2 * (clock.now() - self._began + ahead))


def values_of(variables: Any) -> Floats:
    """Of a solved block. One that no row mentions may have no value, and then takes its lower bound."""
    return np.array(
        [(each.lb or 0) if each.value is None else each.value for each in variables.values()], float
    )


def counts_of(variables: Any) -> Ints:
    return np.round(values_of(variables)).astype(np.int64)


def _two_dimensional(block: Any) -> Any:
    return block if sparse.issparse(block) else np.atleast_2d(np.asarray(block, float))


def _each(values: ArrayLike, count: int) -> list[Any]:
    numbers = np.broadcast_to(np.asarray(values, float), count)
    return np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]


def _linear(coefficients: Iterable[float], variables: Iterable[Any]) -> Any:
    pairs, term = zip(coefficients, variables, strict=True), pyomo().core.expr.MonomialTermExpression
    return pyomo().core.expr.LinearExpression([v if c == 1 else term((c, v)) for c, v in pairs if c])


@dataclass(frozen=True)
class Compiled:
    """A model as arrays. Vectors of values hold its variables in the order of their declaration."""

    form: Form
    sign: int  # -1 where the model maximises, and so `form` minimises the negative
    blocks: dict[str, slice]

    @classmethod
    def of(cls, model: Any) -> "Compiled":
        variables: list[Any] = []
        blocks = {}
        for block in model.component_objects(pyomo().core.Var):
            blocks[block.name] = slice(len(variables), len(variables) + len(block))
            variables.extend(block.values())
        sign = int(objective_of(model).sense)
        return cls(_form(model, variables), sign, blocks)

    def load(self, values: Floats, model: Any) -> None:
        """Put a solver's vector into the variables of the model that was compiled, or of a clone."""
        numbers = np.where(self.form.integer, np.round(values), values).tolist()
        variables = (each for block in model.component_objects(pyomo().core.Var) for each in block.values())
        for variable, number in zip(variables, numbers, strict=True):
            if not variable.fixed:
                variable.set_value(int(number) if variable.is_integer() else number, skip_validation=True)

    def columns(self, name: str) -> Ints:
        return np.arange(self.blocks[name].start, self.blocks[name].stop)

    def vector(self, **blocks: ArrayLike) -> Floats:
        """Values for a warm start. The solver tries to complete the blocks that are left out."""
        values = np.full(len(self.form.cost), np.nan)
        for name, block in blocks.items():
            values[self.blocks[name]] = block
        return values

    def read(self, values: Floats, name: str) -> Any:
        """One block of a solution: rounded, if its variables are integer."""
        block = self.blocks[name]
        return np.round(values[block]).astype(np.int64) if self.form.integer[block].all() else values[block]

    def with_rows(self, matrix: Any, upper: float) -> "Compiled":
        """The same model with cuts, given as a sparse matrix over all of its columns."""
        cuts = sparse.csr_array(matrix, dtype=float)
        cuts.sum_duplicates()
        return replace(self, form=self.form.with_rows(cuts.indptr, cuts.indices, cuts.data, upper))

    def with_changes(self, **changes: Any) -> "Compiled":
        """The same model with other fields of its Form, such as `lower`, `upper` or `circuits`."""
        return replace(self, form=replace(self.form, **changes))


def objective_of(model: Any) -> Any:
    if len(active := list(model.component_data_objects(pyomo().core.Objective, active=True))) != 1:
        raise InputError(f"the model needs one active objective, not {len(active)}")
    return active[0]


def _standard_form(model: Any, fixed: list[Any]) -> Any:
    """The `fixed` variables stay columns if possible, since rounded sums could cut off solutions."""
    standard = pyomo().repn.plugins.standard_form
    options = {"format": standard.StandardFormFormat.MIXED_STANDARD_FORM, "set_sense": pyomo().core.minimize}
    if fixed and all(variable.value is not None for variable in fixed):
        try:
            for variable in fixed:
                variable.fixed = False
            with suppress(ValueError):  # a row is linear only because they are fixed
                return standard.LinearStandardFormCompiler().write(model, **options)
        finally:
            for variable in fixed:
                variable.fixed = True
    return standard.LinearStandardFormCompiler().write(model, **options)


def _form(model: Any, variables: list[Any]) -> Form:
    size = len(variables)
    limits = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in variables], float).reshape(size, 2)
    lower = np.where(np.isnan(limits[:, 0]), -np.inf, limits[:, 0])
    upper = np.where(np.isnan(limits[:, 1]), np.inf, limits[:, 1])
    integer = np.array([variable.is_integer() for variable in variables], bool)
    fixed = [column for column, variable in enumerate(variables) if variable.fixed]
    cost, integer[fixed] = np.zeros(size), limits[fixed, 0] % 1 == 0
    try:
        compiled = _standard_form(model, [variables[column] for column in fixed])
    except pyomo().common.errors.InfeasibleConstraintException:  # a row without variables, so state 0 ≥ 1
        no_entries = np.zeros(2, int), np.zeros(0, int), np.zeros(0)
        return Form(cost, 0, *no_entries, np.ones(1), np.ones(1), lower, upper, integer)
    except ValueError as error:  # such as a row that is not linear
        raise InputError(f"the model is no MILP that can be solved: {error}") from None
    # The compiler leaves out the variables that nothing mentions.
    position = {id(variable): column for column, variable in enumerate(variables)}
    kept = np.array([position[id(variable)] for variable in compiled.columns], int)
    cost[kept] = compiled.c.toarray()[0]
    matrix = compiled.A.tocsr()
    entries = matrix.data.astype(float), kept[matrix.indices], matrix.indptr
    matrix = sparse.csr_array(entries, (matrix.shape[0], size))
    matrix.sort_indices()
    rhs, kind = np.array(compiled.rhs, float), np.array([int(row.bound_type) for row in compiled.rows])
    row_bounds = np.where(kind <= 0, rhs, -np.inf), np.where(kind >= 0, rhs, np.inf)
    offset = float(compiled.c_offset[0])
    return Form(cost, offset, matrix.indptr, matrix.indices, matrix.data, *row_bounds, lower, upper, integer)
