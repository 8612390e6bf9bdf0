"""Expands a design into runs. Every mistake in it shows here, before anything is solved."""

import glob
import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from optdeploy import problems
from optdeploy.api.instances import generate
from optdeploy.api.naming import UnknownMethod
from optdeploy.core import InputError, Instance, Problem, unknown, within
from optdeploy.core.runner import uncounted
from optdeploy.files import find_problem, load
from optdeploy.files.formats.loading import load_types
from . import contenders
from .contenders import Contender
from .design import LISTS, MAX_RUNS, Design, Entry, at, entry, shown
from .names import names_of, numbered
from .provenance import code_for
from .tasks import Task
from .workers import Workers

DEFAULT_SECONDS = 10.0
RADIO_KEYS = {"model", "demand", "transmit_power"}
REFERENCE, VIRTUAL_BEST = "auto (reference)", "(virtual best)"


@dataclass(frozen=True, eq=False)
class Case:
    """An instance at one setting of a sweep."""

    instance: Instance
    origin: str  # the file or random draw: cases that share one are not independent
    setting: str
    values: Mapping[str, Any]  # of the varied keys
    options: Mapping[str, Any]
    alias: str  # the name that the instance states, by which solution files and known values may go too


@dataclass(frozen=True)
class Trial:
    """A row of the comparison. Trials with equal tasks share one run."""

    case: Case
    label: str
    task: Task


@dataclass(frozen=True)
class Sweep:
    design: Design
    cases: list[Case]
    trials: list[Trial]
    notes: list[str]  # from reading instances and solution files, and about the methods

    def reference(self, case: Case) -> Trial:
        """The run that gives a case a bound when no listed method did."""
        auto = contenders.built_in("auto", case.instance.definition)
        return Trial(case, REFERENCE, _task(case.instance, auto, {}, self.design, Entry(), seed=0))


def expand(design: Design, folder: Path, workers: Workers, old_defaults: bool = False) -> Sweep:
    """Paths in the design start from `folder`. The `workers` load users' files.

    With `old_defaults`, its parameters mean what they do in an instance file of format 1 or 2.
    """
    axes = design.axes()
    settings = math.prod(map(len, axes.values()))
    within(settings * design.draws * len(design.seeds), MAX_RUNS, "runs")
    cases = [
        case
        for values in itertools.product(*axes.values())
        for case in _cases(design, dict(zip(axes, values, strict=True)), folder, old_defaults)
    ]
    notes = [note for case in cases for note in case.instance.notes]
    with at("methods"):
        listed = design.methods or list(
            dict.fromkeys(method.name for case in cases for method in case.instance.definition.methods)
        )
        entries = _labelled([entry(given) for given in listed])
        within(len(cases) * len(entries) * len(design.seeds), MAX_RUNS, "runs")
        columns = [
            list(_trials(design, label, item, cases, folder, workers, notes))
            for label, item in entries.items()
        ]
    trials = [trial for of_case in zip(*columns, strict=True) for of_method in of_case for trial in of_method]
    methods = {trial.task.contender.name: trial.task.contender.method for trial in trials}
    taken = dict.fromkeys(name for method in methods.values() for name in method.schema.model_fields)
    for name in cases[0].options:
        if name not in taken:
            raise InputError(f"options: none of the methods takes it: {unknown('option', name, taken)}")
    return Sweep(design, cases, trials, notes)


def _cases(
    design: Design, setting: Mapping[tuple[str, str], Any], folder: Path, old_defaults: bool
) -> Iterator[Case]:
    axes = design.axes()
    values = {axis[1]: shown(axis, value, axes[axis]) for axis, value in setting.items()}
    lists = {
        name: folder / given if isinstance(given, str) else given
        for name in LISTS
        if (given := setting.get((name, name), getattr(design, name))) is not None
    }
    parameters, options = (
        {name: value for (kind, name), value in setting.items() if kind == wanted}
        for wanted in ("parameters", "options")
    )
    points = setting.get(("points", "points"), design.points)
    if bool(design.preset) == bool(design.instances):
        raise InputError("give either 'preset' or 'instances'" + ", not both" * bool(design.preset))
    overrides = {**dict.fromkeys(design.unset), **design.parameters, **parameters}
    is_radio = design.problem in ("charger-cover", "joint") or overrides.keys() & RADIO_KEYS
    implied = (
        problems.find("charger-cover").old_defaults(overrides, False, []) if old_defaults and is_radio else {}
    )
    overrides = implied | overrides
    with at("problem"):
        problem = find_problem(design.problem, folder) if design.problem else None
    if design.preset:
        instances = _drawn(design, problem, points, overrides, lists)
    elif points or design.draws > 1:
        raise InputError("'points' and 'draws' need a 'preset'")
    else:
        instances = _read(design, problem, overrides, lists, folder)
    known = {name: None for instance in instances for name in type(instance.parameters).model_fields}
    if strange := [name for name in design.unset if name not in (*known, "exposed")]:
        raise InputError(f"unset: {unknown('parameter', strange[0], known)}")
    label = ", ".join(f"{name}={value}" for name, value in values.items())
    varied = [name for kind, name in setting if kind in ("parameters", *LISTS)]
    suffix = "".join(f"-{name}={values[name]}" for name in varied)
    stated = numbered([instance.name for instance in instances])
    for instance, origin, alias in zip(instances, names_of(instances), stated, strict=True):
        unshown = tuple(key for key in instance.reading.overrides if key not in {*varied, *implied})
        named = replace(instance, name=origin + suffix, reading=instance.reading._replace(overrides=unshown))
        pooled = design.preset if design.draws > 1 else None
        yield Case(
            named, origin, label or pooled or origin, values, {**design.options, **options}, alias + suffix
        )


def _drawn(
    design: Design,
    problem: Problem | None,
    points: int | None,
    parameters: Mapping[str, Any],
    lists: Mapping[str, Any],
) -> list[Instance]:
    assert design.preset
    if design.sites or design.links or (design.columns and not lists):
        raise InputError("'sites', 'links' and 'columns' go with 'instances', not with a 'preset'")
    if design.installed or design.floor or design.layers or design.floor_unit or design.level is not None:
        raise InputError(
            "'installed', 'floor', 'layers', 'floor_unit' and 'level' go with 'instances', not a 'preset'"
        )
    if (design.skip_incomplete or design.encoding) and not lists:
        raise InputError("'skip_incomplete' and 'encoding' go with 'instances', not with a 'preset'")
    with at("preset"):
        usual = problems.find_preset(design.preset)[1].points
    points = usual if points is None else points
    # With one seed for all sizes, a larger instance would contain the smaller ones' points.
    seeds = range(1000 * points, 1000 * points + design.draws)
    draw = partial(generate, design.preset, points=points, problem=problem)
    if not lists:
        return [draw(seed=seed, parameters=parameters) for seed in seeds]
    # Parameters may hold only together with the types, as a utility without a budget does.
    given = {**design.model_dump(include={"columns", "decimal", "encoding", "skip_incomplete"}), **lists}
    types = (
        {"types": load_types(lists["types"], design.columns, design.decimal, design.encoding, [])}
        if "types" in lists
        else {}
    )
    drawn = [draw(seed=seed, parameters={**types, **parameters}) for seed in seeds]
    return [load(instance, **given) for instance in drawn]


def _read(
    design: Design,
    problem: Problem | None,
    parameters: Mapping[str, Any],
    lists: Mapping[str, Any],
    folder: Path,
) -> list[Instance]:
    paths = design.model_dump(include={"sites", "links", "installed", "floor"})
    given = design.model_dump(
        include={"layers", "floor_unit", "level", "decimal", "skip_incomplete", "encoding"}
    )
    given |= {key: folder / name for key, name in paths.items() if name} | dict(lists)
    with at("" if isinstance(design.instances[0], Instance) else "instances"):
        sources = [source for item in design.instances for source in _sources(item, folder)]
        read = [
            load(source, problem=problem, parameters=parameters, columns=design.columns, **given)
            for source in sources
        ]
    # A file that two patterns match is one instance.
    return list(
        {(each.reading.source or row, each.name, each.hash): each for row, each in enumerate(read)}.values()
    )


def _sources(item: Any, folder: Path) -> list[Any]:
    if not isinstance(item, str | os.PathLike):
        return [item]
    if (folder / item).exists() or not glob.has_magic(os.fspath(item)):
        return [folder / item]
    if not (matches := sorted(glob.glob(os.fspath(item), root_dir=folder))):
        raise InputError(f"no file matches {item}")
    return [folder / match for match in matches]


def _labelled(entries: list[Entry]) -> dict[str, Entry]:
    """A method that is listed twice is told apart by what was set for it."""
    names = [item.label or contenders.default_label(item.name) for item in entries]
    labelled: dict[str, Entry] = {}
    for name, item in zip(names, entries, strict=True):
        if names.count(name) > 1 and not item.label:
            limits = {"solver", "time_limit", "evaluations", "threads", "memory"}
            own = item.model_dump(include=limits, exclude_unset=True)
            if len({str(each.name) for each in entries if each.command}) > 1 and item.command:
                name = str(item.name)
            namesakes = {
                str(each.name)
                for each, its in zip(entries, names, strict=True)
                if its == name and not each.label
            }
            if len(namesakes) > 1 and isinstance(item.name, str):
                name = item.name  # such as mine.py:search beside search
            name += "".join(f" {key}={value}" for key, value in {**item.options, **own}.items())
        if name in labelled or name in (REFERENCE, VIRTUAL_BEST):
            raise InputError(f"two methods are called {name!r}; give one a 'label'")
        labelled[name] = item
    return labelled


def _trials(
    design: Design,
    label: str,
    item: Entry,
    cases: list[Case],
    folder: Path,
    workers: Workers,
    notes: list[str],
) -> Iterator[list[Trial]]:
    """A method's trials, case by case."""
    seeds = item.seeds if "seeds" in item.model_fields_set else design.seeds
    if contenders.names_solutions(item.name):
        yield from _outside_trials(design, label, item, cases, seeds, folder, notes)
        return
    found: dict[str, Contender] = {}
    lacking: dict[str, UnknownMethod] = {}
    time_limit = item.time_limit or design.time_limit or DEFAULT_SECONDS
    outline = partial(workers.outline, threads=item.threads or design.threads, time_limit=time_limit)
    own = contenders.from_function(item.name, outline, notes) if callable(item.name) else None
    for name, problem in {case.instance.problem: case.instance.definition for case in cases}.items():
        try:
            found[name] = own or contenders.find(item.name, problem, folder, outline)
        except UnknownMethod as error:
            lacking[name] = error
    if not found:
        raise next(iter(lacking.values()))
    for case in cases:
        problem_name, options = case.instance.problem, {}
        if contender := found.get(problem_name):
            takes = contender.method.schema.model_fields
            stated = {**{key: case.options[key] for key in case.options if key in takes}, **item.options}
            if (
                contender.program
                and "evaluations" in takes
                and (limit := item.evaluations or design.evaluations)
            ):
                stated.setdefault("evaluations", limit)
            options = {key: value for key, value in contender.method.options(stated).items() if key in stated}
        else:
            contender = contenders.absent(f"{problem_name} has no method {item.name!r}")
        yield [Trial(case, label, _task(case.instance, contender, options, design, item, s)) for s in seeds]


def _outside_trials(
    design: Design,
    label: str,
    item: Entry,
    cases: list[Case],
    seeds: tuple[int, ...],
    folder: Path,
    notes: list[str],
) -> Iterator[list[Trial]]:
    if item.options:
        raise InputError(f"{item.name}: a solution file takes no options")
    seeds = seeds if "{seed}" in item.name else seeds[:1]

    def paths_by(name: Callable[[Case], str]) -> dict[tuple[Case, int], Path]:
        path = partial(contenders.solution_path, item.name, folder, sweep=design.name)
        return {(case, seed): path(instance=name(case), seed=seed) for case in cases for seed in seeds}

    # One kind of name for all, lest two instances take the same file.
    namings = paths_by(lambda case: case.instance.name), paths_by(lambda case: case.alias)
    paths = max(namings, key=lambda paths: sum(path.exists() for path in paths.values()))
    if not any(path.exists() for path in paths.values()):
        raise InputError(f"{item.name}: there is no such file as {paths[cases[0], seeds[0]]}")

    def trial(case: Case, seed: int) -> Trial:
        path = paths[case, seed]
        contender = (
            contenders.from_file(path, case.instance, notes, design.encoding)
            if path.exists()
            else contenders.absent(f"there is no file {path.name}")
        )
        return Trial(case, label, _task(case.instance, contender, {}, design, item, seed))

    for case in cases:
        yield [trial(case, seed) for seed in seeds]


def _task(
    instance: Instance,
    contender: Contender,
    options: Mapping[str, Any],
    design: Design,
    item: Entry,
    seed: int,
) -> Task:
    usual = DEFAULT_SECONDS if options.get("iterations") is None else math.inf
    limits = {
        "seed": seed,
        "time_limit": item.time_limit or design.time_limit or usual,
        "solver": item.solver or design.solver,
        "threads": item.threads or design.threads,
    }
    if memory := item.memory or design.memory:  # stored runs are keyed without it where it is not given
        limits["memory"] = memory
    if contender.ours and item.evaluations:
        raise InputError(uncounted(contender.name))
    if (evaluations := item.evaluations or design.evaluations) and contender.timed and not contender.ours:
        limits["evaluations"] = evaluations
    return Task(instance, contender, options, limits, code_for(instance.definition))
