"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phonate.errors import PhonateError


def check_writable(path: Path) -> None:
    """Fail now, rather than after the work whose result `path` is to hold."""
    if path.is_dir():
        raise PhonateError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise PhonateError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
    if not os.access(path.parent, os.W_OK):
        raise PhonateError(f"Cannot write {path}: its folder is read-only. Choose another.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    check_writable(path)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as problem:
        # A failed write names no file, and the scratch file's name would mean nothing.
        if problem.errno and problem.filename in (None, str(scratch), scratch):
            problem.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)
