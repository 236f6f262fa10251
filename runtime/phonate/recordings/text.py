"""The one place that decodes users' text files."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from phonate.errors import PhonateError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
LONGEST_LINE = 1 << 20
UNDECODED = re.compile("[\udc80-\udcff\ufffd]")
UNIT_SIGN = re.compile("\udcb5(?=[VvSs])|\udcb0(?=[CF])|\udcb1(?= ?\\d)")
"""The bytes of µ, ° and ± in a unit. Windows's code pages from 1250 to 1258 agree on them."""


def read_text(
    path: Path,
    limit_bytes: int,
    error: type[PhonateError] = PhonateError,
    encoding: str | None = None,
) -> str:
    """The file's text, with every kind of line end as a line feed."""
    return "".join(read_lines(path, limit_bytes, error, encoding))


def read_lines(
    path: Path,
    limit_bytes: int,
    error: type[PhonateError] = PhonateError,
    encoding: str | None = None,
    cure: str = "Save it as UTF-8.",
) -> Iterator[str]:
    """The lines of a Unicode file, or of one in `encoding`: a code page is never guessed."""
    too_large = error(
        f"{path} is larger than the limit of {limit_bytes / 2**20:g} MiB for this kind of file. "
        "Check that it is the right one, or split it."
    )
    try:
        if path.stat().st_size > limit_bytes:
            raise too_large
        binary = path.open("rb")
    except OSError as problem:
        raise error(f"Cannot read {path}: {problem.strerror}. Check the path.") from None
    with binary:
        encoding = _unicode_form(binary.peek(512)[:512]) or encoding or "utf-8"
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(binary, encoding, errors) as text:
            for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
                # A pipe has no size to check beforehand.
                limit_bytes -= len(line)
                if limit_bytes < 0:
                    raise too_large
                if "\0" in line or len(line) == LONGEST_LINE:
                    raise error(
                        f"{path} is not plain text (line {number} is binary, or over 1 MiB). "
                        "If it is a workbook or an archive, export or unpack it first."
                    )
                if not line.isascii():
                    line = UNIT_SIGN.sub(lambda sign: chr(ord(sign[0]) & 0xFF), line)
                    line = UNDECODED.sub("\ufffd", line)
                if (at := line.find("\ufffd")) >= 0:
                    raise error(
                        f"{path}, line {number}: '{line[max(at - 20, 0) : at + 20].strip()}' is "
                        f"not {encoding.upper()}. The file is in another encoding, such as a "
                        f"Windows code page, and does not say which. {cure}"
                    )
                yield line.lstrip("\ufeff")


def _unicode_form(head: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: the digits and punctuation leave zeros in every other byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
