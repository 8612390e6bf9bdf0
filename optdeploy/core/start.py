"""A solution that the user gave for a method to improve on. It counts for what the checker finds in it."""

from dataclasses import replace
from typing import NamedTuple

from .errors import InputError, Violation, amount
from .instance import Instance
from .result import Result
from .solution import plain
from .types import Solution


class Start(NamedTuple):
    solution: Solution  # in the form that the methods write
    objective: float | None  # None if it is not feasible
    fault: str = ""  # the rule that it then breaks

    @classmethod
    def of(cls, instance: Instance, solution: Solution) -> "Start":
        """Raises InputError for one that no method can begin with."""
        given = _judged(instance, solution)
        try:
            restated = instance.definition.as_start(instance, solution)
        except Violation as violation:
            if given.objective is None:
                raise InputError(f"the start cannot be used: {violation}") from None
            return given
        if given.objective is None:
            return given._replace(solution=plain(restated))
        # A problem that adds rules to another may keep more in its solutions than that one restates.
        own = _judged(instance, restated)
        return own if own.objective == given.objective else given

    def stated_in(self, result: Result) -> Result:
        """The result, with a remark in its message and the facts in `details["start"]`."""
        if self.objective is None:
            remark = f"the start is not feasible, so it was only a hint: {self.fault}"
        elif result.objective == self.objective:
            remark = f"the start, worth {amount(self.objective)}, was not improved"
        else:
            remark = f"improved on the start, which was worth {amount(self.objective)}"
        details = {**result.details, "start": {"objective": self.objective, "fault": self.fault or None}}
        return replace(result, message="; ".join(filter(None, (result.message, remark))), details=details)


def _judged(instance: Instance, solution: Solution) -> Start:
    problem = instance.definition
    try:
        objective = problem.check(instance, solution).objective
    except Violation as violation:
        return Start(plain(solution), None, str(violation))
    return Start(plain(solution), round(objective) if problem.integral(instance) else float(objective))
