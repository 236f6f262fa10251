"""Planar gradiometers while a phrase is read, held in mind and spoken, after Wang et al."""

import numpy as np

from phonate.recordings.recording import Recording
from phonate_sim.sessions.mixture import Sources, band
from phonate_sim.sessions.session import REST, Amplifier, Session, add_burst, contrasts, still

PHRASES = ("how are you doing", "i am fine", "i need help", "that's good", "good-bye")
HELMET = Amplifier(1000, 0.01, background=40, mains=15, offset=500, unit="fT/cm")
SPEECH_SITES = ("161", "162", "163", "164", "021", "022", "032", "033", "034", "041")
SITES = [f"{group:02}{site}" for group in range(1, 27) for site in range(1, 3 if group == 8 else 5)]
GAMMA_FT_CM = 25.0
STAGE_GAINS = (0.5, 0.7, 1.0)
"""Perception, preparation and production, a second each."""
ENGAGEMENT = 0.35
PHRASE_CONTRAST = 0.2
ELSEWHERE_SHARE = 0.3
WANDER_GAIN = 0.05


def meg(session: Session) -> Recording:
    person, chance, count = session.person, session.chance, session.channels
    # A smaller helmet keeps the sensors over the speech areas.
    sites = sorted(SITES, key=lambda site: site not in SPEECH_SITES)
    names = sorted([f"MEG{site}{coil}" for site in sites for coil in (2, 3)][:count])
    involved = np.array([1 if name[3:6] in SPEECH_SITES else ELSEWHERE_SHARE for name in names])
    patterns = involved * (ENGAGEMENT + PHRASE_CONTRAST * contrasts(person, len(PHRASES), count))
    networks = WANDER_GAIN * person.normal(0, 0.5, (4, count))
    bad = int(np.argmin(involved + 0.1 * person.random(count)))

    annotations = session.timetable([*PHRASES, REST], period_s=4.0, duration_s=3.0)
    drive = still(annotations, len(PHRASES))
    for cue in annotations:
        if cue.label == REST:
            continue
        phrase = np.eye(len(PHRASES))[PHRASES.index(cue.label)]
        for second, gain in enumerate(STAGE_GAINS):
            start_s = cue.onset_s + second + chance.uniform(0.03, 0.2)
            # Some of every other phrase's pattern comes along, which makes trials confusable.
            blend = phrase + chance.normal(0, 0.2 / gain, len(PHRASES))
            sizes = gain * session.vigour() * blend
            add_burst(drive, start_s, start_s + chance.uniform(0.65, 0.8), sizes)

    drive = np.hstack([drive, session.wandering((len(drive), len(networks)))])
    gains = GAMMA_FT_CM * np.vstack([patterns, networks])
    gamma = Sources(band(30, 100), np.full(count, GAMMA_FT_CM), drive, gains)
    return session.record(HELMET, names, annotations, [gamma], bad=bad)
