"""Times steps in a tight loop and paced at 100 Hz, and prints each beside its group's first."""

import os
import time
from collections import defaultdict

import pytest
from threadpoolctl import threadpool_limits

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

PACED_FRAMES = 500
MEDIANS_S = defaultdict(lambda: defaultdict(dict))
LINES = []


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(params=["tight", "paced"])
def pace(request):
    """Between paced frames the core sleeps and its caches go cold, as they do for users."""
    return request.param


@pytest.fixture
def race(benchmark):
    def run(group, name, step, inputs, pace="tight"):
        def next_frame():
            time.sleep(0.01 - time.monotonic() % 0.01)
            return (next(inputs),), {}

        benchmark.group = f"{group}, {pace}"
        if pace == "paced":
            benchmark.pedantic(step, setup=next_frame, rounds=PACED_FRAMES, warmup_rounds=20)
        else:
            benchmark(lambda: step(next(inputs)))
        MEDIANS_S[group][name][pace] = benchmark.stats.stats.median
        return benchmark.stats.stats.median

    return run


@pytest.fixture
def say():
    """Add a line to the summary."""
    return LINES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    for group, names in MEDIANS_S.items():
        write(f"\n{group}: median us a frame, and times the first row", bold=True)
        first = next(iter(names.values()))
        for name, paces in names.items():
            cells = (
                f"{pace} {1e6 * median:8.1f} {median / first.get(pace, median):7.2f}x"
                for pace, median in paces.items()
            )
            write(f"  {name:28}" + "   ".join(cells))
    write("\n" + "\n".join(LINES))
