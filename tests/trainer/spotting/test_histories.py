"""What ordinary days do to a decoder that learns, on real recordings. benches/week.py has the
long forms. A history is followed by the later session, at once and after saving."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from phonate import Decoder
from phonate.live.run_warnings import Monitor
from phonate.recordings.edf import read_edf
from phonate.scoring import Pairing, Window
from phonate.sources.file import FileSource
from phonate.stages.lessons import Lesson

WORDS_TESTED, MOST_HARM = 81, 0.08


@pytest.fixture(scope="module")
def person(public_data, fitted):
    """Their model lacks three of their nine gestures."""
    folder = public_data / "live" / "gestures" / "p01"
    train, today, later, daily = (
        read_edf(folder / f"{name}.edf") for name in ("train", "same-day", "later", "daily")
    )
    labels = sorted({cue.label for cue in train.annotations})
    untaught, taught = labels[::3], [label for label in labels if label not in labels[::3]]
    histories = {
        "daily activity": [np.tile(daily.counts[:], (3, 1))],
        "one word": [np.tile(only(today, taught[:1]).counts, (4, 1))] * 3,
        "all the words": [only(today, taught).counts] * 5,
        "untaught words": [only(today, untaught).counts] * 4,
    }
    return fitted(only(train, taught)), histories, only(later, taught, WORDS_TESTED)


def only(recording, words, most=None):
    """Those words, each with half of the pauses around it."""
    cues, rate, counts = recording.annotations, recording.layout.rate_hz, recording.counts[:]
    middles = [(a.onset_s + a.duration_s + b.onset_s) / 2 for a, b in pairwise(cues)]
    edges, parts, notes = [0, *(round(s * rate) for s in middles), len(counts)], [], []
    for index in [index for index, cue in enumerate(cues) if cue.label in words][:most]:
        moved_s = float((sum(map(len, parts)) - edges[index]) / rate)
        notes.append(replace(cues[index], onset_s=cues[index].onset_s + moved_s))
        parts.append(counts[edges[index] : edges[index + 1]])
    return replace(recording, counts=np.vstack(parts), annotations=tuple(notes))


def errors(decoder, recording):
    start_s = decoder.kernel.counters.samples / decoder.rate
    events = [frame.event for frame in decoder.push(recording.counts) if frame.event]
    events = [replace(event, time=event.time - start_s) for event in events]
    windows = [Window.of(cue) for cue in recording.annotations]
    return Pairing.of(windows, events).errors / len(windows)


@pytest.mark.parametrize(
    "history", ["daily activity", "one word", "all the words", "untaught words"]
)
def test_no_history_wears_a_model_out(person, history):
    fresh, histories, later = person
    model = fresh
    for day in histories[history]:
        (decoder := Decoder(model)).push(day)
        model = decoder.adapted
    usual = errors(Decoder(fresh), later)
    assert max(errors(Decoder(model), later), errors(decoder, later)) <= usual + MOST_HARM


def test_a_stored_model_that_went_astray_finds_its_way_back_and_says_so(person):
    model, _, later = person
    (decoder := Decoder(model)).push(later.counts)
    learnt = decoder.adapted.manifest.learnt
    offsets = np.random.default_rng(0).normal(0, 1.5, np.shape(learnt.offsets)).tolist()
    astray = model.changed(learnt=replace(learnt, offsets=offsets, trusted=False))
    assert errors(Decoder(astray, adapt=False), later) > 0.5
    monitor = Monitor(decoder := Decoder(astray), FileSource(later), (told := []).append)
    assert errors(decoder, later) <= errors(Decoder(model), later) + MOST_HARM
    monitor.poll()
    assert any("no longer fitted the words" in line for line in told)


def test_nothing_is_learnt_in_a_pause(person):
    model, _, later = person
    (decoder := Decoder(model)).learn(Lesson("pause"))
    decoder.push(later.counts)
    assert decoder.adapted == model


def test_each_utterance_is_reported_once_and_can_be_taught_long_after(person):
    model, _, later = person
    frames = (decoder := Decoder(model)).push(later.counts)
    utterances = [frame.utterance for frame in frames if frame.utterance]
    assert [each.id for each in utterances] == list(range(1, len(utterances) + 1))
    named = {frame.event.utterance: frame.event.label for frame in frames if frame.event}
    assert named == {each.id: each.word for each in utterances if each.word}
    assert all(each.scores[each.word] > 0 for each in utterances if each.word)

    first = next(each for each in utterances if each.word)
    decoder.teach(first.id, meant := min(first.scores, key=first.scores.get))
    assert [each.word for each in decoder.adapted.manifest.learnt.corrected] == [meant]
    with pytest.raises(ValueError, match="cannot be taught"):
        decoder.teach(len(utterances) + 5, meant)
