"""Calibrates a spotter by words whose labels are known."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from phonate.calibration.errors import mistaken
from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.recordings.recording import Annotation, Recording
from phonate.replay import replay
from phonate.stages.lessons import Lesson
from phonate.stages.spotting import Learnt

NOTICED_S = (-0.5, 2.0)
"""After a cue, when the spotter may first notice its word. A label may be set late."""
STEP_S = 0.1
WITH_LABELS: dict[str, Any] = {
    "own_variance": 0.4,
    "most_own_variance": 20.0,
    "several_words": 1.0,
    "surprising": 0.0,
    "drift": 0.0,
}
"""A word whose label is known may move as far as it likes, and no fit to such words is astray."""
LEVELS_OWN_VARIANCE = 5.0
"""When envelope sensors are put back elsewhere, each word's levels change in a way of their own."""


@dataclass(frozen=True)
class Calibrated:
    model: Model
    heard: int
    """Of the cues."""
    errors_before: int
    errors_after: int
    """On each half of the cues, once calibrated by the other half alone."""


def calibrate_by_words(model: Model, recording: Recording, cues: list[Annotation]) -> Calibrated:
    """Each word's cues go to either half in turn."""
    firsts, seen, halves = dict[str, int](), Counter[str](), []
    for cue in cues:
        halves.append((firsts.setdefault(cue.label, len(firsts)) + seen[cue.label]) % 2)
        seen[cue.label] += 1
    after = 0
    for half in set(halves):
        others = [cue for cue, own in zip(cues, halves, strict=True) if own != half]
        wrong = mistaken(_taught(model, recording, others)[0], recording, cues)
        after += sum(each for each, own in zip(wrong, halves, strict=True) if own == half)
    return Calibrated(
        *_taught(model, recording, cues), sum(mistaken(model, recording, cues)), after
    )


def _taught(model: Model, recording: Recording, cues: Sequence[Annotation]) -> tuple[Model, int]:
    """If the words show another order of the channels, they are all heard again in that."""
    decoder = _listened(model, recording, cues)
    if (learnt := decoder.adapted.manifest.learnt) and (spotting := model.manifest.spotting):
        first = model.manifest.learnt or Learnt.nothing(spotting, model.manifest.plan)
        if learnt.order != first.order:
            decoder = _listened(
                model.changed(learnt=replace(first, order=learnt.order)), recording, cues
            )
    before, learnt = model.manifest.learnt, decoder.adapted.manifest.learnt
    heard = (learnt.words if learnt else 0) - (before.words if before else 0)
    return model.changed(learnt=learnt), heard


def _listened(model: Model, recording: Recording, cues: Sequence[Annotation]) -> Decoder:
    """It learns from the cued words alone."""
    spotting = model.manifest.spotting
    assert spotting
    adaptation = replace(spotting.adaptation, **WITH_LABELS)
    if model.manifest.plan.reads_levels:
        adaptation = replace(adaptation, own_variance=LEVELS_OWN_VARIANCE)
    decoder = Decoder(model.changed(spotting=replace(spotting, adaptation=adaptation)))
    starts, asked = [cue.onset_s + NOTICED_S[0] for cue in cues], -1
    for frame in replay(decoder, recording, step_s=STEP_S):
        time_s = decoder.kernel.counters.samples / decoder.rate
        if frame.index == 0:
            decoder.learn(Lesson("pause"))
        if (latest := bisect_right(starts, time_s) - 1) != asked:
            asked = latest
            decoder.learn(Lesson("cue", cues[latest].label))
        elif asked >= 0 and time_s > cues[asked].onset_s + NOTICED_S[1]:
            decoder.learn(Lesson("cue"))
    assert decoder.spotter
    decoder.spotter.prototypes.settle()
    return decoder
