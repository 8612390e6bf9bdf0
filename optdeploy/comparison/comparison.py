"""What `compare` and `study` return."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optdeploy.core import Result, plain, versions
from optdeploy.files import PathLike
from .grading import PENDING, Graded, grade
from .known import knowledge
from .quotes import COMPARISON_FORMAT, Quote
from .reporting import outputs, tables
from .reporting.folder import TABLES, Folder, Unsaved
from .reporting.markup import as_text
from .reporting.section import Section
from .running.sweeps import Sweep, Trial
from .running.tasks import Outcome

if TYPE_CHECKING:
    from pandas import DataFrame


class Comparison:
    """What `compare` and `study` return: every run with its gap, and summaries as pandas DataFrames.

    Printing it gives the tables. It is true if any run found a solution. In the DataFrames, gaps and shares
    are fractions.
    """

    title: str
    """The title of its report."""
    notes: list[str]
    """What was assumed in reading the input, and warnings about the runs."""
    saved_in: Path | None
    """The folder that was written last, if any."""

    def __init__(
        self,
        title: str,
        sweeps: Sequence[Sweep],
        outcomes: Mapping[str, Outcome],
        notes: Sequence[str] = (),
        quotes: Mapping[str, Sequence[Quote]] | None = None,
    ) -> None:
        known = knowledge((trial for sweep in sweeps for trial in sweep.trials), outcomes, quotes or {})

        def graded(trial: Trial) -> Graded:
            return grade(trial, outcomes.get(trial.task.key, PENDING), known[trial.case.instance.hash])

        self._sections = [Section(sweep.design, list(map(graded, sweep.trials))) for sweep in sweeps]
        self._graded = [run for section in self._sections for run in section.runs]
        self.title = title
        self.saved_in = None
        self.notes = list(dict.fromkeys([*notes, *(note for sweep in sweeps for note in sweep.notes)]))
        self.notes += [warning for item in known.values() for warning in item.warnings]
        for section in self._sections:
            reported = {name for run in section.runs for name in run.metrics}
            for name in section.design.metrics:
                if reported and name not in reported:
                    choices = ", ".join(sorted(reported))
                    self.notes.append(
                        f"{section.design.name}: no run reports {name!r}; they report {choices}"
                    )

    @cached_property
    def runs(self) -> "DataFrame":
        """A row for each run: its instance, method, seed, status, objective, gap, seconds and metrics."""
        return self._frame("runs")

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each method at each setting of a sweep, or on each instance, with means over the runs."""
        return self._frame("summary")

    @cached_property
    def overall(self) -> "DataFrame":
        """A row for each method in each sweep, with its mean gap and its rank."""
        return self._frame("overall")

    @cached_property
    def pairs(self) -> "DataFrame":
        """Wins, ties, losses and Wilcoxon tests for each pair of methods in a sweep."""
        return self._frame("pairs")

    @cached_property
    def times(self) -> "DataFrame":
        """Time to the target and the primal integral, for each sweep and method and for the virtual best."""
        return self._frame("times")

    @cached_property
    def optima(self) -> "DataFrame":
        """The best value and bound of each instance, as `known` reads them."""
        return self._frame("optima")

    def result(self, row: int) -> Result | None:
        """The Result of that row of `runs`, counted from 0. None if the run failed or was skipped."""
        run = self._graded[row]
        result = run.outcome.unpacked()
        instance = run.case.instance
        read: Any = {"notes": list(instance.notes), "inputs": instance.reading.files}
        return result and replace(result, instance=instance.name, method=run.method, **read)

    def to_dict(self) -> dict[str, Any]:
        """The content of comparison.json. A figure that is missing or infinite is None."""
        machines = sorted({run.outcome.machine for run in self._graded} - {""})
        results = [run.outcome.result for run in self._graded if run.outcome.result]
        # Stored runs, and those from a cluster, may have had other libraries than this process has.
        used = {
            name: ", ".join(sorted({result.versions.get(name, own) for result in results})) or own
            for name, own in versions().items()
        }
        head = {"format": COMPARISON_FORMAT, "title": self.title, "notes": self.notes}
        body = {name: self._rows(name) for name in TABLES}
        return plain({**head, "machines": machines, "versions": used, **body})

    def save(self, folder: PathLike, *, figures: bool = True) -> None:
        """Write the data and the tables into a folder, and with `figures` those and report.html too.

        Every file is attempted. An InputError then names those that failed. No input is replaced, nor a file
        that optdeploy did not write, and an interrupted comparison goes beside an earlier one.
        """
        inputs = {file for run in self._graded for file in run.case.instance.reading.files}
        document, destination = self.to_dict(), Folder(folder, inputs)
        destination.protect_earlier_results(document["runs"])
        self.saved_in = destination.path
        outputs.write_data(destination, document, {name: getattr(self, name) for name in TABLES})
        outputs.write_tables(destination, document, self._sections)
        if figures:
            outputs.write_report(destination, document, self._sections)
        if destination.failures:
            raise Unsaved(destination.failures, self)

    def __bool__(self) -> bool:
        """Whether any run found a solution."""
        return any(run.outcome.result and run.outcome.result.objective is not None for run in self._graded)

    def __str__(self) -> str:
        sheets = []
        for section in self._sections:
            if by_instance := len(section.settings) == len(section.cases) and not section.design.vary:
                sheets += [tables.setting_sheet(section, setting) for setting in section.settings]
            if len(section.cases) > 1 or not by_instance:
                sheet = tables.overall_sheet(section)
                sheets.append(
                    replace(sheet, notes=[*sheet.notes, *tables.remarks(section) * (not by_instance)])
                )
            if section.shows_times:
                sheets.append(tables.time_sheet(section))
        return "\n".join([*map(as_text, sheets), *(f"note: {note}" for note in self.notes)]).rstrip()

    __repr__ = __str__

    def _rows(self, name: str) -> list[dict[str, Any]]:
        rows = [row for section in self._sections for row in section.rows(name)]
        return list({row["instance_hash"]: row for row in rows}.values()) if name == "optima" else rows

    def _frame(self, name: str) -> "DataFrame":
        import pandas

        rows = self._rows(name)
        frame = pandas.DataFrame(rows, columns=None if rows else ["sweep", "method", "against"])
        return frame.astype({column: float for column in frame if frame[column].isna().all()})
