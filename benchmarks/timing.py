"""Timing a piece of work, here or in R, and saying how it compares."""

import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.memory import duckdb_limits

T = TypeVar("T")


@cache
def has_r(package: str) -> bool:
    rscript = shutil.which("Rscript")
    probe = [rscript or "", "-e", f"library({package})"]
    return bool(rscript) and subprocess.run(probe, capture_output=True, check=False).returncode == 0


def against(unit: str, measured: float, most: float) -> None:
    """Say how a figure stands against the most that it should be."""
    print(f"  {measured:.3g} {unit}, target {most:g}: {'met' if measured <= most else 'MISSED'}", flush=True)


def busy_seconds() -> float:
    """The processor's time in the commands that have ended, shared evenly between the cores. Windows gives 0."""
    times = os.times()
    return (times.children_user + times.children_system) / int(duckdb_limits()["threads"])


@dataclass
class Bench:
    """One run of the benchmarks. Every time is the median of `repeats`."""

    folder: Path
    repeats: int
    disagreements: int = 0

    def timed(self, work: Callable[[], T], *, once: bool = False) -> tuple[float, T]:
        times = []
        for _ in range(1 if once else self.repeats):
            started = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - started)
        return statistics.median(times), result

    def in_turn(self, *works: Callable[[], object]) -> list[float]:
        """The time of each work. They take turns, so that a slow spell of the machine weighs on them all."""
        rounds = [[self.timed(work, once=True)[0] for work in works] for _ in range(self.repeats)]
        return [statistics.median(times) for times in zip(*rounds, strict=True)]

    def in_r(self, task: str, rows: pd.DataFrame, package: str = "survival") -> tuple[float, pd.DataFrame] | None:
        """A task of peers.R, timed once its rows are in memory."""
        if not has_r(package):
            print(f"  R's {task} is skipped: R or its package {package} is not installed")
            return None
        given, found = self.folder / "rows.csv", self.folder / "answer.csv"
        rows.to_csv(given, index=False)
        command = ["Rscript", str(Path(__file__).with_name("peers.R")), task, str(given), str(found), str(self.repeats)]
        return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout), pd.read_csv(found)

    def ours(self, work: str, seconds: float) -> None:
        print(f"\n{work}\n  {'Bareme':<44}{seconds:8.3f} s", flush=True)

    def peer(self, peer: str, seconds: float, ours: float, target: float | None = None) -> None:
        """`target` is the least that the peer's time over ours should be."""
        verdict = "" if target is None else f", target {target:.3g}: {'met' if seconds >= target * ours else 'MISSED'}"
        print(f"  {peer:<44}{seconds:8.3f} s   {seconds / ours:.3g} times ours{verdict}", flush=True)

    def agree(self, what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> None:
        """Set the largest absolute difference against a tolerance."""
        mine, other = np.asarray(ours, float), np.asarray(theirs, float)
        gap = np.abs(mine - other).max() if mine.shape == other.shape else np.inf
        self.disagreements += not gap <= tolerance
        print(f"    {what}: {'agree' if gap <= tolerance else 'DISAGREE'}, by {gap:.2g} at most", flush=True)
