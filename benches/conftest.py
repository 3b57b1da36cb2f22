"""Times each side with pytest-benchmark on one thread, and prints the ratios of this run at the end."""

import pytest
from threadpoolctl import threadpool_limits
from workloads import OUTPUTS

# Ours, the peers of which the fastest counts, and the target at each size.
RATIOS = [
    ("SetValuedObserver.run", ["ZonoOpt observer"], (500, 500, 500, 500)),
    ("SetValuedObserver.run", ["NumPy observer"], (None,) * 4),
    ("SetValuedObserver.run", ["Numba centre, loops", "Numba centre, BLAS"], (1, 1.5, 1.5, 1)),
    ("SetValuedObserver.run", ["writing the result"], (0.5, 0.5, None, None)),
    ("L1Filter.run", ["ZonoOpt observer"], (300, 300, None, None)),
    ("reach, iterative", ["Numba iteration", "NumPy iteration"], (3, 3, 1.5, 1)),
    ("ZonotopicKalmanFilter.step", ["filterpy"], (3, 1, None, None)),
    ("L1Filter.step", ["filterpy"], (10, 10, None, None)),
]
TIMES, NOTES = {}, []


@pytest.fixture
def measure(benchmark):
    """Return the function that times `work`, records its best time a step, and returns its result."""

    def run(name, size, steps, work, setup=None, rounds=7):
        benchmark.group, benchmark.name = str(size), name
        with threadpool_limits(1):
            result = benchmark.pedantic(work, setup=setup, rounds=rounds)
        if benchmark.stats:
            TIMES[name, size] = 1e6 * benchmark.stats["min"] / steps
        return result

    return run


@pytest.fixture
def note():
    """Return the function that adds a line to the summary."""
    return NOTES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    terminalreporter.section("microseconds a step, or a design, by number of states or case")
    for name in dict.fromkeys(name for name, _ in TIMES):
        write(f"{name:38}" + "  ".join(f"{size}: {time:<9.4g}" for (of, size), time in TIMES.items() if of == name))
    terminalreporter.section("times faster (target), at " + " / ".join(map(str, OUTPUTS)) + " states")
    for ours, peers, targets in RATIOS:
        cells = []
        for size, target in zip(OUTPUTS, targets, strict=True):
            theirs = [TIMES[peer, size] for peer in peers if (peer, size) in TIMES]
            ratio = f"{min(theirs) / TIMES[ours, size]:.3g}" if theirs and (ours, size) in TIMES else "-"
            cells.append(ratio + (f" ({target})" if target else ""))
        write(f"{ours:28}{peers[0].split(',')[0]:20}" + " / ".join(cells))
    terminalreporter.section("tightness and memory")
    for line in NOTES:
        write(line)
