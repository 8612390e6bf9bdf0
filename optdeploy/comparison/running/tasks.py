"""One run as a unit of work: what identifies it, how it is done, and what comes back."""

import hashlib
import itertools
import json
import pickle
import platform
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal

import psutil
from llvmlite.binding import get_host_cpu_name

from optdeploy.api.solving import solve
from optdeploy.core import Instance, Result, Run, available_cores, check_depth, digest, plain
from optdeploy.core.errors import InputError, Interrupted, NotApplicable, described
from .contenders import Contender
from .user_code import pickled

Fault = Literal["skipped", "failed", "solver failure", "interrupted", "pending"]

GRACE_SHARE, GRACE_SECONDS = 0.1, 2.0  # together, how long a user's method may overrun its limit


@dataclass(frozen=True, eq=False)
class Task:
    instance: Instance
    contender: Contender
    options: Mapping[str, Any]
    limits: Mapping[str, Any]  # seed, time_limit, solver and threads; and any memory and evaluations
    own_code: str  # a digest of optdeploy's sources for this problem
    user_code: str = ""  # in a study, a digest of the files that a user's method may read

    def __getstate__(self) -> dict[str, Any]:
        """A user's problem goes by value, so that any worker runs the code that the key stands for."""
        if not (problem := self.instance.definition).revision:
            return vars(self)
        names = {file.name for file in problem.sources}
        return {**vars(self), "instance": pickled(self.instance, lambda file: file.name in names)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        sent = state["instance"]
        vars(self).update(state, instance=pickle.loads(sent) if isinstance(sent, bytes) else sent)

    def question(self, options: Mapping[str, Any]) -> str:
        """A digest of what is asked. Labels, the order of things in a file, and the code do not count."""
        parts = [self.instance.hash, self.contender.name, options, self.limits]
        return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]

    @cached_property
    def key(self) -> str:
        """All that decides the answer: the question, then a digest of the code."""
        return f"{self.question(self.changed_options)}-{digest(self.own_code, self.user_code)}"

    @property
    def changed_options(self) -> dict[str, Any]:
        """Spelling out a default changes no key. A given `iterations` also asks for a repeatable run."""
        takes = self.contender.method.schema.model_fields
        return {
            key: value
            for key, value in self.options.items()
            if key == "iterations" or value != takes[key].default
        }

    @property
    def arguments(self) -> list[str]:
        """The texts that a user's method is given, any of which may name a file."""
        texts = [value for value in self.options.values() if isinstance(value, str)]
        values = {**self.options, "name": self.instance.name, "seed": self.limits["seed"]}
        return program.command.filled(values) if (program := self.contender.program) else texts

    def possible_options(self) -> Iterator[dict[str, Any]]:
        """What `changed_options` may be under other code, whose defaults may be any of the stated ones."""
        takes = self.contender.method.schema.model_fields
        optional = [key for key in self.options if key != "iterations" and not takes[key].is_required()]
        for count in range(len(optional) + 1):
            for left_out in itertools.combinations(optional, count):
                yield {key: value for key, value in self.options.items() if key not in left_out}

    def is_answered_with(self, options: Mapping[str, Any]) -> bool:
        """Whether a run with those options had the stated ones. One that it lacked was at its default."""
        takes = self.contender.method.schema.model_fields
        return all(
            plain(value) == options.get(key, takes[key].default) for key, value in self.options.items()
        )


@dataclass(frozen=True)
class Outcome:
    """A result, or why there is none. Solutions stay compressed: a study may hold very many."""

    result: Result | None = None  # without its solution
    solution: bytes = b""
    fault: Fault | None = None
    message: str = ""
    machine: str = ""
    old_version: str = ""  # optdeploy's, if other code than today's made the result
    doubted: bool = False  # something that it claimed was withdrawn when it was checked again

    @classmethod
    def of(cls, result: Result, fault: Fault | None = None) -> "Outcome":
        fault = fault or ("solver failure" if result.stopped == "solver failure" else None)
        packed = zlib.compress(json.dumps(result.solution).encode(), 1)
        # Through JSON, so that no class of a script's modules, such as an enum, has to be found elsewhere.
        options, details = json.loads(json.dumps([result.options, result.details]))
        result = replace(result, solution=None, options=options, details=details, notes=(), inputs=())
        return cls(result, packed, fault, result.message, machine())

    def unpacked(self) -> Result | None:
        return self.result and replace(self.result, solution=decoded(self.solution, "the stored solution"))


def decoded(stored: str | bytes, source: object) -> Any:
    """JSON from a store, as text or compressed. Other code may have put anything there."""
    try:
        value = json.loads(stored if isinstance(stored, str) else zlib.decompress(stored))
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except (ValueError, TypeError, zlib.error):
        raise InputError(f"{source}: is damaged") from None
    check_depth(value, source)
    return value


def allowed_seconds(time_limit: float) -> float:
    """After which a user's method is ended."""
    return (1 + GRACE_SHARE) * time_limit + GRACE_SECONDS


def perform(task: Task, watch: Callable[[Run], object] | None = None) -> Outcome:
    """Do a task in this process. Whatever the method does wrong becomes the outcome."""
    try:
        method = task.contender.method
        return Outcome.of(solve(task.instance, method, options=task.options, watch=watch, **task.limits))
    except Interrupted as interruption:
        return Outcome.of(interruption.result, "interrupted")
    except NotApplicable as reason:
        return Outcome(fault="skipped", message=str(reason))
    except InputError as error:
        return Outcome(fault="failed", message=str(error), machine=machine())
    except (Exception, SystemExit) as error:
        return Outcome(fault="failed", message=described(error), machine=machine())


@cache
def machine() -> str:
    """The processor's family, cores, memory and system."""
    memory = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()} {platform.machine()}"
    return f"{get_host_cpu_name()}, {available_cores()} cores, {memory:.0f} GB, {system}"
