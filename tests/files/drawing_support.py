"""Small floors for the tests of pictures, pages and plans."""

import csv
from dataclasses import replace

import numpy as np

import optdeploy

HOSTILE = "</script><b>"
ROOMS = {
    "walls": [
        {"line": [[10, 0], [10, 8]], "loss": 3},
        {"solid": [[[14, 3], [15, 3], [15, 10], [14, 10]]], "loss": 5},
        {"line": [[2, 7], [7, 7]]},
    ],
    "outline": [[[[0, 0], [20, 0], [20, 10], [0, 10]]]],
    "keep_out": [[[[17, 0], [20, 0], [20, 2], [17, 2]]]],
}
POINTS = [{"id": HOSTILE, "x": 12, "y": 4}, {"id": "near", "x": 5, "y": 4}, {"id": "far", "x": 18, "y": 8}]
OLD = [{"id": "<i>old", "x": 18, "y": 5, "reach": 4}]
ONE = {"chargers": [{"x": 8, "y": 4}]}  # with OLD, it serves POINTS
TOUR = {"depot": [8, 1], "budget": 3000, "sensing_radius": 5, "grid": 2}
ROUND_THE_WALL = {"stops": [{"x": 11, "y": 1, "sensors": 1, "energy": 10}]}


def rooms(problem="charger-cover", points=POINTS, parts=None, **parameters):
    document = {"format": 2, "problem": problem, "name": HOSTILE, "points": points, **ROOMS, **(parts or {})}
    return optdeploy.load({**document, "parameters": parameters})


def served_rooms(**parameters):
    return rooms(parts={"installed": OLD}, reach=6, **parameters)


def cells(path, columns):
    """Of a plan in CSV: each row's cells in those columns, between commas."""
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    return [",".join(row[column] for column in columns.split(",")) for row in rows]


def pixels(power, count):
    """The centres and the levels of some of a heat map's pixels."""
    shape, (low, high) = power.levels.shape[::-1], np.reshape(power.area, (2, 2))
    chosen = np.random.default_rng(0).integers(shape, size=(count, 2))
    return low + (chosen + 0.5) / shape * (high - low), power.levels[chosen[:, 1], chosen[:, 0]]


def result_of(instance, solution):
    """A result that holds the solution, whether or not it keeps the rules."""
    return replace(optdeploy.solve(instance, lambda _: solution), solution=solution)
