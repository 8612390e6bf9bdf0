"""Turns what a solver says about the scaled model into solutions and bounds for the model itself.

A solver's bound is believed only up to a margin for its tolerances. Where that leaves a gap, the solver is
asked again, for any solution that is strictly better, in rows that it cannot misjudge. If there is
none, that is a proof.
"""

import math
import time
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from optdeploy.core import Floats
from . import highs
from .duality import FLOAT_ERROR, dual_bound
from .form import Form, Job, Outcome, Report
from .scaling import Scaled, scaled_lp, scaled_milp
from .tightening import tightened

MARGIN = 1e-6  # of a solver's bound, which is about its tolerance on a row
COST_MARGIN = 1e-7  # of the largest cost and the widest range, for the solvers' tolerance on reduced costs
GAP_FACTOR = 1.9  # times the solver's own gap still counts as closed, which allows for those margins


def solve(job: Job, report: Report) -> Outcome:
    return _solve_lp(job) if job.relax else _Proof(job, report).complete()


def _solve_lp(job: Job) -> Outcome:
    """The bound comes from the multipliers and the unscaled model, so nothing rests on the solver."""
    scaled = scaled_lp(job.form)
    outcome = highs.solve(replace(job, form=scaled.form), lambda *_: None)
    if outcome.values is not None:
        outcome.values = scaled.original_values(outcome.values)
    if outcome.multipliers is not None:
        outcome.multipliers = outcome.multipliers * scaled.row_scale * scaled.unit
        outcome.bound = dual_bound(job.form, outcome.multipliers).value
    return outcome


class _Proof:
    """`best` is the objective to beat: the job's `better_than`, and then that of `values`."""

    def __init__(self, job: Job, report: Report) -> None:
        self._job, self._report, self._deadline = job, report, time.monotonic() + job.seconds
        self._back_end = import_module(f"optdeploy.exact.{job.solver}").solve
        self._is_integral = job.form.has_integer_objective
        self._counted = job.form.only_rows(job.form.is_integer & ~job.form.is_plain)
        self.best, self.bound = job.better_than, -math.inf
        self.values: Floats | None = None

    def complete(self) -> Outcome:
        exactly = False
        if not math.isfinite(self.best) and not _is_boxed(tightened(self._job.form)):
            self._find_any()
        while True:
            before = self.best
            outcome = self._attempt(exactly)
            if outcome.status != "optimal" or self._closed:
                break
            if exactly and self.best == before:
                outcome.doubt = "its solutions differ by less than the solver can tell apart"
                break
            exactly = True
        if outcome.status == "infeasible" and self.values is not None:
            outcome.status = "optimal"
        return replace(outcome, values=self.values, bound=self.bound if self.bound > -math.inf else None)

    def _find_any(self) -> None:
        """Having a solution to beat gives a bound to each variable that has a cost."""

        def take(kind: str, content: Any) -> None:
            if kind == "solution":
                self._offer(content)

        job = self._remaining(self._job.form, options={"mip_max_improving_sols": 1})
        if (values := highs.solve(job, take).values) is not None:
            self._offer(values)

    @property
    def _closed(self) -> bool:
        allowed = GAP_FACTOR * self._job.gap * abs(self.best)
        return math.isfinite(self.best) and self.best - self.bound <= allowed

    def _attempt(self, exactly: bool) -> Outcome:
        form, limit = self._better_solutions()
        narrow = tightened(form)
        scaled = narrow and scaled_milp(narrow, exactly=exactly)
        if not (narrow and scaled) or (scaled.form.row_lower > scaled.form.row_upper).any():
            self._prove(limit)
            return Outcome("infeasible")
        if scaled.untrusted:
            relaxed = _solve_lp(self._remaining(narrow, relax=True, options={})).bound
            self._prove(-math.inf if relaxed is None else min(relaxed, limit))
        pruned_from, claimed = math.inf, -math.inf

        def take(kind: str, content: Any) -> None:
            nonlocal pruned_from, claimed
            if kind == "solution":
                # Solvers prune nodes that promise less than the gap, and may then report the incumbent.
                found = float(scaled.form.cost @ content)
                pruned_from = min(pruned_from, found - self._job.gap * abs(found))
                self._offer(np.clip(scaled.original_values(content), narrow.lower, narrow.upper))
            elif not scaled.untrusted and abs(content) < 1e19 and min(content, pruned_from) > claimed:
                claimed = min(content, pruned_from)  # HiGHS repeats its bound at every look at the clock
                self._prove(min(_believed(claimed, scaled), limit))

        start = None if math.isfinite(limit) else scaled.start(self._job.start)
        back_end = self._back_end if _is_boxed(narrow) else highs.solve  # CP-SAT needs every bound
        outcome = back_end(self._remaining(scaled.form, start=start), take)
        if outcome.values is not None:
            take("solution", outcome.values)
        if outcome.bound is not None:
            take("bound", outcome.bound)
        is_plainly_infeasible = outcome.status == "infeasible" and narrow.is_plain.all()
        if (
            scaled.untrusted
            and outcome.status != "failed"
            and (_is_boxed(narrow) or not is_plainly_infeasible)
        ):
            return Outcome("stopped", doubt=f"{scaled.untrusted}, so the bound is that of its LP")
        if outcome.status == "infeasible":
            self._prove(limit)
        elif outcome.status == "optimal" and self.values is not None:
            outcome.doubt = _flaw(self._job.form, self.values, scaled.loosened)
        return outcome

    def _better_solutions(self) -> tuple[Form, float]:
        """The model of all that beats `best`, and what is proven if it has no solution."""
        form = self._job.form
        if not math.isfinite(self.best):
            return form, math.inf
        limit = self.best - self._job.gap * abs(self.best)
        if self._is_integral and form.offset % 1 == 0:
            rhs = math.ceil(limit) - 1 - form.offset
        else:
            rhs = limit - form.offset + FLOAT_ERROR * abs(form.offset)
        return form.with_row(np.arange(len(form.cost)), form.cost, rhs), limit

    def _remaining(self, form: Form, **changes: Any) -> Job:
        return replace(self._job, form=form, seconds=max(0.0, self._deadline - time.monotonic()), **changes)

    def _offer(self, values: Floats) -> None:
        form, counted = self._job.form, self._counted
        values = np.where(form.integer, np.round(values), values)
        objective = float(form.cost @ values + form.offset)
        if objective < self.best and not counted.excess(values).any():
            self.best, self.values = objective, values
            self._report("solution", values)

    def _prove(self, bound: float) -> None:
        if self.bound < bound < math.inf:
            self.bound = bound
            self._report("bound", bound)


def _is_boxed(form: Form | None) -> bool:
    return form is None or bool(np.isfinite(form.upper - form.lower).all())


def _believed(bound: float, scaled: Scaled) -> float:
    """What a solver's bound for the scaled model proves for the original."""
    form = scaled.form
    bound -= MARGIN * abs(bound) + COST_MARGIN * np.abs(np.r_[form.cost, form.upper]).max()
    if form.has_integer_objective:
        bound = math.ceil(bound - MARGIN)
    return scaled.constant + scaled.unit * bound


def _flaw(form: Form, values: Floats, loosened: bool) -> str:
    """Why a checker may refuse the solution. A small miss in a row with a real variable can be mended."""
    broken = form.excess(values) > FLOAT_ERROR * form.largest
    if loosened and broken.any():
        return "a row holds numbers more than a million times apart, so it had to be loosened"
    mendable = np.bincount(form.rows, ~form.integer[form.columns], len(broken)) > 0
    return "its best solution breaks a row by less than the solver can tell" * bool(broken[~mendable].any())
