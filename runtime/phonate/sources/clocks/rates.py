"""How fast a board really samples, by the host's clock, and whether that is fast enough."""

from itertools import pairwise

from phonate._native import lib

RATE_TOLERANCE = 0.02
"""A ceramic resonator is good to 0.5%, and 256 Hz is 2.4% from 250."""
LEAST_SPAN_S = 0.25
LEAST_RAW_HZ: int = lib.PHN_MIN_RATE_HZ
LEAST_ENVELOPE_HZ: int = lib.PHN_MIN_LEVEL_RATE_HZ


def steady_rate(arrivals: dict[float, float]) -> float | None:
    """The slope of counts against the times of their arrival; None if they came all at once.

    A link can delay a sample but never hasten it, so the true clock touches the points from above:
    it is the edge of their convex hull that spans the middle.
    """
    hull: list[tuple[float, float]] = []
    for time_s, count in sorted(arrivals.items()):
        while len(hull) > 1:
            (first_s, first), (second_s, second) = hull[-2:]
            if (second - first) * (time_s - first_s) > (count - first) * (second_s - first_s):
                break
            hull.pop()
        hull.append((time_s, count))
    if not hull or hull[-1][0] - hull[0][0] < LEAST_SPAN_S:
        return None
    middle_s = (hull[0][0] + hull[-1][0]) / 2
    slope = next((b - a) / (b_s - a_s) for (a_s, a), (b_s, b) in pairwise(hull) if b_s > middle_s)
    return slope if slope > 0 else None


def unusable_rate(rate_hz: float, envelopes: bool = True) -> str | None:
    """Why no model can be trained at this rate, if none can. The sensors may give `envelopes`."""
    if rate_hz < (LEAST_ENVELOPE_HZ if envelopes else LEAST_RAW_HZ):
        return (
            f"{rate_hz:.0f} Hz is too slow{'' if envelopes else ' for a raw signal'}: `train` "
            f"needs {LEAST_RAW_HZ} Hz or more, or {LEAST_ENVELOPE_HZ} Hz from sensors that give an "
            "envelope. To sample faster in a sketch, shorten the delay() and raise the baud rate."
        )
    if rate_hz > lib.PHN_MAX_RATE_HZ:
        return f"{rate_hz:.0f} Hz is too fast. Sample at {lib.PHN_MAX_RATE_HZ} Hz or less."
    return None
