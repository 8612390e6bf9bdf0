"""The one place where a model's numbers are brought to the size for which the solvers' tolerances are made.

Scales are powers of two, which lose no digit. Whatever is rounded is rounded so as to admit more solutions
at no higher cost, so a bound for the scaled model holds for the original. models/numerics.md has the rules.
"""

from dataclasses import dataclass, replace

import numpy as np

from optdeploy.core import Bools, Floats
from . import integer_rows
from .duality import FLOAT_ERROR
from .form import MODERATE, Form, power_of_two

ROW_SIZE = 2.0**7  # of a real row's largest coefficient: a solver's 1e-6 is then below the checkers' 1e-7
FAINTEST = 2.0**-20  # share of its row's largest coefficient that a number may have
MANY = 2.0**20  # values of an integer variable, past which one step may be within a solver's tolerance
TOO_MANY = 2.0**30  # and past which no solver's bound is believed
NOTICEABLE = 16 * FAINTEST  # a real row tells single steps of a variable whose coefficient has this share
NARROWEST = 1 / 16  # a real variable with a smaller range is scaled, or tolerances would blur it
# An LP's costs are scaled up if the least is below the first, and always kept below the second.
LP_COSTS = 1e-2, 1e6


@dataclass(frozen=True)
class Scaled:
    """A variable y of `form` stands for origin + step·y, and its objective z for constant + unit·z."""

    form: Form
    origin: Floats
    step: Floats
    unit: float
    constant: float
    row_scale: Floats | float = 1.0  # of an LP, whose rows keep their places
    loosened: bool = False  # a row's faint numbers were rounded
    untrusted: str = ""  # what is left that no solver can be trusted with

    def original_values(self, values: Floats) -> Floats:
        return self.origin + self.step * values[: len(self.step)]

    def start(self, values: Floats | None) -> Floats | None:
        if values is None or len(values) < len(self.form.cost):  # carries have no start
            return None
        return np.clip((values - self.origin) / self.step, self.form.lower, self.form.upper)


def scaled_lp(form: Form) -> Scaled:
    """The same LP. HiGHS scales moderate numbers itself, so those stay as they are."""
    step = _steps(form, ~form.integer)
    form = _stepped(form, step)
    odd = (form.largest > MODERATE) | ((form.largest > 0) & (form.largest < 1 / MODERATE))
    row_scale = 1 / power_of_two(np.where(odd, form.largest, 1))
    costs = np.abs(form.cost[form.cost != 0]) if form.cost.any() else np.ones(1)
    unit = 1 / power_of_two(
        min(1 / costs.min() if costs.min() < LP_COSTS[0] else 1, LP_COSTS[1] / costs.max())
    )
    scaled = replace(_times(form, row_scale), cost=form.cost / unit, offset=0.0)
    return Scaled(scaled, np.zeros(len(step)), step, unit, form.offset, row_scale)


def scaled_milp(form: Form, *, exactly: bool) -> Scaled:
    """Large integer rows are written `exactly`, which costs the solver time, or else coarsely."""
    origin = np.where(np.isfinite(form.lower), form.lower, 0)
    moved = _from_origin(form, origin)
    moved = replace(moved, integer=moved.integer & ~_fine_grained(moved))
    step = _steps(moved, ~moved.integer)
    moved = _stepped(moved, step)
    integer = moved.is_integer
    moved, loosened = _real_rows(moved, ~integer & ~moved.is_plain)
    moved = integer_rows.reduced(moved, integer)
    moved = integer_rows.in_digits(moved, integer) if exactly else integer_rows.coarsened(moved, integer)
    cost, unit, constant = _objective(moved)
    lower, upper = moved.lower.copy(), moved.upper.copy()
    for arcs in form.circuits:  # a circuit reads its variables as they are, and only fixed ones were moved
        lower[arcs.column], upper[arcs.column] = form.lower[arcs.column], form.upper[arcs.column]
    scaled = replace(moved, cost=cost, offset=0.0, lower=lower, upper=upper)
    return Scaled(scaled, origin, step, unit, constant, loosened=loosened, untrusted=_untrusted(scaled))


def _from_origin(form: Form, origin: Floats) -> Form:
    """Every variable starts at 0. Fixed ones leave the rows, and rows that cannot bind are dropped."""
    count, free = len(form.row_lower), form.upper > form.lower
    terms = form.values * origin[form.columns]
    constant, size = np.bincount(form.rows, terms, count), np.bincount(form.rows, np.abs(terms), count)
    exact = (np.bincount(form.rows, terms % 1 != 0, count) == 0) & (size < 2.0**53)
    error = np.where(exact, 0, FLOAT_ERROR * size)
    moved = replace(
        form.only_entries(free[form.columns]),
        cost=form.cost * free,
        offset=form.offset + float(form.cost @ origin),
        row_lower=form.row_lower - constant - error,
        row_upper=form.row_upper - constant + error,
        lower=form.lower - origin,
        upper=form.upper - origin,
    )
    if moved.lower.any():
        return moved
    swing = moved.values * moved.upper[moved.columns] * (1 + FLOAT_ERROR)
    least, most = (np.bincount(moved.rows, part(swing, 0), count) for part in (np.minimum, np.maximum))
    idle = (least >= moved.row_lower) & (most <= moved.row_upper)
    return moved.only_rows(~idle) if idle.any() else moved


def _fine_grained(form: Form) -> Bools:
    """Integer variables of which only millions make a difference to a real row. They may as well be real."""
    if not (many := form.integer & (form.upper > MANY) & np.isfinite(form.upper)).any():
        return many
    form = _stepped(form, _steps(form, ~form.integer))
    felt = ~form.is_integer[form.rows] & (np.abs(form.values) > NOTICEABLE * form.largest[form.rows])
    return many & (np.bincount(form.columns, felt, len(many)) == 0)


def _steps(form: Form, real: Bools) -> Floats:
    width = form.upper - form.lower
    odd = real & np.isfinite(width) & (width > 0) & ((width > MODERATE) | (width < NARROWEST))
    return power_of_two(np.where(odd, width, 1))


def _stepped(form: Form, step: Floats) -> Form:
    values = form.values * step[form.columns]
    return replace(
        form, cost=form.cost * step, values=values, lower=form.lower / step, upper=form.upper / step
    )


def _times(form: Form, scale: Floats) -> Form:
    lower, upper = form.row_lower * scale, form.row_upper * scale
    return replace(form, values=form.values * scale[form.rows], row_lower=lower, row_upper=upper)


def _real_rows(form: Form, real: Bools) -> tuple[Form, bool]:
    """Solvers drop faint numbers whichever way that errs. Here they are rounded to loosen the row."""
    real = real & (form.largest > 0)
    form = _times(form, ROW_SIZE / power_of_two(np.where(real, form.largest, ROW_SIZE)))
    smallest = ROW_SIZE * FAINTEST
    real = real & form.is_inequality & (not form.lower.any())

    def rounded(numbers: Floats, chosen: Bools, upwards: Bools | bool) -> Floats:
        faint = chosen & (np.abs(numbers) < smallest)
        sign = np.where(upwards, 1, -1)
        return np.where(faint, sign * smallest * (sign * numbers > 0), numbers)

    values = rounded(form.values, real[form.rows], np.isfinite(form.row_lower)[form.rows])
    lower, upper = rounded(form.row_lower, real, False), rounded(form.row_upper, real, True)
    loose = replace(form, values=values, row_lower=lower, row_upper=upper).only_entries(values != 0)
    same = map(np.array_equal, (values, lower, upper), (form.values, form.row_lower, form.row_upper))
    return loose, not all(same)


def _objective(form: Form) -> tuple[Floats, float, float]:
    """The costs, their unit and the constant. Integer costs stay integer, rounded down if too large."""
    if not (largest := float(np.abs(form.cost).max(initial=0))) or form.lower.any():
        return form.cost, 1.0, form.offset
    if not form.has_integer_objective:
        # A solver takes a faint cost for none and then charges for it. Here it counts at its least.
        unit, faint = power_of_two(largest) / MODERATE, np.abs(form.cost) < FAINTEST * largest
        gains = faint & (form.cost < 0)
        return form.cost * ~faint / unit, unit, form.offset + float(form.cost[gains] @ form.upper[gains])
    unit = float(np.gcd.reduce(form.cost.astype(np.int64)))
    if largest / unit > integer_rows.LARGEST:
        unit = 2 * power_of_two(largest) / integer_rows.LARGEST
    return form.cost // unit, unit, form.offset


def _untrusted(form: Form) -> str:
    if not np.isfinite(width := form.upper - form.lower).all():
        return "a variable has no bound"
    if (widest := width.max(initial=0)) > TOO_MANY:
        return f"a count may run to {widest:.3g}"
    if (np.abs(form.values) < FAINTEST / 2 * form.largest[form.rows]).any():
        return "an equation holds numbers more than a million times apart"
    return ""
