"""Row generation: solve for a sample of the positions, add some that its plan misses, and so on."""

import math
from typing import Any

from optdeploy.core import Instance, Run, seconds_for
from optdeploy.geometry.checking import Positions
from ..model import model_of
from ..thinning import Step
from .mending import complete
from .sample import first_side, missed_at, sampled, spread, thinned

# For the first round, and after each that was not solved. A few long rounds prove more than many short ones.
FIRST_WORK, MORE_TIME = 4e7, 2.5
REPEATABLE_ROUNDS = 4  # where no clock may end them


def prove_on_samples(instance: Instance, run: Run, solve: Step, *, is_timed: bool) -> None:
    """It proves the optimum if a plan for a sample serves everything, or is no better than the best."""
    problem: Any = instance.definition
    side = first_side(instance)
    positions, seconds = spread(instance, side), seconds_for(FIRST_WORK) if is_timed else math.inf
    run.doubt("the bound is for a sample of the regions' positions")
    rounds = 0
    while not run.stopped and (is_timed or rounds < REPEATABLE_ROUNDS):
        sample, rounds = sampled(instance, positions), rounds + 1
        problem.screen(sample)
        part = run.relaxed(sample).limited(seconds)
        if run.solution:
            part.offer(run.solution)
        if run.bound is not None:
            part.prove(run.bound)  # a plan that is as good shows that this sample cannot raise it
        with part.stage():
            solve(sample, part)
        seconds *= 1 if part.record.closed else MORE_TIME
        if part.solution and not run.stopped:
            complete(instance, part.solution, run)
            is_level = part.objective and model_of(instance).threshold
            missed = missed_at(
                problem.at_level(instance, part.objective) if is_level else instance, part.solution
            )
            if not len(missed.row) and part.remaining and not part.record.closed:
                return  # the method has ended by itself, and would do so again
            positions = Positions.joined(positions, thinned(missed, side))
