"""A toy voice: each letter is a sound with two formants, and a word glides through its letters."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from phonate.signals import FRAMES_PER_SECOND
from phonate_sim.sessions.mixture import Floats

SOUNDS = {
    # letters: voicing, hiss, first formant in Hz, second formant in Hz
    "a": (1.0, 0.0, 800, 1250),
    "e": (0.9, 0.0, 500, 1900),
    "iy": (0.8, 0.0, 300, 2300),
    "o": (0.9, 0.0, 500, 850),
    "uw": (0.8, 0.0, 320, 800),
    "lr": (0.6, 0.0, 400, 1400),
    "mn": (0.4, 0.0, 260, 1100),
    "bdg": (0.3, 0.2, 250, 1600),
    "jvz": (0.3, 0.6, 280, 1800),
    "ckpqt": (0.0, 0.5, 400, 1700),
    "fh": (0.0, 0.4, 500, 1200),
    "sx": (0.0, 1.0, 350, 2200),
}
SOUND_OF_LETTER = {letter: sound for letters, sound in SOUNDS.items() for letter in letters}
ROOM_NOISE = 3e-4


@dataclass(frozen=True)
class Utterance:
    text: str
    onset_s: float
    duration_s: float
    pitch_hz: float
    loudness: float = 1.0

    def articulation(self, time_s: Floats) -> Floats:
        """The columns of `SOUNDS` at times since the onset, (4, times)."""
        sounds = np.array([SOUND_OF_LETTER[letter] for letter in self.text])
        middles_s = (np.arange(len(sounds)) + 0.5) * self.duration_s / len(sounds)
        courses = np.array([np.interp(time_s, middles_s, column) for column in sounds.T])
        courses[:2] *= np.clip(np.minimum(time_s, self.duration_s - time_s) / 0.02, 0, 1)
        return courses

    def gestures(self) -> Floats:
        """Voicing, hiss, open jaw, closed jaw, front tongue, back tongue: (frames, 6) in 0 to 1."""
        time_s = np.arange(0, self.duration_s, 1 / FRAMES_PER_SECOND)
        voicing, hiss, first_hz, second_hz = self.articulation(time_s)
        jaw, tongue = (first_hz - 250) / 550, (second_hz - 800) / 1500
        shapes = np.array([jaw, 1 - jaw, tongue, 1 - tongue]) ** 2 * np.minimum(voicing + hiss, 1)
        return np.vstack([voicing, hiss, shapes]).T

    def waveform(self, rate_hz: int, rng: np.random.Generator) -> Floats:
        """Only what lies below half of `rate_hz`, as behind an anti-alias filter."""
        time_s = np.arange(round(self.duration_s * rate_hz)) / rate_hz
        voicing, hiss, first_hz, second_hz = self.articulation(time_s).astype(np.float32)
        harmonics = np.arange(1, min(rate_hz / 2, 4000) // self.pitch_hz, dtype=np.float32)[:, None]
        fall = 0.12 * time_s / self.duration_s
        phase = (2 * np.pi * (self.pitch_hz * time_s * (1 - fall / 2) % 1)).astype(np.float32)
        partials_hz = harmonics * (self.pitch_hz * (1 - fall)).astype(np.float32)
        resonance = 0.3 / harmonics + 1 / (1 + ((partials_hz - first_hz) / 90) ** 2)
        resonance += 0.5 / (1 + ((partials_hz - second_hz) / 130) ** 2)
        sound = 0.1 * voicing * np.sum(resonance * np.sin(harmonics * phase), axis=0)
        if rate_hz >= 8000:
            sound += 0.015 * hiss * np.diff(rng.standard_normal(len(time_s) + 2), 2)
        return self.loudness * sound


@dataclass(frozen=True)
class Microphone:
    """An audio track, rendered when it is read."""

    rate_hz: Fraction
    length_s: int
    utterances: Sequence[Utterance]
    seed: int

    def read(self) -> NDArray[np.float32]:
        rate_hz, rng = int(self.rate_hz), np.random.default_rng(self.seed)
        audio = rng.standard_normal(self.length_s * rate_hz, np.float32)
        audio *= ROOM_NOISE
        for utterance in self.utterances:
            sound = utterance.waveform(rate_hz, rng)
            audio[round(utterance.onset_s * rate_hz) :][: len(sound)] += sound
        return audio
