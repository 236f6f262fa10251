"""Depth electrodes: sentences after Soroush et al., single words after Petrosyan et al."""

from dataclasses import replace
from fractions import Fraction
from string import ascii_uppercase

import numpy as np

from phonate.recordings.recording import Annotation, Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate_sim.sessions.mixture import Floats, Sources, band
from phonate_sim.sessions.session import (
    MARGIN_S,
    REST,
    Amplifier,
    Session,
    add_burst,
    blobs,
    length_s,
    still,
)
from phonate_sim.sessions.voice import Microphone, Utterance

WORDS = (
    *("alfa", "bravo", "charlie", "delta", "echo", "foxtrot", "golf", "hotel", "india"),
    *("juliett", "kilo", "lima", "mike", "november", "oscar", "papa", "quebec", "romeo"),
    *("sierra", "tango", "uniform", "victor", "whiskey", "xray", "yankee", "zulu"),
)
SHAFTS = Amplifier(1024, 0.1, background=25, mains=10, offset=500)
CONTACTS_A_SHAFT = 10

ALPHA_UV = 22.0
ALPHA_DROP = 0.45
ALPHA_WANDER = 0.12
RESPONSIVE_SHARE = 0.12
AUDITORY_SHARE = 0.04
AUDITORY_UV = 45.0

GESTURE_BANDS_HZ = ((60, 120), (130, 220))
GESTURE_UV = 23.0
GESTURE_WANDER = 0.05
GESTURE_LEAD_S = 0.08


def _contacts(count: int) -> list[str]:
    places = (divmod(index, CONTACTS_A_SHAFT) for index in range(count))
    return [f"{'LR'[shaft % 2]}{ascii_uppercase[shaft // 2]}{at + 1}" for shaft, at in places]


def _gestures(session: Session, drive: Floats, spoken: list[Utterance], lead_s: float) -> Floats:
    for utterance in spoken:
        gestures = session.vigour(0.1) * utterance.gestures()
        start = round((utterance.onset_s - lead_s) * FRAMES_PER_SECOND)
        drive[start : start + len(gestures)] += gestures
    return drive


def _audio(session: Session, annotations: list[Annotation], spoken: list[Utterance]) -> Microphone:
    return Microphone(Fraction(16000), length_s(annotations), spoken, session.seed())


def sentences(session: Session) -> Recording:
    """Alpha falls during speech in grey and white matter; a few contacts hear the voice."""
    person, chance, count = session.person, session.chance, session.channels
    names, order = _contacts(count), person.permutation(count)
    responsive = order[: max(round(RESPONSIVE_SHARE * count), 2)]
    auditory = order[-1 - max(round(AUDITORY_SHARE * count), 1) : -1]
    white = person.random(count) < 0.4
    white[responsive] = np.arange(len(responsive)) % 2
    white[auditory] = False
    pitch_hz = person.uniform(110, 200)

    annotations, spoken, onset_s = [], [], MARGIN_S
    for _ in range(session.trials):
        text = "".join(chance.choice(WORDS, 5))
        speech_s, rest_s = round(0.09 * len(text), 2), round(chance.uniform(1.5, 3.5), 2)
        spoken.append(Utterance(text, onset_s, speech_s, pitch_hz * chance.lognormal(0, 0.06)))
        annotations.append(Annotation(onset_s, speech_s, "speech"))
        annotations.append(Annotation(round(onset_s + speech_s, 2), rest_s, REST))
        onset_s = round(onset_s + speech_s + rest_s, 2)

    speaking = still(annotations, len(responsive))
    for utterance in spoken:
        # The rhythm gives way a little before the voice starts.
        start_s = utterance.onset_s - chance.uniform(0.3, 0.6)
        sizes = ALPHA_DROP * session.vigour() * chance.lognormal(0, 0.2, len(responsive))
        add_burst(speaking, start_s, utterance.onset_s + utterance.duration_s + 0.2, sizes)
    speaking += ALPHA_WANDER * session.wandering(speaking.shape)
    alpha = Sources(
        band(8, 12), np.full(count, ALPHA_UV), speaking, -ALPHA_UV * np.eye(count)[responsive]
    )
    voicing = _gestures(session, still(annotations, 6), spoken, lead_s=-0.03)[:, :1]
    gains = np.full((1, len(auditory)), AUDITORY_UV)
    gamma = Sources(band(60, 170), np.zeros(len(auditory)), voicing, gains, np.eye(count)[auditory])

    tracks = {"Audio": _audio(session, annotations, spoken)}
    recording = session.record(
        SHAFTS, names, annotations, [alpha, gamma], bad=order[-1], tracks=tracks
    )
    tissues = ({"tissue": "white" if is_white else "grey"} for is_white in white)
    return replace(recording, channel_table=dict(zip(names, tissues, strict=True)))


def words(session: Session) -> Recording:
    """Six populations along one shaft, in two bands, each ahead of one gesture of the voice."""
    person, chance, count = session.person, session.chance, session.channels
    gestures = person.permutation(6).reshape(len(GESTURE_BANDS_HZ), -1)
    depths = np.linspace(0.1, 0.9, gestures.shape[1]) + person.normal(0, 0.04, gestures.shape)
    pitch_hz = person.uniform(110, 200)

    annotations = [
        replace(cue, duration_s=round((0.25 + 0.05 * len(cue.label)) * chance.uniform(0.9, 1.1), 2))
        for cue in session.timetable([*WORDS, REST, REST], period_s=1.4, duration_s=0)
    ]
    spoken = [
        Utterance(cue.label, cue.onset_s, cue.duration_s, pitch_hz * chance.lognormal(0, 0.06))
        for cue in annotations
        if cue.label != REST
    ]
    drive = _gestures(session, still(annotations, 6), spoken, GESTURE_LEAD_S)
    drive += GESTURE_WANDER * session.wandering(drive.shape, period_s=0.3)
    sources = [
        Sources(
            band(*edges_hz),
            np.full(len(followed), GESTURE_UV / 8),
            drive,
            GESTURE_UV * np.eye(6)[:, followed],
            blobs(depth[:, None], np.linspace(0, 1, count)[:, None], width=0.15),
        )
        for edges_hz, followed, depth in zip(GESTURE_BANDS_HZ, gestures, depths, strict=True)
    ]
    tracks = {"Audio": _audio(session, annotations, spoken)}
    return session.record(SHAFTS, _contacts(count), annotations, sources, bad=None, tracks=tracks)
