"""The folder's files, its lock and its last change.

Each file is replaced whole, and none has a name that comes from the person's words.
"""

import json
import re
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from phonate.atomic import replacing
from phonate.console import warn
from phonate.errors import PhonateError
from phonate.outputs.web.access import new_token
from phonate.system.files import locked

SCRATCH = ".phonate-*.partial"
"""What a write that was killed leaves."""
CHANGE = "change.json"
"""In the undo file: what the change was, and the files that it replaced or added."""


class Folder:
    """Only the files that are named here are ever changed, so the folder may hold others."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.model = path / "model.phonate"
        self.settings = path / "settings.toml"
        self.actions = path / "actions.toml"
        self.layout = path / "layout.toml"
        self.names = path / "names.txt"
        self.recordings = path / "recordings"
        self.candidate = path / "candidate"
        """Where training writes, until its model is taken or refused."""
        self.paused = path / "paused"
        self.port = path / "port"
        self._token = path / "token"
        self._undo = path / "undo.zip"
        if path.exists() and not path.is_dir():
            raise PhonateError(f"{path} is a file. Give a folder, which need not exist yet.")
        path.mkdir(0o700, parents=True, exist_ok=True)
        self._lock = ExitStack()
        try:
            self._lock.enter_context(locked(path / "lock"))
        except BlockingIOError:
            raise PhonateError(
                f"Another `phonate serve` is using {path}. Stop that one, or give another folder."
            ) from None
        remove(path.glob(SCRATCH))
        self.drop_candidate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.close()

    @property
    def _personal(self) -> list[Path]:
        return [self.model, self.settings, self.actions, self.layout, self.names, self._undo]

    def token(self) -> str:
        """Made if there is none. On a full disk, it lasts for this run only."""
        with suppress(OSError, ValueError):
            if re.fullmatch(r"[a-z0-9]{20,}", kept := self._token.read_text("ascii").strip()):
                self._token.chmod(0o600)  # a copy may have widened it
                return kept
        try:
            return self.renew_token()
        except OSError as error:
            warn(f"The address will not last, as {self._token} was not saved: {error.strerror}.")
            return new_token()

    def renew_token(self) -> str:
        with replacing(self._token, private=True) as scratch:
            scratch.write_text((token := new_token()) + "\n", "ascii")
        return token

    def size(self) -> int:
        """In bytes."""
        total = 0
        for path in *self._personal, *self._beside_model(), *self.recordings.glob("*"):
            with suppress(FileNotFoundError):
                total += path.stat().st_size
        return total

    def before_change(self, what: str, *changed: Path, added: Iterable[Path] = ()) -> None:
        """Keep what `undo` needs: the `changed` files as they are now, and the names of the added.

        `what` completes "Undo ...".
        """
        names = [path.relative_to(self.path).as_posix() for path in (*changed, *added)]
        with replacing(self._undo) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr(CHANGE, json.dumps({"what": what, "files": names}))
            for path in filter(Path.exists, changed):
                archive.writestr(path.name, path.read_bytes())

    @property
    def last_change(self) -> str | None:
        try:
            with zipfile.ZipFile(self._undo) as archive:
                return str(json.loads(archive.read(CHANGE))["what"])
        except (OSError, zipfile.BadZipFile, KeyError, ValueError):
            return None

    def undo(self) -> str:
        """Returns what was undone. If it is cut short, it can be done again."""
        if not (what := self.last_change):
            raise PhonateError("There is no change to undo.")
        with zipfile.ZipFile(self._undo) as archive:
            files = json.loads(archive.read(CHANGE))["files"]
            for path in *self._personal, *self.recordings.glob("*"):
                if (name := path.relative_to(self.path).as_posix()) in archive.namelist():
                    write(path, archive.read(name))
                elif name in files:
                    path.unlink(missing_ok=True)
        self._undo.unlink()
        return what

    def drop_candidate(self) -> None:
        for name in self.model.name, self.layout.name, SCRATCH:
            remove(self.candidate.glob(name))
        with suppress(OSError):
            self.candidate.rmdir()

    def erase(self) -> None:
        """All but the recordings and the address. It needs no free space."""
        remove([*self._personal, *self._beside_model(), self.paused])
        self.drop_candidate()

    def _beside_model(self) -> list[Path]:
        """The earlier models that saving keeps."""
        return list(self.path.glob("model.*.phonate"))


def write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        path.unlink(missing_ok=True)
