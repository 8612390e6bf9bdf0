"""What a layout's new devices cost."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from optdeploy.core import Instance, Solution, amount
from optdeploy.geometry.checking import placed_devices
from optdeploy.placement import ModelledProblem


def priced(instance: Instance, solution: Solution) -> list[dict[str, Any]]:
    """Of each new device: its type and price, and what its site costs if any does. Empty without prices."""
    if not isinstance(instance.definition, ModelledProblem):
        return []
    prices, kind = {each.id: each.cost for each in instance.parameters.types}, instance.parameters.device.name
    rows: list[dict[str, Any]] = [{} for _ in solution[f"{kind}s"]]
    for row, device in zip(rows, solution[f"{kind}s"], strict=True) if prices else ():
        given = device.get("type")
        name = next(iter(prices)) if given is None else str(given)  # a sole type needs none
        row.update(type=name, price=prices[name])
    if instance.sites is None or (instance.sites["cost"] == (0 if prices else 1)).all():
        return rows if prices else []
    costs = placed_devices(instance, solution, kind).cost.tolist()
    return [row | {"site_cost": cost} for row, cost in zip(rows, costs, strict=True)]


def to_buy(instance: Instance, solution: Solution) -> dict[str, int]:
    """How many devices of each type, in the order of the instance's types."""
    counts = Counter(row["type"] for row in priced(instance, solution) if "type" in row)
    types = instance.parameters.types if counts else ()
    return {each.id: counts[each.id] for each in types if counts[each.id]}


def bill(instance: Instance, solution: Solution) -> float | None:
    """Of the new devices and their sites. None if none has a price."""
    costs = [row.get(key, 0) for row in priced(instance, solution) for key in ("price", "site_cost")]
    return float(f"{math.fsum(costs):.15g}") if costs else None  # 0.1 and 0.2 make 0.3


def bill_lines(instance: Instance, counts: Mapping[str, int], total: float | None) -> list[str]:
    if total is None:
        return []
    prices = {each.id: each.cost for each in instance.parameters.types}
    bought = "; ".join(f"{count:,} of {name} at {money(prices[name])}" for name, count in counts.items())
    for_sites = total - math.fsum(count * prices[name] for name, count in counts.items())
    part = f", of which {money(for_sites)} for the sites" * (bool(counts) and for_sites > 1e-12 * total)
    return [f"to buy: {bought}"] * bool(counts) + [f"total bill: {money(total)}{part}"]


def money(value: float) -> str:
    """A large sum keeps its cents."""
    return f"{value:,.2f}" if value >= 1e5 and value % 1 else amount(value)
