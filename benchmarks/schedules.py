"""Many more of the simulation's schedules of faults than the tests run.

python -m benchmarks.schedules --count 100000
"""

import argparse
import logging
import time

from tests.cluster.models import Violation
from tests.cluster.schedules import run_schedule


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100_000)
    args = parser.parse_args()
    logging.disable()
    failed = 0
    for seed in range(args.first, args.first + args.count):
        try:
            run_schedule(seed)
        except Violation as violation:
            failed += 1
            print(f"seed {seed}: {violation}", flush=True)
    print(f"{args.count} schedules from seed {args.first}: {failed} failed, {time.process_time():.0f} s")
    raise SystemExit(1 if failed else 0)


if __name__ == "__main__":
    main()
