"""Calibrates a spotter by words whose labels are known."""

from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from phonate.calibration.errors import decode, mistaken
from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.recordings.recording import Annotation, Recording
from phonate.stages.lessons import Lesson
from phonate.stages.spotting import Learnt

NOTICED_S = (0.0, 2.0)
"""After a cue, when the spotter may first notice its word."""
OWN_VARIANCE = 0.4
"""With its label known, one utterance may move its word further than a guess would."""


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
        before = model.manifest.learnt or Learnt.nothing(spotting, model.manifest.plan)
        if learnt.order != before.order:
            decoder = _listened(
                model.changed(learnt=replace(before, order=learnt.order)), recording, cues
            )
    assert decoder.spotter
    return decoder.adapted, decoder.spotter.prototypes.handle.n_learnt


def _listened(model: Model, recording: Recording, cues: Sequence[Annotation]) -> Decoder:
    decoder = Decoder(model)
    decoder.attach(recording.layout)
    spotter = decoder.spotter
    assert spotter
    handle, starts, asked = (
        spotter.prototypes.handle,
        [cue.onset_s + NOTICED_S[0] for cue in cues],
        -1,
    )
    decoder.learn(Lesson("pause"))
    handle.settings.own_variance = handle.fit.own_variance = OWN_VARIANCE

    def ask(time_s: float) -> None:
        nonlocal asked
        if (latest := bisect_right(starts, time_s) - 1) != asked:
            asked = latest
            decoder.learn(Lesson("cue", cues[latest].label))
        elif asked >= 0 and time_s > cues[asked].onset_s + NOTICED_S[1]:
            decoder.learn(Lesson("cue"))

    deque(decode(decoder, recording, ask), maxlen=0)
    spotter.prototypes.settle()
    return decoder
