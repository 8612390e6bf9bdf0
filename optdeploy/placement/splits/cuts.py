"""Separates split cuts: lift and project (Balas, Ceria and Cornuéjols) on the number of devices in a zone.

This module chooses the zones and collects the cuts. `cut_lp` finds the cut on one zone.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run
from .cut_lp import CutLP, find_cut
from .table import BRANCHING, Cuts, Table
from .tiles import SUMS_PER_CUT, ZONE_SUM
from .zones import ZONE_MARGIN, Support, Zone

# A row's zone holds the columns that give it this much of its strongest share. The rounds take turns through
# the list, which mixes narrow and wide zones, so that they do not try the same splits again.
SHARES = (0.5, 0.25, 0.8, 0.35, 0.15, 0.62, 0.999, 0.42, 0.2, 0.1)
# Where a row's own zones give no cut, it is joined with its neighbours. The clusters' sizes take turns too.
CLUSTER_SIZES = (2, 3, 2, 5)
CLUSTER_TRIES = 3  # shares, of which the first that gives a fractional count gets an LP
LEAST_FRACTION = 0.02  # a count that is nearer to an integer allows only a shallow cut
INACTIVE_CUT = 1.0  # a cut with this activity and no multiplier does not bind, and is dropped
SLACK_SEED = 2.0  # a row with this activity is too far from binding to be worth an LP

# A row's priority for a cut's LP rises with its multiplier and falls with its surplus.
PRIORITY_POWER = 0.6  # below 1, so that a large multiplier does not outweigh nearness to the zone
SURPLUS_DECAY, SURPLUS_CAP = 10, 5  # the cap keeps every priority above 0
# These are added to the multiplier, so that a row without one may still be chosen: a stated row before a cut.
STATED_BONUS, CUT_BONUS = 0.02, 1e-4


class Separation:
    """Finds cuts that `x` violates, each of which combines at most `most_rows` rows of the table.

    `multipliers` are relative to the size that is expected of each. `kept` marks the rows that should stay.
    """

    def __init__(self, table: Table, x: Floats, multipliers: Floats, most_rows: int) -> None:
        self._support = support = Support.of(table, x)
        self._lp = CutLP.of(support, most_rows)
        self._found: list[Cuts] = []
        is_permanent = (np.arange(len(multipliers)) < table.stated) | (table.owner == BRANCHING)
        self.kept: Bools = is_permanent | (multipliers > 0) | (support.activity < INACTIVE_CUT)
        surplus = (support.activity - support.need).clip(0, SURPLUS_CAP)
        bonus = np.where(is_permanent, STATED_BONUS, CUT_BONUS)
        self._priority = (multipliers + bonus) ** PRIORITY_POWER * np.exp(-SURPLUS_DECAY * surplus)

    @property
    def cuts(self) -> Cuts:
        return Cuts.joined(self._found)

    def on_rules(self, rules: Ints, run: Run) -> None:
        """Split on the zone of each rule that `x` breaks."""
        for zone in self._support.broken(rules):
            run.checkpoint()
            self._split(zone)

    def around(self, seeds: Ints, turn: int, tries: int, run: Run) -> None:
        """Split on so many zones of each seed row. Where they give no cut, try a zone of its cluster too."""
        support = self._support
        seeds = support.served(seeds)
        shares = np.roll(SHARES, -turn * tries).tolist()
        for row in seeds[support.activity[seeds] < SLACK_SEED]:
            run.checkpoint()
            has_cut = [self._split(zone) for zone in islice(_own_zones(support, row, shares), tries)]
            if not any(has_cut):
                size = CLUSTER_SIZES[(turn + row) % len(CLUSTER_SIZES)]
                first = row % CLUSTER_TRIES  # so that the rows of one cluster try different zones
                self._split_cluster(support.cluster(row, size, seeds), shares[first : first + CLUSTER_TRIES])

    def _split_cluster(self, cluster: Ints, shares: list[float]) -> None:
        support = self._support
        for share in shares:
            zone = support.zone(cluster, share)
            if support.is_divisible(zone, support.devices_in(zone), LEAST_FRACTION):
                self._split(zone)
                return

    def _split(self, zone: Zone) -> bool:
        """Keep the cut on this zone, and return whether there is one."""
        lp = self._lp
        chosen = find_cut(lp, self._support, zone, self._priority)
        if not chosen:
            return False
        case, at = lp.v[:, :chosen].nonzero()
        first_sum = SUMS_PER_CUT * len(self._found)
        self._found.append(
            Cuts(
                owner=zone.rows[:1],
                zone_weights=lp.w[None].copy(),
                part=first_sum + np.concatenate([case, np.full(len(zone.rows), ZONE_SUM)]),
                row=np.concatenate([lp.rows[at], zone.rows]),
                weight=np.concatenate([lp.v[case, at], zone.weights]),
            )
        )
        return True


def _own_zones(support: Support, row: int, shares: list[float]) -> Iterator[Zone]:
    """The row's zones for these shares, where their counts are fractional and differ from each other."""
    entries = slice(support.row_start[row], support.row_start[row + 1])
    given, x = support.counted[entries], support.x[support.columns[entries]]
    strongest, counts = float(given.max()), set()
    for share in shares:
        count = float(x @ (given >= share * strongest))
        if count not in counts and LEAST_FRACTION < count % 1 < 1 - LEAST_FRACTION:
            counts.add(count)
            yield Zone(np.array([row]), np.array([ZONE_MARGIN / (share * strongest)]))
