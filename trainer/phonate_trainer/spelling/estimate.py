"""How well a model would spell, from a recording's words spliced into sentences."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from phonate.console import progress
from phonate.decoder import Decoder
from phonate.recordings.recording import Annotation, Recording
from phonate.replay import replay
from phonate.signals import FRAMES_PER_SECOND
from phonate.text.layout import SPACE, Layout, TextError, spelling, words_of
from phonate.text.speller import PAUSE_S, SURE, Speller, Text
from phonate.toml_file import read_text
from phonate_trainer.dataset.clips import Clip, clips_of, pause_of, spliced
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.trials import UNLISTED
from phonate_trainer.spelling.sentences import SENTENCES

SENTENCES_A_ROUND = 5
"""Each round starts from the model as it is stored, before the decoder has learnt the clips."""
SENDS = 3
"""How often the send key is tried after a sentence."""
MARGIN_S = 0.5
MARKED_WORD_S = 1.0
"""How long a word is taken to last if its label does not say."""
MOST_SENTENCES_BYTES = 100_000
SPLICED = (
    "The spelling figures are spliced: nobody spelt these sentences. They were joined from the "
    "recording's words, each used many times, and nothing was corrected."
)


@dataclass(frozen=True)
class Spelling:
    sentences: int
    characters: float
    """The edit distance, over the length of what was meant."""
    words: float
    sure: float
    """The share of the sentences that ended in a message sure enough to be spoken unasked."""
    sure_wrong: float | None
    """The share of those messages that have any mistake."""
    sent_early: float
    """The share of the sentences of which a part was spoken before the last letter."""
    mistakes: list[tuple[str, str]]
    """What was meant, and what was written."""
    spliced: bool = True

    def rows(self) -> dict[str, str]:
        wrong = "" if self.sure_wrong is None else f"; {self.sure_wrong:.0%} of those had a mistake"
        rows = {
            "characters wrong": f"{self.characters:.1%} in {self.sentences} sentences",
            "words wrong": f"{self.words:.1%}",
            "sure": f"{self.sure:.0%} of the sentences{wrong}",
            "sent too soon": f"{self.sent_early:.0%} of the sentences",
        }
        return rows | {f"'{meant}'": f"became '{text}'" for meant, text in self.mistakes[:3]}


@dataclass(frozen=True)
class Attempt:
    meant: str
    start_s: float
    spelt_s: float
    """When its last letter had been said."""
    messages: list[Text]


def sentences_for(layout: Layout, path: Path | None) -> list[str]:
    """In the layout's own letters."""
    lines = read_text(path, MOST_SENTENCES_BYTES, TextError).splitlines() if path else SENTENCES
    sentences = []
    for number, line in enumerate(lines, 1):
        words = [spelling(word, layout.alphabet) for word in words_of(line)]
        if None in words:
            place = f"{path}, line {number}" if path else "The built-in sentences are English"
            raise TextError(
                f"{place}: the layout's letters cannot spell '{line:.60}'. "
                "Give --sentences a file of sentences that they can, one on each line."
            )
        sentences += [SPACE.join(filter(None, words))] * bool(words)
    if not sentences:
        raise TextError(f"{path} holds no sentence. Write one on each line.")
    return sentences


def estimate(decoder: Decoder, layout: Layout, task: Task, sentences: Sequence[str]) -> Spelling:
    """Each round draws on one recording."""
    sources, random = cycle(_sources(task, layout)), np.random.default_rng(0)
    attempts: list[Attempt] = []
    for first in progress(range(0, len(sentences), SENTENCES_A_ROUND), "Spelling"):
        (recording, clips), meant = next(sources), sentences[first : first + SENTENCES_A_ROUND]
        turns = {word: _in_turn(own, random) for word, own in clips.items()}
        stream, own = _spelt(recording, turns, layout, meant)
        _listen(decoder, Speller(layout, decoder.teach), stream, own)
        attempts += own
    return _scored(attempts, layout.alphabet)


def _spelt(
    recording: Recording, turns: dict[str, Iterator[Clip]], layout: Layout, sentences: Sequence[str]
) -> tuple[Recording, list[Attempt]]:
    word_of = {letter: word for word, group in layout.letters.items() for letter in group}
    pause, send = pause_of(recording, PAUSE_S + 2), layout.keys.get("send")
    clips, attempts = [pause], []

    def now_s() -> float:
        return float(sum(len(clip.counts) for clip in clips) / recording.layout.rate_hz)

    for sentence in sentences:
        start_s = now_s()
        clips += [next(turns[word_of[letter]]) for letter in sentence]
        attempts.append(Attempt(sentence, start_s, now_s(), []))
        clips += [c for _ in range(SENDS) for c in (next(turns[send]), pause)] if send else [pause]
    return spliced(recording, clips), attempts


def _listen(decoder: Decoder, speller: Speller, stream: Recording, attempts: list[Attempt]) -> None:
    starts_s = [attempt.start_s for attempt in attempts[1:]]
    for frame in replay(decoder, stream, step_s=0.1):
        attempt = attempts[bisect_right(starts_s, frame.index / FRAMES_PER_SECOND)]
        # Once the message has gone, the person would not say the send key again.
        if not any(text.time > attempt.spelt_s for text in attempt.messages):
            attempt.messages.extend(text for text in speller.push(frame) if text.final)
    attempts[-1].messages.extend(text for text in speller.finish() if text.final)


def edit_distance(meant: Sequence[str], given: Sequence[str]) -> int:
    costs = list(range(len(given) + 1))
    for done, wanted in enumerate(meant, 1):
        above, costs = costs, [done]
        for at, got in enumerate(given):
            costs.append(min(above[at] + (got != wanted), above[at + 1] + 1, costs[at] + 1))
    return costs[-1]


def _scored(attempts: list[Attempt], alphabet: str) -> Spelling:
    def plain(*texts: Text) -> str:
        words = (word for text in texts for word in words_of(text.text))
        return SPACE.join(spelling(word, alphabet) or word for word in words)

    messages = [(attempt.meant, attempt.messages) for attempt in attempts]
    early = [any(t.spoken and t.time <= each.spelt_s for t in each.messages) for each in attempts]
    pairs = [(meant, plain(*texts)) for meant, texts in messages]
    sure = [
        [plain(text) != meant for text in texts if (text.confidence or 0) >= SURE]
        for meant, texts in messages
    ]
    sure_wrong = [wrong for each in sure for wrong in each]
    by_word = [(meant.split(), text.split()) for meant, text in pairs]
    return Spelling(
        sentences=len(pairs),
        characters=sum(edit_distance(*pair) for pair in pairs) / sum(len(a) for a, _ in pairs),
        words=sum(edit_distance(*pair) for pair in by_word) / sum(len(a) for a, _ in by_word),
        sure=sum(map(bool, sure)) / len(pairs),
        sure_wrong=sum(sure_wrong) / len(sure_wrong) if sure_wrong else None,
        sent_early=sum(early) / len(early),
        mistakes=[(meant, text) for meant, text in pairs if meant != text],
    )


def _sources(task: Task, layout: Layout) -> list[tuple[Recording, dict[str, list[Clip]]]]:
    """The recordings that hold every word that is needed, each with its clips by word."""
    timeline, sources, lacks = task.timeline, [], []
    needed = [*layout.letters, *filter(None, [layout.keys.get("send")])]
    said = task.cues[task.vocabulary.is_word(task.cues.label) | (task.cues.label == UNLISTED)]
    names = (*task.vocabulary.labels, "")
    for index, recording in enumerate(timeline.recordings):
        own, clips = said[timeline.recording_at(said.last) == index], defaultdict(list)
        spans_s = (
            np.column_stack([own.onset - timeline.starts[index], own.duration]) / FRAMES_PER_SECOND
        )
        cues = [
            Annotation(onset_s, duration_s or MARKED_WORD_S, names[label])
            for (onset_s, duration_s), label in zip(spans_s.tolist(), own.label, strict=True)
        ]
        for clip in clips_of(recording, cues, MARGIN_S, MARGIN_S):
            assert clip.cue
            clips[clip.cue.label].append(clip)
        if lacking := [word for word in needed if word not in clips]:
            lacks.append(f"{recording.name} has no sound trial of {', '.join(lacking)}")
        else:
            sources.append((recording, dict(clips)))
    if not sources:
        raise TextError(
            f"No sentence can be spliced: {'; '.join(lacks[:3])}. Give a recording that has every "
            "word of the layout's [letters], and its send key."
        )
    return sources


def _in_turn(clips: list[Clip], random: np.random.Generator) -> Iterator[Clip]:
    """All of them before any comes again."""
    return cycle([clips[index] for index in random.permutation(len(clips))])
