"""The cut-generating LP of one split, solved in its dual form. models/splits.md uses the same symbols.

The split is on z, the number of devices in a zone Z: either z ≥ k + 1 (the up case) or z ≤ k (the down case).
The LP tries to write the solution x as the sum of an up part with the weight λ and a down part with the
weight μ. The share t_j of column j goes to the down part. With the supply s_rj = α_rj x_j:

    maximise λ + μ  over 0 ≤ t, λ, μ ≤ 1                       multiplier
    up rows      Σ_j s_rj (1 − t_j)     ≥ b_r λ                v_r
    down rows    Σ_j s_rj t_j           ≥ b_r μ                v′_r
    up count     Σ_{j∈Z} x_j (1 − t_j)  ≥ (k + 1) λ            w
    down count   Σ_{j∈Z} x_j t_j        ≤ k μ                  w′

If the optimum is below 1, x is outside the convex hull of the two cases, and the multipliers give a cut.
Any multipliers give a valid cut once they are normalised, so the LP's precision affects only its strength.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, inline_kernel, inner_kernel, lean_kernel
from .tableau import WIDTH, Tableau, maximise
from .tiles import Singles
from .zones import Support, Zone, add_levels, likeness

UP, DOWN = 0, 1  # the two cases
# The LP's variables. Each one before REST is the t of one column, and REST is one t for all other columns.
REST, LAMBDA, MU = WIDTH - 3, WIDTH - 2, WIDTH - 1
FORBIDDEN = -1e20  # stands for −w′ where k is 0, since the down case then has no device in the zone

LEAST_VIOLATION = 2e-3  # a shallower cut would cost a row and hardly move the bound
LEAST_MULTIPLIER = 1e-5  # a smaller one is within the tableau's tolerance, and would only add a term
# Normalising divides by a case's right-hand side, which magnifies the errors of single precision. So the cut
# is given up if that lies outside this range, or if cancellation leaves less than this share of Σ v_r b_r.
RHS_RANGE, LEAST_UNCANCELLED = (0.1, 1e4), 1e-3
# The columns in the zone come first for a t of their own. The others are ranked by their use, times a sum of
# their level in the zone and their largest entry with these weights: the split bears most on those nearby.
LEVEL_WEIGHT, ENTRY_WEIGHT = 0.4, 0.05


class Scratch(NamedTuple):
    """By the support's rows and columns. Between two cuts, the first three hold the values given here."""

    row_score: Floats  # 0
    level: Floats  # of each column in the zone's sum: 0
    variable: Ints  # of each column in the LP: -1
    column_score: Floats
    columns: Ints  # lists those that the chosen rows or the zone touch


class CutLP(NamedTuple):
    """The arrays for one cut after another. `find_cut` leaves its answer in `rows`, `v` and `w`."""

    tableau: Tableau
    rows: Ints  # the chosen rows come first
    supply: Singles  # s, by the chosen rows and the LP's variables
    zone_supply: Singles  # x of the columns in the zone, by the LP's variables
    v: Floats  # v and v′: by the cases and the chosen rows
    w: Floats  # w and −w′
    scratch: Scratch

    @classmethod
    def of(cls, support: Support, most_rows: int) -> "CutLP":
        height, width = len(support.activity), len(support.x)
        return cls(
            tableau=Tableau.of(2 * (most_rows + 1)),  # each case has the chosen rows and its count
            rows=np.zeros(height, np.int64),
            supply=np.zeros((most_rows, WIDTH), np.float32),
            zone_supply=np.zeros(WIDTH, np.float32),
            v=np.zeros((2, most_rows)),
            w=np.zeros(2),
            scratch=Scratch(
                row_score=np.zeros(height),
                level=np.zeros(width),
                variable=np.full(width, -1),
                column_score=np.zeros(width),
                columns=np.zeros(width, np.int64),
            ),
        )


@lean_kernel
def find_cut(lp: CutLP, support: Support, zone: Zone, priority: Floats) -> int:
    """The number of rows that a violated cut on this zone combines, or 0 if none is found."""
    chosen = _choose_rows(lp, support, zone, priority)
    z = add_levels(support, zone, lp.scratch.level)
    k = 0 if zone.is_ruled else int(z)
    touched = _choose_columns(lp, support, zone, chosen)
    _sum_supplies(lp, support, chosen, touched)

    _state_rows(lp, support, zone, chosen, k)
    _state_counts(lp, chosen, z, k)
    height = _tableau_row(DOWN, chosen) + 1
    _state_objective(lp.tableau.matrix[height])
    if not maximise(lp.tableau, height, 1 - LEAST_VIOLATION):
        return 0

    for case in (UP, DOWN):
        _read_multipliers(lp, case, chosen)
        if not _normalise(lp, support, zone, case, chosen, k):
            return 0
    if k == 0:
        lp.w[DOWN] = FORBIDDEN
    return chosen


@inner_kernel
def _choose_rows(lp: CutLP, support: Support, zone: Zone, priority: Floats) -> int:
    """Put the zone's first row first, and then those that draw most on its columns. Returns how many."""
    score, rows, first = lp.scratch.row_score, lp.rows, zone.rows[0]
    scored = likeness(support, zone.rows, score, rows)
    if not score[first]:
        rows[scored] = first
        scored += 1
    for row in rows[:scored]:
        score[row] *= priority[row]
    score[first] = np.inf
    chosen = _best_first(score, rows, scored, len(lp.supply))
    _best_first(score, rows, chosen, 1)
    for row in rows[:scored]:
        score[row] = 0
    return chosen


@inner_kernel
def _choose_columns(lp: CutLP, support: Support, zone: Zone, chosen: int) -> int:
    """Give a variable to each column that the chosen rows or the zone touch. Returns how many those are."""
    _, level, variable, score, columns = lp.scratch
    touched = 0
    for at in range(chosen + len(zone.rows)):
        row = lp.rows[at] if at < chosen else zone.rows[at - chosen]
        for entry in range(support.row_start[row], support.row_start[row + 1]):
            column = support.columns[entry]
            if variable[column] < 0:
                variable[column], score[column] = REST, 0
                columns[touched] = column
                touched += 1
            score[column] = max(score[column], support.shares[entry])
    for column in columns[:touched]:
        nearness = ENTRY_WEIGHT * score[column] + LEVEL_WEIGHT * level[column]
        score[column] = nearness * support.x[column] + (level[column] >= 1)
    for at in range(_best_first(score, columns, touched, REST)):
        variable[columns[at]] = at
    return touched


@inner_kernel
def _sum_supplies(lp: CutLP, support: Support, chosen: int, touched: int) -> None:
    """Fill `supply` and `zone_supply`, and clear the columns' levels and variables."""
    _, level, variable, _, columns = lp.scratch
    supply, x = lp.supply, support.x
    supply[:chosen] = 0
    for at in range(chosen):
        row, listed = lp.rows[at], 0.0
        for entry in range(support.row_start[row], support.row_start[row + 1]):
            column = support.columns[entry]
            supply[at, variable[column]] += support.shares[entry] * x[column]
            listed += support.shares[entry] * x[column]
        supply[at, REST] += _total_supply(support, row) - listed
    lp.zone_supply[:] = 0
    for column in columns[:touched]:
        if level[column] >= 1:
            lp.zone_supply[variable[column]] += x[column]
        variable[column], level[column] = -1, 0


@inline_kernel
def _total_supply(support: Support, row: int) -> float:
    """Σ_j s_rj, with the faint entries. Where the rough solution x leaves the row short, it counts as met."""
    return max(support.activity[row], support.need[row])


@inline_kernel
def _right_hand_side(lp: CutLP, support: Support, zone: Zone, case: int, at: int) -> float:
    """b_r of a chosen row. The row of a rule is the first, and holds in the up case alone."""
    if zone.is_ruled and at == 0:
        return 1.0 if case == UP else 0.0
    return support.need[lp.rows[at]]


@inline_kernel
def _tableau_row(case: int, at: int) -> int:
    """The cases take turns: two rows for each chosen row, and after them the two counts."""
    return 2 * at + case


@inline_kernel
def _state_rows(lp: CutLP, support: Support, zone: Zone, chosen: int, k: int) -> None:
    """The up rows as s·t + b λ ≤ Σ s, and the down rows as −s·t + b μ ≤ 0."""
    matrix, limits = lp.tableau.matrix, lp.tableau.limits
    for at in range(chosen):
        up, down = _tableau_row(UP, at), _tableau_row(DOWN, at)
        for t in range(WIDTH):
            is_fixed = k == 0 and lp.zone_supply[t] != 0  # at 0, since the down part has nothing in the zone
            supply = 0 if is_fixed else lp.supply[at, t]
            matrix[up, t], matrix[down, t] = supply, -supply
        matrix[up, LAMBDA] = _right_hand_side(lp, support, zone, UP, at)
        matrix[down, MU] = _right_hand_side(lp, support, zone, DOWN, at)
        limits[up], limits[down] = _total_supply(support, lp.rows[at]), 0


@inline_kernel
def _state_counts(lp: CutLP, chosen: int, z: float, k: int) -> None:
    """The up count as x·t + (k + 1) λ ≤ z, and the down count as x·t − k μ ≤ 0, both over the zone."""
    matrix, limits = lp.tableau.matrix, lp.tableau.limits
    up, down = _tableau_row(UP, chosen), _tableau_row(DOWN, chosen)
    for t in range(WIDTH):
        matrix[up, t] = matrix[down, t] = 0 if k == 0 else lp.zone_supply[t]
    matrix[up, LAMBDA], limits[up] = k + 1, z
    matrix[down, MU], limits[down] = -k, 0


@inline_kernel
def _state_objective(negated: Singles) -> None:
    negated[:] = 0
    negated[LAMBDA] = negated[MU] = -1


@inline_kernel
def _read_multipliers(lp: CutLP, case: int, chosen: int) -> None:
    for at in range(chosen):
        lp.v[case, at] = _multiplier(lp.tableau, case, at)
    of_count = _multiplier(lp.tableau, case, chosen)
    lp.w[case] = of_count if case == UP else -of_count


@inline_kernel
def _multiplier(tableau: Tableau, case: int, at: int) -> float:
    multiplier = tableau.multipliers[_tableau_row(case, at)]
    return multiplier if multiplier > LEAST_MULTIPLIER else 0.0


@lean_kernel  # an inner kernel may reorder its arithmetic, and the cut's validity rests on this step
def _normalise(lp: CutLP, support: Support, zone: Zone, case: int, chosen: int, k: int) -> bool:
    """Scale a case's inequality to a right-hand side of 1. Returns whether that can be done safely."""
    from_rows = 0.0
    for at in range(chosen):
        from_rows += lp.v[case, at] * _right_hand_side(lp, support, zone, case, at)
    rhs = from_rows + lp.w[case] * (k + 1 if case == UP else k)
    if not (rhs > LEAST_UNCANCELLED * from_rows and RHS_RANGE[0] < rhs < RHS_RANGE[1]):
        return False
    for at in range(chosen):
        lp.v[case, at] /= rhs
    lp.w[case] /= rhs
    return True


@inner_kernel
def _best_first(score: Floats, order: Ints, count: int, most: int) -> int:
    """Bring the `most` best of the first `count` to the front, by quickselect. Returns how many."""
    low, high = 0, count
    while high > most > low:
        pivot, above, at, below = score[order[(low + high) // 2]], low, low, high
        while at < below:
            if score[order[at]] > pivot:
                order[above], order[at] = order[at], order[above]
                above, at = above + 1, at + 1
            elif score[order[at]] < pivot:
                below -= 1
                order[below], order[at] = order[at], order[below]
            else:
                at += 1
        low, high = (low, above) if most < above else (below, high)
    return min(count, most)
