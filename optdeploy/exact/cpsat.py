"""The CP-SAT back end."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from optdeploy.core import Floats
from . import highs
from .form import Form, Job, Outcome, Report
from .integers import IntegerForm, in_integers

UNLIMITED = 2.0**62  # stands for an infinite bound, within CP-SAT's 64 bits
FULL_PORTFOLIO = 8  # workers, from which CP-SAT's own portfolio includes the full LP


def solve(job: Job, report: Report) -> Outcome:
    restated = in_integers(job.form)
    if (restated.form.row_lower > restated.form.row_upper).any() or (
        restated.form.lower > restated.form.upper
    ).any():
        return Outcome("infeasible")
    solver = cp_model.CpSolver()
    workers = job.threads if job.nodes is None else 1  # the limit on conflicts does not stop several
    settings = {
        "max_time_in_seconds": job.seconds,
        "num_workers": workers,
        "random_seed": job.seed,
        "relative_gap_limit": job.gap,
        "catch_sigint_signal": False,
        "linearization_level": 2,  # without the full LP, few workers prove almost nothing about a cover
        "presolve_inclusion_work_limit": 0,  # with large coefficients, this step cuts off solutions
        **({} if job.nodes is None else {"max_number_of_conflicts": job.nodes}),
        **job.options,
    }
    # The default branching can crawl for ever along the fine lattice of a continuous objective.
    if continuous := job.form.cost[~job.form.integer].any():
        settings.setdefault("search_branching", cp_model.PORTFOLIO_WITH_QUICK_RESTART_SEARCH)
    for name, value in settings.items():
        setattr(solver.parameters, name, value)
    if 1 < workers < FULL_PORTFOLIO:
        solver.parameters.subsolvers.append("quick_restart_max_lp" if continuous else "max_lp")
    solver.best_bound_callback = lambda bound: report("bound", restated.original_bound(bound))

    def values_of(response: Any) -> Floats | None:
        return _repaired(job.form, restated.original_values(np.array(list(response.solution), float)))

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            if (values := values_of(self.response_proto)) is not None:
                report("solution", values)

    status = solver.solve(_model(job, restated), Reporter())
    if status == cp_model.INFEASIBLE:
        return Outcome("infeasible")
    if status == cp_model.MODEL_INVALID:
        return Outcome("failed", message=solver.solution_info())
    if status == cp_model.UNKNOWN:  # the response's bound is then a placeholder; those reported stand
        return Outcome("stopped")
    values = values_of(solver.response_proto)
    proven = status == cp_model.OPTIMAL and values is not None
    return Outcome(
        "optimal" if proven else "stopped", values, restated.original_bound(solver.best_objective_bound)
    )


def _model(job: Job, restated: IntegerForm) -> Any:
    def listed(values: Floats) -> list[Any]:
        return np.clip(values, -UNLIMITED, UNLIMITED).astype(np.int64).tolist()

    form, model = restated.form, cp_model.CpModel()
    proto = model.proto
    for domain in listed(np.column_stack([form.lower, form.upper])):
        proto.variables.add().domain.extend(domain)
    columns, values = form.columns.tolist(), listed(form.values)
    for row, domain in enumerate(listed(np.column_stack([form.row_lower, form.row_upper]))):
        entries, linear = slice(form.starts[row], form.starts[row + 1]), proto.constraints.add().linear
        linear.vars.extend(columns[entries])
        linear.coeffs.extend(values[entries])
        linear.domain.extend(domain)
    for arcs in job.form.circuits:
        circuit = proto.constraints.add().circuit
        circuit.tails.extend(arcs.tail.tolist())
        circuit.heads.extend(arcs.head.tolist())
        circuit.literals.extend(np.where(arcs.negated, -arcs.column - 1, arcs.column).tolist())
    priced = np.flatnonzero(form.cost)
    proto.objective.vars.extend(priced.tolist())
    proto.objective.coeffs.extend(listed(form.cost[priced]))
    if job.start is not None:
        known = np.flatnonzero(~np.isnan(job.start))
        start = np.clip(np.round((job.start - restated.origin) / restated.step), form.lower, form.upper)
        proto.solution_hint.vars.extend(known.tolist())
        proto.solution_hint.values.extend(listed(start[known]))
    return model


def _repaired(form: Form, values: Floats) -> Floats | None:
    """Keep the integer variables and take the others off the lattice, to their best feasible values."""
    if form.integer.all():
        return values
    lower, upper = np.where(form.integer, values, form.lower), np.where(form.integer, values, form.upper)
    job = Job(replace(form, lower=lower, upper=upper), "highs", math.inf, relax=True)
    return highs.solve(job, lambda *_: None).values
