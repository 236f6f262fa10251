"""Writes a layout as the file that `run --text` reads."""

import json
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from phonate.atomic import check_writable, replacing
from phonate.extras import require
from phonate.text.layout import Layout, TextError
from phonate.toml_file import TomlFile, beside
from phonate_trainer.spelling.confusions import Confusions
from phonate_trainer.spelling.design import design
from phonate_trainer.spelling.letters import Letters

KEPT_KEYS = "vocabulary", "language_model"
KEY_NOTES = {
    "delete": "takes back the last word",
    "send": "speaks the message",
    "next": "offers the next likeliest reading",
    "accept": "writes the predicted word",
}


@dataclass(frozen=True)
class LayoutFile:
    """A place for a new layout. It keeps the word list and the language of one that is there."""

    path: Path
    kept: dict[str, str]
    letters: Letters

    @classmethod
    def at(cls, path: Path) -> "LayoutFile":
        require("text")
        check_writable(path)
        old = TomlFile(path, TextError).data if path.is_file() else {}
        if old.keys() - {"letters", "keys", *KEPT_KEYS}:
            raise TextError(f"{path} exists, and is no layout. Choose another name.")
        kept = {key: str(old[key]) for key in KEPT_KEYS if key in old}
        arpa = kept.get("language_model")
        return cls(path, kept, Letters.of(beside(path.parent, arpa) if arpa else None))

    def write(self, confusions: Confusions, reserve: Collection[str]) -> Layout:
        """The person may have learnt the old one, so it stays as NAME.previous.toml."""
        layout = design(confusions, self.letters, reserve)
        text = self._text(layout, [word for word in confusions.words if word not in layout.words])
        if self.path.is_file() and self.path.read_bytes() != text.encode():
            with replacing(self.path.with_stem(f"{self.path.stem}.previous")) as scratch:
                shutil.copyfile(self.path, scratch)
        with replacing(self.path) as scratch:
            scratch.write_bytes(text.encode())
        return layout

    def _text(self, layout: Layout, idle: list[str]) -> str:
        lines = ["# A layout for `phonate run --text`. You may change it."]
        if idle:
            lines += [f"# Free for actions: {', '.join(map(_key, idle))}."]
        lines += [f"{key} = {_quoted(value)}" for key, value in self.kept.items()]
        if "vocabulary" not in self.kept:
            lines += ['# vocabulary = "words.txt"  # your own names and phrases, one on each line']
        lines += ["", "[letters]"]
        lines += [f"{_key(word)} = {_quoted(group)}" for word, group in layout.letters.items()]
        lines += ["", "[keys]"] * bool(layout.keys)
        lines += [
            f"{key} = {_quoted(word)}  # {KEY_NOTES[key]}" for key, word in layout.keys.items()
        ]
        return "\n".join(lines) + "\n"


def _key(word: str) -> str:
    return word if re.fullmatch(r"[A-Za-z0-9_-]+", word) else _quoted(word)


def _quoted(text: str) -> str:
    """TOML's strings are JSON's, but for one more character that must be escaped."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
