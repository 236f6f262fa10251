"""Measures a short rest, and calibrates a model by it."""

import numpy as np
from numpy.typing import NDArray

from phonate.errors import PhonateError
from phonate.model.manifest import Manifest, Model
from phonate.recordings.recording import Gap
from phonate.signals import FRAMES_PER_SECOND, frame_end
from phonate.sources import Source
from phonate.stages.baseline import Baseline, Calibration, positive, vector
from phonate.stages.decision import frames_of
from phonate.stages.kernel import Features, Kernel
from phonate.stages.plan import Plan
from phonate.stages.watch import CAUSES, ElectrodeProfile, Limits, Watch

MOST_VALUES = 20_000_000
MARGIN_S = 0.3
"""Around an annotated word, for activity that leads or trails it."""
LEAST_WINDOWS = 4
PRIOR_WINDOWS = 100
"""A log feature's spread, measured on this many independent windows, is trusted half way."""
LEAST_MOVED = 0.6
"""In standard deviations. Rest moves by less than this between two minutes of one recording."""
LEAST_OCTAVES = 1.5
"""A muscle's rest may be so much stronger or weaker on another day, while its words are not."""


def calibrate_on(
    rest: Features, frames: NDArray[np.int64], baseline: Baseline, plan: Plan
) -> Calibration:
    """Map the features of these frames of rest onto the baseline.

    A change of amplifier or electrode gain shifts a log feature and scales any other. So the
    spread of a log feature is corrected only as far as the rest is long enough to measure it.
    """
    trust, seconds = np.empty(rest.shape[1]), len(frames) / FRAMES_PER_SECOND
    for _, pool, span in plan.pool_spans():
        windows = len(np.unique(frames // pool.length))
        if windows < LEAST_WINDOWS:
            raise PhonateError(
                f"There is too little valid rest to calibrate on: {seconds:g} s, after filters "
                "settle and without gaps or clipping. Give 30 s of rest or more."
            )
        trust[span] = windows / (windows + (PRIOR_WINDOWS if pool.log else 1))
    gain = (np.array(baseline.std) / positive(rest.std(axis=0))) ** trust
    return Calibration(vector(gain), vector(baseline.mean - gain * rest.mean(axis=0, dtype=float)))


def rest_moved(rest: Features, baseline: Baseline) -> float:
    """In training's standard deviations."""
    return float(np.sqrt(np.mean(((rest.mean(axis=0) - baseline.mean) / baseline.std) ** 2)))


def cautious_calibration(
    rest: Features, frames: NDArray[np.int64], manifest: Manifest
) -> Calibration:
    """As `calibrate_on`, but it changes only what the rest clearly shows to have changed.

    For a model that was taught to bear changes of gain, as for muscles, that is little. Their rest
    is the electrodes' noise and a posture, which say nothing of the words, so only a gross change
    of gain is undone.
    """
    baseline, plan = manifest.baseline, manifest.plan
    whole, gain, shift = (
        calibrate_on(rest, frames, baseline, plan),
        *np.outer([1, 0], np.ones(rest.shape[1])),
    )
    if rest_moved(rest, baseline) < LEAST_MOVED:
        return Calibration(vector(gain), vector(shift))
    trials = manifest.provenance.get("recipe", {}).get("trials", {})
    bears_gains = manifest.spotting or trials.get("gain_jitter")
    powers = np.zeros(rest.shape[1])
    for _, pool, span in plan.pool_spans():
        powers[span] = pool.log * (2 if pool.envelope == "energy" else 1)
    if not (bears_gains and powers.any()):
        return whole
    logs = powers > 0
    octaves = np.median((np.median(rest, axis=0) - baseline.mean)[logs] / powers[logs])
    if abs(octaves) >= LEAST_OCTAVES:
        shift = -octaves * powers
        for _, pool, span in plan.pool_spans():
            gain[span] = 1 if pool.log else 2 ** (-octaves * (1 + (pool.envelope == "energy")))
    return Calibration(vector(gain), vector(shift))


def measure_rest(
    model: Model, source: Source, duration_s: float
) -> tuple[Features, NDArray[np.int64]]:
    """The features of valid frames of rest, and those frames' indices."""
    manifest, wanted = model.manifest, round(duration_s * FRAMES_PER_SECOND)
    columns = model.columns_in(source.layout)
    kernel = Kernel(manifest.plan, source.layout, columns)
    # Levels may well have changed, which is what a calibration is for.
    limits = [Limits(still_s=h.most.still_s, railed_s=h.most.railed_s) for h in manifest.habits]
    habits = [ElectrodeProfile(most=most) for most in limits or [Limits()] * len(columns)]
    if manifest.plan.reads_levels:  # whose stillness is judged against a strong effort
        habits = list(manifest.habits) or habits
    watch = Watch(
        manifest.plan, source.layout, columns, habits, source.layout.scales[columns].tolist()
    )
    resting = np.zeros(wanted, bool)
    resting[:: wanted * len(kernel.features) // MOST_VALUES + 1] = True
    for cue in source.annotations:
        if cue.label in manifest.labels and cue.label not in manifest.silent[:1]:
            first, last = (
                max(round(time_s * FRAMES_PER_SECOND), 0)
                for time_s in (cue.onset_s - MARGIN_S, cue.onset_s + cue.duration_s + MARGIN_S)
            )
            resting[first : last + frames_of(manifest.window_ms)] = False

    rest, frames = [np.empty((0, len(kernel.features)), np.float32)], [np.empty(0, np.int64)]
    for item in filter(None, source):
        first = kernel.counters.frames
        if first >= wanted:
            break
        if isinstance(item, Gap):
            kernel.skip(item.samples)
            watch.skip(item.samples)
            continue
        watch.read(item.counts[: frame_end(wanted - 1, kernel.rate_hz) - kernel.counters.samples])
        if manifest.plan.bears_clipping and watch.found.n_notices:
            notice = watch.found.notices[0]
            name, cause = source.layout.names[columns[notice.channel]], CAUSES[notice.verdict.cause]
            raise PhonateError(
                f"{name} is {cause}, and would spoil the calibration. Check its electrode."
            )
        features, quiet = kernel.run(item.counts)
        keep = resting[first : first + len(quiet)]
        if len(rows := np.flatnonzero(keep & (quiet[: len(keep)] >= manifest.memory_frames))):
            rest.append(features[rows])
            frames.append(first + rows)
    return np.concatenate(rest), np.concatenate(frames)
