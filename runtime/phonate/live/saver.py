"""Keeps what a decoder has learnt while it runs, without holding it up."""

import threading
from collections.abc import Callable
from itertools import count
from pathlib import Path

from phonate.atomic import replacing
from phonate.decoder import Decoder
from phonate.errors import ModelError, PhonateError
from phonate.model.model_file import check_model_path, load_model

EVERY_S = 120.0


def check_replaceable(path: Path, decoder: Decoder) -> None:
    """Only the decoder's own model may be replaced, whatever that has learnt."""
    check_model_path(path)
    if path.is_file() and path.stat().st_size:
        try:
            there, own = load_model(path)[0], decoder.model
            if (there.graph, there.spotter_graphs) == (own.graph, own.spotter_graphs):
                return
        except ModelError:
            pass
        raise ModelError(f"{path} holds another model. Save to a new name, or remove that file.")


class Saver:
    """Saves from a thread of its own every few minutes, and once more when it is closed.

    Each save replaces the file whole, so a kill or a full disk leaves the last good one. The file
    as the run found it stays beside it, as NAME.previous.phonate.
    """

    def __init__(
        self, decoder: Decoder, path: Path, warn: Callable[[str], None], every_s: float = EVERY_S
    ) -> None:
        self._decoder, self._path, self._warn, self._every_s = decoder, path, warn, every_s
        self._expected = self._previous = _content_of(path)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="phonate-saver", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._save()

    def _keep_saving(self) -> None:
        saved = None
        while not self._closing.wait(self._every_s):
            # An SD card wears out, so an idle decoder is not written again.
            if (manifest := self._decoder.adapted.manifest) == saved:
                continue
            try:
                self._save()
                saved = manifest
            except (OSError, PhonateError) as error:
                self._warn(f"The model was not saved, and will be tried again: {error}")

    def _save(self) -> None:
        if _content_of(self._path) not in (None, self._expected):
            changed, self._previous = self._path, None
            names = (_beside(changed, f"learnt-{number}") for number in count(1))
            self._path, self._expected = next(name for name in names if not name.exists()), None
            self._warn(f"{changed} changed during the run, so what is learnt goes to {self._path}.")
        self._decoder.save(self._path)
        self._expected = _content_of(self._path)
        if self._previous and self._previous != self._expected:
            previous = _beside(self._path, "previous")
            with replacing(previous, private=True) as scratch:
                scratch.write_bytes(self._previous)
            self._previous = None


def _beside(path: Path, kind: str) -> Path:
    return path.with_name(f"{path.stem}.{kind}{path.suffix}")


def _content_of(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None
