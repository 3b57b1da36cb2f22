"""Times each side on one thread, and prints the ratios of this run at the end."""

import time
from statistics import median

import pytest
from threadpoolctl import threadpool_limits
from workloads import OUTPUTS

# Ours, the peers of which the fastest counts, and the target at each size.
RATIOS = [
    ("SetValuedObserver.run", ["ZonoOpt observer"], (500, 500, 500, 500)),
    ("SetValuedObserver.run", ["NumPy observer"], (None,) * 4),
    ("SetValuedObserver.run", ["Numba centre, loops", "Numba centre, BLAS"], (1.25, 2, 2, 1.5)),
    ("SetValuedObserver.run", ["writing the result"], (0.5, 0.5, None, None)),
    ("L1Filter.run", ["ZonoOpt observer"], (300, 300, None, None)),
    ("reach, iterative", ["Numba iteration", "NumPy iteration"], (3, 3, 1.5, 1)),
    ("ZonotopicKalmanFilter.step", ["filterpy"], (3, 1, None, None)),
    ("L1Filter.step", ["filterpy"], (10, 10, None, None)),
]
TIMES, NOTES = {}, []


@pytest.fixture
def compare(benchmark):
    """Return the function that times some sides, records each one's median time a step, and returns their results.

    pytest-benchmark times the first side. The others run between its rounds, so a slow spell of the machine hits all.
    """

    def run(size, sides, rounds=9):
        (first, *others), results, seconds = sides, {}, {name: [] for name in sides}

        def prepare(name):
            # Every side frees its last result just before it runs. A virtual machine hands idle pages back to its
            # host, and they then cost several times as much to touch.
            results.pop(name, None)
            sides[name].setup()

        def work(name):
            results[name] = sides[name].work()

        def between():
            for other in others:
                prepare(other)
                start = time.perf_counter()
                work(other)
                seconds[other].append(time.perf_counter() - start)
            prepare(first)

        with threadpool_limits(1):
            benchmark.pedantic(lambda: work(first), setup=between, rounds=rounds)
        if benchmark.stats:
            seconds[first] = benchmark.stats.stats.data
            TIMES.update({(name, size): 1e6 * median(seconds[name]) / sides[name].steps for name in sides})
        return results

    return run


@pytest.fixture
def times():
    """Return the microseconds a step of each side so far, by its name and size."""
    return TIMES


@pytest.fixture
def note():
    """Return the function that adds a line to the summary."""
    return NOTES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    terminalreporter.section("microseconds a step, or a design, by number of states or case")
    for name in dict.fromkeys(name for name, _ in TIMES):
        write(f"{name:42}" + "  ".join(f"{size}: {took:<9.4g}" for (of, size), took in TIMES.items() if of == name))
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
