"""The runner alone decides objective and status, whatever a method claims."""

import signal

import pytest

import optdeploy
from optdeploy.core.errors import Infeasible
from optdeploy.core.method import Method
from optdeploy.core.record import Record

COVER = {"problem": "set-cover", "data": {"costs": [2, 3, 4], "rows": [[1, 3], [2, 3]]}}


def claiming(columns, bound=None):
    def method(instance, run):
        if bound is not None:
            run.prove(bound)
        return {"columns": columns}

    return optdeploy.solve(COVER, Method("built-in", method))


@pytest.mark.parametrize(
    ("bound", "status", "reported"),
    [(None, "feasible", None), (3.0000001, "feasible", 3), (3.01, "optimal", 4), (4, "optimal", 4)],
)
def test_optimal_needs_a_bound_that_meets_the_objective(bound, status, reported):
    result = claiming([3], bound)
    assert (result.status, result.objective, result.bound) == (status, 4, reported)


def test_an_integer_objective_is_never_optimal_by_a_relative_tolerance():
    record = Record(optdeploy.load({"problem": "set-cover", "data": {"costs": [10**7], "rows": [[1]]}}))
    record.offer({"columns": [1]})
    record.prove(10**7 - 1)
    assert not record.closed


def test_a_refuted_bound_is_withdrawn():
    result = claiming([3], 5)
    assert (result.status, result.bound) == ("feasible", None)
    assert "refutes the bound 5" in result.message


def test_a_large_integer_objective_refutes_a_bound_that_is_one_too_high():
    def method(instance, run):
        run.prove(10**7 + 1)
        return {"columns": [1]}

    cover = {"problem": "set-cover", "data": {"costs": [10**7], "rows": [[1]]}}
    result = optdeploy.solve(cover, Method("built-in", method))
    assert (result.status, result.bound) == ("feasible", None)


def test_a_refuted_infeasibility_is_withdrawn():
    def method(instance, run):
        run.offer({"columns": [3]})
        raise Infeasible("a mistake")

    assert optdeploy.solve(COVER, Method("built-in", method)).status == "feasible"


@pytest.mark.parametrize("columns", [[1], [0], [1.5], ["3"], [True], None, [float("nan")], [10**400]])
def test_a_broken_solution_is_unsolved_and_says_why(columns):
    result = claiming(columns)
    assert (result.status, result.objective, result.gap, result.solution) == ("unsolved", None, None, None)
    assert result.message


def test_an_offer_is_copied_and_the_best_one_stays():
    def method(instance, run):
        solution = {"columns": [3]}
        run.offer(solution)
        solution["columns"][:] = [1, 2]
        return solution

    assert optdeploy.solve(COVER, method).solution == {"columns": [3]}


def test_an_interrupt_keeps_the_best_solution():
    def method(instance, run):
        run.offer({"columns": [1, 2]})
        raise KeyboardInterrupt

    with pytest.raises(optdeploy.Interrupted) as caught:
        optdeploy.solve(COVER, method)
    assert (caught.value.result.objective, caught.value.result.stopped) == (5, "interrupt")


@pytest.mark.parametrize("own", [signal.default_int_handler, signal.SIG_IGN, signal.SIG_DFL, print])
def test_the_host_keeps_its_signal_handlers(own):
    def method(instance, run):
        during.append(signal.getsignal(signal.SIGTERM))

    during, terminating = [], signal.getsignal(signal.SIGTERM)
    before = signal.signal(signal.SIGINT, own)
    try:
        optdeploy.solve(COVER, method)
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert (after, signal.getsignal(signal.SIGTERM), during) == (own, terminating, [terminating])


def test_a_failure_in_one_thread_stops_the_others_and_is_raised():
    def method(instance, run):
        run.together(lambda member: list(member.slices()), lambda member: 1 / 0)

    with pytest.raises(ZeroDivisionError):
        optdeploy.solve(COVER, method, time_limit=float("inf"))


def test_a_plain_function_gets_its_options():
    def pick(instance, column=1):
        return {"columns": [column]}

    result = optdeploy.solve(COVER, pick, options={"column": 3})
    assert (result.method, result.objective, result.options) == ("pick", 4, {"column": 3})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "serch"}, "did you mean 'search'"),
        ({"options": {"iteration": 5}}, "did you mean 'iterations'"),
        ({"options": {"iterations": 0}}, "greater than or equal to 1"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"solver": "gurobi"}, "'highs', 'cpsat' or 'scip'"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(optdeploy.InputError, match=words):
        optdeploy.solve(COVER, **arguments)
