"""Carries out what the page asks of the folder. No order can name a path or a command."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from phonate.commands.calibrate import CUE_S, CUES_A_WORD, PAUSE_S
from phonate.commands.serve.address import print_code
from phonate.commands.serve.station import (
    ENOUGH_TRIALS,
    FEWEST_TRIALS,
    GLANCE_S,
    Station,
    Take,
    lack_of,
)
from phonate.cueing.cues import REST, CueSchedule, CueSettings, closing_rest_s
from phonate.errors import PhonateError
from phonate.extras import require
from phonate.folder import wording
from phonate.folder.files import write
from phonate.folder.recordings import is_use
from phonate.folder.training import Job, Step, Training
from phonate.folder.wording import DAILY
from phonate.outputs.requests import Order
from phonate.outputs.web.result import Result

SITTING_CUES = 80
"""About five minutes."""
MOST_USE = 24
"""Training takes this many of the newest recordings of use, which bounds its time and memory."""


class Orders:
    def __init__(self, station: Station, recipe: str) -> None:
        self._station, self._recipe = station, recipe
        self._folder, self._recordings = station.folder, station.recordings
        self._training: Training | None = None
        self._one_at_a_time = threading.Lock()

    def carry_out(self, order: Order) -> str:
        """Returns what to tell the person, or raises PhonateError or OSError."""
        handlers: dict[str, Callable[[Order], str]] = {
            "words": self._set_words,
            "phrases": self._set_phrases,
            "names": self._set_names,
            "patience": self._set_patience,
            "record": self._record,
            "daily": lambda _: self._begin(Take("daily")),
            "calibrate": self._calibrate,
            "finish": self._finish,
            "train": self._train,
            "cancel": self._cancel,
            "undo": self._undo,
            "forget": self._forget,
            "erase": self._erase,
            "renew": self._renew,
        }
        with self._one_at_a_time:
            if self._station.take and order.do not in ("finish", "cancel", "renew"):
                raise PhonateError("A recording is under way. Finish it first.")
            if self._training and order.do in ("words", "train", "undo", "forget", "erase"):
                raise PhonateError("Training is under way. Wait for it, or stop it.")
            return handlers[order.do](order)

    def close(self) -> None:
        self._station.stop()
        with self._one_at_a_time:
            if training := self._training:
                training.cancel()
            self._folder.drop_candidate()

    def _set_words(self, order: Order) -> str:
        words, spelling = wording.checked_words(order.words, order.spelling)
        station = self._station
        self._folder.before_change("the change of words", self._folder.settings)
        replace(station.settings, words=words, spelling=spelling).save(self._folder.settings)
        station.read()
        return "The words are saved."

    def _set_phrases(self, order: Order) -> str:
        folder, manifest = self._folder, self._station.manifest
        if not manifest or any(word not in manifest.words for word, _ in order.phrases):
            raise PhonateError("Only a word that has been trained can have a phrase.")
        content = wording.with_phrases(folder.actions, dict(order.phrases))
        with self._station.between_activities():
            folder.before_change("the change of phrases", folder.actions)
            write(folder.actions, content)
        return "The phrases are saved."

    def _set_names(self, order: Order) -> str:
        folder, manifest = self._folder, self._station.manifest
        if not (manifest and self._station.spelt):
            raise PhonateError("Names are for spelling. Train some words to spell with first.")
        require("text")
        from phonate.text import Layout

        content = wording.names_file(order.names)
        with TemporaryDirectory() as aside:
            scratch = Path(aside, folder.names.name)
            scratch.write_bytes(content)
            try:
                Layout.load(folder.layout, manifest.words).read_vocabulary(scratch)
            except PhonateError as error:
                raise PhonateError(str(error).replace(f"{scratch}, line", "Line")) from None
        with self._station.between_activities():
            folder.before_change("the change of names", folder.names, folder.layout)
            write(folder.names, content)
            write(folder.layout, wording.with_names(folder.layout, folder.names))
        return "The names are saved."

    def _set_patience(self, order: Order) -> str:
        station = self._station
        with station.between_activities():
            self._folder.before_change("the change of pace", self._folder.settings)
            replace(station.settings, patience=order.patience).save(self._folder.settings)
        return "The pace is saved."

    def _record(self, order: Order) -> str:
        """The words that lack trials come often. The rest are mixed in, or the day is learnt."""
        if not (words := self._station.settings.vocabulary):
            raise PhonateError("Choose the words first.")
        counts = self._recordings.counts(self._recordings.finished())
        trained = self._station.manifest.words if self._station.manifest else ()
        lacking = [word for word in words if counts[word] < ENOUGH_TRIALS]
        cues = tuple([word for word in lacking if word not in trained] or lacking or words)
        rounds = ENOUGH_TRIALS - min(counts[word] for word in cues) if lacking else ENOUGH_TRIALS
        trials = max(min(rounds, SITTING_CUES // len(cues)), 2)
        settings = CueSettings(cues, trials, old_words=tuple(w for w in words if w not in cues))
        still_s = closing_rest_s(settings.rest_s, trials * len(cues))
        return self._begin(Take("words", CueSchedule(replace(settings, still_s=still_s))))

    def _calibrate(self, order: Order) -> str:
        if not ((manifest := self._station.manifest) and manifest.spotting):
            raise PhonateError("There is no model that can learn from cues. Train one first.")
        settings = CueSettings(tuple(manifest.words), CUES_A_WORD, CUE_S, PAUSE_S)
        return self._begin(Take("calibration", CueSchedule(settings)))

    def _begin(self, take: Take) -> str:
        with self._station.between_activities():
            self._station.take = take
            self._station.page.show_result(None)
        return ""

    def _finish(self, order: Order) -> str:
        if self._station.take:
            with self._station.between_activities():
                self._station.take = None
        return ""

    def _train(self, order: Order) -> str:
        require("train")
        with self._station.between_activities():  # so that the latest words are on the disk
            job = self._job()
        self._folder.candidate.mkdir(exist_ok=True)
        self._station.page.show_result(None)
        self._show_step(Step("Starting", 0))
        self._training = Training(job, self._show_step, self._end_training)
        return ""

    def _job(self) -> Job:
        station, folder, recordings = self._station, self._folder, self._recordings
        settings, manifest = station.settings, station.manifest
        if not (words := settings.vocabulary):
            raise PhonateError("Choose the words first.")
        useful = [p for p in recordings.finished() if {*words, DAILY} & set(recordings.labels(p))]
        too_old = list(filter(is_use, useful))[:-MOST_USE]
        paths = [path for path in useful if path not in too_old]
        counts = recordings.counts(paths)
        if few := [word for word in words if counts[word] < FEWEST_TRIALS]:
            raise PhonateError(
                f"Each word needs {FEWEST_TRIALS} recordings. Record more of: {', '.join(few)}."
            )
        new_layout = set(settings.spelling) != set(station.spelt) and not lack_of("text")
        # A model that has a word too many, or whose words are to be shared out anew, has to go.
        known = set(manifest.words) if manifest else set()
        contest = manifest and (known < set(words) or (known == set(words) and not new_layout))
        return Job(
            self._recipe,
            tuple(map(str, paths)),
            words,
            (REST, DAILY) if counts[DAILY] else (),
            str(folder.model) if contest else None,
            str(folder.candidate / folder.model.name),
            str(folder.candidate / folder.layout.name),
            settings.spelling if new_layout else (),
        )

    def _show_step(self, step: Step) -> None:
        self._station.tell(training=asdict(step))

    def _end_training(self, result: Result) -> None:
        station = self._station
        with self._one_at_a_time:
            training = self._training
        assert training

        def is_wanted() -> bool:
            written = (self._folder.candidate / self._folder.model.name).exists()
            return written and not (training.cancelled or station.stopping)

        if is_wanted():
            self._show_step(Step("Waiting for a pause in which to change over", 1))
        while is_wanted() and station.is_busy:
            time.sleep(GLANCE_S)
        with self._one_at_a_time:
            try:
                if is_wanted():
                    with station.between_activities():
                        self._adopt()
            except (PhonateError, OSError) as error:
                result = Result(f"The new model could not be saved: {error}")
            self._folder.drop_candidate()
            self._training = None
            station.page.show_result(None if training.cancelled else result)
            station.tell(training=None)

    def _adopt(self) -> None:
        """Cut short, this leaves files that disagree at worst, which talking does without."""
        folder, settings = self._folder, self._station.settings
        changed = folder.model, folder.layout, folder.actions, folder.settings
        folder.before_change("the training", *changed)
        (folder.candidate / folder.model.name).replace(folder.model)
        if (layout := folder.candidate / folder.layout.name).exists():
            if folder.names.exists():
                write(layout, wording.with_names(layout, folder.names))
            layout.replace(folder.layout)
            spelt = wording.layout_words(folder.layout)  # which may have had no job for some
            words = tuple(word for word in settings.vocabulary if word not in spelt)
            replace(settings, words=words, spelling=tuple(spelt)).save(folder.settings)
        elif not settings.spelling:
            folder.layout.unlink(missing_ok=True)
        if gone := [word for word in self._station.phrases if word not in settings.words]:
            write(folder.actions, wording.with_phrases(folder.actions, dict.fromkeys(gone, "")))

    def _cancel(self, order: Order) -> str:
        if training := self._training:
            training.cancel()
        return ""

    def _undo(self, order: Order) -> str:
        with self._station.between_activities():
            self._station.page.show_result(None)
            return f"Undone: {self._folder.undo()}."

    def _forget(self, order: Order) -> str:
        with self._station.between_activities():
            self._recordings.delete(list(filter(is_use, self._recordings.finished())))
            self._station.page.clear()
        return "What was said in use is deleted."

    def _erase(self, order: Order) -> str:
        with self._station.between_activities():
            self._recordings.delete(self._recordings.finished())
            self._folder.erase()
            self._station.page.show_result(None)
            self._station.page.clear()
        return "Everything is deleted."

    def _renew(self, order: Order) -> str:
        """The answer is the token, for the browser that asked."""
        self._station.page.use_token(token := self._folder.renew_token())
        print_code(self._station.page)
        return token
