"""Bareme beside each peer, on the same rows. The exit status is 1 if two answers disagree."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import claims, estimation_risk, exposure, process, scale, term_life
from benchmarks.portfolios import CLAIMS, CONTRACTS, cleaned, example, write_synthetic
from benchmarks.timing import Bench

PARTS = ("exposure", "claims", "estimation_risk", "term_life", "process", "demo", "scale")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help=f"a folder with {CONTRACTS} and {CLAIMS} (default: synthetic ones)")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--share", type=float, default=1.0, help="of the real size, for synthetic files")
    options = parser.parse_args()
    if options.data and (lacking := [file for file in (CONTRACTS, CLAIMS) if not (options.data / file).is_file()]):
        parser.error(f"{options.data} has no {lacking[0]}. See examples/README.md.")
    with tempfile.TemporaryDirectory() as scratch:
        bench, data = Bench(Path(scratch), options.repeats), options.data or Path(scratch)
        print(f"{options.data or 'Synthetic data'}. Each time is the median of {options.repeats}.", flush=True)
        if not options.data:
            write_synthetic(data, options.share)
        mortality, disability = (example(f"french_{kind}", data, bench.folder) for kind in ("mortality", "disability"))
        if "exposure" in options.only:
            with cleaned(mortality, "contracts") as inventory:
                exposure.run(bench, inventory)
        if "claims" in options.only:
            with cleaned(disability, "claims") as inventory:
                claims.run(bench, inventory)
        if "estimation_risk" in options.only:
            estimation_risk.run(bench)
        if "term_life" in options.only:
            term_life.run(bench)
        if "process" in options.only:
            process.run(bench, mortality, data / CONTRACTS)
        if "demo" in options.only:
            process.demo(bench)
        if "scale" in options.only:
            scale.two_quarters(bench, options.share)
    return int(bench.disagreements > 0)


sys.exit(main())
