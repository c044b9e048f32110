"""What the benchmarks share: the real data, timing beside a peer, and peak memory."""

import os
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

# The benchmarks read the real data through the tests' `support` package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))


def data_folder() -> Path:
    folder = os.environ.get("NEUROHARMONICS_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set NEUROHARMONICS_DATA to the real data's folder (see docs/contributing.md).")
    return Path(folder)


def timed(work: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The shortest of `repeats` runs in seconds, and what the last one returned."""
    best, outcome = float("inf"), None
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - start)
    return best, outcome


def print_ratio(what: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{what}: {ours:.3g} s; {peer} {theirs:.3g} s; {theirs / ours:.2f}x", flush=True)


def peak_gigabytes() -> float:
    """This process's highest resident memory so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9
