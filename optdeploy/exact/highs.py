"""The HiGHS back end."""

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from .duality import dual_bound
from .form import Form, Job, Outcome, Report

Status = highspy.HighsModelStatus
LIMITS = (Status.kTimeLimit, Status.kIterationLimit, Status.kSolutionLimit, Status.kInterrupt)


def solve(job: Job, report: Report) -> Outcome:
    form = job.form
    is_mip = not job.relax and bool(form.integer.any())
    highspy.Highs.resetGlobalScheduler(True)  # the thread count is otherwise fixed by the first solve
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "time_limit": float(job.seconds),
        "threads": job.threads,
        "random_seed": job.seed,
        "mip_rel_gap": float(job.gap),
        "mip_abs_gap": 0.0,
        **({} if job.nodes is None else {"mip_max_nodes": job.nodes}),
        **job.options,
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:  # HiGHS itself would go on
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    _load(highs, form, is_mip)
    if is_mip:
        if job.start is not None:
            known = np.flatnonzero(~np.isnan(job.start)).astype(np.int32)
            highs.setSolution(len(known), known, job.start[known])
        # While it completes a partial start, HiGHS reports the bounds of that smaller problem.
        if job.start is None or not np.isnan(job.start).any():
            highs.cbMipInterrupt.subscribe(lambda event: report("bound", event.data_out.mip_dual_bound))
        highs.cbMipImprovingSolution.subscribe(
            lambda event: report("solution", np.array(event.data_out.mip_solution))
        )
    highs.run()
    if highs.getModelStatus() == Status.kSolveError and "presolve" not in job.options:
        # It has found that its presolve erred, as it may on rows that barely exclude each other.
        left = max(0.0, job.seconds - highs.getRunTime())
        return solve(replace(job, seconds=left, options={**job.options, "presolve": "off"}), report)
    outcome = _outcome(highs, form, is_mip)
    if outcome.multipliers is not None and not job.relax:  # a relaxation's is computed on the unscaled model
        outcome.bound = dual_bound(form, outcome.multipliers).value
    return outcome


def _load(highs: Any, form: Form, is_mip: bool) -> None:
    sizes = len(form.cost), len(form.row_lower), len(form.values)
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    vectors = form.offset, form.cost, form.lower, form.upper, form.row_lower, form.row_upper
    entries = form.starts.astype(np.int32), form.columns.astype(np.int32), form.values
    status = highs.passModel(*sizes, *layout, *vectors, *entries, (form.integer & is_mip).astype(np.int32))
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model")


def _is_bounded(form: Form) -> bool:
    return math.isfinite(dual_bound(form, np.zeros(len(form.row_lower))).value)


def _outcome(highs: Any, form: Form, is_mip: bool) -> Outcome:
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == Status.kInfeasible or (status == Status.kUnboundedOrInfeasible and _is_bounded(form)):
        return Outcome("infeasible")
    # An interior point without crossover may end as "unknown"; its multipliers still prove a bound.
    if status != Status.kOptimal and status not in LIMITS and (is_mip or status != Status.kUnknown):
        return Outcome("failed", message=highs.modelStatusToString(status))
    outcome = Outcome("optimal" if status == Status.kOptimal else "stopped")
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        outcome.values = np.array(solution.col_value)
    if is_mip:
        outcome.bound = info.mip_dual_bound
    elif solution.dual_valid:
        outcome.multipliers = np.array(solution.row_dual)
    return outcome
