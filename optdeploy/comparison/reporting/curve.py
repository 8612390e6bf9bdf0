"""A curve of results against one parameter, as a table, a file and a picture."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Required, TypedDict, cast

import numpy as np

from optdeploy.core import RESULT_FORMAT, Result, Status, amount
from optdeploy.core.frames import frame_of
from optdeploy.files import PathLike, check_writable, spare_inputs, write_text
from optdeploy.files.formats.pictures import FIGURE_SUFFIXES, new_figure, save_figure
from optdeploy.geometry.canvas import BLUE, GREY, RED
from .markup import Cell, Tabular, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

TABLE_SUFFIXES = (".csv", ".json")
METRICS = ("chargers", "sensors", "stops", "cost")  # those that say what a plan buys


class CurveRow(TypedDict, total=False):
    """A row of a curve, as a plain dict. Its first key is the parameter that varies, such as `budget`."""

    budget: float
    """The parameter's value, if that is the budget."""
    objective: Required[float | None]
    """The objective at that value."""
    bound: Required[float | None]
    """The proven bound."""
    gap: Required[float | None]
    """The gap between them, as a fraction."""
    status: Required[Status]
    """The result's status."""
    chargers: int | None
    """How many chargers the solution has, where it has any."""
    sensors: int | None
    """How many sensors."""
    stops: int | None
    """How many stops."""
    cost: float | None
    """What they cost, where that is not the objective."""
    seconds: Required[float]
    """How long the run took."""


@dataclass(frozen=True, repr=False)
class Curve:
    """What `curve` returns: a result for each value of one parameter. Printing it gives its table."""

    parameter: str
    """The name of the parameter that varies."""
    results: Mapping[float, Result]
    """The Result at each value, from the least up."""
    unit: str
    """What the objective counts."""
    interrupted: bool = False
    """Whether Ctrl-C cut it short."""

    @property
    def rows(self) -> list[CurveRow]:
        """For each value: the objective, bound, gap, status, what the plan buys, and the seconds."""
        metrics = [name for name in METRICS if any(name in each.metrics for each in self.results.values())]
        rows = [
            {
                self.parameter: value,
                **{name: getattr(result, name) for name in ("objective", "bound", "gap", "status")},
                **{name: result.metrics.get(name) if result.solution else None for name in metrics},
                "seconds": result.seconds,
            }
            for value, result in self.results.items()
        ]
        return cast(list[CurveRow], rows)

    def to_frame(self) -> "DataFrame":
        """The rows as a pandas DataFrame, indexed by the parameter's value."""
        return frame_of(self.rows, self.parameter)

    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON file. Each of the `results` is that of a result file."""
        head = {"parameter": self.parameter, "unit": self.unit, "interrupted": self.interrupted}
        results = [result.to_dict() for result in self.results.values()]
        return {"format": RESULT_FORMAT, **head, "rows": self.rows, "results": results}

    def save(self, path: PathLike) -> None:
        """Write the rows as .csv, or the rows and the whole results as .json."""
        if self._suffix(path, TABLE_SUFFIXES) == ".json":
            write_text(path, json.dumps(self.to_dict(), allow_nan=False) + "\n")
            return
        rows = self.rows
        writer = csv.DictWriter(stream := io.StringIO(), list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, stream.getvalue())

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the objective and the bound, and return the figure. `path` saves it as .png, .svg or .pdf."""
        from matplotlib.ticker import MaxNLocator

        figure = new_figure(6.4, 4.2, "constrained")
        axes, values = figure.subplots(), np.array(list(self.results), float)
        objective, bound = np.array([(each.objective, each.bound) for each in self.results.values()], float).T
        proven = np.array([each.status == "optimal" for each in self.results.values()])
        axes.plot(values, objective, "o-", color=BLUE, markerfacecolor="white", label="best plan")
        if proven.any():
            axes.plot(values[proven], objective[proven], "o", color=BLUE, label="proven optimal")
        if np.isfinite(bound).any():
            side = "lower" if self._first.sense == "minimise" else "upper"
            axes.plot(values, bound, "_--", color=RED, markersize=12, zorder=1.9, label=f"{side} bound")
            axes.fill_between(values, objective, bound, color=RED, alpha=0.1, linewidth=0)
        if (lacking := values[np.isnan(objective)]).size:
            foot = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(lacking, np.zeros(len(lacking)), "x", color=GREY, label="no plan", **foot)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=not (values % 1).any()))
        axes.set(xlabel=self.parameter, ylabel=self.unit)
        axes.set_title(self._title, parse_math=False)
        axes.grid(alpha=0.25)
        axes.legend(frameon=False)
        if path is not None:
            self._suffix(path, FIGURE_SUFFIXES)
            save_figure(figure, path)
        return figure

    def __repr__(self) -> str:
        rows = self.rows
        cells = [[Cell(_text(name, value)) for name, value in row.items()] for row in rows]
        notes = [
            f"{self.parameter} {value}: {'; '.join(said)}"
            for value, result in self.results.items()
            if (said := _remarks(result))
        ]
        return as_text(Tabular("curve", self._title, list(rows[0]), cells, notes, labels=0)).rstrip()

    @property
    def _first(self) -> Result:
        return next(iter(self.results.values()))

    @property
    def _title(self) -> str:
        return f"{self._first.instance}, {self._first.method}: {self.unit} against {self.parameter}"

    def _suffix(self, path: PathLike, allowed: tuple[str, ...]) -> str:
        spare_inputs(path, self._first.inputs)
        return check_writable(path, allowed).suffix.lower()


def _text(column: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "–"
    return {"gap": f"{value:.2%}", "seconds": f"{value:.2f}"}.get(column) or amount(value)


def _remarks(result: Result) -> list[str]:
    is_cut_short = result.stopped not in ("finished", "time limit")
    return [f"stopped by {result.stopped}"] * is_cut_short + [result.message] * bool(result.message)
