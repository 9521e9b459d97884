"""This hunt runs seeded problems whose answers are known, to see whether `accuracy` keeps its promise.

python -m tests.hunts.accuracy 1000 0 --jobs 2 --out results.jsonl
python -m tests.hunts.accuracy --seeds 3,17
python -m tests.hunts.accuracy 600 --only nodal stiff
python -m tests.hunts.accuracy --show 17 > case.yaml
python -m tests.hunts.accuracy --read results.jsonl
"""

import argparse
import json
import logging
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import yaml

from tests.hunts import verdicts
from tests.hunts.problems import KINDS, choose, draw_case
from tests.hunts.trial import try_seed


def parse_arguments():
    """Return the options of the command line."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("count", type=int, nargs="?", default=100, help="how many seeds to try")
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use")
    parser.add_argument("--seconds", type=float, default=20, help="the wall time allowed for each run")
    parser.add_argument("--seeds", help="these seeds in place of a range, as in 3,17")
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS, help="skip seeds of other kinds")
    parser.add_argument("--out", type=Path, help="write a line of JSON for each case to this file")
    parser.add_argument("--read", type=Path, help="report on such a file, and run nothing")
    parser.add_argument("--show", type=int, metavar="SEED", help="print the spec of a seed, and run nothing")
    return parser.parse_args()


def show(seed):
    """Print the spec of a seed as YAML, with what is known of it as a comment."""
    case = draw_case(seed)
    print(f"# Seed {seed}. Family: {case.family}. Reach: {case.reach}. Causes: {list(case.causes)}.")
    spec = {key: value for key, value in case.spec.items() if value not in ({}, [])}
    print(yaml.safe_dump(spec, sort_keys=False, width=1000), end="")


def hunt(seeds, seconds, jobs):
    """Yield the record of each seed, in order."""
    attempt = partial(try_seed, seconds=seconds)
    if jobs == 1:
        yield from map(attempt, seeds)
        return
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), logging.disable) as pool:
        yield from pool.map(attempt, seeds)


def main():
    """Print a line for each case as it ends, and then the summary."""
    options = parse_arguments()
    logging.disable()
    if options.show is not None:
        show(options.show)
        return
    if options.read:
        source = [json.loads(line) for line in options.read.read_text().splitlines()]
    else:
        chosen = [int(seed) for seed in options.seeds.split(",")] if options.seeds else None
        seeds = chosen or range(options.first, options.first + options.count)
        source = hunt(
            [seed for seed in seeds if choose(seed)[0] in options.only], options.seconds, options.jobs
        )
    records = []
    print(verdicts.HEADING)
    with open(options.out or os.devnull, "w") as out:
        for record in source:
            records.append(record)
            print(verdicts.line(record), flush=True)
            print(json.dumps(record), file=out, flush=True)
    print("", verdicts.summary(records), sep="\n")


if __name__ == "__main__":
    main()
