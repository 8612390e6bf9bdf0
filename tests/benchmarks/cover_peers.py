"""Set cover beside HiGHS, CP-SAT and OR-Tools' set_cover heuristics, with equal time and threads.

usage: python tests/benchmarks/cover_peers.py FILE... [--seconds S] [--threads N] [--seed N]

Files are OR-Library files or range-model instances. The peers are handed the finished matrix and their
clocks start after their model is built; ours includes finding the candidates. Every answer is rechecked.
"""

import argparse
import time

import highspy
import numpy as np
from ortools.sat.python import cp_model
from ortools.set_cover.python import set_cover

import optdeploy


def highs(cover, seconds, threads, seed):
    solver = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "time_limit": seconds,
        "threads": threads,
        "random_seed": seed,
    }.items():
        solver.setOptionValue(name, value)
    (rows, columns), matrix = cover.shape, cover.by_rows
    every = np.arange(columns, dtype=np.int32)
    solver.addVars(columns, np.zeros(columns), np.ones(columns))
    solver.changeColsCost(columns, every, cover.cost)
    solver.changeColsIntegrality(columns, every, np.ones(columns, np.uint8))
    solver.addRows(
        rows, np.ones(rows), np.full(rows, np.inf), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    solver.run()
    return np.round(solver.getSolution().col_value), solver.getInfo().mip_dual_bound


def cpsat(cover, seconds, threads, seed):
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    taken = [model.new_bool_var("") for _ in cover.cost]
    for row in np.split(cover.by_rows.indices, cover.by_rows.indptr[1:-1]):
        model.add_bool_or([taken[column] for column in row])
    model.minimize(cp_model.LinearExpr.weighted_sum(taken, cover.cost.astype(int).tolist()))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, threads
    solver.parameters.random_seed = seed
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return np.zeros(len(taken)), None
    return np.array([solver.value(column) for column in taken]), solver.best_objective_bound


def ortools_heuristics(cover, seconds, threads, seed):
    """Greedy with steepest descent, guided local search, then rebuilding a tenth of the best at a time."""
    model = set_cover.SetCoverModel()
    for cost, rows in zip(cover.cost, np.split(cover.matrix.indices, cover.matrix.indptr[1:-1]), strict=True):
        model.add_empty_subset(cost)
        for row in rows.tolist():
            model.add_element_to_last_subset(row)
    state, began = set_cover.SetCoverInvariant(model), time.monotonic()
    best, least = None, np.inf

    def descend():
        nonlocal best, least
        set_cover.GreedySolutionGenerator(state).next_solution()
        set_cover.SteepestSearch(state).next_solution()
        if state.cost() <= least:
            best, least = state.is_selected(), state.cost()

    descend()
    guided = set_cover.GuidedLocalSearch(state)
    guided.set_max_iterations(500)
    while time.monotonic() - began < seconds / 2:
        guided.next_solution()
        descend()
    while time.monotonic() - began < seconds:
        if state.cost() > least:
            state.clear()
            for column in np.flatnonzero(best).tolist():
                state.select(column, set_cover.consistency_level.REDUNDANCY)
        set_cover.clear_random_subsets(max(2, sum(best) // 10), state)
        descend()
    return np.array(best), None


def cell(objective, bound):
    if objective is None:
        return "none"
    if bound is None or not np.isfinite(bound):
        return f"{objective:g}"
    return f"{objective:g} ({np.ceil(bound - 1e-6) + 0:g})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| instance | `search` | found after (s) | HiGHS | CP-SAT | OR-Tools `set_cover` |")
    print("| --- " * 6 + "|")
    for path in given.files:
        instance = optdeploy.load(path)
        ours = optdeploy.solve(
            instance, "search", time_limit=given.seconds, threads=given.threads, seed=given.seed
        )
        found = next(seconds for seconds, objective, _ in ours.history if objective == ours.objective)
        cells = [instance.name, cell(ours.objective, ours.bound), f"{found:.1f}"]
        cover, solution, *_ = instance.definition.covering(instance)
        for peer in (highs, cpsat, ortools_heuristics):
            counts, bound = peer(cover, given.seconds, given.threads, given.seed)
            cells.append(cell(optdeploy.check(instance, solution(counts.astype(int))).objective, bound))
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
