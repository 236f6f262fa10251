"""Files that people write by hand. Each mistake is given its line, which tomllib cannot do."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from phonate.console import suggest
from phonate.errors import PhonateError
from phonate.schema import SchemaError

LARGEST_BYTES = 1 << 17


def read_text(path: Path, most_bytes: int, refusal: type[PhonateError]) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
        if len(raw) > most_bytes:
            raise refusal(f"{path} is too large, at over {most_bytes // 1000} kB. Check the name.")
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise refusal(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise refusal(f"{path}, line {line}: This is not UTF-8. Save it as that.") from None


def beside(folder: Path, name: str) -> Path:
    """A path in a file starts from that file's folder."""
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def known_word(name: str, words: Sequence[str]) -> str:
    """The model's spelling: an accent can be written as one character or as two."""
    spellings = {unicodedata.normalize("NFC", word): word for word in words}
    if word := name if name in words else spellings.get(unicodedata.normalize("NFC", name)):
        return word
    raise PhonateError(f"The model has no word '{name}'. {suggest(name, words)}")


class TomlFile:
    def __init__(self, path: Path, refusal: type[PhonateError]) -> None:
        self.path, self._refusal = path, refusal
        self._text = read_text(path, LARGEST_BYTES, refusal)
        try:
            self.data = tomllib.loads(self._text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise refusal(self._explain(str(error))) from None

    def place(self, *keys: str) -> str:
        """The file and line of a key; or of the nearest table around it, if it is absent."""
        while keys and not _holds(self.data, keys):
            keys = keys[:-1]
        lines, whole = self._text.split("\n"), 0
        for count in range(1, len(lines) + 1) if keys else ():
            try:
                if _holds(tomllib.loads("\n".join(lines[:count]) + "\n"), keys):
                    return f"{self.path}, line {whole + 1}"
                whole = count
            except tomllib.TOMLDecodeError:  # within a value of several lines
                pass
        return str(self.path)

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Errors within are given this key's line."""
        try:
            yield
        except PhonateError as error:
            raise self._refusal(f"{self.place(*keys)}: {error}") from None
        except SchemaError as error:  # which begins with the key at fault, in quotes
            inner = str(error).split("'")[1].split(".")
            raise self._refusal(f"{self.place(*keys, *inner)}: {error}") from None

    def _explain(self, complaint: str) -> str:
        where = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", complaint)
        line = (where and where[1]) or self._text.rstrip().count("\n") + 1
        cause = complaint[: where.start()] if where else complaint
        if "twice" in cause or "overwrite" in cause:
            cure = "Give each word and each key once."
        elif "table declaration" in cause or "key part" in cause:
            cure = 'Put a word in quotes unless it is plain letters, as in "thank you".'
        else:
            cure = "Write key = \"text\", in straight quotes; or 'text', if it has a backslash."
        return f"{self.path}, line {line}: {cause}. {cure}"


def _holds(table: Any, keys: Sequence[str]) -> bool:
    for key in keys:
        if not (isinstance(table, dict) and key in table):
            return False
        table = table[key]
    return True
