"""The outcome of one run."""

import platform
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Literal, Required, TypedDict

from .errors import InputError, amount, percent
from .frames import frame_of

if TYPE_CHECKING:
    from pandas import DataFrame

RESULT_FORMAT = 1
Status = Literal["optimal", "feasible", "infeasible", "unsolved"]
"""What is known about a result: see `Result.status`."""
Stop = Literal["finished", "time limit", "evaluation limit", "memory limit", "interrupt", "solver failure"]
"""Why a run ended."""


class Device(TypedDict, total=False):
    """A charger, sensor or stop of a solution, as a plain dict. It has only the keys that apply."""

    x: float
    """Metres east."""
    y: float
    """Metres north."""
    lat: float
    """Degrees of latitude, if the instance has a `crs`."""
    lon: float
    """Degrees of longitude, likewise."""
    site: str
    """The id of the site at which it stands."""
    type: str
    """The id of its model."""
    heading: float
    """Where its beam points, in degrees clockwise from north."""
    slots: list[int]
    """The time slots in which a sensor works, from 0."""
    sensors: int
    """How many sensors a tour leaves at a stop."""
    energy: float
    """The energy that a tour gives at a stop."""


class Transfer(TypedDict, total=False):
    """A laser beam of an mlcc schedule, as a plain dict. It comes from a `charger` or from a `relay`."""

    charger: int
    """Its place in the solution's chargers, from 0."""
    relay: int
    """Its row in the instance's points, from 0."""
    to: Required[int]
    """The row of the point that receives."""
    slots: Required[list[int]]
    """The time slots in which the beam is on, from 0."""


class Solution(TypedDict, total=False):
    """A solution of a built-in problem, as a plain dict. It has only that problem's keys.

    A problem of your own has its own keys, so annotate its solutions as `dict[str, Any]`.
    """

    chargers: list[Device]
    """The new chargers, in charger-cover, joint and mlcc."""
    sensors: list[Device]
    """The new sensors, in sensor-cover and joint."""
    installed: list[Device]
    """The `slots` of each installed sensor, in sensor-cover."""
    stops: list[Device]
    """The stops of a tour in visiting order, without the depot."""
    transfers: list[Transfer]
    """The schedule, in mlcc."""
    columns: list[int]
    """The chosen columns in set-cover, from 1."""
    route: list[int]
    """The nodes of a route in orienteering, from 1, with the depot first."""
    ids: list[str]
    """The ids of those nodes, where they differ from the numbers."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `solve` returns: a checked solution, how good it is, and how it was found."""

    problem: str
    """The problem's name."""
    instance: str
    """The instance's name."""
    instance_hash: str
    """The instance's `hash`."""
    method: str
    """The method's name."""
    status: Status
    """One of "optimal" (the bound meets the objective), "feasible" (the solution passed the checker),
    "infeasible" (it is proven that there is none) and "unsolved" (this method found none)."""
    sense: Literal["minimise", "maximise"]
    """Whether a smaller or a larger objective is better."""
    objective: float | None
    """The checker's value of the solution. None without a solution."""
    bound: float | None
    """It is proven that no solution is better than this. None if the method proves nothing."""
    seconds: float
    """How long the run took, without compiling."""
    evaluations: int | None = None
    """How often the method asked for the objective. None if that was not counted."""
    stopped: Stop = "finished"
    """Why the run ended, such as "finished" or "time limit"."""
    message: str = ""
    """Why there is no solution or no proof, or another remark."""
    notes: Sequence[str] = ()
    """What was assumed in reading the instance."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    """The checker's further figures, such as "covered", the share of the points that are served."""
    seed: int = 0
    """The seed of the method's random numbers."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The method's options."""
    solver: str | None = None
    """The MILP solvers that ran, if any."""
    threads: int = 1
    """How many threads the method could use."""
    time_limit: float | None = None
    """The limit in seconds, if any."""
    evaluation_limit: int | None = None
    """The limit on evaluations, if any."""
    versions: Mapping[str, str] = field(default_factory=dict)
    """The versions of optdeploy, Python and the libraries that can change an answer."""
    history: Sequence[Sequence[float | None]] = ()
    """`[seconds, objective, bound]` at each improvement."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else the method kept, such as a learning curve."""
    solution: Solution | None = None
    """The solution, such as `{"chargers": [{"x": 1.5, "y": 2.0}]}`. None if there is none."""
    inputs: Sequence[str] = field(default=(), compare=False)  # files that `save` must spare

    @property
    def gap(self) -> float | None:
        """|objective − bound| / |objective|, or None where that is not defined."""
        if self.objective is None or self.bound is None:
            return None
        if self.objective == self.bound:
            return 0.0
        return abs(self.objective - self.bound) / abs(self.objective) if self.objective else None

    def to_frame(self) -> "DataFrame":
        """The solution's devices as a pandas DataFrame, with a row each, named as in a plan: "charger 1".

        `check` takes it back, except in mlcc, whose schedule it lacks. A solution without devices, such as a
        route, gives its first list. Raises InputError if there is no solution.
        """
        if self.solution is None:
            raise InputError(f"the result is {self.status}, so it has no solution to list")
        lists: dict[str, Any] = {key: own for key, own in self.solution.items() if isinstance(own, list)}
        rows = [
            {"id": f"{(kind := key.removesuffix('s'))} {number}", "kind": kind, **entry}
            for key, entries in lists.items()
            for number, entry in enumerate(entries, 1)
            if isinstance(entry, dict) and (key == "installed" or entry.keys() & {"x", "site"})
        ]
        if rows or not lists:
            return frame_of(rows, "id")
        key, entries = next(iter(lists.items()))
        return frame_of(entries if entries and isinstance(entries[0], dict) else {key: entries})

    def __repr__(self) -> str:
        figures = {"objective": self.objective, "bound": self.bound}
        parts = [self.status, *(f"{name} {amount(own)}" for name, own in figures.items() if own is not None)]
        parts += [] if self.gap is None else [f"gap {percent(self.gap)}"]
        how = f"{self.method}, {self.seconds:.2f} s" + f", {self.stopped}" * (self.stopped != "finished")
        remark = f"\n {textwrap.shorten(self.message, 200, placeholder=' ...')}" * bool(self.message)
        return f"<Result {self.instance!r}: {', '.join(parts)} ({how}){remark}>"

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file, as a dict."""
        document: dict[str, Any] = {"format": RESULT_FORMAT}
        for name in _SAVED:
            document[name] = getattr(self, name)
            if name == "bound":
                document["gap"] = self.gap
        return document

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        """The inverse of `to_dict`."""
        return cls(**{name: document[name] for name in _SAVED if name in document})


_SAVED = [item.name for item in fields(Result) if item.name != "inputs"]


@cache
def versions() -> dict[str, str]:
    """Of everything that can change an answer."""
    libraries = {name: version(name) for name in ("highspy", "numba", "numpy", "ortools", "pyomo", "scipy")}
    own = import_module("optdeploy").__version__  # to mypy, an import would make one cycle of all the layers
    return {"optdeploy": own, "python": platform.python_version(), **libraries}
