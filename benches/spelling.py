"""Spelling on a later day, from words spliced into sentences. Nobody spelt these sentences.

The people are those of benches/live.py. Each round deals the letters to the words at random, starts
from the trained model, and spells five phrases with a pause after each. There are no keys, and
nothing is corrected. A clip can recur within a round, so rounds are short.

characters, words   the edit distance, over the length of what was meant
sure                messages with a confidence of 0.9 or more, for each phrase
sure_wrong          the share of those that have any mistake
unmeant             such messages in a minute of daily activity
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import cycle, pairwise
from pathlib import Path
from string import ascii_lowercase

import numpy as np

import harder
from live import Figures, Person, parser_of, report
from phonate.recordings.recording import Recording
from phonate.replay import replay
from phonate.text import Layout, Speller, Text
from phonate.text.layout import spelling, words_of
from phonate.text.speller import SURE
from phonate_trainer.dataset.clips import clips_of, pause_of, spliced
from phonate_trainer.spelling.estimate import edit_distance, sentences_for

CONDITIONS = {
    "plain": "up to 1 s between letters; also daily activity, where there is any",
    "quick": "0.3 s between letters",
    "lossy": "up to 20 ms is lost about once a second",
    "bad-day": "each channel's gain is off by a factor of about 1.5, drawn anew for each round",
}
PHRASES_A_ROUND, PAUSE_S, GAIN_SPREAD = 5, 6, 0.4


class Writer(Person):
    def plain(self) -> Figures:
        yield from self.spell("plain")
        if daily := self.files.get("daily"):
            words = self.decoder(self.model()).words
            texts = self.messages(daily, dealt(words, np.random.default_rng(0)))
            yield "unmeant", 60 * sum(t.confidence >= SURE for t in texts) / daily.duration_s

    def quick(self) -> Figures:
        return self.spell("quick", margin_s=0.15)

    def lossy(self) -> Figures:
        return self.spell("lossy", harm=harder.lossy)

    def bad_day(self) -> Figures:
        random = np.random.default_rng(1)
        return self.spell("bad day", harm=lambda stream: with_other_gains(stream, random))

    def spell(
        self, name: str, margin_s: float = 0.5, harm: Callable[[Recording], Recording] | None = None
    ) -> Figures:
        source = self.files["same-day" if self.options.same_day else "later"]
        random, pause = np.random.default_rng(0), pause_of(source, PAUSE_S)
        clips = clips_of(source, harder.words_of(source), margin_s, margin_s)
        pairs, sure = [], []
        for _ in range(self.options.rounds):
            layout = dealt({clip.cue.label for clip in clips}, random)
            phrases = random.choice(
                sentences_for(layout, self.options.phrases), PHRASES_A_ROUND, False
            ).tolist()
            turns = {}
            for word, letters in layout.letters.items():
                own = random.permutation([clip for clip in clips if clip.cue.label == word])
                turns |= dict.fromkeys(letters, cycle(own))
            parts, starts_s = [pause], []
            for phrase in phrases:
                starts_s.append(sum(len(part.counts) for part in parts) / source.layout.rate_hz)
                parts += [*(next(turns[letter]) for letter in phrase), pause]
            stream = spliced(source, parts)
            texts = self.messages(harm(stream) if harm else stream, layout)
            for phrase, (start_s, stop_s) in zip(
                phrases, pairwise([*starts_s, np.inf]), strict=True
            ):
                written = [text for text in texts if start_s < text.time <= stop_s]
                pairs.append((phrase, letters_of(*written)))
                sure += [letters_of(text) != phrase for text in written if text.confidence >= SURE]
        for unit, split in ("characters", list), ("words", str.split):
            edits = sum(edit_distance(split(meant), split(given)) for meant, given in pairs)
            yield f"{name}, {unit}", edits / sum(len(split(meant)) for meant, _ in pairs)
        yield f"{name}, sure", len(sure) / len(pairs)
        yield f"{name}, sure_wrong", sum(sure) / max(len(sure), 1)

    def messages(self, stream: Recording, layout: Layout) -> list[Text]:
        decoder = self.decoder(self.model())
        speller = Speller(layout, decoder.teach if self.options.adapt else None)
        texts = [text for frame in replay(decoder, stream) for text in speller.push(frame)]
        return [text for text in texts + speller.finish() if text.final]


def dealt(words: Collection[str], random: np.random.Generator) -> Layout:
    """One word is the space, and up to 26 others share the alphabet in its order."""
    space, *others = random.permutation(sorted(words))[:27].tolist()
    runs = map("".join, np.array_split(list(ascii_lowercase), len(others)))
    return Layout({space: " "} | dict(zip(others, runs, strict=True)))


def with_other_gains(recording: Recording, random: np.random.Generator) -> Recording:
    counts = recording.counts[:]
    level, gains = np.median(counts, axis=0), random.lognormal(0, GAIN_SPREAD, counts.shape[1])
    return replace(recording, counts=np.rint(level + (counts - level) * gains).astype(np.int32))


def letters_of(*texts: Text) -> str:
    words = (word for text in texts for word in words_of(text.text))
    return " ".join(spelling(word, ascii_lowercase) or word for word in words)


if __name__ == "__main__":
    parser = parser_of(__doc__, CONDITIONS)
    parser.add_argument("--phrases", type=Path, help="one on each line, in place of `evaluate`'s")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--same-day", action="store_true", help="in place of the later session")
    report(parser, Writer)
