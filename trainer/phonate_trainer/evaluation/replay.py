"""Plays stretches of the timeline to the runtime's own decoder, and gathers its frames."""

from dataclasses import dataclass

import numpy as np

from phonate.decoder import Decoder
from phonate.replay import replay
from phonate.signals import FRAMES_PER_SECOND, frame_end
from phonate.stages.decision import Utterance
from phonate.stages.kernel import Features
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Labels, Mask
from phonate_trainer.models.base import Scores

RUN_UP = 2 * FRAMES_PER_SECOND
"""Frames before a stretch that fill the filters and windows, unless the model needs more."""
NO_EVENT = -1


@dataclass(frozen=True)
class Decoded:
    """A row for each frame that was asked for, with labels as places in the vocabulary."""

    frames: Frames
    scores: Scores
    valid: Mask
    fired: Labels
    """Or NO_EVENT."""
    speech: Features | None
    utterances: dict[int, Utterance]
    """By the frame of their onset."""
    warnings: list[str]


def decode(task: Task, decoder: Decoder, wanted: Mask) -> Decoded:
    """Each unbroken stretch starts from the model as it is, and gains nothing from another."""
    timeline, names, frames = task.timeline, task.vocabulary.labels, np.flatnonzero(wanted)
    own_scores = np.zeros((len(frames), len(decoder.labels)), np.float32)
    valid, fired = np.zeros(len(frames), bool), np.full(len(frames), NO_EVENT)
    width = decoder.network.handle.n_speech
    speech, warnings = np.zeros((len(frames), width), np.float32), list[str]()
    utterances = {}
    run_up = max(RUN_UP, decoder.model.manifest.warmup_frames + 1)
    for rows in timeline.runs(frames):
        index = int(timeline.recording_at(frames[rows])[0])
        recording, first = timeline.recordings[index], frames[rows.start] - timeline.starts[index]
        edges = max(first - run_up, 0), first, first + rows.stop - rows.start
        early, start, stop = (frame_end(int(at) - 1, recording.layout.rate_hz) for at in edges)
        offset = int(rows.start - first)
        for frame in replay(decoder, recording, range(start, stop), start - early):
            if not rows.start <= (row := frame.index + offset) < rows.stop:
                continue
            own_scores[row], valid[row] = tuple(frame.scores.values()), frame.valid
            if frame.event:
                fired[row] = names.index(frame.event.label)
            if heard := frame.utterance:
                onset = timeline.starts[index] + round(heard.onset * FRAMES_PER_SECOND)
                utterances[int(onset)] = heard
            if frame.speech:
                speech[row] = frame.speech
            if not (frame.index + 1) % FRAMES_PER_SECOND:
                warnings += filter(None, [*decoder.electrodes.warnings(), decoder.drift_warning()])
    scores = np.zeros((len(frames), len(names)), np.float32)
    scores[:, [names.index(label) for label in decoder.labels]] = own_scores
    return Decoded(frames, scores, valid, fired, speech if width else None, utterances, warnings)
