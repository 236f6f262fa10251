"""Files that appear whole or not at all."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from phonate.errors import PhonateError
from phonate.system import files
from phonate.system.processes import is_running

ABANDONED_S = 3600
"""A scratch file that is untouched for so long has no writer, whoever has that process id now."""


def check_writable(path: Path) -> None:
    """Fail now, rather than after the work whose result `path` is to hold."""
    if fault := files.name_fault(path):
        raise PhonateError(f"Cannot write {path}: {fault}. Choose another name.")
    if path.is_dir():
        raise PhonateError(f"{path} is a folder. Give a file name.")
    if _is_stream(path):
        return
    folder = _followed(path).parent
    if not folder.is_dir():
        raise PhonateError(f"Cannot write {path}: there is no folder {folder}. Create it.")
    if not os.access(folder, os.W_OK):
        raise PhonateError(f"Cannot write {path}: its folder is read-only. Choose another.")


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded.

    A link is written through, and a file keeps its permissions. If `private`, only its owner can
    read it.
    """
    check_writable(path)
    if _is_stream(path):
        yield path
        return
    target = _followed(path)
    _remove_abandoned(target)
    scratch = target.with_name(f".phonate-{os.urandom(4).hex()}.{os.getpid()}.partial")
    try:
        files.create(scratch, private or target.exists())
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists() and not private:
            files.copy_permissions(target, scratch)
        files.replace(scratch, target)
    except OSError as problem:
        # A failed write names no file, and the scratch file's name would mean nothing.
        if problem.errno and problem.filename in (None, str(scratch), scratch):
            problem.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def _followed(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _is_stream(path: Path) -> bool:
    """Such as /dev/stdout, which can be written but must not be replaced."""
    return path.is_fifo() or path.is_char_device()


def _remove_abandoned(target: Path) -> None:
    """What killed writers left in its folder. Earlier releases named it after their target."""
    ours = re.compile(
        rf"\.(?:phonate-[0-9a-f]{{8}}|{re.escape(target.name)})\.(\d{{1,9}})\.partial"
    )
    for scratch in target.parent.glob(".*.partial"):
        with suppress(OSError):
            if (writer := ours.fullmatch(scratch.name)) and (
                not is_running(int(writer[1]))
                or time.time() - scratch.stat().st_mtime > ABANDONED_S
            ):
                scratch.unlink()
