"""Strong branching with pseudocosts: splits where trial pivots lower the bounds of both halves most."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, Run
from .cuts import MEMBER, VISIT, Cut, entered, rows_of
from .relaxation import Relaxation

FRACTION = 1e-4  # a value that is nearer to an integer counts as one
SUM_FRACTION = 0.05  # the same for a sum of variables, whose branch costs a row and so must gain more
TRIAL_PIVOTS, MOST_TRIALS = 100, 6  # for one half and for one choice, so that choosing stays cheap
# In gaps. A zero would erase a product, and a closed half gains no more.
LEAST_LOSS, GREATEST_LOSS = 1e-4, 1.1
# Untried splits are ranked by their kind, which is higher the more variables it binds. A random factor from
# LEAST_LUCK to 1 gives every kind its turn.
EDGE_RANK, VISIT_RANK, SET_RANK, COUNT_RANK, LEAST_LUCK = 0.5, 1.0, 1.5, 5.0, 0.3
NONE = np.zeros(0, np.int64)


class Half(NamedTuple):
    """Columns that are set to 0 and to 1, and a row."""

    off: Ints = NONE
    on: Ints = NONE
    cut: Cut | None = None

    def impose(self, relaxation: Relaxation) -> None:
        lower, upper = relaxation.lower.copy(), relaxation.upper.copy()
        upper[self.off], lower[self.on] = False, True
        relaxation.limit(lower, upper)
        if self.cut:
            relaxation.add_cuts([self.cut._replace(is_branch=True)])


class Split(NamedTuple):
    """Every route lies in one of the halves. The LP's solution lies `share` of the way between them."""

    name: Hashable
    share: float
    halves: tuple[Half, Half]


def on_column(column: int, share: float = 0.5) -> Split:
    return Split(column, share, (Half(off=np.array([column])), Half(on=np.array([column]))))


def on_set(members: Ints, crossings: float) -> Split:
    """A set without the depot is crossed an even number of times: not at all if it is passed by."""
    pairs, share = divmod(crossings / 2, 1)
    fewer = Half(cut=Cut.of(-2 * int(pairs), (members, MEMBER, -1))) if pairs else Half(off=members)
    more = Half(cut=entered(members)._replace(least=2 * int(pairs) + 2))
    return Split((pairs, members.tobytes()), share, (fewer, more))


def on_count(nodes: int, visits: float) -> Split:
    (fewer, share), everyone = divmod(visits, 1), np.arange(nodes)
    rows = Cut.of(-int(fewer), (everyone, VISIT, -1)), Cut.of(int(fewer) + 1, (everyone, VISIT, 1))
    return Split("count", share, (Half(cut=rows[0]), Half(cut=rows[1])))


class Brancher:
    """Remembers what each split has cost, and tries the most promising and the untried."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._pseudocosts: dict[Hashable, Floats] = {}

    def choose(self, run: Run, target: float) -> tuple[Half, ...]:
        """The halves, the more promising last. There are none if the LP's solution is integer."""
        relaxation = self._relaxation
        before, start = relaxation.estimate, relaxation.snapshot()
        gap = max(before - target, 1e-9 * abs(before), 1e-100)
        best = -1.0
        choice: tuple[Half, ...] = ()
        for split in self._shortlist(run):
            losses = np.zeros(2)
            for side, half in enumerate(split.halves):
                half.impose(relaxation)
                ending = relaxation.lp.solve(run, TRIAL_PIVOTS)
                losses[side] = gap if ending == "infeasible" else before - relaxation.estimate
                relaxation.resume(start)
            losses = np.clip(losses, LEAST_LOSS * gap, GREATEST_LOSS * gap)
            rates = losses / [split.share, 1 - split.share]
            self._pseudocosts[split.name] = (rates + self._pseudocosts.get(split.name, rates)) / 2
            if (merit := float(np.prod(losses / gap))) > best:
                best, choice = merit, split.halves[:: 1 if losses[1] <= losses[0] else -1]
            if best >= 1 or run.stopped:
                break
        return choice

    def _shortlist(self, run: Run) -> list[Split]:
        known, untried = [], []
        for rank, split in self._candidates():
            spread = split.share * (1 - split.share)
            if (rates := self._pseudocosts.get(split.name)) is None:
                untried.append((spread * rank * run.rng.uniform(LEAST_LUCK, 1), split))
            else:
                known.append((spread * np.prod(rates), split))
        known, untried = (sorted(each, key=lambda pair: -pair[0]) for each in (known, untried))
        known = known[: max(MOST_TRIALS // 2, MOST_TRIALS - len(untried))]
        return [split for _, split in known + untried[: MOST_TRIALS - len(known)]]

    def _candidates(self) -> Iterator[tuple[float, Split]]:
        """Visits, edges, the count of visits and the sets of cuts, each with the rank of its kind."""
        relaxation = self._relaxation
        x, count = relaxation.lp.x, relaxation.count
        is_fractional = (x > FRACTION) & (x < 1 - FRACTION) & (relaxation.lower < relaxation.upper)
        for column in np.flatnonzero(is_fractional).tolist():
            yield VISIT_RANK if column < count else EDGE_RANK, on_column(column, x[column])
        if SUM_FRACTION < (visits := float(x[:count].sum())) % 1 < 1 - SUM_FRACTION:
            yield COUNT_RANK, on_count(count, visits)
        listed = (np.sort(cut.members) for cut in relaxation.cuts if len(cut.terms) > 2)
        sets = list({each.tobytes(): each for each in listed if len(each) and each[0] != 0}.values())
        rows = rows_of([entered(members) for members in sets], count, relaxation.tail, relaxation.head)
        for members, crossings in zip(sets, (rows @ x).tolist(), strict=True):
            if crossings > 0 and SUM_FRACTION < crossings / 2 % 1 < 1 - SUM_FRACTION:
                yield SET_RANK, on_set(members, crossings)
