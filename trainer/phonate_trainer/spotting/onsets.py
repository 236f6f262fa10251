"""A small network that says whether a word has begun within its window, and how long ago."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy.special import softmax
from sklearn.neural_network import MLPClassifier

from phonate.stages.kernel import Features
from phonate_trainer.dataset.timeline import Frames
from phonate_trainer.models.base import Scaler, Scores, shortened
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.models.transforms.augmentation import time_shuffled, with_random_gains
from phonate_trainer.models.transforms.coarser import Coarser
from phonate_trainer.models.transforms.steps import Level
from phonate_trainer.spotting.envelopes import Envelopes
from phonate_trainer.spotting.splicing import Background, Splice

FIRST_AGE, AGE_STEP = 20, 5
UNSURE = 15
"""For so many frames before the first age and after the last, it is taught nothing."""
AGE_JITTER = 1.5
WINDOW_FRAMES = 10
LEVEL_IGNORED = 0.7
UNITS = (96, 48)
ROUNDS, ROUNDS_WITH_ACTIVITY = 16, 36
"""Other activity takes longer to tell from words than rest does."""
EXAMPLES_A_WORD, EXAMPLES = 24, (1024, 3072)
"""Of onsets in one round, and the bounds on that. There are as many of no onset."""
NOISE = 0.1
OCTAVES = 0.8
"""Times the recipe's `gain_jitter`."""
RESTARTED_SHARE = 0.1
ALPHA = 0.05


@dataclass(frozen=True)
class OnsetNetwork:
    coarser: Coarser
    level: Level | None
    scaler: Scaler
    layers: list[tuple[Features, Features]]

    def inputs(self, coarse: Features) -> Features:
        return self.scaler.single(self.level(coarse) if self.level else coarse)

    def scores(self, features: Features) -> Scores:
        """No onset, then one of each age."""
        values = self.inputs(self.coarser(features))
        for weights, bias in self.layers[:-1]:
            values = np.maximum(values @ weights + bias, 0)
        return softmax(values @ self.layers[-1][0] + self.layers[-1][1], axis=1)

    def export(self, graph: Graph, features: str) -> str:
        values = self.coarser.export(graph, features)
        values = self.scaler.export(
            graph, self.level.export(graph, values) if self.level else values
        )
        for weights, bias in self.layers[:-1]:
            values = graph.op("Relu", graph.affine(values, weights, bias))
        return graph.op("Softmax", graph.affine(values, *self.layers[-1]))


def fit_onsets(
    envelopes: Envelopes,
    streams: list[Splice],
    background: Background,
    gain_jitter: float,
    random: np.random.Generator,
) -> OnsetNetwork:
    """Each round has new examples, and the background that the last round took most for words."""
    reach = envelopes.windows * envelopes.step
    coarser = Coarser.of(envelopes.plan, WINDOW_FRAMES, reach)
    plan, oldest = coarser.plan, (reach - FIRST_AGE) // AGE_STEP
    count = int(np.clip(EXAMPLES_A_WORD * len(streams[0].onsets), *EXAMPLES))

    def seen(windows: Frames) -> Features:
        coarse = coarser(envelopes.features(windows))
        return with_random_gains(coarse, plan, OCTAVES * gain_jitter, random)

    level = Level.of(plan, LEVEL_IGNORED) if gain_jitter else None
    sample = seen(_examples(envelopes, streams[0], count, random)[0])
    view = OnsetNetwork(coarser, level, Scaler.by(level(sample) if level else sample, True), [])
    network = MLPClassifier(
        UNITS,
        alpha=ALPHA,
        batch_size=256,
        learning_rate_init=3e-3,
        random_state=random.integers(2**32),
    )
    noise = NOISE * random.standard_normal((3 * count, sample.shape[1]), np.float32)
    kept, rounds = [], ROUNDS_WITH_ACTIVITY if len(background.kinds) > 1 else ROUNDS
    for done, stream in zip(range(rounds), cycle(streams)):
        windows, ages = _examples(envelopes, stream, count, random)
        places = np.rint((ages + random.normal(0, AGE_JITTER, len(ages)) - FIRST_AGE) / AGE_STEP)
        targets = np.where(ages > reach + UNSURE, 0, 1 + places.clip(0, oldest)).astype(int)
        spoken = seen(windows)
        jumbled = time_shuffled(spoken[: count // 6], plan, random)
        others = view.inputs(
            seen(background.windows(envelopes, background.draw(2 * count, random), random))
        )
        chosen = random.permutation(len(others))[: count // 2]
        if done:
            chosen = np.append(chosen, network.predict_proba(others)[:, 0].argsort()[: count // 6])
        inputs = np.vstack([view.inputs(np.vstack([spoken, jumbled])), others[chosen]])
        inputs += noise[random.permutation(len(noise))[: len(inputs)]]
        targets = np.pad(targets, (0, len(inputs) - len(targets)))
        network.partial_fit(inputs, targets, classes=np.arange(oldest + 2))
        if 2 * done >= rounds:
            kept.append([each.copy() for each in (*network.coefs_, *network.intercepts_)])
    # The mean of the later rounds' weights is steadier than any one of them.
    means = [shortened(np.mean(each, axis=0)) for each in zip(*kept, strict=True)]
    layers = list(zip(means[: len(UNITS) + 1], means[len(UNITS) + 1 :], strict=True))
    return OnsetNetwork(coarser, level, view.scaler, layers)


def _examples(
    envelopes: Envelopes, stream: Splice, count: int, random: np.random.Generator
) -> tuple[Frames, Frames]:
    """The windows of `count` frames with an onset, then of some without; and the onsets' ages."""
    reach, (latest, earlier) = envelopes.windows * envelopes.step, stream.ages()
    ages = np.where(latest < FIRST_AGE - UNSURE, earlier, latest)
    spoken = np.flatnonzero((ages >= FIRST_AGE - 2) & (ages <= reach + 2))
    silent = np.flatnonzero(ages > reach + UNSURE)
    frames = np.append(
        random.choice(spoken, count), random.choice(silent, count // 4 * bool(len(silent)))
    )
    windows, ages = stream.windows(envelopes, frames), ages[frames]
    # As after a restart, whose first sound window stands in for those before it.
    restarted = np.flatnonzero(random.random(len(frames)) < RESTARTED_SHARE)
    latest_first = envelopes.windows - 2 - ages[restarted] // envelopes.step
    latest_first = np.where(ages[restarted] > reach + UNSURE, envelopes.windows - 1, latest_first)
    first = random.integers(latest_first.clip(0) + 1)
    columns = np.maximum(np.arange(envelopes.windows), first[:, None])
    windows[restarted] = np.take_along_axis(windows[restarted], columns, axis=1)
    return windows, ages
