"""The bias, the error and the coverage of each reserve, with every method left to its default."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module

from benchmarks.calibration.trial import Score, score

KINDS = ("death", "annuity", "disability", "increasing_risk")
COLUMNS = ("Reserve", "Size", "Events", "Bias", "Error", "Error × √events", "Coverage", "Half-width", "Misses", "Time")


def missed_aims(result: Score) -> list[str]:
    met = {
        "bias": abs(result.bias) < 0.02,
        "error": result.error_multiple <= 1.5,
        "coverage": 0.92 <= result.coverage <= 0.98,
    }
    return [aim for aim in met if not met[aim]]


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--portfolios", type=int, default=100, help="at each size")
    parser.add_argument("--sizes", type=int, nargs="+", help="in place of each line's three")
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    if options.portfolios < 2:
        parser.error("--portfolios must be 2 or more")
    seeds = range(options.first_seed, options.first_seed + options.portfolios)
    print(f"{len(seeds)} synthetic portfolios at each size. The bias is given with its standard error.")
    print("Aims: a bias under 2%, an error within 1.5 / √events, and a coverage of 92 to 98%.\n")
    print_row(*COLUMNS)
    print_row(*("---" for _ in COLUMNS))
    for kind in options.only:
        line = import_module(f"benchmarks.calibration.{kind}")
        for size in options.sizes or line.SIZES:
            started = time.perf_counter()
            with ProcessPoolExecutor() as pool:
                result = score(list(pool.map(partial(line.trial, size), seeds)))
            print_row(
                kind,
                f"{size:,}",
                f"{result.events:,.0f}",
                f"{result.bias:+.1%} ± {result.bias_se:.1%}",
                f"{result.error:.1%}",
                f"{result.error_multiple:.2f}",
                f"{result.coverage:.0%}",
                f"{result.half_width:.1%}",
                ", ".join(missed_aims(result)),
                f"{time.perf_counter() - started:.0f} s",
            )


if __name__ == "__main__":
    main()
