"""Counts a model's errors on the labelled words of a recording."""

from collections.abc import Sequence

from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.recordings.recording import EVENT_PREFIX, Annotation, Recording
from phonate.replay import replay
from phonate.scoring import Pairing, Window

NO_CUES = ("rest", "daily")


def cued_words(model: Model, recording: Recording) -> list[Annotation]:
    """In time order, and spelt as the model spells them."""
    words = {word.casefold(): word for word in model.manifest.words}
    words |= {word: word for word in model.manifest.words}
    cues = (
        Annotation(cue.onset_s, cue.duration_s, word)
        for cue in recording.annotations
        if (word := words.get(cue.label) or words.get(cue.label.casefold()))
    )
    return sorted(cues, key=lambda cue: cue.onset_s)


def unknown_words(model: Model, recording: Recording) -> list[str]:
    """Labels that look like cues, for words that the model was never taught."""
    known = {label.casefold() for label in (*model.manifest.labels, *NO_CUES)}
    labels = dict.fromkeys(cue.label for cue in recording.annotations if cue.duration_s)
    marks = (EVENT_PREFIX, "bad", "edge")
    return [
        each
        for each in labels
        if each.casefold() not in known and not each.casefold().startswith(marks)
    ]


def mistaken(model: Model, recording: Recording, cues: Sequence[Annotation]) -> list[bool]:
    """For each cue: whether the model, held as it is, fails to answer it with its word."""
    frames = replay(Decoder(model, adapt=False), recording)
    pairing = Pairing.of([Window.of(cue) for cue in cues], [f.event for f in frames if f.event])
    return [not right for right in pairing.right]
