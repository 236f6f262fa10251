"""Scalp EEG during spoken words and arm movements, after Tottrup et al."""

from fractions import Fraction

import numpy as np

from phonate.recordings.recording import ArrayTrack, Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate_sim.sessions.mixture import Floats, Sources, band
from phonate_sim.sessions.session import (
    REST,
    Amplifier,
    Session,
    add_burst,
    blobs,
    contrasts,
    still,
)

ACTIONS = ("go", "stop", "viborg", "left", "right")
CAP = Amplifier(500, 0.02, background=8, mains=5, offset=4000)
MIDLINE = {"Cz": (0, 0), "Fz": (0, 0.4), "AFz": (0, 0.6)}
PAIRS = {
    # left, right: how far to the side and to the front, with the ears at 1
    ("C3", "C4"): (0.4, 0),
    ("FC5", "FC6"): (0.58, 0.22),
    ("FC1", "FC2"): (0.2, 0.2),
    ("CP1", "CP2"): (0.2, -0.2),
    ("CP5", "CP6"): (0.58, -0.22),
    ("F3", "F4"): (0.33, 0.42),
    ("F7", "F8"): (0.65, 0.47),
    ("P3", "P4"): (0.33, -0.42),
    ("P7", "P8"): (0.65, -0.47),
    ("FT9", "FT10"): (0.95, 0.31),
    ("TP9", "TP10"): (0.95, -0.31),
}
PLACES = MIDLINE | {
    name: (side * x, y)
    for pair, (x, y) in PAIRS.items()
    for name, side in zip(pair, (-1, 1), strict=True)
}
AREAS = np.array([(-0.4, 0), (0.4, 0), (0, 0.15), (-0.62, 0.35), (-0.62, -0.3), (0.62, 0.3)])
RHYTHMS_UV = {(8, 13): 7.0, (13, 30): 5.0, (55, 80): -2.5}
"""Resting size by band. Action suppresses a rhythm, or raises one marked with a minus."""
READINESS_UV = -9.0
ENGAGEMENT = 0.3
ACTION_CONTRAST = 0.23
TRIAL_SCATTER = 0.1
COVERT_SHARE = 0.8
COVERT_LEAD_S = 6.0
NOISY_SHARE = 0.05
ARTEFACT_UV = 180.0


def _muscle_track(bursts: Floats, rng: np.random.Generator) -> ArrayTrack:
    size_uv = 4 + 80 * np.repeat(bursts[:-1, 0], CAP.rate_hz // FRAMES_PER_SECOND)
    return ArrayTrack(
        Fraction(CAP.rate_hz), size_uv * rng.standard_normal(len(size_uv), np.float32)
    )


def eeg(session: Session, covert: bool = False) -> Recording:
    person, chance = session.person, session.chance
    names = list(PLACES)[: session.channels]
    places = np.array([PLACES[name] for name in names])
    spread = blobs(AREAS + person.normal(0, 0.04, AREAS.shape), places, width=0.25)
    patterns = ENGAGEMENT + ACTION_CONTRAST * contrasts(person, len(ACTIONS), len(AREAS))
    bad = len(names) - 1 - int(person.integers(4)) if len(names) > 8 else None

    annotations = session.timetable([*ACTIONS, REST], 5.2 + COVERT_LEAD_S * covert, duration_s=2.0)
    engaged, readiness = still(annotations, len(AREAS)), still(annotations, len(AREAS))
    muscle, artefacts = still(annotations, 1), still(annotations, 1)
    for cue in annotations:
        if chance.random() < NOISY_SHARE:
            start_s = cue.onset_s + chance.uniform(-2.5, 1)
            add_burst(artefacts, start_s, start_s + 0.6, 1.0)
        if cue.label == REST:
            continue
        overt_s = cue.onset_s + COVERT_LEAD_S * covert
        add_burst(muscle, overt_s, overt_s + 0.1, 1.0)
        add_burst(muscle, overt_s + 0.05, overt_s + chance.uniform(0.5, 0.8), 1.0)
        for onset_s, share in {cue.onset_s: COVERT_SHARE, overt_s: 1.0}.items():
            pattern = share * session.vigour() * patterns[ACTIONS.index(cue.label)]
            sizes = chance.normal(pattern, TRIAL_SCATTER)
            onset_s += chance.normal(0, 0.1)
            add_burst(readiness, onset_s - 1.5, onset_s + 0.5, sizes)
            add_burst(engaged, onset_s - 0.8, onset_s + 1.7, sizes)
    engaged += 0.08 * session.wandering(engaged.shape, period_s=2)

    each, front = np.eye(len(AREAS)), blobs(np.array([[0, 0.7]]), places, width=0.6)
    sources = [
        Sources(None, np.zeros(len(AREAS)), readiness, READINESS_UV * each, spread),
        Sources(band(1, 25), np.zeros(1), artefacts, np.array([[ARTEFACT_UV]]), front),
        *(
            Sources(band(*edges_hz), np.full(len(AREAS), abs(uv)), engaged, -uv * each, spread)
            for edges_hz, uv in RHYTHMS_UV.items()
        ),
    ]
    tracks = {"EMG": _muscle_track(muscle, chance)}
    return session.record(CAP, names, annotations, sources, bad=bad, tracks=tracks)
