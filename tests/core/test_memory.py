"""The allowance: where its default comes from, and what a run does on meeting it."""

import math

import numpy as np
import psutil
import pytest

import optdeploy
from optdeploy.core import reserve
from optdeploy.core.memory import GIGABYTE, container_limit

INSTANCE = optdeploy.generate("indoor", points=5)
PLAN = {"chargers": [{"x": x, "y": y} for x, y in INSTANCE.points.xy.tolist()]}


def with_spare(gigabytes):
    return (psutil.Process().memory_info().rss / GIGABYTE + gigabytes) / 0.9


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "300", "memory.max": "500"}, 300),
        ("0::/elsewhere", {"memory.max": "500"}, 500),
        ("3:cpu:/a\n2:memory:/b", {"memory/b/memory.limit_in_bytes": "7", "a/memory.max": "1"}, 7),
        ("0::/", {"memory.max": "max"}, math.inf),
    ],
)
def test_a_container_has_the_least_limit_of_its_groups(tmp_path, groups, files, limit):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert container_limit(tmp_path) == limit


def ask_too_much(run):
    reserve(10**6, 10**9, "things", "use fewer")


def fill_the_memory(run):
    held = []
    while not run.stopped and len(held) < 200:
        held.append(np.ones(1_000_000))


def fail_to_allocate(run):
    raise MemoryError


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (ask_too_much, "1,000,000 things need about"),
        (fill_the_memory, "is used up"),
        (fail_to_allocate, "the system gave no more memory"),
    ],
)
def test_a_limit_on_the_way_keeps_the_plan_or_is_a_refusal(work, cause):
    def plan_first(instance, run):
        run.offer(PLAN)
        work(run)

    result = optdeploy.solve(INSTANCE, plan_first, memory=with_spare(0.05))
    assert (result.status, result.objective, result.stopped) == ("feasible", 5, "memory limit")
    assert cause in result.message
    with pytest.raises(optdeploy.InputError, match=cause):
        optdeploy.solve(INSTANCE, lambda instance, run: work(run), memory=with_spare(0.05))


def test_the_empty_plan_does_not_pass_for_one():
    def nothing_first(instance, run):
        run.offer({"chargers": []})
        ask_too_much(run)

    with pytest.raises(optdeploy.InputError, match="use fewer"):
        optdeploy.solve(optdeploy.load(INSTANCE, parameters={"budget": 2}), nothing_first)


def test_a_route_is_found_where_its_distances_do_not_fit():
    rng = np.random.default_rng(0)
    data = {"coordinates": rng.uniform(0, 10, (10_000, 2)).tolist(), "scores": [1] * 10_000}
    parameters = {"budget": 30, "metric": "EXACT_2D"}
    instance = optdeploy.load({"problem": "orienteering", "parameters": parameters, "data": data})
    result = optdeploy.solve(instance, memory=with_spare(0.5), time_limit=math.inf)
    assert result.objective > 300 and "distances between nodes need about" in result.message


@pytest.mark.parametrize("memory", [0, -1, "much", math.nan])
def test_a_senseless_allowance_is_refused(memory):
    with pytest.raises(optdeploy.InputError, match="memory"):
        optdeploy.solve(INSTANCE, memory=memory)
