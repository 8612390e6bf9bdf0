"""Bounds a wide field as the sum of windows, each of which pays its share of every device's price."""

import math

from optdeploy.core import Instance, Ints, Run
from optdeploy.placement.splits import tighten
from optdeploy.placement.windows import divided
from ..parameters import Parameters
from .relaxation import Choices, Relaxation

WINDOW_PAIRS = 150_000  # of points and first cells. Larger windows lose less at their borders, and are slower
LEAST_WIDTH = 3  # times the distance over which a charger acts; narrower windows would be all border


def windows_of(instance: Instance[Parameters], choices: Choices) -> list[Ints]:
    parameters, count = instance.parameters, math.ceil(len(choices.gaps.point) / WINDOW_PAIRS)
    return divided(instance.points.xy, count, LEAST_WIDTH * (parameters.reach + parameters.radius))


def tighten_by_windows(
    whole: Relaxation, windows: list[Ints], kind: type[Relaxation], run: Run, rounds: int | None
) -> None:
    """The whole field's LP decides the shares. Each window then gets a relaxation of that kind, in turn."""
    whole.split_first(run)
    total, left = whole.sunk, sum(map(len, windows))
    for part, choices in whole.parts(windows, run):
        turn, window = run.nested(part, share=len(part.points) / left), None
        with turn.stage():
            (window := kind(part, choices, turn)).split_first(turn)
            tighten(window, turn, rounds)
        total, left = total + (window.bound - window.sunk if window else 0), left - len(part.points)
        whole.prove(total, run)
        run.checkpoint()
