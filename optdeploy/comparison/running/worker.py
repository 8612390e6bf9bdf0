"""A worker's life: it loads users' code and does runs, and tells its parent how long to wait for each."""

import json
import os
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from optdeploy.core import (
    InputError,
    Report,
    Result,
    Run,
    Solution,
    clock,
    listen_to_parent,
    plain,
    start_guard,
    versions,
)
from optdeploy.core.sources import is_library
from .provenance import code_for
from .tasks import Outcome, Task, allowed_seconds, machine, perform
from .user_code import Loader, Outline, own_sources

PARENT = "OPTDEPLOY_PARENT"  # the environment's variable that holds its process id
OTHER_CODE = "the worker's optdeploy has other sources than the command started with"
LOADING_SECONDS = 60.0  # beyond a run's own limit, for a user's file and all that it imports
LONGEST_PAUSE = 600.0  # seconds off the clock in one piece, for compiling or checking


def serve() -> None:
    orders, report = listen_to_parent()
    start_guard(int(os.environ[PARENT]))
    sys.stdout = sys.stderr
    worker = Worker(report)
    while True:
        try:
            action, *arguments = pickle.loads(orders.get())
            report("answer", action(worker, *arguments))
        except InputError as error:
            report("error", str(error))
        except Exception as error:
            report("error", f"{type(error).__name__}: {error}")


class Worker:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._folder = os.getcwd()  # in which every run starts
        self._modules, self._path = set(sys.modules), list(sys.path)

    def outline(self, loader: Loader, time_limit: float) -> Outline:
        function = self._load(loader, time_limit)
        added = [
            Path(entry).absolute() for entry in sys.path if entry not in self._path and not is_library(entry)
        ]
        sources = (*added, *own_sources(set(sys.modules) - self._modules))
        return replace(Outline.of(function), sources=sources)

    def perform(self, task: Task) -> Outcome:
        if task.own_code != code_for(task.instance.definition):
            return Outcome(fault="failed", message=OTHER_CODE, machine=machine())  # or its key would be false
        os.chdir(self._folder)
        contender = task.contender
        if contender.ours:
            return perform(task)
        if contender.loader:
            method = replace(
                contender.method, function=self._load(contender.loader, task.limits["time_limit"])
            )
            task = replace(task, contender=replace(contender, method=method))
            random.seed(task.limits["seed"])
            np.random.seed(task.limits["seed"] % 2**32)
        with self._following(task) as follow:
            return perform(task, follow)

    def _load(self, loader: Loader, time_limit: float) -> Any:
        os.chdir(self._folder)
        self._report("patience", LOADING_SECONDS + time_limit)
        function = loader.load()
        self._report("patience", np.inf)
        self._folder = os.getcwd()  # a file may move to its own folder as it loads
        return function

    @contextmanager
    def _following(self, task: Task) -> Iterator[Any]:
        """Yield a function that keeps the parent told of a run, so that it can end it and lose nothing."""
        runs: list[Run] = []

        def follow(run: Run) -> None:
            def tell_patience() -> None:
                left = allowed_seconds(task.limits["time_limit"]) - run.record.seconds
                self._report("patience", left + LONGEST_PAUSE * bool(clock.paused.depth))

            def tell_solution(solution: Solution) -> None:
                self._report("offer", (*run.record.history[-1][:2], json.dumps(solution)))

            self._report("started", Outcome.of(_without_answer(task, run)).result)
            runs.append(run)
            run.record.on_improvement = tell_solution
            clock.paused.on_change = tell_patience
            tell_patience()

        try:
            yield follow
        finally:
            clock.paused.on_change = None
            for run in runs:  # a method that raised an error has no result to say so
                self._report("evaluations", run.evaluations or None)


def _without_answer(task: Task, run: Run) -> Result:
    instance, method = task.instance, task.contender.method
    return Result(
        problem=instance.problem,
        instance=instance.name,
        instance_hash=instance.hash,
        method=method.name,
        status="unsolved",
        sense="minimise" if run.record.sign > 0 else "maximise",
        objective=None,
        bound=None,
        seconds=0.0,
        seed=run.seed,
        options=plain(method.options(task.options)),
        threads=run.threads,
        time_limit=plain(task.limits["time_limit"]),
        evaluation_limit=run.evaluation_limit,
        versions=versions(),
    )
