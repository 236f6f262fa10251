"""A simulated wearer of a band of eight electrodes, who shares no code with the simulator."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from phonate import Decoder
from phonate.model.model_file import save_model
from phonate.recordings.recording import Annotation, Gap, Recording
from phonate.signals import Channel, Layout
from phonate_trainer.dataset.splits import whole
from phonate_trainer.evaluation.rule_choice import candidate_rules
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit

RATE = 250
MUSCLES = {  # in the word's first part, and in its second
    "up": ([8, 5, 1, 0, 0, 0, 1, 3], [8, 5, 1, 0, 0, 0, 1, 3]),
    "down": ([0, 1, 2, 2, 9, 6, 0, 0], [0, 1, 2, 2, 9, 6, 0, 0]),
    "yes": ([2, 0, 7, 7, 0, 1, 0, 4], [0, 0, 3, 9, 0, 0, 5, 0]),
    "no": ([0, 6, 0, 1, 2, 0, 9, 2], [5, 6, 0, 0, 0, 0, 3, 0]),
    "light": ([4, 0, 0, 4, 0, 7, 0, 7], [9, 0, 6, 0, 0, 1, 0, 0]),
    "like": ([4, 0, 0, 4, 0, 7, 0, 7], [0, 7, 0, 0, 6, 0, 2, 6]),
    "untaught": ([0, 0, 9, 0, 9, 0, 0, 9], [0, 9, 0, 9, 0, 9, 0, 0]),
    "like up": ([8, 3, 2, 1, 0, 0, 1, 2], [8, 3, 2, 1, 0, 0, 1, 2]),
}
WORDS = list(MUSCLES)[:6]


class Wearer:
    words = WORDS

    @staticmethod
    def says(words, seed, pause_s=(1.5, 2), hold_s=0, slip=0, first_s=2):
        """`slip` is how far the band has turned towards the next electrode's place."""
        random, cues, now_s = np.random.default_rng(seed), [], first_s
        level = np.zeros((round(RATE * (first_s + 4 + len(words) * (3 + hold_s))), 8))
        for word in words:
            cues.append(Annotation(now_s, 0.8 + hold_s, word))
            for pattern, length_s in zip(MUSCLES[word], (0.45, 0.35 + hold_s), strict=True):
                strength = pattern * random.lognormal(0, 0.07, 8) * random.lognormal(0, 0.15)
                level[round(now_s * RATE) :][: round(length_s * RATE)] = strength
                now_s += length_s
            now_s += random.uniform(*pause_s)
        level = level[: round((now_s + 2) * RATE)]
        level = 1 + (1 - slip) * level + slip * np.roll(level, 1, axis=1)
        counts = np.rint(100 * level * random.standard_normal(level.shape)).astype(np.int32)
        layout = Layout(Fraction(RATE), tuple(Channel(f"EMG{n + 1}", 0.05) for n in range(8)))
        return Recording(f"day {seed}", layout, counts, tuple(cues))

    @staticmethod
    def over_radio(recording, seed=0):
        """On a large offset and a strong hum, with up to 40 ms lost about twice a second."""
        random, length = np.random.default_rng(seed), len(recording.counts)
        hum = 30_000 * np.sin(2 * np.pi * 50 * np.arange(length)[:, None] / RATE + np.arange(8))
        counts = (recording.counts + 2_000_000 + hum).astype(np.int32)
        starts = np.cumsum(random.integers(60, 200, length // 130))
        starts = starts[starts < length - 20].tolist()
        gaps = tuple(Gap(at, int(random.integers(1, 11))) for at in starts)
        for gap in gaps:
            counts[gap.start : gap.start + gap.samples] = 0
        return replace(recording, counts=counts, gaps=gaps)

    @staticmethod
    def frames(decoder, recording, step=RATE):
        for item in recording.blocks(step):
            yield from decoder.skip(item.samples) if isinstance(item, Gap) else decoder.push(item)

    @classmethod
    def events(cls, decoder, recording):
        decoder = decoder if isinstance(decoder, Decoder) else Decoder(decoder)
        return [frame.event for frame in cls.frames(decoder, recording) if frame.event]

    @classmethod
    def right(cls, decoder, recording):
        """For each cue: whether it got its word, and nothing else."""
        events = cls.events(decoder, recording)
        return np.array(
            [
                [e.label for e in events if 0 < e.time - cue.onset_s < 1.5] == [cue.label]
                for cue in recording.annotations
            ]
        )


@pytest.fixture(scope="session")
def wearer():
    return Wearer


@pytest.fixture(scope="session")
def fitted(study):
    """A model with no folds run, which would only describe it."""

    def make(recording, recipe="emg", also=(), **changes):
        one = study(recipe, recording, *also, **changes)
        trained = fit(one, whole(one.task))
        return to_model(one.recipe, one.task, trained, candidate_rules(one.recipe)[0])

    return make


@pytest.fixture(scope="session")
def model(fitted):
    return fitted(Wearer.says(Wearer.words * 8, 0))


@pytest.fixture
def model_path(model, tmp_path):
    save_model(model, path := tmp_path / "words.phonate")
    return path
