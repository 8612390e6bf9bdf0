"""The randomised soundness test, which looks for false proofs: python -m tests.soundness --help

Instance N is the same on every machine. docs/benchmarks.md says what is tried and what counts as a fault.
"""

import argparse
import json
import logging
import resource
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.soundness.draws import KINDS
from tests.soundness.trial import GROUPS, kind_of, trial_of

MEMORY = 6 * 2**30


def attempt(number):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))  # a runaway instance is a fault, and no crash
    logging.disable()  # of the notes on each instance
    trial = trial_of(number).run()
    return number, trial.kind, trial.faults, trial.counters


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    later = "; ".join(f"from {first} on: {next(iter(kinds))} and the like" for first, kinds in GROUPS.items())
    parser.add_argument("--first", type=int, default=0, help=later)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    kinds = [kind for group in GROUPS.values() for kind in group]
    parser.add_argument("--kind", choices=kinds, help="only the instances of this kind")
    parser.add_argument(
        "--show", action="store_true", help="print the first instance and all claims about it"
    )
    args = parser.parse_args()
    if args.show:
        trial = trial_of(args.first).run()
        print(json.dumps(trial.doc), *trial.plans, "bounds:", *trial.bounds, *trial.faults, sep="\n")
        return bool(trial.faults)
    numbers = range(args.first, args.first + args.count)
    numbers = [number for number in numbers if args.kind in (None, kind_of(number))]
    if not numbers:
        parser.error(f"none of these instances is of that kind; see --first ({later})")
    total = Counter()
    with ProcessPoolExecutor(args.jobs) as pool:
        for number, kind, faults, counters in pool.map(attempt, numbers, chunksize=len(KINDS)):
            total.update(counters, instances=1, faulty=bool(faults))
            if faults:
                print(f"{number} {kind}: {faults[0]}", flush=True)
            if not total["instances"] % 1000:
                print(dict(total), file=sys.stderr, flush=True)
    print(", ".join(f"{name} {count:,}" for name, count in sorted(total.items())))
    return bool(total["faulty"])


if __name__ == "__main__":
    sys.exit(main())
