"""The SCIP back end, through OR-Tools' MathOpt."""

import math
from typing import Any

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2, result_pb2
from ortools.math_opt.core.python import solver

from optdeploy.core import Floats
from .form import Form, Job, Outcome, Report


def solve(job: Job, report: Report) -> Outcome:
    size = len(job.form.cost)
    parameters = parameters_pb2.SolveParametersProto(
        random_seed=job.seed, relative_gap_tolerance=job.gap, absolute_gap_tolerance=0, node_limit=job.nodes
    )
    if math.isfinite(job.seconds):
        parameters.time_limit.FromMilliseconds(int(1000 * min(job.seconds, 1e9)))
    for name, value in job.options.items():
        kind = {bool: "bool", int: "int", float: "real", str: "string"}[type(value)]
        getattr(parameters.gscip, f"{kind}_params")[name] = value
    hints = model_parameters_pb2.ModelSolveParametersProto()
    if job.start is not None:
        known = np.flatnonzero(~np.isnan(job.start))
        hint = hints.solution_hints.add().variable_values
        hint.ids.extend(known.tolist())
        hint.values.extend(job.start[known].tolist())

    def on_solution(data: Any) -> Any:
        report("solution", _dense(data.primal_solution_vector, size))
        return callback_pb2.CallbackResultProto()

    events = callback_pb2.CallbackRegistrationProto()
    events.request_registration.append(callback_pb2.CALLBACK_EVENT_MIP_SOLUTION)
    which = parameters_pb2.SOLVER_TYPE_GSCIP, parameters_pb2.SolverInitializerProto()
    result = solver.solve(_model(job.form), *which, parameters, hints, None, events, on_solution, None)
    return _outcome(result, size)


def _model(form: Form) -> Any:
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(len(form.cost)))
    model.variables.lower_bounds.extend(form.lower.tolist())
    model.variables.upper_bounds.extend(form.upper.tolist())
    model.variables.integers.extend(form.integer.tolist())
    priced = np.flatnonzero(form.cost)
    model.objective.offset = form.offset
    model.objective.linear_coefficients.ids.extend(priced.tolist())
    model.objective.linear_coefficients.values.extend(form.cost[priced].tolist())
    model.linear_constraints.ids.extend(range(len(form.row_lower)))
    model.linear_constraints.lower_bounds.extend(form.row_lower.tolist())
    model.linear_constraints.upper_bounds.extend(form.row_upper.tolist())
    model.linear_constraint_matrix.row_ids.extend(form.rows.tolist())
    model.linear_constraint_matrix.column_ids.extend(form.columns.tolist())
    model.linear_constraint_matrix.coefficients.extend(form.values.tolist())
    return model


def _dense(vector: Any, size: int) -> Floats:
    values = np.zeros(size)
    values[list(vector.ids)] = vector.values
    return values


def _outcome(result: Any, size: int) -> Outcome:
    name = result_pb2.TerminationReasonProto.Name(result.termination.reason)
    reason = name.removeprefix("TERMINATION_REASON_")
    if reason == "INFEASIBLE":
        return Outcome("infeasible")
    if reason not in ("OPTIMAL", "FEASIBLE", "NO_SOLUTION_FOUND"):
        return Outcome("failed", message=f"{reason.lower()} {result.termination.detail}")
    found = [entry.primal_solution for entry in result.solutions if entry.HasField("primal_solution")]
    values = _dense(found[0].variable_values, size) if found else None
    bound = result.termination.objective_bounds.dual_bound
    return Outcome("optimal" if reason == "OPTIMAL" else "stopped", values, bound)
