"""What ordinary days do to a decoder that learns: the later session's errors after each history.

The people are those of benches/live.py. The model is saved and loaded between days. The test is
played on a new day, and also straight after the last one, and the worse of the two counts.
A history repeats its clips, which may make it weigh more than real days would.
"""

import tempfile
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from statistics import mean

import numpy as np

from harder import ALL_S, a_third_of_the_words, words_of
from live import Figures, Person, paired, parser_of, report
from phonate import Decoder
from phonate.recordings.recording import Recording
from phonate.replay import replay
from phonate_trainer.dataset.clips import Clip, clips_of, spliced

HISTORIES = {
    "all": "each of the following",
    "fresh": "no history",
    "fixed": "no history, and no adaptation",
    "chores": "an hour of daily activity, with other gains every five minutes",
    "favourite": "five days with twenty of one word and no other; the mean over three words",
    "routine": "twenty days of all the words",
    "untaught": "five days of words that training left out, beside that model with no history",
}


class Week(Person):
    def all(self) -> Figures:
        for history in [*HISTORIES][1:]:
            yield from getattr(self, history)()

    def fresh(self) -> Figures:
        yield "fresh", self.errors_after([], self.model(), self.files["later"])

    def fixed(self) -> Figures:
        later = self.files["later"]
        frames = replay(Decoder.load(self.model(), adapt=False), later)
        yield "fixed", paired(later, frames).errors / len(words_of(later))

    def chores(self) -> Figures:
        if daily := self.files.get("daily"):
            random, counts = np.random.default_rng(0), daily.counts[:]
            gains = random.lognormal(0, 0.15, (12, counts.shape[1]))
            spells = np.vstack(
                [counts * gain + random.normal(0, 0.5, counts.shape) for gain in gains]
            )
            hour = Recording("chores", daily.layout, np.rint(spells).astype(np.int32))
            yield "chores", self.errors_after([hour], self.model(), self.files["later"])

    def favourite(self) -> Figures:
        today, later = self.files["same-day"], self.files["later"]
        words = a_third_of_the_words(self.files["train"])[:3]
        days = (spliced(today, islice(cycle(only(today, [word])), 20)) for word in words)
        yield "favourite", mean(self.errors_after([day] * 5, self.model(), later) for day in days)

    def routine(self) -> Figures:
        days = [self.files["same-day"]] * 20
        yield "routine", self.errors_after(days, self.model(), self.files["later"])

    def untaught(self) -> Figures:
        training, today, later = (self.files[name] for name in ("train", "same-day", "later"))
        left_out = a_third_of_the_words(training)
        taught = sorted({cue.label for cue in words_of(training)} - set(left_out))
        model = self.model(changes={"trials.labels": taught})
        day, test = spliced(today, only(today, left_out)), spliced(later, only(later, taught))
        yield "untaught", self.errors_after([day] * 5, model, test)
        yield "untaught, fresh", self.errors_after([], model, test)

    def errors_after(self, days: Sequence[Recording], model: Path, test: Recording) -> float:
        runs = []
        with tempfile.TemporaryDirectory() as scratch:
            for number, day in enumerate(days):
                deque(replay(decoder := self.decoder(model), day), maxlen=0)
                decoder.save(model := Path(scratch, f"{number}.phonate"))
            runs.append(paired(test, replay(self.decoder(model), test)))
        if days:
            cues = (replace(cue, onset_s=cue.onset_s + day.duration_s) for cue in words_of(test))
            frames = (
                frame
                for block in np.array_split(test.counts[:], 100)
                for frame in decoder.push(block)
            )
            runs.append(paired(replace(test, annotations=tuple(cues)), frames))
        return max(run.errors for run in runs) / len(words_of(test))


def only(recording: Recording, words: Collection[str]) -> list[Clip]:
    clips = clips_of(recording, words_of(recording), ALL_S, ALL_S)
    return [clip for clip in clips if clip.cue.label in words]


if __name__ == "__main__":
    report(parser_of(__doc__, HISTORIES), Week)
