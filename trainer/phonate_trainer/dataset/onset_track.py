"""Moves cues to the moments at which a muscle shows that the action began."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from phonate.errors import RecipeError
from phonate.recordings.recording import Annotation, Recording, Track

BAND_HZ = (20, 200)
SMOOTH_S = 0.05
QUIET_S = 0.3
"""A burst counts only after this much quiet."""
SEARCH_S = 1.5


def muscle_onsets_s(values: NDArray[np.float32], rate_hz: float) -> NDArray[np.float64]:
    """Where the envelope passes a threshold midway, in dB, between its usual and its peak."""
    band_hz = [BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate_hz)]
    sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    rectified = np.abs(signal.sosfiltfilt(sections, values.astype(np.float64)))
    envelope = ndimage.uniform_filter1d(rectified, round(SMOOTH_S * rate_hz))
    usual, peak = np.percentile(envelope, [30, 99.5])
    active = np.flatnonzero(envelope > max(np.sqrt(max(usual * peak, 0)), 2.5 * usual))
    return active[np.diff(active, prepend=-np.inf) > QUIET_S * rate_hz] / rate_hz


def _signal_named(recording: Recording, name: str) -> tuple[NDArray[np.float32], float] | None:
    tracks: dict[str, Track] = {key.casefold(): track for key, track in recording.tracks.items()}
    if track := tracks.get(name.casefold()):
        return track.read(), float(track.rate_hz)
    names = [channel.casefold() for channel in recording.layout.names]
    if name.casefold() not in names:
        return None
    column, starts = names.index(name.casefold()), range(0, len(recording.counts), 2**14)
    parts = [recording.counts[at : at + 2**14][:, column].astype(np.float32) for at in starts]
    return np.concatenate(parts), float(recording.layout.rate_hz)


def at_muscle_onsets(
    recording: Recording,
    cues: list[Annotation],
    silent: Collection[str],
    track: str,
    offset_s: float,
    notes: list[str],
) -> list[Annotation]:
    """Each word moves to its burst plus `offset_s`. One with no burst near is left out."""
    found = _signal_named(recording, track)
    if found is None:
        others = ", ".join(recording.tracks) or "none"
        notes.append(
            f"{recording.name} has no track or channel '{track}' (its tracks: {others}), so its "
            "annotations give the onsets."
        )
        return cues
    onsets_s = np.append(muscle_onsets_s(*found) + offset_s, np.inf)
    moved = []
    for cue in cues:
        nearest_s = float(onsets_s[np.abs(onsets_s - cue.onset_s).argmin()])
        if cue.label in silent:
            moved.append(cue)
        elif abs(nearest_s - cue.onset_s) <= SEARCH_S:
            moved.append(replace(cue, onset_s=nearest_s))
    missed, words = len(cues) - len(moved), sum(cue.label not in silent for cue in cues)
    if 2 * missed > words:
        raise RecipeError(
            f"In {recording.name}, {missed} of {words} cues have no burst on '{track}' within "
            f"{SEARCH_S} s. For covert trials, give the time from the burst back to the action "
            "(--set trials.onset_offset_s=-6); to trust the annotations, --set trials.onset_track="
        )
    if missed:
        notes.append(f"{missed} cue(s) of {recording.name} have no burst on '{track}': left out.")
    return moved
