"""What the person writes on the page: words, phrases and names, and the files that hold them.

A file that was written by hand keeps its comments and its other keys.
"""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from phonate.cueing.cues import REST, check_label
from phonate.errors import PhonateError
from phonate.folder.files import write
from phonate.recordings.recording import MEANT_PREFIX, NO_WORD
from phonate.schema import Between, SchemaError, build

DAILY = "daily"
"""The label of a recording of everyday activity."""
FEWEST_WORDS, FEWEST_TO_SPELL, MOST_WORDS = 2, 6, 64
SUGGESTED = "coffee", "egg", "green", "leaf", "nut", "pizza", "tiger", "zoo", "gap", "speak"
"""To spell with: the fewest that get a key to send with, and a quarter of an hour to record."""
LONGEST_WORD, LONGEST_PHRASE, MOST_NAMES = 40, 200, 500


@dataclass(frozen=True)
class Settings:
    words: tuple[str, ...] = ()
    """Each of these speaks at once."""
    spelling: tuple[str, ...] = ()
    """These stand for letters and keys."""
    patience: Annotated[float, Between(0, 1)] | None = None

    @property
    def vocabulary(self) -> tuple[str, ...]:
        return self.words + self.spelling

    @classmethod
    def read(cls, path: Path) -> "Settings":
        try:
            return build(cls, _document(path).unwrap())
        except SchemaError as error:
            raise PhonateError(f"{path.name}: {error} Choose the words again.") from None

    def save(self, path: Path) -> None:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        write(path, tomlkit.dumps(given).encode())


def checked_words(
    words: Sequence[str], spelling: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    words, spelling = _lines(words, LONGEST_WORD), _lines(spelling, LONGEST_WORD)
    seen = set()
    for word in (*words, *spelling):
        if word.casefold() in (REST, DAILY, NO_WORD) or word.casefold().startswith(MEANT_PREFIX):
            raise PhonateError(f"'{word}' has a meaning in recordings. Choose another word.")
        if word.casefold() in seen:
            raise PhonateError(f"'{word}' is there twice. Give each word once.")
        check_label(word, "water")
        seen.add(word.casefold())
    if not FEWEST_WORDS <= len(seen) <= MOST_WORDS:
        raise PhonateError(f"Give {FEWEST_WORDS} to {MOST_WORDS} words in all, one on each line.")
    if 0 < len(spelling) < FEWEST_TO_SPELL:
        raise PhonateError(f"Spelling takes {FEWEST_TO_SPELL} words or more. Add some.")
    return words, spelling


def read_phrases(actions: Path) -> dict[str, str]:
    tables = _table(_document(actions), "words", actions).items()
    said = {word: table.get("say") for word, table in tables if isinstance(table, dict)}
    return {word: str(text) for word, text in said.items() if isinstance(text, str)}


def has_actions(actions: Path) -> bool:
    return bool(_document(actions).get("words"))


def with_phrases(actions: Path, phrases: Mapping[str, str]) -> bytes:
    """The actions file with these `say` keys, and no other change. An empty phrase removes one."""
    document = _document(actions)
    tables = _table(document, "words", actions)
    for word, written in phrases.items():
        table = _table(tables, word, actions)
        if not (text := "".join(_lines([written], LONGEST_PHRASE))):
            table.pop("say", None)
        elif not any(map(str.isalnum, text)):
            raise PhonateError(f"The phrase for '{word}' has nothing to say. Write some words.")
        elif "play" in table:
            raise PhonateError(f"'{word}' plays a sound file, so it cannot have a phrase too.")
        else:
            table["say"] = text
        if not table:
            del tables[word]
    return tomlkit.dumps(document).encode()


def read_names(layout: Path, names: Path) -> list[str] | None:
    """None if there is no layout, or it has a list of its own elsewhere."""
    if not layout.exists() or _document(layout).get("vocabulary", names.name) != names.name:
        return None
    return names.read_text("utf-8-sig", "replace").splitlines() if names.exists() else []


def names_file(names: Sequence[str]) -> bytes:
    if len(lines := _lines(names, LONGEST_PHRASE)) > MOST_NAMES:
        raise PhonateError(f"That is {len(lines)} names. Keep it to {MOST_NAMES}.")
    return "".join(f"{line}\n" for line in lines).encode()


def layout_words(layout: Path) -> Collection[str]:
    document = _document(layout)
    keys = _table(document, "keys", layout).values()
    return dict.fromkeys(map(str, [*_table(document, "letters", layout), *keys])).keys()


def with_names(layout: Path, names: Path) -> bytes:
    """The layout, pointing at the names beside it unless it has a list of its own."""
    own = "vocabulary" in _document(layout)
    line = "" if own else tomlkit.dumps({"vocabulary": names.name})
    return (line + layout.read_text("utf-8-sig")).encode()


def _lines(written: Sequence[str], longest: int) -> tuple[str, ...]:
    lines = [" ".join(unicodedata.normalize("NFC", line).split()) for line in written]
    for line in lines:
        if len(line) > longest:
            raise PhonateError(f"{line[:20]!r}... is too long. Keep it to {longest} characters.")
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in line):
            raise PhonateError(f"{line!r} has a character that cannot be shown. Write it again.")
    return tuple(filter(None, lines))


def _document(path: Path) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(path.read_text("utf-8-sig") if path.exists() else "")
    except (TOMLKitError, ValueError) as error:
        raise PhonateError(f"{path.name} cannot be read: {error}. Mend it, or delete it.") from None


def _table(parent: Any, key: str, path: Path) -> Any:
    if not isinstance(table := parent.setdefault(key, {}), dict):
        raise PhonateError(f"In {path.name}, '{key}' must be a table. Mend it, or delete it.")
    return table
