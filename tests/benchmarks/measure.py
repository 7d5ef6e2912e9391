"""Timing and reporting for the benchmarks. Each compares the product with a peer in the same run."""

import time
import tracemalloc


def seconds(work, repeat=5):
    """The shortest wall time of `repeat` calls."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(work):
    """The most memory that Python and NumPy held during one call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def row(work, value, *, at_least=None, at_most=None, detail=""):
    """Print one Markdown table row: the work, the figure, its target, whether it is met, and what was measured."""
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    met = value >= at_least if at_most is None else value <= at_most
    print(f"| {work} | {value:.3g} | {target} | {'met' if met else 'missed'} | {detail} |", flush=True)
