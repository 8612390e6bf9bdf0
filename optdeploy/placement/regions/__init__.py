"""Regions that must be served all over. models/areas.md has the methods and the arguments.

Any sample of their positions is a relaxation, so the methods for points give the bounds. Plans come from
searches that leave a margin between the sampled positions, and only the checker's proof accepts them.
"""

import math
from functools import partial

from optdeploy.core import Instance, Run, search_and_prove, seconds_for
from ..model import model_of
from ..thinning import Step
from . import covering, search
from .density import bound_by_density
from .mending import complete, mended
from .proof import prove_on_samples
from .sample import first_sample

PROVING = 0.4  # of the time on a single core
STACKING = 0.3  # of a search's time, for devices that share their spots. They then part
REPAIRING = 0.3  # of the time, for a start that leaves some positions short
FIRST_PLAN_WORK = 5e6


def over_regions(
    instance: Instance, run: Run, solve: Step, iterations: int | None = None, bounding: float = 1.0
) -> None:
    """`solve` is a method for points, and gets the `bounding` share of a core."""

    def prove(part: Run) -> None:
        prove_on_samples(instance, part.limited(share=bounding), solve, is_timed=iterations is None)

    bound_by_density(instance, run)
    first_plan(instance, run, solve)
    if iterations is None:
        return search_and_prove(run, partial(improve, instance), prove, share=PROVING)
    improve(instance, run.limited(share=1 - PROVING), iterations)
    prove(run)


def first_plan(instance: Instance, run: Run, solve: Step) -> None:
    """Whatever the clock says, unless the method finds none for the first sample in time."""

    def solve_briefly(sample: Instance, part: Run) -> None:
        """With time to spare, a method would look for exact candidates before it has any plan."""
        if math.isfinite(run.remaining):
            with part.stage():
                solve(sample, part.limited(min(seconds_for(FIRST_PLAN_WORK), run.remaining)))
        if part.solution is None:
            solve(sample, part.limited(run.remaining))

    if run.start and run.solution is None:
        with run.stage():
            complete(instance, run.start, run.limited(share=REPAIRING))
    if not (covering.applies(instance) and run.offer(covering.hexagonal_plan(instance, run.rng))):
        mended(instance, first := run.for_a_first_plan(), solve_briefly)
        if first.bound is not None:  # it is for a sample, on all the spots
            run.prove(first.bound)
        run.record.refused = first.record.refused  # from which the search can go on


def improve(instance: Instance, run: Run, iterations: int | None = None) -> None:
    if covering.applies(instance):
        if covering.per_disc(model_of(instance)) == 1:
            return covering.improve(instance, run, iterations)
        with run.stage():
            covering.improve(instance, run.limited(share=STACKING), iterations)
    search.improve(instance, run, iterations)


__all__ = [
    "bound_by_density",
    "first_plan",
    "first_sample",
    "improve",
    "mended",
    "over_regions",
    "prove_on_samples",
]
