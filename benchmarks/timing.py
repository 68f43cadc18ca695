"""Side-by-side timing for the benchmarks."""

import time
from collections.abc import Callable


def race(contenders: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The best seconds of each contender. They take turns, so that a busy moment hits them alike."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds + 1):
        for name, function in contenders.items():
            time.sleep(0.2)  # lets the last contender's BLAS threads stop spinning
            start = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def show(seconds: dict[str, float], ours: str) -> None:
    for name, value in seconds.items():
        print(f"  {name:<44}{value * 1000:12.2f} ms{value / seconds[ours]:10.2f}x the time of {ours}")
