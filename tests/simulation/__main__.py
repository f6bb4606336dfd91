"""make simulate: tries many seeds, or replays one."""

import argparse
import multiprocessing
import sys
from collections import defaultdict

from fuimd.engine.warm import warm_up_engine
from tests.simulation.cases import draw
from tests.simulation.search import failure, fault_in


def _fault(seed):
    return seed, fault_in(draw(seed))


def main():
    parser = argparse.ArgumentParser(prog="make simulate")
    parser.add_argument("--seed", type=int, help="replay this one, and shrink it if it fails")
    parser.add_argument("--seeds", type=int, default=20_000, help="how many to try")
    parser.add_argument("--first", type=int, default=0, help="the seed to begin with")
    parser.add_argument("--processes", type=int, help="default: one for each processor")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    seeds, failed = seeds if arguments.seed is None else [arguments.seed], defaultdict(list)
    warm_up_engine()
    with multiprocessing.get_context("fork").Pool(arguments.processes) as pool:
        for seed, fault in pool.imap(_fault, seeds, 25):
            if fault:
                failed[fault[0]].append(seed)
                print(f"Seed {seed}: {fault[1].splitlines()[-1]:.200}", flush=True)
    for law, breaking in failed.items():
        print(f"\n{len(breaking)} break the law that {law}.\n{failure(breaking[0])}")
    failures = sum(map(len, failed.values()))
    print(f"{len(seeds) - failures} passed, {failures} failed")
    return bool(failures)


sys.exit(main())
