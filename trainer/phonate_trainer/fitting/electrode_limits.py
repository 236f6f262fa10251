"""Learns what each electrode is like when sound, so that the runtime can tell when it is not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from phonate.recordings.envelope_sensors import LEAST_SPAN_COUNTS, NOISE_COUNTS, NUMB, WEAKEST
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.baseline import Vector, vector
from phonate.stages.plan import Plan
from phonate.stages.watch import NEVER, ElectrodeProfile, Limits, Watch
from phonate_trainer.dataset.timeline import BLOCK_VALUES, Mask, Timeline

LEAST_LEVEL = 0.3
"""What rounding to counts hides."""
TOP_PERCENTILE = 98
BRIEF_PROMINENCE = (8.0, 100.0)
LASTING_PROMINENCE = 2.5
"""With these or less a channel is never doubted, however even the training was."""
CERTAIN_PROMINENCE = (16.0, 20.0)
STEADY_BLOCKS = 6
STILL_S, NUMB_S, RAISED_S = 1.5, 5.0, 20.0
ROUGHEST = 0.05
"""The least limits of an envelope sensor. The last is a share of a strong effort."""
MOST_SAME_SHARE = 0.1


def learn_electrode_limits(
    timeline: Timeline, plan: Plan, sound: Mask
) -> tuple[tuple[ElectrodeProfile, ...], tuple[Vector, ...]]:
    """Each input's habits over the `sound` frames, and their likeness to each other.

    The limits leave room for another day and for everyday movement, which training may lack.
    """
    if plan.reads_levels:
        return _envelope_habits(timeline, plan, sound), ()
    untrained = [ElectrodeProfile(most=Limits(still_s=1e6, railed_s=1e6))] * len(plan.inputs)
    levels = _read(timeline, plan, untrained, sound)[0]["level"] + LEAST_LEVEL
    quiet, usual, top = np.percentile(levels, [5, 50, TOP_PERCENTILE], axis=0)
    scaled = [
        ElectrodeProfile(_pair(own_usual), _pair(own_top), most=untrained[0].most)
        for own_usual, own_top in zip(usual, top, strict=True)
    ]
    readings, likeness = _read(timeline, plan, scaled, sound)
    # A muscle that was tense all through training may relax as far as its quietest neighbour.
    scales = abs(timeline.layout.scales[[entry.channel for entry in plan.inputs]])
    own = quiet[:, 0] - LEAST_LEVEL
    quietest = np.maximum((own * scales).min() / scales, own / 10)
    flat = np.minimum(quietest / 2.5, np.maximum(quietest / 10, 0.4))
    # A movement that shook one electrode in training may shake another next time.
    for name in ("brief", "lasting"):
        readings[name][..., 1] = readings[name][..., 1].max()
    habits = (_limited(habit, flat[i], readings[:, i]) for i, habit in enumerate(scaled))
    return tuple(habits), tuple(map(vector, likeness.round(3)))


def _envelope_habits(timeline: Timeline, plan: Plan, sound: Mask) -> tuple[ElectrodeProfile, ...]:
    """csrc/watch/envelopes.c says what each reading means for a sensor that gives an envelope."""
    scales = abs(timeline.layout.scales[[entry.channel for entry in plan.inputs]])
    unlimited = Limits(still_s=NEVER, railed_s=NEVER)
    first = _read(timeline, plan, [ElectrodeProfile(most=unlimited)] * len(scales), sound)[0]
    own = np.percentile(first["level"][..., 1], TOP_PERCENTILE, axis=0) * scales
    usual = np.median(own)
    tops = np.maximum(np.maximum(own, WEAKEST * usual) / scales, LEAST_SPAN_COUNTS)
    flats = np.maximum(NUMB * usual / scales, NOISE_COUNTS)
    scaled = [
        ElectrodeProfile(top=(1.0, float(top)), flat=float(flat), most=unlimited)
        for top, flat in zip(tops, flats, strict=True)
    ]
    readings, habits = _read(timeline, plan, scaled, sound)[0], []
    for habit, own, strong in zip(
        scaled, readings.T, np.maximum(tops, usual / scales), strict=True
    ):
        # A coarse converter may give one count for as long as the muscle rests.
        fine = np.mean(own["level"][:, 0] == 0) < MOST_SAME_SHARE and habit.flat > NOISE_COUNTS
        rough = minimum_filter1d(own["level"][:, 0], STEADY_BLOCKS).max()
        most = Limits(
            level=(float(max(4 * rough + 1, ROUGHEST * strong)), NEVER),
            peak=float(max(3 * own["peak"].max(), 1.5 * strong)),
            still_s=float(max(2 * own["still_s"].max(), STILL_S)),
            railed_s=float(max(3 * own["railed_s"].max(), STILL_S) if fine else NEVER),
            numb_s=float(max(2 * own["numb_s"].max(), NUMB_S)),
            raised_s=float(max(3 * own["raised_s"].max(), RAISED_S)),
        )
        habits.append(replace(habit, most=most))
    return tuple(habits)


def _limited(habits: ElectrodeProfile, flat: float, readings: NDArray[np.void]) -> ElectrodeProfile:
    seen = {name: readings[name].max(axis=0) for name in vars(Limits())}
    steady_hum = minimum_filter1d(readings["hum"], STEADY_BLOCKS, axis=0).max(axis=0)
    most = Limits(
        level=_pair(3 * seen["level"] + 1),
        brief=_pair(np.maximum(1.5 * seen["brief"], BRIEF_PROMINENCE)),
        lasting=_pair(np.maximum(seen["lasting"], LASTING_PROMINENCE)),
        hum=_pair(2 * steady_hum + 2),
        peak=float(max(8 * np.percentile(readings["peak"], 99), 3 * seen["peak"], 8)),
        still_s=float(max(4 * seen["still_s"], 0.2)),
        railed_s=float(max(2 * seen["railed_s"], Limits.railed_s)),
        numb_s=float(max(2 * seen["numb_s"], 0.8)),
    )
    certain = _pair(np.maximum(2.5 * seen["lasting"], CERTAIN_PROMINENCE))
    return replace(habits, certain=certain, flat=float(flat), most=most)


def _read(
    timeline: Timeline, plan: Plan, habits: Sequence[ElectrodeProfile], sound: Mask
) -> tuple[NDArray[np.void], NDArray[np.float64]]:
    """The watch's readings, shaped (blocks, inputs), and the inputs' likeness."""
    columns = [entry.channel for entry in plan.inputs]
    scales = timeline.layout.scales[columns].tolist()
    readings, likenesses, compared = [], [], []
    for index, recording in enumerate(timeline.recordings):
        watch = Watch(plan, recording.layout, columns, habits, scales)
        a_frame = recording.layout.rate_hz / FRAMES_PER_SECOND
        edges = np.flatnonzero(np.diff(sound[timeline.span(index)], prepend=False, append=False))
        step = BLOCK_VALUES // len(recording.layout.channels)
        for first, stop in edges.reshape(-1, 2).tolist():
            watch.skip(1)
            for start in range(int(first * a_frame), int(stop * a_frame), step):
                counts = recording.counts[start : min(start + step, int(stop * a_frame))]
                readings.append(watch.read(counts))
        if watch.compared:
            compared.append(watch.compared)
            likenesses.append(watch.take_likeness())
    likeness = np.average(likenesses, axis=0, weights=compared) if compared else np.empty((0, 0))
    return np.concatenate(readings), likeness


def _pair(values: NDArray[np.floating]) -> tuple[float, float]:
    return float(values[0]), float(values[1])
