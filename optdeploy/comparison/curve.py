"""One instance at several values of a parameter: the curve of the objective and its bound."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

from optdeploy.api.checking import Answer, claims_in
from optdeploy.api.instances import load
from optdeploy.api.naming import find_method
from optdeploy.api.solving import read_start, solve
from optdeploy.core import (
    InputError,
    Instance,
    Interrupted,
    Method,
    Result,
    Run,
    Violation,
    meets,
    plain,
    refutes,
    within,
)
from optdeploy.core.runner import WITHDRAWN
from optdeploy.core.start import Start
from optdeploy.files import Source
from .reporting.curve import Curve

MAX_VALUES = 1000  # all their instances are held at once
RELAXING = "budget"  # in every problem that has one, a larger one allows every plan that a smaller one does


def curve(
    instance: Source,
    parameter: str,
    values: Iterable[float],
    method: str | Callable[..., Any] = "auto",
    *,
    start: Answer | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | None = None,
    options: Mapping[str, Any] | None = None,
    watch: Callable[[Run], object] | None = None,
) -> Curve:
    """Solve an instance at several values of one numeric parameter, and return the Curve.

    - `parameter`: its name, such as "budget".
    - `values`: the numbers to solve at.
    - The other arguments are those of `solve`, and hold for each value. So does the `start`, except at values
      where it cannot be used, whose messages say why.

    A value takes its neighbour's plan where that passes the checker and is better, and a budget takes the
    bound of a larger one. Ctrl-C raises Interrupted, whose `result` is the curve so far.
    """
    instances = {value: load(instance, parameters={parameter: value}) for value in ordered(values)}
    limits: dict[str, Any] = {"time_limit": time_limit, "seed": seed, "threads": threads, "memory": memory}
    limits |= {"solver": solver, "evaluations": evaluations, "options": options, "watch": watch}
    chosen = find_method(next(iter(instances.values())), method)
    return curve_of(parameter, instances, chosen, partial(solve, method=method, **limits), start)


def ordered(values: Iterable[float]) -> list[float]:
    """From the least up, each once."""
    listed = list(values) if isinstance(values, Iterable) else []
    is_number = (isinstance(each, Real) and type(plain(each)) in (int, float) for each in listed)
    if not listed or not all(is_number):
        raise InputError(f"a curve needs a list of finite numbers, not {listed or values!r:.80}")
    within(len(listed), MAX_VALUES, "values of a curve")
    return sorted(set(plain(listed)))


def curve_of(
    parameter: str,
    instances: Mapping[float, Instance],
    method: Method,
    solve_one: Callable[..., Result],
    start: Answer | None = None,
    encoding: str | None = None,
) -> Curve:
    """The instances are in the order of their values. `solve_one` takes an instance and a `start`."""
    for instance in instances.values():
        method.admit(instance.definition.features(instance))
    if start is not None:
        method.admit_start()
    results: list[Result] = []
    try:
        for instance, (own, remark) in zip(
            instances.values(), _starts(instances, start, encoding), strict=True
        ):
            try:
                result = solve_one(instance, start=own)
            except InputError as refusal:
                if not results:
                    raise
                result = _refused(instance, results[0], refusal)
            results.append(replace(result, message="; ".join(filter(None, (result.message, remark)))))
    except KeyboardInterrupt as interruption:
        if isinstance(interruption, Interrupted):
            results.append(interruption.result)
        if not results:
            raise
        raise Interrupted(_joined(parameter, instances, results, interrupted=True)) from None
    return _joined(parameter, instances, results)


def _starts(
    instances: Mapping[float, Instance], start: Answer | None, encoding: str | None
) -> list[tuple[Start | None, str]]:
    """For each value the start, or else why it cannot be used there. It must be of use for some value."""
    if start is None:
        return [(None, "")] * len(instances)
    claims = claims_in(next(iter(instances.values())), start, encoding)
    found: list[tuple[Start | None, str]] = []
    for instance in instances.values():
        try:
            found.append((read_start(instance, claims), ""))
        except InputError as refusal:
            found.append((None, str(refusal)))
    if not any(own for own, _ in found):
        raise InputError(found[0][1])
    return found


def _refused(instance: Instance, first: Result, refusal: InputError) -> Result:
    """A value that is too large to solve must not cost the others their answers."""
    shared = ("problem", "instance", "method", "sense", "seed", "options", "time_limit", "versions", "inputs")
    return Result(
        **{name: getattr(first, name) for name in shared},
        instance_hash=instance.hash,
        status="unsolved",
        objective=None,
        bound=None,
        seconds=0,
        message=str(refusal),
    )


def _joined(
    parameter: str, instances: Mapping[float, Instance], results: list[Result], interrupted: bool = False
) -> Curve:
    found = dict(zip(instances, results, strict=False))
    upwards, downwards = list(pairwise(found)), list(pairwise(reversed(found)))
    for source, value in upwards + downwards:
        found[value] = _with_plan(instances[value], found[value], found[source], f"{parameter} {source}")
    for source, value in downwards if parameter == RELAXING else ():
        found[value] = _with_bound(instances[value], found[value], found[source], f"{parameter} {source}")
    first = next(iter(instances.values()))
    return Curve(parameter, found, first.definition.unit(first), interrupted)


def _sign(result: Result) -> int:
    return 1 if result.sense == "minimise" else -1


def _with_plan(instance: Instance, own: Result, other: Result, source: str) -> Result:
    if other.solution is None:
        return own
    try:
        score = instance.definition.check(instance, other.solution)
    except Violation:
        return own
    objective = round(score.objective) if instance.definition.integral(instance) else float(score.objective)
    if own.objective is not None and _sign(own) * (objective - own.objective) >= 0:
        return own
    metrics = {**score.metrics, **instance.definition.measures(instance, other.solution)}
    better = replace(own, objective=objective, solution=other.solution, metrics=plain(metrics))
    return _graded(instance, better, f"the plan is that of {source}")


def _with_bound(instance: Instance, own: Result, larger: Result, source: str) -> Result:
    if larger.status == "infeasible" and own.status == "unsolved":
        return replace(own, status="infeasible", bound=None, message=f"even {source} is infeasible")
    if larger.bound is None or own.status == "infeasible":
        return own
    if own.bound is not None and _sign(own) * (larger.bound - own.bound) <= 0:
        return own
    return _graded(instance, replace(own, bound=larger.bound), f"the bound is that of {source}")


def _graded(instance: Instance, result: Result, remark: str) -> Result:
    """With the status that its new objective or bound earns. A proof that a plan refutes is withdrawn."""
    objective, bound, sign = result.objective, result.bound, _sign(result)
    integral, status = instance.definition.integral(instance), result.status
    if objective is not None:
        if status == "infeasible" or (bound is not None and refutes(objective, bound, sign, integral)):
            claim = "infeasibility" if bound is None else f"the bound {bound}"
            bound, remark = None, f"{remark}; a checked solution refutes {claim}, {WITHDRAWN}"
        elif bound is not None and sign * (bound - objective) > 0:
            bound = objective  # they differ by rounding alone
        status = "optimal" if meets(objective, bound, sign, integral) else "feasible"
    said = result.message.split("; ") if result.message else []
    outdated = ("no solution",) * (objective is not None) + ("no proof",) * (status == "optimal")
    outdated += ("the start, worth",) * remark.startswith("the plan")
    said = [each for each in said if not each.startswith(outdated)]
    history = [*result.history, [result.seconds, objective, bound]]
    return replace(result, status=status, bound=bound, message="; ".join([*said, remark]), history=history)
