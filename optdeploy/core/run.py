"""What a method is handed: its limits, its random numbers, and the place to report progress."""

import contextvars
import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import clock
from .errors import InputError, Stopped, Violation
from .evaluation import Evaluator
from .instance import Instance
from .memory import allowance
from .record import Record
from .solution import check_depth, plain
from .speed import seconds_for
from .types import Solution

SLICE_SECONDS = 0.04  # of a kernel's call: short enough for time limits and Ctrl-C, long beside its overhead
SLICE_GROWTH = 4.0  # at most, from one slice to the next, since a short one is timed roughly
JOIN_SECONDS = 0.05  # between looks at whether to go on waiting for a thread
LAST_JOIN_SECONDS = 0.5  # for all threads once they are cancelled; one that is compiling is left to finish


class Run:
    """One method's attempt at one instance. A function of yours gets it as its second argument."""

    rng: np.random.Generator
    """Random numbers from the seed."""
    seed: int
    """For a library that makes its own random numbers."""
    threads: int
    """How many the method may use."""

    def __init__(
        self, instance: Instance, seconds: float = math.inf, seed: int = 0, threads: int = 1, solver: str = ""
    ) -> None:
        self.record = Record(instance)
        self.evaluator = Evaluator(self.record)
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.threads = threads
        self.solver = solver  # empty where the user left the choice to the method
        self.memory = allowance()
        self.solvers_used: set[str] = set()
        self.solvers_lost: set[str] = set()  # those whose process was killed or crashed
        self._deadline = self.record.started + seconds
        self._cancellations: tuple[threading.Event, ...] = (threading.Event(),)

    def __repr__(self) -> str:
        return f"<Run: objective {self.objective}, bound {self.bound}, {self.remaining:.1f} s left>"

    @property
    def remaining(self) -> float:
        """Seconds left, possibly infinite."""
        return max(0.0, self._deadline - clock.now())

    @property
    def cancelled(self) -> bool:
        return any(event.is_set() for event in self._cancellations)

    @property
    def stopped(self) -> bool:
        """Whether to stop: a limit is met, the run was cancelled, or the optimum is proven."""
        is_over = not self.remaining or self.cancelled or self.record.closed
        return is_over or self.evaluator.is_spent or self.memory.exceeded

    @property
    def evaluations(self) -> int:
        """How many calls of `evaluate` and `offer` have been used."""
        return self.evaluator.used

    @property
    def evaluation_limit(self) -> int | None:
        """How many there may be, if they are limited."""
        return self.evaluator.limit

    @property
    def objective(self) -> float | None:
        """That of the best solution so far, or None."""
        return self.record.objective

    @property
    def cutoff(self) -> float | None:
        """The objective that a solution must beat to be of use."""
        known = [
            each for each in (self.objective, self.record.enough) if each is not None and math.isfinite(each)
        ]
        return min(known, key=lambda each: self.record.sign * each, default=None)

    @property
    def solution(self) -> Solution | None:
        """The best so far, or None."""
        return self.record.best[0] if self.record.best else None

    @property
    def start(self) -> Solution | None:
        """The start that `solve` was given, if any. It may be infeasible, and then is not the `solution`."""
        return self.record.start

    @property
    def bound(self) -> float | None:
        return self.record.bound

    @property
    def details(self) -> dict[str, Any]:
        """Anything else worth keeping, such as a learning curve. It is saved with the result."""
        return self.record.details

    def offer(self, solution: Solution | ArrayLike) -> bool:
        """Check a solution, or an array of positions, and keep the best. Returns whether it is feasible."""
        return self._offer_to(self.record, solution)

    def evaluate(self, positions: ArrayLike) -> float:
        """The objective of an array of positions, which is kept if it is the best so far.

        An infeasible one gets 1e30, or -1e30 where more is better. Once `stopped`, it ends the method.
        """
        self.checkpoint()
        return self.evaluator(positions)

    def conclude(self, returned: Solution | ArrayLike) -> None:
        """Take what the method returned."""
        self.offer(returned)

    @staticmethod
    def _offer_to(record: Record, solution: Any) -> bool:
        if isinstance(solution, list | tuple | np.ndarray):
            try:
                solution = record.instance.definition.from_positions(record.instance, solution)
            except InputError as error:
                record.refused = plain(solution), Violation(str(error))
                return False
        return record.offer(solution)

    def prove(self, bound: float) -> None:
        """Report a bound that holds for the instance as stated."""
        self.record.prove(bound)

    def note(self, message: str) -> None:
        """Tell the user something about this answer."""
        if message not in self.record.notes:
            self.record.notes.append(message)

    def doubt(self, reason: str, *, provable: bool = True) -> None:
        """Give a reason why there may be no proof. Unless `provable`, later bounds are ignored."""
        self.record.provable &= provable
        if reason not in self.record.doubts:
            self.record.doubts.append(reason)

    def cancel(self) -> None:
        """Stop this run and the runs derived from it."""
        self._cancellations[-1].set()

    def has_time_for(self, work: float) -> bool:
        """Whether that much work, in the units of `speed`, fits into the time left."""
        return seconds_for(work) <= self.remaining

    def checkpoint(self, ahead: float = 0.0) -> None:
        """Raise Stopped once stopped, or if fewer seconds are left than the work `ahead` takes."""
        if self.stopped or self.remaining < ahead:
            raise Stopped

    @contextmanager
    def stage(self) -> Iterator[None]:
        """Work that the rest can do without, so that the clock or the memory may end it early."""
        try:
            yield
        except Stopped:
            pass
        except MemoryError:
            self.memory.meet("the system gave no more memory")

    def limited(self, seconds: float = math.inf, share: float = 1.0) -> "Run":
        """The same run, stopping after `seconds` or that `share` of the time left, whichever is sooner."""
        part = copy.copy(self)
        part._deadline = clock.now() + min(seconds, share * self.remaining)
        part._cancellations = (*self._cancellations, threading.Event())
        return part

    def until(self, event: threading.Event) -> "Run":
        """The same run, stopping once the event is set."""
        part = copy.copy(self)
        part._cancellations = (*self._cancellations, event, threading.Event())
        return part

    def nested(self, instance: Instance, seconds: float = math.inf, share: float = 1.0) -> "Run":
        """A run with its own best solution and bound, for a stage that is an instance in itself."""
        part = self.limited(seconds, share)
        part.record = Record(instance)
        if instance.definition is self.record.instance.definition:
            part.record.start = self.record.start  # a hint for a variant of the instance too
        return part

    def restricted(self, share: float = 1.0) -> "Run":
        """A run among some of the solutions. What it finds counts here too, and what it proves does not."""
        part = self.limited(share=share)
        part.record = Record(self.record.instance, self.record)
        return part

    def relaxed(self, instance: Instance, enough: float | None = None) -> "Run":
        """A run on a relaxation. What it proves counts here too. A solution better than `enough` ends it."""
        part = self.nested(instance)
        part.record.relaxes, part.record.enough = self.record, enough
        return part

    def for_a_first_plan(self) -> "Run":
        """A restricted run that ends with its first solution, whatever the time limit."""
        part = self.restricted()
        part._deadline, part.record.enough = math.inf, self.record.sign * math.inf
        return part

    def slices(self, iterations: int | None = None, first: int = 1) -> Iterator[int]:
        """Yield how many iterations to do next, SLICE_SECONDS' worth each time, until it is time to stop.

        The sizes depend on the machine, so a kernel's answer must depend on their sum alone.
        """
        left, size = math.inf if iterations is None else iterations, first
        while left > 0 and not self.stopped:
            # By real time: our clock stands still while another thread compiles.
            size, began = int(min(size, left, 2**40)), time.monotonic()
            yield size
            left -= size
            took = max(time.monotonic() - began, 1e-6)
            size = max(1, int(size * min(SLICE_GROWTH, SLICE_SECONDS / took)))

    def together(self, *tasks: Callable[["Run"], object]) -> None:
        """Do the tasks at once, each with one thread and its own random numbers, and wait for all.

        The first runs in the calling thread. An exception in one stops the others and is raised here.
        """
        team = self.limited()
        failures: list[BaseException] = []

        def work(task: Callable[[Run], object], rng: np.random.Generator) -> None:
            member = team.limited()
            member.rng, member.threads = rng, 1
            try:
                with member.stage():
                    task(member)
            except BaseException as failure:
                failures.append(failure)
                team.cancel()

        first, *others = zip(tasks, self.rng.spawn(len(tasks)), strict=True)
        threads = [
            threading.Thread(target=contextvars.copy_context().run, args=(work, *job), daemon=True)
            for job in others
        ]
        try:
            for thread in threads:
                thread.start()
            work(*first)
            for thread in threads:
                while thread.is_alive() and not team.cancelled:
                    thread.join(JOIN_SECONDS)
        finally:
            team.cancel()
            for thread in threads:
                if thread.is_alive():
                    thread.join(LAST_JOIN_SECONDS / len(threads))
        if failures:
            raise failures[0]


class UserRun(Run):
    """What a user's method is handed. Its solutions are checked; its bounds cannot be, and never count."""

    last_offer = math.inf  # the second after which an offer ends the method, and does not count

    def offer(self, solution: Solution | ArrayLike) -> bool:
        self._admit(solution)
        self.evaluator.count()
        return super().offer(solution)

    def conclude(self, returned: Solution | ArrayLike) -> None:
        """It is seldom new, and so is not counted. But it needs an evaluation to spare."""
        self._admit(returned)
        if not self.evaluator.is_spent:
            super().offer(returned)
            return
        late = Record(self.record.instance)
        late.enough = self.record.sign * math.inf if self.objective is None else self.objective
        if self._offer_to(late, returned) and late.has_enough:
            self.note("the better answer that it returned does not count, since no evaluation was left")

    def _admit(self, solution: object) -> None:
        if self.record.seconds > self.last_offer:
            raise Stopped
        check_depth(solution, "the method's solution")

    @property
    def solution(self) -> Solution | None:
        return plain(super().solution)  # a copy, which the method may change

    @property
    def start(self) -> Solution | None:
        return plain(super().start)

    def prove(self, bound: float) -> None:
        self.note("the method's own bound cannot be checked, so it does not count")
