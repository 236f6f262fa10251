"""Races steps against each other, in a tight loop and paced at 100 Hz.

A shared machine changes speed by half from one second to the next. So the runners take turns
round by round, and a ratio is the median of the rounds' ratios.
"""

import os
import time
from collections import defaultdict

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

ROUNDS = 300
BURST_S = 0.003
RESULTS = defaultdict(lambda: defaultdict(list))
LINES = []
SCORES = []
MANUAL = defaultdict(list)
RACES = "| work | phonate, us | peer | times faster |"


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(params=["tight", "paced"])
def pace(request):
    """Between paced frames the core sleeps and its caches go cold, as they do for users."""
    return request.param


def tight(step, inputs):
    step(next(inputs))
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < BURST_S:
        for counts in [next(inputs)] * 4:
            step(counts)
        calls += 4
    return elapsed / calls


def paced(step, inputs):
    counts = next(inputs)
    time.sleep(0.01)
    start = time.perf_counter()
    step(counts)
    return time.perf_counter() - start


@pytest.fixture
def race(benchmark):
    def run(work, runners, pace="tight"):
        """`runners` maps names to (step, inputs), the yardstick first.

        Returns its median, and how many times longer each takes.
        """
        turn, rounds = {"tight": tight, "paced": paced}[pace], []

        def one_round():
            rounds.append([turn(*runner) for runner in runners.values()])

        benchmark.pedantic(one_round, rounds=ROUNDS)
        seconds = np.array(rounds)
        medians, ratios = np.median(seconds, axis=0), np.median(seconds / seconds[:, :1], axis=0)
        for name, median, ratio in zip(runners, medians, ratios, strict=True):
            benchmark.extra_info[name] = {"median_us": 1e6 * median, "ratio": ratio}
            RESULTS[work][name].append(f"{pace} {1e6 * median:8.1f} {ratio:7.2f}x")
        return medians[0], ratios

    return run


@pytest.fixture
def paced_s():
    """A step's median time, for a peer that takes turns with something that cannot be stepped."""
    return lambda step, inputs, frames: np.median([paced(step, inputs) for _ in range(frames)])


@pytest.fixture
def score():
    """Add a row to the table of targets."""

    def add(name, value, target, own_us=None, at_most=False):
        met = value <= target if at_most else value >= target
        cell = f"{value:.3g}" if met else f"**{value:.3g}**"
        SCORES.append(f"| {name} | {target} | {cell} | {f'{own_us:.0f}' if own_us else ''} |")

    return add


@pytest.fixture
def publish():
    """Add a row to one of the tables in docs/performance.md, which is named by its heading."""
    return lambda heading, *cells: MANUAL[heading].append(f"| {' | '.join(cells)} |")


@pytest.fixture
def publish_race(publish):
    def add(work, own_us, peer, ratio):
        times = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.2g}"
        publish(RACES, work, f"{own_us:.0f}", peer, times)

    return add


@pytest.fixture
def say():
    """Add a line to the summary."""
    return LINES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    for work, runners in RESULTS.items():
        write(f"\n{work}: us a frame, and times the first row", bold=True)
        for name, cells in runners.items():
            write(f"  {name:24}" + "   ".join(cells))
    write("\n" + "\n".join(LINES))
    if SCORES:
        write("\n| | target | measured | phonate, us |\n|---|---|---|---|\n" + "\n".join(SCORES))
    for heading, rows in MANUAL.items():
        write("\n".join(["", heading, "|---" * (heading.count("|") - 1) + "|", *rows]))
