"""The folder's recordings: what each holds, and which give way when space runs out."""

import json
import re
import shutil
import threading
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Literal

from phonate.errors import PhonateError
from phonate.folder.files import SCRATCH, Folder, remove, write
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import MEANT_PREFIX, Annotation, Recording
from phonate.signals import Layout

Kind = Literal["cued", "daily", "use"]
RESERVE_BYTES = 50 * 10**6
"""Is left free on the disk, so that a model can always be saved."""
LABEL_BYTES_PER_S = 2100


def bytes_per_s(layout: Layout) -> float:
    return 3 * len(layout.channels) * float(layout.rate_hz) + LABEL_BYTES_PER_S


def is_use(path: Path) -> bool:
    return path.name.endswith("-use.bdf")


def is_daily(path: Path) -> bool:
    return path.name.endswith("-daily.bdf")


def labels_of(recording: Recording) -> list[Annotation]:
    """What was cued, or confirmed in use, in time order. Of two at one onset, the later holds."""
    labels = {
        label.onset_s: replace(label, label=label.label.removeprefix(MEANT_PREFIX))
        for label in recording.annotations
        if label.is_cue or label.label.startswith(MEANT_PREFIX)
    }
    return [labels[onset_s] for onset_s in sorted(labels)]


def model_before(recording: Path) -> Path:
    """The model as it stood when the recording began, and so has learnt nothing from it."""
    return recording.with_suffix(".phonate")


def _key(path: Path) -> str:
    status = path.stat()
    return f"{path.name} {status.st_size} {status.st_mtime_ns}"


class Recordings:
    """Any thread may use it."""

    def __init__(self, folder: Folder, most_bytes: int) -> None:
        self._folder, self.most_bytes = folder, most_bytes
        self._index = folder.recordings / "labels.json"
        """Spares a start the reading of every recording. It can be deleted."""
        self._labels: dict[str, Counter[str]] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            indexed = json.loads(self._index.read_bytes())
            self._labels = {key: +Counter(counts) for key, counts in indexed.items()}
        self._growing: dict[Path, dict[float, str]] = {}
        """Each with the words that have been confirmed in it so far, by their onsets."""
        self._lock = threading.RLock()
        remove(folder.recordings.glob(SCRATCH))

    def finished(self) -> list[Path]:
        """The oldest first."""
        return sorted(set(self._folder.recordings.glob("*.bdf")) - set(self._growing))

    def labels(self, path: Path) -> Counter[str]:
        """Empty for a file that cannot be read, such as one that a kill left with no signal."""
        with self._lock:
            try:
                if (key := _key(path)) not in self._labels:
                    self._labels[key] = Counter(each.label for each in labels_of(read_edf(path)))
                return self._labels[key]
            except (PhonateError, OSError):
                return Counter()

    def counts(self, paths: Collection[Path]) -> Counter[str]:
        return sum(map(self.labels, paths), Counter())

    def note(self, path: Path, onset_s: float, word: str) -> None:
        """It never waits."""
        self._growing.get(path, {})[onset_s] = word

    def pending(self) -> Counter[str]:
        """The words in the recordings that are still growing."""
        return Counter(w for words in [*self._growing.values()] for w in [*words.values()])

    def begin(self, kind: Kind, size: int) -> Path:
        """A name for a recording of at most this many bytes, once there is room for it."""
        with self._lock:
            self._make_room(size)
            folder = self._folder.recordings
            folder.mkdir(exist_ok=True)
            # The number gives the order, since a computer with no battery may forget the date.
            numbers = (re.match(r"\d{5}(?=-)", path.name) for path in folder.iterdir())
            number = max((int(found[0]) for found in numbers if found), default=0) + 1
            path = folder / f"{number:05}-{datetime.now():%Y%m%d-%H%M%S}-{kind}.bdf"
            if self._folder.model.exists():
                write(model_before(path), self._folder.model.read_bytes())
            self._growing[path] = {}
            return path

    def end(self, path: Path) -> None:
        with self._lock:
            self._growing.pop(path, None)
            self.tidy()

    def tidy(self) -> None:
        """Use in which nothing was confirmed can teach nothing, so it is not kept."""
        with self._lock:
            self.delete([p for p in self.finished() if is_use(p) and not self.labels(p)])
            needed = set(map(model_before, [*self.finished(), *self._growing]))
            remove(set(self._folder.recordings.glob("[0-9]*-*.phonate")) - needed)

    def delete(self, paths: Collection[Path]) -> None:
        with self._lock:
            for path in paths:
                remove([path, model_before(path)])
            self._save_index()

    def _save_index(self) -> None:
        """A deleted recording's words go from it too, even on a full disk."""
        self._labels = {_key(path): self.labels(path) for path in self.finished()}
        self._index.unlink(missing_ok=True)
        if self._labels:
            with suppress(OSError, PhonateError):
                write(self._index, json.dumps(self._labels).encode())

    def _make_room(self, size: int) -> None:
        """The oldest use goes first. What was cued is never deleted unasked."""
        folder, spare = self._folder, list(filter(is_use, self.finished()))
        size += 3 * folder.model.stat().st_size if folder.model.exists() else 0
        if shutil.disk_usage(folder.path).free < size + RESERVE_BYTES:
            raise PhonateError("The disk is nearly full, so nothing is recorded. Free some space.")
        if folder.size() - sum(path.stat().st_size for path in spare) + size > self.most_bytes:
            raise PhonateError(
                f"The folder has reached its limit of {self.most_bytes / 1e6:g} MB, so nothing is "
                "recorded. Start `phonate serve` with a larger --max-size."
            )
        while spare and folder.size() + size > self.most_bytes:
            self.delete([spare.pop(0)])
