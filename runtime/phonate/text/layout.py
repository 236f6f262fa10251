"""Which of a model's words stand for which letters and keys. Each mistake is given its line."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from phonate.console import suggest
from phonate.errors import PhonateError
from phonate.schema import build
from phonate.toml_file import TomlFile, beside, known_word, read_text

SPACE = " "
KEYS = ("send", "delete", "next", "accept")
MOST_LETTERS = 100
MOST_VOCABULARY_BYTES, LONGEST_WORD = 200_000, 40


class TextError(PhonateError):
    """A layout, a word list or a language model is miswritten."""


@dataclass(frozen=True)
class Tables:
    letters: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    vocabulary: str | None = None
    language_model: str | None = None


@dataclass(frozen=True)
class Layout:
    letters: Mapping[str, str]
    """By word. One of the letters is the space."""
    keys: Mapping[str, str] = field(default_factory=dict)
    """The word for each of `KEYS` that has one."""
    vocabulary: Sequence[str] = ()
    """The person's own names and phrases."""
    language_model: Path | None = None
    """An ARPA file, in place of the English model."""

    @classmethod
    def load(cls, path: str | os.PathLike[str], labels: Sequence[str]) -> "Layout":
        """`labels` are the model's words, as in `Decoder.words`."""
        file = TomlFile(Path(path), TextError)
        with file.at():
            tables = build(Tables, file.data)
        letters, folder = _letters(file, tables.letters, labels), file.path.parent
        layout = cls(letters, _keys(file, tables.keys, labels, letters))
        vocabulary, arpa = tables.vocabulary, tables.language_model
        for key, name in ("vocabulary", vocabulary), ("language_model", arpa):
            with file.at(key):
                if name is not None and not os.path.isfile(beside(folder, name)):  # noqa: PTH113
                    raise TextError(f"There is no file '{name}' beside it. Check the name.")
        return cls(
            letters,
            layout.keys,
            layout.read_vocabulary(beside(folder, vocabulary)) if vocabulary else (),
            beside(folder, arpa) if arpa else None,
        )

    @property
    def alphabet(self) -> str:
        """Sorted, and without the space."""
        return "".join(sorted(set("".join(self.letters.values())) - {SPACE}))

    @property
    def words(self) -> set[str]:
        return {*self.letters, *self.keys.values()}

    def read_vocabulary(self, path: Path) -> tuple[str, ...]:
        """A name or a phrase on each line. A line that begins with # is a comment."""
        phrases, alphabet = [], self.alphabet
        for number, line in enumerate(
            read_text(path, MOST_VOCABULARY_BYTES, TextError).splitlines(), 1
        ):
            words = [] if line.lstrip().startswith("#") else words_of(line)
            for word in words:
                if len(word) > LONGEST_WORD:
                    mistake = (
                        f"A word has at most {LONGEST_WORD} letters. Put spaces between words."
                    )
                elif spelling(word, alphabet) is None:
                    lacking = next(c for c in word if _spelt(c, alphabet) is None)
                    mistake = (
                        f"The layout has no {lacking!r}. Add that letter, or respell {word!r}."
                    )
                else:
                    continue
                raise TextError(f"{path}, line {number}: {mistake}")
            phrases += [SPACE.join(words)] if words else []
        return tuple(phrases)


def words_of(line: str) -> list[str]:
    """Without the punctuation around them."""
    line = unicodedata.normalize("NFC", line).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    kept = (c if c in "'-" or unicodedata.category(c)[0] != "P" else SPACE for c in line)
    return [word for part in "".join(kept).split() if (word := part.strip("'-"))]


def spelling(word: str, alphabet: str) -> str | None:
    """The letters that stand for a word: "zoe" for Zoë, if there is no ë. None if none do."""
    if not (word := word.lower()).strip(alphabet):
        return word
    letters = [_spelt(c, alphabet) for c in unicodedata.normalize("NFC", word)]
    return None if None in letters else "".join(filter(None, letters)) or None


@cache
def _spelt(character: str, alphabet: str) -> str | None:
    if character in alphabet:
        return character
    parts = unicodedata.normalize("NFKD", character.casefold())
    plain = "".join(c for c in parts if c not in "'-." and not unicodedata.combining(c))
    return None if plain.strip(alphabet) else plain


def _letters(file: TomlFile, table: Mapping[str, object], labels: Sequence[str]) -> dict[str, str]:
    letters: dict[str, str] = {}
    for name, written in table.items():
        with file.at("letters", name):
            word = known_word(name, labels)
            if not (isinstance(written, str) and written):
                raise TextError(f'Give its letters in quotes, as in {name} = "abc".')
            group = unicodedata.normalize("NFC", written.lower())
            if SPACE in group and len(group) > 1:
                raise TextError(
                    'Write letters with no space between, and give " " a word of its own.'
                )
            for letter in group:
                if letter not in " '-" and unicodedata.category(letter)[0] not in "LMN":
                    raise TextError(f"{letter!r} is no letter or digit. Remove it.")
                if owner := next((w for w, own in letters.items() if letter in own), None):
                    raise TextError(
                        f"'{owner}' stands for {letter!r} already. Give it to one word."
                    )
            letters[word] = "".join(dict.fromkeys(group))
    with file.at("letters"):
        if not "".join(letters.values()).strip():
            raise TextError('It has no letters. Add [letters], and under that WORD = "abc".')
        if SPACE not in letters.values():
            raise TextError('No word stands for the space. Add one, as in WORD = " ".')
        if len("".join(letters.values())) > MOST_LETTERS:
            raise TextError(f"A layout has at most {MOST_LETTERS} letters. Remove some.")
    return letters


def _keys(
    file: TomlFile, table: Mapping[str, object], labels: Sequence[str], letters: Mapping[str, str]
) -> dict[str, str]:
    keys: dict[str, str] = {}
    for key, name in table.items():
        with file.at("keys", key):
            if key not in KEYS:
                raise TextError(f"There is no key '{key}'. {suggest(key, KEYS)}")
            if not isinstance(name, str):
                raise TextError(f'Give its word in quotes, as in {key} = "WORD".')
            if (word := known_word(name, labels)) in letters or word in keys.values():
                raise TextError(f"'{word}' has another job in this layout. Choose another word.")
            keys[key] = word
    return keys
