"""Shares the folder between the activity that has the board and the orders from the page."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

from phonate.cueing.cues import CueSchedule
from phonate.errors import PhonateError
from phonate.extras import require
from phonate.folder import wording
from phonate.folder.files import Folder
from phonate.folder.recordings import Recordings, is_use
from phonate.folder.wording import DAILY, Settings
from phonate.model.manifest import Manifest
from phonate.model.model_file import load_model
from phonate.outputs.web.page import Page

T = TypeVar("T")
FEWEST_TRIALS, ENOUGH_TRIALS = 5, 20
"""Of each word: to train at all, and to train well."""
DAILY_S = 180.0
GLANCE_S = 0.05
ABANDONED_S = 60


@dataclass(frozen=True)
class Take:
    """A recording that the person has asked for."""

    kind: Literal["words", "calibration", "daily"]
    schedule: CueSchedule | None = None


class Station:
    def __init__(self, folder: Folder, recordings: Recordings, page: Page) -> None:
        self.folder, self.recordings, self.page = folder, recordings, page
        self.take: Take | None = None
        self.written_at_s: float | None = None
        """When a message that is under way last changed."""
        self.stopping = self._failed = False
        self.manifest: Manifest | None = None
        self.settings = Settings()
        self._problems: list[str] = []
        self._interrupting = False
        self._changing, self._acting = threading.Lock(), threading.Lock()
        recordings.tidy()
        self.read()

    def stop(self) -> None:
        """Safe in a signal handler."""
        self.stopping = True

    def fail(self) -> None:
        """Without its page it is of no use, so it ends, for a service manager to start again."""
        self.stopping = self._failed = True

    @property
    def over(self) -> bool:
        """Whether the activity should end."""
        return self.stopping or self._interrupting

    @property
    def is_busy(self) -> bool:
        """Whether ending the activity would cut a recording or a message short."""
        written_at_s = self.written_at_s
        return bool(self.take or (written_at_s and time.monotonic() - written_at_s < ABANDONED_S))

    def wait(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while not self.over and time.monotonic() < until_s:
            time.sleep(GLANCE_S)

    def run(self, activity: Callable[[], None]) -> None:
        while not self.stopping:
            with self._changing:
                self._acting.acquire()
            try:
                activity()
            finally:
                self._acting.release()
        if self._failed:
            raise PhonateError("The page's server has stopped. Start `phonate serve` again.")

    @contextmanager
    def between_activities(self) -> Iterator[None]:
        """Ends the activity, which closes its files. The next starts from the folder as it is."""
        with self._changing:
            self._interrupting = True
            with self._acting:
                self._interrupting = False
                try:
                    yield
                finally:
                    self.read()

    def read(self) -> None:
        """Take in the folder, and show it. A file that is damaged is named, and done without."""
        folder, self._problems = self.folder, []
        self.manifest = None
        if folder.model.exists():
            self.manifest = self._or(None, lambda: load_model(folder.model)[0].manifest)
        settings = self._or(Settings(), lambda: Settings.read(folder.settings))
        self.spelt = self._or(tuple[str, ...](), lambda: (*wording.layout_words(folder.layout),))
        """The words of the layout that is in use."""
        if self.manifest and not settings.vocabulary:  # a model that was trained elsewhere
            words = tuple(word for word in self.manifest.words if word not in self.spelt)
            settings = replace(settings, words=words, spelling=self.spelt)
        self.settings = settings
        self.phrases = self._or(dict[str, str](), lambda: wording.read_phrases(folder.actions))
        self.acts = self._or(False, lambda: wording.has_actions(folder.actions))
        self._names = self._or(None, lambda: wording.read_names(folder.layout, folder.names))
        self.show()

    def show(self) -> None:
        recordings, manifest, settings = self.recordings, self.manifest, self.settings
        paths = recordings.finished()
        cued = recordings.counts([path for path in paths if not is_use(path)])
        confirmed = recordings.counts(list(filter(is_use, paths))) + recordings.pending()
        spotting = manifest.spotting if manifest else None
        patience = spotting.patience if spotting else None
        if spotting and settings.patience is not None:
            patience = settings.patience
        known = manifest.words if manifest else []
        state = {
            "words": settings.words,
            "spelling": settings.spelling,
            "trials": [(word, cued[word], confirmed[word]) for word in settings.vocabulary],
            "suggested": wording.SUGGESTED,
            "fewest": FEWEST_TRIALS,
            "enough": ENOUGH_TRIALS,
            "daily": cued[DAILY],
            "model": bool(manifest),
            "unlearnt": [word for word in settings.vocabulary if word not in known],
            "phrases": [(w, self.phrases.get(w, "")) for w in known if w not in self.spelt],
            "names": self._names,
            "patience": patience,
            "undo": self.folder.last_change,
            "megabytes": round(self.folder.size() / 1e6, 1),
            "most_megabytes": recordings.most_bytes / 1e6,
            "cannot_train": lack_of("train"),
            "cannot_spell": lack_of("text"),
            "problems": self._problems,
        }
        self.tell(folder=state, daily_s=DAILY_S)

    def tell(self, **state: Any) -> None:
        self.page.show(state, urgent=True)

    def _or(self, fallback: T, read: Callable[[], T]) -> T:
        try:
            return read()
        except (PhonateError, OSError) as error:
            self._problems += [str(error)] * (str(error) not in self._problems)
            return fallback


def lack_of(extra: str) -> str | None:
    try:
        require(extra)
    except PhonateError as error:
        return str(error)
    return None
