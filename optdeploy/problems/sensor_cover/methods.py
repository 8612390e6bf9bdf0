"""`auto`, `exact` and `search`, each working part by part."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.core.run import OutOfTime, Run
from optdeploy.core.settings import Iterations
from optdeploy.core.types import Floats
from optdeploy.exact.modelling import Compiled
from optdeploy.exact.process import prepare
from optdeploy.exact.solve import solve_lp, solve_milp
from optdeploy.problems.sensor_cover.model import rota_model
from optdeploy.problems.sensor_cover.parts import Part, Parts
from optdeploy.problems.sensor_cover.rota import Staffing
from optdeploy.problems.sensor_cover.search import Search

FIRST_STEPS = 1  # for each pair of a point and a slot: enough for a first solution
WARM_STEPS = 60  # likewise, before a solver is called
MOST_ROUND_STEPS = 20_000
MOST_MILP_ENTRIES = 300_000
REPEATABLE_NODES = 200


def auto(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Split into independent parts, then search them while a MILP solver proves them."""
    with _in_parts(instance, run) as searching:

        def prove(run: Run, nodes: int | None = None) -> None:
            _price(searching.parts, run.limited(share=0.7))
            _prove(searching.parts, run, relaxed_first=True, nodes=nodes)

        if iterations is not None:
            searching.until(run, iterations)
            prove(run, REPEATABLE_NODES)
            return
        searching.once(run.limited(share=0.1), WARM_STEPS)
        if run.threads > 1:
            searching.lanes = run.threads - 1
            run.together(searching.until, prove)
        else:
            prove(run.limited(share=0.6))
            searching.until(run)


def exact(instance: Instance, run: Run) -> None:
    """Solve the model of each independent part with a MILP solver, starting from a short search."""
    with _in_parts(instance, run) as searching:
        searching.once(run.limited(share=0.2), WARM_STEPS)
        _prove(searching.parts, run, relaxed_first=False)


def search(instance: Instance, run: Run, *, iterations: Iterations = None) -> None:
    """Row-weighting local search over positions and slots, which stops where it meets the LP bound."""
    with _in_parts(instance, run) as searching:
        if run.threads > 1 and iterations is None:
            run.together(searching.until, partial(_price, searching.parts))
        else:
            _price(searching.parts, run.limited(share=0.3))
            searching.until(run, iterations)


class _Searching:
    """Searches the open parts in rounds, with one chain for each part and thread."""

    def __init__(self, parts: Parts, run: Run) -> None:
        self.parts, self.lanes = parts, run.threads
        self._chains: list[dict[Part, Search]] = [{} for _ in range(run.threads)]

    def once(self, run: Run, effort: int) -> None:
        """One round, in proportion to each part's size."""
        self._round(
            run, {part: effort * int(part.rota.need.sum()) * part.rota.slots for part in self.parts.open}
        )

    def until(self, run: Run, iterations: int | None = None) -> None:
        """Ever longer rounds, until the run stops or each part has had `iterations` steps."""
        steps, left = 500, iterations or np.inf
        while left and not run.stopped and (parts := self.parts.open):
            steps = int(min(2 * steps, MOST_ROUND_STEPS, left))
            self._round(run, dict.fromkeys(parts, steps))
            left -= steps

    def _round(self, run: Run, steps: dict[Part, int]) -> None:
        def advance(chains: dict[Part, Search], lane: Run) -> None:
            for part, count in steps.items():
                lane.checkpoint()
                if part not in chains:
                    chains[part] = Search(part.rota, lane.rng)
                for size in lane.slices(count):
                    chains[part].advance(size)

        lanes = self._chains[: self.lanes]
        try:
            run.together(*(partial(advance, chains) for chains in lanes))
        finally:
            # Gathered in a fixed order, so that a tie does not go to whichever thread was quicker.
            for chains in lanes:
                for part in steps.keys() & chains.keys():
                    part.offer(chains[part].best)
        self.parts.report(run)


@contextmanager
def _in_parts(instance: Instance, run: Run) -> Iterator[_Searching]:
    """The parts with a first solution; however the work on them ends, its outcome is reported."""
    prepare()
    searching = _Searching(Parts(instance, run), run)
    try:
        searching.once(run, FIRST_STEPS)
        yield searching
    except _NoSchedule as proof:
        names = listing([instance.points.ids[row] for row in searching.parts.points_of(proof.part)])
        raise Infeasible(f"no schedule within the limits of the sites watches all of {names}") from None
    finally:
        searching.parts.report(run)


class _NoSchedule(Exception):
    def __init__(self, part: Part) -> None:
        self.part = part


def _price(parts: Parts, run: Run) -> None:
    """Bound every open part with the multipliers of one LP."""
    if not (wanted := parts.open):
        return
    rows, columns = (np.concatenate([getattr(p, name) for p in wanted]) for name in ("rows", "columns"))
    with suppress(OutOfTime):
        model = Compiled.of(rota_model(parts.rota.part(rows, columns), run, scheduled=False))
        if (duals := solve_lp(model, run, interior=len(rows) > 1000).duals) is not None:
            prices = np.zeros(len(parts.rota.need))
            prices[rows] = duals
            for part in wanted:
                part.prove(part.rota.dual_bound(prices[part.rows]))
    parts.report(run)


def _prove(parts: Parts, run: Run, *, relaxed_first: bool, nodes: int | None = None) -> None:
    """Give the parts to the solver in turn. One that uses up its share of the time is taken again later."""
    waiting = parts.open
    if relaxed_first:  # a model this large would take memory and time, and prove nothing
        waiting = [part for part in waiting if part.rota.matrix.nnz <= MOST_MILP_ENTRIES]
    while waiting and not run.stopped:
        turn = run.limited(share=max(0.2, 1 / len(waiting)))
        part = waiting.pop(0)
        for scheduled in (False, True) if relaxed_first else (True,):
            if not part.closed:
                with suppress(OutOfTime):
                    _solve(part, turn, scheduled, nodes)
        if not turn.remaining and not part.closed:
            waiting.append(part)
        if len(waiting) < 10 or not len(waiting) % 50:  # adding up thousands of parts takes a while
            parts.report(run)


def _solve(part: Part, run: Run, scheduled: bool, nodes: int | None) -> None:
    part.solving = run = run.limited()
    model = Compiled.of(rota_model(part.rota, run, scheduled=scheduled))

    def take(values: Floats) -> None:
        part.offer(Staffing(model.read(values, "n"), model.read(values, "y").reshape(-1, part.rota.slots)))

    start = None
    if best := part.best:
        start = model.vector(n=best.count, **({"y": best.awake.ravel()} if scheduled else {}))
    outcome = solve_milp(
        model, run, start=start, on_solution=take if scheduled else None, on_bound=part.prove, nodes=nodes
    )
    if outcome.status == "infeasible":
        raise _NoSchedule(part)
