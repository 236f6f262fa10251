"""A high-density grid over sensorimotor cortex, after Schippers et al."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from phonate.recordings.recording import Recording
from phonate_sim.sessions.mixture import Floats, Leak, Sources, band
from phonate_sim.sessions.session import (
    REST,
    Amplifier,
    Session,
    add_burst,
    blobs,
    contrasts,
    length_s,
    still,
)
from phonate_sim.sessions.voice import Microphone, Utterance

SYLLABLES = ("do", "re", "mi", "fa", "so", "la", "ti")
HEARD = "heard"
GRID = Amplifier(2000, 0.25, background=30, mains=12, offset=300)
RESTS_A_ROUND = 4
GAMMA_UV = 14.0
"""Resting high gamma. The four sizes below are fractions of it."""
SPEECH_GAIN = 0.9
SYLLABLE_GAIN = 0.24
AUDITORY_GAIN = 1.0
WANDER_GAIN = 0.06
HEARD_ECHO = 0.33
"""How much of a syllable's motor pattern hearing it calls up."""
DAILY_DRIFT = 0.2
LEAK_UV = 150.0
LEAKY_CHANNELS = 3


def _patterns(session: Session) -> tuple[Floats, Floats]:
    """Gains of each syllable when produced, and of hearing, on a grid twice as long as wide."""
    person, count = session.person, session.channels
    rows = max(round(np.sqrt(count / 2)), 1)
    places = np.column_stack(np.divmod(np.arange(count), rows)) / rows
    centres = np.array([[0.75, 0.45], [1.35, 0.45]]) + person.uniform(-0.1, 0.1, 2)
    motor, auditory = blobs(centres[:1], places, 0.3), blobs(centres[1:], places, 0.2)
    own = SYLLABLE_GAIN * contrasts(person, len(SYLLABLES), count) * np.sqrt(motor)
    return SPEECH_GAIN * motor + own, AUDITORY_GAIN * auditory


def ecog(
    session: Session, heard: bool = False, day: int = 1, rest_only: bool = False, leak: bool = False
) -> Recording:
    person, chance, count = session.person, session.chance, session.channels
    produced, auditory = _patterns(session)
    networks = WANDER_GAIN * person.normal(0, 0.5, (4, count))
    bad, *leaky = person.permutation(count)[: 1 + LEAKY_CHANNELS]
    pitch_hz = person.uniform(110, 200)
    today = np.random.default_rng([int(person.integers(2**63)), day])
    gain, floor, baseline = today.lognormal(0, DAILY_DRIFT * (day > 1), (3, count))

    labels = [*SYLLABLES, *[REST] * RESTS_A_ROUND, *[HEARD] * (len(SYLLABLES) * heard)]
    annotations = session.timetable([REST] * 9 if rest_only else labels, 1.63, duration_s=0.5)
    causes = np.eye(len(SYLLABLES) + 1)
    drive, utterances = still(annotations, len(causes)), []
    for cue in annotations:
        if cue.label == REST:
            continue
        own = cue.label != HEARD
        which = SYLLABLES.index(cue.label) if own else chance.integers(len(SYLLABLES))
        if own:
            sizes = session.vigour(0.15) * causes[which]
        else:
            sizes = HEARD_ECHO * session.vigour(0.35) * causes[which]
            sizes += session.vigour(0.15) * causes[-1]
        start_s = cue.onset_s - 0.2 + chance.uniform(0, 0.08)
        add_burst(drive, start_s, start_s + chance.uniform(0.54, 0.62), sizes)
        voice_hz = (pitch_hz if own else 220) * chance.lognormal(0, 0.06)
        spoken = Utterance(SYLLABLES[which], cue.onset_s, chance.uniform(0.35, 0.45), voice_hz)
        utterances.append(spoken if own else replace(spoken, loudness=0.3))

    drive = np.hstack([drive, session.wandering((len(drive), len(networks)))])
    gains = GAMMA_UV * np.vstack([produced, auditory, networks])
    gamma = Sources(band(60, 170), GAMMA_UV * np.sqrt(baseline), drive, gains)
    audio = Microphone(Fraction(8000), length_s(annotations), utterances, session.seed())
    sound = None
    if leak:
        waveform = replace(audio, rate_hz=Fraction(GRID.rate_hz)).read()
        sound = Leak(waveform, LEAK_UV * np.isin(np.arange(count), leaky))
    return session.record(
        GRID,
        [f"G{number + 1}" for number in range(count)],
        annotations,
        [gamma],
        bad=bad,
        tracks={"Audio": audio},
        gain=gain,
        floor=floor,
        leak=sound,
    )
