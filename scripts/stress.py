"""Solve random problems, and count the right answers, the refusals and the wrong answers.

    python scripts/stress.py --problems 1200

It fails on a crash, on an answer that is wrong with no warning, if 2% of the right answers draw a
warning, or if over 1% of the problems are refused by a method that suits them.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from random_problems.families import FAMILIES
from random_problems.trial import (
    CRASHED,
    DECLINED,
    FALSE_ALARM,
    REFUSED,
    RIGHT,
    WARNED,
    WRONG,
    judge,
)


def run_one(family: str, seed: int) -> tuple[str, str]:
    trial = FAMILIES[family](np.random.default_rng(seed))
    verdict, detail = judge(trial)
    if verdict not in (RIGHT, DECLINED):
        print(f"{family}, seed {seed}: {verdict}: {detail}\n  {trial.description}", flush=True)
    return family, verdict


def main() -> int:
    parser = argparse.ArgumentParser(description="Solve random problems, and count the verdicts.")
    parser.add_argument("--problems", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=0, help="of the first problem")
    parser.add_argument("--family", choices=list(FAMILIES), help="by default, each in turn")
    parser.add_argument("--workers", type=int, help="processes, by default one a core")
    arguments = parser.parse_args()
    names = [arguments.family] if arguments.family else list(FAMILIES)
    seeds = range(arguments.seed, arguments.seed + arguments.problems)
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = list(pool.map(run_one, [names[seed % len(names)] for seed in seeds], seeds))
    frame = pd.DataFrame(results, columns=["family", "verdict"])
    counts = pd.crosstab(frame["family"], frame["verdict"], margins=True, margins_name="all")
    counts = counts.reindex(
        columns=[RIGHT, FALSE_ALARM, WARNED, DECLINED, REFUSED, WRONG, CRASHED], fill_value=0
    )
    print(counts.to_string())
    totals = counts.loc["all"]
    is_noisy = totals[FALSE_ALARM] >= 0.02 * (totals[RIGHT] + totals[FALSE_ALARM])
    refuses = totals[REFUSED] > 0.01 * len(seeds)
    return int(totals[WRONG] + totals[CRASHED] > 0 or is_noisy or refuses)


if __name__ == "__main__":
    sys.exit(main())
