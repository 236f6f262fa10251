"""Trains and runs phonate on a set of people as they would, for docs/accuracy.md.

Each person has a folder with `train`, and any of `train-2`, `train-daily`, `later-first` (a few
trials of the later session), and the tests `same-day`, `later`, `daily` and `day-NN`, as EDF or
BDF.
"""

import argparse
import hashlib
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean, median

import numpy as np

import harder
from harder import SILENT, words_of
from phonate import Decoder, Frame
from phonate.model.model_file import save_model
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import EVENT_PREFIX, MEANT_PREFIX, NO_WORD, Annotation, Recording
from phonate.replay import replay
from phonate.scoring import Pairing, Window
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation.rule_choice import rule_for
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe_file import load_recipe, parse_change
from phonate_trainer.spelling.estimate import edit_distance

TESTS = {
    "plain": "the recordings as they are",
    "hard": "quick runs and a lossy link; unequal words, and with a band a turn and daily activity",
    "told": "the later session, with each mistake corrected once it has been counted",
    "calibrated": "the later session, after `phonate calibrate` on later-first",
    "untaught": "trains without a third of the words, and counts those that still raise an event",
    "releases": "the share of words released from 0.2 s before their end to 0.8 s after",
    "month": "each day starts from the model that the day before saved",
    "in-use": "trains again with a recorded run: same-day, or a month's first week",
}
CONFIRMED_SHARE = 0.8
Figures = Iterator[tuple[str, float]]


class Person:
    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        self.paths = {path.stem: path for path in sorted(folder.glob("*.?df"))}
        self.files = {name: read_edf(path) for name, path in self.paths.items()}
        if options.sketch:
            self.files = {n: harder.sketched(r, options.sketch) for n, r in self.files.items()}
        self.days = [each for name, each in self.files.items() if name.startswith("day-")]
        self.options = options

    def model(self, *more: Recording, changes: dict | None = None) -> Path:
        """The file that `phonate train emg` would write, without the folds that describe it."""
        options = self.options
        names = [
            "train",
            "train-2",
            *["train-daily"] * options.daily,
            *["later-first"] * options.top_up,
        ]
        recordings = [*(self.files[name] for name in names if name in self.files), *more]
        changes = {"trials.rest": list(SILENT), **dict(options.set), **(changes or {})}
        key = self.paths["train"], changes, [(r.name, r.layout, r.annotations) for r in recordings]
        path = options.models / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.phonate"
        if not path.exists():
            study = Study.of(load_recipe("emg", changes), recordings)
            trained, rule = fit(study, whole(study.task)), rule_for(study, whole(study.task))
            save_model(to_model(study.recipe, study.task, trained, rule), path)
        return path

    def decoder(self, model: Path) -> Decoder:
        return Decoder.load(model, adapt=self.options.adapt, patience=self.options.patience)

    def score(self, name: str, recording: Recording, model: Path | None = None) -> Figures:
        frames = replay(self.decoder(model or self.model()), recording)
        yield from figures(name, recording, frames)

    def plain(self, model: Path | None = None, names=("same-day", "later", "daily")) -> Figures:
        for name in filter(self.files.get, names):
            yield from self.score(name, self.files[name], model)

    def hard(self) -> Figures:
        same_day, later, daily = map(self.files.get, ("same-day", "later", "daily"))
        if same_day:
            quick = harder.quick(same_day)
            frames = [frame for frame in replay(self.decoder(self.model()), quick) if frame.event]
            said, heard = [c.label for c in words_of(quick)], [f.event.label for f in frames]
            yield from figures("quick", quick, frames)
            yield "quick, edit distance", edit_distance(said, heard) / len(said)
            yield from self.score("lossy", harder.lossy(same_day))
        yield from self.score("unequal", harder.unequal(later))
        if daily:
            yield from self.score("turned", harder.turned(later))
            yield from self.score("busy", harder.busy(later, daily))

    def told(self) -> Figures:
        decoder, later, frames = self.decoder(self.model()), self.files["later"], []
        windows = [Window.of(cue) for cue in words_of(later)]
        for frame in replay(decoder, later, step_s=0.1):
            if event := frame.event:
                frames.append(frame)
                said = (w.word for w in windows if w.opens_s <= event.time <= w.closes_s)
                if (meant := next(said, None)) != event.label:
                    decoder.teach(event.utterance, meant)
        yield from figures("told", later, frames)

    def calibrated(self) -> Figures:
        with tempfile.TemporaryDirectory() as scratch:
            new = Path(scratch, "today.phonate")
            arguments = "calibrate", self.model(), self.paths["later-first"], "-o", new
            subprocess.run([sys.executable, "-m", "phonate", *arguments], check=True)
            yield from self.score("calibrated", self.files["later"], new)

    def untaught(self) -> Figures:
        training, test = self.files["train"], self.files["same-day"]
        left_out = harder.a_third_of_the_words(training)
        taught = sorted({cue.label for cue in words_of(training)} - set(left_out))
        decoder = self.decoder(self.model(changes={"trials.labels": taught}))
        answers = zip(words_of(test), paired(test, replay(decoder, test)).answers, strict=True)
        yield "untaught, fired", mean(bool(e) for cue, e in answers if cue.label in left_out)

    def releases(self) -> Figures:
        later = self.files["later"]
        ends = [f.release for f in replay(self.decoder(self.model()), later) if f.release]
        in_time = (
            any(
                e.label == c.label and -0.2 <= e.time - c.onset_s - c.duration_s <= 0.8
                for e in ends
            )
            for c in words_of(later)
        )
        yield "later, released", mean(in_time)

    def month(self) -> Figures:
        with tempfile.TemporaryDirectory() as scratch:
            model = self.model()
            for day in self.days:
                yield from figures("month", day, replay(decoder := self.decoder(model), day))
                decoder.save(model := Path(scratch, f"{day.name}.phonate"))

    def in_use(self) -> Figures:
        used = self.days[:7] or [self.files["same-day"]]
        runs = [recorded_run(self.decoder(self.model()), each) for each in used]
        for name, model in ("before", self.model()), ("after", self.model(*runs)):
            for day in self.days[7:]:
                yield from self.score(f"{name}: later days", day, model)
            for figure, value in self.plain(model, ("later", "daily")):
                yield f"{name}: {figure}", value


def recorded_run(decoder: Decoder, recording: Recording) -> Recording:
    """As `run --record` leaves it, if the wearer labels most utterances and every false event."""
    random, cues, marks = np.random.default_rng(0), words_of(recording), []
    for frame in replay(decoder, recording):
        if frame.event:
            marks.append(Annotation(frame.event.time, 0, EVENT_PREFIX + frame.event.label))
        if heard := frame.utterance:
            said = [c for c in cues if -0.5 <= heard.onset - c.onset_s <= max(c.duration_s, 1)]
            if said and random.random() < CONFIRMED_SHARE:
                marks.append(Annotation(heard.onset, 0, MEANT_PREFIX + said[0].label))
            elif heard.word and not said:
                marks.append(Annotation(heard.onset, 0, MEANT_PREFIX + NO_WORD))
            cues = [cue for cue in cues if cue not in said[:1]]
    return replace(recording, annotations=tuple(sorted(marks, key=lambda mark: mark.onset_s)))


def paired(recording: Recording, frames: Iterable[Frame]) -> Pairing:
    events = [frame.event for frame in frames if frame.event]
    return Pairing.of([Window.of(cue) for cue in words_of(recording)], events)


def figures(name: str, recording: Recording, frames: Iterable[Frame]) -> Figures:
    cues, pairing = words_of(recording), paired(recording, frames)
    if not cues:
        yield f"{name}, false a minute", 60 * pairing.errors / recording.duration_s
        return
    yield f"{name}, errors", pairing.errors / len(cues)
    answers = zip(cues, pairing.answers, pairing.right, strict=True)
    if delays_s := [event.time - cue.onset_s for cue, event, right in answers if right]:
        yield f"{name}, delay in s", median(delays_s)


def parser_of(description: str | None, tests: dict[str, str]) -> argparse.ArgumentParser:
    listed = "tests:\n" + "\n".join(f"  {name:12}{what}" for name, what in tests.items())
    parser = argparse.ArgumentParser(
        description=description, epilog=listed, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "tests", nargs="*", default=next(iter(tests)), choices=tests, metavar="TEST"
    )
    parser.add_argument("--no-daily", dest="daily", action="store_false", help="when training")
    parser.add_argument("--top-up", action="store_true", help="also train on later-first")
    parser.add_argument("--no-adapt", dest="adapt", action="store_false")
    parser.add_argument("--sketch", type=int, metavar="HZ", help="as an Arduino would sample it")
    parser.add_argument("--patience", type=float)
    parser.add_argument("--set", action="append", default=[], type=parse_change, help="as train's")
    parser.add_argument("--models", type=Path, help="keep models here, and use them again")
    return parser


def report(parser: argparse.ArgumentParser, kind: type[Person]) -> None:
    """Each test is the method of that name. Prints each figure's mean, and each person's."""
    options, gathered = parser.parse_args(), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        options.models = options.models or Path(scratch)
        options.models.mkdir(parents=True, exist_ok=True)
        for path in sorted(options.folder.rglob("train.?df")) or parser.error("nobody is there"):
            person, own = kind(path.parent, options), defaultdict(list)
            for test in np.atleast_1d(options.tests):
                for name, value in getattr(person, test.replace("-", "_"))():
                    own[name].append(value)
            for name, values in own.items():
                gathered[name].append(mean(values))
    for name, values in gathered.items():
        print(f"{name:34}{mean(values):.3f}   ({', '.join(f'{v:.3f}' for v in values)})")


if __name__ == "__main__":
    report(parser_of(__doc__, TESTS), Person)
