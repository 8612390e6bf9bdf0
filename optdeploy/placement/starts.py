"""A user's start, which may stand anywhere that is allowed, in the terms of the methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Instance, Run, Solution, items, numbers
from optdeploy.geometry import Spots, allowed_spots, has_site_headings
from optdeploy.geometry.checking import check_placement, rows_of_types
from optdeploy.geometry.spots import Coarse
from .model import Model
from .samples import on_spots


def located(instance: Instance, devices: Sequence[Any], kind: str) -> list[dict[str, Any]]:
    """Each device's position and site, as the checker takes them. Raises Violation for a forbidden one."""
    return _spots(instance, devices, kind).devices(np.arange(len(devices)))


def _spots(instance: Instance, devices: Sequence[Any], kind: str) -> Spots:
    placed = check_placement(instance, devices, kind, counts=False)
    if placed.site is None or (sites := allowed_spots(instance)) is None:
        return Spots.at(placed.xy)
    return sites.take(placed.site)


def restated(model: Model, solution: Solution) -> Solution:
    """With each device's position, site, type and heading spelled out, and with nothing else."""
    instance, entries, kind = model.instance, items(solution, model.devices), model.reach.device.name
    spots, types = _spots(instance, entries, kind), np.zeros(len(entries), np.int64)
    if model.types:
        types = rows_of_types([each.get("type") for each in entries], [each.device for each in model.types])
        spots = replace(spots, type=types)
    if model.has_beams:
        aimed = [
            each if model.reaches[row].beam else {"heading": 0}
            for each, row in zip(entries, types.tolist(), strict=True)
        ]
        if has_site_headings(instance) and spots.headings is not None:
            of_sites = np.where(spots.headings[:, 1] > 0, np.nan, spots.headings[:, 0])
            aimed = [
                {"heading": own} if each.get("heading") is None else each
                for each, own in zip(aimed, of_sites, strict=True)
            ]
        spots = replace(spots, heading=numbers(aimed, "heading", kind) % 360 % 360)  # never 360
    return model.solution(spots, np.ones(len(spots), np.int64))


def with_start(instance: Instance, sample: Coarse, run: Run) -> Coarse:
    """A sample of the instance's spots, with those of the run's start too."""
    devices = [entry for entries in (run.start or {}).values() for entry in entries if "x" in entry]
    if not devices:
        return sample
    if instance.sites is None:
        xy = np.array([(each["x"], each["y"]) for each in devices])
        spots = Spots.at(np.unique(np.vstack([sample.spots.xy, xy]), axis=0))
    else:
        names = {*(sample.spots.ids or ()), *(each["site"] for each in devices)}
        stated = allowed_spots(instance)
        assert stated is not None
        spots = stated.take(np.flatnonzero([name in names for name in stated.ids or ()]))
    return on_spots(sample, spots)
