import numpy as np

from phonate.live.timing import Histogram, Timing


def test_percentiles_are_numpys_rounded_up_by_at_most_a_bin():
    times_ns = np.random.default_rng(0).lognormal(12, 1, 20_000).astype(int)
    histogram = Histogram()
    for ns in times_ns.tolist():
        histogram.add(ns)
    exact = np.quantile(times_ns, [0.5, 0.99, 0.999, 1], method="inverted_cdf") / 1000
    ratios = np.array(list(histogram.summary_us().values())) / exact
    assert ((ratios > 0.999) & (ratios < 1.011)).all()


def test_nothing_timed_reads_as_zero():
    assert Histogram().summary_us() == {"p50": 0, "p99": 0, "p999": 0, "max": 0}


def test_time_spent_waiting_to_be_read_counts_towards_a_miss_but_not_compute():
    timing = Timing()
    timing.add(due_ns=0, read_ns=9_000_000, written_ns=10_000_000)
    timing.add(due_ns=0, read_ns=9_500_000, written_ns=10_100_000)
    assert (timing.deadline_misses, timing.compute.max_ns) == (1, 1_000_000)
