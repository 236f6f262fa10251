"""A word n-gram model, held by PocketSphinx: its own English one, or an ARPA file."""

import gzip
import math
import re
import struct
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from phonate.extras import require
from phonate.text.layout import TextError

START, END = "<s>", "</s>"
ORDER = 3
MOST_ARPA_BYTES, MOST_WORDS = 500_000_000, 500_000
TRIE_HEADER = b"Trie Language Model"


class Ngrams:
    def __init__(self, arpa: Path | None) -> None:
        require("text")
        import pocketsphinx

        pocketsphinx.set_loglevel("FATAL")
        if arpa is None:
            path = Path(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))
            self.words = _words_of_trie(path)
            self._model = pocketsphinx.NGramModel.readfile(str(path))
        else:
            with tempfile.TemporaryDirectory(prefix="phonate-") as folder:
                self.words = _rewrite(arpa, path := Path(folder, "model.arpa"))
                self._model = pocketsphinx.NGramModel.readfile(str(path))
        self._log_base = math.log(1.0001)

    def probability(self, word: str, history: Sequence[str] = ()) -> float:
        """0 for a word that the model lacks. The history is oldest first."""
        return math.exp(self._log_base * self._model.prob([word, *reversed(history)]))


def _words_of_trie(path: Path) -> list[str]:
    """PocketSphinx cannot list them. They end the file, after their size, each with a zero byte."""
    with path.open("rb") as file:
        file.seek(len(TRIE_HEADER) + 1)
        (count,) = struct.unpack("<I", file.read(4))
        file.seek(-16 * count, 2)
        words = file.read().rsplit(b"\0", count + 1)[1:-1]
    return [word.decode() for word in words]


def _rewrite(arpa: Path, path: Path) -> list[str]:
    """PocketSphinx may crash on a bad file, and names no line. So it gets a checked, plain copy,
    of the orders that are used. Returns the words."""
    lines = _numbered_lines(arpa)
    number, line = next(((n, text) for n, text in lines if text == "\\data\\"), (1, ""))

    def mistake(text: str) -> TextError:
        return TextError(f"{arpa}, line {number}: {text}")

    if not line:
        raise mistake("This is no ARPA file, as it has no \\data\\. Make one with KenLM's lmplz.")
    counts: list[int] = []
    for number, line in lines:  # noqa: B007
        if not (found := re.fullmatch(rf"ngram\s+{len(counts) + 1}\s*=\s*(\d{{1,12}})", line)):
            break
        counts.append(int(found[1]))
    if not counts or not 0 < counts[0] <= MOST_WORDS:
        raise mistake(
            f"\\data\\ must give 'ngram 1=N', for 1 to {MOST_WORDS} words. Prune the model."
        )
    used = counts[: min(ORDER, [*counts, 0].index(0))]
    words: dict[str, None] = {}
    with path.open("w", encoding="utf-8", newline="\n") as copy:
        copy.writelines(["\\data\\\n", *(f"ngram {n}={c}\n" for n, c in enumerate(used, 1))])
        for order, count in enumerate(used, 1):
            if line != (heading := f"\\{order}-grams:"):
                raise mistake(f"{heading} should stand here. Make the file again.")
            copy.write(f"\n{heading}\n")
            read = 0
            for number, line in lines:  # noqa: B007
                if line.startswith("\\"):
                    break
                chance, *rest = re.split(r"[ \t]+", line)
                gram, backoff = rest[:order], rest[order:] or ["0"]
                if len(gram) < order or backoff[1:] or not _are_logarithms(chance, backoff[0]):
                    raise mistake(f"Write a log probability, {order} word(s), and any backoff.")
                if order == 1 and gram[0] not in words:
                    words[gram[0]] = None
                elif order == 1 or not all(word in words for word in gram):
                    raise mistake("Each word must stand once among the 1-grams. Mend the list.")
                numbers = [f"{max(float(each), -99):f}" for each in (chance, backoff[0])]
                copy.write(" ".join([numbers[0], *gram, *numbers[1:] * (order < len(used))]) + "\n")
                read += 1
            if read != count or not line.startswith("\\"):
                raise mistake(
                    f"There are {read} {order}-grams, where \\data\\ gives {count} and an \\end\\ "
                    "follows. The file may be cut short: copy it again."
                )
        copy.write("\n\\end\\\n")
    return list(words)


def _are_logarithms(chance: str, backoff: str) -> bool:
    try:
        return float(chance) <= 0 and float(backoff) < 99
    except ValueError:
        return False


def _numbered_lines(arpa: Path) -> Iterator[tuple[int, str]]:
    """Those that are not blank."""
    number = size = 0
    try:
        with gzip.open(arpa) if arpa.suffix == ".gz" else arpa.open("rb") as file:
            for number, raw in enumerate(iter(lambda: file.readline(1 << 16), b""), 1):
                if (size := size + len(raw)) > MOST_ARPA_BYTES:
                    raise TextError(f"{arpa} has over {MOST_ARPA_BYTES // 10**6} MB. Prune it.")
                if line := raw.decode().replace("\0", "\ufffd").strip(" \t\r\n\ufeff"):
                    yield number, line
    except UnicodeDecodeError:
        raise TextError(
            f"{arpa}, line {number}: This is not UTF-8. Give an ARPA text file, saved as that."
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise TextError(f"Cannot read {arpa}: {error}. Copy it again.") from None
