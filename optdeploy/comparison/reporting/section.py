"""One sweep's graded runs, and the summaries that its tables and figures share."""

from dataclasses import dataclass
from functools import cached_property

from optdeploy import __version__
from .. import statistics
from ..grading import Graded, setting_columns
from ..running.design import Design
from ..running.sweeps import REFERENCE, Case
from ..statistics import Contest, Row, grouped, summarise, with_metrics
from ..timing import Race


@dataclass(frozen=True)
class Section:
    design: Design
    runs: list[Graded]

    @property
    def title(self) -> str:
        return self.design.title or self.design.name

    @cached_property
    def methods(self) -> list[str]:
        """Those listed that were tried, in their order."""
        tried = {run.method for run in self.runs if run.status != "skipped"} - {REFERENCE}
        return [method for method in dict.fromkeys(run.method for run in self.runs) if method in tried]

    @cached_property
    def settings(self) -> dict[str, list[Graded]]:
        return grouped(self.runs, lambda run: run.case.setting)

    @cached_property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys(run.case for run in self.runs))

    @cached_property
    def unit(self) -> str:
        units = {case.instance.definition.unit(case.instance) for case in self.cases}
        return units.pop() if len(units) == 1 else "objective"

    def heading(self, metric: str) -> str:
        words = metric.replace("_", " ")
        return f"{words}, solved or not" if words == self.unit else words

    @cached_property
    def cells(self) -> dict[tuple[str, str], Row]:
        """The summary of each setting and method."""
        return {
            (setting, method): {**setting_columns(own[0].case), "method": method, **summarise(own)}
            for setting, runs in self.settings.items()
            for method, own in grouped(runs, lambda run: run.method).items()
        }

    @cached_property
    def contest(self) -> Contest:
        return statistics.contest(self.runs)

    @cached_property
    def race(self) -> Race:
        return Race(self.runs, self.design.target or 0.0)

    @property
    def shows_times(self) -> bool:
        return self.design.target is not None and bool(self.race.methods)

    @cached_property
    def best(self) -> str:
        """What gaps are measured from."""
        if all(run.known.proven for run in self.runs):
            return "the optimum"
        return (
            "the best known value"
            if any(run.known.quoted for run in self.runs)
            else "the best solution found"
        )

    @property
    def goal(self) -> str:
        return (
            f"come within {100 * self.race.target:g}% of {self.best}"
            if self.race.target
            else f"reach {self.best}"
        )

    @cached_property
    def optima(self) -> list[Row]:
        """A row for each instance."""
        return [_optimum(runs) for runs in grouped(self.runs, lambda run: run.case.instance.hash).values()]

    @cached_property
    def totals(self) -> dict[str, Row]:
        """The summary of each method over the whole sweep, without what differs in scale between settings."""
        local = ("best", "mean", "spread", "best_found", "bound", "best_known", "bound_known")
        return {
            method: {key: value for key, value in summarise(own).items() if key not in local}
            for method, own in grouped(self.runs, lambda run: run.method).items()
        }

    def rows(self, kind: str) -> list[Row]:
        """The sweep's part of the table `runs`, `summary`, `overall`, `pairs`, `times` or `optima`."""
        if kind == "optima":
            return self.optima
        if kind == "runs":
            rows = [with_metrics(run.row() | self.race.columns(run), run.metrics) for run in self.runs]
        elif kind == "times":
            rows = self.race.rows
        elif kind == "overall":
            ranks = self.contest.ranks
            rows = [{"method": name, "rank": ranks.get(name), **row} for name, row in self.totals.items()]
        else:
            rows = list(self.cells.values()) if kind == "summary" else self.contest.pairs
        return [{"sweep": self.design.name, **row} for row in rows]


def _optimum(runs: list[Graded]) -> Row:
    """The first five columns are a table of known values."""
    instance, known = runs[0].case.instance, runs[0].known
    best, bound = known.quoted_best, known.quoted_bound
    here = "optdeploy " + ", ".join(sorted({run.outcome.old_version or __version__ for run in runs}))
    sources = [quote.source if quote else here for quote in (known.used_best, known.used_bound)]
    return {
        "instance": instance.name,
        "objective": known.best_known,
        "bound": known.bound_known,
        "source": "; bound: ".join(dict.fromkeys(sources)),
        "instance_hash": instance.hash,
        "best_found": known.best,
        "proven_bound": known.bound,
        "quoted_objective": best and best.objective,
        "quoted_bound": bound and bound.bound,
        "quoted_source": "; bound: ".join(dict.fromkeys(quote.source for quote in (best, bound) if quote)),
        "proven": known.proven,
        "settled": known.settled,
        "new_record": any(known.is_record(run.objective) for run in runs),
        "refuted_quotes": known.refuted_quotes,
    }
