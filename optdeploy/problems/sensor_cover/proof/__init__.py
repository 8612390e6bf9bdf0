"""Bounds and proofs, part by part. Parts share no spot, and each keeps its own best schedule and bound."""

import math
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from optdeploy.core import Floats, Infeasible, Instance, Ints, Run, Stopped, is_integer, listing, round_up
from optdeploy.exact import REAL_GAP, Compiled, Outcome, Program, dual_bound, solve_lp, solve_milp
from optdeploy.placement import diagnose as diagnose_model, require_devices_in_reach
from ..arrays import Candidates, Schedule, ScheduledCover, trimmed
from ..model import Cuts, placement_model, schedule_model
from .triples import tightened
from .windows import MOST_ROWS, WINDOW_ROWS, window_bound

MOST_MILP_ENTRIES = 300_000  # a larger part's model would take memory and time, and prove nothing
MOST_SIMPLEX_ENTRIES = 150_000  # a larger part gets no cuts, since each round solves its LP again
MANY_ROWS = 1000  # past which an interior point method solves the LP
WINDOWS_SHARE = 0.6  # of the time left; a part of that size gains more from windows than from its MILP
WORK_BEYOND_WINDOWS = 2e9  # some minutes. With less, that MILP is left out, and the search gets its time
LEAST_TURN = 0.2  # of the time left. Most parts close at once, so equal shares would starve the hard ones
REPORT_EVERY, LAST_PARTS = 50, 10  # adding up thousands of parts takes a while, so only the last each report


class Part:
    """A connected set of points and spots. `rows` and `columns` are their places in the instance's cover."""

    def __init__(self, cover: ScheduledCover, rows: Ints, columns: Ints) -> None:
        self.cover, self.rows, self.columns = cover, rows, columns
        self.best: Schedule | None = None
        self.cost, self.bound = math.inf, 0.0
        self.solving: Run | None = None  # a solver's run, which is cancelled once a schedule meets the bound
        self.cuts: Cuts | None = None  # those that the LP's bound rests on
        self.priced: tuple[Floats, float] | None = None  # the last LP's reduced costs and bound
        self.binding: tuple[Program, Floats] | None = None  # the LP with those cuts, and its multipliers
        self._is_integer = is_integer(cover.cost)
        self._lock = threading.Lock()
        self.prove(dual_bound(cover.program, cover.program.dual_feasible(np.ones(len(rows)))).value)

    @property
    def closed(self) -> bool:
        return self.bound >= self.cost * (1 if self._is_integer else 1 - 2 * REAL_GAP)

    def offer(self, schedule: Schedule | None) -> None:
        if schedule is not None:
            schedule = trimmed(self.cover, schedule)
            with self._lock:
                if (cost := float(self.cover.cost @ schedule.count)) < self.cost:
                    self.best, self.cost = schedule, cost
            if self.closed and (solving := self.solving):
                solving.cancel()

    def price(self, program: Program, multipliers: Floats) -> tuple[Floats, float]:
        bound = dual_bound(program, multipliers)
        self.prove(bound.value)
        return bound.reduced_cost, bound.value

    def tighten(self, run: Run) -> None:
        """Price with cuts. Reduced costs are passed on only at the end, since a search keeps them long."""
        priced = self.priced
        for program, multipliers in tightened(self.cover, run):
            priced = self.price(program, multipliers)
            binding = len(self.rows) + np.flatnonzero(multipliers[len(self.rows) :] > 0)
            self.cuts = (program.matrix[binding], program.row_lower[binding]) if len(binding) else None
            rows = np.r_[: len(self.rows), binding]
            kept = replace(
                program, matrix=sparse.csr_array(program.matrix)[rows], row_lower=program.row_lower[rows]
            )
            self.binding = kept, multipliers[rows]
            if self.closed:
                break
        self.priced = priced

    def prove(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, round_up(bound) if self._is_integer else bound)


class Parts:
    """An instance in parts. A spot that shares no point with another simply gets the sensors it needs."""

    def __init__(self, candidates: Candidates, run: Run) -> None:
        self._candidates = candidates
        self.cover = cover = self._candidates.cover
        # Spots are connected by a point that both see, or by a packing row that they share.
        ties = sparse.vstack([cover.matrix, cover.packing.matrix]) if cover.packing else cover.matrix
        graph = sparse.block_array([[None, ties], [ties.T, None]])
        count, label = connected_components(graph, directed=False)
        row_label, column_label = label[: len(cover.need)], label[ties.shape[0] :]
        has_points = np.bincount(row_label, minlength=count) > 0
        shared = has_points & (np.bincount(column_label, minlength=count) > 1)
        alone = ~shared[column_label]
        active = np.repeat((cover.most_need * alone)[:, None], cover.slots, axis=1)
        sensors = cover.with_fixed(np.minimum(cover.most_useful, cover.upper))
        self._settled = Schedule(sensors * alone, active)
        self._parts: list[Part] = []
        rows, columns = _groups(row_label, shared), _groups(column_label, shared)
        for own_rows, own_columns in zip(rows, columns, strict=True):
            run.checkpoint()
            self._parts.append(Part(cover.part(own_rows, own_columns), own_rows, own_columns))
        self._parts.sort(key=lambda part: len(part.columns))
        self._offered = math.inf

    @property
    def open(self) -> list[Part]:
        """The parts without a proof, smallest first."""
        return [part for part in self._parts if not part.closed]

    def why_infeasible(self, part: Part) -> str:
        """Names the instance's points that the part's spots see."""
        instance, matrix = self._candidates.instance, self._candidates.matrix
        names = listing([instance.points.ids[row] for row in np.unique(matrix[:, part.columns].indices)])
        if part.columns.min() >= self._candidates.spots:
            return f"no schedule of the installed sensors watches all of {names}, and no other can reach them"
        choice = "choice of headings and slots" if part.cover.packing else "schedule"
        if len(instance.parameters.types) > 1:
            choice = "choice of sensors and slots"
        return f"no {choice} within the limits of the sites watches all of {names}"

    def report(self, run: Run) -> None:
        """Hand the run the sum of the bounds, and the joined solution if it has improved."""
        settled = float(self.cover.cost @ self._settled.count)
        run.prove(settled + sum(part.bound for part in self._parts))
        if (cost := settled + sum(part.cost for part in self._parts)) < self._offered:
            count, active = self._settled.count.copy(), self._settled.active.copy()
            for part in self._parts:
                assert part.best is not None
                count[part.columns], active[part.columns] = part.best
            run.offer(self._candidates.solution(Schedule(count, active)))
            self._offered = cost


def _groups(label: Ints, wanted: Ints) -> list[Ints]:
    """The members of each wanted label."""
    members = np.flatnonzero(wanted[label])
    members = members[np.argsort(label[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(label[members])) + 1) if len(members) else []


def price_parts(parts: Parts, run: Run) -> None:
    """Bound every open part with the multipliers of one LP, and then each with its own cuts."""
    if not (wanted := parts.open):
        return
    rows, columns = (np.concatenate([getattr(p, name) for p in wanted]) for name in ("rows", "columns"))
    with suppress(Stopped):
        cover = replace(parts.cover, packing=None).part(rows, columns)
        model = Compiled.of(schedule_model(cover, run, scheduled=False))
        if (found := solve_lp(model, run, interior=len(rows) > MANY_ROWS).multipliers) is not None:
            multipliers = np.zeros(len(parts.cover.need))
            multipliers[rows] = found
            for part in wanted:
                priced = part.price(part.cover.program, multipliers[part.rows])
                if part.cover.matrix.nnz > MOST_SIMPLEX_ENTRIES:
                    part.priced = priced
    parts.report(run)
    for part in parts.open:
        if part.cover.matrix.nnz <= MOST_SIMPLEX_ENTRIES and not run.stopped:
            part.tighten(run)
    parts.report(run)


def prove_parts(parts: Parts, run: Run, *, relaxed_first: bool, nodes: int | None = None) -> None:
    """Give the parts to the solver in turn. One that uses up its share of the time is taken again later."""
    waiting = parts.open
    if relaxed_first:
        waiting = [part for part in waiting if part.cover.matrix.nnz <= MOST_MILP_ENTRIES]
        for part in list(waiting):
            if part.binding and 2 * WINDOW_ROWS < len(part.binding[1]) <= MOST_ROWS:
                with suppress(Stopped):
                    part.prove(window_bound(*part.binding, run.limited(share=WINDOWS_SHARE), nodes))
                parts.report(run)
                if not run.has_time_for(WORK_BEYOND_WINDOWS):
                    waiting.remove(part)
    while waiting and not run.stopped:
        turn = run.limited(share=max(LEAST_TURN, 1 / len(waiting)))
        part = waiting.pop(0)
        for scheduled in (False, True) if relaxed_first else (True,):
            if not part.closed:
                with suppress(Stopped):
                    if _solve(part, turn, scheduled, nodes).status == "infeasible":
                        raise Infeasible(parts.why_infeasible(part))
        if not turn.remaining and not part.closed:
            waiting.append(part)
        if len(waiting) < LAST_PARTS or not len(waiting) % REPORT_EVERY:
            parts.report(run)


def _solve(part: Part, run: Run, scheduled: bool, nodes: int | None) -> Outcome:
    part.solving = run = run.limited()
    model = Compiled.of(schedule_model(part.cover, run, scheduled=scheduled, cuts=part.cuts))

    def take(values: Floats) -> None:
        part.offer(Schedule(model.read(values, "n"), model.read(values, "y").reshape(-1, part.cover.slots)))

    start = None
    if best := part.best:
        start = model.vector(n=best.count, **({"y": best.active.ravel()} if scheduled else {}))
    on_solution = take if scheduled else None
    return solve_milp(model, run, start=start, on_solution=on_solution, on_bound=part.prove, nodes=nodes)


def diagnose(instance: Instance) -> None:
    """Finds every infeasible instance, except where each point has enough sensors but no schedule fits."""
    parameters = instance.parameters
    if not parameters.shift:
        raise Infeasible(f"no sensor can sustain itself: {parameters.why_idle}")
    if (model := placement_model(instance)).weight is not None:
        return diagnose_model(model)
    require_devices_in_reach(instance, model.reach, model.need, "sensor", "sensing radius")
