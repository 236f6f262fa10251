"""Whether a bench passes: by fixed limits, and beside a saved run."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite, sqrt
from pathlib import Path
from statistics import median, stdev
from typing import Any

from phonate.errors import PhonateError

Stats = dict[str, Any]

TIMES = [(name, key) for name in ("compute", "latency") for key in ("p50", "p99")]
CONDITIONS = "processor", "governor", "kernel", "signal", "board", "busy_poll", "realtime", "load"
STANDARD_ERRORS = 3
QUIETEN = "Close other programs, try --realtime, and run `phonate doctor`."


@dataclass(frozen=True)
class Limits:
    budget_ms: float = 10.0
    """Of p99 compute."""
    latency_ms: float | None = None
    """Of p99 latency."""
    misses: int | None = None


@dataclass(frozen=True)
class Change:
    """One figure, beside that of a saved run."""

    figure: str
    saved: float
    now: float
    allowed: float
    worse: bool


def failures(stats: Stats, limits: Limits) -> Iterator[str]:
    if missed := verdict(stats, limits.budget_ms):
        yield missed
    latency_ms, floor_ms = (stats[name]["p99"] / 1000 for name in ("latency_us", "floor_us"))
    if limits.latency_ms is not None and latency_ms > limits.latency_ms:
        yield (
            f"p99 latency is {latency_ms:.3g} ms, over the limit of {limits.latency_ms:g} ms. "
            f"With no decoding it is {floor_ms:.3g} ms."
            + f" {QUIETEN}"
            * (floor_ms > limits.latency_ms)
        )
    if limits.misses is not None and stats["deadline_misses"] > limits.misses:
        yield f"{lateness(stats)} --max-misses allows {limits.misses}."
    if limits.misses is not None and stats["lost_samples"]:
        yield f"{stats['lost_samples']} samples were lost, so their frames were never decided."


def lateness(stats: Stats) -> str:
    late = f"{stats['deadline_misses']} of {stats['frames']} frames missed the 10 ms deadline"
    if not stats["floor_misses"]:
        return f"{late}, and with no decoding none of {stats['floor_frames']} did."
    return (
        f"{late}. So did {stats['floor_misses']} of {stats['floor_frames']} with no decoding, so "
        f"the computer was busy. {QUIETEN}"
    )


def verdict(stats: Stats, budget_ms: float) -> str | None:
    """Why the budget was missed, if it was."""
    compute, floor = (
        {key: us / 1000 for key, us in stats[name].items()} for name in ("compute_us", "floor_us")
    )
    if compute["p99"] <= budget_ms:
        return None
    missed = f"p99 compute is {compute['p99']:.3g} ms, over the budget of {budget_ms:g} ms."
    # The floor is timed for less long, so its worst frame stands for the stalls that it might meet.
    stall_ms = floor["max"] - floor["p50"]
    if compute["p50"] <= budget_ms and compute["p99"] - stall_ms <= budget_ms:
        return (
            f"{missed} The computer is at fault, not the model: a typical frame takes "
            f"{compute['p50']:.3g} ms, but even a reader that decodes nothing was held up for "
            f"{stall_ms:.3g} ms. {QUIETEN}"
        )
    return (
        f"{missed} Use fewer channels or bands or a smaller model, or see what `phonate doctor` "
        "finds."
    )


def read_saved(path: Path, models: Sequence[str]) -> list[Stats]:
    """What each of these models is compared with: its namesake, or else the one in its place."""
    try:
        content = json.loads(path.read_bytes())
        runs = content if isinstance(content, list) else [content]
        for run in runs:
            if not all(isfinite(change.allowed) for change in compare(run, run, 0)):
                raise ValueError
        names = [str(run["model"]) for run in runs]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise PhonateError(
            f"{path} is not a saved bench. Make one with `phonate bench MODEL --json > {path}`."
        ) from None
    if len(set(names)) == len(names) and set(models) <= set(names):
        return [runs[names.index(name)] for name in models]
    if len(runs) not in (1, len(models)):
        raise PhonateError(
            f"{path} has figures for {', '.join(names) or 'no model'}, and not for "
            f"{', '.join(models)}. Save a run of these, or of one model to compare them all with."
        )
    return runs * (len(models) // len(runs))


def compare(stats: Stats, saved: Stats, tolerance_percent: float) -> list[Change]:
    """A figure may rise by the tolerance, and further by what the saved run's turns differed.

    A time must be worse in a typical turn too, so that one stall fails nothing. Latency may also
    rise as far as the floor has, which is the computer's doing.
    """
    factor, changes = 1 + tolerance_percent / 100, []
    for name, key in TIMES:
        before, now = saved[f"{name}_us"][key], stats[f"{name}_us"][key]
        then_turns, now_turns = (
            [turn[f"{name}_us"][key] for turn in run.get("turns") or [run]]
            for run in (saved, stats)
        )
        noise = _noise(then_turns)
        if name == "latency":
            noise += max(stats["floor_us"][key] - saved["floor_us"][key], 0)
        allowed, typical = before * factor + noise, median(then_turns) * factor + noise
        worse = now > allowed and median(now_turns) > typical
        changes.append(Change(f"{name} {key}, us", before, now, round(allowed, 1), worse))
    before, now = saved["memory_mb"], stats["memory_mb"]
    allowed = round(before * factor, 1)
    return [*changes, Change("memory, MB", before, now, allowed, now > allowed)]


def differences(stats: Stats, saved: Stats) -> list[str]:
    """The conditions that were not those of the saved run."""
    return [
        f"{key} was {saved[key]}, and is {stats[key]}"
        for key in CONDITIONS
        if saved.get(key, stats[key]) != stats[key]
    ]


def _noise(turns: list[float]) -> float:
    """A turn with a stall counts as twice the typical one, or it would excuse any later run."""
    if len(turns) < 2:
        return 0.0
    most = 2 * median(turns)
    return STANDARD_ERRORS * stdev(min(each, most) for each in turns) / sqrt(len(turns))
