"""The papers' own features, in float64, with filters that look ahead.

They cannot run live. Scored beside the causal ones, they show what deployment costs.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from phonate.recordings.recording import Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.kernel import Features
from phonate.stages.plan import Band, Pool
from phonate_trainer.dataset.timeline import Frames, Timeline
from phonate_trainer.features.filters import to_sections
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.features.montage import to_weights
from phonate_trainer.recipes.recipe import BandSettings, Recipe

Floats = NDArray[np.float64]

STRETCH_FRAMES = 2000
GABOR_CYCLES = 4
"""The full width at half maximum of each wavelet."""
GABOR_STEP_HZ = 1.0
ENERGY_UNIT = 64
DTW_BAND = 0.2
"""A window may move by this share of the trial."""


def offline_features(timeline: Timeline, front: FrontEnd, recipe: Recipe, at: Frames) -> Features:
    """Ordered and scaled like the kernel's. Each stretch is read with a margin on both sides."""
    plan, margin = front.plan, front.warmup_frames + 50
    features = np.zeros((len(at), plan.pool_spans()[-1][2].stop), np.float32)
    for index, recording in enumerate(timeline.recordings):
        span, rate_hz = timeline.span(index), float(recording.layout.rate_hz)
        for start in range(span.start, span.stop, STRETCH_FRAMES):
            stop = min(start + STRETCH_FRAMES, span.stop)
            if not len(rows := np.flatnonzero((at >= start) & (at < stop))):
                continue
            frames = np.arange(start - margin, stop + margin + 1) - span.start
            edges = np.floor(frames * rate_hz / FRAMES_PER_SECOND).astype(int)
            edges = edges.clip(0, len(recording.counts))
            clean = _clean(recording, front, slice(edges[0], edges[-1]))
            edges = (edges - edges[0]) // plan.decimation
            parts = []
            for band, settings in zip(plan.bands, recipe.bands, strict=True):
                method = recipe.evaluate.offline
                envelope = _envelope(clean, band, settings, method, rate_hz / plan.decimation)
                parts += [_pool(envelope, edges, p, at[rows] - start + margin) for p in band.pools]
            features[rows] = np.hstack(parts)
    return features


def _both_ways(biquads: tuple, values: Floats) -> Floats:
    return signal.sosfiltfilt(to_sections(biquads), values) if biquads else values


def _clean(recording: Recording, front: FrontEnd, samples: slice) -> Floats:
    """Shaped (channels, samples), in the kernel's steps."""
    plan = front.plan
    columns, steps = map(list, zip(*((i.channel, i.step) for i in plan.inputs), strict=True))
    values = (recording.counts[samples][:, columns] * (recording.layout.scales[columns] / steps)).T
    values = values - values.mean(axis=1, keepdims=True)
    if plan.common_average:
        values -= values.mean(axis=0)
    values = _both_ways(plan.biquads, values)[:, :: plan.decimation]
    return to_weights(plan.matrix, len(values)) @ values


def _envelope(
    clean: Floats, band: Band, settings: BandSettings, method: str, rate_hz: float
) -> Floats:
    values = to_weights(band.matrix, len(clean)) @ clean if band.matrix else clean
    if settings.envelope == "signed":
        return _both_ways(band.biquads, values)
    if method == "gabor":
        amplitude = gabor_amplitude(values, *settings.edges_hz, rate_hz)
    elif method == "hilbert":
        amplitude = np.abs(signal.hilbert(_both_ways(band.biquads, values)))
    else:
        amplitude = np.abs(_both_ways(band.biquads, values))
    return amplitude**2 / ENERGY_UNIT if settings.envelope == "energy" else amplitude


def gabor_amplitude(values: Floats, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """The mean magnitude of Gabor wavelets 1 Hz apart, each of unit gain."""
    size = fft.next_fast_len(values.shape[1])
    spectrum, hz = fft.fft(values.astype(np.float32), size), fft.fftfreq(size, 1 / rate_hz)
    centres_hz = np.arange(max(low_hz, 1), min(high_hz, rate_hz / 2) + 0.5, GABOR_STEP_HZ)
    total = np.zeros(values.shape)
    for centre_hz in centres_hz:
        sigma_s = GABOR_CYCLES / centre_hz / math.sqrt(8 * math.log(2))
        wavelet = 2 * np.exp(-2 * (np.pi * sigma_s * (hz - centre_hz)) ** 2).astype(np.float32)
        total += np.abs(fft.ifft(spectrum * wavelet)[:, : values.shape[1]])
    return total / len(centres_hz)


def _pool(envelope: Floats, edges: Frames, pool: Pool, frames: Frames) -> Floats:
    """`edges[k]` is the sample at which frame k starts."""

    def means(values: Floats, first: Frames, stop: Frames) -> Floats:
        totals = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        return (totals[:, stop] - totals[:, first]) / np.maximum(stop - first, 1)

    stops = frames[:, None] + 1 - pool.lag - pool.step * np.arange(pool.windows)[::-1]
    if pool.smooth:
        starts = np.arange(len(edges) - 1) - pool.smooth // 2
        first, stop = (edges[(starts + n).clip(0, len(edges) - 1)] for n in (0, pool.smooth))
        pooled = means(np.log2(1 + means(envelope, first, stop)), stops - pool.length, stops)
    else:
        pooled = means(envelope, edges[stops - pool.length], edges[stops])
        pooled = np.log2(1 + pooled) if pool.log else pooled
    return pooled.transpose(1, 2, 0).reshape(len(frames), -1)


def warp_to_template(trials: Features, training: NDArray[np.bool_]) -> Features:
    """Align every trial, shaped (trials, windows, features), to the mean training trial.

    One template serves all labels. A template for each would need a test trial's label to pick
    it, and would write that label into the trial.
    """
    template = trials[training].mean(axis=0)
    scale = 1 / np.maximum(trials[training].std(axis=(0, 1)), 1e-6)
    warped = np.empty_like(trials)
    for trial, out in zip(trials, warped, strict=True):
        cost = np.square((template[:, None] - trial[None]) * scale).sum(axis=2)
        path = dtw_path(cost, math.ceil(DTW_BAND * len(cost)))
        for place in range(len(template)):
            out[place] = trial[[theirs for ours, theirs in path if ours == place]].mean(axis=0)
    return warped


def dtw_path(cost: NDArray[np.floating], band: int) -> list[tuple[int, int]]:
    """The cheapest monotone path through a square of costs, within `band` of its diagonal."""
    size, totals = len(cost), {(-1, -1): 0.0}

    def best_before(i: int, j: int) -> tuple[int, int]:
        steps = [(i - 1, j - 1), (i - 1, j), (i, j - 1)]
        return min(steps, key=lambda step: totals.get(step, math.inf))

    for i in range(size):
        for j in range(max(i - band, 0), min(i + band + 1, size)):
            totals[i, j] = float(cost[i, j]) + totals[best_before(i, j)]
    path = [(size - 1, size - 1)]
    while path[-1] != (0, 0):
        path.append(best_before(*path[-1]))
    return path[::-1]
