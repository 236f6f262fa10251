"""Scores a network that remembers, by stepping its exported graph as the runtime does."""

import numpy as np

from phonate.stages.baseline import Calibration
from phonate.stages.kernel import Features
from phonate.stages.network import Network
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Mask
from phonate_trainer.fitting.graphs import to_onnx
from phonate_trainer.fitting.trained import Trained

CHECKED_VECTORS = 100


def step_through(
    task: Task, trained: Trained, frames: Frames, calibration: Calibration | None
) -> tuple[Features, Mask, Features | None]:
    """The scores of these frames over the whole vocabulary, their validity, and decoded speech.

    In each recording, the network starts one warm-up before the first frame asked for.
    """
    timeline, front = task.timeline, trained.front
    wanted, recordings = timeline.mask(frames, frames), timeline.recording_at(frames)
    own = [frames[recordings == index] for index in np.unique(recordings)]
    first, last = np.array([(each.min(), each.max()) for each in own], int).reshape(-1, 2).T
    running = timeline.mask(timeline.earlier(first, front.warmup_frames), last)

    features = trained.learnt[0].copy()
    graph = to_onnx(trained.live.classifier, trained.learnt[:CHECKED_VECTORS])
    network, rows = Network(graph, features), np.cumsum(wanted) - 1
    scores = np.zeros((wanted.sum(), len(task.vocabulary.labels)), np.float32)
    valid = np.zeros(len(scores), bool)
    speech = None if network.speech is None else np.zeros((len(scores), len(network.speech)), "f4")
    restarts, expected = set(timeline.starts.tolist()), -1
    for block in timeline.blocks(front.plan, running):
        vectors = calibration.apply(block.features) if calibration else block.features
        for at in np.flatnonzero(running[block.span]).tolist():
            frame = block.first + at
            if frame != expected or frame in restarts:
                network.reset()
            features[:], expected = vectors[at], frame + 1
            network.run()
            if wanted[frame]:
                scores[rows[frame], trained.live.labels] = network.scores
                valid[rows[frame]] = block.quiet[at] >= front.warmup_frames
                if speech is not None:
                    speech[rows[frame]] = network.speech
    order = rows[frames]
    return scores[order], valid[order], None if speech is None else speech[order]
