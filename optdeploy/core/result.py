"""The outcome of one run."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from importlib.metadata import version
from typing import Any, Literal

from optdeploy import __version__
from .types import Solution

RESULT_FORMAT = 1
Status = Literal["optimal", "feasible", "infeasible", "unsolved"]
Stop = Literal["finished", "time limit", "evaluation limit", "memory limit", "interrupt", "solver failure"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """A checked answer and how it was obtained. docs/formats.md describes every field."""

    problem: str
    instance: str
    instance_hash: str
    method: str
    status: Status
    sense: Literal["minimise", "maximise"]
    objective: float | None
    bound: float | None
    seconds: float
    evaluations: int | None = None  # None where the method's are not counted
    stopped: Stop = "finished"
    message: str = ""
    notes: Sequence[str] = field(default=(), repr=False)  # what was assumed in reading the instance
    metrics: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    solver: str | None = None
    threads: int = 1
    time_limit: float | None = None
    evaluation_limit: int | None = None
    versions: Mapping[str, str] = field(default_factory=dict, repr=False)
    history: Sequence[Sequence[float | None]] = field(default=(), repr=False)  # seconds, objective, bound
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    solution: Solution | None = field(default=None, repr=False)
    inputs: Sequence[str] = field(default=(), repr=False, compare=False)  # files that `save` must spare

    @property
    def gap(self) -> float | None:
        """|objective − bound| / |objective|, or None where that is not defined."""
        if self.objective is None or self.bound is None:
            return None
        if self.objective == self.bound:
            return 0.0
        return abs(self.objective - self.bound) / abs(self.objective) if self.objective else None

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file."""
        document: dict[str, Any] = {"format": RESULT_FORMAT}
        for name in _SAVED:
            document[name] = getattr(self, name)
            if name == "bound":
                document["gap"] = self.gap
        return document

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        return cls(**{name: document[name] for name in _SAVED if name in document})


_SAVED = [item.name for item in fields(Result) if item.name != "inputs"]


@cache
def versions() -> dict[str, str]:
    """Of everything that can change an answer."""
    libraries = {name: version(name) for name in ("highspy", "numba", "numpy", "ortools", "pyomo", "scipy")}
    return {"optdeploy": __version__, "python": platform.python_version(), **libraries}
