"""Sites that share a position. A device given by that position alone is put on one of them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optdeploy.core import Instance, Ints, Table, Violation, numbers
from ..plane import spatial_index
from .floor import turned_from


def with_twins_named(
    instance: Instance,
    devices: Sequence[Any],
    *,
    size: ArrayLike = 1,
    price: ArrayLike = 1,
    installed: ArrayLike = True,
) -> Sequence[Any]:
    """The devices, with a `site` where their position leaves a choice.

    An entry takes `size` places, at `price` times the site's cost. Fixed places are filled first, by entries
    that may be `installed` ones. Then the largest and dearest take the cheapest sites that are not full.
    """
    if (sites := instance.sites) is None or "x" not in sites:
        return devices
    unnamed = [k for k, device in enumerate(devices) if isinstance(device, dict) and "site" not in device]
    if not unnamed:
        return devices
    distinct, position = np.unique(sites.xy + 0.0, axis=0, return_inverse=True)
    if len(distinct) == len(sites):
        return devices
    sizes, prices, may_be_fixed = (np.broadcast_to(v, len(devices)) for v in (size, price, installed))
    capacity, owed, named = np.array(sites["limit"]), np.array(sites["fixed"]), list(devices)

    def place(index: int, row: int) -> None:
        capacity[row] -= sizes[index]
        owed[row] -= sizes[index] * may_be_fixed[index]

    for index, device in enumerate(devices):
        if isinstance(device, dict) and str(device.get("site")) in sites.row_of and "site" in device:
            place(index, sites.row_of[str(device["site"])])
    choices, tree = {}, spatial_index(sites.xy)
    for index in sorted(unnamed, key=lambda index: (-sizes[index], -prices[index])):
        with suppress(Violation):  # the checker says what is wrong with a malformed entry
            nearest = tree.query([numbers([devices[index]], axis, "")[0] for axis in "xy"])[1]
            if len(twins := np.flatnonzero(position == position[nearest])) > 1:
                choices[index] = _facing_alike(sites, twins, devices[index])
    for fixed_only in (True, False):
        for index, twins in list(choices.items()):
            fits = capacity[twins] >= sizes[index]
            added = sizes[index] - np.clip(owed[twins], 0, sizes[index]) * may_be_fixed[index]
            if fixed_only:
                fits &= added == 0
            if fits.any() or not fixed_only:
                row = twins[np.lexsort((sites["cost"][twins] * added, ~fits))[0]]
                place(index, row)
                named[index] = {**devices[index], "site": sites.ids[row]}
                del choices[index]
    return named


def _facing_alike(sites: Table, twins: Ints, device: dict[str, Any]) -> Ints:
    """Those that allow the device's heading, or all if none does."""
    if "heading" not in sites or device.get("heading") is None:
        return twins
    fits = ~turned_from(sites["heading"][twins], numbers([device], "heading", ""))
    return twins[fits] if fits.any() else twins
