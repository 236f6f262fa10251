"""Files: their names, their permissions, locks, and reading and writing at an offset."""

import errno
import io
import os
import re
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

BINARY = getattr(os, "O_BINARY", 0)
"""For `os.open`. Without it, Windows turns each \\n into \\r\\n."""
WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9¹²³]|lpt[1-9¹²³]) *(\..*)?", re.IGNORECASE)
WINDOWS_FORBIDDEN = re.compile(r'[<>:"|?*\0-\x1f]')
IN_USE_S = 2.0
"""How long to wait for a reader, or a virus scanner, to let go of a file on Windows."""


def name_fault(path: Path) -> str | None:
    """Why this system cannot have a file of that name. Windows would often write elsewhere."""
    if sys.platform == "win32":
        if found := WINDOWS_FORBIDDEN.search(path.name):
            return f"Windows allows no {found[0]!r} in a file's name"
        if found := WINDOWS_DEVICE.fullmatch(path.name):
            return f"Windows keeps the name {found[1]} for a device"
        if path.name.endswith((" ", ".")):
            return "Windows drops a dot or a space from the end of a name"
    return None


def create(path: Path, private: bool) -> None:
    """A new, empty file. If `private`, nobody but its owner can ever have opened it."""
    if sys.platform == "win32" and private:
        from phonate.system.windows_security import create_private

        create_private(path)
    else:
        path.touch(0o600 if private else 0o666, exist_ok=False)


def copy_permissions(source: Path, to: Path) -> None:
    """As far as the file system has them. A group that cannot be kept gets no rights."""
    if sys.platform == "win32":
        from phonate.system.windows_security import copy_access

        copy_access(source, to)
    else:
        old = source.stat()
        for owner, group in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError):
                os.chown(to, owner, group)
        withheld = 0 if to.stat().st_gid == old.st_gid else stat.S_IRWXG
        with suppress(OSError):
            to.chmod(stat.S_IMODE(old.st_mode) & ~withheld)


def replace(source: Path, target: Path) -> None:
    """In one step, which outlasts a power cut."""
    if sys.platform == "win32":
        until_s = time.monotonic() + IN_USE_S
        while True:
            try:
                source.replace(target)
                return
            except PermissionError as error:
                if time.monotonic() > until_s:
                    cause = "It is read-only, or open in another program. Close that program"
                    raise PermissionError(error.errno, cause, str(target)) from error
                time.sleep(0.05)
    else:
        source.replace(target)
        with suppress(OSError):  # not every file system can
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock file until the block or the process ends. BlockingIOError if another has it."""
    with path.open("ab") as file:
        if sys.platform == "win32":
            import msvcrt

            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            except PermissionError as error:
                raise BlockingIOError(error.errno, "It is locked", str(path)) from error
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def allow_any_script() -> None:
    """On stdout and stderr. To a file or a pipe, Windows would write in its code page."""
    unchosen = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if unchosen else None, errors="backslashreplace")


def reader_has_gone(error: OSError) -> bool:
    """Whether a write failed because its pipe was closed, as by `head`."""
    return error.errno == errno.EPIPE or (sys.platform == "win32" and error.errno == errno.EINVAL)


def read_at(descriptor: int, size: int, offset: int) -> bytes:
    """As `os.pread`. On Windows it moves the file's position, so one thread at a time may call."""
    if sys.platform == "win32":
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.read(descriptor, size)
    return os.pread(descriptor, size, offset)


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    """All of it, and otherwise like `read_at`."""
    while data:
        if sys.platform == "win32":
            os.lseek(descriptor, offset, os.SEEK_SET)
            written = os.write(descriptor, data)
        else:
            written = os.pwrite(descriptor, data, offset)
        data, offset = data[written:], offset + written
